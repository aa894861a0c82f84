"""Each parser of our own against the library that could do its job, up to the same result."""

import io
import socket
from collections.abc import Callable, Iterator
from functools import partial

import dpkt
import msgspec
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import fastest, print_table
from benchmarks.reading.passes import flows, on_cores, struct
from streamproc.formats.binary.pcap import capture_layout
from streamproc.formats.binary.protobuf import ProtobufReader
from streamproc.formats.limits import HEAD_BYTES
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.documents import json_layout
from streamproc.formats.recognition.tables import table_layout
from streamproc.formats.records import Layout
from streamproc.formats.tables.arrow import spans
from streamproc.formats.values.addresses import from_packed, normalise
from streamproc.formats.values.times import parse_times
from streamproc.graph.labels import Labels
from tests.formats import writers
from tests.formats.writers.flow_message import FlowMessage

FLOWS = flows(10_000)
"""About one block's worth."""
PLAIN = ReadOptions()

Task = Callable[[], object]


def parsing(layout: Layout, data: bytes) -> Task:
    return partial(layout.reader.parse, data[layout.start :], True)


def table(name: str, columns: list[str]) -> tuple[Task, Task]:
    data = writers.FILES[name](FLOWS)
    types = dict.fromkeys(columns, pa.large_string())
    convert = pyarrow.csv.ConvertOptions(include_columns=columns, column_types=types)
    read = pyarrow.csv.ReadOptions(use_threads=False)

    def library() -> list[Labels]:
        cells = pyarrow.csv.read_csv(pa.py_buffer(data), read, None, convert)
        return [spans(column.combine_chunks()) for column in cells.columns]

    return parsing(table_layout(data[: data.rindex(b"\n", 0, HEAD_BYTES)], PLAIN), data), library


def json_lines() -> tuple[Task, Task]:
    data = writers.FILES["goflow2"](FLOWS)
    decode = msgspec.json.Decoder(struct("src_addr", "dst_addr")).decode_lines

    def library() -> list[Labels]:
        records = decode(data)
        sides = [each.f0 for each in records], [each.f1 for each in records]
        return [spans(pa.array(side, pa.large_string())) for side in sides]

    return parsing(json_layout(data, PLAIN, lambda: data), data), library


def protobuf() -> tuple[Task, Task]:
    messages = writers.MESSAGES["goflow2-v1-protobuf"](FLOWS)

    def library() -> Labels:
        records = map(FlowMessage.FromString, messages)
        return from_packed(
            Labels.from_bytes([e for r in records for e in (r.src_addr, r.dst_addr)])
        )

    return partial(
        ProtobufReader(False, PLAIN).parse_messages, Labels.from_bytes(messages)
    ), library


def capture() -> tuple[Task, Task]:
    data = writers.FILES["pcap"](FLOWS)

    def library() -> Labels:
        packets = (dpkt.ethernet.Ethernet(f).data for _, f in dpkt.pcap.Reader(io.BytesIO(data)))
        return from_packed(Labels.from_bytes([end for p in packets for end in (p.src, p.dst)]))

    return parsing(capture_layout(data, PLAIN), data), library


def dates() -> tuple[Task, Task]:
    texts = pa.array([writers.iso(ms) for *_, ms in FLOWS])
    return partial(parse_times, spans(texts), "UTC"), partial(texts.cast, pa.timestamp("ms", "UTC"))


def ipv6() -> tuple[Task, Task]:
    texts, family = [f"2001:DB8:0:0::{i:X}" for i in range(len(FLOWS))], socket.AF_INET6

    def library() -> list[str]:
        return [socket.inet_ntop(family, socket.inet_pton(family, text)) for text in texts]

    return partial(normalise, spans(pa.array(texts))), library


CASES = {
    ("CSV cells, 3 columns", "pyarrow"): partial(table, "csv", ["source", "target"]),
    ("CSV cells, 11 columns", "pyarrow"): partial(table, "nfdump", ["srcAddr", "dstAddr"]),
    ("JSON spans", "msgspec structs"): json_lines,
    ("protobuf", "protobuf"): protobuf,
    ("pcap", "dpkt"): capture,
    ("ISO dates", "pyarrow"): dates,
    ("IPv6", "inet_pton and inet_ntop"): ipv6,
}


def rows() -> Iterator[list[str]]:
    for (job, library), case in CASES.items():
        ours, theirs = (1e9 * seconds / len(FLOWS) for seconds in fastest(*case(), repeats=40))
        yield [job, f"{ours:,.0f}", library, f"{theirs:,.0f}", f"{theirs / ours:.1f}"]


def main() -> None:
    header = "parser", "ns a record", "library", "ns a record", "times as fast"
    with on_cores(1):
        print_table("Our parsers against libraries, on one core", header, rows())
