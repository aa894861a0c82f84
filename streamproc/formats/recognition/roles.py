"""Choose the endpoints among a sample's columns, by their names and their values together.

Evidence for or against a pair of columns is worth points. The pair with the most is read.

Two columns are *sided* if their names differ only in a side, as `from_user` and `to_user` do.
*Spare* columns hold the endpoints of records that lack the first pair, such as those of IPv6.
*Clocks* are the columns that give a record's time. A *category* has a few recurring values.
"""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.columns import Choice, Clock, Columns, listed
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import COMMON_TIMES, PRESETS, Family
from streamproc.formats.recognition.clocks import with_clocks
from streamproc.formats.recognition.doubts import doubts, other_contents
from streamproc.formats.recognition.names import ATTRIBUTE, Pair
from streamproc.formats.recognition.sample import TELLING_ROWS, Column, Sample
from streamproc.formats.recognition.shapes import Numbers, odd_column, refuse_other_shapes
from streamproc.formats.records import NoEdgesError
from streamproc.formats.values.kinds import IDENTIFIERS, Kind, address_in, shape_of

_SLIGHT, _POSSIBLE, _READABLE, _STRONG, _USUAL_NAMES, _BEST_NAMES = 2, 3, 4, 6, 9, 11
"""A possible pair is offered as advice, and a readable one is read unless it is tied."""
_CLEAR_LEAD = 3
"""With a smaller lead over a possible pair, the winner is read with a warning."""
_GIVEN = "the options or the format name them"
_FIRST_TWO = ("snap", "konect", "caida", "matrix-market")
"""The formats that define their first two columns as the endpoints."""
_MEASURES = {"w", "weight", "count", "bytes", "packets", "rating", "score", *COMMON_TIMES}
_QUANTITY = re.compile(
    r"(?i)(^|[\W_])(year|season|month|week|day|hour|score|rating|amount|age)s?(.from|.to)?$"
)
_ARROW = re.compile("[-<=>]{2,3}")
_FEW_NODES = 4
"""With no more on either side, a pair may well be two categories."""
_INDEXES = ("", "unnamed0")
_ROW_NUMBERS = ("id", "index", "row", "no", "edge", "edgeid")
_NO_ENDPOINT = re.compile("export|sampler|router|gateway|nexthop|peer|mask|nat(?!ion)|agent|device")

Evidence = tuple[Pair, int, str]
"""A pair of columns, its points, and the reason."""


class Candidate(NamedTuple):
    ends: Pair
    points: int
    why: str


def choose(
    sample: Sample, named: Columns | None, options: ReadOptions, numbers: Numbers = ()
) -> Choice:
    """Return the columns to read as endpoints, ports and times, with reasons and warnings.

    `named` has the columns that `by_name` recognised, if any, and `numbers` is from
    `leading_integers`. Raise InputError if the endpoints cannot be told.
    """
    choice = _settled(sample, named, options) or _contested(sample, named, options, numbers)
    columns = choice.columns
    if columns.source == columns.destination:
        raise InputError("--columns names the same column twice")
    ports = columns.ports or (sample.header.ports(None) if options.exclude_ports else ())
    ports = tuple(i for i in ports if i not in columns[:2] and options.exclude_ports)
    choice = with_clocks(choice._replace(columns=columns._replace(ports=ports)), sample, options)
    return choice._replace(
        names=tuple(sample.names),
        warnings=(*choice.warnings, *doubts(sample, columns, options)),
        contents=None if named or options.format in _FIRST_TWO else other_contents(sample, columns),
    )


