"""Finds dense groups in a stored graph: a few hubs that share many members.

Each group grows from a seed, a pair of nodes with many common neighbours, and then gives up its
edges, so that the next seed finds another group.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Flags, Floats, Indices, Ints
from streamproc.graph.cycles import count_cycles
from streamproc.graph.jit import kernel

LEAST_SHARED = 8
"""Common neighbours that make a seed. Fewer find smaller groups, and more that are chance."""
DENSITY = 0.4
"""The share of the members that a hub reaches, and of the hubs that a member does. Higher loses
bots that missed some controllers; lower runs groups together. `benchmarks.findings` checks both."""
_REFINEMENTS = 2
_SWEEPS = 3
"""A sweep costs one exact count. It gives a node one seed, so a hub of two groups needs two."""
_SEEDS_PER_GROUP = 20
"""Most seeds lie in a group that was just found. This bounds the time spent on them."""


@dataclass(frozen=True)
class Block:
    """Nodes by their number in the graph, the best connected first."""

    hubs: Ints
    members: Ints


class BlockFinder:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._free = np.ones(len(graph.ends), np.bool_)
        """By edge: whether no group has it yet."""

    def find(self, eligible: Flags, most: int, scale: Floats | None = None) -> Iterator[Block]:
        """Up to `most` blocks that grow from pairs of eligible nodes, the heaviest pair first.

        Where the graph is a sample, `scale` is how many neighbours each of a node's stands for.
        """
        g = self._graph
        for _ in range(_SWEEPS):
            partners, shared = _best_partners(
                g.offsets, g.neighbours, g.edge_at, self._free, eligible
            )
            seeds = np.flatnonzero(shared >= LEAST_SHARED)
            weights = shared[seeds] * (1 if scale is None else scale[seeds])
            seeds = seeds[np.lexsort((g.ids[seeds], -weights))]
            for node in seeds[: _SEEDS_PER_GROUP * most].tolist():
                if block := self._grow(node, int(partners[node]), int(shared[node])):
                    yield block
                    if not (most := most - 1):
                        return
            if not len(seeds):
                return

    def from_hub(self, hub: int, eligible: Flags) -> Block | None:
        """Grow a block of eligible hubs from this node and the one that shares most with it."""
        partners = self._reached(self.peers(np.array([hub])), LEAST_SHARED)
        partners = partners[(partners != hub) & eligible[partners]]
        return self._grow(hub, int(partners[0]), 0, eligible) if len(partners) else None

    def peers(self, nodes: Ints) -> Ints:
        """Return the nodes' other neighbours, by free edges, the best connected first."""
        reached = self._reached(nodes, 1)
        return reached[~np.isin(reached, nodes)]

    def links(self, nodes: Ints) -> tuple[Ints, Indices]:
        """Return the edges at these nodes: each one's place in `nodes`, and its other end."""
        degrees = self._graph.offsets[nodes + 1] - self._graph.offsets[nodes]
        return np.repeat(np.arange(len(nodes)), degrees), self._graph.neighbours[
            self._entries(nodes)
        ]

    def around(self, hubs: Ints, allowed: Flags | None = None) -> Block | None:
        """The block of these hubs, with every `allowed` node that enough of them share."""
        members = self._reached(hubs, max(2, DENSITY * len(hubs)))
        members = members if allowed is None else members[allowed[members]]
        if len(members) < 2:
            return None
        block = Block(hubs, members)
        self._free[self._edges(block)] = False
        return block

    def cycles(self, block: Block) -> int:
        """The four-cycles among all the edges between the block's hubs and its members."""
        ends = self._graph.ids[self._graph.ends[self._edges(block)]]
        return count_cycles(Graph.from_edges(*np.ascontiguousarray(ends.T)))

    def _grow(
        self, node: int, partner: int, shared: int, eligible: Flags | None = None
    ) -> Block | None:
        members = self._reached(np.array([node, partner]), 2)
        if len(members) < max(LEAST_SHARED, shared / 2):  # an earlier block took this seed
            return None
        hubs = self._reached(members, DENSITY * len(members))
        for _ in range(_REFINEMENTS - 1):
            members = self._reached(hubs, max(2, DENSITY * len(hubs)))
            hubs = self._reached(members, max(2, DENSITY * len(members)))
        if len(hubs) > len(members):  # the seed was two members
            hubs = members
        return self.around(hubs if eligible is None else hubs[eligible[hubs]])

    def _reached(self, nodes: Ints, least: float) -> Ints:
        """The nodes with at least so many free edges to these, the most first, ties by id."""
        g = self._graph
        entries = self._entries(nodes)
        neighbours = g.neighbours[entries[self._free[g.edge_at[entries]]]]
        reached, hits = np.unique(neighbours, return_counts=True)
        reached, hits = reached[hits >= least], hits[hits >= least]
        return reached[np.lexsort((g.ids[reached], -hits))].astype(np.int64)

    def _edges(self, block: Block) -> Indices:
        g = self._graph
        entries = self._entries(block.hubs)
        inside = np.isin(g.neighbours[entries], block.members, kind="table")
        return np.unique(g.edge_at[entries[inside]])

    def _entries(self, nodes: Ints) -> Ints:
        """The places of these nodes' neighbours in the graph's lists."""
        starts, ends = self._graph.offsets[nodes], self._graph.offsets[nodes + 1]
        before = np.cumsum(ends - starts) - (ends - starts)
        entries: Ints = np.repeat(starts - before, ends - starts)
        return entries + np.arange(len(entries))


@kernel
def _best_partners(
    offsets: Ints, neighbours: Indices, edge_at: Indices, free: Flags, eligible: Flags
) -> tuple[Ints, Ints]:
    """For each eligible node, the eligible one that shares most neighbours with it, and how many.

    As in exact counting, only nodes of lower degree are looked at, which bounds the work.
    """
    nodes = len(offsets) - 1
    partners, shared = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    wedges, reached = np.zeros(nodes, np.int32), np.empty(nodes, np.int32)
    for top in range(nodes):
        if not eligible[top] or offsets[top + 1] - offsets[top] < LEAST_SHARED:
            continue
        count = 0
        for first in range(offsets[top], offsets[top + 1]):
            middle = neighbours[first]
            if not free[edge_at[first]] or middle > top:
                continue
            for second in range(offsets[middle], offsets[middle + 1]):
                far = neighbours[second]
                if far >= top:
                    break
                if eligible[far] and free[edge_at[second]]:
                    if not wedges[far]:
                        reached[count] = far
                        count += 1
                    wedges[far] += 1
        for far in reached[:count]:
            if wedges[far] > shared[top]:
                partners[top], shared[top] = far, wedges[far]
            wedges[far] = 0
    return partners, shared
