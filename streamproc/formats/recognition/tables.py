"""Take delimited text through the phases of recognition, and build its reader."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from streamproc.errors import InputError, quoted
from streamproc.formats.columns import Choice, Clock, Columns, listed
from streamproc.formats.limits import HEAD_BYTES
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import BLANKS, COMMON_ENDPOINTS, LIKELY_LABELS, PRESETS, PRODUCERS
from streamproc.formats.recognition import shapes
from streamproc.formats.recognition.dialect import ZEEK_FIELDS, Dialect, find_dialect
from streamproc.formats.recognition.doubts import two_sets
from streamproc.formats.recognition.header import find_header
from streamproc.formats.recognition.lookahead import Lookahead
from streamproc.formats.recognition.names import by_name
from streamproc.formats.recognition.roles import choose
from streamproc.formats.recognition.sample import Sample
from streamproc.formats.records import Layout, Reader
from streamproc.formats.tables.cells import AS_COMMENT, AS_DOUBT, AS_RECORD, Grammar
from streamproc.formats.tables.reader import TableReader
from streamproc.formats.tables.rows import RULE, as_tabs
from streamproc.formats.validation import Rules
from streamproc.formats.values.kinds import IDENTIFIERS, Kind, Row

_UNLIMITED = 1 << 30
_TAGS = {None: AS_DOUBT, "csv": AS_RECORD, "tsv": AS_RECORD}
"""How each format takes a line such as `#python` when it may be a row."""
_DIRECTIVES: dict[str | None, str] = {"zeek": ZEEK_FIELDS, "matrix-market": "%%MatrixMarket"}
"""The comment that would begin another file, with other columns or other nodes."""
_FRAME = rf"{RULE.pattern}|\(\d+ rows?( affected)?\)|\d+ rows? in set.*"
"""What SQL shells print around their rows."""
_TOTALS = rf"(?i:\W*(grand )?(total|sum)s?\b.*)|{_FRAME}"
_SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "bar", BLANKS: "blank"}
_SIZE = re.compile(r"%*\s*(\d+)\s+(\d+)\s+(\d+)")
_HEADER_WORDS = frozenset(
    name.lower()
    for pair in (*COMMON_ENDPOINTS, *(pair for p in PRODUCERS for pair in p.endpoints))
    for name in pair
)


def table_layout(head: bytes, options: ReadOptions, file: Lookahead | None = None) -> Layout:
    """Return the layout of a table that begins with these whole lines. Messages have no `file`."""
    text = find_dialect(head, options)
    options = replace(options, format=text.declared or options.format)
    if options.format == "matrix-market":
        return _matrix_layout(text, len(head), options, file)
    sample, above = find_header(text, head, options)
    named = by_name(sample.names, options) if sample.names else None
    numbers: shapes.Numbers = ()
    warnings: list[str] = []
    if file and options.format in (None, "edges", "csv", "tsv") and not (options.columns or named):
        numbers = shapes.leading_integers(head[_start(text, above, len(head)) :])
    if file and options.header is None and not sample.names:

        def count(rows: int, most: int) -> int | None:
            plain = _reader(text, sample, Choice(Columns(0, 1)), replace(options, format="snap"))
            return file.count(Layout(plain, _start(text, above + rows, len(head))), most)

        rows, warning = shapes.find_counts(numbers, len(head) < HEAD_BYTES // 2, count)
        if rows:
            sample, numbers, above = Sample((), sample.rows[rows:]), numbers[rows:], above + rows
        warnings += [warning] if warning else _first_row_doubts(text, sample, numbers)
    choice = choose(sample, named, options, numbers)
    reader = _reader(text, sample, _with_conventions(choice, text, sample, options), options)
    if above and not sample.names and not warnings:
        reader = replace(reader, description=f"{reader.description}, below a title")
    start = _start(text, above, len(head))
    if not (above or sample.names or text.declared) and reader.grammar.tags != AS_COMMENT:
        start = next((line.start for line in text.preamble if line.text[1:2].isalnum()), start)
    bipartite = text.declared == "konect" and text.preamble[0].text.split()[1] == "bip"
    warnings += _dialect_doubts(text, sample, options)
    return Layout(reader, start, bipartite, warnings=tuple(warnings))


def line_reader(head: bytes, options: ReadOptions, *, thorough: bool) -> TableReader:
    """Return a reader of rows that come one by one, in messages or JSON strings."""
    reader = table_layout(head, options).reader
    assert isinstance(reader, TableReader)
    grammar = reader.grammar._replace(multiline=False)
    return replace(reader, grammar=grammar, rules=replace(reader.rules, thorough=thorough))


def address_table_reader(head: bytes, options: ReadOptions, *, thorough: bool) -> Reader | None:
    """Return a `line_reader` if these rows have no header, and their addresses show flows."""
    with suppress(InputError):
        text = find_dialect(head, options)
        sample = Sample((), text.rows)
        words = sum(cell.isalpha() and cell.islower() for row in text.rows[:1] for cell in row)
        # A sentence that mentions two addresses is no flow, and nor is a list of two.
        prose = words > 2 and text.delimiter == BLANKS
        if all(len(sample.of_kind(k)) >= 2 for k in (Kind.ADDRESS, Kind.INTEGER)) and not prose:
            return line_reader(head, replace(options, header=False), thorough=thorough)
    return None


def _start(text: Dialect, above: int, size: int) -> int:
    """Return where the text below so many rows begins."""
    if not text.lines:
        return size
    return text.lines[above - 1].end if above else text.lines[0].start


def _first_row_doubts(text: Dialect, sample: Sample, numbers: shapes.Numbers) -> Iterator[str]:
    lone = len(sample.rows) == 1 and len(sample.of_kind(Kind.NAME)) == sample.width
    if lone or (text.delimiter != BLANKS and shapes.may_be_column_numbers(numbers)):
        yield (
            f"the first row ({listed(sample.rows[0])}) is taken for an edge, and may be a header,"
            " such as pandas's numbers for the columns: give --header or --no-header"
        )


def _dialect_doubts(text: Dialect, sample: Sample, options: ReadOptions) -> Iterator[str]:
    if text.respell is as_tabs and sample.width > 2 and not options.bipartite:
        yield two_sets("the first two columns of ratings")  # as MovieLens writes them
    nodes = [comment for comment in text.comments if comment[1:].strip() in sample[0].values]
    if len(nodes) > 1 and not options.format:
        yield (
            f"lines such as {quoted(nodes[0])} are taken for comments, yet name a node, as they do"
            " above its neighbours in the LGL format: write one edge on each line if this is LGL"
        )


def _with_conventions(
    choice: Choice, text: Dialect, sample: Sample, options: ReadOptions
) -> Choice:
    """Add KONECT's time, and the columns that tshark fills only for IPv6 packets."""
    columns = choice.columns
    source, destination = sample[columns.source], sample[columns.destination]
    if options.format == "konect" and options.times and not columns.clocks and sample.width > 3:
        columns = columns._replace(clocks=(Clock(3),))
    if not (columns.spare or options.columns) and source.kind is destination.kind is Kind.ADDRESS:
        width = min(line.text.count(text.delimiter) for line in text.lines) + 1
        pairs = [(source.index + by, destination.index + by) for by in (2, 1, -2, -1)]
        pairs = [] if sample.names or text.delimiter == BLANKS else pairs
        if not columns.producer:
            hosts = sample.of_kind(Kind.ADDRESS)
            pairs[:0] = pairwise(column.index for column in hosts if not column.meets(source))
        unused = (
            p for p in pairs if all(0 <= i < width and not sample[i].meets(source) for i in p)
        )
        columns = columns._replace(spare=next(unused, ()))
    return choice._replace(columns=columns)


