"""The rules of passes 2 and 3, which keep an edge only if a stored path or cycle needs it.

A *replicate* is one counted sample, with *oracles* that judge whether a node, edge or wedge is
*heavy*: on too many cycles. A *pattern* names the sampled node sets along a three-edge path whose
closing edge is wanted. At *level* k its ends are sampled at exponent k and its inner nodes at -k. A
node's *depth* in a set is the least exponent at which it belongs. Q^edge is an edge sample.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Indices, Ints
from streamproc.graph.cycles import count_by_node
from streamproc.graph.jit import kernel
from streamproc.graph.memory import metered
from streamproc.methods.paper.oracles.state import heavy_edges_possible
from streamproc.methods.paper.sampling.closing import PATTERNS, closes
from streamproc.methods.paper.sampling.edge_sets import EDGE_ORACLE, MAIN, SAMPLES, WEDGE_ORACLE
from streamproc.methods.paper.sampling.node_sets import (
    PRIMED,
    Q1A,
    Q1B,
    Q_EDGE,
    Q_WEDGE,
    R1A,
    R1B,
    R2A,
    R2B,
    V1,
    V2,
    NodeSets,
)
from streamproc.methods.paper.sampling.sampled_graph import SampledGraph, sampled_graphs
from streamproc.methods.paper.sampling.stored import Stored

# The middle edge of these paths may itself be a closing edge, which only pass 2 stores.
_THIRD_PASS_PATTERNS = PATTERNS[-2:]


class _View(NamedTuple):
    graph: SampledGraph
    lowest: Array
    highest: Array
    """Each node can end a path to close only at levels from `lowest` to this. It spares walks."""


class LaterPass:
    """Says which edges the replicates want in the given `passes`: 2, 3 or both."""

    def __init__(
        self, stored: Stored, replicates: list[NodeSets], amplification: float, passes: set[int]
    ) -> None:
        self.stored = stored
        self._replicates, self._amplification, self._passes = replicates, amplification, passes
        self._patterns = PATTERNS if 2 in passes else _THIRD_PASS_PATTERNS

    def wanted(self, u: Ids, v: Ids) -> Flags:
        """Return whether each replicate wants and lacks each edge, as (replicates, edges)."""
        patterns = self._patterns
        if self._replicates and self._replicates[0].oracles_share_a_variate:
            # The wedge oracle's paths then include those of the other oracles.
            patterns = patterns[np.isin(patterns[:, 0], (MAIN, WEDGE_ORACLE))]
        return np.asarray(self._sample_bits(u, v, patterns) > 0)

    def membership(self, u: Ids, v: Ids) -> Flags:
        """Return whether each sample wants each edge in any replicate, as (samples, edges)."""
        bits = np.bitwise_or.reduce(self._sample_bits(u, v, self._patterns), axis=0)
        return np.asarray(bits >> np.arange(len(SAMPLES), dtype=np.uint8)[:, None] & 1, np.bool_)

    def _sample_bits(self, u: Ids, v: Ids, patterns: Ints) -> Array:
        """Return a bit mask of the samples that want each edge, as (replicates, edges)."""
        wanted = np.zeros((len(self._replicates), len(u)), np.uint8)
        if not self.wants_edges or not len(u):
            return wanted
        rows, a, b = self.stored.new_edges(u, v)
        for replicate, (g, lowest, highest) in self._views.items():
            near = np.flatnonzero(_share_a_level(lowest, highest, a, b))
            top = self._replicates[replicate].levels.top
            wanted[replicate, rows[near]] = closes(g, a[near], b[near], patterns, 1, top)
            if 3 in self._passes:
                in_q, in_z = g.depths[:, g.column_of[Q_EDGE]] <= 0, self._on_cycle
                joins = in_q[a] & in_z[b] | in_q[b] & in_z[a]
                wanted[replicate, rows[joins]] |= 1 << EDGE_ORACLE
        return wanted

    @property
    def wants_edges(self) -> bool:
        return bool(self._views)

    @property
    def nbytes(self) -> int:
        graphs = [view.graph for view in vars(self).get("_views", {}).values()]
        shared = graphs[0].lists.nbytes if graphs else 0
        return self.stored.nbytes + shared + sum(g.depths.nbytes for g in graphs)

    @cached_property
    def _views(self) -> dict[int, _View]:
        """The view of each replicate that can have a heavy edge. The others need no later pass."""
        depths = {}
        depths_by_key: dict[np.uint64, Array] = {}  # replicates may share their Q^edge
        for replicate, sets in enumerate(self._replicates):
            if sets.edge_key not in depths_by_key:
                depths_by_key[sets.edge_key] = sets.edge_depths(self.stored.u, self.stored.v)
            edge_depths = depths_by_key[sets.edge_key]
            if heavy_edges_possible(sets, edge_depths):
                depths[replicate] = _depths(self.stored, sets, self._amplification, edge_depths)
        graphs = sampled_graphs(self.stored.graph, list(depths.values())) if depths else []
        return dict(zip(depths, map(_view, graphs), strict=True))

    @cached_property
    def _on_cycle(self) -> Flags:
        """Whether each node is on a stored cycle. Only such cycles' edges, Z, are ever judged."""
        graph = self.stored.graph
        return np.pad(count_by_node(graph) > 0, (graph.leaves, 0))


