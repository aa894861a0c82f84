"""Says how files or a flow topic would be read, from a sample of each."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

from streamproc.engine.units import iso_time
from streamproc.errors import InputError, UsageError
from streamproc.formats.columns import Choice
from streamproc.formats.messages import MessageDecoder
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import NAMES
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.newest import newest_messages
from streamproc.sources.blocks import ParseContext
from streamproc.sources.files import FileSource
from streamproc.sources.inputs import Pipe
from streamproc.sources.parts import Part, open_part

_EDGES_SHOWN = 5
_MESSAGES = 500
_NO_THREADS = 1 << 20
"""With so many processes said to share the cores, one block is parsed and none is read ahead."""


class Edge(NamedTuple):
    source: str
    destination: str
    time: str | None


@dataclass(frozen=True)
class Reading:
    """How some files, or a topic's messages, are read. The sample is from the first of them."""

    inputs: list[str]
    format: str
    endpoints: list[str] | None
    endpoints_why: str | None
    runner_up: str | None
    time: str | None
    time_why: str | None
    bipartite: bool
    records: int
    skipped: dict[str, int]
    edges: list[Edge]
    flags: list[str]
    """The arguments that select this reading. Except for a pipe, they were tried on the sample."""


@dataclass
class Inspection:
    readings: list[Reading] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """What would stop a count, or become dead letters."""

    def to_json(self) -> str:
        fields = asdict(self)
        for reading in fields["readings"]:
            reading["edges"] = [edge._asdict() for edge in reading["edges"]]
        return json.dumps(fields)


class _Sampled(NamedTuple):
    description: str
    choice: Choice | None
    options: ReadOptions
    """With what recognition has settled, such as the order of day and month."""
    batch: EdgeBatch


def inspect_files(paths: Sequence[str], options: ReadOptions) -> Inspection:
    """Inspect with times. After an error, inspect again without them, unless a pipe was read."""
    timed = _inspect_files(paths, replace(options, times=True))
    if not timed.errors or "-" in paths:
        return timed
    plain = _inspect_files(paths, replace(options, times=False))
    if not plain.errors:
        plain.warnings += [f"a window or ingest would stop at {error}" for error in timed.errors]
    return plain


def inspect_topic(topic: Topic, options: ReadOptions) -> Inspection:
    if Admin(topic).describe().compacted:
        raise UsageError(f"{topic} is compacted, as an edge topic is: check it with doctor")
    values, timestamps = newest_messages(topic, _MESSAGES)
    if not any(values):
        return Inspection(errors=[f"{topic} has no messages to recognise"])
    reasons = Counter[str]()

    def sample(options: ReadOptions) -> _Sampled:
        decoder = MessageDecoder(options)
        batch, malformed = decoder.decode(values, timestamps)
        reasons.clear()
        reasons.update(reason for _, reason in malformed)
        description = decoder.reader.description if decoder.reader else "not recognised"
        return _Sampled(description, getattr(decoder.reader, "choice", None), options, batch)

    sampled = sample(replace(options, times=True))
    errors = [f"{n:,} of {len(values):,} messages: {why}" for why, n in reasons.most_common(3)]
    reading = _reading([str(topic)], sampled, sample)
    if not reading.time:
        reading = replace(reading, time_why="the record's own, or else its message's timestamp")
    if not (reading.edges or errors):
        errors.append(f"none of the newest {len(values):,} messages holds a flow")
    return Inspection([reading], {}, [*(sampled.choice.warnings if sampled.choice else ())], errors)


def _inspect_files(paths: Sequence[str], options: ReadOptions) -> Inspection:
    try:
        source = FileSource(paths, options, once=True, verify=False)
    except InputError as error:
        return Inspection(errors=[str(error)])
    found = Inspection(left_out=source.left_out)
    alike = defaultdict(list)
    for part in source.parts:
        alike[part.description].append(part)
    with closing(source):
        for parts in alike.values():
            try:
                found.readings.append(_inspect_parts(parts, source, options))
            except InputError as error:
                found.errors.append(f"{parts[0].input.name}: {error}")
    found.warnings = [text for text in source.warnings if not text.startswith("left out")]
    return found


