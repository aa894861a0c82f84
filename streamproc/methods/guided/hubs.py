"""Degree guesses from a uniform edge sample: a table of hubs, and one floor for other nodes.

A guess is stored as a level: level j stands for floor · 2^(j/8), and level 0 is the floor.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Floats, Ids, Ints
from streamproc.graph.jit import inline, kernel, prefetch

LEVELS = 256
_LEVELS_PER_OCTAVE = 8
_FLOOR_MARGIN = 1.6
"""The floor is this much above the mean degree at the end of an edge, for hubs that hid."""
_MIN_BUCKETS = 1024
_LOOKAHEAD = 32
_ONE, _TWO, _SPILLED, _TAG = np.uint64(1), np.uint64(2), np.uint64(0x100), np.uint64(0xFFFFFE00)


class DegreeScale(NamedTuple):
    """Turns the number of a node's edges in a sample of this `rate` into a level."""

    rate: float
    cut: int
    """A hub has at least this many sampled edges."""
    floor: float

    @classmethod
    def fit(cls, seen: Ints, rate: float, max_hubs: int) -> "DegreeScale":
        nodes = np.bincount(seen)
        at_least = np.append(np.cumsum(nodes[::-1])[::-1], 0)
        cut = max(2, int(np.argmax(at_least <= max_hubs)))
        hits = np.arange(len(nodes))[:cut]
        ends = nodes[:cut] * hits
        at_an_end = 1 + float((ends * (hits - 1)).sum() / max(ends.sum(), 1)) / rate
        return cls(rate, cut, _FLOOR_MARGIN * at_an_end)

    def levels(self, seen: Ints, less: int = 0) -> Bytes:
        """Each node's level, had it been seen so many times less."""
        hits = np.arange(seen.max(initial=0) + 1) - less
        guess = np.maximum((hits - 1) / self.rate + min(self.floor, 1 / self.rate), self.floor)
        level = np.rint(_LEVELS_PER_OCTAVE * np.log2(guess / self.floor)).clip(0, LEVELS - 1)
        return np.where(hits >= self.cut, level, 0).astype(np.uint8)[seen]


def degrees(floor: float) -> Floats:
    """The degree that each level stands for."""
    return floor * np.exp2(np.arange(LEVELS) / _LEVELS_PER_OCTAVE)


def hub_table(ids: Ids, levels: Bytes) -> Array:
    """A hash table in buckets of two, so that a look-up reads one place and seldom branches.

    An entry is a 23-bit tag, a flag that the bucket spilled into the next, and a level. A
    stranger may match a tag. That only changes a guess, and no guess can bias an estimate.
    """
    hubs = np.flatnonzero(levels)
    table = np.zeros(2 * max(2 * len(hubs), _MIN_BUCKETS), np.uint32)
    _fill(table, ids[hubs], levels[hubs])
    return table


@inline
def _bucket(table: Array, node: np.uint64) -> np.uint64:
    """Ids are hashes already: the high half picks the bucket, and the low half gives the tag."""
    return ((node >> np.uint64(32)) * np.uint64(len(table) >> 1) >> np.uint64(32)) * _TWO


@kernel
def levels_of(table: Array, nodes: Ids) -> Bytes:
    levels = np.empty(len(nodes), np.uint8)
    for i in range(len(nodes)):
        prefetch(table, _bucket(table, nodes[min(i + _LOOKAHEAD, len(nodes) - 1)]))
        at, tag = _bucket(table, nodes[i]), nodes[i] & _TAG
        while True:
            first, second = np.uint64(table[at]) ^ tag, np.uint64(table[at + _ONE]) ^ tag
            found = min(first, second)
            # Arithmetic, since whether a node is a hub is too hard a branch to predict.
            missing = np.uint64((np.int64(_SPILLED + _SPILLED - _ONE) - np.int64(found)) >> 63)
            levels[i] = found & ~missing
            if not missing & second & _SPILLED:
                break
            at = (at + _TWO) % np.uint64(len(table))
    return levels


@kernel
def _fill(table: Array, hubs: Ids, levels: Bytes) -> None:
    for i in range(len(hubs)):
        at = _bucket(table, hubs[i])
        while table[at]:
            if at & _ONE:
                table[at] |= _SPILLED
            at = (at + _ONE) % np.uint64(len(table))
        table[at] = (hubs[i] & _TAG) | levels[i]
