"""The edges kept from earlier passes, indexed for the next pass and for the count.

A node's or edge's *depth* in a sampled set is the least e at which the rate ∝ 2^e takes it in.
"""

from functools import cached_property

import numpy as np

from streamproc.graph.adjacency import IndexedGraph
from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.jit import kernel
from streamproc.graph.memory import metered
from streamproc.methods.paper.levels import MAX_EXPONENT
from streamproc.methods.paper.sampling.sampled_graph import find_edge


class Stored:
    """A set of distinct edges with u < v. Its indexes are built when first used."""

    def __init__(self, u: Ids, v: Ids) -> None:
        self.u, self.v = u, v

    def __len__(self) -> int:
        return len(self.u)

    def __reduce__(self) -> tuple[type["Stored"], tuple[Ids, Ids]]:
        """Send only the edges to a worker, which builds its own indexes."""
        return Stored, (self.u, self.v)

    def with_edges(self, u: Ids, v: Ids) -> "Stored":
        if not len(u):
            return self
        return Stored(metered(np.append(self.u, u)), metered(np.append(self.v, v)))

    @cached_property
    def graph(self) -> IndexedGraph:
        return IndexedGraph.from_edges(self.u, self.v)

    @property
    def nbytes(self) -> int:
        indexes = vars(self.graph).values() if "graph" in vars(self) else ()
        return sum(array.nbytes for array in (self.u, self.v, *indexes))

    def new_edges(self, u: Ids, v: Ids) -> tuple[Ints, Ints, Ints]:
        """Return the rows of the unstored edges between stored nodes, and their ends' numbers."""
        if not len(self):
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64)
        a, b = self._number(u), self._number(v)
        rows = np.flatnonzero(_is_new(self.graph.offsets, self.graph.neighbours, a, b))
        return rows, a[rows], b[rows]

    def q_edge_depths(self, edge_depths: Array) -> Array:
        """Return each node's least `edge_depths` among its edges; MAX_EXPONENT if above 0."""
        depths = np.full(len(self.graph.ids), MAX_EXPONENT, np.int8)
        sampled = edge_depths <= 0
        np.minimum.at(depths, self.graph.ends[sampled], edge_depths[sampled, None])
        return depths

    @cached_property
    def _by_id(self) -> tuple[Ids, Array]:
        order = np.argsort(self.graph.ids).astype(np.int32)
        return metered(self.graph.ids[order]), metered(order)

    def _number(self, nodes: Ids) -> Ints:
        """Return each node's number in the graph, or -1 if it is not stored."""
        ids, numbers = self._by_id
        at = np.minimum(np.searchsorted(ids, nodes), len(ids) - 1)
        return np.where(ids[at] == nodes, numbers[at], np.int64(-1))


@kernel
def _is_new(offsets: Array, neighbours: Array, a: Ints, b: Ints) -> Flags:
    new = np.empty(len(a), np.bool_)
    for i in range(len(a)):
        new[i] = a[i] >= 0 and b[i] >= 0 and find_edge(offsets, neighbours, a[i], b[i]) < 0
    return new
