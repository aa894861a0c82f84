"""A linear counter for streams with deletions: it sums the weights (marks) of the live edges.

A bitmap cannot forget, so a second one, with the same places, takes the deletion records. Their
union less the second measures the edges that were never deleted, and most of the two errors
cancel. Two small samples tell what share of the deleted edges came back.
"""

from math import exp, log

import numpy as np

from streamproc.graph.arrays import Arrays, Bytes
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import edge_uniforms
from streamproc.sketches.bottom_k import BottomKSample
from streamproc.sketches.linear_counter import LinearCounter, Total, clear_share

_ENTRIES_PER_SAMPLED_EDGE = 16
"""Each sample takes one entry in so many. Larger ones help where many edges come back, at the
bitmaps' cost. Set by the deletions table of benchmarks.accuracy."""


class NetCounter:
    def __init__(self, entries: int, key: np.uint64) -> None:
        sampled = entries // _ENTRIES_PER_SAMPLED_EDGE
        self._any, self._deleted = (LinearCounter(entries // 2 - sampled, key) for _ in range(2))
        self._ever_gone, self._still_gone = BottomKSample(sampled), BottomKSample(sampled)
        self._sample_key = ~key

    def add(self, batch: EdgeBatch, marks: Bytes) -> None:
        """Count each record's edge as added or deleted. An edge must always have the same marks."""
        gone = np.zeros(len(batch), bool) if batch.present is None else ~batch.present
        self._any.add(batch.u, batch.v, marks)
        self._deleted.add(batch.u, batch.v, marks * gone)
        with np.errstate(divide="ignore"):
            priority = edge_uniforms(batch.u, batch.v, self._sample_key) / marks
        self._ever_gone.add(EdgeBatch(batch.u[gone], batch.v[gone]), priority[gone])
        self._still_gone.add(EdgeBatch(batch.u, batch.v, present=gone), priority)

    def to_arrays(self) -> Arrays:
        arrays = {"any": self._any.words.copy(), "deleted": self._deleted.words.copy()}
        for name, sample in self._samples().items():
            arrays |= {f"{name}_{part}": array for part, array in sample.to_arrays().items()}
        return arrays

    def merge(self, arrays: Arrays) -> None:
        """Take in another's `to_arrays`. A deleted edge must have had all its records in one."""
        self._any.merge(arrays["any"])
        self._deleted.merge(arrays["deleted"])
        for name, sample in self._samples().items():
            sample.merge({part: arrays[f"{name}_{part}"] for part in ("slots", "state")})

    def total(self) -> Total | None:
        """Return the marks of the live edges, or None if there are none or too many to tell."""
        if self._any.total() is None:
            return None
        bits = 64 * len(self._any.words)
        load, deleted_load = (-log(clear_share(c.words)) for c in (self._any, self._deleted))
        never_deleted = load - deleted_load
        variance = bits * (exp(load) - exp(deleted_load) - never_deleted)
        returned, deleted = self._share_returned(), bits * deleted_load
        value = bits * never_deleted + returned.value * deleted
        return Total(value, variance + returned.variance * deleted**2) if value > 0 else None

    def _share_returned(self) -> Total:
        """Estimate the share of the deleted edges' marks whose edges were added again."""
        u, v = self._ever_gone.edges()
        returned = np.count_nonzero(~self._still_gone.holds(u, v))
        smoothed = (returned + 0.5) / (len(u) + 1)  # seeing none does not make it certain
        return Total(returned / max(len(u), 1), smoothed * (1 - smoothed) / (len(u) + 1))

    def _samples(self) -> dict[str, BottomKSample]:
        return {"ever": self._ever_gone, "still": self._still_gone}
