"""Skewed graphs of any size with a known four-cycle count, generated in bounded memory."""

from collections.abc import Iterator
from math import gcd, isqrt

import numpy as np

from streamproc.errors import UsageError
from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Ints
from streamproc.graph.cycles import count_cycles

_MAX_EDGES = 2**31
_GOLDEN_SECTION = 0.6180339887


def skewed_edges(edges: int, nodes: int, seed: int, skew: float = 2.5) -> Ints:
    """Return an (m, 2) array of distinct random edges in random order. Low numbers are the hubs.

    Degrees follow a power law with exponent 1 + skew / (skew - 1). A skew of 1 is uniform.
    """
    if 4 * edges > nodes * (nodes - 1):
        raise UsageError(f"{nodes:,} nodes are too few for {edges:,} random edges")
    rng = np.random.default_rng(seed)
    codes = np.empty(0, np.int64)
    while len(codes) < edges:
        a, b = (nodes * rng.random((2, edges + edges // 8)) ** skew).astype(np.int64)
        codes = np.sort(np.append(codes, (np.minimum(a, b) * nodes + np.maximum(a, b))[a != b]))
        codes = codes[np.diff(codes, prepend=-1) > 0]
    return np.column_stack(np.divmod(rng.permutation(codes)[:edges], nodes))


def ratings(edges: int, users: int, items: int, seed: int) -> Ints:
    """Return a dense bipartite graph of up to `edges` edges, with log-normal degrees."""
    rng = np.random.default_rng(seed)
    activity, popularity = rng.lognormal(0, 0.9, users), rng.lognormal(0, 1.2, items)
    user = rng.choice(users, 2 * edges, p=activity / activity.sum())
    item = rng.choice(items, 2 * edges, p=popularity / popularity.sum())
    return _distinct(user, users + item, rng)[:edges]


def teams(count: int, nodes: int, largest: int, seed: int) -> Ints:
    """Return cliques on random nodes, as among co-authors. A few large ones hold most cycles."""
    rng = np.random.default_rng(seed)
    sizes = np.minimum(2 * (1 + rng.pareto(2.5, count)), largest).astype(np.int64)
    cliques = []
    for size in np.unique(sizes):
        members = rng.integers(nodes, size=(np.count_nonzero(sizes == size), size))
        cliques.append(members[:, np.column_stack(np.triu_indices(size, 1))].reshape(-1, 2))
    first, second = np.concatenate(cliques).T
    return _distinct(first, second, rng)


def _distinct(a: Ints, b: Ints, rng: np.random.Generator) -> Ints:
    """Return the distinct edges among these, without self-loops, in random order."""
    nodes = max(a.max(), b.max()) + 1
    codes = np.unique((np.minimum(a, b) * nodes + np.maximum(a, b))[a != b])
    return np.column_stack(np.divmod(rng.permutation(codes), nodes))


class SkewedGraph:
    """A stream of exactly `edges` distinct edges in scattered order, the same for a given seed.

    The graph is the tensor product of two small skewed graphs, so only they are held and its
    count follows from theirs. A few lone edges bring it to the size asked for.
    """

    def __init__(self, edges: int, seed: int = 0) -> None:
        if not 2 <= edges <= _MAX_EDGES:
            raise UsageError(f"a generated graph has 2 to {_MAX_EDGES:,} edges, not {edges:,}")
        size = isqrt(edges // 2)
        self.edges = edges
        self._side = size // 2 + 8
        self._left = skewed_edges(size, self._side, 2 * seed)
        self._right = skewed_edges(size, self._side, 2 * seed + 1)
        (walks, squares), (more_walks, more_squares) = map(_moments, (self._left, self._right))
        self.four_cycles = (walks * more_walks - 2 * squares * more_squares + 4 * size**2) // 8

    def batches(self, size: int = 1 << 17) -> Iterator[Ints]:
        """Yield the edges as (k, 2) arrays of at most `size` rows."""
        stride = int(self.edges * _GOLDEN_SECTION)
        while gcd(stride, self.edges) != 1:
            stride += 1
        for start in range(0, self.edges, size):
            yield self._numbered(
                np.arange(start, min(start + size, self.edges)) * stride % self.edges
            )

    def _numbered(self, numbers: Ints) -> Ints:
        """Return the edges that have these numbers.

        The first numbers pair each left edge with each right edge, in both directions. The rest are
        lone edges.
        """
        size = len(self._left)
        left, right = np.divmod(numbers, 2 * size)
        both_ways = np.concatenate([self._right, self._right[:, ::-1]])
        pairs: Ints = self._left.take(left, 0, mode="clip") * self._side + both_ways.take(right, 0)
        lone = left >= size
        pairs[lone] = self._side**2 + 2 * (numbers[lone, None] - 2 * size**2) + np.arange(2)
        return pairs


def _moments(pairs: Ints) -> tuple[int, int]:
    """Return the closed four-step walks and the sum of squared degrees.

    Both multiply in a tensor product.
    """
    graph = Graph.from_edges(*np.ascontiguousarray(pairs.T, np.uint64))
    squares = int((np.diff(graph.offsets) ** 2).sum())
    return 8 * count_cycles(graph) + 2 * squares - 2 * len(pairs), squares
