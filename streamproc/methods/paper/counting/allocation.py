"""Ranks edges for the first pass of counting, so that a store of any size holds usable samples.

A *copy* is an independent run, and a *replicate* one of its main samples. The *amplification*
multiplies all sampling rates. `least`, `enough` and `most` are in `CountingConstants`.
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
"""How far m may exceed its hint before leaving out the R sets can lose a heavy edge. More keeps
them, and their space, for more graphs. It is well above the error of `guided`'s m."""


@dataclass(frozen=True)
class Allocation:
    """One copy's replicates, and the order in which they give up edges when its store is full."""

    constants: CountingConstants
    replicates: list[NodeSets]
    pilot_key: np.uint64
    """The hash key of the pilot sample, which estimates m and forecasts the later passes."""

    @classmethod
    def draw(
        cls, constants: CountingConstants, seed: int, copy: int = 0, edges: float | None = None
    ) -> Self:
        """Derive one copy's replicates from the seed. `edges` is a hint of m."""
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
        """Return each edge's priority. A full store keeps the lowest. They fall in bands.

        Below 1 is what the first replicate needs at the least amplification, in random order, so
        that a threshold there still leaves a uniform pilot sample. Then comes the rest of what it
        needs up to `enough`; then each further replicate at `enough`, all or nothing; then what any
        needs at a higher amplification; and last, if at all, the other edges.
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
        """Return the amplification and replicate count whose edges all lie below `threshold`."""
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
        """Return which samples of the first `count` replicates want each edge: (samples, edges)."""
        held = np.zeros((len(SAMPLES), len(u)), np.bool_)
        for sets in self.replicates[:count]:
            held |= least_amplifications(sets, u, v) < amplification
        return held

    def in_pilot(self, amplification: float, u: Ids, v: Ids) -> tuple[Flags, float]:
        """Return which edges are in the pilot sample, and its rate."""
        rate = min(1.0, self.constants.pilot_rate * amplification)
        return edge_uniforms(u, v, self.pilot_key) < rate, rate

    def _least_by_block(self, count: int, u: Ids, v: Ids) -> Iterator[tuple[slice, Floats]]:
        """Yield each block's rows, and the least amplifications as (replicates, edges)."""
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
    """Return whether a graph of this size can have a heavy edge. None lies on over 2m cycles."""
    return bool(2 * edges > constants.levels.edge_threshold(np.zeros(1, np.int64))[0])


def _rotations(constants: CountingConstants, copy: int) -> list[float]:
    """Return a copy's rotations, spaced evenly over all copies to sample different nodes.

    They come in the order of a van der Corput sequence, so the first few are well spread too.
    """
    count, copies = constants.replicates, constants.copies
    places = sorted(range(count), key=lambda place: f"{place:08b}"[::-1])
    return [(place * copies + copy) / (count * copies) for place in places]


@kernel
def _banded(least: Floats, enough: float, most: float, beyond: float) -> Floats:
    """Return each edge's band, as in `Allocation.priorities`, times the least amplification."""
    banded = np.full(least.shape[1], beyond)
    above_all = 2.0 ** len(least)
    for replicate in range(len(least)):
        row, whole = least[replicate], enough * 2.0**replicate
        for i in range(len(row)):
            up_to_enough = whole if replicate else row[i]
            higher = row[i] * above_all if row[i] < most else beyond
            banded[i] = min(banded[i], up_to_enough if row[i] < enough else higher)
    return banded
