"""The guided method: a pilot sample for the degrees, then rounds at rates that fit them.

The *pilot* is a first pass that samples edges uniformly. The *design* holds the sampling rates
fitted to it, and each *round* is a further pass that samples at those rates and gives an estimate.
A *live sample* goes on taking records after the last pass. See docs/guided.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.hashing import derive_seed
from streamproc.methods.contract import (
    Collector,
    Estimate,
    LiveSample,
    Method,
    check_budget,
    nest,
    unnest,
)
from streamproc.methods.exact import count_exactly, exact_from_arrays, exact_to_arrays, leaders
from streamproc.methods.guided.estimation.control_variate import corrected
from streamproc.methods.guided.estimation.hidden_groups import InclusionRates, with_warning
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson
from streamproc.methods.guided.estimation.interval import (
    half_width,
    with_format_1_interval,
    with_interval,
)
from streamproc.methods.guided.estimation.pooling import PilotEstimate, RoundEstimate, pooled
from streamproc.methods.guided.estimation.ranking import CANDIDATES_PER_PLACE, Ranking
from streamproc.methods.guided.forecast import forecast
from streamproc.methods.guided.live.samples import LivePilot, LiveRound
from streamproc.methods.guided.pilot import analyse_pilot
from streamproc.methods.guided.reuse import Reuse
from streamproc.methods.guided.sampling.collectors import PILOT, Round, UniformEdges
from streamproc.methods.guided.sampling.design import FOR_ONE_ROUND, FOR_PAIRS, Design

MIN_BUDGET = 1000
"""Below this, the hub table and the linear counter are too small to be of use."""
BUDGET_PER_TOP_NODE = 10 * CANDIDATES_PER_PLACE
"""The least budget for each node ranked, so that the ranking takes at most a tenth of it."""
MAX_PASSES = 20
"""The most passes that `error` may ask for. Four times as many would only halve the error."""
_POOLED_PILOT = "pilot"
"""A checkpoint without this array is of format 1. Its run ends by the rules that it began under:
without the pilot's count, and with conservative variances."""


class _Arguments(NamedTuple):
    budget: int
    seed: int
    error: float | None
    top: int
    live: bool
    passes: int


def check_guided_budget(budget: int, top: int) -> None:
    least = max(MIN_BUDGET, BUDGET_PER_TOP_NODE * top)
    check_budget(budget, least, f" to rank {top:,} nodes" if least > MIN_BUDGET else "")


