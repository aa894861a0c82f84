"""Tell the family of a file from its first bytes, and hand it to that family's reader."""

import re
from codecs import BOM_UTF8
from dataclasses import replace

from streamproc.errors import InputError
from streamproc.formats.binary.pcap import capture_layout
from streamproc.formats.binary.protobuf import ProtobufReader
from streamproc.formats.graphs.reader import GraphReader
from streamproc.formats.limits import HEAD_BYTES, MAX_PREAMBLE_BYTES, MAX_RECORD_BYTES
from streamproc.formats.options import DAY_FIRST, MONTH_FIRST, ReadOptions
from streamproc.formats.presets import GRAPH_FORMATS, Family
from streamproc.formats.recognition.documents import json_layout
from streamproc.formats.recognition.logs import dimacs_warnings, log_reader
from streamproc.formats.recognition.lookahead import Lookahead
from streamproc.formats.recognition.tables import table_layout
from streamproc.formats.records import Layout
from streamproc.formats.scanning import whole_lines
from streamproc.formats.streams import Content
from streamproc.formats.validation import UNREAD_TIME

_GRAPHS = {
    "pajek": rb"(?i)(\s*+%[^\r\n]*+)*+\s*+\*(vertices|network)\s",
    "gml": rb'(\s*+(#[^\r\n]*+|(?!graph\b)[A-Za-z]\w*+[ \t]++("[^"]*+"|[\d.]++)))*+\s*+graph\s*\[',
    "graphml": rb"(?s)(\s*+(<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*+>))*+\s*+<(\w+:)?(graphml|gexf)\b",
    "npy": rb"\x93NUMPY",
}
_FOREIGN = {
    rb"PK\x03\x04": "a zip archive that is truncated or inside another, or a spreadsheet:"
    " unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    rb"\x04\x22\x4d\x18": "compressed with lz4: unpack it into a pipe",
    rb"(?s).{257}ustar[\0 ]": "a tar archive inside another archive: unpack it",
    rb"\x0c\xa5[\x01\x02]\0": "an nfcapd file: read it with nfdump -o csv",
    rb"\s*<(\?xml|!DOCTYPE|html|(\w+)[ >](?s:.*?)</\2>)": "XML or HTML, and neither GraphML nor"
    " GEXF: export it as CSV or JSON",
    rb"(?is)(\s*+(/\*.*?\*/|(//|#)[^\n]*+))*+\s*+(strict )?(di)?graph\b[^\n,]*\s*\{\s": "a DOT"
    " graph: convert it with gv2gml",
    rb"(?i)\s*nodedef>": "GDF, with nodes above its edges: keep the lines below edgedef>",
    rb"(?i)\s*(dl\s+n[rc]?\s*=|\*node (data|prop)|\(tlp\s|LEDA\.GRAPH)": "a graph from UCINET,"
    " NetDraw, Tulip or LEDA: export it as GraphML or as an edge list",
    rb"(\d++[ \t]++[^\d\s][^\r\n]*+\s++)++#\s++\d+ \d": "the Trivial Graph Format: remove the nodes"
    " above its # line",
    rb"([^\0]\0){4}": "UTF-16 without a byte-order mark: give --encoding utf-16-le",
    rb"(\0[^\0]){4}": "UTF-16 without a byte-order mark: give --encoding utf-16-be",
}
_ROW = re.compile(rb"(?:\A|[\r\n])(?:\xef\xbb\xbf)?+[ \t]*+[^#%\r\n]")
_JSON = re.compile(
    rb'(\xef\xbb\xbf)?[\s\x1e]*(\[\s*)?(\{\s*["\'}]|\[\s*(\[|"|-?[\d.]+\s*,|\d+\s*]\s*\Z)|\]\s*\Z)'
)
_REORDERED_DATE = re.compile(rb"(?<![\d.])\d\d?([-/.])\d\d?\1\d{4}(?!\d)")
_TELLING_ROWS = 20
"""The head grows until it has so many rows below the comments."""
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")


def recognise(file: Lookahead, options: ReadOptions) -> Layout | None:
    """Return the file's layout, or None for Parquet, which is not read as a stream."""
    with file.opened() as content:
        head, whole = _read_head(content)
    families = options.families
    if families == (Family.PARQUET,) or (head.startswith(b"PAR1") and _BINARY.search(head)):
        if Family.PARQUET not in families:
            raise InputError(f"this is Parquet, not {options.format}")
        if not content.plain:
            raise InputError("Parquet cannot be read while it is compressed as a whole")
        return None
    layout = _layout(head, whole, file, options)
    if options.times and not options.time_format and _REORDERED_DATE.search(head):
        faults = [] if layout.whole else layout.reader.parse(head[layout.start :], whole)[0].faults
        if any(UNREAD_TIME in fault.reason for fault in faults):
            orders = (replace(options, time_format=order) for order in (DAY_FIRST, MONTH_FIRST))
            return file.settle_dates(*(_layout(head, whole, file, o) for o in orders)) or layout
    return layout


def _layout(head: bytes, whole: bool, file: Lookahead, options: ReadOptions) -> Layout:
    families = options.families
    if layout := capture_layout(head, options) or _graph_layout(head, options):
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
        if re.match(pattern, head.removeprefix(BOM_UTF8)):
            raise InputError(f"this is {what}")
    if len(_BINARY.findall(head, 0, 200)) > 2:
        raise InputError("this is binary data in no format that is read")
    if families == (Family.JSON,) or _JSON.match(head) or _mostly_objects(head):
        if Family.JSON not in families:
            raise InputError(f"this is JSON, not {options.format}")
        return json_layout(head, options, file.load)
    if not whole:
        head = head[: whole_lines(head)]
        if not _ROW.search(head):
            raise InputError(
                f"no record ends within the first {MAX_PREAMBLE_BYTES:,} bytes"
                f" (the limit on a line is {MAX_RECORD_BYTES:,} bytes)"
            )
    if lines := log_reader(head, options):
        return Layout(lines, warnings=dimacs_warnings(head, file))
    return table_layout(head, options, file)


def _graph_layout(head: bytes, options: ReadOptions) -> Layout | None:
    text = head.removeprefix(BOM_UTF8)
    name = options.format or next((k for k, v in _GRAPHS.items() if re.match(v, text)), "")
    if name not in GRAPH_FORMATS:
        return None
    # In all but an adjacency list, a line's meaning depends on those above it.
    return Layout(GraphReader(name, options.bipartite), whole=name != "adjlist")


def _mostly_objects(head: bytes) -> bool:
    """Whether most lines are JSON objects, which a stray first line must not turn into a table."""
    lines = [line.lstrip() for line in head.split(b"\n", 30)[:30] if line.strip()]
    return 2 * sum(line.startswith(b'{"') for line in lines) >= len(lines) > 0


def _read_head(content: Content) -> tuple[bytes, bool]:
    """Return enough to hold some records, and whether that is all there is."""
    head, size = b"", HEAD_BYTES
    while True:
        head += content.read(size - len(head))
        if len(head) < size:
            return head, True
        rows = _ROW.finditer(head)
        if size >= MAX_PREAMBLE_BYTES or any(i == _TELLING_ROWS for i, _ in enumerate(rows)):
            return head, False
        size *= 2