def _settled(sample: Sample, named: Columns | None, options: ReadOptions) -> Choice | None:
    """Return the choice where the options or the format leave no rival."""
    if options.numbered and sample.family is not Family.JSON:
        source, destination, *time = (int(name) - 1 for name in options.columns or ())
        if (last := max(source, destination, *time)) >= sample.width:
            raise InputError(f"there is no column {last + 1} in the first rows")
        rest = named or Columns(source, destination)
        clocks = tuple(map(Clock, time)) or rest.clocks
        return Choice(Columns(source, destination, clocks, rest.producer, rest.ports), _GIVEN)
    if options.columns or PRESETS[options.format or "edges"].endpoints:
        if named:
            return Choice(named, _GIVEN)
        wanted = " and ".join(map(quoted, options.columns or ())) or f"those of {options.format}"
        found = f"the columns are {listed(sample.names)}" if sample.names else "there is no header"
        if not sample.width:
            return Choice(Columns(0, 1))
        refuse_other_shapes(sample, ())
        error = NoEdgesError if options.format == "zeek" and sample.names else InputError
        raise error(f"cannot find the columns wanted, {wanted}: {found}")
    if named and (named.producer or named.spare):
        return Choice(named, "a flow exporter gives its endpoints these names")
    if not named and (options.format in _FIRST_TWO or not sample.width):
        return Choice(Columns(0, 1), "the format has its endpoints first")
    return None


def _contested(
    sample: Sample, named: Columns | None, options: ReadOptions, numbers: Numbers
) -> Choice:
    """Return the best pair, with a warning if another is close. Refuse a tie."""
    if not named:
        refuse_other_shapes(sample, numbers)
    ranked = rank(sample, named, options, numbers)
    best = ranked[0] if ranked else Candidate((0, 0), 0, "")
    rivals = [each for each in ranked[1:] if not _same_graph(sample, best.ends, each.ends)]
    lead = best.points - rivals[0].points if rivals else _CLEAR_LEAD
    if not (named and best.ends == named[:2]) and (best.points < _READABLE or not lead):
        raise _refusal(sample, [each for each in ranked if each.points == best.points])
    columns = (named or Columns(0, 1))._replace(source=best.ends[0], destination=best.ends[1])
    choice = Choice(columns, best.why, runner_up=advice(sample, rivals[0]) if rivals else "")
    if lead >= _CLEAR_LEAD and not (rivals and _are_categories(sample, best.ends, rivals[0].ends)):
        return choice
    warning = f"the endpoints are in doubt: give {advice(sample, best)}, which is how it is read,"
    return choice._replace(warnings=(f"{warning} or {choice.runner_up}",))


def rank(
    sample: Sample, named: Columns | None, options: ReadOptions, numbers: Numbers = ()
) -> list[Candidate]:
    """Return the possible pairs, the best first. Among equals, a named pair comes first."""
    found: dict[frozenset[int], list[Evidence]] = defaultdict(list)
    nodes = [c for c in sample.of_kind(*IDENTIFIERS, Kind.NAME) if _may_hold_nodes(c, sample)]
    # Most JSON objects are no edges, so there a place counts only against names.
    ordered = named or sample.header.sided or sample.family is not Family.JSON
    placed = _from_places(sample, nodes, options, numbers) if ordered else []
    for evidence in (*_from_names(sample, named, nodes), *_from_values(sample), *placed):
        found[frozenset(evidence[0])].append(evidence)
    ranked = []
    for every in found.values():
        ends, leading, _ = every[0]
        if leading >= _USUAL_NAMES:  # the place adds nothing to such names
            every = [each for each in every if each not in placed]
        elif leading == _SLIGHT and len(every) == 1:  # alone, it still makes a rival
            every = [(ends, _POSSIBLE, every[0][2])]
        every += _against(sample, ends, nodes)
        points, why = sum(each[1] for each in every), ", and ".join(each[2] for each in every)
        if points >= _POSSIBLE:
            ranked.append(Candidate(ends, points, why.replace(", and but", ", but")))
    return sorted(ranked, key=lambda each: -each.points)


