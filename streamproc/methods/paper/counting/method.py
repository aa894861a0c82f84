"""The paper's three-pass count of four-cycles, after a guided run if no count T is assumed.

A *copy* is an independent run within a share of the budget, and each of its *replicates* is a
sample that gives one estimate. A copy with no room for a replicate is dropped.
"""

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.hashing import derive_seed
from streamproc.methods.contract import Collector, Estimate, Method, check_budget, nest, unnest
from streamproc.methods.guided.method import Guided
from streamproc.methods.paper.counting.allocation import Allocation
from streamproc.methods.paper.counting.collected import Collected
from streamproc.methods.paper.counting.collectors import (
    AllCopies,
    FirstCollector,
    LaterCollector,
    nest_copies,
    unnest_copy,
)
from streamproc.methods.paper.counting.estimate import conclude
from streamproc.methods.paper.counting.fitting import after_first_pass, after_later_pass
from streamproc.methods.paper.counting.later_passes import LaterPass
from streamproc.methods.paper.counting.needs import expected_shares, refuse_unless_unlucky
from streamproc.methods.paper.profiles import (
    MIN_BUDGET,
    CountingConstants,
    Profile,
    independent_counting,
    practical_counting,
    proven_counting,
)
from streamproc.methods.paper.shares import percent

DEFAULT_ERROR = 0.1

_INDEPENDENT, _SHARED = 1, 2
"""The sampling schemes of the practical profile, as the saved state names them."""


class PaperCount(Method[Estimate]):
    """Estimates the number of four-cycles with the paper's Algorithm 2.

    `at_least` is T, `edges` a guess of the graph's size, and `error` the proven profile's ε.
    """

    needs_snapshot = True

    def __init__(
        self,
        budget: int,
        seed: int,
        at_least: float | None = None,
        edges: float | None = None,
        profile: Profile = "practical",
        error: float | None = None,
    ) -> None:
        check_budget(budget, MIN_BUDGET)
        self._budget, self._seed, self._edges = budget, seed, edges
        self._profile, self._error = profile, error or DEFAULT_ERROR
        self._cycles = at_least
        self._guided = Guided(budget, seed) if at_least is None else None
        self._scheme, self._restarts = _SHARED, 0
        self.collected: list[Collected] = []
        """What each copy has stored in the passes so far."""
        self._answer: Estimate | None = None

    @property
    def constants(self) -> CountingConstants:
        assert self._cycles is not None
        if self._profile == "proven":
            return proven_counting(self._cycles, self._error)
        if self._scheme == _INDEPENDENT:
            return independent_counting(self._cycles)
        return practical_counting(self._cycles)

    @property
    def allocations(self) -> list[Allocation]:
        """Each copy's replicates and sampling rules. A restart draws new ones."""
        constants, seed = self.constants, self._seed
        if self._restarts:
            seed = int(derive_seed(seed, "paper", "restart", self._restarts))
        hint = None if self._profile == "proven" else self._edges
        return [Allocation.draw(constants, seed, copy, hint) for copy in range(constants.copies)]

    def announcement(self) -> str | None:
        if self._guided or self.collected:
            return None
        if self._restarts:
            return "every copy outgrew its space cap by bad luck, so new ones are drawn"
        least, _, most = expected_shares(self.allocations)
        if self._edges:
            least = most = min(most, max(least, self._budget / self._edges))
        share = percent(most)
        if percent(least) != share:
            share = f"{percent(least)} to {share}"
        return (
            f"with T = {self._cycles:,.0f}, the paper's method ({self._profile}) will store "
            f"{share} of the edges, if the budget of {self._budget:,} allows"
        )

    def collector(self) -> Collector | None:
        if self._guided:
            return self._guided.collector()
        allocations = self.allocations
        if not self.collected:
            return AllCopies([FirstCollector(each, self._cap) for each in allocations])
        if self.collected[0].passes == 3:
            return None
        return AllCopies(list(map(self._later_collector, allocations, self.collected)))

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        """Advance the guided run or keep each copy's edges. Restart if every copy was dropped."""
        if self._guided:
            self._guided.finish_pass(collector, moved=moved)
            if self._guided.collector() is None:
                guess = self._guided.answer()
                self._cycles, self._edges = max(1.0, float(guess.value)), float(guess.edges)
                self._guided = None
            return
        assert isinstance(collector, AllCopies)
        allocations, collected = self.allocations, []
        for copy, own in enumerate(collector.copies):
            if isinstance(own, FirstCollector):
                collected.append(after_first_pass(allocations[copy], own, self._cap))
            else:
                assert isinstance(own, LaterCollector)
                collected.append(after_later_pass(self.collected[copy], own))
        self.collected = collected
        if not any(each.replicates for each in collected):
            self._restart()

    def answer(self) -> Estimate:
        self._answer = self._answer or conclude(self.allocations, self.collected, self._restarts)
        return self._answer

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {
            "scheme": np.array([self._scheme]),
            "restarts": np.array([self._restarts]),
        }
        if self._guided:
            return arrays | nest("guided", self._guided.to_arrays())
        arrays["given"] = np.array([self._cycles, self._edges or 0.0], np.float64)
        if self.collected:
            arrays |= nest_copies([each.to_arrays() for each in self.collected])
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._scheme = int(arrays.get("scheme", [_INDEPENDENT])[0])
        self._restarts = int(arrays.get("restarts", [0])[0])
        if "given" not in arrays:
            assert self._guided is not None
            self._guided.restore(unnest("guided", arrays))
            return
        self._cycles, hint = arrays["given"].tolist()
        self._guided, self._edges = None, hint or None
        copies = range(self.constants.copies if "u" in arrays else 0)
        self.collected = [Collected.from_arrays(unnest_copy(copy, arrays)) for copy in copies]

    @property
    def _cap(self) -> int:
        """A copy's share of the budget. A dropped copy leaves its share to the others."""
        alive = sum(each.replicates > 0 for each in self.collected)
        return self._budget // (alive or self.constants.copies)

    def _later_collector(self, allocation: Allocation, collected: Collected) -> LaterCollector:
        replicates = [] if collected.whole else allocation.replicates[: collected.replicates]
        rules = LaterPass(
            collected.stored, replicates, collected.amplification, {collected.passes + 1}
        )
        return LaterCollector(rules, self._cap, collected.sizes)

    def _restart(self) -> None:
        """Begin again with new hashes, or raise BudgetError if the budget is too small."""
        edges = float(np.mean([each.edges for each in self.collected]))
        self._scheme, self._restarts, self.collected = _SHARED, self._restarts + 1, []
        refuse_unless_unlucky(self.allocations, self._budget, edges, self._restarts)
