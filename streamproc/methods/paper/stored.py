"""The edges kept from earlier passes, indexed for the next pass and for the count."""

from functools import cached_property

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.levels import MAX_EXPONENT
from streamproc.methods.paper.node_sets import PRIMED, Q1A, Q1B, R1A, R1B, R2A, R2B, NodeSets
from streamproc.methods.paper.oracles import Oracles, oracles_of
from streamproc.methods.paper.sampled_graph import UNLIMITED, SampledGraph, find_edge, sampled_graph


class Stored:
    """Distinct edges with u < v. The indexes are built when first used."""

    def __init__(self, u: Ids, v: Ids) -> None:
        self.u, self.v = u, v

    def __len__(self) -> int:
        return len(self.u)

    def __reduce__(self) -> tuple[type["Stored"], tuple[Ids, Ids]]:
        """A worker builds its own indexes."""
        return Stored, (self.u, self.v)

    def with_edges(self, u: Ids, v: Ids) -> "Stored":
        return Stored(np.concatenate((self.u, u)), np.concatenate((self.v, v))) if len(u) else self

    @cached_property
    def graph(self) -> Graph:
        return Graph.from_edges(self.u, self.v)

    @property
    def nbytes(self) -> int:
        indexes = vars(self.graph).values() if "graph" in vars(self) else ()
        return sum(array.nbytes for array in (self.u, self.v, *indexes))

    def new_edges(self, u: Ids, v: Ids) -> tuple[Ints, Ints, Ints]:
        """The rows of the edges that join two stored nodes and are not stored, and those nodes."""
        if not len(self):
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64)
        a, b = self._number(u), self._number(v)
        rows = np.flatnonzero(_is_new(self.graph.offsets, self.graph.neighbours, a, b))
        return rows, a[rows], b[rows]

    def main_sample(self, sets: NodeSets, amplification: float) -> SampledGraph:
        """The view of a copy that has no oracles."""
        return sampled_graph(self.graph, sets.depths(self.graph.ids, amplification))

    def oracles(self, sets: NodeSets, amplification: float, steps: int = UNLIMITED) -> Oracles:
        """The view of a copy that has."""
        edge_depths = sets.edge_depths(self.u, self.v)
        q_edge = np.full(len(self.graph.ids), MAX_EXPONENT, np.int8)
        sampled = edge_depths <= 0
        np.minimum.at(q_edge, self.graph.ends[sampled], edge_depths[sampled, None])
        depths = sets.depths(self.graph.ids, amplification)
        depths = np.column_stack((depths, q_edge, *_roles(depths, sets.levels.window)))
        return oracles_of(sets, self.graph, sampled_graph(self.graph, depths, steps), edge_depths)

    @cached_property
    def _by_id(self) -> tuple[Ids, Array]:
        order = np.argsort(self.graph.ids).astype(np.int32)
        return self.graph.ids[order], order

    def _number(self, nodes: Ids) -> Ints:
        ids, numbers = self._by_id
        at = np.minimum(np.searchsorted(ids, nodes), len(ids) - 1)
        return np.where(ids[at] == nodes, numbers[at], np.int64(-1))


def _roles(depths: Array, window: int) -> tuple[Array, Array, Array, Array]:
    """The depths in ASKED1, ASKED2, V1 and V2.

    A node is asked about in its own role up to `window` levels down, and in the other role at
    the mirrored levels that the window reaches.
    """

    def either(*labels: int) -> Array:
        return np.asarray(np.minimum.reduce([depths[:, label] for label in labels]))

    in_r1, in_r2 = np.maximum(either(R1A, R1B), 1), either(R2A, R2B)
    asked1 = np.where(in_r2 < 0, 1, np.maximum(in_r1 - window, 1))
    asked2 = np.minimum(in_r2, np.maximum(in_r1 - window, -(window // 2)))
    v1 = np.minimum(asked1, either(PRIMED + R1A, PRIMED + R1B, Q1A, Q1B))
    return asked1, asked2, v1, np.minimum(asked2, either(PRIMED + R2A, PRIMED + R2B))


@kernel
def _is_new(offsets: Ints, neighbours: Array, a: Ints, b: Ints) -> Flags:
    new = np.empty(len(a), np.bool_)
    for i in range(len(a)):
        new[i] = a[i] >= 0 and b[i] >= 0 and find_edge(offsets, neighbours, a[i], b[i]) < 0
    return new
