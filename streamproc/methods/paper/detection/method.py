"""The paper's Algorithm 1: two passes that find a four-cycle if the graph has T or more.

Pass 1 samples edges, and pass 2 looks for an edge that closes a sampled three-edge path. A *copy*
is one independent repetition; it stays *alive* while its sample fits its share of the budget.
"""

from functools import partial

import numpy as np

from streamproc.graph.arrays import Arrays, Ids
from streamproc.methods.contract import Collector, DetectionAnswer, Method, check_budget
from streamproc.methods.paper.detection.collectors import (
    CLOSING_ROOM,
    ClosingEdges,
    CopySamples,
    NestedSamples,
)
from streamproc.methods.paper.detection.search import CANDIDATES, Search
from streamproc.methods.paper.detection.witness import closable, find_cycle, middle_nodes
from streamproc.methods.paper.profiles import MIN_BUDGET, Profile
from streamproc.methods.paper.sampling.stored import Stored
from streamproc.methods.paper.shares import percent


class Detection(Method[DetectionAnswer]):
    """Searches for a four-cycle, which it reports as the witness.

    `failure` bounds the chance of finding nothing among `at_least` or more cycles. Without
    `at_least`, T is the least value whose sample fits the budget.
    """

    needs_snapshot = True

    def __init__(
        self,
        budget: int,
        seed: int,
        at_least: float | None = None,
        profile: Profile = "practical",
        failure: float = 0.01,
    ) -> None:
        check_budget(budget, MIN_BUDGET)
        self._budget, self._failure, self._chooses_t = budget, failure, at_least is None
        self._search_for = partial(Search.draw, seed=seed, profile=profile, failure=failure)
        self._search = self._search_for(at_least or CANDIDATES[-1])
        if at_least and self._search.share >= 1:
            self._search = self._search.exhaustive()

        self._passes = self._split_edges = 0
        self._alive = list(range(len(self._search.copies)))
        self._cycle: Ids = np.empty(0, np.uint64)
        self._paths = Stored(self._cycle, self._cycle)
        self._witness: tuple[str, ...] | None = None
        self._overflow_factor = 0.0

    def announcement(self) -> str | None:
        if self._passes:
            return None
        if self._chooses_t:
            return f"detection will lower T as far as the budget of {self._budget:,} allows"
        return (
            f"detection with T = {self._search.cycles:,.0f} will store "
            f"{percent(self._search.share)} of the edges, if the budget of {self._budget:,} allows"
        )

    def collector(self) -> Collector | None:
        search = self._search
        if self._passes == 0 and self._chooses_t:
            return NestedSamples(search.copies, self._budget)
        if self._passes == 0:
            return CopySamples(search.copies, search.amplification, self._budget)
        if self._passes == 1:
            copies = [search.copies[copy] for copy in self._alive]
            return ClosingEdges(self._paths, copies, search.amplification, self._cycle)
        return None

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        self._passes += 1
        if isinstance(collector, NestedSamples):
            self._after_nested_samples(collector)
            return
        if isinstance(collector, CopySamples):
            self._after_first_pass(collector)
            return
        assert isinstance(collector, ClosingEdges)
        self._split_edges += collector.sample.split_edges
        self._witness = collector.witness()
        if self._witness is None and not collector.sample.complete:
            self._alive = []  # the closing edges that it held were deleted, and others evicted
        self._paths = Stored(self._cycle[:0], self._cycle[:0])

    def answer(self) -> DetectionAnswer:
        if self._witness:
            return DetectionAnswer(self._witness, self._split_edges)
        search = self._search
        chance = search.miss ** len(self._alive)
        if chance <= self._failure * (1 + 1e-6):
            return DetectionAnswer(
                None, self._split_edges, ruled_out=search.cycles if chance else 1.0
            )
        if self._chooses_t:
            warning = "finding no cycle proves nothing: no T could be searched within the budget"
            return DetectionAnswer(None, self._split_edges, (warning,))
        dropped = len(search.copies) - len(self._alive)
        warning = (
            f"finding no cycle {'proves nothing' if chance == 1 else 'is not conclusive'}: "
            f"{dropped} of {len(search.copies)} copies outgrew their space cap, so the chance of a "
            f"miss is up to {chance:.2g}, not {self._failure:g}. Try a budget of "
            f"{float(f'{max(1.5 * self._overflow_factor, 2) * self._budget:.2g}'):,.0f} edges"
        )
        return DetectionAnswer(None, self._split_edges, (warning,))

    def to_arrays(self) -> Arrays:
        labels = [label.encode() for label in self._witness or ()]
        return {
            "counts": np.array([self._passes, self._split_edges]),
            "outgrown": np.array([self._overflow_factor]),
            "search": np.array([self._search.cycles, self._search.miss]),
            "alive": np.array(self._alive, np.int64),
            "cycle": self._cycle,
            "u": self._paths.u,
            "v": self._paths.v,
        } | {f"witness{i}": np.frombuffer(label, np.uint8) for i, label in enumerate(labels)}

    def restore(self, arrays: Arrays) -> None:
        self._passes, self._split_edges = arrays["counts"].tolist()
        self._overflow_factor, self._alive = float(arrays["outgrown"][0]), arrays["alive"].tolist()
        self._cycle = np.array(arrays["cycle"])
        self._paths = Stored(np.array(arrays["u"]), np.array(arrays["v"]))
        if self._chooses_t and self._passes:
            cycles, miss = arrays["search"].tolist()
            search = self._search_for(cycles)
            self._search = search if miss else search.exhaustive()
        if "witness0" in arrays:
            self._witness = tuple(arrays[f"witness{i}"].tobytes().decode() for i in range(4))

    def _after_first_pass(self, collector: CopySamples) -> None:
        """Look for a cycle; failing that, keep pass 2's paths, dropping copies until they fit."""
        search = self._search
        self._split_edges = sum(sample.split_edges for sample in collector.samples)
        self._alive = [copy for copy, sample in enumerate(collector.samples) if sample.complete]
        reached = min(search.amplification, *(sample.threshold for sample in collector.samples))
        self._overflow_factor = search.copy_share(search.amplification) / search.copy_share(reached)
        stored = collector.union()
        self._cycle = find_cycle(stored.graph)
        while self._alive and search.miss and not len(self._cycle) and not self._keep_paths(stored):
            self._alive.pop()

    def _after_nested_samples(self, collector: NestedSamples) -> None:
        """Look for a cycle; failing that, choose the least T for which both passes fit."""
        sample = collector.sample
        stored, self._split_edges = Stored(*sample.edges()), sample.split_edges
        self._cycle = find_cycle(stored.graph)
        if sample.complete or len(self._cycle):
            self._search, self._alive = self._search_for(1.0).exhaustive(), [0]
            return
        for cycles in CANDIDATES:
            self._search = self._search_for(cycles)
            if self._search.rate <= sample.threshold and self._keep_paths(stored):
                return
        self._alive = []

    def _keep_paths(self, stored: Stored) -> bool:
        """Keep the alive copies' paths for pass 2 if they fit the budget. Return True if so."""
        copies = [self._search.copies[copy] for copy in self._alive]
        paths = closable(stored, copies, self._search.amplification)
        labels = middle_nodes(paths, copies, self._search.amplification)
        if fits := len(paths) + len(labels) + CLOSING_ROOM <= self._budget:
            self._paths = paths
        return fits
