"""Split the start of a text into rows: its comments, declared format, delimiter and escapes."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamproc.errors import InputError
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import BLANKS, DELIMITERS, PRESETS, PRODUCERS
from streamproc.formats.recognition.names import Header, by_name
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.tables.rows import PADDING, RULE, as_tabs, doubled_quotes, split_line
from streamproc.formats.values.kinds import IDENTIFIERS, Kind, Row, is_wording, kind_of

TITLE_ROWS = 12
"""How far down a header may be."""
ZEEK_FIELDS = "#fields"
_DELIMITER_ROWS = 50
"""The rows that choose the delimiter. They are split once for each candidate, so they are few."""
_MOST = 0.9
"""A delimiter may leave a few rows whole: titles and totals."""
_DOUBLE_COLONS = re.compile(r"[\w.-]+::[\w.-]+(::.*|\s*)")
_ESCAPED_QUOTE = re.compile(rb'(^|[,;|\t ])"[^"\r\n]*[^"\\]\\"[^",;|\t\r\n]|"\\"\w')
_SUMMARIES = re.compile(
    "|".join(producer.summaries for producer in PRODUCERS if producer.summaries)
)


class Line(NamedTuple):
    start: int
    end: int
    text: str


class Dialect(NamedTuple):
    preamble: list[Line]
    """The comments above the first row."""
    comments: list[str]
    """The comments among the rows."""
    lines: list[Line]
    declared: str | None
    """The format that the preamble names."""
    underlined: bool
    """Whether a rule is drawn below the first row."""
    delimiter: str = ""
    rows: Sequence[Row] = ()
    respell: Callable[[bytes], bytes] | None = None
    """Rewrites the text so that the reader can split it, and keeps every offset."""


def find_dialect(head: bytes, options: ReadOptions) -> Dialect:
    found, respell = split_lines(head), None
    if not found.lines and not found.declared:
        found = split_lines(head, tags=True)
    texts = [line.text for line in found.lines]
    if texts and all(map(_DOUBLE_COLONS.fullmatch, texts)):
        found, respell = split_lines(as_tabs(head)), as_tabs
    elif b'\\"' in head and _ESCAPED_QUOTE.search(head):
        found, respell = split_lines(doubled_quotes(head)), doubled_quotes
    elif all(map(_SUMMARIES.fullmatch, texts)) and not all(text[0].isdigit() for text in texts):
        found = found._replace(lines=[])  # a producer's way of saying that it has no flows
    fields = [line.text for line in found.preamble if line.text.startswith(ZEEK_FIELDS)]
    stated = fields[-1].removeprefix(ZEEK_FIELDS)[:1] if fields else ""
    candidates = PRESETS[found.declared or options.format or "edges"].delimiters
    texts = [line.text for line in found.lines]
    delimiter = (
        stated if stated and stated in DELIMITERS else _delimiter(texts, candidates, options)
    )
    rows = [split_line(text, delimiter) for text in texts]
    return found._replace(delimiter=delimiter, rows=rows, respell=respell)


def split_lines(head: bytes, *, tags: bool = False, most: int = SAMPLE_ROWS) -> Dialect:
    """Split the text into rows and comments. With `tags`, a line such as `#python` is a row."""
    preamble: list[Line] = []
    lines: list[Line] = []
    comments, underlined = [], False
    for found in re.finditer(rb"[^\r\n]+", head):
        text = found[0].decode(errors="replace").lstrip("\ufeff")
        bare = text.strip(PADDING)
        if bare.startswith(("#", "%")) and not (tags and bare[1:2].isalnum()):
            comments.append(bare) if lines else preamble.append(Line(*found.span(), bare))
        elif RULE.fullmatch(bare):
            underlined |= len(lines) == 1
            lines[-1:] = [line._replace(end=found.end()) for line in lines[-1:]]
        elif bare.replace('""', "").strip(PADDING + ",;|"):
            lines.append(Line(*found.span(), text))
            if len(lines) == most:
                break
    return Dialect(preamble, comments, _whole_rows(lines), _declared(preamble), underlined)


def _declared(preamble: Sequence[Line]) -> str | None:
    if preamble and re.match(r"(?i)%+\s*MatrixMarket", preamble[0].text):
        return "matrix-market"
    if preamble and re.match(r"%\s+(sym|asym|bip)\b(\s|$)", preamble[0].text):
        return "konect"
    return "zeek" if any(line.text.startswith(ZEEK_FIELDS) for line in preamble) else None


def _whole_rows(lines: list[Line]) -> list[Line]:
    """Join the lines of a row whose quoted cell holds line breaks."""
    rows: list[Line] = []
    unclosed = False
    for line in lines:
        if unclosed:
            rows[-1] = Line(rows[-1].start, line.end, f"{rows[-1].text} {line.text}")
        else:
            rows.append(line)
        if line.text.count('"') % 2:
            unclosed = not unclosed and bool(re.search(r'(^|[,;|\t]) *"', line.text))
    return lines if unclosed and len(rows) < 3 else rows


def _delimiter(texts: Sequence[str], candidates: str, options: ReadOptions) -> str:
    """Return the delimiter that reveals a header or two identifiers, or splits the most rows."""
    texts = texts[:_DELIMITER_ROWS]
    present = [d for d in candidates if any(d in text for text in texts)]
    if len(present) < 2:
        return (present or candidates[-1 if BLANKS in candidates else 0])[0]
    if (closed := re.match(r'"[^"]*"([^" ])', texts[-1])) and closed[1] in present:
        return closed[1]
    tables = {d: [split_line(text, d) for text in texts] for d in present}
    split = {d: sum(len(row) > 1 for row in rows) for d, rows in tables.items()}
    viable = [d for d in present if split[d] > max(split.values()) / 2]
    for d in viable:
        for row in filter(is_wording, tables[d][:TITLE_ROWS]):
            found = by_name(row, options) or next(iter(Header(row).sided), None)
            if found and not any("," in name for i in found[:2] for name in row[i : i + 1]):
                return d
    for shows_edges in (_holds_two_addresses, _begins_with_an_edge):
        counts = {d: sum(map(shows_edges, tables[d])) for d in viable}
        if 2 * max(counts.values(), default=0) > len(texts):
            return max(viable, key=counts.__getitem__)
    viable = [d for d in viable if split[d] >= _MOST * max(split.values())]
    if len(viable) < 2 or viable[0] == "\t":
        return (viable or present)[0]
    widths = {d: Counter(map(len, tables[d])).most_common(1)[0][0] for d in viable}
    surnames_first = all(cell.count(", ") == 1 for row in tables.get(";", ()) for cell in row[:2])
    if viable[:2] == [",", ";"] and (widths[";"] > widths[","] or surnames_first):
        return ";"
    tied = viable[:2] == [",", ";"] and widths[";"] == widths[","] and options.format != "csv"
    if tied or (viable[0] == "|" and " | " not in texts[0]):
        raise InputError(
            f"cannot tell whether {viable[0]!r} or {viable[1]!r} separates the columns: add a"
            " header, or give --format csv (commas), caida (bars) or snap (blanks)"
        )
    return viable[0]


def _holds_two_addresses(row: Row) -> bool:
    return sum(kind_of(cell) is Kind.ADDRESS for cell in row) >= 2


def _begins_with_an_edge(row: Row) -> bool:
    kinds = {kind_of(cell) for cell in row[:2]}
    return row[2:] == ["{}"] or (len(row) > 1 and kinds <= {*IDENTIFIERS, Kind.MISSING})
