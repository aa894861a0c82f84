"""Work out from its first lines how a piece of delimited text is to be read."""

import re
from collections.abc import Sequence
from dataclasses import replace

from streamproc.errors import InputError, quoted
from streamproc.formats.cells import NO_BYTE, Grammar
from streamproc.formats.columns import (
    IDENTIFIERS,
    Columns,
    Kind,
    Row,
    by_name,
    choose,
    column_kind,
)
from streamproc.formats.headers import find_header
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import BLANKS, COMMON_ENDPOINTS, PRESETS, PRODUCERS, Family
from streamproc.formats.records import Layout
from streamproc.formats.rows import Sample, find_delimiter, sample_lines, split_line, whole_rows
from streamproc.formats.table import TableReader
from streamproc.formats.vetting import Rules

_UNLIMITED = 1 << 30
_MATRIX_MARKET, _ZEEK_FIELDS = "%%MatrixMarket", "#fields"
_TOTALS = r"(?i)\W*(grand )?(total|sum)s?\b.*"
_SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "bar", BLANKS: "blank"}
_HEADER_WORDS = frozenset(
    name.lower()
    for pair in (*COMMON_ENDPOINTS, *(pair for p in PRODUCERS for pair in p.endpoints))
    for name in pair
    if len(name) > 1 and not name[-1].isdigit() and not name.startswith(("node", "host", "id"))
)


def table_layout(head: bytes, options: ReadOptions) -> Layout:
    """`head` is whole lines from the start of the text."""
    sample = sample_lines(head, "#%")
    declared = _declared_format(sample.preamble)
    if declared == "matrix-market" or (declared and options.format in (None, "edges")):
        options = replace(options, format=declared)
    preset = PRESETS[options.format or "edges"]
    if preset.name in ("csv", "tsv"):
        sample = sample_lines(head, "")
    lines = whole_rows(sample.lines)
    chatter = "|".join(producer.chatter for producer in PRODUCERS if producer.chatter)
    if (
        lines
        and all(re.fullmatch(chatter, line.text) for line in lines)
        and not lines[0].text[0].isdigit()
    ):
        options, lines = replace(options, format="edges", columns=None), []

    delimiter = _zeek_delimiter(sample) or find_delimiter(lines, preset.delimiters, options)
    rows = [split_line(line.text, delimiter) for line in lines]
    bipartite = declared == "konect" and sample.preamble[0].split()[1] == "bip"
    names: Row = ()
    if preset.name == "matrix-market":
        above, bipartite = 1, _is_rectangular(sample.preamble, rows)
    elif names := _commented_header(sample.preamble, rows, delimiter, options):
        above = 0
    else:
        names, above = find_header(rows, head, options) if declared is None else ((), 0)
    rows = rows[above:]
    if names and rows and len(rows[0]) == len(names) + 1 and lines[0].text.startswith('"'):
        names = ["", *names]  # R writes no name above its row names
    columns = choose(names, rows, options, Family.TABLE) if names or rows else Columns(0, 1)
    if preset.name == "konect" and not columns.times and any(len(row) > 3 for row in rows):
        columns = columns._replace(times=(3,))
    if options.format is None:
        _check_comments(sample, rows, delimiter, columns)
    reader = _reader(names, rows, delimiter, columns, options, declared)
    if above and not names and preset.name != "matrix-market":
        reader = replace(reader, description=f"{reader.description}, below a title")
    start = 0
    if above and above <= len(lines):
        start = lines[above].offset if above < len(lines) else len(head)
    return Layout(reader, start if lines else len(head), bipartite)


