"""Drives a method over a source, pass by pass, from the start or from a checkpoint.

A collector holds one pass's samples. A shard is the part of a pass that one worker reads.
"""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic

import msgspec
from msgspec import field

from streamproc.engine.clocks import TimesSeen
from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.execution.progress import Interrupted, Observer, Progress, current_run
from streamproc.engine.execution.shards import Shard, Task, scan, share_out
from streamproc.engine.execution.snapshot import Snapshot
from streamproc.engine.execution.workers import Workers
from streamproc.engine.window import NewestTime, Window
from streamproc.errors import SourceChangedError
from streamproc.graph.arrays import Arrays
from streamproc.graph.memory import Meter, trim_heap
from streamproc.methods.contract import Answer, Collector, Method, Space, nest, unnest
from streamproc.sources.contract import Plan, Source

log = logging.getLogger(__name__)

_SHARD_ARRAYS = "lane"
"""What checkpoints call a shard, in the names of its arrays as in the header."""
_TRIM_FROM = 1 << 24
"""After a pass that took this many bytes, freed memory is returned before the next one begins."""


class RunState(msgspec.Struct):
    """Everything about a run that is not arrays: the header of its snapshots."""

    question: dict[str, Any]
    """What was asked. A snapshot serves only a run that asks the same."""
    window: Window | None
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    plan: Plan = field(default_factory=dict)
    passes: int = 0
    seconds: float = 0.0
    records: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    peak: Space = field(default_factory=Space)
    shards: list[Shard] = field(default_factory=list, name="lanes")
    """The shards of the current pass. Empty between passes."""
    pass_size: int = 0
    times: TimesSeen = TimesSeen()
    source_report: Any = None
    """What reading has shown so far, such as warnings about lines that a resumed run skips."""


@dataclass(frozen=True)
class Harness:
    """The surroundings of a run, none of which changes its answer."""

    workers: Workers | None = None
    checkpoints: Checkpoints | None = None
    interval: float = 30.0
    """Seconds between checkpoints, and the length of a worker's task."""
    observer: Observer | None = None


