"""Graphs with a closed-form four-cycle count: the hard instances, and some with no cycle."""

from math import comb, isqrt
from typing import NamedTuple

import numpy as np

from streamproc.errors import UsageError
from streamproc.graph.arrays import Ints


class Instance(NamedTuple):
    """A graph, and its number of four-cycles."""

    edges: Ints
    """An (m, 2) array of distinct edges on the nodes 0..n-1."""
    cycles: int


def onion(width: int) -> Instance:
    """Return K(2, width). Two hubs lie on every cycle, so one uniform node rate misses them all."""
    return overlapping_onions(2, width)


def overlapping_onions(hubs: int, width: int) -> Instance:
    """Return K(hubs, width), in which every two hubs form an onion over the same middle nodes."""
    hub, middle = np.divmod(np.arange(hubs * width), max(width, 1))
    return Instance(_edges((hub, hubs + middle)), comb(hubs, 2) * comb(width, 2))


def heavy_edge(cycles: int) -> Instance:
    """Return the edge (0, 1) with `cycles` disjoint three-edge paths between its ends."""
    near = 2 + 2 * np.arange(cycles)
    return Instance(_edges((0, 1), (0, near), (near, near + 1), (near + 1, 1)), cycles)


def non_monotone(petals: int, onions: int, width: int) -> Instance:
    """Return a graph with node 0 on `petals` edge-disjoint cycles and at one end of each onion.

    The onions count towards the node's refined heaviness only at levels where their wedges are
    light, so it can be heavy at a low level, light at the next and heavy again above.
    """
    tip = 1 + 3 * np.arange(petals)
    flower = (0, tip + 1), (0, tip + 2), (tip, tip + 1), (tip, tip + 2)
    first_end = 1 + 3 * petals
    middle = first_end + onions + np.arange(onions * width)
    end = first_end + np.repeat(np.arange(onions), width)
    return Instance(_edges(*flower, (0, middle), (end, middle)), petals + onions * comb(width, 2))


def clique(nodes: int) -> Instance:
    """Return a complete graph. Every four of its nodes make three cycles."""
    first, second = np.triu_indices(nodes, 1)
    return Instance(_edges((first, second)), 3 * comb(nodes, 4))


def grid(side: int) -> Instance:
    """Return a lattice of `side` by `side` nodes. It has no hubs, and one cycle for each cell."""
    node = np.arange(side * side).reshape(side, side)
    across, down = (
        (node[:, :-1].ravel(), node[:, 1:].ravel()),
        (node[:-1].ravel(), node[1:].ravel()),
    )
    return Instance(_edges(across, down), (side - 1) ** 2)


def path(edges: int) -> Instance:
    first = np.arange(edges)
    return Instance(_edges((first, first + 1)), 0)


def friendship(triangles: int) -> Instance:
    """Return triangles that share node 0, with quadratically many wedges and no four-cycle."""
    first = 1 + 2 * np.arange(triangles)
    return Instance(_edges((0, first), (0, first + 1), (first, first + 1)), 0)


def affine_plane(prime: int) -> Instance:
    """Return the graph that joins points to the non-vertical lines through them, modulo a prime.

    Two points share at most one line, so there is no four-cycle, though with prime³ edges on
    2·prime² nodes the graph is within a constant factor of the densest that has none.
    """
    if prime < 2 or any(prime % d == 0 for d in range(2, isqrt(prime) + 1)):
        raise UsageError(f"an affine plane needs a prime, and {prime} is not one")
    slope, intercept, x = np.indices((prime,) * 3).reshape(3, -1)
    point = x * prime + (slope * x + intercept) % prime
    return Instance(_edges((point, prime * prime + slope * prime + intercept)), 0)


def disjoint_union(*parts: Instance) -> Instance:
    """Return the instances side by side, renumbered so that they share no node."""
    sizes = [int(part.edges.max(initial=-1)) + 1 for part in parts]
    starts = np.cumsum([0, *sizes[:-1]])
    edges = np.concatenate([part.edges + start for part, start in zip(parts, starts, strict=True)])
    return Instance(edges, sum(part.cycles for part in parts))


def _edges(*groups: tuple[Ints | int, Ints | int]) -> Ints:
    """Stack pairs of endpoint columns into one edge array. A single node stands for a column."""
    columns = (np.column_stack(np.broadcast_arrays(*group)) for group in groups)
    return np.concatenate(list(columns), dtype=np.int64)
