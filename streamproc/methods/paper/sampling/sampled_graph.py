"""The stored edges with their nodes' membership of sampled sets, and the walks over them.

A set is a (label, exponent), and holds the nodes whose *depth* under that label is at most the
exponent. A walk names the sets that it may step into, and deducts its work from `steps`.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Ids, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.graph.memory import allocate, metered
from streamproc.methods.paper.jitable import int64, jitable, pack, unpack
from streamproc.methods.paper.levels import MAX_EXPONENT

UNLIMITED = 1 << 62
_SHORTLIST = 8
"""A shortlist is this many times shorter than its list. Longer ones serve denser sets, and take
more memory: `benchmarks.paper speed`."""


class SampledGraph(NamedTuple):
    """The stored graph, with each node's depth under each label."""

    ids: Ids
    offsets: Indices
    lists: Indices
    """The sorted neighbour lists. After them, for each node and column of depths, a shortlist: the
    eighth of the neighbours with the least depth, so that a hub is not scanned for a sparse set."""
    shortlists_at: int
    """Where in `lists` this view's shortlists are counted from. Several views share that array."""
    depths: Array
    """The nodes' depths, as (nodes, columns)."""
    column_of: Ints
    """Each label's column. Labels with equal depths share one."""
    marks: Indices
    """Scratch space with an entry for each node, all zero between walks."""
    steps: Ints
    """A one-element array that holds how many more steps the walks may take."""


def sampled_graphs(
    graph: Graph, depths: Sequence[tuple[Array, Ints]], steps: int = UNLIMITED
) -> list[SampledGraph]:
    """Return a view of `graph` for each pair of `depths` and `column_of`."""
    entries, offsets = len(graph.neighbours), graph.offsets
    # Nodes are numbered by rising degree, so those too small for a shortlist come first.
    small = bisect_left(range(graph.nodes), _SHORTLIST, key=lambda n: offsets[n + 1] - offsets[n])
    skipped = int(offsets[small]) // _SHORTLIST
    places, widths = entries // _SHORTLIST - skipped, [columns.shape[1] for columns, _ in depths]
    lists = allocate(entries + places * sum(widths), np.int32)
    lists[:entries] = graph.neighbours
    views, marks = [], np.zeros(graph.nodes, np.int32)
    for number, (columns, column_of) in enumerate(depths):
        at = entries + places * sum(widths[:number]) - skipped * widths[number]
        _fill_shortlists(offsets, lists, at, metered(columns))
        allowed = np.array([steps])
        views.append(
            SampledGraph(graph.ids, offsets, lists, at, columns, column_of, marks, allowed)
        )
    return views


@jitable
def depth(g: SampledGraph, node: int, label: int) -> int:
    return int64(g.depths[node, np.uint64(g.column_of[label])])


@jitable
def find_edge(offsets: Indices, lists: Indices, a: int, b: int) -> int:
    """Return an index of the edge a-b in the neighbour lists, or -1 if it is not stored."""
    a, b = min(a, b), max(a, b)  # nodes are numbered by rising degree
    low, high = offsets[a], offsets[a + 1]
    while low < high:
        middle = (low + high) >> 1
        if lists[middle] < b:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < offsets[a + 1] and lists[low] == b else -1


@jitable
def candidates(g: SampledGraph, node: int, label: int, exponent: int) -> tuple[int, int]:
    """Return a range of `lists` that holds the node's neighbours in a set, and perhaps others."""
    start, end = g.offsets[node], g.offsets[node + 1]
    size = (end - start) // _SHORTLIST
    first = g.shortlists_at + start // _SHORTLIST * g.depths.shape[1] + g.column_of[label] * size
    if size == 0 or depth(g, g.lists[first + size - 1], label) <= exponent:
        return start, end
    low, high = first, first + size - 1
    while low < high:
        middle = (low + high) >> 1
        if depth(g, g.lists[middle], label) <= exponent:
            low = middle + 1
        else:
            high = middle
    return first, low


@jitable
def shared_neighbours(
    g: SampledGraph, a: int, b: int, label: int, exponent: int, out: Ints, limit: int
) -> int:
    """Count a's and b's common neighbours in a set, up to `limit`. List those that fit `out`."""
    start, end = candidates(g, a, label, exponent)
    if start == end:
        return 0
    other_start, other_end = candidates(g, b, label, exponent)
    if other_end - other_start < end - start:
        start, end, b = other_start, other_end, a
    count = 0
    for at in range(start, end):
        node = int64(g.lists[at])
        if depth(g, node, label) <= exponent and find_edge(g.offsets, g.lists, node, b) >= 0:
            if count < len(out):
                out[count] = node
            count += 1
            if count >= limit:
                end = at + 1
                break
    g.steps[0] -= 1 + end - start
    return count


