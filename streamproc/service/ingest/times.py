"""Gives each record a time, and finds the times that lie in the future."""

import numpy as np

from streamproc.clock import now_ms, spell_time
from streamproc.graph.arrays import Flags, Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch


def times_of(batch: EdgeBatch, default: int) -> Ints:
    if batch.time is None:
        return np.full(len(batch), default)
    return np.where(batch.time == NO_TIME, default, np.maximum(batch.time, 0))


class FutureTimes:
    """Counts times too far ahead. Written as they are, they would keep edges in every window."""

    def __init__(self, max_clock_skew: float) -> None:
        self.count = 0
        self._skew, self._latest = max_clock_skew, 0

    def find(self, times: Ints) -> Flags:
        ahead = times > now_ms() + round(1000 * self._skew)
        self.count += int(np.count_nonzero(ahead))
        self._latest = int(times.max(initial=self._latest))
        return ahead

    def explain(self, outcome: str) -> str:
        return (
            f"{self.count:,} records are dated in the future, up to {spell_time(self._latest)}, "
            f"and {outcome}. It is {spell_time(now_ms())}, and --max-clock-skew allows "
            f"{self._skew:g} s. Check the exporter's clock, and give --timezone if it writes "
            "local time"
        )
