"""A shard is one worker's share of a pass: some splits, read into one collector."""

import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from msgspec import Struct, field

from streamproc.engine.clocks import TimesSeen
from streamproc.engine.execution.progress import Observer, Progress
from streamproc.engine.window import Window
from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Collector, Space
from streamproc.sources.contract import Source, Split


class Shard(Struct):
    splits: list[Split] = field(name="spans")  # its key in checkpoints
    records: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    space: Space = field(default_factory=Space)
    satisfied: bool = False
    times: TimesSeen = TimesSeen()

    @property
    def done(self) -> bool:
        return self.satisfied or all(split.done for split in self.splits)

    @property
    def left(self) -> int:
        return 0 if self.done else sum(split.left for split in self.splits)

    def note_times(self, batch: EdgeBatch, window: Window) -> None:
        """Widen the range of times read so far, from which a result warns of a missed window."""
        self.times = TimesSeen.merged([self.times, TimesSeen.of(batch, window)])

    def count(self, batch: EdgeBatch, rest: list[Split]) -> None:
        """Add a finished batch to the counts, and make `rest` the splits that are left."""
        self.splits = rest
        self.records += batch.records
        if batch.skipped:
            self.skipped = dict(Counter(self.skipped) + Counter(batch.skipped))


def share_out(splits: Sequence[Split], workers: int) -> list[Shard]:
    """Deal the splits into at most one shard a worker, of about equal work and in stream order."""
    shards = [Shard([]) for _ in range(max(min(workers, len(splits)), 1))]
    for split in sorted(splits, key=lambda split: -split.left):
        min(shards, key=lambda shard: (shard.left, len(shard.splits))).splits.append(split)
    for shard in shards:
        shard.splits.sort(key=lambda split: (split.part, split.start))
    return shards


def whole_pass(source: Source) -> Shard:
    """Begin a pass that one reader makes alone."""
    (shard,) = share_out(source.begin_pass(1), 1)
    return shard


def batches(source: Source, shard: Shard, observer: Observer | None = None) -> Iterator[EdgeBatch]:
    """Yield a shard's batches. Once the caller has used one, count it and report the progress."""
    size, began = shard.left, time.monotonic()
    for batch, rest in source.read(shard.splits):
        yield batch
        shard.count(batch, rest)
        if observer:
            observer(
                Progress(1, shard.records, shard.left, size, time.monotonic() - began, Space())
            )


def scan(
    source: Source, shard: Shard, collector: Collector, window: Window | None
) -> Generator[None, None, None]:
    """Read the shard into the collector. Yield after each batch, when both can be saved."""
    if shard.done:
        return
    read = source.read_labels if collector.labels_only else source.read
    with closing(read(shard.splits)) as chunks:
        for batch, rest in chunks:
            if window and not collector.labels_only:
                shard.note_times(batch, window)
                if window.start is not None:
                    collector.look_back(batch, window.start)
                batch = window.apply(batch)
            if len(batch) or collector.labels_only:
                collector.add(batch)
            shard.count(batch, rest)
            shard.space, shard.satisfied = collector.space(), collector.satisfied
            yield
            if shard.satisfied:
                return


class TaskResult(NamedTuple):
    shard: Shard
    collected: Arrays
    source_report: Any


class Task(NamedTuple):
    """A worker's job: take a shard further for a while, from what it has collected so far."""

    seconds: float
    source: Source
    shard: Shard
    fresh: Collector
    saved: Arrays
    window: Window | None

    def perform(self) -> TaskResult:
        if self.saved:
            self.fresh.merge(self.saved)
            self.saved.clear()
        deadline = None
        with closing(scan(self.source, self.shard, self.fresh, self.window)) as steps:
            for _ in steps:
                # The clock starts with the first batch: finding one's place in a gzip file is slow.
                deadline = deadline or time.monotonic() + self.seconds
                # A spool goes on from a finished shard to what extended the recorded pass.
                if time.monotonic() > deadline and self.shard.records and not self.shard.done:
                    break
        return TaskResult(self.shard, self.fresh.to_arrays(), self.source.report())
