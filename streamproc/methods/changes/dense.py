"""Finds dense groups in a stored graph: a few hubs that share many members.

Each group, or *block*, grows from a seed, a pair of nodes with many common neighbours. Its edges
are then *taken*, and later searches use only the *free* ones, so that they find other groups.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamproc.graph.adjacency import Adjacency, Graph
from streamproc.graph.arrays import Bytes, Flags, Floats, Indices, Ints
from streamproc.graph.cycles import count_cycles
from streamproc.graph.jit import inline, kernel, lean_kernel
from streamproc.graph.memory import allocate, blocks, truncate
from streamproc.graph.numbering import gather, renumber_by_degree
from streamproc.graph.selection import largest

LEAST_SHARED = 8
"""Common neighbours that make a seed. Fewer find smaller groups, and more that are chance."""
DENSITY = 0.4
"""The share of the members that a hub reaches, and of the hubs that a member does. Higher loses
bots that missed some controllers; lower runs groups together. `benchmarks.findings` checks both."""
_SWEEPS = 3
"""A sweep costs one exact count. It gives a node one seed, so a hub of two groups needs two."""
_SEEDS_PER_GROUP = 20
"""Most seeds lie in a group that was just found. This bounds the time spent on them."""
_RANKED = 2000
"""So many of a block's hubs and members are put in order: twice as many as a result names."""
_HUB, _MEMBER = 1, 2
"""Bits of a node's role in a block. A node may have both."""


@dataclass(frozen=True)
class Block:
    """Nodes by their number in the graph. The _RANKED best connected come first, in order."""

    hubs: Ints
    members: Ints


