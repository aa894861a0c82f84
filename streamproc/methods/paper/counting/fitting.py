"""Fits a copy to its share of the budget by choosing its amplification and replicates.

A *copy* is an independent run, and a *replicate* is one of the samples that it counts. The
*amplification* multiplies all sampling rates. The *pilot sample* is a small uniform edge sample.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from streamproc.graph.arrays import Flags
from streamproc.graph.memory import metered
from streamproc.methods.paper.counting.allocation import Allocation
from streamproc.methods.paper.counting.collected import Collected
from streamproc.methods.paper.counting.collectors import (
    SUBSAMPLE,
    FirstCollector,
    LaterCollector,
    sizes_by_sample,
)
from streamproc.methods.paper.counting.later_passes import LaterPass
from streamproc.methods.paper.sampling.stored import Stored

_RESERVE = 1 / 32
"""The share of the budget kept free for closing edges too rare for the pilot sample to show."""
_FORECAST_MARGIN = 0.5
"""The margin on the later passes' forecast. More wastes space; less loses replicates in them."""
_STEP = 0.85
"""The factor between amplifications tried. Nearer 1 wastes less space, and takes more forecasts."""
_DROP_FACTOR = 3
"""A copy is dropped at once if its forecast is this many times its cap. Less saves passes, and
drops copies that would have fitted. `benchmarks.paper real` shows the effect of all four."""


def after_first_pass(allocation: Allocation, first: FirstCollector, cap: int) -> Collected:
    """Return what a copy keeps of its first pass, so that all passes should fit `cap` edges."""
    stored, threshold = Stored(*first.sample.edges()), first.sample.threshold
    amplification, count = allocation.within(threshold)
    edges = float(len(stored))
    if threshold < 1:
        count, edges = 0, _edges_from_thinned_pilot(allocation, stored, threshold)
    elif not first.whole:
        pilot, rate = allocation.in_pilot(amplification, stored.u, stored.v)
        edges = max(edges, int(np.count_nonzero(pilot)) / rate)
        forecast, room = _Forecast(allocation, stored, pilot, rate), (1 - _RESERVE) * cap
        if edges > room:
            amplification, count = forecast.best_within(room, amplification, count)
        stored = forecast.kept(amplification, count) if count else stored
    membership = allocation.membership(
        count, amplification, stored.u[:SUBSAMPLE], stored.v[:SUBSAMPLE]
    )
    sizes, split_edges = sizes_by_sample(membership, len(stored)), first.sample.split_edges
    collected = Collected(stored, amplification, count, sizes, edges, first.whole, split_edges)
    return collected if count else collected.dropped()


def after_later_pass(before: Collected, later: LaterCollector) -> Collected:
    """Return the copy with a later pass's edges, less the replicates whose edges did not fit."""
    after = replace(
        before,
        stored=before.stored.with_edges(*later.sample.edges()),
        replicates=later.survivors(before.replicates),
        sizes=dict(later.space().samples),
        split_edges=before.split_edges + later.sample.split_edges,
        passes=before.passes + 1,
    )
    return after if after.replicates else after.dropped()


def _edges_from_thinned_pilot(allocation: Allocation, stored: Stored, threshold: float) -> float:
    """Estimate the graph's edges when no replicate fits. An empty pilot must not give 0."""
    pilot, rate = allocation.in_pilot(allocation.constants.least, stored.u, stored.v)
    return (int(np.count_nonzero(pilot)) + 1) / (rate * max(threshold, 1e-9))


@dataclass(frozen=True)
class _Forecast:
    """Forecasts the later passes' space by running them on the pilot sample."""

    allocation: Allocation
    stored: Stored
    pilot: Flags
    pilot_rate: float

    def best_within(self, room: float, amplification: float, count: int) -> tuple[float, int]:
        """Return the largest amplification and replicate count, up to these, expected to fit.

        If none is, return the smallest, or a count of 0 if even that is far too large.
        """
        if self._needs(amplification, count) <= room:
            return amplification, count
        smaller = list(_smaller_settings(self.allocation, amplification, count))
        place = bisect_left(smaller, True, key=lambda setting: self._needs(*setting) <= room)
        if place < len(smaller):
            return smaller[place]
        amplification, count = smaller[-1] if smaller else (amplification, count)
        return amplification, count if self._needs(
            amplification, count
        ) < _DROP_FACTOR * room else 0

    def kept(self, amplification: float, count: int) -> Stored:
        """Return the stored edges that the first `count` replicates want at this amplification."""
        u, v = self.stored.u, self.stored.v
        wanted = self.allocation.wanted_above(count, u, v) < amplification
        return Stored(metered(u[wanted]), metered(v[wanted]))

    def _needs(self, amplification: float, count: int) -> float:
        """Forecast the edges stored by the end, with a margin; 0 if the later passes add none."""
        kept = self.kept(amplification, count)
        later = LaterPass(kept, self.allocation.replicates[:count], amplification, {2, 3})
        if not later.wants_edges:
            return 0.0
        wanted = later.wanted(self.stored.u[self.pilot], self.stored.v[self.pilot]).any(axis=0)
        # An overflow costs the last replicate, which matters less the more there are.
        margin = 1 + _FORECAST_MARGIN / (count if self.allocation.constants.shared_variates else 1)
        return len(kept) + margin * int(np.count_nonzero(wanted)) / self.pilot_rate


def _smaller_settings(
    allocation: Allocation, amplification: float, count: int
) -> Iterator[tuple[float, int]]:
    """Yield ever smaller (amplification, replicates): to `enough`, to one replicate, to `least`."""
    least, enough = allocation.constants.least, allocation.constants.enough
    while count > 1 or amplification > least:
        if count > 1 and amplification <= enough:
            count -= 1
        else:
            amplification = max(_STEP * amplification, enough if count > 1 else least)
        yield amplification, count