def _reader(text: Dialect, sample: Sample, choice: Choice, options: ReadOptions) -> TableReader:
    columns = choice.columns
    preset = columns.producer or PRESETS[options.format or "edges"]
    kinds = {sample[i].kind for i in columns[:2]}
    rules = _rules(sample, columns, options)
    fewest = max(columns[:2]) + 1
    if text.delimiter == BLANKS and sample.names and columns.clocks:
        fewest = max(fewest, columns.clocks[0].time + 1)  # an empty cell would shift the time
    if rules.addresses:  # a row that ends at an address may have been cut inside it
        fewest = max(fewest, min(max(columns[:2]) + 2, len(sample.names)))
    tagged = Kind.NAME in kinds or (0 not in columns[:2] and not text.declared)
    grammar = Grammar(
        delimiter=ord(text.delimiter),
        tags=_TAGS.get(options.format, AS_COMMENT) if tagged else AS_COMMENT,
        quoting=not text.declared,
        multiline=not text.declared,
        source=columns.source,
        destination=columns.destination,
        fewest=fewest,
        most=_UNLIMITED if preset.headers and sample.names else _most(sample, rules, options),
    )
    name = "edge list" if preset.name == "edges" else preset.name
    separator = "::" if text.respell is as_tabs else _SEPARATORS[text.delimiter]
    summaries = _TOTALS if rules.identifiers else _FRAME
    if kinds == {Kind.ADDRESS}:  # it may be nfdump's `-o fmt:`
        summaries += f"|{PRESETS['nfdump'].summaries}"
    description = f"{name} ({separator}-separated), {choice.description}"
    directive = _DIRECTIVES.get(text.declared, "").encode()
    summaries = preset.summaries or summaries
    return TableReader(
        description, grammar, choice, rules, options, summaries, directive, text.respell
    )