@jitable
def paths(
    g: SampledGraph, a: int, b: int, beside_a: tuple[int, int], beside_b: tuple[int, int], out: Ints
) -> int:
    """List the paths a-v-u-b with v and u in the given sets (label, exponent); return how many.

    They go into `out` as packed (v, u), until it has fewer than two places left.
    """
    start, end = candidates(g, a, beside_a[0], beside_a[1])
    if start == end:
        return 0
    other_start, other_end = candidates(g, b, beside_b[0], beside_b[1])
    flipped = other_end - other_start < end - start
    if flipped:
        a, b, beside_a, beside_b, start, end = b, a, beside_b, beside_a, other_start, other_end
    g.steps[0] -= 1 + end - start
    count = 0
    for at in range(start, end):
        v = int64(g.lists[at])
        if v == b or depth(g, v, beside_a[0]) > beside_a[1]:
            continue
        rest = out[count:]
        for i in range(shared_neighbours(g, v, b, beside_b[0], beside_b[1], rest, len(rest))):
            if rest[i] != a:
                out[count] = pack(rest[i], v) if flipped else pack(v, rest[i])
                count += 1
        if len(out) - count < 2:
            break
    return count


@jitable
def onions(
    g: SampledGraph, node: int, near: int, far: int, exponent: int, below: int, out: Ints
) -> int:
    """List the onions at `node`, and return the number of their wedges.

    An *onion* is two or more wedges (two-edge paths) with the same ends. Middles are in the set
    (near, -exponent), far ends in (far, exponent), and both are numbered under `below`. The wedges
    go into `out` as packed (end, middle), onion by onion.
    """
    start, end = candidates(g, node, near, -exponent)
    count = 0
    for placing in (False, True):  # marks count each end's wedges, then hold ~(its next index)
        for middle in g.lists[start:end]:
            if middle >= below or depth(g, middle, near) > -exponent:
                continue
            first, last = candidates(g, int64(middle), far, exponent)
            g.steps[0] -= 1 + (last - first) // 4
            for other in g.lists[first:last]:
                if other >= below or other == node or depth(g, other, far) > exponent:
                    continue
                mark = int64(g.marks[other])
                if not placing:
                    g.marks[other] = mark + 1
                elif mark == 1:
                    g.marks[other] = 0
                else:
                    if mark > 0:
                        mark, count = ~count, count + mark
                    out[~mark] = pack(int64(other), int64(middle))
                    g.marks[other] = mark - 1
    for wedge in out[:count]:
        g.marks[unpack(wedge)[0]] = 0
    return count


@jitable
def onion_end(wedges: Ints, start: int) -> int:
    """Return the end of the run of wedges that have the same far end as `wedges[start]`."""
    end = start + 1
    while end < len(wedges) and wedges[end] >> 32 == wedges[start] >> 32:
        end += 1
    return end


@kernel
def _fill_shortlists(offsets: Indices, lists: Indices, shortlists_at: int, depths: Array) -> None:
    """Write one view's shortlists into `lists`, which begins with the neighbour lists."""
    columns = depths.shape[1]
    place = np.empty((columns, 2 * MAX_EXPONENT + 1), np.int32)
    for node in range(len(offsets) - 1):
        start, end = offsets[node], offsets[node + 1]
        size = (end - start) // _SHORTLIST
        if size == 0:
            continue
        # A counting sort by depth, cut short.
        place[:] = 0
        for other in lists[start:end]:
            for column in range(columns):
                place[column, depths[other, column] + MAX_EXPONENT] += 1
        for column in range(columns):
            before = 0
            for rank in range(place.shape[1]):
                before, place[column, rank] = before + place[column, rank], before
        first = shortlists_at + start // _SHORTLIST * columns
        for other in lists[start:end]:
            for column in range(columns):
                at = place[column, depths[other, column] + MAX_EXPONENT]
                place[column, depths[other, column] + MAX_EXPONENT] += 1
                if at < size:
                    lists[first + column * size + at] = other
