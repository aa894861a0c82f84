"""Ranks edges for the first pass of counting, so that a store of any size holds usable samples.

A *copy* is one run of the method, with one store. A *replicate* is one of the samples that it
counts. A replicate *wants* an edge once the *amplification*, a factor on all sampling rates,
exceeds that edge's *least amplification*. The constants `least` ≤ `enough` ≤ `most` are the lowest
useful amplification, the one from which more replicates pay better, and the highest. The *pilot* is
a uniform edge sample. An edge is *heavy* if it is on more four-cycles than a threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamproc.graph.arrays import Flags, Floats, Ids
from streamproc.graph.hashing import derive_seed, edge_uniforms
from streamproc.graph.jit import kernel
from streamproc.methods.paper.profiles import CountingConstants
from streamproc.methods.paper.sampling.edge_sets import (
    SAMPLES,
    least_amplifications,
    least_when_shared,
)
from streamproc.methods.paper.sampling.node_sets import NodeSets

_BLOCK = 1 << 13
"""The edges ranked at a time. More save calls, and overflow the cache: `benchmarks.paper speed`."""

_HINT_MARGIN = 1.25
"""How far the edges may exceed their guessed number before a heavy edge can be overlooked. More
spends space on heavy edges in more graphs. It is well above the error of `guided`'s guess."""


@dataclass(frozen=True)
class Allocation:
    """One copy's replicates, and the order in which they give up edges when its store is full."""

    constants: CountingConstants
    replicates: list[NodeSets]
    pilot_key: np.uint64
    """The hash key of the pilot sample, which estimates the edges and later passes' space."""

    @classmethod
    def draw(
        cls, constants: CountingConstants, seed: int, copy: int = 0, edges: float | None = None
    ) -> Self:
        """Return one copy's allocation, hashed from the seed. `edges` guesses the graph's size."""
        c = constants
        if c.shared_variates:
            sets = NodeSets.draw(c.levels, seed, copy, c.oracles)
            main_key = derive_seed(seed, "paper", "main")
            replicates = [sets.sharing(main_key, turn) for turn in _rotations(c, copy)]
            pilot_key = derive_seed(seed, "paper", "pilot", copy)
        else:
            replicates = [NodeSets.draw(c.levels, seed, i, c.oracles) for i in range(c.replicates)]
            pilot_key = derive_seed(seed, "paper", "census")
        adjacent = edges is None or can_have_heavy_edge(c, _HINT_MARGIN * edges)
        return cls(c, [replace(sets, adjacent=adjacent) for sets in replicates], pilot_key)

    def priorities(self, u: Ids, v: Ids) -> Floats:
        """Return each edge's priority; a full store keeps the lowest, and inf is never stored.

        In rising order: what the first replicate or the pilot wants at amplification `least`,
        shuffled below 1 so that any cut leaves a uniform sample; the rest that they want at
        `enough`; what each further replicate wants at `enough`, at one priority per replicate; what
        any wants up to `most`; and last, if `may_hold_all`, every other edge.
        """
        c = self.constants
        beyond = c.most * 2.0 ** (c.replicates + 1) if c.may_hold_all else np.inf
        pilot = edge_uniforms(u, v, self.pilot_key) / c.pilot_rate
        priorities = np.empty(len(u))
        for rows, least in self._least_by_block(c.replicates, u, v):
            np.minimum(least[0], pilot[rows], out=least[0])
            priorities[rows] = _banded(least, c.enough, c.most, beyond) / c.least
        needed = np.flatnonzero(priorities < 1)
        priorities[needed] = edge_uniforms(u[needed], v[needed], ~self.pilot_key)
        return priorities

    def within(self, threshold: float) -> tuple[float, int]:
        """Return the amplification and replicate count that priorities below `threshold` cover."""
        c = self.constants
        reach = threshold * c.least
        amplification = max(min(reach, c.enough), min(reach / 2.0**c.replicates, c.most))
        return amplification, 1 + sum(c.enough * 2.0**i < reach for i in range(1, c.replicates))

    def wanted_above(self, count: int, u: Ids, v: Ids) -> Floats:
        """Return each edge's least amplification over the first `count` replicates."""
        lowest = np.empty(len(u))
        for rows, least in self._least_by_block(count, u, v):
            lowest[rows] = least.min(axis=0)
        return lowest

    def membership(self, count: int, amplification: float, u: Ids, v: Ids) -> Flags:
        """Return which edges the first `count` replicates want, and for what.

        There is a row for each purpose in SAMPLES: the count itself, or one of its oracles.
        """
        held = np.zeros((len(SAMPLES), len(u)), np.bool_)
        for sets in self.replicates[:count]:
            held |= least_amplifications(sets, u, v) < amplification
        return held

    def in_pilot(self, amplification: float, u: Ids, v: Ids) -> tuple[Flags, float]:
        """Return which edges are in the pilot sample, and its rate."""
        rate = min(1.0, self.constants.pilot_rate * amplification)
        return edge_uniforms(u, v, self.pilot_key) < rate, rate

    def _least_by_block(self, count: int, u: Ids, v: Ids) -> Iterator[tuple[slice, Floats]]:
        """Yield slices of the edges, with their least amplifications as (replicates, edges)."""
        replicates = self.replicates[:count]
        for start in range(0, len(u), _BLOCK):
            rows = slice(start, start + _BLOCK)
            if self.constants.shared_variates:
                least = least_when_shared(replicates, u[rows], v[rows])
            else:
                by_sample = [least_amplifications(sets, u[rows], v[rows]) for sets in replicates]
                least = np.min(by_sample, axis=1)
            yield rows, least


def can_have_heavy_edge(constants: CountingConstants, edges: float) -> bool:
    """Return whether twice `edges`, a bound on any edge's cycles, exceeds the heavy threshold."""
    return bool(2 * edges > constants.levels.edge_threshold(np.zeros(1, np.int64))[0])


def _rotations(constants: CountingConstants, copy: int) -> list[float]:
    """Return, for each of a copy's replicates, an offset in [0, 1) that shifts its node hashes.

    The offsets of all copies are evenly spaced, so that replicates sample different nodes. They
    come in bit-reversed order, so the first few are well spread too.
    """
    count, copies = constants.replicates, constants.copies
    places = sorted(range(count), key=lambda place: f"{place:08b}"[::-1])
    return [(place * copies + copy) / (count * copies) for place in places]


@kernel
def _banded(least: Floats, enough: float, most: float, beyond: float) -> Floats:
    """Return priorities in the order of `Allocation.priorities`, unshuffled and not yet scaled.

    `least` has the least amplifications as (replicates, edges). An unwanted edge gets `beyond`.
    """
    banded = np.full(least.shape[1], beyond)
    above_all = 2.0 ** len(least)
    for replicate in range(len(least)):
        row, whole = least[replicate], enough * 2.0**replicate
        for i in range(len(row)):
            up_to_enough = whole if replicate else row[i]
            higher = row[i] * above_all if row[i] < most else beyond
            banded[i] = min(banded[i], up_to_enough if row[i] < enough else higher)
    return banded
