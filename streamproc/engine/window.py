"""Restricts a stream to the edges seen in a span of time."""

from dataclasses import dataclass, replace

import numpy as np

from streamproc.clock import CLOCK_SKEW_MS, now_ms
from streamproc.formats.records import no_times
from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.methods.contract import Collector, Space

AFTER_AS_OF, BEFORE_WINDOW, UNTIMED = "after_as_of", "before_window", "no_time"

_OUTLIER_SHARE = 0.05
"""Future records up to this share are outliers. More than that means a wrong zone or clock."""


@dataclass(frozen=True)
class Window:
    """The span from `end - length` to `end`, both included, in epoch milliseconds."""

    length: int | None
    end: int | None
    """None until a pass has found the newest record."""
    open_ended: bool = False
    """Whether later records count too, as they must when `end` is merely the present."""
    last_record_wins: bool = False
    """Whether an old record deletes its edge, as in a topic, or is just passed over."""
    in_series: bool = False
    """Whether the window belongs to a series, in which an empty one needs no warning."""

    @property
    def start(self) -> int | None:
        return None if self.length is None or self.end is None else self.end - self.length

    def apply(self, batch: EdgeBatch) -> EdgeBatch:
        if not len(batch):
            return batch
        if batch.time is None:
            raise no_times()
        batch = batch.without(batch.time == NO_TIME, UNTIMED)
        assert batch.time is not None
        if self.end is not None and not self.open_ended:
            batch = batch.without(batch.time > self.end, AFTER_AS_OF)
        assert batch.time is not None
        if self.start is None or not (old := batch.time < self.start).any():
            return batch
        if not self.last_record_wins:
            return batch.without(old, BEFORE_WINDOW)
        present = ~old if batch.present is None else batch.present & ~old
        return replace(batch, present=present).noting(int(old.sum()), BEFORE_WINDOW)


class NewestTime(Collector):
    """Finds where a window over files ends: at the newest record, unless that is an outlier."""

    auxiliary = True

    def __init__(self) -> None:
        self._present = now_ms() + CLOCK_SKEW_MS
        self._newest = self._newest_past = self._records = self.future_records = 0

    @property
    def time(self) -> int:
        few_ahead = self.future_records <= max(1, _OUTLIER_SHARE * self._records)
        return self._newest_past if few_ahead and self._newest_past else self._newest

    def add(self, batch: EdgeBatch) -> None:
        if batch.time is None:
            return
        past = batch.time[batch.time <= self._present]
        self._newest = int(batch.time.max(initial=self._newest))
        self._newest_past = int(past.max(initial=self._newest_past))
        self._records += len(batch)
        self.future_records += len(batch) - len(past)

    def to_arrays(self) -> Arrays:
        counts = self._newest_past, self._records, self.future_records
        return {"time": np.array(self._newest), "past": np.array(counts)}

    def merge(self, arrays: Arrays) -> None:
        newest = int(arrays["time"])
        past, records, future = arrays["past"].tolist() if "past" in arrays else (newest, 0, 0)
        self._newest, self._newest_past = max(self._newest, newest), max(self._newest_past, past)
        self._records += records
        self.future_records += future

    def space(self) -> Space:
        """Report no stored edges or bytes, as this keeps only a few numbers."""
        return Space()