def _from_names(sample: Sample, named: Columns | None, nodes: list[Column]) -> Iterator[Evidence]:
    usual = dict.fromkeys([(named.source, named.destination)] if named else [], _BEST_NAMES)
    usual |= {pair: _USUAL_NAMES for pair in sample.header.common_pairs() if pair not in usual}
    for (a, b), points in usual.items():
        yield (a, b), points, "these are usual names for endpoints"
        if _is_provenance(sample[a], sample[b], nodes):
            others = (c for c in nodes if c.kind in (Kind.NAME, sample[b].kind) and c.index != b)
            other = max(others, key=lambda column: len(column.values))
            yield (other.index, b), _POSSIBLE, f"{quoted(other.name)} is more varied"
    for a, b in sample.header.opposites:
        kind, sided = sample[a].kind, (a, b) in sample.header.sided
        # A number or a letter says only that two columns are alike, as their addresses do.
        telling = (a, b) not in usual and (sided or kind is not Kind.ADDRESS)
        if telling and kind is sample[b].kind is not Kind.DECIMAL and not _is_quantity(sample[a]):
            yield (a, b), _READABLE if sided else _POSSIBLE, "their names are opposites"


def _from_values(sample: Sample) -> Iterator[Evidence]:
    hosts = [c for c in sample.of_kind(Kind.ADDRESS) if not _NO_ENDPOINT.search(c.folded)]
    if len(hosts) == 4:  # tshark fills one pair of columns for IPv4, and another for IPv6
        hosts = [column for column in hosts if column.meets(hosts[0])]
    named = [{*pair} for pair in (*sample.header.opposites, *sample.header.common_pairs())]
    for a, b in combinations(hosts, 2):
        sure = len(hosts) == 2 or {a.index, b.index} in named
        varied = min(len(a.values), len(b.values)) > 1
        if sure or varied:
            yield (a.index, b.index), _STRONG if sure else _POSSIBLE, "both hold addresses"
    sided = sample.header.sided
    for a, b in combinations(sample.of_kind(Kind.NAME), 2):
        if _share_nodes(a, b):
            # Sided names may head the endpoints' attributes, which share their values too.
            points = _SLIGHT - ((a.index, b.index) in sided or (b.index, a.index) in sided)
            yield (a.index, b.index), points, "the same names turn up in both"


def _from_places(
    sample: Sample, nodes: list[Column], options: ReadOptions, numbers: Numbers
) -> list[Evidence]:
    """Return the evidence of position: endpoints come first, or after an index or a category."""
    found: dict[Pair, tuple[int, str]] = {}
    indexed = sample.width > 2 and (
        sample[0].folded in _INDEXES if sample.names else not sample[0].values
    )
    first = int(indexed)
    if _begins_with_edges(sample[first], sample[first + 1], nodes, sample, options):
        found[first, first + 1] = _READABLE, "they come first"
    elif len(set(map(len, sample.rows))) < 3:
        sided = {i for pair in sample.header.sided for i in pair}
        left_out = sided or {column.index for column in nodes if _is_label(column, nodes)}
        for a, b in pairwise(column for column in nodes if column.index not in left_out):
            if _may_be_endpoints(a, b, beside_sides=bool(sided)):
                found[a.index, b.index] = _POSSIBLE, "they are the first two columns that are alike"
                break
    if indexed and sample[0].kind is sample[1].kind and len(sample[0].values) < len(sample.rows):
        found[0, 1] = _POSSIBLE, "the unnamed first column repeats itself, unlike an index"
    odd = None if indexed else odd_column(numbers)
    if odd is not None:
        found[1 - odd, 2] = _POSSIBLE, f"they share values that column {odd + 1} does not"
    if odd == 0:
        found.pop((0, 1), None)
        found[0, 1] = _POSSIBLE, "they come first"
    return [(pair, *evidence) for pair, evidence in found.items()]


def _against(sample: Sample, ends: Pair, nodes: list[Column]) -> Iterator[Evidence]:
    a, b = sample[ends[0]], sample[ends[1]]
    if not sample.rows or sample.width == 2:
        return
    spans = ((low, high) for low, high in zip(a.cells, b.cells, strict=True) if low and high)
    begins = a.folded == "from" or (a.index and "start" in a.folded)
    ranged = begins and a.kind is not Kind.ADDRESS
    if Kind.DATE in (a.kind, b.kind) or (a.is_temporal and b.is_temporal and len(nodes) > 1):
        yield ends, -_USUAL_NAMES, "but they hold dates"
    elif a.name and Kind.MISSING in (a.kind, b.kind):
        yield ends, -_STRONG, "but one is empty"
    elif ranged and all(x[0].isdigit() and (len(x), x) <= (len(y), y) for x, y in spans):
        yield ends, -_STRONG, "but each row's values may be a range"
    elif _is_provenance(a, b, nodes):
        yield ends, -_STRONG, "but the source has few values, and may say where rows came from"
    elif sample.commented and a.name and ends != (0, 1):
        yield ends, -_STRONG, "but only a comment gives the names"
    if (a.kind is Kind.ADDRESS) != (b.kind is Kind.ADDRESS):
        yield ends, -_SLIGHT, "but only one holds addresses"


