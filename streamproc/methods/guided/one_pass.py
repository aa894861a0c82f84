"""The guided method in a single pass: less accurate, but it can read a pipe."""

from dataclasses import asdict

import msgspec
import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Collector, Estimate, LiveSample, Method, Space
from streamproc.methods.exact import count_exactly
from streamproc.methods.guided.estimation.hidden_groups import InclusionRates, with_warning
from streamproc.methods.guided.estimation.horvitz_thompson import uniform_estimate
from streamproc.methods.guided.live.samples import DRIFT, CachedLiveSample, Recount
from streamproc.methods.guided.method import check_guided_budget
from streamproc.methods.guided.sampling.degrees import degree_at_most
from streamproc.methods.guided.sampling.single_pass import SinglePass


class OnePass(Method[Estimate]):
    """Counts exactly if the graph fits the budget, and else estimates from a uniform sample."""

    follows_tail = True

    def __init__(self, budget: int, seed: int, top: int = 0, live: bool = False) -> None:
        check_guided_budget(budget, top)
        self._budget, self._seed, self._top, self._wants_live = budget, seed, top, live
        self._answer: Estimate | None = None
        self._live: LiveSample | None = None

    def collector(self) -> Collector | None:
        return None if self._answer else SinglePass(self._budget, self._seed)

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        assert isinstance(collector, SinglePass)
        self._answer = _estimate(collector, self._budget, self._top, consume=not self._wants_live)
        if self._wants_live:
            self._live = _LiveSinglePass(collector, self._budget, self._top, self._answer)

    def answer(self) -> Estimate:
        assert self._answer
        return self._answer

    def live_sample(self) -> LiveSample | None:
        return self._live

    def to_arrays(self) -> Arrays:
        if self._answer is None:
            return {}
        return {"answer": np.frombuffer(msgspec.json.encode(asdict(self._answer)), np.uint8)}

    def restore(self, arrays: Arrays) -> None:
        self._answer = self._live = None
        if arrays:  # decoded without types, which would turn an exact count into a float
            fields = msgspec.json.decode(arrays["answer"].tobytes())
            top, warnings = tuple(map(tuple, fields.pop("top"))), tuple(fields.pop("warnings"))
            self._answer = Estimate(**fields, top=top, warnings=warnings)


class _LiveSinglePass(CachedLiveSample):
    """Goes on sampling after the pass. It asks for a full run only if deletions halve it."""

    def __init__(self, collector: SinglePass, budget: int, top: int, answer: Estimate) -> None:
        self._collector, self._budget, self._top = collector, budget, top
        self._most_held, self._cached = self._held(), Recount(answer, drifted=False)

    def space(self) -> Space:
        return self._collector.space()

    def _add(self, batch: EdgeBatch) -> None:
        self._collector.add(batch)

    def _expire(self, before: int) -> bool:
        held = self._held()
        for sample in self._collector.samples():
            sample.expire(before)
        return self._held() < held

    def _recount(self) -> Recount:
        estimate = _estimate(self._collector, self._budget, self._top)
        self._most_held = max(self._most_held, self._held())
        return Recount(estimate, not estimate.exact and DRIFT * self._held() < self._most_held)

    def _held(self) -> int:
        return sum(map(len, self._collector.samples()))


def _estimate(collector: SinglePass, budget: int, top: int, *, consume: bool = False) -> Estimate:
    """Return the exact count if a sample holds every edge, else one sample's estimate."""
    collector.check_for_hub()
    by_edge, by_node = collector.by_edge, collector.by_node
    if by_edge.sample.complete:
        return count_exactly(by_edge.sample, top, consume=consume)
    if by_node is not None and by_node.complete:  # deletions kept it within its share
        return count_exactly(by_node, top, consume=consume)
    max_degree = float(degree_at_most(collector.most_hits(), by_edge.rate))
    estimate = uniform_estimate(by_edge.sample, 1.0, by_edge.rate, top, consume=consume)
    inclusion = InclusionRates.uniform(1.0, by_edge.rate, max_degree)
    if by_node is not None:
        kept = min(1.0, by_node.threshold)
        from_nodes = uniform_estimate(by_node, kept, 1.0, top, consume=consume)
        # The edge sample's count stands only if it proves that the node sample missed a group.
        if estimate.low <= (from_nodes.high or from_nodes.value) or not estimate.high:
            estimate, inclusion = from_nodes, InclusionRates.uniform(kept, 1.0, max_degree)
    return with_warning(estimate, inclusion.largest_hidden(1, estimate.edges), budget)
