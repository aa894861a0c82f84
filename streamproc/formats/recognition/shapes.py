"""Tables that pass for edge lists and are something else.

`u v weight` must be read without a word, so each test asks for evidence that a weight would not
give. The tests of lookalikes hold the thresholds against both kinds of table.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

from streamproc.errors import InputError
from streamproc.formats.columns import listed
from streamproc.formats.recognition.sample import TELLING_ROWS, Sample
from streamproc.formats.records import NoEdgesError

Numbers = Sequence[Sequence[int]]

_FEWEST_ROWS = 4
"""Below this, an ordinary edge list fits any of these patterns by chance."""
_SHARED = 0.15
"""The Jaccard similarity above which two columns may draw on one set of nodes."""
_APART = 0.1
"""A column with a smaller share of its values in the others does not hold their nodes."""
_SURELY_SOME, _PROBABLY_SOME = 8, 2
"""Expected coincidences. Chance gives none at all once in 3,000 times, and once in 7."""
_ADJACENCY = (
    "the rows look like lists of neighbours, not edges: give --format metis or --format adjlist,"
    " or --columns 1,2 if each row is one edge"
)
_TAKEN_FOR_COUNTS = (
    "the first numbers are taken for the counts of nodes ({:,}) and edges ({:,}), and not for an"
    " edge: give --no-header if they are one"
)
_TAKEN_FOR_AN_EDGE = (
    "the first row is taken for an edge. If it is the counts of nodes ({:,}) and edges ({:,}),"
    " give --header, and check why the file has another number of edges"
)
_AS_BLANKS = bytes.maketrans(b",;|", b"   ")
_LONGEST = 18
"""A number with more digits is a hash, and no count, time or index."""
_MOST_ROWS = 5000
"""So many rows suffice for the statistics below, and are parsed in a few milliseconds."""
_OTHER = -1
"""Stands for a cell that is no whole number, such as a weight of 0.5."""
_NODE_TABLE = re.compile(
    "(id|node|nodeid|vertex|vertexid),(node)?"
    "(label|name|title|type|group|class|category|community|cluster|target|degree|colou?r)"
)


def leading_integers(text: bytes) -> Numbers:
    """Return more rows than a sample has, if each begins with two whole numbers."""
    rows = []
    blanked = text.removeprefix(b"\xef\xbb\xbf").translate(_AS_BLANKS)
    for cells in map(bytes.split, blanked.splitlines()[:_MOST_ROWS]):
        if (digits := b"".join(cells)).isdigit() and len(digits) <= _LONGEST:
            rows.append(list(map(int, cells)))
        elif cells and not digits.startswith((b"#", b"%")):
            rows.append([int(c) if c.isdigit() and len(c) <= _LONGEST else _OTHER for c in cells])
            if _OTHER in rows[-1][:2]:
                return []
    return rows


def refuse_other_shapes(sample: Sample, numbers: Numbers) -> None:
    """Refuse a list of nodes, a matrix, and lists of neighbours."""
    first, rows = sample[0], sample.rows
    described = _NODE_TABLE.fullmatch(f"{first.folded},{sample[1].folded}")
    if sample.width == 1 and rows:
        raise NoEdgesError(f"there is no column 2 beside {listed(sample.names or rows[0])}")
    if described and len(first.values) == len(rows):
        raise NoEdgesError(
            f"this lists nodes and not edges, in the columns {listed(sample.names)}"
            " (give --columns if two of them are endpoints)"
        )
    if len(rows) >= _FEWEST_ROWS and _is_a_matrix(sample):
        raise InputError(
            "the rows look like an adjacency matrix, not edges: write one edge on each line"
        )
    if not sample.names and len(numbers) >= _FEWEST_ROWS and _lists_neighbours(numbers):
        raise InputError(_ADJACENCY)


def _is_a_matrix(sample: Sample) -> bool:
    """Whether the cells are all 0 or 1, or the diagonal is 0. A first column may hold labels."""
    rows, width = sample.rows, sample.width
    if width < 3 or any(len(row) < width for row in rows):
        return False
    binary = all({*row[width > 3 :]} <= {"0", "1", "0.0", "1.0"} for row in rows)
    return binary or (width >= len(rows) and all(row[i] == "0" for i, row in enumerate(rows)))


def _lists_neighbours(rows: Numbers) -> bool:
    """Whether rows list neighbours. Edges have two widths at most, and their first nodes recur."""
    widths = set(map(len, rows[1:]))
    if max(widths) < 3 or any(_OTHER in row for row in rows):
        return False
    if len(widths) > 2 or len({row[0] for row in rows}) < len(rows):
        return len(widths) > 2
    arcs = {(row[0], other) for row in rows for other in row[1:]}
    mutual = all((b, a) in arcs for a, b in arcs)
    return mutual or (len(widths) == 2 and len(rows) >= TELLING_ROWS)


def odd_column(rows: Numbers) -> int | None:
    """Return 0 for `time u v` or `index u v`, 1 for `u relation v`, and else None.

    Endpoints share their values, but hardly ever within a row.
    """
    rows = [row for row in rows if len(row) > 2]
    if len(rows) < TELLING_ROWS or any(row[2] == _OTHER for row in rows):
        return None
    first, second, third = (Counter(row[i] for row in rows) for i in range(3))
    if 3 * len(second) <= min(len(first), len(third)):
        loops = sum(row[0] == row[2] for row in rows) / len(rows)
        if loops < _APART / 2 and _jaccard(first, third) > max(_APART, 2 * _jaccard(first, second)):
            return 1
    if any(row[1] == row[2] for row in rows):
        return None
    shared = _jaccard(second, third)
    coincidences = sum(count * third[value] for value, count in second.items()) / len(rows)
    among_the_nodes = sum(value in second or value in third for value in first) / len(first)
    closer = shared > 2 * _jaccard(first, second)
    unlike_nodes = (
        (among_the_nodes < _APART and len(first) >= _FEWEST_ROWS)
        or (closer and (len(first) == len(rows) or coincidences >= _SURELY_SOME))
        or (coincidences >= _PROBABLY_SOME and any(row[0] == row[1] for row in rows))
    )
    ticking = len(first) >= TELLING_ROWS and _step(first) > _step(second) == _step(third) == 1
    return 0 if (shared >= _SHARED and unlike_nodes) or (shared and ticking) else None


def _jaccard(a: Counter[int], b: Counter[int]) -> float:
    return len(a.keys() & b.keys()) / len(a.keys() | b.keys())


def _step(values: Counter[int]) -> int:
    """Return the tick of a clock with these values. Contact lists are sampled every 20 s or so."""
    lowest = min(values)
    return math.gcd(*(value - lowest for value in values))


def find_counts(
    rows: Numbers, short: bool, count: Callable[[int, int], int | None]
) -> tuple[int, str]:
    """Return the number of leading rows that give the graph's size, and a warning about them.

    `count` gives the number of records below so many rows, up to a limit. It reads the file, so
    unless that is `short` it is called only for a first row that is unlike the rest.
    """
    above = 2 if [len(row) for row in rows[:2]] == [1, 1] else 1
    claims, body = [number for row in rows[:above] for number in row], rows[above:]
    if len(body) < _FEWEST_ROWS or len(claims) > 3 or min(map(len, body)) < 2:
        return 0, ""
    nodes = {node for row in body for node in row[:2]}
    size, edges = max(claims[:-1] or claims), claims[-1]
    if len(claims) == 1:
        counts = size >= max(nodes) or count(1, edges) == edges
        return (1, f"the first line is taken for a count ({size:,})") if counts else (0, "")
    firsts = [row[0] for row in body]
    unlike = (
        len(rows[0]) != len(body[0])
        or size >= max(nodes)
        or (firsts == sorted(firsts) and claims[0] > firsts[0])
    )
    if not (unlike or short) or 2 * max(claims) < len(body) or sorted(claims)[-2] < len(nodes) / 2:
        return 0, ""
    records, widths = count(above, 2 * max(claims)), set(map(len, body))
    enough_nodes = size >= len(nodes) / len(claims[:-1])
    if enough_nodes and (records == edges or (records == 2 * edges and size >= max(nodes))):
        return above, _TAKEN_FOR_COUNTS.format(size, edges)
    listed_twice = min(widths) * claims[0] <= 2 * claims[1] <= max(widths) * claims[0]
    if records == claims[0] and listed_twice and max(widths) > 2:
        raise InputError(_ADJACENCY)
    if records == claims[0] and len(claims) == 2 and claims[1] >= max(nodes):
        return above, _TAKEN_FOR_COUNTS.format(claims[1], claims[0])
    beyond_the_nodes = len(claims) == 2 and max(nodes) <= size <= min(max(nodes) + 1, edges / 1.5)
    doubted = beyond_the_nodes and above == 1 and len(widths) == 1
    return 0, _TAKEN_FOR_AN_EDGE.format(size, edges) if doubted else ""


def may_be_column_numbers(rows: Numbers) -> bool:
    """Whether the first row is pandas's `0,1` above rows that it does not belong with."""
    body = rows[1:]
    if len(body) < TELLING_ROWS or list(rows[0]) != list(range(len(rows[0]))):
        return False
    firsts = [row[0] for row in body]
    fractions = all(_OTHER in row for row in body)
    return fractions or (firsts != sorted(firsts) and not any(0 in row[:2] for row in body))
