import json
import logging

import numpy as np
import pytest

from streamproc.errors import UsageError
from streamproc.formats.limits import MAX_MESSAGE_BYTES
from streamproc.formats.messages import MessageDecoder
from streamproc.formats.options import ReadOptions
from tests.formats import writers
from tests.formats.reading import in_order, pairs_of, random_flows, times_of

FLOWS = random_flows(40)
PAIRS = [flow[:2] for flow in FLOWS]
JUNK = [b"not a flow", b"\xff\x00\x01", b'{"src_addr": ', b'"', b"[" * 500, b"{broken}"]


def decoder(**options):
    return MessageDecoder(ReadOptions(**options))


@pytest.mark.parametrize("named", [False, True], ids=["recognised", "named"])
@pytest.mark.parametrize("name", writers.MESSAGES)
def test_every_message_format_gives_the_flows_and_their_times(name, named):
    decode = decoder(format=name.split("/")[0] if named else None, times=True).decode
    values = writers.MESSAGES[name](FLOWS)
    batches, malformed = zip(decode([]), decode(values[:1]), decode(values[1:]), strict=True)
    step = 1000 if name in writers.WHOLE_SECONDS else 1
    assert not any(malformed)
    assert in_order(name, pairs_of(*batches)) == in_order(name, PAIRS)
    assert in_order(name, times_of(*batches[1:])) == [ms // step * step for *_, ms in FLOWS]


@pytest.mark.parametrize("name", [name for name in writers.MESSAGES if name not in writers.SYSLOG])
def test_bad_messages_are_reported_wherever_they_come_and_the_good_ones_kept(name):
    decode, values = decoder().decode, writers.MESSAGES[name](FLOWS)
    for junk in JUNK:
        batch, malformed = decode([junk])
        assert (len(batch), [index for index, _ in malformed]) == (0, [0])
    batch, malformed = decode(
        [*JUNK, None, b"", *values[:20], values[0][:-60][:40], *values[20:], *JUNK]
    )
    assert in_order(name, pairs_of(batch)) == in_order(name, PAIRS)
    cut = [28] if values[0][:-60] else []
    assert [index for index, _ in malformed] == [*range(6), *cut, *range(49, 55)]


@pytest.mark.parametrize("name", sorted(writers.SYSLOG))
def test_a_syslog_feed_skips_its_other_lines(name):
    values = writers.MESSAGES[name](FLOWS)
    batch, malformed = decoder().decode([*JUNK, *values, b"sshd: login from 10.0.0.1"])
    assert (pairs_of(batch), malformed) == (PAIRS, [])
    assert batch.skipped == {"no_address": len(JUNK) + 1}


def test_a_message_may_hold_several_lines_and_keeps_its_good_ones():
    lines = writers.MESSAGES["pmacct"](FLOWS)
    marker = b'{"event_type": "purge_init", "writer_id": "kafka/1"}'
    values = [marker, b"\n".join(lines[:30]) + b"\n", b"\n".join([b"{", *lines[30:], b"oops"])]
    values[2] = b"oops\n" + values[2]
    batch, malformed = decoder().decode(values)
    assert (pairs_of(batch), batch.skipped) == (PAIRS, {"no_address": 1})
    assert malformed == [(2, "the record is not a whole JSON object")]


@pytest.mark.parametrize("name", ["goflow2", "json"])
def test_pretty_printed_objects_and_arrays(name):
    objects = [writers.OBJECTS[name](*flow) for flow in FLOWS]
    values = [json.dumps(objects[0], indent=2).encode(), json.dumps(objects[1:]).encode()]
    for some, pairs in ((values, PAIRS), (values[:1], PAIRS[:1]), (values[1:], PAIRS[1:])):
        batch, malformed = decoder().decode(some)
        assert (pairs_of(batch), malformed) == (pairs, [])


@pytest.mark.parametrize("name", ["suricata", "aws-vpc"])
def test_every_message_with_a_bad_label_is_reported(name):
    flows = [("a" * 5000, "::1", 10**12), *FLOWS, ("::1", "b" * 5000, 10**12)]
    batch, malformed = decoder().decode(writers.MESSAGES[name](flows))
    assert (pairs_of(batch), [index for index, _ in malformed]) == (PAIRS, [0, 41])


def test_an_oversized_message_is_malformed():
    good = writers.MESSAGES["zeek/json"](FLOWS)
    batch, malformed = decoder().decode([good[0] + b" " * MAX_MESSAGE_BYTES, *good])
    assert pairs_of(batch) == PAIRS
    assert malformed == [(0, "the message is larger than the limit of 16,777,216 bytes")]


def test_delimited_lines_need_a_format_or_columns():
    values = [b"oops", b'1,"open', *(f"{ms},{a},{b}".encode() for a, b, ms in FLOWS), b"1,2"]
    assert len(decoder().decode(values).malformed) == len(values)
    batch, malformed = decoder(columns=("2", "3", "1"), times=True).decode(values)
    assert (pairs_of(batch), times_of(batch)) == (PAIRS, [ms for *_, ms in FLOWS])
    assert [index for index, _ in malformed] == [0, 1, 42]


def test_a_stray_first_message_does_not_fix_the_delimiter(caplog):
    caplog.set_level(logging.INFO)
    decode, values = decoder(columns=("1", "2")).decode, [",".join(p).encode() for p in PAIRS]
    decode([b"stray text"])
    assert pairs_of(decode(values).batch) == PAIRS
    assert len(decode([b"stray text"]).malformed) == 1
    assert "comma-separated" in caplog.messages[-1]


def test_a_header_message_is_no_edge_and_the_sides_can_be_separate():
    values = [b"source,target", b"1,1", b"source,target\n2,1"]
    batch, malformed = decoder(format="csv", bipartite=True).decode(values)
    assert (pairs_of(batch), malformed) == ([("src:1", "dst:1"), ("src:2", "dst:1")], [])


def test_doubt_about_a_feeds_endpoints_is_logged(caplog):
    fields = ("source", "target", "client", "server")
    records = (dict(zip(fields, (i, i % 5, i % 7, i % 3), strict=True)) for i in range(20))
    decoder().decode([json.dumps(record).encode() for record in records])
    assert "--columns client,server" in caplog.text


def test_a_topic_may_change_its_protobuf_version():
    decode = decoder().decode
    for name, count in (("goflow2-v1-protobuf", 40), ("goflow2-protobuf", 1)):
        batch, malformed = decode(writers.MESSAGES[name](FLOWS[:count]))
        assert (pairs_of(batch), malformed) == (PAIRS[:count], [])


A, B, SECOND = bytes([10, 0, 0, 1]), bytes([10, 0, 0, 2]), 1_700_000_000
FOREIGN = {
    "a small number for a time": {1: 1, 2: 200, 6: b"edge", 7: b"ams1"},
    "words for addresses": {1: 1, 2: SECOND, 6: b"edge", 7: b"ams1"},
    "longer words": {1: 2, 6: b"frontend", 7: b"eu-west-1"},
    "two UUIDs alone": {6: bytes(range(16)), 7: bytes(range(16, 32))},
    "an id for a type": {1: 4711, 2: SECOND, 6: A, 7: B},
    "text for a type": {1: b"GET", 2: SECOND, 6: A, 7: B},
    "text for a byte count": {1: 1, 2: SECOND, 6: A, 7: B, 9: b"/index.html"},
    "text for the exporter": {1: 1, 2: SECOND, 6: A, 7: B, 11: b"curl/8.5.0"},
    "a number for an address": {1: 1, 2: SECOND, 6: 404},
    "milliseconds for seconds": {1: 1, 2: 1000 * SECOND, 6: A, 7: B},
    "a duration for the end": {1: 1, 5: 35, 6: A, 7: B},
    "no port": {1: 1, 2: SECOND, 6: A, 7: B, 22: 70_000},
}


@pytest.mark.parametrize("frame", [bytes, writers.prefixed])
@pytest.mark.parametrize("name", FOREIGN)
def test_protobuf_of_another_schema_is_named_alone_and_among_flows(name, frame):
    message, decode = frame(writers.protobuf(FOREIGN[name])), decoder(times=True).decode
    for flows in ([], writers.MESSAGES["goflow2-protobuf"](FLOWS)):
        batch, malformed = decode([message, *flows])
        assert len(batch) == len(flows)
        assert malformed == [(0, "the record is protobuf, but not of goflow2's schema")]


def test_goflow2_may_have_addresses_that_spell_words_and_an_exporter_with_an_unset_clock():
    flow = writers.protobuf({1: 4, 2: SECOND, 5: 35, 6: b"edge", 7: b"ams1", 11: A})
    batch, _ = decoder(times=True).decode([flow])
    assert (pairs_of(batch), times_of(batch)) == ([("101.100.103.101", "97.109.115.49")], [35_000])


def test_a_record_with_no_time_takes_that_of_its_own_message():
    def record(i, **more):
        return {"src_ip": f"a{i}", "dest_ip": "b", **more}

    values = [
        json.dumps(record(0, timestamp=1_700_000_000)),
        "junk",
        json.dumps([record(1), record(2)], indent=1),
        "",
        "\n".join(map(json.dumps, [record(3), {"ip_src": "a4", "ip_dst": "b"}, record(5)])),
        json.dumps(record(6)),
    ]
    stamps = np.array([10, 20, 30, 40, 50, -1])
    batch, _ = decoder(times=True).decode([value.encode() for value in values], stamps)
    times = [time for _, time in sorted(zip(pairs_of(batch), times_of(batch), strict=True))]
    assert times == [1_700_000_000_000, 30, 30, 50, 50, 50, -1]


def test_untimed_lines_and_both_protobuf_framings_take_their_messages_times():
    batch, _ = decoder(format="csv", times=True).decode([b"1,2\n3,4", b"5,6"], np.array([7, 8]))
    assert times_of(batch) == [7, 7, 8]
    bare = writers.protobuf({1: 1, 6: bytes([10, 0, 0, 1]), 7: bytes([10, 0, 0, 2])})
    values = [writers.prefixed(bare) * 2, bare, writers.prefixed(bare)]
    batch, _ = decoder(times=True).decode(values, np.array([7, 8, 9]))
    assert sorted(times_of(batch)) == [7, 7, 8, 9]


def test_a_format_of_files_only_is_a_usage_error():
    with pytest.raises(UsageError, match="for files"):
        decoder(format="parquet")