class BlockFinder:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._taken = allocate(len(graph.neighbours), np.bool_)
        """By entry: whether a group has its edge. The other edges are free."""
        self._hits, self._roles = allocate(graph.nodes, np.int32), allocate(graph.nodes, np.uint8)
        """Scratch space by node, which is all zeros between calls."""
        self._met = allocate(graph.nodes, np.int32)

    def find(self, eligible: Flags, most: int, scale: Floats | None = None) -> Iterator[Block]:
        """Yield up to `most` blocks that grow from pairs of eligible nodes, heaviest first.

        Where the graph is a sample, `scale` is how many neighbours each of a node's stands for.
        """
        g = self._graph
        for _ in range(_SWEEPS):
            seeds, partners, shared = _seeds(
                g.offsets, g.neighbours, self._taken, eligible, self._hits
            )
            weights = shared * (1 if scale is None else scale[seeds])
            for at in np.lexsort((g.ids[seeds], -weights))[: _SEEDS_PER_GROUP * most].tolist():
                if block := self._grow(int(seeds[at]), int(partners[at]), int(shared[at])):
                    yield block
                    if not (most := most - 1):
                        return
            if not len(seeds):
                return

    def from_hub(self, hub: int, eligible: Flags) -> Block | None:
        """Grow a block of eligible hubs from this node and the one that shares most with it."""
        partners = self._ranked(self._reach(np.array([hub]), 1)[0], LEAST_SHARED, eligible)[:2]
        partners = partners[partners != hub]
        return self._grow(hub, int(partners[0]), 0, eligible) if len(partners) else None

    def peers(self, nodes: Ints) -> Ints:
        """Return the nodes' other neighbours, by free edges, the best connected first."""
        others = np.ones(self._graph.nodes, np.bool_)
        others[nodes] = False
        return self._ranked(nodes, 1, others)

    def without(self, nodes: Ints, unwanted: Ints) -> Ints:
        """Return the nodes that are not among the unwanted, in their order."""
        self._roles[unwanted] = _MEMBER
        kept: Ints = nodes[self._roles[nodes] == 0]
        self._roles[unwanted] = 0
        return kept

    def neighbours(self, nodes: Ints) -> Ints:
        """Return the nodes' distinct neighbours by any edge, in no order."""
        return self._reach(nodes, 1, taken=np.zeros(len(self._taken), np.bool_))[0]

    def links(self, nodes: Ints) -> tuple[Indices, Indices]:
        """Return the edges from these nodes to non-leaves, as index in `nodes` and other end."""
        g = self._graph
        owners, ends = (allocate(int(g.degrees(nodes).sum()), np.int32) for _ in range(2))
        count = _links(g.offsets, g.neighbours, g.leaves, nodes, owners, ends)
        return truncate(owners, count), truncate(ends, count)

    def around(self, hubs: Ints, allowed: Flags | None = None) -> Block | None:
        """Return these hubs' block, and take its edges. Members are `allowed` nodes they share."""
        members = self._ranked(hubs, max(2, DENSITY * len(hubs)), allowed)
        if len(members) < 2:
            return None
        block = Block(hubs, members)
        _take(self._graph.offsets, self._graph.neighbours, self._edges(block), self._taken)
        return block

    def cycles(self, block: Block) -> int:
        """Count the four-cycles among all the edges between the block's hubs and its members."""
        if min(len(block.hubs), len(block.members)) < 2:
            return 0
        ends, numbers, size = self._edges(block), self._hits, len(block.hubs) + len(block.members)
        numbers[block.members] = np.arange(len(block.hubs), size, dtype=np.int32)
        numbers[block.hubs] = np.arange(len(block.hubs))
        for rows in blocks(len(ends)):
            ends[rows] = numbers[ends[rows]]
        numbers[block.members] = numbers[block.hubs] = 0
        lists = Adjacency.of(ends, renumber_by_degree(ends, size)[1])
        del ends
        return count_cycles(lists)

    def _grow(
        self, node: int, partner: int, shared: int, eligible: Flags | None = None
    ) -> Block | None:
        """Grow a block from a seed, choosing members and hubs in turn. None if too few remain."""
        members = self._reach(np.array([node, partner]), 2)[0]
        if len(members) < max(LEAST_SHARED, shared / 2):  # an earlier block took this seed
            return None
        hubs = self._reach(members, DENSITY * len(members))[0]
        members = self._ranked(hubs, max(2, DENSITY * len(hubs)))
        hubs = self._ranked(members, max(2, DENSITY * len(members)))
        if len(hubs) > len(members):  # the seed was two members
            hubs = members
        del members
        return self.around(hubs if eligible is None else hubs[eligible[hubs]])

    def _reach(
        self, nodes: Ints, least: float, allowed: Flags | None = None, taken: Flags | None = None
    ) -> tuple[Ints, Indices]:
        """Return the `allowed` nodes with `least` free edges or more to these, and how many."""
        g, taken = self._graph, self._taken if taken is None else taken
        met = self._met[: _hit(g.offsets, g.neighbours, taken, nodes, self._hits, self._met)]
        reached, hits = allocate(len(met), np.int64), allocate(len(met), np.int32)
        allowed = np.empty(0, np.bool_) if allowed is None else allowed
        count = _collect_hits(met, self._hits, float(least), allowed, reached, hits)
        return truncate(reached, count), hits[:count]

    def _ranked(self, nodes: Ints, least: float, allowed: Flags | None = None) -> Ints:
        """Return the nodes of `_reach`, led by the _RANKED with the most such edges, ties by id."""
        reached, hits = self._reach(nodes, least, allowed)
        best = largest(hits, _RANKED, gather(self._graph.ids, reached))
        leaders, far = reached[best], best >= len(best)
        if far.any():
            reached[best[far]] = np.delete(reached[: len(best)], best[~far])
        reached[: len(best)] = leaders
        return reached

    def _edges(self, block: Block) -> Indices:
        """Return the distinct edges between the block's hubs and members, as pairs of numbers."""
        g, roles = self._graph, self._roles
        roles[block.members] = _MEMBER
        roles[block.hubs] |= _HUB
        pairs = allocate((int(g.degrees(block.hubs).sum()), 2), np.int32)
        count = _block_edges(g.offsets, g.neighbours, block.hubs, roles, pairs)
        roles[block.members] = roles[block.hubs] = 0
        return truncate(pairs, count)


