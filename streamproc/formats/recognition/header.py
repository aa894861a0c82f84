"""Find the names of a table's columns, and where its records begin.

A *producer* is a program that writes flow logs. A *label* is the text that names a node.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from streamproc.errors import InputError
from streamproc.formats.columns import Columns, listed
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import BLANKS, LIKELY_LABELS, PRESETS, fold
from streamproc.formats.recognition.dialect import TITLE_ROWS, ZEEK_FIELDS, Dialect
from streamproc.formats.recognition.names import Header, by_name
from streamproc.formats.recognition.sample import Sample
from streamproc.formats.tables.rows import split_line
from streamproc.formats.values.kinds import IDENTIFIERS, Kind, Row, is_wording, kind_of, shape_of

_TEXT = (Kind.NAME, Kind.MISSING)


def find_header(text: Dialect, head: bytes, options: ReadOptions) -> tuple[Sample, int]:
    """Return the data rows with their column names, if any, and the number of rows before them."""
    names, above = _in_comments(text, options), 0
    if not names and text.rows and not text.declared:
        stated = options.header is None and text.underlined and len({*map(len, text.rows[:2])}) == 1
        names, above = _in_rows(text, head, replace(options, header=True) if stated else options)
    rows = text.rows[above:]
    if names and rows and len(rows[0]) == len(names) + 1:  # R writes no name above its row names
        counts = len(rows) > 2 and all(row[:1] == [str(i)] for i, row in enumerate(rows, 1))
        names = ["", *names] if counts or text.lines[0].text.startswith('"') else names
    sample = Sample(names, rows)
    sample.commented = not (above or text.declared) and text.delimiter == BLANKS
    if not options.columns and _out_of_step(sample, text.delimiter):
        sample = Sample((), rows)
    return sample, above


def _in_comments(text: Dialect, options: ReadOptions) -> Row:
    """Return Zeek's `#fields`, or the names in a last comment such as `# columns: src dst`."""
    for line in reversed(text.preamble):
        if line.text.startswith(ZEEK_FIELDS):
            return split_line(line.text, text.delimiter)[1:]
    if not text.preamble or not text.rows or options.header:
        return ()
    comment = re.sub(r"^[#% ]*([\w ]+:\s)?", "", text.preamble[-1].text)
    names, first = split_line(comment, text.delimiter), text.rows[0]
    fits = len(names) == len(first) and by_name(names, options) and not by_name(first, options)
    return names if fits else ()


