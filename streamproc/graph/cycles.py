"""Four-cycle counts of a stored graph, by degree-ordered wedges. Cycles are never listed.

A cycle is found once, from its highest-numbered node `top`, as two wedges top-middle-far
that end in the same node. Numbering by degree keeps the work within O(m · arboricity).
An *entry* is a place in the neighbour lists, so an edge has two. A *leaf* has degree 1.
"""

from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from streamproc.cores import in_parallel, usable_cores
from streamproc.graph.adjacency import Adjacency
from streamproc.graph.arrays import Array, Indices, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel, prefetch
from streamproc.graph.memory import allocate, charge_resident

_MAX_THREADS = 4
"""Each thread of an exact count takes up to 8 bytes a node. Four stay below a weighted sum."""
_LARGE = 200_000
"""Edges from which threads repay the time to find out how many cores there are."""
_WEIGHTED_PARTS = 2
"""A large weighted sum has this many parts on any machine, so that it rounds alike on all. More
would use more cores, and take 8 bytes an edge and 8 a node each. Set by benchmarks.memory."""
_LOOKAHEAD = 6
"""List entries by which a prefetch runs ahead: enough to hide a cache miss."""


def count_cycles(graph: Adjacency) -> int:
    """Return the exact number of four-cycles, counted on several cores if the graph is large."""
    parts = min(usable_cores(), _MAX_THREADS) if graph.edges > _LARGE else 1
    leaves = graph.leaves
    walk = partial(_count_from, graph.offsets, graph.neighbours, leaves, parts)
    wedges = allocate((parts, graph.nodes - leaves), np.int32)
    return sum(in_parallel([partial(walk, part, wedges[part]) for part in range(parts)]))


def count_by_entry(graph: Adjacency) -> Indices:
    """Return the exact number of four-cycles through each entry's edge. It is below 2m."""
    kinds = np.zeros(len(graph.neighbours), np.uint16)  # never written, so it takes no memory
    _, through = sum_by_entry(graph, kinds, np.ones(1, np.int32), np.int32)
    graph.add_twins(through)
    return through


def count_by_node(graph: Adjacency) -> Ints:
    """Return the exact number of four-cycles through each node that is not a leaf."""
    counts = sum_at_nodes(graph, count_by_entry(graph), np.int64)
    counts //= 2
    return counts


def sum_by_entry(
    graph: Adjacency, kinds: Array, weights: Array, dtype: DTypeLike, *, serial: bool = False
) -> tuple[float, Array]:
    """Sum the cycles' products of positive weights. An entry's edge has `weights[kinds[entry]]`.

    Return the total, and an array of `dtype` in which an edge's two entries add up to the sum
    over the cycles through it. The order of the additions is fixed. `serial` saves a second
    thread's memory.
    """
    parts, leaves = _WEIGHTED_PARTS if graph.edges > _LARGE and not serial else 1, graph.leaves
    walk = partial(_sum_from, graph.offsets, graph.neighbours, kinds, weights, leaves, parts)
    wedge_type = float if weights.dtype.kind == "f" else np.int32
    # The walk writes only where wedges end and cycles pass. The first sums are filled afterwards.
    wedges = allocate((parts, graph.nodes - leaves), wedge_type, charged=False)
    sums = [allocate(len(kinds), dtype, charged=not part) for part in range(parts)]
    totals = in_parallel([partial(walk, part, wedges[part], sums[part]) for part in range(parts)])
    charge_resident(wedges)
    for other in sums[1:]:
        charge_resident(other)
        sums[0] += other
    return sum(totals), sums[0]


def sum_at_nodes(graph: Adjacency, by_entry: Array, dtype: DTypeLike) -> Array:
    """Return the sum over the entries of each node that is not a leaf."""
    leaves = graph.leaves
    sums = allocate(graph.nodes - leaves, dtype)
    _sum_lists(graph.offsets[leaves:], by_entry, sums)
    return sums