def _inspect_parts(parts: list[Part], source: FileSource, options: ReadOptions) -> Reading:
    def first_block(part: Part, options: ReadOptions) -> _Sampled:
        context = ParseContext(lambda records: records.batch(source.bipartite), _NO_THREADS)
        batch = EdgeBatch.empty()
        for split in part.splits(0, 1):
            with closing(part.read(split, context)) as steps:
                records, batch, _ = next(steps)
            if part is parts[0]:
                source.note(part, records.warnings)
        return _Sampled(part.description, part.choice, part.options or options, batch)

    def again(options: ReadOptions) -> _Sampled:
        if isinstance(found := parts[0].input, Pipe):
            return sampled  # it cannot be read twice, so its flags go unchecked
        return first_block(open_part(found, options, verify=False), options)

    sampled = first_block(parts[0], options)
    reading = _reading([part.input.name for part in parts], sampled, again)
    return replace(reading, bipartite=source.bipartite)


def _reading(
    inputs: list[str], sampled: _Sampled, again: Callable[[ReadOptions], _Sampled]
) -> Reading:
    choice, batch = sampled.choice, sampled.batch
    clocks = choice.columns.clocks if choice else ()
    return Reading(
        inputs=inputs,
        format=re.sub(r", from .* to .*?(?=, (at|in|below) |$)", "", sampled.description),
        endpoints=[_name(choice, i) for i in choice.columns[:2]] if choice else None,
        endpoints_why=choice.why or None if choice else None,
        runner_up=choice.runner_up or None if choice else None,
        time=_name(choice, clocks[0].time) if choice and clocks else None,
        time_why=_time_reason(choice) if choice and clocks else None,
        bipartite=sampled.options.bipartite,
        records=batch.records,
        skipped=dict(batch.skipped),
        edges=_edges(batch, _EDGES_SHOWN),
        flags=_pinning_flags(sampled, again),
    )


def _time_reason(choice: Choice) -> str:
    duration = choice.columns.clocks[0].duration
    added = "" if duration is None else f"; {_name(choice, duration)} is added"
    return (choice.why_time or "the format has its time there") + added


def _name(choice: Choice, column: int) -> str:
    """Return the column's name if it has one of its own, or else its number."""
    name = choice.names[column] if column < len(choice.names) else ""
    usable = name and choice.names.count(name) == 1 and "," not in name and not name.isdecimal()
    return name if usable else str(column + 1)


def _edges(batch: EdgeBatch, most: int) -> list[Edge]:
    if batch.labels is None:
        return []
    sources, destinations = batch.labels
    times = [NO_TIME] * most if batch.time is None else batch.time[:most].tolist()
    return [
        Edge(sources[i].decode(), destinations[i].decode(), iso_time(time) if time > 0 else None)
        for i, time in zip(range(len(batch)), times, strict=False)
    ]


def _pinning_flags(sampled: _Sampled, again: Callable[[ReadOptions], _Sampled]) -> list[str]:
    """Return as many settled options as give the same sample when they are tried."""
    options, expected = sampled.options, _outcome(sampled)
    for settings in _subsets(_settled(sampled)):
        with suppress(InputError, UsageError):
            pinned = replace(options, **settings)
            pinned.check()
            if _outcome(again(pinned)) == expected:
                return _as_flags(pinned)
    return _as_flags(options)


def _outcome(sampled: _Sampled) -> tuple[object, ...]:
    """Return what two samples must share to be the same reading."""
    batch, spare = sampled.batch, sampled.choice and sampled.choice.columns.spare
    return batch.records, _edges(batch, _MESSAGES), spare


def _settled(sampled: _Sampled) -> dict[str, Any]:
    """Return the options that recognition has settled."""
    name = sampled.description.split()[0].rstrip(",").lower()
    name = {"edge": "edges", "pairs": "json", "pcapng": "pcap"}.get(name, name)
    settled: dict[str, Any] = {"format": name} if name in NAMES else {}
    if (choice := sampled.choice) and not choice.columns.producer:
        places = (*choice.columns[:2], *(clock.time for clock in choice.columns.clocks[:1]))
        settled["columns"] = tuple(_name(choice, i) for i in places)
        if name == "edges":
            settled["header"] = bool(choice.names)
    return {key: value for key, value in settled.items() if getattr(sampled.options, key) is None}


def _subsets(settings: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for size in range(len(settings), 0, -1):
        yield from map(dict, combinations(settings.items(), size))


def _as_flags(options: ReadOptions) -> list[str]:
    valued = {
        "--format": options.format,
        "--columns": ",".join(options.columns or ()),
        "--encoding": options.encoding,
        "--timezone": options.timezone if options.timezone != "UTC" else None,
        "--time-format": options.time_format,
    }
    switches = {
        "--header": options.header is True,
        "--no-header": options.header is False,
        "--bipartite": options.bipartite,
    }
    flags = [word for flag, value in valued.items() if value for word in (flag, value)]
    return flags + [flag for flag, given in switches.items() if given]