def _is_provenance(a: Column, b: Column, nodes: list[Column]) -> bool:
    """Whether a column named `source` may say where each row came from."""
    alike = [column for column in nodes if column.kind in (Kind.NAME, b.kind)]
    return a.folded == "source" and a.kind is Kind.NAME and _is_label(a, alike)


def _share_nodes(a: Column, b: Column) -> bool:
    """Whether values recur between the columns, yet seldom within a row, as attributes do."""
    shared = len(a.values.keys() & b.values.keys() - {"-"})
    loops = sum(x == y for x, y in zip(a.cells, b.cells, strict=True) if x)
    return shared > 1 and 10 * loops <= len(a.cells) and not (a.is_category and b.is_category)


def _may_be_endpoints(a: Column, b: Column, *, beside_sides: bool) -> bool:
    """Whether two columns hold the same kind of value, not addresses, and could both be nodes.

    `beside_sides` says that the header has a sided pair elsewhere. These two must then share
    values, or have values of one distinctive shape.
    """
    if a.kind is not b.kind or a.kind is Kind.ADDRESS:
        return False
    if not beside_sides:
        return not (a.name and a.is_category) and not (a.is_key and not b.is_key and a.index == 0)
    if any(c.is_key or ATTRIBUTE.search(c.folded) for c in (a, b)):
        return False
    shapes = {shape_of(value) for column in (a, b) for value in column.values}
    return _share_nodes(a, b) or (len(shapes) == 1 and not shapes & {"a", "0"})


def _are_categories(sample: Sample, ends: Pair, rival: Pair) -> bool:
    """Whether the pair has only a few values, and its rival has many."""
    columns = [sample[i] for i in ends if sample[i].kind is not Kind.ADDRESS]
    few = sum(column.is_category and len(column.values) <= _FEW_NODES for column in columns) == 2
    return few and all(len(sample[i].values) > 2 * _FEW_NODES for i in rival)


def _is_quantity(column: Column) -> bool:
    return column.kind is Kind.INTEGER and bool(_QUANTITY.search(column.name))


def _is_label(column: Column, columns: list[Column]) -> bool:
    """Whether the column holds a few recurring names that describe rows, such as an edge type.

    Two or more of the other `columns` must be no category, and share no value with it.
    """
    alike = [other for other in columns if other.kind is Kind.NAME or column.name]
    others = [other for other in alike if other is not column and not other.is_category]
    if column.kind is not Kind.NAME or not column.is_category or len(others) < 2:
        return False
    return not any(column.values.keys() & other.values.keys() for other in others)


def _may_hold_nodes(column: Column, sample: Sample) -> bool:
    """Whether it is no measure, row number, arrow, rare extra cell or NetworkX's attributes."""
    if column.index == 0 and sample.width > 2 and _is_row_number(column, sample):
        return False
    rare = 2 * column.values.total() < len(column.cells) and column.index > 1
    attributes = any(value.startswith("{") for value in column.values)
    arrows = all(_ARROW.fullmatch(value) for value in column.values)
    measure = column.folded in _MEASURES or _is_quantity(column)
    return not (rare or attributes or arrows or measure or column.is_temporal)


def _is_row_number(column: Column, sample: Sample) -> bool:
    if sample.names and column.folded in (*_INDEXES, *_ROW_NUMBERS):
        return True
    cells, third = list(column.cells), sample[2]
    counts = any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))
    path = cells[1:] == list(sample[1].cells[:-1])
    whole = third.kind is Kind.INTEGER and all(map(str.isdecimal, third.values))
    return counts and whole and not path and len(cells) >= TELLING_ROWS


