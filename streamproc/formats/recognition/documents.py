"""Find the records in JSON: the objects themselves, or what lies inside them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec

from streamproc.errors import InputError, quoted
from streamproc.formats.json.nested import Nest, NestedReader, Path, as_lines, decode_whole, is_pair
from streamproc.formats.json.reader import JsonReader
from streamproc.formats.json.scanner import Framing, scan
from streamproc.formats.limits import HEAD_BYTES, MAX_JSON_DEPTH
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.fields import (
    SAMPLE_RECORDS,
    Objects,
    flat_reader,
    is_other_zeek_log,
    last_resort_reader,
)
from streamproc.formats.recognition.logs import log_reader, may_hold_flows
from streamproc.formats.recognition.sample import TELLING_ROWS
from streamproc.formats.recognition.shapes import leading_integers, odd_column
from streamproc.formats.recognition.tables import address_table_reader
from streamproc.formats.records import Layout, Reader
from streamproc.formats.scanning import one_block
from streamproc.formats.validation import Rules

_MOST_PATHS, _DEEPEST_PATH = 200, 10
"""These bound the search in a document whose keys are data."""
_PAIR_KEYS = ((), ("edges",), ("links",))
_ONE_LINE = re.compile(rb"(\xef\xbb\xbf)?\s*(\{[^\r\n]*\}[ \t]*([\r\n]|\Z)|\Z)")
_ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[")
_NO_OBJECTS = re.compile(rb'(\xef\xbb\xbf)?\s*\[\s*(\[\s*)?["\d-]')
_TOO_DEEP = re.compile(rb"(\[\s*){%d}" % MAX_JSON_DEPTH)


def json_layout(head: bytes, options: ReadOptions, load: Callable[[], bytes]) -> Layout:
    """Return the layout of JSON. `load` gives the whole file, if that is one long document."""
    first = _ONE_LINE.match(head)
    lines = first is not None and len(list(objects_in(first[0], lines=False))) < 2
    sample = list(objects_in(head, lines=lines))
    long = not sample and len(head) >= HEAD_BYTES and not _TOO_DEEP.search(head)
    if long or _NO_OBJECTS.match(head):
        documents = decode_whole(load())
        if nested := _nested_reader(documents, options, Rules(hosts=True)):
            return Layout(replace(nested, whole=True), whole=True)
        if not long:
            raise InputError("the JSON lists are not pairs of nodes, with or without a weight")
        sample = [each for each in documents[:1] if isinstance(each, dict)]
    reader = json_reader(sample, options)
    return Layout(replace(reader, lines=lines, array=bool(_ARRAY.match(head))))


def json_reader(
    sample: Objects, options: ReadOptions, *, thorough: bool = False
) -> JsonReader | NestedReader:
    rules = Rules(hosts=True, thorough=thorough)
    return (
        flat_reader(sample, options, rules)
        or (None if is_other_zeek_log(sample) else _nested_reader(sample, options, rules))
        or last_resort_reader(sample, options, rules)
    )


def objects_in(text: bytes, *, lines: bool) -> Iterator[dict[str, Any]]:
    """Yield the first objects that can be decoded, and some later ones, which may be unlike."""
    objects = scan(one_block(text, len(text)), Framing(lines)).records
    rows = range(len(objects))
    for row in (*rows[:SAMPLE_RECORDS], *rows[SAMPLE_RECORDS:][-TELLING_ROWS:]):
        with suppress(msgspec.DecodeError):
            yield msgspec.json.decode(objects[row].decode(errors="replace"))


def _nested_reader(
    documents: Sequence[Any], options: ReadOptions, rules: Rules
) -> NestedReader | None:
    """Return a reader of what these documents hold, if that is edges."""
    samples: dict[Nest, list[Any]] = defaultdict(list)
    _survey(list(documents), (), samples)
    readers = [
        NestedReader(nest, inner)
        for nest, sample in sorted(samples.items(), key=lambda each: -len(each[1]))
        if (inner := _inner_reader(nest, sample[:SAMPLE_RECORDS], options, rules))
    ]
    lists = [reader for reader in readers if reader.nest.kind is not str]
    outermost = [r for r in lists if len(r.nest.path) == min(len(o.nest.path) for o in lists)]
    if len(outermost) > 1:
        places = " and ".join(quoted(".".join(reader.nest.path)) for reader in outermost[:2])
        raise InputError(f"the JSON has edges at both {places}: extract the list that is meant")
    return next(iter(outermost or readers), None)


def _survey(value: Any, path: Path, samples: dict[Nest, list[Any]]) -> None:
    """Gather the first of whatever could be records, by where they lie."""
    if len(samples) > _MOST_PATHS or len(path) > _DEEPEST_PATH:
        return
    if isinstance(value, str):
        samples[Nest(path, str)].append(value)
    elif isinstance(value, dict):
        for key, inner in value.items():
            _survey(inner, (*path, key), samples)
    elif isinstance(value, list):
        for item in value[:SAMPLE_RECORDS]:
            if isinstance(item, dict) or (is_pair(item) and path[-1:] in _PAIR_KEYS):
                samples[Nest(path, type(item))].append(item)
            _survey(item, path, samples)


def _inner_reader(
    nest: Nest, sample: list[Any], options: ReadOptions, rules: Rules
) -> Reader | None:
    if nest.kind is dict:
        return flat_reader(sample, options, rules)
    if nest.kind is list:
        if options.columns or {len(pair) for pair in sample} not in ({2}, {3}):
            return None
        numbers = leading_integers("\n".join(str(pair)[1:-1] for pair in sample).encode())
        if odd_column(numbers) is not None:
            raise InputError("the third number in each list looks like a node: write pairs")
        return flat_reader([{"source": 0, "target": 1}], ReadOptions(), rules)
    text = as_lines(sample, str)
    if text.startswith(b"{"):
        with suppress(InputError):
            objects = [each for each in decode_whole(text) if isinstance(each, dict)]
            return flat_reader(objects, options, rules)
    if not may_hold_flows(text):
        return None
    options = replace(options, format=None)
    return log_reader(text, options, thorough=rules.thorough) or address_table_reader(
        text, options, thorough=rules.thorough
    )
