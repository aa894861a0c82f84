"""The space that counting is expected to need, and the refusal of a budget below it.

A *copy* is an independent run within a share of the budget, and a *replicate* is one of the samples
that it counts. The *amplification* multiplies all sampling rates.
"""

from typing import NamedTuple

import numpy as np

from streamproc.errors import BudgetError
from streamproc.methods.paper.counting.allocation import Allocation
from streamproc.methods.paper.shares import disjoint_edges

MAX_RESTARTS = 7
"""A copy whose expected space fits overflows at most about half of the time. So this many failures
in a row are not luck: the later passes need more. More restarts cost passes before a refusal."""
_ADVICE_MARGIN = 1.3
"""Allows for the error in the number of edges when advising a budget: `benchmarks.paper real`."""


class Shares(NamedTuple):
    """The shares of the edges that the first pass of all copies is expected to store."""

    least: float
    """The share with one replicate a copy, at the least amplification."""
    enough: float
    """The share with one replicate a copy, at the amplification from which more replicates pay."""
    most: float
    """The share when the budget sets no limit."""


def expected_shares(allocations: list[Allocation]) -> Shares:
    c = allocations[0].constants
    priorities = allocations[0].priorities(*disjoint_edges())
    thresholds = 1.0, c.enough / c.least, np.inf
    return Shares(*(c.copies * float(np.mean(priorities < each)) for each in thresholds))


def refuse_unless_unlucky(
    allocations: list[Allocation], budget: int, edges: float, restarts: int
) -> None:
    """Raise BudgetError unless bad luck explains why every copy outgrew its space cap."""
    shares = expected_shares(allocations)
    if shares.least * edges > budget:
        needed = shares.enough * edges
    elif restarts > MAX_RESTARTS:
        needed = len(allocations) * edges  # what the later passes need has no other bound
    else:
        return
    raise BudgetError(
        f"a budget of {budget:,} edges cannot hold a useful sample for the paper's method: with "
        f"this graph and T it needs about {float(f'{_ADVICE_MARGIN * needed:.2g}'):,.0f}. Raise "
        "the budget, or use the guided method"
    )
