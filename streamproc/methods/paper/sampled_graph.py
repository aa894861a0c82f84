"""The stored edges as one copy sees them, and the few walks that everything else is made of.

All samples share the stored edges. A walk names the node sets that it may step into, so it only
meets the edges of the sample that those sets define.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Ids, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.levels import MAX_EXPONENT
from streamproc.methods.paper.words import UNLIMITED, pack, word

_SHORTLIST = 8


class SampledGraph(NamedTuple):
    ids: Ids
    offsets: Ints
    lists: Indices
    """The sorted neighbour lists. After them, for each node and label, a shortlist: the eighth
    of the neighbours with the least depth, so that a hub is not scanned for a sparse set."""
    depths: Array
    """Shape (nodes, labels)."""
    steps: Ints
    """One number: how many more steps the walks may take."""


def sampled_graph(graph: Graph, depths: Array, steps: int = UNLIMITED) -> SampledGraph:
    lists = _with_shortlists(graph.offsets, graph.neighbours, depths)
    return SampledGraph(graph.ids, graph.offsets, lists, depths, np.array([steps]))


@kernel
def find_edge(offsets: Ints, lists: Indices, a: int, b: int) -> int:
    """A place of the edge in the neighbour lists, or -1 if it is not stored."""
    a, b = min(a, b), max(a, b)  # nodes are numbered by rising degree
    low, high = offsets[a], offsets[a + 1]
    while low < high:
        middle = (low + high) >> 1
        if lists[middle] < b:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < offsets[a + 1] and lists[low] == b else -1


@kernel
def candidates(g: SampledGraph, node: int, label: int, exponent: int) -> tuple[int, int]:
    """A stretch of `lists` that holds the node's neighbours in a set, and perhaps others."""
    start, end = g.offsets[node], g.offsets[node + 1]
    size = (end - start) // _SHORTLIST
    first = g.offsets[-1] + start // _SHORTLIST * g.depths.shape[1] + label * size
    if size == 0 or g.depths[g.lists[first + size - 1], label] <= exponent:
        return start, end
    low, high = first, first + size - 1
    while low < high:
        middle = (low + high) >> 1
        if g.depths[g.lists[middle], label] <= exponent:
            low = middle + 1
        else:
            high = middle
    return first, low


@kernel
def shared_neighbours(
    g: SampledGraph, a: int, b: int, label: int, exponent: int, out: Ints, limit: int
) -> int:
    """Count the common neighbours in a set, up to `limit`, and list as many as fit in `out`."""
    start, end = candidates(g, a, label, exponent)
    if start == end:
        return 0
    other_start, other_end = candidates(g, b, label, exponent)
    if other_end - other_start < end - start:
        start, end, b = other_start, other_end, a
    count = 0
    for at in range(start, end):
        node = word(g.lists[at])
        if g.depths[node, label] <= exponent and find_edge(g.offsets, g.lists, node, b) >= 0:
            if count < len(out):
                out[count] = node
            count += 1
            if count >= limit:
                end = at + 1
                break
    g.steps[0] -= 1 + end - start
    return count


@kernel
def paths(
    g: SampledGraph,
    a: int,
    b: int,
    beside_a: tuple[int, int],
    beside_b: tuple[int, int],
    limit: int,
) -> Ints:
    """The paths a-v-u-b with v and u in the given sets (label, exponent), as packed (v, u).

    It stops soon after it has `limit` of them.
    """
    start, end = candidates(g, a, beside_a[0], beside_a[1])
    other_start, other_end = candidates(g, b, beside_b[0], beside_b[1])
    room = other_end - other_start
    flipped = room < end - start
    if flipped:
        a, b, beside_a, beside_b = b, a, beside_b, beside_a
        start, end, room = other_start, other_end, end - start
    g.steps[0] -= 1 + end - start
    found, count = np.empty(0 if start == end else room, np.int64), 0
    for at in range(start, end):
        v = word(g.lists[at])
        if v == b or g.depths[v, beside_a[0]] > beside_a[1]:
            continue
        if count + room > len(found):
            found = np.concatenate((found, np.empty_like(found)))
        out = found[count:]
        for i in range(shared_neighbours(g, v, b, beside_b[0], beside_b[1], out, limit + 1)):
            if out[i] != a:
                found[count] = pack(out[i], v) if flipped else pack(v, out[i])
                count += 1
        if count >= limit:
            break
    return found[:count]


@kernel
def wedges_from(g: SampledGraph, node: int, near: int, far: int, exponent: int, below: int) -> Ints:
    """The wedges from a node at this exponent, as sorted packed (end, middle), so by onion.

    Middles have the label `near` and ends the label `far`; both are numbered under `below`.
    """
    found, count = np.empty(16, np.int64), 0
    start, end = candidates(g, node, near, -exponent)
    for at in range(start, end):
        middle = word(g.lists[at])
        if middle >= below or g.depths[middle, near] > -exponent:
            continue
        first, last = candidates(g, middle, far, exponent)
        g.steps[0] -= 1 + last - first
        while count + last - first > len(found):
            found = np.concatenate((found, np.empty_like(found)))
        for other in g.lists[first:last]:
            if other < below and other != node and g.depths[other, far] <= exponent:
                found[count] = pack(other, middle)
                count += 1
    return np.sort(found[:count])


@kernel
def onion_end(wedges: Ints, start: int) -> int:
    """Where the run of wedges that end in the same node as `wedges[start]` stops."""
    end = start + 1
    while end < len(wedges) and wedges[end] >> 32 == wedges[start] >> 32:
        end += 1
    return end


@kernel
def _with_shortlists(offsets: Ints, neighbours: Indices, depths: Array) -> Indices:
    labels = depths.shape[1]
    lists = np.zeros(len(neighbours) + len(neighbours) // _SHORTLIST * labels, np.int32)
    for at in range(len(neighbours)):
        lists[at] = neighbours[at]
    place = np.empty((labels, 2 * MAX_EXPONENT + 1), np.int32)
    for node in range(len(offsets) - 1):
        start, end = offsets[node], offsets[node + 1]
        size = (end - start) // _SHORTLIST
        if size == 0:
            continue
        # A counting sort by depth, cut short.
        place[:] = 0
        for other in neighbours[start:end]:
            for label in range(labels):
                place[label, depths[other, label] + MAX_EXPONENT] += 1
        for label in range(labels):
            before = 0
            for depth in range(place.shape[1]):
                before, place[label, depth] = before + place[label, depth], before
        first = len(neighbours) + start // _SHORTLIST * labels
        for other in neighbours[start:end]:
            for label in range(labels):
                at = place[label, depths[other, label] + MAX_EXPONENT]
                place[label, depths[other, label] + MAX_EXPONENT] += 1
                if at < size:
                    lists[first + label * size + at] = other
    return lists
