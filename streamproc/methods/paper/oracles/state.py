"""The state of the oracles, which judge whether a node, edge or wedge is on too many cycles.

Such a *substructure* is *heavy* if its *hits*, the cycles through it in an oracle's sample, exceed
the cutoff for its *exponent* (log₂ of its relative sampling rate). Q^edge is the edge oracle's
sample, and an edge's *depth* is the least exponent at which it is in it. A *replicate* is one of
the samples whose cycles are counted.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Floats, Ints
from streamproc.methods.paper.levels import EXPONENTS
from streamproc.methods.paper.oracles.memo import new_memo
from streamproc.methods.paper.sampling.node_sets import PRIMED, Q1A, Q_WEDGE, NodeSets
from streamproc.methods.paper.sampling.sampled_graph import UNLIMITED, SampledGraph, sampled_graphs
from streamproc.methods.paper.sampling.stored import Stored

WEDGE, EDGE, REFINED_EDGE, NODE = range(4)
COUNT_ROW, NODE_ROW, EDGE_ROW = range(3)


class Oracles(NamedTuple):
    """Everything that the oracles need to answer queries for one replicate."""

    graph: SampledGraph
    cutoffs: Floats
    """The most hits that a light substructure may have, by its kind and exponent."""
    edge_depths: Array
    """Each edge's depth in Q^edge, indexed by its place in the neighbour lists."""
    heavy_edges_possible: bool
    memo: Ints
    scratch: Ints
    """Buffers for listing cycles: a row each for the count, the node oracle and edge oracles."""


def cutoffs(sets: NodeSets) -> Floats:
    """Return the hits expected of a barely heavy substructure, by oracle and exponent."""
    levels, amplifications, e = sets.levels, sets.oracle_amplifications, EXPONENTS
    s1, s2, s3 = sets.shifts
    wedge_rate = levels.rate(amplifications[Q_WEDGE], -e)
    edge_rate = levels.rate(sets.edge_amplification / levels.root, -e)
    refined_rate = levels.rate(amplifications[Q1A], -e // 2) ** 2
    node_rate = (
        levels.rate(amplifications[PRIMED], e) * levels.rate(amplifications[PRIMED], -e) ** 2
    )
    return np.array(
        [
            s1 * levels.wedge_threshold(e) * wedge_rate,
            s2 * levels.edge_threshold(e) * edge_rate,
            s2 * levels.edge_threshold(e) * refined_rate,
            s3 * levels.node_threshold(e) * node_rate,
        ]
    )


def heavy_edges_possible(sets: NodeSets, edge_depths: Array) -> bool:
    """Return whether heavy edges are sought, and Q^edge is large enough to call one heavy."""
    return sets.adjacent and bool(2 * np.count_nonzero(edge_depths <= 0) > cutoffs(sets)[EDGE, 0])


def oracles_of(
    stored: Stored, sets: NodeSets, amplification: float, steps: int = UNLIMITED
) -> Oracles:
    """Build one replicate's oracles over the stored edges, allowing them `steps` of work."""
    graph, edge_depths = stored.graph, sets.edge_depths(stored.u, stored.v)
    columns, column_of = sets.distinct_depths(graph.ids, amplification)
    column_of = np.append(column_of, columns.shape[1])
    columns = np.column_stack((columns, stored.q_edge_depths(edge_depths)))
    return Oracles(
        sampled_graphs(graph, [(columns, column_of)], steps)[0],
        cutoffs(sets),
        edge_depths[graph.edge_at],
        heavy_edges_possible(sets, edge_depths),
        new_memo(len(graph.edge_at)),
        np.empty((3, len(graph.edge_at) + 2), np.int64),
    )
