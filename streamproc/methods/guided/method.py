"""The guided method: a survey of the degrees, then rounds at rates that fit them."""

import numpy as np

from streamproc.errors import UsageError
from streamproc.methods.contract import Arrays, Collector, Estimate, Method, nest, unnest
from streamproc.methods.exact import exact_from_arrays, exact_to_arrays
from streamproc.methods.guided.live import LiveSample
from streamproc.methods.guided.rounds import Rates, Round, Sampler, combine

MIN_BUDGET = 1000
MAX_PASSES = 20


class Guided(Method[Estimate]):
    def __init__(
        self, budget: int, seed: int, error: float | None = None, top: int = 0, live: bool = False
    ) -> None:
        least = max(MIN_BUDGET, 20 * top)
        if budget < least:
            raise UsageError(f"a budget of {budget:,} is too small: the minimum is {least:,} edges")
        self._budget, self._seed, self._error, self._top = budget, seed, error, top
        self._wants_live = live
        self._rates = Rates(np.empty(0, np.uint64), np.ones(1), np.inf)
        self._rounds: list[Round] = []
        self._exact: Estimate | None = None
        self._live: LiveSample | None = None

    def collector(self) -> Collector | None:
        if self._exact or (len(self._rounds) >= 2 and self._tight_enough()):
            return None
        number = len(self._rounds) + (self._rates.scale < np.inf)
        return Sampler(self._rates, self._budget, self._seed, number)

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        assert isinstance(collector, Sampler)
        if self._rates.scale < np.inf:
            self._rounds.append(collector.round(self._top))
        elif not (exact := collector.exact(self._top)):
            self._rates = self._learn(collector)
        else:
            self._exact = exact
        if self._wants_live and self.collector() is None:
            self._live = LiveSample(collector, self._top)

    def answer(self) -> Estimate:
        return self._exact or combine(self._rounds, self._top)

    def live_sample(self) -> LiveSample | None:
        return self._live

    def to_arrays(self) -> Arrays:
        if self._exact:
            return nest("exact", exact_to_arrays(self._exact))
        arrays = nest("rates", {k: np.asarray(a) for k, a in self._rates._asdict().items()})
        for number, each in enumerate(self._rounds):
            arrays |= nest(f"round{number}", each._asdict())
        return arrays

    def restore(self, arrays: Arrays) -> None:
        if exact := unnest("exact", arrays):
            self._exact = exact_from_arrays(exact)
            return
        rates = unnest("rates", arrays)
        self._rates = Rates(rates["hubs"], rates["degrees"], float(rates["scale"]))
        parts = (unnest(f"round{number}", arrays) for number in range(MAX_PASSES))
        self._rounds = [Round(**part) for part in parts if part]

    def _tight_enough(self) -> bool:
        if self._error is None or len(self._rounds) + 1 >= MAX_PASSES:
            return True
        answer = self.answer()
        return answer.high is not None and answer.high <= answer.value * (1 + self._error)

    def _learn(self, survey: Sampler) -> Rates:
        (u, v), rate = survey.sample.edges(), min(1, survey.sample.threshold)
        nodes, seen = np.unique(np.concatenate([u, v]), return_counts=True)
        cut = 2
        while (seen >= cut).sum() > self._budget // 4:
            cut += 1
        rest = seen[seen < cut]
        floor = max((rest * (rest - 1)).sum() / max(rest.sum(), 1), rate)
        degrees = np.append(seen[seen >= cut] - 1 + min(floor, 1), floor) / rate
        rates = Rates(nodes[seen >= cut], degrees, 1.0)
        a, b = rates.degree(u) ** 0.7, rates.degree(v) ** 0.7
        low, high = -40.0, 20.0
        for _ in range(30):
            scale = np.exp(middle := (low + high) / 2)
            kept = (np.minimum(1, scale * a) * np.minimum(1, scale * b)).mean()
            low, high = (low, middle) if kept > rate**0.7 else (middle, high)
        return rates._replace(scale=float(scale))