class Guided(Method[Estimate]):
    """Counts exactly in one pass if the graph fits the budget, and else estimates in 2 or 3.

    `error` adds rounds until both bounds are within that share of the estimate, up to MAX_PASSES
    passes. `live` keeps the last sample for `live_sample` and changes no answer.
    """

    follows_tail = True

    def __init__(
        self,
        budget: int,
        seed: int,
        error: float | None = None,
        top: int = 0,
        live: bool = False,
        passes: int = 3,
    ) -> None:
        check_guided_budget(budget, top)
        assert passes in (2, 3), "a single pass is OnePass"
        self._args = _Arguments(budget, seed, error, top, live, passes)
        self._start_afresh()

    def collector(self) -> Collector | None:
        if self._finished():
            return None
        if self._design is None:
            return UniformEdges(self._args.budget, derive_seed(self._args.seed, PILOT))
        return Round(self._design, self._choice, self._args.seed, len(self._rounds))

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        """Take in the pilot or a round. `moved` says that the passes saw different graphs."""
        self._moved |= moved
        if isinstance(collector, UniformEdges):
            self._finish_pilot(collector)
        else:
            assert isinstance(collector, Round)
            self._finish_round(collector)

    def answer(self) -> Estimate:
        if self._exact:
            return self._exact
        estimate, error = self._pooled(), self._args.error
        rounds = 1 if self._moved else len(self._rounds)
        hidden = self._inclusion().largest_hidden(rounds, estimate.edges)
        warnings = with_warning(estimate, hidden, self._args.budget).warnings
        if error is not None and half_width(estimate) > error:
            cause = (
                "the graph changed between passes, so more passes would not help"
                if self._moved
                else f"the limit of {MAX_PASSES} passes was reached"
            )
            warnings += (f"the error is still above {100 * error:g}%: {cause}",)
        split_edges = int(self._rounds[-1].split_edges)
        top = leaders(self._ranking.ids, self._ranking.counts, self._args.top)
        return replace(estimate, top=top, split_edges=split_edges, warnings=warnings)

    def live_sample(self) -> LiveSample | None:
        return self._live

    def successor(self) -> "Guided | None":
        """Return a run that reuses this one's design and skips the pilot, or None if unsafe.

        Rounds cannot see a hub that the design does not know, so the live sample must rule one out.
        It cannot if the graph changed during this run, as it did not see those records.
        """
        if not isinstance(self._live, LiveRound) or self._moved or self._live.drifted:
            return None
        assert self._design
        inherited = self._reuse or Reuse.of(self._rounds[-1])
        if not (extended := inherited.extended(self._live.unnoticed_growth())):
            return None
        successor = Guided(*self._args)
        successor._design, successor._forecast, successor._reuse = (
            self._design,
            self._forecast,
            extended,
        )
        successor._edges = self._edges
        return successor

    def to_arrays(self) -> Arrays:
        if self._exact:
            return nest("exact", exact_to_arrays(self._exact))
        arrays = {} if self._format_1 else {_POOLED_PILOT: np.array(self._pilot or (), float)}
        if self._design is None:
            return arrays
        return arrays | {
            PILOT: np.array([self._edges, self._moved], float),
            "forecast": self._forecast,
            "rounds": np.array(self._rounds, float).reshape(-1, len(RoundEstimate._fields)),
            "inherited": np.array(self._reuse or (), float),
            **nest("design", self._design.to_arrays()),
            **nest("ranking", self._ranking._asdict()),
        }

    def restore(self, arrays: Arrays) -> None:
        exact, design, ranking = (unnest(part, arrays) for part in ("exact", "design", "ranking"))
        pilot, inherited, rounds = (
            arrays.get(part, np.empty(0)).tolist()
            for part in (_POOLED_PILOT, "inherited", "rounds")
        )
        self._exact = exact_from_arrays(exact) if exact else None
        self._design = Design.from_arrays(design) if design else None
        self._ranking = Ranking(**ranking) if ranking else Ranking.empty()
        self._forecast = arrays.get("forecast", np.ones(1))
        self._rounds = [RoundEstimate(*row) for row in rounds]
        self._format_1 = _POOLED_PILOT not in arrays
        self._pilot = PilotEstimate(*pilot) if pilot else None
        self._reuse = Reuse(*inherited) if inherited else None
        edges, moved = arrays.get(PILOT, np.zeros(2))
        self._edges, self._moved = float(edges), bool(moved)
        self._live: LiveSample | None = None

    def _start_afresh(self) -> None:
        self.restore({_POOLED_PILOT: np.empty(0)})

    @property
    def _choice(self) -> int:
        """The index of the design's set of rates that has the least forecast variance."""
        return int(self._forecast.argmin())

    def _finished(self) -> bool:
        error = self._args.error
        if len(self._rounds) < self._args.passes - 1:
            return self._exact is not None
        if error is None or self._moved or 1 + len(self._rounds) >= MAX_PASSES:
            return True
        return half_width(self._pooled()) <= error

    def _finish_pilot(self, pilot: UniformEdges) -> None:
        """Count exactly if the pilot holds the whole graph, and otherwise fit the design to it."""
        args = self._args
        if pilot.sample.complete:
            self._exact = count_exactly(pilot.sample, args.top, consume=not args.live)
            if args.live:
                self._live = LivePilot(pilot, args.top, self._exact)
            return
        self._edges = len(pilot.sample) / pilot.rate
        split = FOR_PAIRS if args.passes > 2 else FOR_ONE_ROUND
        self._design, self._forecast, self._pilot = analyse_pilot(
            pilot, split, CANDIDATES_PER_PLACE * args.top, format_1=self._format_1
        )

    def _finish_round(self, collector: Round) -> None:
        """Record a round's estimate and top nodes, or start over if a reused design fits badly."""
        args, choice = self._args, self._choice
        split_edges = collector.sample.split_edges
        collector.free_counter()
        may_be_last = len(self._rounds) + 2 >= args.passes
        sample = HorvitzThompson.of_round(
            collector,
            named=bool(args.top),
            consume=not (args.live and may_be_last),
            format_1=self._format_1,
        )
        count, sizes = corrected(sample, collector), sample.sizes
        if not self._rounds and not self._reuse and args.passes > 2:
            self._forecast = forecast(collector.design, sample)
        outcome = RoundEstimate(
            count.value,
            count.variance,
            # From the forecast, since a round's own variance is low when its count is.
            weight=float(1 / self._forecast[choice]),
            edges=sizes.edges,
            held=sizes.held,
            least_probability=sample.least_node_probability,
            split_edges=split_edges,
            covariance=count.covariance,
            threshold=collector.threshold,
            marks=count.marks,
            pilot_variance=sample.uniform_variance(self._pilot.rate) if self._pilot else np.inf,
        )
        if self._reuse and not self._rounds and not self._reuse.suits(outcome, args.budget):
            self._start_afresh()
            return
        self._rounds.append(outcome)
        if args.top:
            ranking = Ranking.empty() if self._moved else self._ranking
            ids, counts = sample.node_counts()
            counts *= count.value / (sample.total or 1)
            kept, size = collector.keeps(ranking.ids), collector.design.ranking_entries
            self._ranking = ranking.updated(ids, counts, kept, outcome.weight, size)
        if args.live and self._finished():
            inclusion = self._inclusion()
            self._live = LiveRound(collector, args.seed, args.top, sample, inclusion, args.budget)

    def _pooled(self) -> Estimate:
        """Return the estimate from all passes, or from the last if they saw different graphs."""
        last = self._rounds[-1]
        count, sizes = pooled([last], None) if self._moved else pooled(self._rounds, self._pilot)
        if not (self._moved or self._reuse):  # the pilot measured this graph, and better
            sizes = sizes._replace(edges=self._edges)
        if self._format_1:
            return with_format_1_interval(count, sizes, last.least_probability)
        return with_interval(count, sizes)

    def _inclusion(self) -> InclusionRates:
        """Return the last round's sampling probabilities by node degree."""
        assert self._design
        guesses = self._design.guesses(self._args.budget / max(self._edges, 1))
        return InclusionRates.of_round(
            guesses, self._design.rates(self._choice), self._rounds[-1].threshold
        )
