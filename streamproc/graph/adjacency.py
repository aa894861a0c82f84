"""A stored graph in the form that the counting kernels want: sorted neighbour lists."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamproc.graph.arrays import Array, Ids, Indices, Ints
from streamproc.graph.id_set import places_in
from streamproc.graph.jit import inline, lean_kernel, prefetch
from streamproc.graph.memory import allocate, blocks
from streamproc.graph.numbering import gather, number_nodes, pairs_of, renumber_by_degree

_LOOKAHEAD = 16


@dataclass(frozen=True)
class Adjacency:
    """Distinct edges on nodes 0..n-1, numbered by rising degree, with sorted neighbour lists.

    Each edge has two entries in the lists, one at each end.
    """

    offsets: Array
    """Node v's neighbours are `neighbours[offsets[v]:offsets[v + 1]]`."""
    neighbours: Indices

    @staticmethod
    def of(ends: Indices, offsets: Indices) -> "Adjacency":
        """Build the lists from the edges `ends`, of shape (m, 2), and the lists' `offsets`."""
        neighbours = allocate(ends.size, np.int32)
        _fill_lists(ends, offsets, _cursors(offsets), neighbours, np.empty(0, np.int32))
        return Adjacency(offsets, neighbours)

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def edges(self) -> int:
        return len(self.neighbours) // 2

    @property
    def leaves(self) -> int:
        """The number of nodes of degree 1. They come first, and lie on no cycle."""
        return _count_leaves(self.offsets)

    def degrees(self, nodes: Ints | slice) -> Indices:
        degrees: Indices = self.offsets[1:][nodes] - self.offsets[:-1][nodes]
        return degrees

    def entries(self, nodes: Ints) -> Ints:
        """Return the places of these nodes' neighbours in the lists, node after node."""
        degrees = self.degrees(nodes)
        entries: Ints = np.repeat(self.offsets[nodes + 1] - np.cumsum(degrees), degrees)
        entries += np.arange(len(entries))
        return entries

    def add_twins(self, by_entry: Array) -> None:
        """Set both entries of each edge to the sum of the two, in place."""
        _add_twins(self.offsets, self.neighbours, _cursors(self.offsets), by_entry)


@dataclass(frozen=True)
class Graph(Adjacency):
    """Neighbour lists that also know the nodes' ids."""

    ids: Ids

    @classmethod
    def from_edges(cls, u: Ids, v: Ids) -> Self:
        """Index edges that are distinct and free of self-loops."""
        return cls.from_pairs(pairs_of(u, v))

    @classmethod
    def from_pairs(cls, pairs: Ids) -> Self:
        """Index such edges from an array of shape (m, 2), which is overwritten."""
        ids, ends = number_nodes(pairs)
        del pairs
        old, offsets = renumber_by_degree(ends, len(ids))
        ids = gather(ids, old)
        del old
        return cls._from_numbers(ids, ends, offsets)

    @classmethod
    def _from_numbers(cls, ids: Ids, ends: Indices, offsets: Indices) -> Self:
        return cls(offsets, Adjacency.of(ends, offsets).neighbours, ids)

    def locate(self, wanted: Ids) -> Ints:
        """Return the number of each of these sorted, distinct ids, or -1 if it is no node's."""
        nodes = np.full(len(wanted), -1)
        for rows in blocks(self.nodes if len(wanted) else 0):
            places, found = places_in(wanted, self.ids[rows])
            nodes[places[found]] = rows.start + np.flatnonzero(found)
        return nodes


@dataclass(frozen=True)
class IndexedGraph(Graph):
    """A graph that also knows the order of its edges, for 16 bytes more on each."""

    ends: Indices
    """Shape (m, 2): the two nodes of each edge, in the order given."""
    edge_at: Indices
    """The edge behind each entry of `neighbours`."""

    @classmethod
    def _from_numbers(cls, ids: Ids, ends: Indices, offsets: Indices) -> Self:
        neighbours, edge_at = allocate(ends.size, np.int32), allocate(ends.size, np.int32)
        _fill_lists(ends, offsets, _cursors(offsets), neighbours, edge_at)
        return cls(offsets, neighbours, ids, ends, edge_at)


def _cursors(offsets: Indices) -> Indices:
    cursors = allocate(len(offsets) - 1, np.int32)
    cursors[:] = offsets[:-1]
    return cursors


@lean_kernel
def _count_leaves(offsets: Indices) -> int:
    count = 0
    while count + 1 < len(offsets) and offsets[count + 1] == count + 1:
        count += 1
    return count


@inline
def _prefetch_twin(neighbours: Indices, cursors: Indices, target: Array, at: int) -> None:
    """Start loading the place in `target` that the cursor of a coming entry's node points to."""
    last = len(neighbours) - 1
    prefetch(cursors, neighbours[min(at + 2 * _LOOKAHEAD, last)])
    prefetch(target, cursors[np.uint32(neighbours[min(at + _LOOKAHEAD, last)])])


@lean_kernel
def _fill_lists(
    ends: Indices, offsets: Indices, cursors: Indices, neighbours: Indices, edge_at: Indices
) -> None:
    """Fill the lists in sorted order without sorting. `edge_at` may be empty.

    Each edge first goes to the back of its lower end's list. Dealing those out node by node fills
    the lists' fronts in order, and dealing the fronts out again does the same for the backs.
    """
    for node in range(len(cursors)):
        cursors[node] = offsets[node + 1]
    for edge in range(len(ends)):
        far, near = min(edge + 2 * _LOOKAHEAD, len(ends) - 1), min(edge + _LOOKAHEAD, len(ends) - 1)
        prefetch(cursors, min(ends[far, 0], ends[far, 1]))
        prefetch(neighbours, cursors[np.uint32(min(ends[near, 0], ends[near, 1]))] - 1)
        low = np.uint32(min(ends[edge, 0], ends[edge, 1]))
        cursors[low] -= 1
        neighbours[np.uint32(cursors[low])] = max(ends[edge, 0], ends[edge, 1])
        if len(edge_at):
            edge_at[cursors[low]] = edge
    for node in range(len(cursors)):
        cursors[node] = offsets[node]
    for fronts in (False, True):
        for node in range(len(cursors)):
            # A node's cursor is at the end of its front by the time that the loop reaches it.
            start = offsets[node] if fronts else cursors[node]
            for at in range(start, cursors[node] if fronts else offsets[node + 1]):
                _prefetch_twin(neighbours, cursors, neighbours, at)
                other = np.uint32(neighbours[at])
                neighbours[np.uint32(cursors[other])] = node
                if len(edge_at):
                    edge_at[cursors[other]] = edge_at[at]
                cursors[other] += 1


@lean_kernel
def _add_twins(offsets: Indices, neighbours: Indices, cursors: Indices, by_entry: Array) -> None:
    for node in range(len(cursors)):
        for at in range(cursors[node], offsets[node + 1]):
            _prefetch_twin(neighbours, cursors, by_entry, at)
            other = np.uint32(neighbours[at])
            twin = np.uint32(cursors[other])
            by_entry[at] = by_entry[twin] = by_entry[at] + by_entry[twin]
            cursors[other] += 1
