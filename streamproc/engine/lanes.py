"""A lane is one worker's share of a pass: some spans, read into one collector."""

import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

from streamproc.engine.progress import Observer, Progress
from streamproc.engine.window import Window
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Arrays, Collector, Space
from streamproc.sources.contract import Source, Span


@dataclass
class Lane:
    spans: list[Span]
    records: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    space: Space = field(default_factory=Space)
    satisfied: bool = False

    @property
    def done(self) -> bool:
        return self.satisfied or all(span.done for span in self.spans)

    @property
    def left(self) -> int:
        return 0 if self.done else sum(span.left for span in self.spans)

    def count(self, batch: EdgeBatch, rest: list[Span]) -> None:
        """Record that a batch has been dealt with."""
        self.spans = rest
        self.records += batch.records
        if batch.skipped:
            self.skipped = dict(Counter(self.skipped) + Counter(batch.skipped))


def share_out(spans: Sequence[Span], workers: int) -> list[Lane]:
    """At most one lane a worker, of about equal work, each in stream order."""
    lanes = [Lane([]) for _ in range(max(min(workers, len(spans)), 1))]
    for span in sorted(spans, key=lambda span: -span.left):
        min(lanes, key=lambda lane: (lane.left, len(lane.spans))).spans.append(span)
    for lane in lanes:
        lane.spans.sort(key=lambda span: (span.part, span.start))
    return lanes


def whole_pass(source: Source) -> Lane:
    """Begin a pass that one reader makes alone."""
    (lane,) = share_out(source.begin_pass(1), 1)
    return lane


def batches(source: Source, lane: Lane, observer: Observer | None = None) -> Iterator[EdgeBatch]:
    """The lane's batches, for a reader that keeps no sample. Each is counted once dealt with."""
    size, began = lane.left, time.monotonic()
    for batch, rest in source.read(lane.spans):
        yield batch
        lane.count(batch, rest)
        if observer:
            observer(Progress(1, lane.records, lane.left, size, time.monotonic() - began, Space()))


def scan(
    source: Source, lane: Lane, collector: Collector, window: Window | None
) -> Generator[None, None, None]:
    """Read the lane to its end, yielding whenever the lane and the collector agree."""
    if lane.done:
        return
    with closing(source.read(lane.spans)) as chunks:
        for batch, rest in chunks:
            if window:
                batch = window.apply(batch)
            if len(batch):
                collector.add(batch)
            lane.count(batch, rest)
            lane.space, lane.satisfied = collector.space(), collector.satisfied
            yield
            if lane.satisfied:
                return


class Task(NamedTuple):
    """A worker's job: take a lane further for a while, from what it has collected so far."""

    seconds: float
    source: Source
    lane: Lane
    fresh: Collector
    saved: Arrays
    window: Window | None

    def perform(self) -> tuple[Lane, Arrays]:
        if self.saved:
            self.fresh.merge(self.saved)
        deadline = None
        with closing(scan(self.source, self.lane, self.fresh, self.window)) as steps:
            for _ in steps:
                # The clock starts with the first batch: finding one's place in a gzip file is slow.
                deadline = deadline or time.monotonic() + self.seconds
                if time.monotonic() > deadline and self.lane.records:
                    break
        return self.lane, self.fresh.to_arrays()
