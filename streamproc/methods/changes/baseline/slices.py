"""The edges and hosts that were seen, in one Bloom filter for each slice of time.

A slice is pending while it overlaps the window. Then it is settled: folded into a longer slice,
and part of the baseline until that has grown too old.
"""

from dataclasses import dataclass

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.changes.baseline.known import keys_of
from streamproc.methods.contract import Collector, Space, nest, unnest
from streamproc.sketches.bloom import BloomFilter, BloomUnion

SLICES = 4
"""The number of slices that the window is cut into. The baseline is cut into as many.

On a topic an edge stays new, and known, up to one slice too long. Each further slice would cost
two more filters."""
PENDING, SETTLED = "pending", "settled"


@dataclass(frozen=True)
class Horizon:
    """The window's and the baseline's lengths in milliseconds, and the keys that a filter holds."""

    window: int
    baseline: int
    capacity: int

    def slice_width(self, kind: str) -> int:
        return max((self.window if kind == PENDING else self.baseline) // SLICES, 1)

    def settled_end(self, time: int) -> int:
        """Return the end of the settled slice that holds this time."""
        width = self.slice_width(SETTLED)
        return (time // width + 1) * width


class SlicedFilters(Collector):
    """Holds a Bloom filter for each pending and settled slice, by the time at which it ends."""

    auxiliary = True

    def __init__(self, horizon: Horizon, *, learning: bool, learnt_until: int = 0) -> None:
        """While `learning`, every record is settled at once, as if it had just been seen.

        So is one dated before `learnt_until`, however late it comes: it belongs to a backlog.
        """
        self.horizon, self.learning, self.learnt_until = horizon, learning, learnt_until
        self.baseline_grew = False
        """Whether a record has gone straight into a settled slice since this was last cleared."""
        self.filters: dict[str, dict[int, BloomFilter]] = {PENDING: {}, SETTLED: {}}

    def add(self, batch: EdgeBatch) -> None:
        """Do nothing: `look_back` has seen these records already."""

    def look_back(self, batch: EdgeBatch, window_start: int) -> None:
        """Add each record's edge and hosts to the slice of its time, unless it is too old."""
        if batch.present is not None:
            batch = batch.take(batch.present)
        if batch.time is None or not len(batch):
            return
        horizon, now = self.horizon, window_start + self.horizon.window
        if self.learning:
            self.filter_of(SETTLED, horizon.settled_end(now)).add(keys_of(batch.u, batch.v))
            return
        times = np.minimum(batch.time, now)
        if self.learnt_until > window_start:
            backlog = batch.time < self.learnt_until
            times = np.where(backlog, np.minimum(times, window_start - 1), times)
        oldest, newest = int(times.min()), int(times.max())
        self.baseline_grew |= oldest < window_start
        for kind, begin, stop in (
            (PENDING, window_start, now + 1),
            (SETTLED, window_start - horizon.baseline, window_start),
        ):
            width, begin, stop = (
                horizon.slice_width(kind),
                max(begin, oldest),
                min(stop, newest + 1),
            )
            for end in range((begin // width + 1) * width, stop + width, width):
                first, last = max(end - width, begin), min(end, stop) - 1
                whole = first <= oldest and newest <= last
                rows = slice(None) if whole else (times >= first) & (times <= last)
                if len(u := batch.u[rows]):
                    self.filter_of(kind, end).add(keys_of(u, batch.v[rows]))

    def filter_of(self, kind: str, end: int) -> BloomFilter:
        """Return a slice's filter, which is made if there is none."""
        if end not in self.filters[kind]:
            self.filters[kind][end] = BloomFilter(self.horizon.capacity)
        return self.filters[kind][end]

    def settled(self) -> BloomUnion:
        """Return the settled slices together, the newest first."""
        slices = self.filters[SETTLED]
        return BloomUnion([slices[end] for end in sorted(slices, reverse=True)])

    def slide(self, window_start: int) -> bool:
        """Settle the slices that left the window, drop expired ones, and return whether any did."""
        pending, settled = self.filters[PENDING], self.filters[SETTLED]
        left = [end for end in pending if end <= window_start]
        for end in left:
            self.filter_of(SETTLED, self.horizon.settled_end(end - 1)).update(pending.pop(end))
        expired = [end for end in settled if end <= window_start - self.horizon.baseline]
        for end in expired:
            del settled[end]
        return bool(left or expired)

    def absorb(self, other: "SlicedFilters") -> None:
        """Merge the other's filters into these, and leave it empty."""
        for kind, theirs in other.filters.items():
            while theirs:
                end, seen = theirs.popitem()
                self.filters[kind].setdefault(end, seen).update(seen)

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for kind, slices in self.filters.items():
            arrays[kind] = np.array(list(slices), np.int64)
            for end, seen in slices.items():
                arrays |= nest(f"{kind}{end}", seen.to_arrays())
        return arrays

    def merge(self, arrays: Arrays) -> None:
        for kind in self.filters.keys() & arrays.keys():
            for end in arrays[kind].tolist():
                self.filter_of(kind, end).merge(unnest(f"{kind}{end}", arrays))

    def space(self) -> Space:
        return Space(0, sum(f.nbytes for slices in self.filters.values() for f in slices.values()))
