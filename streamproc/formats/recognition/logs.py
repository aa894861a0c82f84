"""Tell log lines from a table."""

import re
from collections import Counter
from itertools import islice

from streamproc.formats.logs.patterns import (
    ADDRESS,
    DIMACS,
    LINE_FORMATS,
    LineFormat,
    with_plain_blanks,
)
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import Family
from streamproc.formats.recognition.dialect import TITLE_ROWS, split_lines
from streamproc.formats.recognition.header import is_aws_default
from streamproc.formats.recognition.lookahead import Lookahead
from streamproc.formats.recognition.names import by_name
from streamproc.formats.records import Reader
from streamproc.formats.tables.rows import split_line
from streamproc.formats.validation import Rules
from streamproc.formats.values.kinds import is_wording

_DIMACS_PROBLEM = re.compile(
    rb"(\xef\xbb\xbf)?(\s*+c\b[^\r\n]*+)*+\s*+p\s+[a-z]+\s+\d+\s+(?P<edges>\d{1,18})\s"
)
_TRACE = rb"(\.\d{1,3}\.\d{1,3}\.|::|:[0-9a-fA-F]{1,4}(:[0-9a-fA-F]{1,4}){6})"
_TWO_ADDRESSES = re.compile(_TRACE + rb".{1,2000}?" + _TRACE)
_SYSLOG = re.compile(
    r"<\d+>|([A-Z][a-z]{2} +\d+ [\d:]{8}|\d{4}-\S+) \S+ [^\s,;]+: |.*?%[\w-]+-\d-\w+: "
)
_JUDGED_CHARACTERS = 2000
"""Syslog's own limit. Python's patterns backtrack, so a longer line would cost its square."""
_JUDGED_LINES = 1000
"""The lines that are searched for flows, which may be a small part of a syslog."""
_DECISIVE = 50
"""So many lines with two addresses settle it, which spares an ordinary table the rest."""


def may_hold_flows(text: bytes) -> bool:
    return (b"." in text or b":" in text) and bool(_TWO_ADDRESSES.search(text))


def log_reader(head: bytes, options: ReadOptions, *, thorough: bool = False) -> Reader | None:
    """Return a reader, if the options or these first lines call for one."""
    if options.columns or Family.LOG not in options.families:
        return None
    if options.format == DIMACS.name or (not options.format and _DIMACS_PROBLEM.match(head)):
        formats = [DIMACS]
    elif Family.TABLE not in options.families:
        formats = [kind for kind in LINE_FORMATS if kind.name == options.format]
    elif formats := _formats_seen(head):
        formats += [kind for kind in LINE_FORMATS if kind.distinctive and kind not in formats]
    else:
        return None
    from streamproc.formats.logs.reader import LogReader  # pyarrow is slow to import, and large

    return LogReader(tuple(formats), options, Rules(thorough=thorough))


def dimacs_warnings(head: bytes, file: Lookahead) -> tuple[str, ...]:
    """Warn if lines are missing. Published files count an edge once or twice, so it is a guess."""
    problem = _DIMACS_PROBLEM.match(head)
    if problem is None or not file.verify or b"\n" not in head:
        return ()
    edges, lines = int(problem["edges"]), file.count_lines(problem.end("edges"))
    if lines >= edges or lines - edges // 2 in (0, 1):
        return ()
    return (f"the DIMACS file promises {edges:,} edges and has fewer lines: it may be truncated",)


def _formats_seen(head: bytes) -> list[LineFormat]:
    """Return the kinds of line, the commonest first, unless a table would account for more."""
    if not may_hold_flows(head) or _is_a_known_table(head):
        return []
    seen, others = Counter[LineFormat](), 0
    for line in islice(re.finditer(rb"[^\r\n]+", head), _JUDGED_LINES):
        text = with_plain_blanks(line[0][:_JUDGED_CHARACTERS]).decode("latin-1")
        if text.lstrip().startswith("#") or len(re.findall(ADDRESS, text)) < 2:
            continue
        if kind := next((kind for kind in LINE_FORMATS if _is_of(kind, text)), None):
            seen[kind] += 1
        elif not _SYSLOG.match(text):
            others += 1
        if max(seen.total(), others) == _DECISIVE:
            break
    formats = [kind for kind, _ in seen.most_common()]
    return formats if seen.total() > others else []


def _is_of(kind: LineFormat, line: str) -> bool:
    wanted = (each for each in kind.patterns if "<source>" in each or "<destination>" in each)
    return all(re.search(pattern, line, re.ASCII) for pattern in wanted)


def _is_a_known_table(head: bytes) -> bool:
    """Whether it has a known header. Blanks split none, as nfdump's names hold blanks."""
    start = split_lines(head, most=TITLE_ROWS)
    texts = [line.text for line in start.lines]
    headers = (split_line(text, d) for text in texts for d in "\t,;|" if d in text)
    return (
        start.declared is not None
        or any(is_aws_default(text.split()) for text in texts)
        or any(by_name(names, ReadOptions()) for names in filter(is_wording, headers))
    )
