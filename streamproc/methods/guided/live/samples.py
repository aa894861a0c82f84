"""Samples that keep taking the stream's records after the last pass, to update the estimate.

The *pilot* is the first pass's uniform edge sample, and a *round* is a later pass's sample. A
sample has *drifted* when the graph no longer suits it, so that a full run should start early.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed
from streamproc.methods.contract import Estimate, LiveSample, Space
from streamproc.methods.exact import count_exactly
from streamproc.methods.guided.estimation.hidden_groups import InclusionRates, with_warning
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson, uniform_estimate
from streamproc.methods.guided.estimation.interval import half_width
from streamproc.methods.guided.live.new_hubs import with_suspects
from streamproc.methods.guided.live.watch import Watch
from streamproc.methods.guided.sampling.collectors import Round, UniformEdges

DRIFT = 2.0
"""A sample has drifted when its relative error, or the graph's size, changed by this factor.
Less keeps live estimates tighter, for more full runs."""


class Recount(NamedTuple):
    estimate: Estimate
    drifted: bool


class CachedLiveSample(LiveSample):
    """A live sample that is counted again only when it may have changed."""

    _cached: Recount | None = None

    def add(self, batch: EdgeBatch) -> None:
        if len(batch):
            self._add(batch)
            self._cached = None

    def expire(self, before: int) -> None:
        if self._expire(before):
            self._cached = None

    def estimate(self) -> Estimate:
        self._cached = self._cached or self._recount()
        return self._cached.estimate

    @property
    def drifted(self) -> bool:
        self._cached = self._cached or self._recount()
        return self._cached.drifted

    @abstractmethod
    def _add(self, batch: EdgeBatch) -> None: ...

    @abstractmethod
    def _expire(self, before: int) -> bool:
        """Delete the edges last seen before this time, and return whether there were any."""

    @abstractmethod
    def _recount(self) -> Recount: ...


class LivePilot(CachedLiveSample):
    """Follows a graph that fitted: exact until it outgrows the budget, then a uniform sample."""

    def __init__(self, pilot: UniformEdges, top: int, answer: Estimate) -> None:
        self._pilot, self._top = pilot, top
        self._cached = Recount(answer, drifted=False)

    def space(self) -> Space:
        return self._pilot.space()

    def _add(self, batch: EdgeBatch) -> None:
        self._pilot.add(batch)

    def _expire(self, before: int) -> bool:
        held = len(self._pilot.sample)
        self._pilot.sample.expire(before)
        return len(self._pilot.sample) < held

    def _recount(self) -> Recount:
        sample = self._pilot.sample
        if sample.complete:
            return Recount(count_exactly(sample, self._top), drifted=False)
        return Recount(uniform_estimate(sample, 1.0, self._pilot.rate, self._top), drifted=True)


class LiveRound(CachedLiveSample):
    """Follows the last round, and watches for new hubs in the space that its counter had."""

    def __init__(
        self,
        main: Round,
        seed: int,
        top: int,
        start: HorvitzThompson,
        inclusion: InclusionRates,
        budget: int,
    ) -> None:
        self._inclusion, self._budget = inclusion, budget
        self._main, self._top, self._start = main, top, start.estimate(0)
        key = derive_seed(seed, "watch")
        self._watch = Watch(
            main, main.take_counter_entries(), key, self._start.value, self._start.edges
        )

    def unnoticed_growth(self) -> float:
        """Return how far a node may have grown unseen. At 1 it would be a hub that matters."""
        return self._watch.growth(self._budget / max(self._start.edges, 1))

    def space(self) -> Space:
        main, watch = self._main.space(), self._watch.space()
        samples = {**main.samples, **watch.samples}
        return Space(main.edges + watch.edges, main.bytes + watch.bytes, samples)

    def _add(self, batch: EdgeBatch) -> None:
        self._main.add(batch)
        self._watch.add(batch)

    def _expire(self, before: int) -> bool:
        held = len(self._main.sample) + len(self._watch)
        self._main.sample.expire(before)
        self._watch.expire(before)
        return len(self._main.sample) + len(self._watch) < held

    def _recount(self) -> Recount:
        """Return the estimate, and whether new hubs, its error or the graph's size show drift."""
        watched, start = self._watch.review(), self._start
        if len(watched.u):
            estimate, added = with_suspects(self._main, watched, self._top)
        else:
            sample = HorvitzThompson.of_round(self._main, named=bool(self._top))
            estimate, added = sample.estimate(self._top), 0.0
        drifted = (
            added > max(start.value - start.low, 1)
            or half_width(estimate) > DRIFT * half_width(start)
            or not start.edges / DRIFT <= estimate.edges <= start.edges * DRIFT
        )
        hidden = self._inclusion.largest_hidden(1, estimate.edges)
        estimate = with_warning(estimate, hidden, self._budget)
        return Recount(replace(estimate, split_edges=self._main.sample.split_edges), drifted)
