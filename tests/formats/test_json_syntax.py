"""The scanner's check of JSON syntax, against the standard library."""

import json
import random

import pytest

from streamproc.formats.json.scanner import Framing, scan
from streamproc.formats.scanning import one_block
from tests.formats.reading import pairs_of

TOKENS = [*'{}[]:,"\\ \t\f\x01-+.019eEuaé', "true", "false", "null", "tru", "NaN", "\\u00e9", '""']


def random_value(rng, depth=0):
    size = rng.randrange(4)
    match rng.randrange(5 if depth < 3 else 3):
        case 0:
            return "".join(rng.choices('ab"\\/\n{é', k=rng.choice([0, 3, 70])))
        case 1:
            return rng.choice([0, -7, 120, 0.5, -1e-30, 1e30])
        case 2:
            return rng.choice([True, False, None])
        case 3:
            return [random_value(rng, depth + 1) for _ in range(size)]
    return {f"k{i}": random_value(rng, depth + 1) for i in range(size)}


def random_record(rng, indent=None):
    record = {f"k{i}": random_value(rng) for i in range(rng.randrange(4))}
    separators = rng.choice([(",", ":"), (", ", ": "), (" ,", " :\t")])
    return json.dumps(record, indent=indent, separators=separators, ensure_ascii=rng.random() < 0.5)


def is_json(text):
    def refuse(constant):
        raise ValueError(constant)

    try:
        json.loads(text, parse_constant=refuse)
    except ValueError:
        return False
    return True


@pytest.mark.parametrize("lines", [True, False])
def test_it_accepts_the_records_that_the_json_module_accepts_and_no_others(lines):
    rng, verdicts = random.Random(0), []
    for _ in range(20_000):
        record = random_record(rng, None if lines else 1)
        for _ in range(rng.randrange(3)):
            at = rng.randint(1, max(len(record) - 1, 1))
            record = record[:at] + rng.choice(["", *TOKENS]) + record[at + rng.randrange(2) :]
        text = record.encode()
        found = scan(one_block(text, len(text)), Framing(lines))
        objects = [found.records[i].decode() for i in range(len(found.records))]
        assert all(map(is_json, objects)), record
        verdicts.append(is_json(record))
        if verdicts[-1]:
            assert (objects, found.faults) == ([record.strip()], []), record
        else:  # stray bytes between records do no harm
            assert found.faults or objects != [record], record
            assert found.faults or len("".join(objects)) >= len(record) - 4, record
    assert 0.3 < sum(verdicts) / len(verdicts) < 0.7


@pytest.mark.parametrize("value", ['"\\ud83d\\ude00"', "[" * 80 + "]" * 80])
def test_surrogate_pairs_and_deep_lists_are_valid(load, value):
    record = f'{{"x": {value}, "src": "a", "dst": "b"}}\n'
    assert pairs_of(*load('{"src": "c", "dst": "d"}\n' + record)) == [("c", "d"), ("a", "b")]


def test_a_block_may_end_anywhere_in_an_array():
    records = [{"a": [1.5e-3, True, False, None, "é\\\n"], "b": {}}, {}, {"c": -10}]
    text = json.dumps(records, indent=1).encode()
    for cut in range(len(text) + 1):
        first = scan(one_block(text, cut), Framing(array=True, final=False))
        rest = text[first.used :]
        parts = first, scan(one_block(rest, len(rest)), Framing(array=True))
        assert [json.loads(p.records[i]) for p in parts for i in range(len(p.records))] == records
        assert not any(part.faults for part in parts)
