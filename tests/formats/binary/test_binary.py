import ipaddress
import random
from datetime import datetime

import pyarrow as pa
import pytest
from google.protobuf.message import DecodeError

from streamproc.errors import InputError
from streamproc.formats.binary.protobuf import ProtobufReader
from streamproc.formats.options import ReadOptions
from streamproc.graph.batch import NO_TIME
from tests.formats import writers
from tests.formats.reading import pairs_of, random_flows, skipped_of, times_of
from tests.formats.writers import parquet, prefixed, protobuf, varint
from tests.formats.writers.damage import damaged
from tests.formats.writers.flow_message import FlowMessage

A, B = bytes([10, 0, 0, 1]), bytes(15) + b"\1"


def test_protobuf_skips_unknown_fields_and_falls_back_to_the_time_received(load):
    fixed = varint(900 << 3 | 1) + bytes(8) + varint(901 << 3 | 5) + bytes(4)
    flow = fixed + protobuf({1: 1, 6: A, 7: B, 9: 2**64 - 1, 102: b"\n" * 200, 110: 17 * 10**17})
    batches = load(prefixed(flow) + prefixed(protobuf({1: 1, 9: 60})), times=True)
    assert pairs_of(*batches) == [("10.0.0.1", "::1")]
    assert times_of(*batches) == [1_700_000_000_000]
    assert skipped_of(*batches) == {"no_address": 1}


def test_protobuf_is_read_as_the_library_reads_it_damaged_or_not():
    rng, reader, agreed = random.Random(1), ProtobufReader(True, ReadOptions(times=True)), 0
    for _ in range(1500):
        whole = FlowMessage(
            type=1,
            src_addr=rng.randbytes(rng.choice([4, 16])),
            dst_addr=rng.randbytes(4),
            bytes=rng.getrandbits(rng.randint(1, 64)),
            time_flow_end_ns=rng.randrange(10**18, 2 * 10**18),
            custom_text=rng.randbytes(rng.randrange(200)),
            custom_float=rng.random(),
            custom_double=rng.random(),
        ).SerializeToString()
        at = rng.randrange(len(whole))
        data = rng.choice(
            [whole, damaged(whole, rng), whole[:at] + rng.randbytes(1) + whole[at + 1 :]]
        )
        records, _ = reader.parse(prefixed(data), True)
        assert len(records) == 1 or data != whole
        if len(records):
            try:
                flow = FlowMessage.FromString(data)
            except DecodeError:
                pytest.fail(f"the library refuses {data!r}")
            ends = [str(ipaddress.ip_address(end)) for end in (flow.src_addr, flow.dst_addr)]
            assert [records.sources[0].decode(), records.destinations[0].decode()] == ends
            assert data != whole or records.time[0] == flow.time_flow_end_ns // 10**6
            agreed += data != whole
    assert agreed > 100


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        (prefixed(protobuf({1: 1, 6: A, 7: B}))[:-1], "shorter than its length prefix"),
        (prefixed(protobuf({1: 1, 6: A[:3], 7: B})), "neither 4 nor 16"),
        (prefixed(b"\x32\x7f\0\0"), "not a goflow2"),
        (prefixed(protobuf({2: 7, 6: b"edge", 7: b"ams1"})), "not of goflow2's schema"),
        (varint(1 << 40), "1,048,576 bytes"),
    ],
)
def test_bad_protobuf_names_the_byte(load, tail, message):
    good = writers.FILES["goflow2-protobuf"](random_flows(2))
    with pytest.raises(InputError, match=f"input, byte {len(good)}: .*{message}"):
        load(good + tail)


def test_a_file_of_another_protobuf_schema_is_named(load):
    with pytest.raises(InputError, match=r"byte 0: .*not of goflow2's schema"):
        load(3 * prefixed(protobuf({1: 1, 2: 200, 6: b"edge", 7: b"ams1"})))


@pytest.mark.parametrize(
    "sources",
    [
        pa.array([7, None, 8]),
        pa.array([7.0, float("nan"), 8.0]),
        pa.array(["7", None, "8"]).dictionary_encode(),
        pa.array([b"7", b"", b"8"]),
    ],
    ids=lambda array: str(array.type),
)
def test_parquet_labels_are_the_same_whatever_their_type(load, sources):
    batches = load(parquet({"a": sources, "b": pa.array([2**64 - 1, 1, 1], pa.uint64())}))
    assert pairs_of(*batches) == [("7", str(2**64 - 1)), ("8", "1")]
    assert skipped_of(*batches) == {"no_address": 1}


def test_parquet_structs_and_local_timestamps(load):
    columns = {
        "tags": [["x"], []],
        "source": [{"ip": "::1", "port": 1}] * 2,
        "destination": [{"ip": "::2", "port": 2}] * 2,
        "@timestamp": [datetime(2023, 11, 14, 23, 13, 20, 999), None],
    }
    batches = load(parquet(columns), times=True, timezone="Europe/Paris")
    assert pairs_of(*batches) == [("::1", "::2")] * 2
    assert times_of(*batches) == [1_700_000_000_000, NO_TIME]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (parquet({"src": [1], "dst": [2]})[:-9], "truncated or corrupt"),
        (parquet({"src": [0.5], "dst": [2]}), "'src' holds double"),
        (parquet({"src": [[1]], "dst": [2]}), "'src' holds list"),
        (parquet({"src": ["a", "b" * 5000], "dst": ["c", "d"]}), "row 2: .*4,096 bytes"),
        (parquet({"src": [1]}), "no column 2"),
    ],
    ids=["truncated", "fractions", "lists", "long label", "one column"],
)
def test_bad_parquet_names_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        load(content)
