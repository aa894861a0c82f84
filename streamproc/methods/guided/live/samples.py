"""A sample that keeps following the stream after the last pass."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed
from streamproc.methods.contract import Estimate, LiveSample, Space
from streamproc.methods.exact import count_exactly
from streamproc.methods.guided.estimation.clumps import Exposure, with_warning
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson
from streamproc.methods.guided.estimation.interval import half_width
from streamproc.methods.guided.estimation.sampled_graph import SampledGraph
from streamproc.methods.guided.live.surge import with_suspects
from streamproc.methods.guided.live.watch import Watch
from streamproc.methods.guided.sampling.collectors import Round, UniformEdges

DRIFT = 2.0
"""A sample has drifted when its relative error, or the graph's size, changed by this factor.
Less keeps live estimates tighter, for more full runs."""


class Reading(NamedTuple):
    estimate: Estimate
    drifted: bool


class Recounting(LiveSample):
    """Counts its sample again only when that may have changed."""

    _reading: Reading | None = None

    def add(self, batch: EdgeBatch) -> None:
        if len(batch):
            self._add(batch)
            self._reading = None

    def expire(self, before: int) -> None:
        """Delete the edges last seen before this time, in epoch seconds."""
        if self._expire(before):
            self._reading = None

    def estimate(self) -> Estimate:
        """Return the count. The sample is only counted again if it may have changed."""
        self._reading = self._reading or self._read()
        return self._reading.estimate

    @property
    def drifted(self) -> bool:
        """True when the graph no longer suits the sample, so a full run should start early."""
        self._reading = self._reading or self._read()
        return self._reading.drifted

    @abstractmethod
    def _add(self, batch: EdgeBatch) -> None: ...

    @abstractmethod
    def _expire(self, before: int) -> bool:
        """Return whether any held edge went."""

    @abstractmethod
    def _read(self) -> Reading: ...


class LivePilot(Recounting):
    """Follows a graph that fitted: exact until it outgrows the budget, then a uniform sample."""

    def __init__(self, pilot: UniformEdges, top: int, answer: Estimate) -> None:
        self._pilot, self._top = pilot, top
        self._reading = Reading(answer, drifted=False)

    def space(self) -> Space:
        return self._pilot.space()

    def _add(self, batch: EdgeBatch) -> None:
        self._pilot.add(batch)

    def _expire(self, before: int) -> bool:
        held = len(self._pilot.sample)
        self._pilot.sample.expire(before)
        return len(self._pilot.sample) < held

    def _read(self) -> Reading:
        sample = self._pilot.sample
        if sample.complete:
            return Reading(count_exactly(sample, self._top), drifted=False)
        graph = SampledGraph.of(sample.pairs(), None, named=bool(self._top))
        estimate = HorvitzThompson.at_rates(graph, 1.0, self._pilot.rate).estimate(self._top)
        return Reading(replace(estimate, split_edges=sample.split_edges), drifted=True)


class LiveRound(Recounting):
    """Follows the last round. A watch for new hubs takes the linear counter's entries."""

    def __init__(
        self,
        main: Round,
        seed: int,
        top: int,
        start: HorvitzThompson,
        exposure: Exposure,
        budget: int,
    ) -> None:
        self._exposure, self._budget = exposure, budget
        self._main, self._top, self._start = main, top, start.estimate(0)
        key = derive_seed(seed, "watch")
        self._watch = Watch(
            main, main.take_counter_entries(), key, self._start.value, self._start.edges
        )

    def unnoticed_growth(self) -> float:
        """See `Watch.growth`."""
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

    def _read(self) -> Reading:
        watched, start = self._watch.review(), self._start
        if len(watched.u):
            estimate, surprise = with_suspects(self._main, watched, self._top)
        else:
            sample = HorvitzThompson.of_round(self._main, named=bool(self._top))
            estimate, surprise = sample.estimate(self._top), 0.0
        drifted = (
            surprise > max(start.value - start.low, 1)
            or half_width(estimate) > DRIFT * half_width(start)
            or not start.edges / DRIFT <= estimate.edges <= start.edges * DRIFT
        )
        hidden = self._exposure.largest_hidden(1, estimate.edges)
        estimate = with_warning(estimate, hidden, self._budget)
        return Reading(replace(estimate, split_edges=self._main.sample.split_edges), drifted)