def _rules(sample: Sample, columns: Columns, options: ReadOptions) -> Rules:
    a, b = sample[columns.source], sample[columns.destination]
    kinds, flows = {a.kind, b.kind}, bool(columns.producer and columns.producer.headers)
    identifiers = kinds <= set(IDENTIFIERS)
    guessed = identifiers and options.format in (None, "csv", "tsv")
    hosts = bool(columns.producer) or Kind.ADDRESS in kinds
    # A word with several neighbours is a node, even if a header could have it.
    ends = Counter(end for edge in {*zip(a.cells, b.cells, strict=True)} for end in edge)
    nodes = () if identifiers else [end.lower() for end, count in ends.items() if count > 1]
    return Rules(
        lenient=hosts,
        identifiers=identifiers,
        unnamed=guessed and not sample.names,
        numbers=guessed and not hosts and 5 * (a.kinds + b.kinds)[Kind.NAME] < len(sample.rows),
        hosts=hosts,
        addresses=flows and kinds == {Kind.ADDRESS} and not options.columns,
        words=_words(tuple(sample.names), identifiers, _HEADER_WORDS.intersection(nodes)),
    )


@lru_cache(1 << 6)  # the files of a folder share one set
def _words(names: Row, identifiers: bool, nodes: frozenset[str]) -> frozenset[str]:
    """Return the labels that may mark a row as a header or a total."""
    totals = {"total", "totals", "grand total", "sum"}
    words = _HEADER_WORDS | totals if identifiers else _HEADER_WORDS - LIKELY_LABELS - nodes
    return words | {name.lower() for name in names}


def _most(sample: Sample, rules: Rules, options: ReadOptions) -> int:
    """Return the most cells that a row may have. One more shows a label with a delimiter."""
    rows, names = sample.rows, sample.names
    if names and not options.numbered:
        longer = rules.identifiers and rows and all(len(row) > len(names) + 1 for row in rows)
        return _UNLIMITED if longer else len(names)  # the last name may stand for several cells
    if names or rules.identifiers or options.columns or not rows:
        return _UNLIMITED
    third = sample[2]
    rare = 2 * third.values.total() < len(rows) and "{}" not in third.values
    return 2 if sample.width <= 2 or (rare and third.kind is Kind.NAME) else _UNLIMITED


def _matrix_layout(
    text: Dialect, size: int, options: ReadOptions, file: Lookahead | None
) -> Layout:
    """Read the size line, which may be a comment, and hold the file to its number of entries."""
    banner = text.preamble[0].text.lower().split() if text.preamble else []
    if "array" in banner:
        raise InputError("this is a dense Matrix Market array; only the coordinate form is read")
    shape = _SIZE.fullmatch(" ".join(text.rows[0])) if text.rows else None
    commented, above = _SIZE.fullmatch(text.preamble[-1].text) if text.preamble else None, 1
    # Below a commented size line, a first entry with a whole value looks like another one.
    if commented and (shape is None or int(shape[3]) < len(text.rows) - 1):
        shape, above = commented, 0
    if shape is None:
        raise InputError("the Matrix Market size line (rows, columns, entries) is missing")
    sample, entries = Sample((), text.rows[above:]), int(shape[3])
    choice = choose(sample, None, options)
    values = () if "pattern" in banner else tuple(range(2, min(sample.width, 4)))
    choice = choice._replace(columns=choice.columns._replace(values=values))
    reader = _reader(text, sample, choice, options)
    layout = Layout(reader, _start(text, above, size), shape[1] != shape[2])
    if not (file and file.verify) or file.count_lines(layout.start) == entries + above:
        return layout
    if (found := file.count(layout, entries)) not in (None, entries):
        cause = "more" if (found or 0) > entries else f"{found:,}, so it is truncated"
        raise InputError(
            f"the Matrix Market size line promises {entries:,} entries and the file has {cause}"
        )
    return layout