def _begins_with_edges(
    a: Column, b: Column, nodes: list[Column], sample: Sample, options: ReadOptions
) -> bool:
    """Whether these first two columns may hold nodes, and no other is as likely to."""
    others = [column for column in nodes if column.index > b.index]
    if {a.folded, b.folded} & _MEASURES or any(value.startswith("{") for value in b.values):
        return False
    sided = [
        {*pair} for pair in sample.header.sided if not all(sample[i].is_category for i in pair)
    ]
    if a.kind is Kind.ADDRESS and sided and {a.index, b.index} not in sided:
        return False  # addresses that also came first would hide the rival
    if any(len({a.index, b.index} & {*pair}) == 1 for pair in sample.header.sided):
        return False
    if not sample.rows or sample.width == b.index + 1:  # names and numbers may be the two sides
        return a.kind is b.kind or not {a.kind, b.kind} & {Kind.DECIMAL, Kind.DATE}
    if a.kind is Kind.DATE or (a.index == 0 and _is_row_number(a, sample)):
        return False
    if all(_is_quantity(column) or column.is_temporal for column in (a, b)):
        return False
    keys = all(column.folded.endswith("id") for column in (a, b))
    if hosts := sum(column.kind is Kind.ADDRESS for column in others):  # then it is only a rival
        varied = not any(column.is_key or column.is_category for column in (a, b))
        things = all(column in nodes and not ATTRIBUTE.search(column.folded) for column in (a, b))
        rival = things or a.kind is b.kind is Kind.NAME
        return varied and hosts == 2 and rival and (things or Kind.ADDRESS not in (a.kind, b.kind))
    if a.kind is not b.kind:
        stated = (options.bipartite or keys) and a in nodes and b in nodes and len(a.values) > 1
        return stated and all(column.is_category for column in others)
    if a.kind is Kind.NAME:
        third = sample[b.index + 1]
        return third not in nodes or third.kind is not Kind.NAME or _is_label(third, nodes)
    return keys or sample.width - a.index <= 4  # two nodes, a weight and a time


def _same_graph(sample: Sample, one: Pair, other: Pair) -> bool:
    """Whether the pairs label the same nodes in two ways, as ids and names do."""
    first, second = ([cell for i in pair for cell in sample[i].cells] for pair in (one, other))
    matched = len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second)) > 2
    return matched and not set(one) & set(other)


def advice(sample: Sample, candidate: Candidate) -> str:
    """Return the flag that selects the candidate, and the evidence for it."""
    names = [sample[i].name for i in candidate.ends]
    plain = all(re.fullmatch(r"[^\W\d][^,]*", n) and sample.names.count(n) == 1 for n in names)
    if not plain and sample.family is not Family.JSON:
        names = [str(i + 1) for i in candidate.ends]
    return f"--columns {printable(shlex.quote(','.join(names)))} ({candidate.why})"


def _refusal(sample: Sample, tied: list[Candidate]) -> InputError:
    widths = set(map(len, sample.rows))
    shifting = len(widths) > 1 and not sample.names and len(sample.of_kind(Kind.ADDRESS)) > 2
    ragged = len(widths) > 2 and not sample.names
    flags = "" if shifting or ragged else " or ".join(advice(sample, each) for each in tied[:3])
    fix = f"give {flags}" if flags else "name them with --columns"
    if ragged:
        fix += ", or give --format adjlist or metis if each row lists a node's neighbours"
    for column in sample.of_kind(Kind.NAME):
        if not tied and all(" " in value and address_in(value) for value in column.values):
            fix = f"column {column.index + 1} has its addresses inside text: split it into columns"
    error = InputError if sample.of_kind(*IDENTIFIERS, Kind.NAME) else NoEdgesError
    shown = listed(sample.names or sample.rows[0])
    return error(f"cannot tell which of the columns {shown} are the endpoints: {fix}")
