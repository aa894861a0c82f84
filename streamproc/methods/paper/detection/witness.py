"""Searches the stored edges for a cycle, or for paths that a later edge could close into one.

Such a path runs through the sampled node sets R1A, R2B, R2A and R1B, in that order. Each *copy*, an
independent repetition of the search, has its own sets, which grow with the `amplification`. The
sets come in *levels*: R1A and R1B grow with the level, and R2A and R2B shrink. A node is in the
former from the level of its *depth* on, and in the latter up to the level of minus its depth.
"""

import numpy as np

from streamproc.graph.adjacency import IndexedGraph
from streamproc.graph.arrays import Array, Ids, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.sampling.node_sets import R1A, R1B, R2A, R2B, NodeSets
from streamproc.methods.paper.sampling.stored import Stored


def find_cycle(graph: IndexedGraph) -> Ids:
    """Return the node ids around some four-cycle, or an empty array if there is none."""
    return graph.ids[_first_cycle(graph.offsets, graph.neighbours)]


def middle_nodes(stored: Stored, copies: list[NodeSets], amplification: float) -> Ids:
    """Return the ids of the nodes that can be inner nodes of a path to close."""
    inside = np.zeros(len(stored.graph.ids), np.bool_)
    for sets in copies:
        inside[_middle_edges(stored.graph, sets.depths(stored.graph.ids, amplification))[1]] = True
    return stored.graph.ids[inside]


def closable(stored: Stored, copies: list[NodeSets], amplification: float) -> Stored:
    """Return every copy's stored R2B-R2A edges, and the edges that extend them to R1A or R1B."""
    graph, wanted = stored.graph, np.zeros(len(stored), np.bool_)
    for sets in copies:
        depths = sets.depths(graph.ids, amplification)
        rows, middles = _middle_edges(graph, depths)
        wanted[rows] = True
        highest = -np.maximum(depths[middles[:, 0], R2B], depths[middles[:, 1], R2A])
        for side, label in enumerate((R1A, R1B)):
            level = np.full(len(graph.ids), -1, np.int8)
            np.maximum.at(level, middles[:, side], highest)
            for inner, outer in graph.ends.T, graph.ends.T[::-1]:
                wanted |= np.maximum(depths[outer, label], 0) <= level[inner]
    return Stored(stored.u[wanted], stored.v[wanted])


def _middle_edges(graph: IndexedGraph, depths: Array) -> tuple[Ints, Indices]:
    """Return the rows of the edges from R2B to R2A, and their ends in that order."""
    ends = np.concatenate((graph.ends, graph.ends[:, ::-1]))
    found = np.flatnonzero((depths[ends[:, 0], R2B] <= 0) & (depths[ends[:, 1], R2A] <= 0))
    return found % max(len(graph.ends), 1), ends[found]


@kernel
def _first_cycle(offsets: Indices, neighbours: Indices) -> Ints:
    """Return the node numbers around the first four-cycle found, or an empty array."""
    reached_from = np.full(len(offsets) - 1, -1, np.int32)
    reached_by = np.empty_like(reached_from)
    for top in range(len(offsets) - 1):
        for middle in neighbours[offsets[top] : offsets[top + 1]]:
            if middle > top:
                break
            for far in neighbours[offsets[middle] : offsets[middle + 1]]:
                if far >= top:
                    break
                if reached_from[far] == top:
                    return np.array([top, middle, far, reached_by[far]], np.int64)
                reached_from[far], reached_by[far] = top, middle
    return np.empty(0, np.int64)