def _reader(
    names: Row,
    rows: Sequence[Row],
    delimiter: str,
    columns: Columns,
    options: ReadOptions,
    declared: str | None,
) -> TableReader:
    preset = columns.producer or PRESETS[options.format or "edges"]
    kinds = {column_kind(rows, i) for i in columns[:2]}
    identifiers = kinds <= {*IDENTIFIERS, Kind.MISSING}
    addresses = bool(preset.headers) and kinds == {Kind.ADDRESS} and not options.columns
    time = columns.times[0] if options.times and columns.times else -1
    fewest = max(*columns[:2], time if delimiter == BLANKS and names else 0) + 1
    if addresses:  # a row that ends at an address may have been cut inside it
        fewest = max(fewest, min(max(columns[:2]) + 2, len(names)))
    most = _UNLIMITED
    if names and not preset.headers:
        most = max(len(names), *(len(row) for row in rows[:1]), fewest)
    elif not identifiers and not preset.headers and rows:
        most = max(fewest, sorted(map(len, rows))[len(rows) // 2], _UNLIMITED * _ends_typed(rows))
    comments = [*PRESETS[options.format or "edges"].comments.encode(), NO_BYTE, NO_BYTE]
    quoting = declared is None
    words = _HEADER_WORDS | {name.lower() for name in names}
    name = preset.name if preset.name != "edges" else "edge list"
    return TableReader(
        f"{name} ({_SEPARATORS[delimiter]}-separated), {columns.describe(names, time >= 0)}",
        Grammar(ord(delimiter), *comments[:2], quoting, quoting, *columns[:2], time, fewest, most),
        Rules(
            lenient=bool(columns.producer) or Kind.ADDRESS in kinds,
            identifiers=identifiers,
            addresses=addresses,
            words=words | {"total", "totals", "sum", "grand total"} if identifiers else words,
        ),
        options,
        tuple(names),
        preset.chatter or (_TOTALS if identifiers else ""),
        {"zeek": _ZEEK_FIELDS, "matrix-market": _MATRIX_MARKET}.get(declared or "", "").encode(),
    )


def _ends_typed(rows: Sequence[Row]) -> bool:
    """Whether what follows the labels is weights or times, and not more of a label."""
    return column_kind(rows, 2) not in (Kind.NAME, Kind.MISSING) or any(
        len(row) > 2 and row[2].startswith("{") for row in rows
    )


def _declared_format(preamble: Sequence[str]) -> str | None:
    if preamble and preamble[0].lower().startswith(_MATRIX_MARKET.lower()):
        return "matrix-market"
    if preamble and re.match(r"%\s+(sym|asym|bip)\b(\s|$)", preamble[0]):
        return "konect"
    return "zeek" if any(line.startswith(_ZEEK_FIELDS) for line in preamble) else None


def _zeek_delimiter(sample: Sample) -> str:
    fields = [line for line in sample.preamble if line.startswith(_ZEEK_FIELDS)]
    return "".join(d for d in _SEPARATORS if fields and fields[-1].startswith(_ZEEK_FIELDS + d))


def _commented_header(
    preamble: Sequence[str], rows: Sequence[Row], delimiter: str, options: ReadOptions
) -> Row:
    """Column names in a comment: Zeek's `#fields`, or a last comment such as `# time,src,dst`."""
    for line in reversed(preamble):
        if line.startswith(_ZEEK_FIELDS):
            return split_line(line, delimiter)[1:]
    names = split_line(preamble[-1].lstrip("#% "), delimiter) if preamble else []
    fits = rows and len(names) == len(rows[0]) and not by_name(rows[0], options, Family.TABLE)
    return names if fits and not options.header and by_name(names, options, Family.TABLE) else ()


def _is_rectangular(preamble: Sequence[str], rows: Sequence[Row]) -> bool:
    """A matrix that is not square has different nodes for its rows and its columns."""
    if preamble and "array" in preamble[0].lower().split():
        raise InputError("this is a dense Matrix Market array; only the coordinate form is read")
    if not rows or len(rows[0]) != 3 or not all(cell.isdecimal() for cell in rows[0]):
        raise InputError("the Matrix Market size line (rows, columns, entries) is missing")
    return rows[0][0] != rows[0][1]


def _check_comments(sample: Sample, rows: Sequence[Row], delimiter: str, columns: Columns) -> None:
    """Refuse to drop lines such as `#python,#numpy`, which may well be edges."""
    if not rows or columns.source or column_kind(rows, 0) is not Kind.NAME:
        return
    for comment in (*sample.preamble, *sample.comments):
        row = split_line(comment.replace(" #", " _"), delimiter)
        if comment[1:2].isalnum() and len(row) == len(rows[-1]):
            if by_name(row, ReadOptions(), Family.TABLE):
                continue
            raise InputError(
                f"cannot tell whether {quoted(comment)} is a comment or an edge: give --format"
                " edges if it is a comment, or else csv, tsv or (for blanks) konect"
            )
