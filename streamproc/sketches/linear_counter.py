"""A linear counter: a bitmap that measures a weighted total over distinct edges.

An edge of weight w makes w marks, at places that its hash picks, so a repeat changes nothing.
The share of bits that are still clear then tells how many marks were made.
"""

from math import expm1, log
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Bytes, Ids, Ints
from streamproc.graph.hashing import edge_hash, fmix64
from streamproc.graph.jit import inline, kernel, prefetch
from streamproc.graph.memory import allocate

BITS_PER_ENTRY = 128
"""A counter is charged to the budget at the size of a bare edge: two 64-bit ids."""
BEST_LOAD = 1.5
"""Marks per bit. The relative variance, (e^load - load - 1) / load², is least near here."""
_MAX_BITS = 1 << 32
"""A place is drawn from 32 bits of a hash."""
_SATURATED = 0.99
"""With this share of its bits set, a counter's error is too large and too skewed to use."""
_LOOKAHEAD = 32
"""Marks by which a prefetch runs ahead: enough to hide a cache miss."""


class Total(NamedTuple):
    """An estimated sum."""

    value: float
    variance: float


class LinearCounter:
    def __init__(self, entries: int, key: np.uint64) -> None:
        self.words: Ids = allocate(min(entries * BITS_PER_ENTRY, _MAX_BITS) // 64, np.uint64)
        self._key = key

    def add(self, u: Ids, v: Ids, marks: Bytes) -> None:
        """Make `marks[i]` marks for each edge, which must always come with the same number."""
        _mark(self.words, u, v, marks, np.flatnonzero(marks > 0), self._key)

    def merge(self, words: Ids) -> None:
        """Take in the `words` of a counter with the same size and key."""
        self.words |= words

    def total(self) -> Total | None:
        """Return the number of marks made, or None when the bitmap is empty or too full to tell."""
        bits, clear = 64 * len(self.words), clear_share(self.words)
        if not 1 - _SATURATED < clear < 1:
            return None
        load = -log(clear)
        return Total(bits * load, bits * (expm1(load) - load))


def clear_share(words: Ids) -> float:
    return 1 - int(np.bitwise_count(words).sum()) / (64 * len(words))


@inline
def _bit(words: Ids, place: np.uint64) -> np.uint64:
    return (place >> np.uint64(32)) * np.uint64(64 * len(words)) >> np.uint64(32)


@kernel
def _mark(words: Ids, u: Ids, v: Ids, marks: Bytes, rows: Ints, key: np.uint64) -> None:
    """Make `marks[i]` marks for the edge in each of the rows, which must make at least one.

    All first marks are made, then all second ones, since a loop of random length is slow.
    """
    places, left = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint8)
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        places[i], left[i] = edge_hash(u[row], v[row], key), marks[row]
    active = len(rows)
    while active:
        again = np.uint64(0)
        for i in range(active):
            prefetch(words, _bit(words, places[min(i + _LOOKAHEAD, active - 1)]) >> np.uint64(6))
            at = _bit(words, places[i])
            words[at >> np.uint64(6)] |= np.uint64(1) << (at & np.uint64(63))
            more = left[i] - 1
            places[again], left[again] = fmix64(places[i]), more
            again += np.uint64(more > 0)
        active = int(np.int64(again))
