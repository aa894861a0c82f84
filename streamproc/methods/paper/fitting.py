"""Between the first and second pass: settle the amplification, and which copies go on."""

from dataclasses import dataclass

import numpy as np

from streamproc.errors import BudgetError
from streamproc.graph.hashing import edge_coins
from streamproc.methods.paper.closing import LaterPass
from streamproc.methods.paper.collectors import FirstCollector
from streamproc.methods.paper.plan import PANEL, Plan, sizes_by_sample, unrelated_edges
from streamproc.methods.paper.stored import Stored

_SPACE_CAP = 10
"""A copy is dropped when it holds this many times its expected share, as in the paper."""

_RESERVE = 1 / 32
_FORECAST_MARGIN = 1.5
_STEP = 0.85


@dataclass
class Progress:
    """What counting carries from one pass to the next."""

    stored: Stored
    amplification: float
    copies: list[int]
    """Those that have not been dropped."""
    sizes: dict[str, int]
    """Stored edges by sample."""
    edges: float
    whole: bool
    split_edges: int
    passes: int = 1


def after_first_pass(plan: Plan, first: FirstCollector, budget: int) -> Progress:
    if first.sample.threshold < 1:
        raise _too_small(budget, max(len(first.sample), budget) / max(first.sample.threshold, 1e-9))
    u, v = first.sample.edges()
    amplification = plan.amplification(first.sample.threshold)
    copies = list(range(len(plan.copies)))
    stored, edges = Stored(u, v), float(len(u))
    if not first.whole:
        rate = min(1.0, plan.census_rate(amplification))
        census = edge_coins(u, v, plan.census_key) < rate
        edges = max(edges, int(np.count_nonzero(census)) / rate)
        least = np.full(len(u), np.inf)
        cap = _space_cap(plan, amplification, edges)
        for copy, sets in enumerate(plan.copies):
            own = plan.least([sets], u, v)
            if np.count_nonzero(own < amplification) > cap:
                copies.remove(copy)
            else:
                np.minimum(least, own, out=least)
        # Lower the amplification until the later passes, tried on the census, fit as well.
        while True:
            kept = least < amplification
            stored = Stored(u[kept], v[kept])
            second = LaterPass(stored, [plan.copies[c] for c in copies], amplification, False)
            wanted = second.wanted(u[census], v[census]).any(axis=0)
            needed = len(stored) + _FORECAST_MARGIN * np.count_nonzero(wanted) / rate
            fits = not second.wants_edges or min(needed, edges) <= (1 - _RESERVE) * budget
            if fits or amplification <= plan.constants.least:
                break
            amplification = max(_STEP * amplification, plan.constants.least)
    alive = [plan.copies[copy] for copy in copies]
    holders = plan.holders(alive, amplification, stored.u[:PANEL], stored.v[:PANEL])
    sizes = sizes_by_sample(holders, len(stored))
    return Progress(
        stored, amplification, copies, sizes, edges, first.whole, first.sample.split_edges
    )


def _space_cap(plan: Plan, amplification: float, edges: float) -> float:
    least = plan.least(plan.copies[:1], *unrelated_edges())
    return _SPACE_CAP * edges * (1 + int(np.count_nonzero(least < amplification))) / len(least)


def _too_small(budget: int, needed: float) -> BudgetError:
    return BudgetError(
        f"a budget of {budget:,} edges cannot hold a useful sample for the paper's method: on "
        f"this graph it needs about {float(f'{1.2 * needed:.2g}'):,.0f}. Raise the budget, or "
        "use the guided method"
    )
