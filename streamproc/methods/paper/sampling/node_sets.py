"""The sampled node sets. They are never stored, as a hash decides who is in them.

A *label* names one of the paper's sets, such as S1. For each label a node has a *variate*, a hash
in [0, 1), and is in the set if that is below the rate, *amplification* · 2^*exponent* / T^¼ for T
four-cycles. Its *depth* is the least exponent at which it is in. A *replicate* is one draw of the
*main* sets, whose cycles are counted. *Oracles* use the others to find the busiest nodes and edges.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamproc.graph.arrays import Array, Floats, Ids, Ints
from streamproc.graph.hashing import derive_seed, edge_uniforms, node_uniform
from streamproc.graph.jit import inline, kernel
from streamproc.methods.paper.jitable import int64, jitable
from streamproc.methods.paper.levels import MAX_EXPONENT, Levels
from streamproc.methods.paper.profiles import OracleAmplifications

# The main sample. An adjacent configuration's cycle runs R1A, R1B, R2A, R2B.
S1, S2, R1A, R1B, R2A, R2B = range(6)
# The node oracle has its own copy of each (the paper's primed sets), at `PRIMED + label`.
PRIMED = 6
# The refined edge oracle's sets, and the wedge oracle's Q1 (above exponent 0) and Q2 (below).
Q1A, Q1B, Q_WEDGE = range(12, 15)
# Sets without variates of their own: the ends of Q^edge's edges, the main nodes that an oracle can
# be asked about in the role of an R1 or an R2 node, and all nodes that can take those roles.
Q_EDGE, QUERIED1, QUERIED2, V1, V2 = range(15, 20)

MAX_STRATA = 64
"""Rotations stratify a variate if their number divides this."""


@dataclass(frozen=True)
class NodeSets:
    """The random choices behind one main sample and its oracles."""

    levels: Levels
    keys: Ids
    """The hash key of each label's variates."""
    oracle_amplifications: Floats
    """Each label's amplification. The main labels have 1, as theirs is chosen after the pass."""
    edge_key: np.uint64
    edge_amplification: float
    shifts: tuple[float, float, float]
    """s1, s2 and s3: the factors on the thresholds of wedges, edges and nodes."""
    adjacent: bool = True
    """Whether the R sets are sampled. A graph too small to have a heavy edge needs none."""
    rotation: float = 0.0
    """A multiple of 1/MAX_STRATA that shifts this replicate's main variates: see `rotated`."""

    @classmethod
    def draw(
        cls, levels: Levels, seed: int, copy: int, oracles: OracleAmplifications | None = None
    ) -> Self:
        """Return the sets of independent run number `copy`, with keys and shifts from the seed."""
        amplifications = [1.0] * PRIMED
        if oracles:
            amplifications += [oracles.node] * 6 + [oracles.refined_edge] * 2 + [oracles.wedge]
        keys = [derive_seed(seed, "paper", copy, label) for label in range(len(amplifications))]
        s1, s2, s3 = (2 ** (int(derive_seed(seed, "shift", copy, i)) / 2**64) for i in range(3))
        return cls(
            levels,
            np.array(keys, np.uint64),
            np.array(amplifications),
            derive_seed(seed, "paper", copy, "edge"),
            oracles.edge if oracles else 0.0,
            (s1, s2, s3),
        )

    def sharing(self, main_key: np.uint64, rotation: float) -> Self:
        """Return these sets with one variate for the main labels and one for the oracles'.

        A cycle's four nodes are distinct, so it is sampled with the same probability as before.
        """
        keys = np.where(np.arange(len(self.keys)) < PRIMED, main_key, self.keys[PRIMED])
        return replace(self, keys=keys, rotation=rotation)

    @property
    def oracles_share_a_variate(self) -> bool:
        return len(set(self.keys[PRIMED:].tolist())) == 1

    def scales(self, amplification: float = 1.0) -> Floats:
        """Return, for each label, one over its rate at exponent 0."""
        scales = self.levels.root / self.oracle_amplifications
        scales[:PRIMED] /= amplification
        return scales

    def rotations(self) -> Floats:
        """Return each label's rotation. Only the main labels are rotated."""
        return np.where(np.arange(len(self.keys)) < PRIMED, self.rotation, 0.0)

    def depths(self, nodes: Ids, amplification: float) -> Array:
        """Return each node's depth under each label that has a variate, as (nodes, labels)."""
        columns, column_of = self.distinct_depths(nodes, amplification)
        return np.take(columns, column_of, axis=1)

    def distinct_depths(self, nodes: Ids, amplification: float) -> tuple[Array, Ints]:
        """Return the depths, with one column for each distinct variate, and each label's column."""
        _, labels, column_of = np.unique(self.keys, return_index=True, return_inverse=True)
        scales, rotations = self.scales(amplification)[labels], self.rotations()[labels]
        return _depths(nodes, self.keys[labels], rotations, scales), column_of

    def edge_depths(self, u: Ids, v: Ids) -> Array:
        """Return each edge's depth in Q^edge, an edge sample whose rate at exponent 0 is ∝ 1/√T."""
        scaled = edge_uniforms(u, v, self.edge_key) * self.levels.root**2 / self.edge_amplification
        return np.asarray(np.clip(np.frexp(scaled)[1], -MAX_EXPONENT, MAX_EXPONENT), np.int8)


@inline
def stride_of(variate: float) -> float:
    """Return a node's stride: an odd number below MAX_STRATA, from its variate's last bits."""
    return float(int64(variate * 2.0**53) & (MAX_STRATA - 1) | 1)


@inline
def rotated(variate: float, rotation: float, stride: float) -> float:
    """Return a node's variate in the replicate that has this rotation.

    Over all rotations it falls once into each stratum of [0, 1), as in a Latin hypercube. So some
    replicate samples each hub, where independent ones could all miss it.
    """
    total = variate + rotation * stride
    return float(total - np.floor(total))


@inline
def node_variate(node: np.uint64, key: np.uint64, rotation: float) -> float:
    variate = node_uniform(node, key)
    return rotated(variate, rotation, stride_of(variate))


@inline
def depth_of(scaled_variate: float) -> int:
    """Return the least e with scaled_variate < 2^e, read from the float's own exponent."""
    exponent = (int64(np.float64(scaled_variate).view(np.int64)) >> 52) - 1022
    return min(max(exponent, -MAX_EXPONENT), MAX_EXPONENT)


@jitable
def opposite_labels(exponent: int) -> tuple[int, int]:
    """Return the node oracle's labels for the nodes beside and opposite an S node in a cycle."""
    return (PRIMED + S2, PRIMED + S1) if exponent >= 0 else (PRIMED + S1, PRIMED + S2)


@kernel
def _depths(nodes: Ids, keys: Ids, rotations: Floats, scales: Floats) -> Array:
    depths = np.empty((len(nodes), len(keys)), np.int8)
    for i in range(len(nodes)):
        for label in range(len(keys)):
            variate = node_variate(nodes[i], keys[label], rotations[label])
            depths[i, label] = depth_of(variate * scales[label])
    return depths
