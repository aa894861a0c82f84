"""Work out from its first records which fields of a JSON stream are the endpoints."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import msgspec

from streamproc.errors import InputError
from streamproc.formats.columns import by_name, listed
from streamproc.formats.json_fields import Fields, Path
from streamproc.formats.json_framing import frame
from streamproc.formats.json_reader import JsonReader
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import PRESETS, PRODUCERS, Family, Preset
from streamproc.formats.records import Layout

_SAMPLE_RECORDS = 100
_ONE_LINE = re.compile(rb"(\xef\xbb\xbf)?\s*(\{[^\r\n]*\}[ \t]*([\r\n]|\Z)|\Z)")
_ARRAY = re.compile(rb"(\xef\xbb\xbf)?\s*\[")
_UNUSABLE_KEY = re.compile(r'["\\\x00-\x1f]')


def json_layout(head: bytes, options: ReadOptions) -> Layout:
    first = _ONE_LINE.match(head)
    lines = first is not None and len(list(objects_in(first[0], lines=False))) < 2
    reader = json_reader(objects_in(head, lines=lines), options)
    return Layout(replace(reader, lines=lines, array=bool(_ARRAY.match(head))))


def objects_in(text: bytes, *, lines: bool) -> Iterator[dict[str, Any]]:
    """The first objects that can be decoded."""
    _, frames, _ = frame(text, True, lines)
    for start, end, _ in frames[frames[:, 2] == 0][:_SAMPLE_RECORDS].tolist():
        with suppress(msgspec.DecodeError, RecursionError):
            yield msgspec.json.decode(text[start:end].decode(errors="replace"))


def json_reader(sample: Iterable[dict[str, Any]], options: ReadOptions) -> JsonReader:
    paths = {".".join(path): path for record in sample for path in _paths(record)}
    names = list(paths)
    preset = PRESETS[options.format or "json"]
    choices = _other_choices(preset, options)
    found = by_name(names, options, Family.JSON)
    if found is not None:
        source, destination, *times = (paths[names[i]] for i in (*found[:2], *found.times))
        if found.producer and len(options.columns or ()) < 3:
            times = _time_paths(found.producer, source, times)
        choices.insert(0, Fields(source, destination, tuple(times)))
        description = f"{found.producer.name} (JSON)" if found.producer else "JSON"
        description += f", {found.describe(names, options.times)}"
    else:
        description = _without_endpoints(names, preset, options)
    usable = tuple(dict.fromkeys(filter(None, (_usable(each, options.times) for each in choices))))
    if not usable:
        raise InputError("--columns needs JSON paths that are separate, with no quotes in them")
    return JsonReader(description, usable, options.timezone)


def _paths(record: dict[str, Any], above: Path = ()) -> Iterator[Path]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _paths(value, (*above, key)) if len(above) < 8 else ()
        else:
            yield (*above, key)


def _spellings(name: str) -> list[Path]:
    """A dot may be part of a key, or step into an object."""
    first, _, rest = name.partition(".")
    return [(name,), (first, rest), tuple(name.split("."))] if rest else [(name,)] * 3


def _time_paths(producer: Preset, source: Path, seen: list[Path]) -> list[Path]:
    """The producer's times in its order, also those that the first records lack."""
    nested = [_spellings(name)[len(source) > 1] for name in producer.times]
    return nested if set(seen) <= set(nested) else seen


def _other_choices(preset: Preset, options: ReadOptions) -> list[Fields]:
    """What a record may turn out to be, whatever the first ones are."""
    if options.columns:
        spellings = zip(*(_spellings(name.strip()) for name in options.columns), strict=True)
        return [Fields(source, target, tuple(time)) for source, target, *time in spellings]
    producers = [preset] if preset.endpoints else PRODUCERS
    return [
        Fields(source, target, tuple(_time_paths(producer, source, [])))
        for producer, style in product(producers, range(3))
        if Family.JSON in producer.families
        for source, target in (
            (_spellings(a)[style], _spellings(b)[style]) for a, b in producer.endpoints
        )
    ]


def _usable(fields: Fields, timed: bool) -> Fields | None:
    """The fields, if one struct can hold them all."""
    fields = fields if timed else fields._replace(times=())
    paths = [*fields[:2], *fields.times]
    clash = any(a == b[: len(a)] for i, a in enumerate(paths) for b in paths[:i] + paths[i + 1 :])
    return None if clash or _UNUSABLE_KEY.search("".join(map("".join, paths))) else fields


def _without_endpoints(names: list[str], preset: Preset, options: ReadOptions) -> str:
    """Describe a stream whose first records are no flows, or refuse one that nobody knows."""
    keys = {name.partition(".")[0] for name in names}
    marked = next((producer for producer in PRODUCERS if keys & set(producer.marks)), None)
    if names and marked is None:
        wanted = listed(options.columns) if options.columns else "the endpoints"
        raise InputError(
            f"cannot find {wanted} among the JSON fields {listed(names)}:"
            " name them, as in --columns client.ip,server.ip"
        )
    return f"{(marked or preset).name} (JSON)" if marked or preset.endpoints else "JSON"
