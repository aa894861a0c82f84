"""The later passes: edges too many to sample blindly, kept only where a cycle needs them."""

from functools import cached_property

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.cycles import sum_cycles
from streamproc.graph.jit import kernel
from streamproc.methods.paper.edge_sets import (
    EDGE_ORACLE,
    MAIN,
    NODE_ORACLE,
    REFINED_EDGE_ORACLE,
    SAMPLES,
    WEDGE_ORACLE,
)
from streamproc.methods.paper.node_sets import (
    ASKED1,
    ASKED2,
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
from streamproc.methods.paper.oracles import heavy_edges_possible
from streamproc.methods.paper.sampled_graph import SampledGraph, paths
from streamproc.methods.paper.stored import Stored

PATTERNS = np.array(
    [
        (MAIN, R1A, R2B, R2A, R1B),
        (NODE_ORACLE, ASKED1, PRIMED + R2B, PRIMED + R2A, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, ASKED2, PRIMED + R2A, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, PRIMED + R2B, ASKED2, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, PRIMED + R2B, PRIMED + R2A, ASKED1),
        (REFINED_EDGE_ORACLE, Q1A, V2, V2, Q1B),
        (WEDGE_ORACLE, V1, V2, V2, Q_WEDGE),
    ]
)
"""A sample, and the labels along a stored path whose closing edge it wants."""

# In a mirrored configuration the middle edge of these paths is itself a closing edge.
_THIRD_PASS_PATTERNS = PATTERNS[-2:]


class LaterPass:
    """Says which edges the copies of the counting algorithm want in pass 2, pass 3 or either."""

    def __init__(
        self, stored: Stored, copies: list[NodeSets], amplification: float, passes: set[int]
    ) -> None:
        self.stored = stored
        self._copies, self._amplification, self._passes = copies, amplification, passes

    def wanted(self, u: Ids, v: Ids) -> Array:
        """Shape (copies, edges): a bit for each sample that wants the edge and lacks it."""
        wanted = np.zeros((len(self._copies), len(u)), np.uint8)
        if not self.wants_edges or not len(u):
            return wanted
        rows, a, b = self.stored.new_edges(u, v)
        patterns = PATTERNS if 2 in self._passes else _THIRD_PASS_PATTERNS
        for copy, g in self._graphs.items():
            bits = closes(g, a, b, patterns, 1, self._copies[copy].levels.top)
            if 3 in self._passes:
                in_q, in_z = g.depths[:, Q_EDGE], self._on_cycle
                joins = (in_q[a] <= 0) & in_z[b] | (in_q[b] <= 0) & in_z[a]
                bits |= joins.astype(np.uint8) << EDGE_ORACLE
            wanted[copy, rows] = bits
        return wanted

    @property
    def wants_edges(self) -> bool:
        return bool(self._graphs)

    @property
    def nbytes(self) -> int:
        graphs = vars(self).get("_graphs", {}).values()
        return self.stored.nbytes + sum(g.lists.nbytes + g.depths.nbytes for g in graphs)

    @cached_property
    def _graphs(self) -> dict[int, SampledGraph]:
        """A copy whose edge oracle can only answer "light" needs nothing from these passes."""
        return {
            copy: self.stored.oracles(sets, self._amplification).graph
            for copy, sets in enumerate(self._copies)
            if heavy_edges_possible(sets, sets.edge_depths(self.stored.u, self.stored.v))
        }

    @cached_property
    def _on_cycle(self) -> Flags:
        """The ends of Z. The edge oracle is only asked about edges of stored cycles."""
        return np.asarray(sum_cycles(self.stored.graph).per_node > 0)


def sample_flags(bits: Array) -> Flags:
    """Shape (samples, edges), from a bit for each sample."""
    return np.asarray(bits >> np.arange(len(SAMPLES), dtype=np.uint8)[:, None] & 1, np.bool_)


@kernel
def closes(g: SampledGraph, a: Ints, b: Ints, patterns: Ints, lowest: int, top: int) -> Array:
    """For each edge, a bit for each sample in which it closes a path at some level."""
    bits, found = np.zeros(len(a), np.uint8), np.empty(2, np.int64)
    for i in range(len(a)):
        for turn in range(2 * len(patterns)):
            sample, first, second, third, last = patterns[turn >> 1]
            x, y = (b[i], a[i]) if turn & 1 else (a[i], b[i])
            # The middle nodes' sets shrink with the level, so try the lowest that has both ends.
            level = max(g.depths[x, first], g.depths[y, last], lowest)
            if level > top or bits[i] >> sample & 1:
                continue
            if paths(g, x, y, (second, -level), (third, -level), found):
                bits[i] |= 1 << sample
    return bits
