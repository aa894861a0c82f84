"""What counting stores in each pass. Each *copy*, an independent run, has one store.

A store serves several *replicates*, each of which gives an estimate. It holds an edge once, however
many of their SAMPLES (the one counted, and those that find busy nodes and edges) want it.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from streamproc.graph.arrays import Arrays, Flags, Floats, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Collector, Space, nest, unnest
from streamproc.methods.paper.counting.allocation import Allocation
from streamproc.methods.paper.counting.later_passes import LaterPass
from streamproc.methods.paper.sampling.edge_sets import SAMPLES
from streamproc.sketches.bottom_k import BottomKSample

SUBSAMPLE = 1 << 13
"""The number of stored edges from which the size of each sample is estimated."""
_STALE_FACTOR = 2
"""The sizes are estimated again when the store has changed by this factor. Both constants trade
time for the precision of a metric, and leave the answer as it is."""


def sizes_by_sample(membership: Flags, size: int) -> dict[str, int]:
    """Estimate each sample's size in a store of `size` edges, from a subsample's membership."""
    counts = membership.sum(axis=1) * size / max(membership.shape[1], 1)
    return dict(zip(SAMPLES, map(round, counts.tolist()), strict=True))


class CopyCollector(Collector):
    """Collects one copy's edges in one pass."""

    def __init__(self, capacity: int) -> None:
        self.sample = BottomKSample(capacity)
        self._subsample: Flags = np.zeros((len(SAMPLES), 0), np.bool_)
        self._measured_at = (0, np.inf)

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def sizes(self) -> dict[str, int]:
        """Return the number of edges in each sample. For a large store it is an estimate."""
        size, threshold = len(self.sample), self.sample.threshold
        was_size, was_threshold = self._measured_at
        if size > _STALE_FACTOR * was_size or threshold * _STALE_FACTOR < was_threshold:
            u, v = self.sample.edges()
            self._subsample, self._measured_at = (
                self._membership(u[:SUBSAMPLE], v[:SUBSAMPLE]),
                (size, threshold),
            )
        return sizes_by_sample(self._subsample, size)

    @abstractmethod
    def _membership(self, u: Ids, v: Ids) -> Flags:
        """Return which samples want each edge, as (samples, edges)."""


class FirstCollector(CopyCollector):
    """Collects the first pass. A full store evicts the edges of highest priority value."""

    def __init__(self, allocation: Allocation, budget: int) -> None:
        super().__init__(budget)
        self._allocation = allocation
        self._skipped_any = False

    @property
    def whole(self) -> bool:
        """Whether the samples happen to hold every edge of the graph."""
        return self.sample.complete and not self._skipped_any

    def add(self, batch: EdgeBatch) -> None:
        priorities = self._allocation.priorities(batch.u, batch.v)
        self._skipped_any |= bool(np.isinf(priorities).any())
        self.sample.add(batch, priorities)

    def to_arrays(self) -> Arrays:
        return super().to_arrays() | {"passed_over": np.array([self._skipped_any])}

    def merge(self, arrays: Arrays) -> None:
        super().merge(arrays)
        self._skipped_any |= bool(arrays["passed_over"][0])

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, self.sizes())

    def _membership(self, u: Ids, v: Ids) -> Flags:
        amplification, count = self._allocation.within(self.sample.threshold)
        return self._allocation.membership(count, amplification, u, v)


class LaterCollector(CopyCollector):
    """Collects the second or third pass.

    An edge's priority is the number of the first replicate that wants it, so a full store gives up
    the last replicates first.
    """

    def __init__(self, rules: LaterPass, budget: int, carried: Mapping[str, int]) -> None:
        super().__init__(budget - len(rules.stored))
        self._rules, self._carried = rules, carried

    def add(self, batch: EdgeBatch) -> None:
        if not self._rules.wants_edges:
            return
        wanted = self._rules.wanted(batch.u, batch.v)
        places: Floats = np.where(wanted, 1.0 + np.arange(len(wanted))[:, None], np.inf)
        self.sample.add(batch, places.min(axis=0, initial=np.inf))

    def survivors(self, replicates: int) -> int:
        """Return how many of the first `replicates` got every edge that they wanted."""
        return sum(place < self.sample.threshold for place in range(1, replicates + 1))

    def space(self) -> Space:
        sizes = Counter(self._carried)
        sizes.update(self.sizes())
        edges = len(self._rules.stored) + self.sample.peak
        return Space(edges, self._rules.nbytes + self.sample.nbytes, dict(sizes))

    def _membership(self, u: Ids, v: Ids) -> Flags:
        return self._rules.membership(u, v)


class AllCopies(Collector):
    """Runs one pass of every copy. Each has its own store, so an overflow affects only that one."""

    def __init__(self, copies: Sequence[CopyCollector]) -> None:
        self.copies = copies

    def add(self, batch: EdgeBatch) -> None:
        for collector in self.copies:
            collector.add(batch)

    def to_arrays(self) -> Arrays:
        return nest_copies([collector.to_arrays() for collector in self.copies])

    def merge(self, arrays: Arrays) -> None:
        for copy, collector in enumerate(self.copies):
            collector.merge(unnest_copy(copy, arrays))

    def space(self) -> Space:
        spaces = [collector.space() for collector in self.copies]
        samples: Counter[str] = Counter()
        for space in spaces:
            samples.update(space.samples)
        return Space(sum(s.edges for s in spaces), sum(s.bytes for s in spaces), dict(samples))


def nest_copies(copies: Sequence[Arrays]) -> Arrays:
    """Join the copies' arrays. The first has no prefix, as in checkpoints of a single copy."""
    arrays = dict(copies[0])
    for copy, own in enumerate(copies[1:], 1):
        arrays |= nest(f"copy{copy}", own)
    return arrays


def unnest_copy(copy: int, arrays: Arrays) -> Arrays:
    return unnest(f"copy{copy}", arrays) if copy else arrays