@inline
def _coming_list(offsets: Indices, neighbours: Indices, at: int | np.int64) -> int:
    """Return where the list of a node that the walk will soon reach begins, for a prefetch.

    Most lists are short, so a walk would otherwise spend its time waiting for them.
    """
    last = len(neighbours) - 1
    prefetch(offsets, neighbours[min(at + 2 * _LOOKAHEAD, last)])
    begins: int = offsets[np.uint32(neighbours[min(at + _LOOKAHEAD, last)])]
    return begins


@inline
def _past_leaves(offsets: Indices, neighbours: Indices, middle: int, leaves: int) -> np.uint64:
    """Return the first entry of a middle's list that is not a leaf. There is one: the top."""
    at = np.uint64(offsets[np.uint32(middle)])
    while neighbours[at] < leaves:
        at += np.uint64(1)
    return at


@kernel
def _count_from(
    offsets: Indices, neighbours: Indices, leaves: int, parts: int, part: int, wedges: Indices
) -> int:
    """Count the cycles of every `parts`-th top, from `part` on. int64 holds them: below m²/2."""
    reached = np.empty(len(wedges) + 1, np.uint32)
    total = 0
    for top in range(leaves + part, len(offsets) - 1, parts):
        count = 0
        for entry in range(offsets[top], offsets[top + 1]):
            middle = neighbours[entry]
            if middle > top:
                break
            prefetch(neighbours, _coming_list(offsets, neighbours, entry))
            at = _past_leaves(offsets, neighbours, middle, leaves)
            while neighbours[at] < top:
                far = np.uint32(neighbours[at] - leaves)
                reached[np.uint64(count)] = far
                count += wedges[far] == 0
                total += wedges[far]
                wedges[far] += 1
                at += np.uint64(1)
        for i in range(count):
            wedges[reached[i]] = 0
    return total


@kernel
def _sum_from(
    offsets: Indices,
    neighbours: Indices,
    kinds: Array,
    weights: Array,
    leaves: int,
    parts: int,
    part: int,
    wedges: Array,
    through: Array,
) -> float:
    """Add the weighted cycles of every `parts`-th top to `through`, and return their total."""
    reached, one, twice_total = np.empty(len(wedges) + 1, np.uint32), np.uint64(1), 0.0
    for top in range(leaves + part, len(offsets) - 1, parts):
        start = stop = np.uint64(offsets[top])
        count = walked = np.uint64(0)
        while stop < np.uint64(offsets[top + 1]) and neighbours[stop] < top:
            coming = _coming_list(offsets, neighbours, np.int64(stop))
            prefetch(neighbours, coming)
            prefetch(kinds, coming)
            second = first = _past_leaves(offsets, neighbours, neighbours[stop], leaves)
            weight = weights[kinds[stop]]
            while neighbours[second] < top:
                far = np.uint32(neighbours[second] - leaves)
                reached[count] = far
                count += np.uint64(wedges[far] == 0)
                wedges[far] += weight * weights[kinds[second]]
                second += one
            walked += second - first
            stop += one
        for at in range(start, stop if walked > count else start):  # only if two wedges met
            coming = _coming_list(offsets, neighbours, np.int64(at))
            prefetch(neighbours, coming)
            prefetch(kinds, coming)
            prefetch(through, coming)
            second = _past_leaves(offsets, neighbours, neighbours[at], leaves)
            weight = weights[kinds[at]]
            total = weight - weight
            while neighbours[second] < top:
                wedge = weight * weights[kinds[second]]
                cycles = wedge * (wedges[np.uint32(neighbours[second] - leaves)] - wedge)
                total += cycles
                through[second] += cycles
                second += one
            through[at] += total
            twice_total += total
        for far in reached[:count]:
            wedges[far] = 0
    return twice_total / 2


@lean_kernel
def _sum_lists(offsets: Indices, by_entry: Array, sums: Array) -> None:
    for node in range(len(sums)):
        total = sums[node]
        for at in range(offsets[node], offsets[node + 1]):
            total += by_entry[np.uint32(at)]
        sums[node] = total
