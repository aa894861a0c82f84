"""A sample's neighbour lists together with its inclusion probabilities.

Nodes of one degree *class* have one probability, and so do edges of one *kind*: those between the
same two classes. Each edge has two *entries* in the lists, one at each end. *Leaves* have degree 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.adjacency import Adjacency
from streamproc.graph.arrays import Array, Bytes, Floats, Ids, Indices, Ints
from streamproc.graph.jit import kernel, lean_kernel
from streamproc.graph.memory import allocate, blocks
from streamproc.graph.numbering import gather, number_nodes, renumber_by_degree
from streamproc.methods.guided.sampling.degrees import CLASSES
from streamproc.methods.guided.sampling.design import ClassPairs


class Probabilities(NamedTuple):
    """Inclusion probabilities: of a node by class, and of an edge between kept nodes by kind."""

    node: Floats
    edge: Floats

    def in_partner(self) -> Self:
        """Return the chances that a sampled item is sampled again if each hash x becomes 1 - x."""
        return type(self)(*(np.maximum(2 - 1 / each, 0) for each in self))

    def edge_shares(self, kinds: ClassPairs) -> Floats:
        """Return the factors, by kind, whose product around a cycle is the cycle's probability."""
        # A cycle has two edges at each of its nodes, so each edge carries the root of its nodes'.
        return kinds.product(np.sqrt(self.node)) * self.edge

    def factors(self, kinds: ClassPairs) -> tuple[Floats, Floats]:
        """Return the variance's coefficients for two cycles' shared node, and shared edge."""
        first, second = self.node[kinds.first], self.node[kinds.second]
        return 1 - self.node, first + second - 1 - first * second * self.edge


@dataclass(frozen=True)
class SampledGraph:
    lists: Adjacency
    ids: Ids | None
    """The id of each node, if the nodes are to be named."""
    classes: Bytes
    kind_at: Array
    """The kind of each entry in the lists."""
    kinds: ClassPairs
    """Each kind's two classes, and its number of edges."""

    @classmethod
    def of(cls, pairs: Ids, classify: Callable[[Ids], Bytes] | None, *, named: bool) -> Self:
        """Build the graph of (m, 2) `pairs`, overwriting them. By default every class is 0."""
        ids, ends = number_nodes(pairs)
        del pairs
        classes = classify(ids) if classify else np.zeros(len(ids), np.uint8)
        names = ids if named else None
        del ids
        old, offsets = renumber_by_degree(ends, len(classes))
        classes, names = gather(classes, old), None if names is None else gather(names, old)
        del old
        lists = Adjacency.of(ends, offsets)
        del ends
        return cls.classified(lists, names, classes)

    @classmethod
    def classified(cls, lists: Adjacency, ids: Ids | None, classes: Bytes) -> Self:
        """Build the graph from neighbour lists and node classes, working out each edge's kind."""
        kind_at = allocate(len(lists.neighbours), np.uint16)
        first, second, entries = _find_kinds(lists.offsets, lists.neighbours, classes, kind_at)
        return cls(lists, ids, classes, kind_at, ClassPairs(first, second, entries / 2))

    def with_separate_kinds(self, entries: Ints) -> Self:
        """Return a graph in which these entries' edges move from kind k to k + the number of kinds.

        They can then have probabilities of their own. This graph must not be used afterwards.
        """
        chosen, count = allocate(len(self.kind_at), np.uint8), len(self.kinds.amount)
        chosen[entries] = 1
        self.lists.add_twins(chosen)
        moved = np.flatnonzero(chosen)
        edges = np.bincount(self.kind_at[moved], minlength=count) / 2
        self.kind_at[moved] += count
        first, second, amount = self.kinds
        kinds = ClassPairs(np.tile(first, 2), np.tile(second, 2), np.append(amount - edges, edges))
        return replace(self, kinds=kinds)

    def moments(self, by_entry: Array) -> tuple[Floats, Floats]:
        """Return, by kind, the sum of the edges' values and of their squares, given by entry."""
        sums = np.zeros((len(self.kinds.amount), 2))
        _add_moments(self.kind_at, by_entry, sums)
        return sums[:, 0] / 2, sums[:, 1] / 2

    def at_nodes(self, by_kind: Floats) -> Floats:
        """Return, for each node, the sum of the values on its edges."""
        sums = allocate(self.lists.nodes, float)
        _sum_kinds(self.lists.offsets, self.kind_at, by_kind, sums)
        return sums

    def squares_at_nodes(self, by_entry: Array, factors: Floats) -> Floats:
        """Return, for each node but the leaves, the sum over its entries of value² × factor."""
        offsets = self.lists.offsets[self.lists.leaves :]
        sums = allocate(len(offsets) - 1, float)
        _sum_squares(offsets, self.kind_at, by_entry, factors, sums)
        return sums

    def by_class(self, term: Callable[..., Floats], *by_node: Floats) -> Floats:
        """Sum `term(*by_node)` over the nodes of each class. The arrays may omit the leaves."""
        classes, sums = self.classes[len(self.classes) - len(by_node[0]) :], np.zeros(CLASSES)
        for rows in blocks(len(classes)):
            sums += np.bincount(classes[rows], term(*(each[rows] for each in by_node)), CLASSES)
        return sums


@kernel
def _find_kinds(
    offsets: Indices, neighbours: Indices, classes: Bytes, kind_at: Array
) -> tuple[Ints, Ints, Ints]:
    """Fill `kind_at`. Return each kind's two classes and its number of entries."""
    kind_of = np.full((CLASSES, CLASSES), -1, np.int32)
    found, count = np.empty((3, CLASSES * (CLASSES + 1) // 2), np.int64), 0
    for at in range(len(neighbours)):  # in a loop of their own, the cache misses overlap
        kind_at[at] = classes[np.uint32(neighbours[at])]
    for node in range(len(classes)):
        own = classes[node]
        for at in range(np.uint32(offsets[node]), np.uint32(offsets[node + 1])):
            other = kind_at[at]
            if kind_of[own, other] < 0:
                kind_of[own, other] = kind_of[other, own] = count
                found[0, count], found[1, count], found[2, count] = own, other, 0
                count += 1
            kind_at[at] = kind_of[own, other]
            found[2, kind_at[at]] += 1
    return found[0, :count].copy(), found[1, :count].copy(), found[2, :count].copy()


@lean_kernel
def _add_moments(kind_at: Array, by_entry: Array, sums: Array) -> None:
    for at in range(len(kind_at)):
        sums[kind_at[at], 0] += by_entry[at]
        sums[kind_at[at], 1] += np.float64(by_entry[at]) ** 2


@lean_kernel
def _sum_kinds(offsets: Indices, kind_at: Array, by_kind: Floats, sums: Floats) -> None:
    for node in range(len(sums)):
        total = 0.0
        for at in range(np.uint32(offsets[node]), np.uint32(offsets[node + 1])):
            total += by_kind[kind_at[at]]
        sums[node] = total


@lean_kernel
def _sum_squares(
    offsets: Indices, kind_at: Array, by_entry: Array, factors: Floats, sums: Floats
) -> None:
    for node in range(len(sums)):
        for at in range(offsets[node], offsets[node + 1]):
            sums[node] += np.float64(by_entry[at]) ** 2 * factors[kind_at[at]]
