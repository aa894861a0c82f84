"""Degree guesses from a uniform edge sample: a table of hubs, and one floor for other nodes.

A guess is stored as a level: level j stands for floor · 2^(j/8), and level 0 is the floor.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Floats, Ids, Ints
from streamproc.graph.jit import inline, kernel

LEVELS = 256
_LEVELS_PER_OCTAVE = 8
_MIN_BUCKETS = 1024
_TAG = np.uint64(0xFFFFFF00)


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
        # The mean degree at the end of an edge, which is how cycles meet these nodes.
        return cls(rate, cut, 1 + float((ends * (hits - 1)).sum() / max(ends.sum(), 1)) / rate)

    def levels(self, seen: Ints) -> Bytes:
        hits = np.arange(seen.max(initial=0) + 1)
        guess = np.maximum((hits - 1) / self.rate + min(self.floor, 1 / self.rate), self.floor)
        level = np.rint(_LEVELS_PER_OCTAVE * np.log2(guess / self.floor)).clip(0, LEVELS - 1)
        return np.where(hits >= self.cut, level, 0).astype(np.uint8)[np.maximum(seen, 0)]


def degrees(floor: float) -> Floats:
    """The degree that each level stands for."""
    return floor * np.exp2(np.arange(LEVELS) / _LEVELS_PER_OCTAVE)


def hub_table(ids: Ids, levels: Bytes) -> Array:
    """Buckets of two entries, each a 24-bit tag and a level, so that a look-up never branches.

    A full bucket turns its smallest hub away, and a stranger may match a tag. Either only
    changes a guess, and an estimate is unbiased whatever the guesses are.
    """
    hubs = np.flatnonzero(levels)
    hubs = hubs[np.argsort(~levels[hubs], kind="stable")]
    table = np.zeros(2 * max(2 * len(hubs), _MIN_BUCKETS), np.uint32)
    _fill(table, ids[hubs], levels[hubs])
    return table


@inline
def _bucket(table: Array, node: np.uint64) -> np.uint64:
    """Ids are hashes already: the high half picks the bucket, and the low half is the tag."""
    return (((node >> np.uint64(32)) * np.uint64(len(table) >> 1)) >> np.uint64(32)) << np.uint64(1)


@inline
def level_of(table: Array, node: np.uint64) -> np.uint64:
    """For use in kernels."""
    at, tag = _bucket(table, node), node & _TAG
    level = min(np.uint64(table[at]) ^ tag, np.uint64(table[at + np.uint64(1)]) ^ tag)
    return level * np.uint64(level < LEVELS)


@kernel
def levels_of(table: Array, nodes: Ids) -> Bytes:
    levels = np.empty(len(nodes), np.uint8)
    for i in range(len(nodes)):
        levels[i] = level_of(table, nodes[i])
    return levels


@kernel
def _fill(table: Array, hubs: Ids, levels: Bytes) -> None:
    for i in range(len(hubs)):
        at = _bucket(table, hubs[i])
        at += np.uint64(table[at] != 0)
        if table[at] == 0:
            table[at] = (hubs[i] & _TAG) | levels[i]
