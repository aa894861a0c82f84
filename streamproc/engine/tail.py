"""Keeps the last samples of a full run in step with the topic, for results without a replay."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from streamproc.engine.clocks import TimesSeen, emptied_warning
from streamproc.engine.execution.run import RunState
from streamproc.engine.execution.shards import Shard
from streamproc.engine.jobs import FinishedRun
from streamproc.engine.options import Options
from streamproc.engine.reporting import result_of
from streamproc.engine.result import Result
from streamproc.engine.streams import Stream
from streamproc.engine.window import Window
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.graph.hashing import node_id
from streamproc.graph.labels import Labels
from streamproc.graph.memory import Meter
from streamproc.methods.analysis import Outcome
from streamproc.methods.changes.live import LiveChanges
from streamproc.methods.changes.method import FindChanges
from streamproc.methods.contract import Estimate, LiveSample, Space, total_space
from streamproc.methods.names import Names

_BATCHES_KEPT_FOR_NAMES = 8


class Tail:
    """Feeds a topic's newest records to the samples of a full run, and gives live results."""

    def __init__(
        self,
        total: LiveSample,
        changes: FindChanges | None,
        stream: Stream,
        options: Options,
        full: FinishedRun,
    ) -> None:
        self.stream = stream
        self._total, self._options = total, options
        _, found, self._labels = full.outcome
        self._changes: LiveChanges | None = None
        if changes and found:
            self._changes = LiveChanges(changes, found, self._labels, options.edge_limit)
        self._full = self._latest = full.result
        self._times = full.times
        self._records, self._skipped = full.result.records, Counter(full.result.skipped)
        """What has been read since the full run began, which a live result's warnings cover."""
        self._updates, self._meter = 0, Meter()
        self._edges = total.estimate().edges if options.window else 0.0
        self._recent: deque[EdgeBatch] = deque(maxlen=_BATCHES_KEPT_FOR_NAMES)

    @property
    def drifted(self) -> bool:
        """Whether the graph has moved so far that a full run should start early."""
        return self._total.drifted or (self._changes is not None and self._changes.drifted)

    @property
    def surged(self) -> bool:
        """Whether a full run may well have a finding that live results cannot show."""
        return self._changes is not None and self._changes.surged

    def space(self) -> Space:
        """Return the most held since the full run began, with the arrays of counting."""
        held = total_space([part.space() for part in (self._total, self._changes) if part])
        size = held.bytes + self._meter.peak - self._meter.live
        return replace(held, bytes=max(size, self._full.stored_bytes_peak))

    def advance(self, tick: Callable[[], None]) -> Result | None:
        """Add the new records, expire the old ones, and return a live result.

        Return None if nothing has changed, or if the new edges have outgrown the budget. `tick` is
        called after each batch.
        """
        with self._meter.running():
            return self._advance(tick)

    def _advance(self, tick: Callable[[], None]) -> Result | None:
        began, window = time.monotonic(), self._present_window()
        start = window.start if window else None
        topic = self.stream.topic
        caveats = topic.held_back, topic.warnings
        if self._changes:
            self._changes.begin_step(start)
        shard = self._read_tail(window, tick)
        # An open transaction or a lost flow changes the warnings, if not the count.
        changed = bool(shard.records) or (topic.held_back, topic.warnings) != caveats
        if start:
            self._total.expire(start // 1000)
        elif not changed:
            return None
        estimate = self._total.estimate()
        if self._changes:
            changed |= self._changes.end_step(start, empty=not estimate.edges)
            if self._changes.overflowed:
                return None
        if not changed and estimate.edges == self._edges:
            return None
        self._edges = estimate.edges
        self._updates += 1
        state = RunState({}, window, f"{self._full.run_id}-{self._updates}")
        state.records, state.skipped = self._records, self._skipped
        state.times = self._times_to_judge() if estimate.edges else TimesSeen()
        state.peak, state.seconds = self.space(), time.monotonic() - began
        skipped = dict(sorted(shard.skipped.items()))
        self._latest = replace(
            self._result(estimate, state), kind="live", records=shard.records, skipped=skipped
        )
        return self._latest

    def _present_window(self) -> Window | None:
        """Return the window that ends now, moved back to start on a whole second as expiry does."""
        if self._options.window is None:
            return None
        length = round(1000 * self._options.window)
        start = 1000 * int(time.time() - self._options.window)
        return Window(length, start + length, open_ended=True, last_record_wins=True)

    def _read_tail(self, window: Window | None, tick: Callable[[], None]) -> Shard:
        """Feed the unread records to the samples, and return the shard that counted them."""
        shard = Shard(self.stream.topic.tail(), times=self._times)
        with closing(self.stream.source.read(shard.splits)) as chunks:
            for batch, rest in chunks:
                if window and window.start:
                    shard.note_times(batch, window)
                    if self._changes:
                        self._changes.look_back(batch, window.start)
                    batch = window.apply(batch)
                if len(batch):
                    self._take(batch)
                shard.count(batch, rest)
                tick()
        self._times = shard.times
        self._records += shard.records
        self._skipped.update(shard.skipped)
        return shard

    def _take(self, batch: EdgeBatch) -> None:
        self._total.add(batch)
        if self._changes:
            self._changes.add(batch)
        if self._options.top:
            self._recent.append(batch)

    def _result(self, estimate: Estimate, state: RunState) -> Result:
        self._name_top(estimate)
        changes = self._changes.changes if self._changes else None
        outcome = Outcome(estimate, changes, self._labels)
        result = result_of(outcome, state, self.stream.source, self._options)
        if state.window and not estimate.edges and self._times.newest != NO_TIME:
            times = TimesSeen(self._times.oldest, self._times.newest)
            result.warnings.append(emptied_warning(times, state.window))
        return result

    def _times_to_judge(self) -> TimesSeen:
        """Return the range of times for the warnings, with a gap only if the full run had one.

        The gap is that before the window. Records that it has since slid past would look like one.
        """
        times, window = self._times, self.stream.window
        if window and (window.start or 0) - times.last_before_window > (window.length or 0):
            return times
        return TimesSeen(times.oldest, times.newest)

    def _name_top(self, estimate: Estimate) -> None:
        """Look up the top hosts' labels in earlier results, or else in the newest records."""
        if not estimate.top:
            return
        known = {node_id(host.label): host.label for host in self._full.top + self._latest.top}
        names = Names(np.array([node for node, _ in estimate.top if node not in known], np.uint64))
        for batch in self._recent:
            names.add(batch)
        self._labels.add(names.table.all())
        self._labels.add(Labels.from_bytes([label.encode() for label in known.values()]))