def _depths(
    stored: Stored, sets: NodeSets, amplification: float, edge_depths: Array
) -> tuple[Array, Ints]:
    """Return the stored nodes' depths in the sets that patterns name, and each label's column."""
    columns, column_of = sets.distinct_depths(stored.graph.ids, amplification)
    derived = stored.q_edge_depths(edge_depths), *_roles(columns[:, column_of], sets.levels.window)
    column_of = np.append(column_of, columns.shape[1] + np.arange(len(derived)))
    return np.column_stack((columns, *derived)), column_of


def _view(g: SampledGraph) -> _View:
    v1, v2, wedge = (g.depths[:, g.column_of[label]] for label in (V1, V2, Q_WEDGE))
    lowest = np.maximum(np.minimum(v1, wedge), 1)
    return _View(g, metered(lowest), metered(_highest_levels(g.offsets, g.lists, v2.copy())))


def _roles(depths: Array, window: int) -> tuple[Array, Array, Array, Array]:
    """Return each node's depths in QUERIED1, QUERIED2, V1 and V2.

    QUERIED1 and QUERIED2 hold the replicate's nodes that an oracle may judge as a path's end or
    inner node, up to `window` levels below their own. V1 and V2 add the oracles' own such nodes.
    """

    def either(*labels: int) -> Array:
        return np.asarray(np.minimum.reduce([depths[:, label] for label in labels]))

    in_r1, in_r2 = np.maximum(either(R1A, R1B), 1), either(R2A, R2B)
    asked1 = np.maximum(in_r1 - window, 1)
    if window > 1:
        asked1[in_r2 < 0] = 1
    asked2 = np.minimum(in_r2, np.maximum(in_r1 - window, -(window // 2)))
    v1 = np.minimum(asked1, either(PRIMED + R1A, PRIMED + R1B, Q1A, Q1B))
    return asked1, asked2, v1, np.minimum(asked2, either(PRIMED + R2A, PRIMED + R2B))


@kernel
def _highest_levels(offsets: Indices, neighbours: Indices, depths: Array) -> Array:
    """Return each node's highest k with a walk node-a-b where a and b have depth ≤ -k, or 0."""
    highest = np.zeros(len(depths), np.int8)
    for middle in np.flatnonzero(depths < 0):
        around = neighbours[offsets[middle] : offsets[middle + 1]]
        level = 0
        for other in around:
            level = max(level, -max(depths[middle], depths[other]))
        for end in around:
            highest[end] = max(highest[end], level)
    return highest


@kernel
def _share_a_level(lowest: Array, highest: Array, a: Ints, b: Ints) -> Flags:
    """Return, for each edge, whether the ranges of levels of its two ends overlap."""
    shared = np.empty(len(a), np.bool_)
    for i in range(len(a)):
        shared[i] = max(lowest[a[i]], lowest[b[i]]) <= min(highest[a[i]], highest[b[i]])
    return shared
