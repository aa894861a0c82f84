"""The history of a topic whose feed may still be catching up, or not yet be flowing."""

from dataclasses import replace

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.baseline.slices import Horizon, SlicedFilters
from streamproc.methods.changes.findings.anomalies import Anomaly
from streamproc.methods.changes.history import Assessment, History
from streamproc.methods.changes.history_pass import ReplayedBaseline
from streamproc.methods.contract import Collector


class _Slices(SlicedFilters):
    """Slices in which a record dated before `learnt_until` is known, however late it comes."""

    learnt_until = 0
    baseline_grew = False

    def look_back(self, batch: EdgeBatch, window_start: int) -> None:
        if batch.time is not None:
            early = batch.time < max(self.learnt_until, window_start)
            self.baseline_grew |= bool(early.any())
            times = np.where(early, np.minimum(batch.time, window_start - 1), batch.time)
            super().look_back(replace(batch, time=times), window_start)


class LiveHistory(History):
    """A history that takes a backlog as known, and does not count the silence after a trial."""

    slices: _Slices

    def __init__(self, horizon: Horizon, patience: int) -> None:
        super().__init__(horizon, patience)
        self.slices = _Slices(horizon, learning=True)

    def end_step(self, window_start: int, replay: SlicedFilters | None = None) -> Known:
        slices, learning = self.slices, self.slices.learning
        if slices.baseline_grew:
            self._known, slices.baseline_grew = None, False
        known = super().end_step(window_start, replay)
        if learning and not known.seconds:
            slices.learnt_until = self.until
        return known

    def conclude(self, assessment: Assessment, *, empty: bool = False) -> list[Anomaly] | None:
        """Also forget the time watched, if the window is empty after under a window of traffic."""
        spans = self.coverage.to_array()  # these reach a window past their last record
        if empty and len(spans) and spans[-1, 1] - spans[0, 0] < 2 * self.horizon.window:
            self.coverage.clear()
        return super().conclude(assessment, empty=empty)

    def summary(self) -> Arrays:
        return super().summary() | {"learnt_until": np.array(self.slices.learnt_until)}

    def merge(self, arrays: Arrays) -> bool:
        self.slices.learnt_until = max(self.slices.learnt_until, int(arrays.get("learnt_until", 0)))
        return super().merge(arrays)


class LiveBaseline(ReplayedBaseline):
    """Replays a topic for a `LiveHistory`."""

    history: LiveHistory

    def collector(self) -> Collector | None:
        slices = _Slices(self.history.horizon, learning=self.history.slices.learning)
        slices.learnt_until = self.history.slices.learnt_until
        return super().collector() and slices
