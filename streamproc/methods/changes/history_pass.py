"""The methods that give a run its baseline: the edges and hosts seen before its window."""

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.baseline.slices import SlicedFilters
from streamproc.methods.changes.history import History
from streamproc.methods.contract import Collector, Method
from streamproc.methods.side_by_side import SideBySide
from streamproc.sketches.bloom import BloomFilter, BloomUnion


class Baseline(Method[Known]):
    """Gives the baseline of logs. It needs no pass, as the history has already been filled."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.follows_tail = True
        self._idle_pass = False

    def collector(self) -> Collector | None:
        return SideBySide({}) if self._idle_pass else None

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        self._idle_pass = False

    def answer(self) -> Known:
        return self.history.known

    def to_arrays(self) -> Arrays:
        return {} if self._idle_pass else {"swept": np.array(True)}

    def restore(self, arrays: Arrays) -> None:
        """Make one empty pass if the checkpoint is of format 2, which may be amid such a pass."""
        self._idle_pass = not arrays


class ReplayedBaseline(Baseline):
    """Gives the baseline of a topic, after one pass that adds its records to the history."""

    def __init__(self, history: History, window_start: int) -> None:
        super().__init__(history)
        self._start = window_start
        self._known: Known | None = None
        history.begin_step(window_start)

    def collector(self) -> Collector | None:
        if self._known:
            return None
        held = self.history.slices
        return SlicedFilters(held.horizon, learning=held.learning, learnt_until=held.learnt_until)

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        assert isinstance(collector, SlicedFilters)
        self._known = self.history.end_step(self._start, collector)

    def answer(self) -> Known:
        assert self._known
        return self._known

    def to_arrays(self) -> Arrays:
        if not (known := self._known):
            return {}
        seen = BloomFilter(self.history.horizon.capacity)
        for part in known.seen.filters:
            seen.update(part)
        return seen.to_arrays() | {"extent": np.array([known.seconds, known.learning], float)}

    def restore(self, arrays: Arrays) -> None:
        """Restore the baseline, and turn live results off until the next replay.

        The history itself may lack what the saved pass added.
        """
        if arrays:
            seconds, learning = arrays["extent"].tolist()
            seen = BloomFilter(self.history.horizon.capacity)
            seen.merge(arrays)
            self._known = Known(BloomUnion([seen]), seconds, learning=bool(learning))
            self.follows_tail = False
