"""What detection stores: sampled edges in pass 1, and in pass 2 edges that close their paths.

A *copy* is one independent repetition of the search, and T the assumed number of four-cycles. The
*amplification* multiplies all sampling rates. A *closing edge* makes a three-edge path a cycle.
"""

from functools import cached_property

import numpy as np

from streamproc.graph.arrays import Arrays, Flags, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import distinct_rows, edge_uniforms
from streamproc.methods.contract import Collector, Space, nest, unnest
from streamproc.methods.names import Names
from streamproc.methods.paper.detection.witness import middle_nodes
from streamproc.methods.paper.jitable import unpack
from streamproc.methods.paper.sampling.closing import PATTERNS, closes
from streamproc.methods.paper.sampling.edge_sets import main_amplification
from streamproc.methods.paper.sampling.node_sets import R1A, R1B, R2A, R2B, NodeSets
from streamproc.methods.paper.sampling.sampled_graph import (
    SampledGraph,
    depth,
    paths,
    sampled_graphs,
)
from streamproc.methods.paper.sampling.stored import Stored
from streamproc.sketches.bottom_k import BottomKSample

_CLOSING_EDGES = 16
"""One closing edge is enough. More are kept in case it is deleted later in the pass."""

CLOSING_ROOM = 3 * _CLOSING_EDGES
"""The part of the budget that is reserved for the closing edges and the names of their ends."""


class CopySamples(Collector):
    """Collects each copy's sample in the first pass, within an equal share of the budget."""

    def __init__(self, copies: list[NodeSets], amplification: float, budget: int) -> None:
        self._copies, self._amplification = copies, amplification
        self.samples = [BottomKSample(budget // len(copies)) for _ in copies]

    def add(self, batch: EdgeBatch) -> None:
        for sets, sample in zip(self._copies, self.samples, strict=True):
            least = main_amplification(sets, batch.u, batch.v)
            sample.add(batch, np.where(least < self._amplification, least, np.inf))

    def to_arrays(self) -> Arrays:
        parts = (nest(f"copy{i}", sample.to_arrays()) for i, sample in enumerate(self.samples))
        return {name: array for part in parts for name, array in part.items()}

    def merge(self, arrays: Arrays) -> None:
        for i, sample in enumerate(self.samples):
            sample.merge(unnest(f"copy{i}", arrays))

    def space(self) -> Space:
        edges = sum(sample.peak for sample in self.samples)
        return Space(edges, sum(sample.nbytes for sample in self.samples), {"main": edges})

    def union(self) -> Stored:
        """Return every edge that some copy holds, including the copies that overflowed."""
        u, v = np.concatenate([sample.edges() for sample in self.samples], axis=1)
        first = distinct_rows(u, v)
        return Stored(u[first], v[first])


class NestedSamples(Collector):
    """Collects the first pass when T is not given, as a sample for every T at once.

    An edge's priority is the least rate at which a copy wants it. So the store holds the whole
    sample of each T whose rate is below its threshold.
    """

    def __init__(self, copies: list[NodeSets], budget: int) -> None:
        self._copies = copies
        self.sample = BottomKSample(budget)

    def add(self, batch: EdgeBatch) -> None:
        least = np.min([main_amplification(sets, batch.u, batch.v) for sets in self._copies], 0)
        self.sample.add(batch, least / self._copies[0].levels.root)

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, {"main": self.sample.peak})


class ClosingEdges(Collector):
    """Collects, in the second pass, edges that close a stored path, and the names of their nodes.

    If the first pass already held a `cycle`, there are no paths, and only its names are looked up.
    """

    def __init__(
        self, stored: Stored, copies: list[NodeSets], amplification: float, cycle: Ids
    ) -> None:
        self._stored, self._copies, self._amplification = stored, copies, amplification
        self._cycle = cycle
        self.auxiliary = not len(stored)
        self.sample = BottomKSample(_CLOSING_EDGES)
        self._middles = Names(np.append(cycle, middle_nodes(stored, copies, amplification)))
        self._ends = Names(cycle[:0])

    @property
    def satisfied(self) -> bool:
        return self.auxiliary and self._middles.satisfied

    def add(self, batch: EdgeBatch) -> None:
        self._middles.add(batch)
        closing = self._closes(batch.u, batch.v)
        if closing.any():
            batch = batch.take(closing)
            self.sample.add(batch, edge_uniforms(batch.u, batch.v, self._copies[0].edge_key))
            self._track_ends()
            self._ends.add(batch)

    def to_arrays(self) -> Arrays:
        return (
            nest("sample", self.sample.to_arrays())
            | nest("middles", self._middles.to_arrays())
            | nest("ends", self._ends.to_arrays())
        )

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(unnest("sample", arrays))
        self._middles.merge(unnest("middles", arrays))
        self._track_ends()
        self._ends.merge(unnest("ends", arrays))

    def space(self) -> Space:
        main = len(self._stored) + self.sample.peak
        names = self._middles.space()
        labels = names.edges + 2 * self.sample.peak
        nbytes = self._stored.nbytes + self.sample.nbytes + names.bytes
        return Space(main + labels, nbytes, {"main": main, "names": labels})

    def witness(self) -> tuple[str, ...] | None:
        """Return the names of the nodes around a four-cycle that was found, in order, or None."""
        if len(self._cycle):
            return tuple(map(self._middles.label, self._cycle.tolist()))
        u, v = self.sample.edges()
        _, a, b = self._stored.new_edges(u, v)
        found = np.empty(2, np.int64)
        for g in self._graphs if len(a) else ():
            for x, y in (int(a[0]), int(b[0])), (int(b[0]), int(a[0])):
                level = max(depth(g, x, R1A), depth(g, y, R1B), 0)
                if paths(g, x, y, (R2B, -level), (R2A, -level), found):
                    middles = (self._middles.label(int(g.ids[node])) for node in unpack(found[0]))
                    first, last = (self._ends.label(int(g.ids[node])) for node in (x, y))
                    return (first, *middles, last)
        return None

    @cached_property
    def _graphs(self) -> list[SampledGraph]:
        graph = self._stored.graph
        depths = [sets.distinct_depths(graph.ids, self._amplification) for sets in self._copies]
        return sampled_graphs(graph, depths)

    def _closes(self, u: Ids, v: Ids) -> Flags:
        """Return whether each edge is not stored yet and closes a stored path in some copy."""
        closing = np.zeros(len(u), np.bool_)
        rows, a, b = self._stored.new_edges(u, v)
        for g in self._graphs if len(rows) else ():
            closing[rows] |= closes(g, a, b, PATTERNS[:1], 0, self._copies[0].levels.top) > 0
        return closing

    def _track_ends(self) -> None:
        """Look up the names of the held edges' ends from now on, and forget the others."""
        known, self._ends = self._ends.to_arrays(), Names(np.concatenate(self.sample.edges()))
        self._ends.merge(known)