@lean_kernel
def _hit(
    offsets: Indices, neighbours: Indices, taken: Flags, nodes: Ints, hits: Indices, met: Indices
) -> int:
    """Count each node's free edges to `nodes`. List those with any in `met`, and say how many."""
    count = 0
    for node in nodes:
        for at in range(offsets[node], offsets[node + 1]):
            if not taken[at]:
                if not hits[neighbours[at]]:
                    met[count] = neighbours[at]
                    count += 1
                hits[neighbours[at]] += 1
    return count


@lean_kernel
def _collect_hits(
    met: Indices, hits: Indices, least: float, allowed: Flags, reached: Ints, counts: Indices
) -> int:
    """Copy out the nodes with `least` hits, clear `hits`, and return how many were copied.

    An empty `allowed` allows all.
    """
    kept = 0
    for node in met:
        reached[kept], counts[kept] = node, hits[node]
        kept += hits[node] >= least and (not len(allowed) or allowed[node])
        hits[node] = 0
    return kept


@lean_kernel
def _links(
    offsets: Indices, neighbours: Indices, leaves: int, nodes: Ints, owners: Indices, ends: Indices
) -> int:
    count = 0
    for place, node in enumerate(nodes):
        for at in range(offsets[node], offsets[node + 1]):
            owners[count], ends[count] = place, neighbours[at]
            count += neighbours[at] >= leaves
    return count


@lean_kernel
def _block_edges(
    offsets: Indices, neighbours: Indices, hubs: Ints, roles: Bytes, pairs: Indices
) -> int:
    count = 0
    for hub in hubs:
        for at in range(offsets[hub], offsets[hub + 1]):
            other = neighbours[at]
            met_twice = roles[hub] & _MEMBER and roles[other] & _HUB
            if roles[other] & _MEMBER and not (met_twice and other < hub):
                pairs[count, 0], pairs[count, 1] = hub, other
                count += 1
    return count


@inline
def _entry(offsets: Indices, neighbours: Indices, node: int, other: int) -> int:
    """Return the place of `other` in the node's list, which must have it."""
    start = offsets[node]
    return int(start + np.searchsorted(neighbours[start : offsets[node + 1]], other))


@kernel
def _take(offsets: Indices, neighbours: Indices, pairs: Indices, taken: Flags) -> None:
    for edge in range(len(pairs)):
        a, b = pairs[edge, 0], pairs[edge, 1]
        taken[_entry(offsets, neighbours, a, b)] = taken[_entry(offsets, neighbours, b, a)] = True


@kernel
def _seeds(
    offsets: Indices, neighbours: Indices, taken: Flags, eligible: Flags, wedges: Indices
) -> tuple[Indices, Indices, Indices]:
    """Return the eligible nodes that share enough free neighbours with another eligible one.

    Each comes with the partner that shares most, and with how many. As in exact counting, only
    partners of lower degree are looked at, which bounds the work.
    """
    nodes = len(offsets) - 1
    found, seeds = np.empty((3, len(neighbours) // LEAST_SHARED + 1), np.int32), 0
    reached = np.empty(nodes, np.int32)
    for top in range(nodes):
        if not eligible[top] or offsets[top + 1] - offsets[top] < LEAST_SHARED:
            continue
        count = partner = shared = 0
        for first in range(offsets[top], offsets[top + 1]):
            middle = neighbours[first]
            if taken[first] or middle > top:
                continue
            for second in range(offsets[middle], offsets[middle + 1]):
                far = neighbours[second]
                if far >= top:
                    break
                if eligible[far] and not taken[second]:
                    if not wedges[far]:
                        reached[count] = far
                        count += 1
                    wedges[far] += 1
        for far in reached[:count]:
            if wedges[far] > shared:
                partner, shared = far, wedges[far]
            wedges[far] = 0
        found[0, seeds], found[1, seeds], found[2, seeds] = top, partner, shared
        seeds += shared >= LEAST_SHARED
    return found[0, :seeds], found[1, :seeds], found[2, :seeds]
