"""Tell the family of a file from its first bytes, and hand it to that family's reader."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from streamproc.errors import InputError
from streamproc.formats.binary.pcap import capture_layout
from streamproc.formats.binary.protobuf import ProtobufReader
from streamproc.formats.graphs.reader import graph_layout
from streamproc.formats.json.recognise import json_layout
from streamproc.formats.limits import (
    HEAD_BYTES,
    MAX_PREAMBLE_BYTES,
    MAX_RECORD_BYTES,
    MAX_WHOLE_BYTES,
)
from streamproc.formats.logs.layout import DIMACS_PROBLEM, log_reader
from streamproc.formats.options import DAY_FIRST, MONTH_FIRST, ReadOptions
from streamproc.formats.presets import Family
from streamproc.formats.records import Layout, Records
from streamproc.formats.scanning import LF, whole_lines
from streamproc.formats.streams import Content
from streamproc.formats.tables.layout import table_layout
from streamproc.formats.validation import UNREAD_TIME

Opener = Callable[[], AbstractContextManager[Content]]
"""Opens the content at its start. A second call is costly for a pipe, which must be spooled."""

_FOREIGN = {
    rb"PK\x03\x04": "a zip archive that is truncated or inside another, or a spreadsheet:"
    " unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    rb"\x04\x22\x4d\x18": "compressed with lz4: unpack it into a pipe",
    rb"(?s).{257}ustar[\0 ]": "a tar archive inside another archive: unpack it",
    rb"\x0c\xa5[\x01\x02]\0": "an nfcapd file: read it with nfdump -o csv",
    rb"\s*<(\?xml|!DOCTYPE|html)": "XML or HTML, and neither GraphML nor GEXF",
    rb"(?i)\s*(strict )?(di)?graph\b[^\n,]*\s*\{\s": "a DOT graph: convert it with gv2gml",
    rb"(\d++[ \t]++[^\d\s][^\r\n]*+\s++)++#\s++\d+ \d": "the Trivial Graph Format: remove the nodes"
    " above its # line",
    rb"([^\0]\0){4}": "UTF-16 without a byte-order mark: give --encoding utf-16-le",
    rb"(\0[^\0]){4}": "UTF-16 without a byte-order mark: give --encoding utf-16-be",
}
_ROW = re.compile(rb"(?:\A|[\r\n])(?:\xef\xbb\xbf)?+[ \t]*+[^#%\r\n]")
_JSON = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*["\'}]|\[\s*(\[|"|-?[\d.]+\s*,|\d+\s*]\s*\Z)|\]\s*\Z)'
)
_REORDERED_DATE = re.compile(rb"(?<![\d.])\d\d?([-/.])\d\d?\1\d{4}(?!\d)")
_TELLING_ROWS = 20
"""The head grows until it has so many rows below the comments."""
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


def recognise(opened: Opener, options: ReadOptions) -> Layout | None:
    """The layout, or None for Parquet, which is not read as a stream."""
    with opened() as content:
        head, whole = _read_head(content)
    families = options.families
    if families == (Family.PARQUET,) or (head.startswith(b"PAR1") and _BINARY.search(head)):
        if Family.PARQUET not in families:
            raise InputError(f"this is Parquet, not {options.format}")
        if not content.plain:
            raise InputError("Parquet cannot be read while it is compressed as a whole")
        return None
    layout = _layout(head, whole, opened, options)
    if options.times and not options.time_format and _REORDERED_DATE.search(head):
        faults = [] if layout.whole else layout.reader.parse(head[layout.start :], whole)[0].faults
        if any(UNREAD_TIME in fault.reason for fault in faults):
            orders = (replace(options, time_format=order) for order in (DAY_FIRST, MONTH_FIRST))
            return _settled(opened, *(_layout(head, whole, opened, o) for o in orders)) or layout
    return layout


def load_whole(content: Content) -> bytes:
    data = content.read(MAX_WHOLE_BYTES + 1)
    if len(data) > MAX_WHOLE_BYTES:
        raise InputError(
            f"this format is loaded whole, and the file is larger than the limit of"
            f" {MAX_WHOLE_BYTES:,} bytes for that: convert it to an edge list, or to records of"
            f" at most {MAX_RECORD_BYTES:,} bytes"
        )
    return data


def _layout(head: bytes, whole: bool, opened: Opener, options: ReadOptions) -> Layout:
    families = options.families
    if layout := capture_layout(head, options) or graph_layout(head, options):
        name = layout.reader.description
        if options.columns:
            raise InputError(f"this is {name}, to which --columns does not apply")
        if options.format and not name.startswith(options.format):
            raise InputError(f"this is {name}, not {options.format}")
        return layout
    if families == (Family.CAPTURE,):
        raise InputError("this is neither pcap nor pcapng")
    if Family.PROTOBUF in families and (options.format or _BINARY.search(head, 0, 200)):
        reader = ProtobufReader(True, options)
        if options.format or reader.recognises(head, whole):
            if options.columns:
                raise InputError("this is goflow2 protobuf, to which --columns does not apply")
            return Layout(reader)
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, head):
            raise InputError(f"this is {what}")
    if len(_BINARY.findall(head, 0, 200)) > 2:
        raise InputError("this is binary data in no format that is read")
    if families == (Family.JSON,) or _JSON.match(head) or _mostly_objects(head):
        if Family.JSON not in families:
            raise InputError(f"this is JSON, not {options.format}")
        return json_layout(head, options, partial(_load, opened))
    if not whole:
        head = head[: whole_lines(head)]
        if not _ROW.search(head):
            raise InputError(
                f"no record ends within the first {MAX_PREAMBLE_BYTES:,} bytes"
                f" (the limit on a line is {MAX_RECORD_BYTES:,} bytes)"
            )
    if lines := log_reader(head, options):
        return Layout(lines, warnings=_dimacs_warnings(head, opened))
    return table_layout(head, options, partial(_count, opened), partial(_count_lines, opened))


def _load(opened: Opener) -> bytes:
    with opened() as content:
        return load_whole(content)


def _read_ahead(opened: Opener, *layouts: Layout) -> Iterator[list[Records]]:
    """Each block of the file, as each of these layouts reads it. They must frame it alike."""
    with opened() as content:
        content.start_at(layouts[0].start)
        carried, final = b"", False
        while not final and len(carried) <= 2 * MAX_RECORD_BYTES:
            fresh = content.read(MAX_RECORD_BYTES)
            data, final = carried + fresh, len(fresh) < MAX_RECORD_BYTES
            readings = [layout.reader.parse(data, final) for layout in layouts]
            yield [records for records, _ in readings]
            carried = data[readings[0][1] :]


def _count(opened: Opener, layout: Layout, most: int) -> int | None:
    """The number of records, counted until it is past `most`. None if one is malformed."""
    total = 0
    for (records,) in _read_ahead(opened, layout):
        if records.faults:
            return None
        total += len(records) + records.skipped.total()
        if total > most:
            break
    return total


def _count_lines(opened: Opener, start: int) -> int:
    """The line feeds from here on, which costs far less than parsing."""
    with opened() as content:
        content.start_at(start)
        blocks = iter(partial(content.read, MAX_RECORD_BYTES), b"")
        return sum(int(np.count_nonzero(np.frombuffer(b, np.uint8) == LF)) for b in blocks)


def _dimacs_warnings(head: bytes, opened: Opener) -> tuple[str, ...]:
    """Published files count an edge once or twice, so a shortfall is no more than suspect."""
    problem = DIMACS_PROBLEM.match(head)
    if problem is None:
        return ()
    edges, lines = int(problem["edges"]), _count_lines(opened, problem.end("edges"))
    if LF not in head or lines >= edges or lines - edges // 2 in (0, 1):
        return ()
    return (f"the DIMACS file promises {edges:,} edges and has fewer lines: it may be truncated",)


def _settled(opened: Opener, *layouts: Layout) -> Layout | None:
    """Of a day-first and a month-first reading, the one that the dates allow, if only one."""
    differ = False
    for first, second in _read_ahead(opened, *layouts):
        if first.faults or second.faults:
            reach = [min(each.faults).offset if each.faults else np.inf for each in (first, second)]
            if reach[0] == reach[1]:  # a fault of both, before the order is settled
                return None
            return layouts[reach[1] > reach[0]]
        differ |= not np.array_equal(np.asarray(first.time), np.asarray(second.time))
    return None if differ else layouts[0]


def _mostly_objects(head: bytes) -> bool:
    """JSON lines below a stray one must not pass for a table."""
    lines = [line.lstrip() for line in head.split(b"\n", 30)[:30] if line.strip()]
    return 2 * sum(line.startswith(b'{"') for line in lines) >= len(lines) > 0


def _read_head(content: Content) -> tuple[bytes, bool]:
    """Enough to hold some records, and whether that is all there is."""
    head, size = b"", HEAD_BYTES
    while True:
        head += content.read(size - len(head))
        if len(head) < size:
            return head, True
        rows = _ROW.finditer(head)
        if size >= MAX_PREAMBLE_BYTES or any(i == _TELLING_ROWS for i, _ in enumerate(rows)):
            return head, False
        size *= 2
