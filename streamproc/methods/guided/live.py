"""A sample that keeps following the stream after the last pass."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Floats, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import salt
from streamproc.methods.contract import Estimate, Space
from streamproc.methods.exact import count_exactly, leaders
from streamproc.methods.guided.collectors import Round, Survey
from streamproc.methods.guided.interval import bounded, half_width
from streamproc.methods.guided.tally import Total
from streamproc.methods.guided.watch import Watch, Watched
from streamproc.methods.guided.weighing import Weighed, dot, weigh, weigh_survey

_DRIFT = 2.0
"""A sample has drifted when its relative error, or the graph's size, changed by this factor."""
_UNSEEN_CYCLES = 12.0
"""Two hubs whose cycles are expected this often in a sample show at least one in 95% of them."""


class _Reading(NamedTuple):
    estimate: Estimate
    drifted: bool


class LiveSample(ABC):
    """Feed it the records that follow the last pass, in order. It is not thread-safe."""

    _reading: _Reading | None = None

    def add(self, batch: EdgeBatch) -> None:
        if len(batch):
            self._add(batch)
            self._reading = None

    def expire(self, before: int) -> None:
        """Delete the edges last seen before this time, in epoch seconds."""
        if self._expire(before):
            self._reading = None

    def estimate(self) -> Estimate:
        """The count now. The sample is only counted again if it may have changed."""
        self._reading = self._reading or self._read()
        return self._reading.estimate

    @property
    def drifted(self) -> bool:
        """True when the graph no longer suits the sample, so a full run should start early."""
        self._reading = self._reading or self._read()
        return self._reading.drifted

    @abstractmethod
    def space(self) -> Space: ...

    @abstractmethod
    def _add(self, batch: EdgeBatch) -> None: ...

    @abstractmethod
    def _expire(self, before: int) -> bool:
        """Return whether any held edge went."""

    @abstractmethod
    def _read(self) -> _Reading: ...


class LiveSurvey(LiveSample):
    """Follows a graph that fitted: exact until it outgrows the budget, then a uniform sample."""

    def __init__(self, survey: Survey, top: int, answer: Estimate) -> None:
        self._survey, self._top = survey, top
        self._reading = _Reading(answer, drifted=False)

    def space(self) -> Space:
        return self._survey.space()

    def _add(self, batch: EdgeBatch) -> None:
        self._survey.add(batch)

    def _expire(self, before: int) -> bool:
        held = len(self._survey.sample)
        self._survey.sample.expire(before)
        return len(self._survey.sample) < held

    def _read(self) -> _Reading:
        sample = self._survey.sample
        if sample.complete:
            return _Reading(count_exactly(sample, self._top), drifted=False)
        estimate = _plain(weigh_survey(self._survey), self._top)
        return _Reading(replace(estimate, split_edges=sample.split_edges), drifted=True)


class LiveRound(LiveSample):
    """Follows the last round. A watch for new hubs takes the tally's share of the budget."""

    def __init__(self, main: Round, seed: int, top: int, start: Weighed) -> None:
        self._main, self._top, self._start = main, top, _plain(start, 0)
        key = salt(seed, "watch")
        self._watch = Watch(main, main.drop_tally(), key, self._start.value, self._start.edges)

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

    def _read(self) -> _Reading:
        watched, start = self._watch.review(), self._start
        if len(watched.u):
            estimate, surprise = self._with_suspects(watched)
        else:
            estimate, surprise = _plain(weigh(self._main)[0], self._top), 0.0
        drifted = (
            surprise > max(start.value - start.low, 1)
            or half_width(estimate) > _DRIFT * half_width(start)
            or not start.edges / _DRIFT <= estimate.edges <= start.edges * _DRIFT
        )
        return _Reading(replace(estimate, split_edges=self._main.sample.split_edges), drifted)

    def _with_suspects(self, watched: Watched) -> tuple[Estimate, float]:
        """The estimate, and how many cycles the suspects may have added to it.

        The watch's edges replace the round's at the suspects, whose few older edges are lost.
        A cycle that also uses the round's edges needs its other nodes kept, but one that lies
        wholly in the watch does not, so those are taken out and counted again from all of it.
        """
        main, suspects = self._main, self._watch.suspects
        u, v = main.sample.edges()
        calm = ~self._watch.touches(u, v)
        u, v = u[calm], v[calm]
        coin = main.coins(np.column_stack([main.levels(u), main.levels(v)]))
        kept = [main.keeps(side) | np.isin(side, suspects) for side in (watched.u, watched.v)]
        joining = watched.take(kept[0] & kept[1])
        mixed = self._weigh(
            np.append(u, joining.u), np.append(v, joining.v), np.append(coin, joining.coin)
        )
        twice = self._weigh(*joining)
        graph = Graph.from_edges(watched.u, watched.v)
        alone = Weighed.of(graph, np.ones(len(graph.ids)), watched.coin)

        count = Total(
            max(mixed.sums.total - twice.sums.total, 0) + alone.sums.total,
            max(mixed.variance - twice.variance, 0) + alone.variance,
        )
        edges = mixed.edges - twice.edges + alone.edges
        estimate = bounded(count, edges, len(mixed.coin) / max(mixed.edges, 1))
        unseen = _unseen(watched, suspects, alone.sums.total)
        if estimate.high is not None:
            estimate = replace(estimate, high=estimate.high + unseen)
        if self._top:
            parts = (mixed, 1), (twice, -1), (alone, 1)
            ids, rows = np.unique(
                np.concatenate([p.graph.ids for p, _ in parts]), return_inverse=True
            )
            counts = np.bincount(rows, np.concatenate([s * p.node_counts() for p, s in parts]))
            estimate = replace(estimate, top=leaders(ids, counts, self._top))
        through = dot(mixed.sums.per_node, np.isin(mixed.graph.ids, suspects))
        return estimate, max(through, alone.sums.total + unseen)

    def _weigh(self, u: Ids, v: Ids, coin: Floats) -> Weighed:
        graph = Graph.from_edges(u, v)
        keep = self._main.rates.keep[self._main.levels(graph.ids)]
        return Weighed.of(graph, np.where(np.isin(graph.ids, self._watch.suspects), 1, keep), coin)


def _plain(sample: Weighed, top: int) -> Estimate:
    count, edges = Total(sample.sums.total, sample.variance), sample.edges
    estimate = bounded(count, edges, len(sample.coin) / max(edges, 1))
    return replace(estimate, top=leaders(sample.graph.ids, sample.node_counts(), top))


def _unseen(watched: Watched, suspects: Ids, seen: float) -> float:
    """Cycles between suspects that their degrees allow and the watch is too thin to rule out."""
    ends = np.append(watched.u, watched.v)
    at_suspect = np.isin(ends, suspects)
    rows = np.unique(ends[at_suspect], return_inverse=True)[1]
    degrees = np.sort(np.bincount(rows, np.tile(1 / watched.coin, 2)[at_suspect]))[::-1]
    partners = np.arange(len(degrees))
    allowed = dot(partners, degrees * (degrees - 1) / 2)
    hidden = _UNSEEN_CYCLES * partners.sum() * (watched.coin.min() ** -4 - 1)
    return float(min(max(allowed - seen, 0), hidden))
