"""Replaces 64-bit node ids by small numbers, in place wherever that saves memory."""

import numpy as np

from streamproc.errors import BudgetError
from streamproc.graph.arrays import Array, Ids, Indices, Ints
from streamproc.graph.hashing import fmix64
from streamproc.graph.jit import inline, lean_kernel, prefetch
from streamproc.graph.memory import allocate, truncate

MAX_EDGES = (1 << 30) - 1
"""The ends of this many edges can be numbered in 32 bits."""
_LOOKAHEAD = 24
"""Ends by which a prefetch runs ahead: enough to hide a cache miss."""


def pairs_of(u: Ids, v: Ids) -> Ids:
    """Return the edges as a new array of shape (m, 2)."""
    pairs = allocate((len(u), 2), np.uint64)
    pairs[:, 0], pairs[:, 1] = u, v
    return pairs


def number_nodes(pairs: Ids) -> tuple[Ids, Indices]:
    """Number the nodes in order of appearance. Return their ids, and the edges as numbers.

    The ids are written over `pairs`, which has shape (m, 2).
    """
    if len(pairs) > MAX_EDGES:
        raise BudgetError(f"cannot count more than {MAX_EDGES:,} stored edges: set a budget")
    ids, ends = pairs.reshape(-1), allocate(pairs.shape, np.int32)
    mask, done, count = np.uint32((1 << len(ids).bit_length()) - 1), 0, 0
    # Few graphs have more than 1.2 nodes an edge, so the first table has room for that many.
    for nodes in (len(pairs) + len(pairs) // 5, len(ids)):
        if done < len(ids):
            table = allocate(nodes + nodes // 5 + 2, np.uint32)
            _enter(ids[:count], table, mask)
            done, count = _number(ids, ends.reshape(-1), table, mask, done, count, nodes)
            del table
    return truncate(ids, count), ends


def tally(values: Array, size: int) -> Indices:
    """Return `np.bincount` of values below `size`, with no 64-bit copy of either array."""
    counts = allocate(size, np.int32)
    _tally(values.reshape(-1), counts)
    return counts


def renumber_by_degree(ends: Indices, nodes: int) -> tuple[Indices, Indices]:
    """Renumber `ends` in place, by rising degree and then in order of appearance.

    Return the old number of each new one, and the offsets of the nodes' neighbour lists.
    Nodes without an edge get no number.
    """
    degrees = tally(ends, nodes)
    with_degree = tally(degrees, int(degrees.max(initial=0)) + 1)
    kept = nodes - int(with_degree[0])
    old, offsets = allocate(kept, np.int32), allocate(kept + 1, np.int32)
    _renumber(ends.reshape(-1), degrees, with_degree, old, offsets)
    return old, offsets


def gather(values: Array, rows: Indices | Ints) -> Array:
    """Return `values[rows]`, with no 64-bit copy of the rows."""
    gathered = allocate(len(rows), values.dtype)
    _gather(values, rows, gathered)
    return gathered


@inline
def _home(table: Array, mixed: np.uint64) -> np.uint64:
    return ((mixed >> np.uint64(32)) * np.uint64(len(table))) >> np.uint64(32)


@inline
def _next(table: Array, at: np.uint64) -> np.uint64:
    return at + np.uint64(1) if at + np.uint64(1) < len(table) else np.uint64(0)


@lean_kernel
def _enter(ids: Ids, table: Array, mask: np.uint32) -> None:
    """Put distinct ids in the hash table: index + 1 in the bits of `mask`, and hash bits above."""
    for i in range(len(ids)):
        prefetch(table, _home(table, fmix64(ids[min(i + _LOOKAHEAD, len(ids) - 1)])))
        at = _home(table, fmix64(ids[i]))
        while table[at]:
            at = _next(table, at)
        table[at] = np.uint32(fmix64(ids[i])) & ~mask | i + 1


@lean_kernel
def _number(
    ids: Ids, ends: Indices, table: Array, mask: np.uint32, start: int, count: int, most: int
) -> tuple[int, int]:
    """Number the ends from `start` on, up to `most` nodes. Return the ends done, and the nodes."""
    last = len(ids) - 1
    for i in range(start, len(ids)):
        prefetch(table, _home(table, fmix64(ids[min(i + 2 * _LOOKAHEAD, last)])))
        prefetch(ids, table[_home(table, fmix64(ids[min(i + _LOOKAHEAD, last)]))] & mask)
        node = ids[i]
        mixed = fmix64(node)
        at, tag = _home(table, mixed), np.uint32(mixed) & ~mask
        while table[at] and (table[at] & ~mask != tag or ids[(table[at] & mask) - 1] != node):
            at = _next(table, at)
        if not table[at]:
            if count == most:
                return i, count
            ids[count] = node
            count += 1
            table[at] = tag | count
        ends[i] = (table[at] & mask) - 1
    return len(ids), count


@lean_kernel
def _tally(values: Array, counts: Indices) -> None:
    for i in range(len(values)):
        prefetch(counts, values[min(i + _LOOKAHEAD, len(values) - 1)])
        counts[np.uint32(values[i])] += 1


@lean_kernel
def _renumber(
    ends: Indices, degrees: Indices, with_degree: Indices, old: Indices, offsets: Indices
) -> None:
    """Renumber `ends` by rising degree, and fill `old` and `offsets`.

    `with_degree` is reused for each degree's next number, and `degrees` for ~(a node's number).
    """
    node = 0
    for degree in range(1, len(with_degree)):
        count = with_degree[degree]
        with_degree[degree] = node
        for _ in range(count):
            offsets[node + 1] = offsets[node] + degree
            node += 1
    for i in range(len(ends)):
        prefetch(degrees, ends[min(i + _LOOKAHEAD, len(ends) - 1)])
        end = np.uint32(ends[i])
        if degrees[end] > 0:
            number = with_degree[degrees[end]]
            with_degree[degrees[end]] += 1
            old[number], degrees[end] = end, ~number
        ends[i] = ~degrees[end]


@lean_kernel
def _gather(values: Array, rows: Array, gathered: Array) -> None:
    for i in range(len(rows)):
        gathered[i] = values[np.uint32(rows[i])]