class Run(Generic[Answer]):
    def __init__(
        self, method: Method[Answer], source: Source, state: RunState, harness: Harness
    ) -> None:
        self.state = state
        self._method, self._source, self._harness = method, source, harness
        self._saved: dict[int, Arrays] = {}
        """By shard: what its collector holds, unless that collector is in this process."""
        self._meter = Meter()
        self._clock = self._last_save = self._pass_began = time.monotonic()

    def execute(self, prepare: Callable[[RunState], None] | None = None) -> Answer:
        """Resume from any checkpoint, call `prepare`, and make the passes that are left."""
        if self._harness.checkpoints:
            self._harness.checkpoints.restore(self._adopt)
        current_run.set(self.state.run_id)
        try:
            with self._meter.running():
                if prepare:
                    prepare(self.state)
                    self._note_bytes(self._meter.peak)
                while self._next_pass():
                    self._save()
                self._charge_time()
                answer = self._method.answer()
        except SourceChangedError:
            if self._harness.checkpoints:
                self._harness.checkpoints.clear()
            raise
        self._note_bytes(self._meter.peak)
        return answer

    def _collector(self) -> Collector | None:
        window = self.state.window
        return NewestTime() if window and window.end is None else self._method.collector()

    def _next_pass(self) -> bool:
        state = self.state
        if (collector := self._collector()) is None:
            return False
        if not collector.auxiliary and (announcement := self._method.announcement()):
            log.info("%s", announcement)
        self._pass_began = time.monotonic()
        self._meter.reset_peak()
        if not state.shards:
            count = self._harness.workers.shards if self._harness.workers else 1
            state.shards = share_out(self._source.begin_pass(count), count)
            state.pass_size = sum(shard.left for shard in state.shards)

        if self._harness.workers:
            self._read_in_workers(self._harness.workers, collector)
        elif len(state.shards) == 1:
            self._read_here(0, collector)
        else:  # resumed from a checkpoint of several workers
            for number in range(len(state.shards)):
                own = self._collector()
                assert own is not None
                self._read_here(number, own)
                self._saved[number] = own.to_arrays()
        while self._saved:
            waiting = sum(a.nbytes for arrays in self._saved.values() for a in arrays.values())
            collector.merge(self._saved.pop(min(self._saved)))
            self._note_bytes(waiting + collector.space().bytes)
        self._finish_pass(collector)
        return True

    def _read_here(self, number: int, collector: Collector) -> None:
        shard = self.state.shards[number]
        if saved := self._saved.pop(number, None):
            collector.merge(saved)
        del saved
        while self._has_work(shard, collector):
            for _ in scan(self._source, shard, collector, self.state.window):
                try:
                    self._observe()
                except Interrupted:
                    self._save({number: collector})
                    raise
                if time.monotonic() - self._last_save >= self._harness.interval:
                    self._save({number: collector})

    def _read_in_workers(self, workers: Workers, fresh: Collector) -> None:
        shards, window = self.state.shards, self.state.window
        interval, source = self._harness.interval, self._source
        while busy := [n for n, shard in enumerate(shards) if self._has_work(shard, fresh)]:
            tasks = [
                workers.submit(
                    Task(
                        interval,
                        source.for_shard(n),
                        shards[n],
                        fresh,
                        self._saved.pop(n, {}),
                        window,
                    )
                )
                for n in busy
            ]
            while wait(tasks, 0.2).not_done:
                self._observe()
                workers.check()
                for failed in (task for task in tasks if task.done() and task.exception()):
                    failed.result()
            for number, task in zip(busy, tasks, strict=True):
                shards[number], self._saved[number], report = task.result()
                source.take_report(number, report)
            if not all(shard.done for shard in shards):
                self._save()
            self._observe()

    def _has_work(self, shard: Shard, collector: Collector) -> bool:
        """Return whether the shard has more to read, after letting the source extend a done one."""
        if shard.done and not collector.auxiliary:
            shard.splits = self._source.extend(shard.splits)
            self.state.pass_size += shard.left
        return not shard.done

    def _finish_pass(self, collector: Collector) -> None:
        """Check the pass, record its counts and memory, and give the collector to the method."""
        state, source = self.state, self._source
        source.end_pass()
        if source.moved and self._method.needs_snapshot:
            raise SourceChangedError(
                "the paper's method needs the same graph in every pass, but the topic was written "
                "to and no lag guard covers the run. Set min.compaction.lag.ms above the run's "
                "length, with message.timestamp.type=LogAppendTime: `streamproc doctor` prints how"
            )
        merged = collector.space()
        state.peak = highest([state.peak, merged, *(shard.space for shard in state.shards)])
        with suppress(Interrupted):  # the pass is read, so it is better finished than dropped
            self._observe(merged)
        if not collector.auxiliary:
            state.records = sum(shard.records for shard in state.shards)
            state.skipped = dict(sum((Counter(shard.skipped) for shard in state.shards), Counter()))
            state.times = TimesSeen.merged(shard.times for shard in state.shards)
        unmetered = max(merged.bytes - self._meter.live, 0)
        if isinstance(collector, NewestTime) and state.window:
            state.window = replace(state.window, end=collector.time)
        else:
            self._method.finish_pass(collector, moved=source.moved)
        self._note_bytes(unmetered + self._meter.peak)
        if self._meter.peak > _TRIM_FROM:
            trim_heap()
        state.passes += 1
        state.shards = []

    def _note_bytes(self, size: int) -> None:
        self.state.peak = highest([self.state.peak, Space(bytes=size)])

    def _observe(self, *spaces: Space) -> None:
        if observer := self._harness.observer:
            state, peak_bytes = self.state, Space(bytes=self.state.peak.bytes)
            observer(
                Progress(
                    state.passes + 1,
                    sum(shard.records for shard in state.shards),
                    sum(shard.left for shard in state.shards),
                    state.pass_size,
                    time.monotonic() - self._pass_began,
                    highest([peak_bytes, *spaces, *(shard.space for shard in state.shards)]),
                )
            )

    def _charge_time(self) -> None:
        now = time.monotonic()
        self.state.seconds += now - self._clock
        self._clock = now

    def _save(self, here: dict[int, Collector] | None = None) -> None:
        if not self._harness.checkpoints:
            return
        self._charge_time()
        self.state.plan = self._source.plan()
        self.state.source_report = self._source.report()
        shards = self._saved | {n: collector.to_arrays() for n, collector in (here or {}).items()}
        arrays = nest("method", self._method.to_arrays())
        for number, saved in shards.items():
            arrays |= nest(f"{_SHARD_ARRAYS}{number}", saved)
        self._harness.checkpoints.save(Snapshot(msgspec.json.encode(self.state), arrays))
        self._last_save = time.monotonic()

    def _adopt(self, snapshot: Snapshot) -> None:
        """Restore the run from a checkpoint, or raise SourceChangedError if it is another run's."""
        saved = msgspec.json.decode(snapshot.header, type=RunState)
        asked = self.state.question
        names = asked | saved.question
        if differing := [name for name in names if asked.get(name) != saved.question.get(name)]:
            raise SourceChangedError(f"it belongs to other settings ({', '.join(differing)})")
        self._source.resume(saved.plan)
        if saved.source_report:
            self._source.take_report(0, saved.source_report)
        self._method.restore(unnest("method", snapshot.arrays))
        for number in range(len(saved.shards)):
            if arrays := unnest(f"{_SHARD_ARRAYS}{number}", snapshot.arrays):
                self._saved[number] = arrays
        self.state = saved
        current_run.set(saved.run_id)
        read = sum(shard.records for shard in saved.shards)
        log.info("resuming from a checkpoint, after %d passes and %d records", saved.passes, read)


def highest(spaces: list[Space]) -> Space:
    samples: Counter[str] = Counter()
    for space in spaces:
        samples |= Counter(space.samples)
    return Space(max(s.edges for s in spaces), max(s.bytes for s in spaces), dict(samples))
