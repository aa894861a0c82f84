"""Sums over pairs of sampled cycles that overlap, from which the variance of a count follows.

A cycle's *weight* is one over its chance of being sampled. Given a probability z for each node and
edge, the *overlap sum* adds, for each ordered pair of cycles, their weights' product times 1 - Π z
over what they share. With inclusion probabilities as z, it is the Horvitz–Thompson variance
estimate. An edge has two *entries* in the neighbour lists, and a *wedge* is a two-edge path.
"""

from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Floats, Indices
from streamproc.graph.jit import kernel
from streamproc.graph.memory import allocate
from streamproc.methods.guided.estimation.sampled_graph import Probabilities, SampledGraph


class Overlaps(NamedTuple):
    by_entry: Floats
    """An edge's two entries add up to the total weight of the cycles through it."""
    diagonal_by_entry: Floats
    """The same for the squares of those weights."""
    wedge_excess: Floats
    """For each of two choices of z, how much summing over shared nodes and edges overcounts pairs
    that share a wedge. Only wedges that end at a cycle's node of largest degree are included, so
    the variance still errs high."""

    @classmethod
    def of(
        cls, graph: SampledGraph, weights: Floats, first: Probabilities, second: Probabilities
    ) -> Self:
        """Return a graph's cycle weights by entry, and its wedge excess for z = `first`, `second`.

        A cycle weighs the product of its edges' `weights`, which are indexed by `graph.kind_at`.
        """
        nodes, edges = (np.column_stack(pair) for pair in zip(first, second, strict=True))
        lists, entries = graph.lists, len(graph.kind_at)
        through, lost = allocate((2, entries), float), allocate((entries, 2), np.float32)
        scratch = lost, allocate((lists.nodes, 2), float), allocate(lists.nodes, np.uint32)
        sample = lists.offsets, lists.neighbours, graph.classes, graph.kind_at
        excess = _sum_overlaps(*sample, weights, nodes, edges, through, *scratch)
        return cls(through[0], through[1], excess)


@kernel
def _sum_overlaps(
    offsets: Indices,
    neighbours: Indices,
    classes: Bytes,
    kind_at: Array,
    weights: Floats,
    nodes: Array,
    edges: Array,
    through: Array,
    lost: Array,
    wedges: Array,
    below: Array,
) -> Floats:
    """Fill `through` with `by_entry` and `diagonal_by_entry`, and return `wedge_excess`.

    Each cycle is found as two wedges top-middle-far from `top`, its highest-numbered node. `nodes`
    and `edges` hold z, in a column for each choice. The last three arrays are scratch: 1 - Π z over
    each entry's edge and neighbour, the sums of the wedges' weights and squared weights to each
    node, and where each node's neighbours below `top` end.
    """
    size = len(offsets) - 1
    for at in range(len(kind_at)):
        for column in range(2):
            kept = edges[kind_at[at], column] * nodes[classes[neighbours[at]], column]
            lost[at, column] = 1 - kept
    for node in range(size):
        below[node] = offsets[node]
    reached, excess = np.empty(size + 1, np.uint32), np.zeros(2)
    for top in range(size):
        start, stop = np.uint32(offsets[top]), below[top]
        count = np.uint64(0)
        for first in range(start, stop):
            middle, weight = np.uint32(neighbours[first]), weights[kind_at[first]]
            for second in range(np.uint32(offsets[middle]), below[middle]):
                far, wedge = np.uint32(neighbours[second]), weight * weights[kind_at[second]]
                reached[count] = far
                count += np.uint64(wedges[far, 0] == 0)
                wedges[far, 0] += wedge
                wedges[far, 1] += wedge * wedge
        for first in range(start, stop):
            middle, weight = np.uint32(neighbours[first]), weights[kind_at[first]]
            total = squares = by_first = by_second = 0.0
            for second in range(np.uint32(offsets[middle]), below[middle]):
                far, wedge = np.uint32(neighbours[second]), weight * weights[kind_at[second]]
                cycles = wedge * (wedges[far, 0] - wedge)
                own = wedge * wedge * (wedges[far, 1] - wedge * wedge)
                through[0, second] += cycles
                through[1, second] += own
                total += cycles
                squares += own
                by_first += (cycles * cycles - own) * lost[second, 0]
                by_second += (cycles * cycles - own) * lost[second, 1]
            through[0, first], through[1, first] = total, squares
            kind, at_middle, at_top = kind_at[first], classes[middle], classes[top]
            excess[0] += by_first * nodes[at_middle, 0] * (1 - edges[kind, 0] * nodes[at_top, 0])
            excess[1] += by_second * nodes[at_middle, 1] * (1 - edges[kind, 1] * nodes[at_top, 1])
        for far in reached[:count]:
            wedges[far, 0] = wedges[far, 1] = 0
        for at in range(offsets[top], offsets[top + 1]):
            below[neighbours[at]] += 1
    return excess
