"""Examines an edge topic for what would make a replay slow, refused or wrong."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from confluent_kafka import consistent, murmur2

from streamproc.clock import CLOCK_SKEW_MS, now_ms, spell_time
from streamproc.errors import quoted
from streamproc.graph.batch import NO_TIME
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, TopicState
from streamproc.kafka.edge_topic.codec import decode_keys, encode_keys
from streamproc.kafka.edge_topic.config import (
    Problem,
    check_config,
    check_replication,
    check_window_is_kept,
)
from streamproc.kafka.edge_topic.last_seen import last_seen_times
from streamproc.kafka.replay import MessageBatch, Replay

__all__ = ["Problem", "examine"]

_SAMPLED_OFFSETS = 200_000
_NEARLY_NONE = 0.01
"""The share of the sample below which a window counts as nearly empty. Half of the sample is the
newest records, so a sound window holds far more."""
_REWRITE = "and write the edges to a new topic"


class _Sampled(NamedTuple):
    key: bytes
    canonical: bytes | None
    """The key as it should be written, or None if it names no edge."""
    partition: int
    place: str
    time: int
    """When the edge was last seen, or NO_TIME for a deletion."""


def examine(
    topic: Topic,
    lag_guard: float,
    *,
    window: float | None = None,
    as_of: datetime | None = None,
    max_clock_skew: float = CLOCK_SKEW_MS / 1000,
    replication: int | None = None,
) -> list[Problem]:
    """Check the configuration, and the records at both ends of every partition."""
    admin = Admin(topic)
    state, held = admin.describe_settled()
    sample = list(_sample(topic, state))
    last_records = {record.canonical: record for record in sample if record.canonical}
    live = [record for record in last_records.values() if record.time != NO_TIME]
    problems = [
        *check_config(topic, state, lag_guard),
        *check_replication(topic, state, admin.brokers(), replication),
        *_check_keys(sample),
        *_check_partitioning(sample, len(state.ends)),
        *_check_future(live, max_clock_skew),
    ]
    if window:
        problems += check_window_is_kept(topic, state, window, lag_guard)
        problems += _check_window(live, window, as_of)
    if state.in_sync < state.replicas:
        finding = f"a partition has only {state.in_sync} of its {state.replicas} replicas in sync"
        problems.append(Problem("replication", finding, "bring back the broker that is away"))
    if held:
        finding = f"an open transaction hides the newest records of partition {held[0]}"
        fix = "if it stays, find it with: kafka-transactions.sh --bootstrap-server"
        problems.append(Problem("transactions", finding, f"{fix} {topic.servers} list"))
    return problems


def _sample(topic: Topic, state: TopicState) -> Iterator[_Sampled]:
    reach = max(_SAMPLED_OFFSETS // (2 * len(state.ends)), 1)
    bounds = list(enumerate(zip(state.starts, state.ends, strict=True)))
    heads = {p: (start, min(start + reach, end)) for p, (start, end) in bounds}
    tails = {p: (max(heads[p][1], end - reach), end) for p, (_, end) in bounds}
    with closing(Replay(topic)) as replay:
        for ranges in (heads, tails):
            yield from chain.from_iterable(replay.read(dict(ranges), _sampled_records))


def _sampled_records(records: MessageBatch) -> list[_Sampled]:
    first, second, valid = decode_keys(records.keys)
    canonical = iter(encode_keys(first.take(valid), second.take(valid)))
    times = last_seen_times(records).tolist()
    columns = zip(records.keys, records.partitions.tolist(), times, strict=True)
    return [
        _Sampled(key, next(canonical) if valid[row] else None, partition, records.place(row), seen)
        for row, (key, partition, seen) in enumerate(columns)
    ]


def _some(culprits: list[_Sampled], sample: list[_Sampled], fault: str) -> str:
    example = f"{quoted(culprits[0].key)} at {culprits[0].place}"
    return f"{len(culprits):,} of {len(sample):,} sampled keys {fault}, such as {example}"


def _check_keys(sample: list[_Sampled]) -> Iterator[Problem]:
    if malformed := [r for r in sample if r.canonical is None]:
        finding = _some(malformed, sample, "are not two labels joined by '|'")
        fix = "if these are raw flows, make an edge topic of them with `streamproc ingest --follow`"
        yield Problem("key format", finding, f"{fix}; otherwise send a tombstone for each such key")
    if unusual := [r for r in sample if r.canonical not in (None, r.key)]:
        finding = _some(unusual, sample, "are not canonical, so an edge can have two keys")
        fix = f"put the bytewise smaller label first, write % and | as %25 and %7C, {_REWRITE}"
        yield Problem("key format", finding, fix)


def _check_partitioning(sample: list[_Sampled], partitions: int) -> Iterator[Problem]:
    edges = [r for r in sample if r.canonical]
    partitions_by_key = defaultdict(set)
    for record in edges:
        partitions_by_key[record.canonical].add(record.partition)
    misplaced = [r for r in edges if murmur2(r.key, partitions) != r.partition]
    if misplaced:
        fault = "are not in their murmur2 partition"
        if all(consistent(r.key, partitions) == r.partition for r in misplaced):
            cause = "a producer uses librdkafka's default partitioner, CRC32"
            fix = f"set partitioner=murmur2_random in every producer, {_REWRITE}"
        else:
            cause = "partitions were added, or a producer chooses partitions itself"
            fix = f"keep the number of partitions fixed, partition by murmur2, {_REWRITE}"
        yield Problem("partitioning", f"{_some(misplaced, sample, fault)}: {cause}", fix)
    if split := [r for r in edges if len(partitions_by_key[r.canonical]) > 1]:
        fault = "name an edge that is in several partitions, whose deletion cannot be ordered"
        fix = f"give each edge one key and one partition, {_REWRITE}"
        yield Problem("partitioning", _some(split, sample, fault), fix)


def _check_future(live: list[_Sampled], max_clock_skew: float) -> Iterator[Problem]:
    limit = now_ms() + 1000 * max_clock_skew
    if ahead := [r for r in live if r.time > limit]:
        fault = f"are dated in the future, up to {spell_time(max(r.time for r in ahead))}"
        fix = (
            "set the exporter's clock or --timezone right and ingest the flows again, which "
            "replaces such times; send a tombstone for an edge that will not be seen again"
        )
        yield Problem("times", f"{_some(ahead, live, fault)}, so no window lets them go", fix)


def _check_window(live: list[_Sampled], window: float, as_of: datetime | None) -> Iterator[Problem]:
    end = round(1000 * as_of.timestamp()) if as_of else now_ms()
    start, times = end - round(1000 * window), [record.time for record in live]
    inside = sum(start <= seen and (seen <= end or not as_of) for seen in times)
    if inside < _NEARLY_NONE * len(times):
        finding = (
            f"the window from {spell_time(start)} to {spell_time(end)} holds {inside:,} of "
            f"{len(times):,} sampled edges, which were last seen from {spell_time(min(times))} "
            f"to {spell_time(max(times))}"
        )
        fix = (
            "check that ingest runs, and give it --timezone if the exporter writes local time; "
            "for old logs, give --as-of"
        )
        yield Problem("window", finding, fix)