def _in_rows(text: Dialect, head: bytes, options: ReadOptions) -> tuple[Row, int]:
    """Return the column names and the number of rows before the data. Refuse if it is unclear."""
    rows = text.rows

    def is_edge_in_head(row: Row, ends: Sequence[int]) -> bool:
        return _is_edge(row, ends, chain(rows, _rows_with(row, ends, head, text.delimiter)))

    for i, row in enumerate(rows[:TITLE_ROWS] if options.header is not False else ()):
        found = by_name(row, options) if is_wording(row) else None
        if found is None or max(found[:2]) >= len(row):
            continue
        if any(_may_be_record(above, len(row)) for above in rows[:i]):
            break
        vague = fold(row[found.source]) in LIKELY_LABELS
        if options.header or not (vague and _is_edge(row, found[:2], rows)):
            return row, i + 1
    if names := _default_header(rows, options):
        return names, int(bool(options.header))
    if options.header is False:
        return (), 0
    titles = next((i for i, row in enumerate(rows[:TITLE_ROWS]) if len(row) > 1), 0)
    if options.header or _heads_an_index(rows):
        return rows[titles], titles + 1
    ends = [int(name) - 1 for name in options.columns or () if options.numbered][:2] or [0, 1]
    width = sorted(map(len, rows))[len(rows) // 2]
    body = rows[TITLE_ROWS:] if len(rows) > 2 * TITLE_ROWS else rows[max(len(rows) // 2, 1) :]
    valued = Sample((), body).of_kind(*IDENTIFIERS, Kind.DATE, Kind.DECIMAL)
    typed = [column.index for column in valued if column.index < width]
    words = 0
    while typed and words < min(TITLE_ROWS, len(rows) - 1) and _has_words(rows[words], typed):
        words += 1
    last, first = rows[words - 1], rows[titles]
    titled = words and not any(is_edge_in_head(row, ends) for row in rows[:words] if row != last)
    if titled and not _is_edge(last, ends, rows):
        # A last name such as `features` may stand for many cells.
        open_ended = 2 < len(last) < width - 1 and " " not in "".join([*last, text.delimiter])
        return (last if len(last) >= width or open_ended else ()), words
    if len(rows) == 1 or _fits(first, body, ends, typed) or is_edge_in_head(first, ends):
        return (), 0
    if Header(first).opposites:
        return first, titles + 1
    raise InputError(
        f"cannot tell whether the first row ({listed(first)}) is a header or an edge:"
        " give --header or --no-header"
    )


def _heads_an_index(rows: Sequence[Row]) -> bool:
    """Whether pandas wrote the first row: no name above its index, then names or 0, 1, 2."""
    corner, *names = rows[0] or [""]
    named = all(name == str(i) or kind_of(name) in _TEXT for i, name in enumerate(names))
    return len(names) > 1 and named and not corner and all(any(row[:1]) for row in rows[1:])


def _default_header(rows: Sequence[Row], options: ReadOptions) -> Row:
    """Return a producer's default column names, if the rows have addresses in its endpoints."""
    preset = PRESETS[options.format or "edges"]
    if options.format is None and any(map(is_aws_default, rows)):
        preset = PRESETS["aws-vpc"]
    for names in map(str.split, preset.headers):
        ends, sample = by_name(names, ReadOptions(preset.name)) or Columns(0, 1), Sample((), rows)
        kinds = {sample[i].kind for i in ends[:2]}
        if kinds <= {Kind.ADDRESS, Kind.MISSING} and sample.width >= len(names):
            return names
    return ()


def _out_of_step(sample: Sample, delimiter: str) -> bool:
    """Whether blanks inside names or dates, or a stray cell, have moved names off their columns."""
    widths = Counter(map(len, sample.rows))
    if not sample.names or not widths or len(sample.names) == widths.most_common(1)[0][0]:
        return False
    found = by_name(sample.names, ReadOptions())
    addresses = {column.index for column in sample.of_kind(Kind.ADDRESS)}
    if found is None or not (delimiter == BLANKS or found.producer):
        return False
    return len(addresses) > 1 and not addresses >= set(found[:2])


def is_aws_default(row: Row) -> bool:
    """Whether it is a VPC flow log's row. Later versions add their fields after version 2's."""
    return len(row) >= 14 and row[0].isdecimal() and row[13] in ("OK", "NODATA", "SKIPDATA")


def _may_be_record(row: Row, width: int) -> bool:
    values = sum(kind_of(cell) not in _TEXT for cell in row)
    return len(row) == width or (values >= 2 and 2 * values >= len(row))


def _has_words(row: Row, typed: Sequence[int]) -> bool:
    """Whether the row has words wherever the records have numbers, addresses or times."""
    kinds = [kind_of(row[i]) for i in typed if i < len(row)]
    if len(row) == 1:
        return kind_of(row[0]) is Kind.NAME and not row[0][0].isdigit()
    return Kind.NAME in kinds and all(kind in _TEXT for kind in kinds)


def _is_edge(row: Row, ends: Sequence[int], rows: Iterable[Row]) -> bool:
    """Whether the row shares exactly one endpoint with another row, as a header would not."""
    labels = {row[i] for i in ends if i < len(row)}
    others = ({other[i] for i in ends if i < len(other)} for other in rows)
    return any(len(other) == 2 and len(labels & other) == 1 for other in others)


def _rows_with(row: Row, ends: Sequence[int], head: bytes, delimiter: str) -> Iterator[Row]:
    """Yield the rows that mention one of this row's labels, from far more than a sample has."""
    labels = [row[i] for i in ends if i < len(row)]
    for line in head.decode(errors="replace").splitlines():
        if any(label in line for label in labels):
            yield split_line(line.lstrip("\ufeff"), delimiter)


def _fits(row: Row, body: Sequence[Row], ends: Sequence[int], typed: Sequence[int]) -> bool:
    """Whether the row looks like the records: the same kinds of value, or labels of their shape."""
    kinds = [kind_of(row[i]) for i in typed if i < len(row)]
    if kinds or len(row) <= max(ends):
        return Kind.NAME not in kinds
    shapes = {shape_of(other[i]) for other in body for i in ends if i < len(other)}
    return any(
        shape_of(row[i]) not in ("a", "")
        and (shape_of(row[i]) in shapes or kind_of(row[i]) is not Kind.NAME)
        for i in ends
    )
