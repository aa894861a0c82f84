import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.formats.json.scanner import Framing, scan
from streamproc.formats.limits import MAX_JSON_DEPTH, MAX_RECORD_BYTES
from streamproc.formats.scanning import one_block
from streamproc.graph.batch import NO_TIME
from tests.formats import writers
from tests.formats.reading import pairs_of, random_flows, skipped_of, times_of

GOOD = '{"src": "a", "dst": "b"}\n'
STATS = '{"timestamp": "2024-01-01T00:00:00.000000+0000", "event_type": "stats"}\n'

texts = st.text('a{}[]"\\,\né', max_size=40)
values = st.recursive(
    texts, lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=4
)


@given(st.lists(st.dictionaries(texts, values, max_size=3), max_size=4), st.booleans())
def test_records_are_the_objects_that_were_written(objects, lines):
    text = "\n".join(map(json.dumps, objects)) if lines else json.dumps(objects, indent=1)
    found = scan(one_block(text.encode(), len(text)), Framing(lines)).records
    assert [json.loads(found[i]) for i in range(len(found))] == objects


LONG = "a" * 40
keys = st.sampled_from(["a", "b", "a.b", "ab", "b.a", "", '"a":', "\\", LONG, LONG[:-1] + "b"])
leaves = st.one_of(texts, keys, st.integers(), st.sampled_from([None, True, 0.5]))
trees = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner), max_leaves=6
)


def flattened(record, above=""):
    for key, value in record.items():
        yield above + key, value
        if isinstance(value, dict):
            yield from flattened(value, f"{above}{key}.")


@settings(max_examples=150)
@given(st.lists(st.dictionaries(keys, trees), max_size=3), st.sampled_from([None, 1]))
def test_values_are_those_that_the_json_module_finds(records, indent):
    paths = ("a.b", "b", "a.b.a", "ab", LONG)
    text = json.dumps(records, indent=indent).encode()
    values = scan(one_block(text, len(text)), Framing(), paths).values
    for path in paths:
        found = values[path]
        for row, record in enumerate(records):
            value = next((value for name, value in flattened(record) if name == path), None)
            usual = value is None or type(value) in (str, int)
            assert found.unusual[row] != usual
            assert not usual or found.texts[row].decode() == ("" if value is None else str(value))


@pytest.mark.parametrize(
    "content",
    [
        "\ufeff" + GOOD + "\ufeff" + GOOD,
        (GOOD * 2).encode("utf-16"),
        "\r\n  " + GOOD.replace("\n", " \r\n\r\n") * 2,
        GOOD.replace("\n", "\r") * 2,
        GOOD.strip() * 2,
        f"\x1e{GOOD}\x1e{GOOD}\x1a",
        f"[\n{GOOD},{GOOD}]\n",
        '{"SRC": " a", "Dst": "\\u0062"}\n' * 2,
    ],
)
def test_files_as_people_save_them_give_the_clean_result(load, content):
    assert pairs_of(*load(content)) == [("a", "b")] * 2


def test_paths_reach_nested_and_dotted_keys_and_numbers_are_labels(load):
    text = f'{{"a": {{"id": {2**64 + 1}}}, "b.id": "x|y", "at": {{"ms": 1700000000001}}}}\n'
    batches = load(text, columns=("a.id", "b.id", "at.ms"), times=True)
    assert pairs_of(*batches) == [(str(2**64 + 1), "x|y")]
    assert times_of(*batches) == [1_700_000_000_001]


def test_records_that_are_no_flows_are_counted(load):
    flow = writers.FILES["hubble"](random_flows(1)).decode()
    others = '{"node_status": {}}\n{"flow": null}\n{"flow": {"IP": {"source": "::1"}}}\n'
    batches = load(others + flow)
    assert (len(pairs_of(*batches)), skipped_of(*batches)) == (1, {"no_address": 3})


def test_flows_are_found_after_any_number_of_other_records(load):
    flows = random_flows(2)
    batches = load(STATS.encode() * 20_000 + writers.FILES["suricata"](flows), times=True)
    assert pairs_of(*batches) == [flow[:2] for flow in flows]


def test_one_file_may_mix_producers(load):
    flows = random_flows(3)
    names = ("goflow2-v1", "ecs", "zeek/wrapped")
    content = b"".join(writers.FILES[name]([f]) for name, f in zip(names, flows, strict=True))
    batches = load(content + STATS.encode())
    assert sorted(pairs_of(*batches)) == sorted(flow[:2] for flow in flows)
    assert skipped_of(*batches) == {"no_address": 1}


def test_an_unset_time_falls_back_to_the_next_field(load):
    ends = '"src_addr": "::1", "dst_addr": "::2"'
    text = (
        f'{{{ends}, "time_received_ns": 1700000001000000000}}\n{{{ends}}}\n'
        f'{{{ends}, "time_flow_end_ns": 0, "time_received_ns": 1700000002000000000}}\n'
    )
    assert times_of(*load(text, times=True)) == [1_700_000_001_000, NO_TIME, 1_700_000_002_000]


def nested(depth):
    return f'{{"src": "a", "dst": "b", "x": {"[" * (depth - 1)}{"]" * (depth - 1)}}}\n'


def test_nesting_up_to_the_limit_is_read(load):
    assert pairs_of(*load(nested(MAX_JSON_DEPTH))) == [("a", "b")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD * 9 + '{"src": "a" "dst": "b"}\n' + GOOD, "line 10: .* not valid JSON at '.dst"),
        (GOOD + GOOD[:15], "line 2: the record is not a whole JSON object"),
        ("# exported\n" + GOOD, "line 1: the record is not a whole JSON object"),
        (GOOD + GOOD.strip() + " and more\n", "line 2: the record is not a whole JSON object"),
        (GOOD + "[1, 2]\n", "line 2"),
        (GOOD + '{"src": true, "dst": "b"}\n', "line 2: an endpoint is neither"),
        (GOOD + '{"src": "a\\u0000", "dst": "b"}\n', "line 2: .*NUL"),
        (GOOD + '{"src": "\\ud800", "dst": "b"}\n', "line 2"),
        (b'{"src": "\xe9", "dst": "b"}\n', "line 1: .*--encoding"),
        (GOOD + nested(MAX_JSON_DEPTH + 1), "line 2: .*100 levels"),
        ("[" + nested(100_000) + "]", "line 1: .*100 levels"),
        (GOOD + f'{{"x": "{"y" * MAX_RECORD_BYTES}"}}\n', "line 2: .*1,048,576 bytes"),
        (f"[{GOOD},{GOOD}", "line 3: the JSON array is not closed"),
        ('{"left": 1, "right": 2}\n', "among the JSON fields 'left', 'right'.*--columns"),
        (STATS * 3, "none of the 3 records has both endpoints"),
    ],
    ids=lambda value: ascii(value[-30:]),
)
def test_a_malformed_file_names_the_place_and_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        load(content)
