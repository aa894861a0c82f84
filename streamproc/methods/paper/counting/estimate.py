"""Turns the stored samples into the answer: an estimate, its interval and its warnings.

T is the assumed number of four-cycles. A *copy* is an independent run, and each of its *replicates*
is a sample that gives one estimate. The *amplification* multiplies all sampling rates.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from streamproc.errors import BudgetError
from streamproc.graph.cycles import count_cycles
from streamproc.methods.contract import Estimate
from streamproc.methods.paper.counting.allocation import Allocation, can_have_heavy_edge
from streamproc.methods.paper.counting.collected import Collected
from streamproc.methods.paper.counting.configurations import ReplicateEstimate, estimate_replicate
from streamproc.methods.paper.counting.interval import mean_interval, median_interval
from streamproc.methods.paper.oracles.state import oracles_of
from streamproc.methods.paper.profiles import CountingConstants

MAX_STEPS = 180_000_000
"""The work that all replicates may spend on listing configurations and on oracles: some seconds.
More keeps the amplification when T is understated, and takes longer: `benchmarks.paper hints`."""

_STEPS_PER_EDGE = 30
"""The steps that each stored edge adds to a replicate's share of MAX_STEPS."""

_UNDERSTATED = 4
"""With more cycles than this many times T, a noticeable share has no light configuration. More
bounds more runs, and more of them wrongly: the rows for T/3 in `benchmarks.paper hints`."""


def replicate_estimates(
    allocation: Allocation, collected: Collected, amplification: float
) -> list[ReplicateEstimate] | None:
    """Return the estimate of each replicate that a copy kept, or None if one runs out of steps."""
    stored, found, memo = collected.stored, [], None
    constants = allocation.constants
    steps = MAX_STEPS // (constants.copies * constants.replicates) + _STEPS_PER_EDGE * len(stored)
    for sets in allocation.replicates[: collected.replicates]:
        oracles = oracles_of(stored, sets, amplification, steps)
        if constants.shared_variates:  # the same oracles, so the same answers
            memo = oracles.memo if memo is None else memo
            oracles = oracles._replace(memo=memo)
        result = estimate_replicate(oracles, stored.graph.ends, sets.levels, amplification)
        if result is None:
            return None
        found.append(result)
    return found


def conclude(allocations: list[Allocation], copies: list[Collected], restarts: int = 0) -> Estimate:
    """Return the answer from all copies' samples. It is exact if one copy holds every edge."""
    alive = [pair for pair in zip(allocations, copies, strict=True) if pair[1].replicates]
    for allocation, collected in alive:
        if collected.whole:
            return _checked_against_whole_graph(allocation, collected)

    constants, dropped = allocations[0].constants, len(copies) - len(alive)
    in_sample = max(count_cycles(collected.stored.graph) for _, collected in alive)
    edges = fmean(collected.edges for _, collected in alive)
    found, warnings, total_amplification = [], [], 0.0
    for allocation, collected in alive:
        amplification, own = _estimate_within_steps(allocation, collected, in_sample)
        found += own
        total_amplification += amplification * len(own)
        if amplification < collected.amplification:
            warnings.append(
                "the samples held too many configurations to list, so the amplification was cut "
                f"from {collected.amplification:.3g} to {amplification:.3g}"
            )
    if dropped:
        warnings.append(f"{dropped} of {len(copies)} copies outgrew their space cap")
    if restarts:
        warnings.append(
            f"every copy outgrew its space cap, so new ones were drawn ({restarts + 1} draws in "
            "all). That leans against the busiest nodes, so the estimate may be low"
        )

    value, low, high = (
        mean_interval(found, dropped) if constants.shared_variates else median_interval(found)
    )
    doubts = list(_doubts(constants, value, high, in_sample, total_amplification))
    if not allocations[0].replicates[0].adjacent and can_have_heavy_edge(constants, edges):
        doubts.append("the graph has more edges than expected, so heavy edges were not looked for")
    return Estimate(
        max(value, in_sample),
        max(low, in_sample),
        None if doubts else high,
        exact=False,
        edges=edges,
        split_edges=max(collected.split_edges for _, collected in alive),
        warnings=(*warnings, *doubts),
    )


def _estimate_within_steps(
    allocation: Allocation, collected: Collected, in_sample: int
) -> tuple[float, list[ReplicateEstimate]]:
    """Return an amplification, halved until the work fits, and the replicates' estimates at it."""
    constants, amplification = allocation.constants, collected.amplification
    # The samples of a lower amplification lie within those of a higher one.
    while (found := replicate_estimates(allocation, collected, amplification)) is None:
        if (amplification := amplification / 2) < constants.least:
            raise BudgetError(
                f"the samples hold too many configurations to list: they alone have {in_sample:,} "
                f"four-cycles, and T was taken as {constants.levels.cycles:,.0f}. Give a larger "
                "at_least, or none"
            )
    return amplification, found


def _doubts(
    constants: CountingConstants,
    value: float,
    high: float | None,
    in_sample: int,
    total_amplification: float,
) -> Iterator[str]:
    """Yield a warning for each reason to give no upper bound."""
    assumed = constants.levels.cycles
    if max(value, in_sample) > _UNDERSTATED * assumed or in_sample > (high or math.inf):
        yield (
            f"the graph has far more four-cycles than the T = {assumed:,.0f} that was assumed, so "
            "the estimate may be too low: give a larger at_least, or none"
        )
    elif value == 0 or (high is not None and high < assumed):
        yield (
            f"the estimate contradicts the T = {assumed:,.0f} that was assumed, so the sample may "
            "have missed the busiest nodes: give a smaller at_least, or none"
        )
    if total_amplification < constants.trusted:
        yield (
            f"the replicates' amplifications add up to only {total_amplification:.3g}, and below "
            f"{constants.trusted:.3g} the sample can miss or overweigh the busiest nodes, so the "
            "estimate may be far too low or too high: raise the budget"
        )


def _checked_against_whole_graph(allocation: Allocation, collected: Collected) -> Estimate:
    """Return the exact count, with a warning if one replicate's estimate differs from it."""
    cycles = count_cycles(collected.stored.graph)
    found = replicate_estimates(
        allocation, replace(collected, replicates=1), collected.amplification
    )
    value = found[0].estimate if found else None
    outcome = "had too many configurations to list" if value is None else f"gave {value:,.0f}"
    note = f"the samples held every edge, so the count is exact; the paper's estimator {outcome}"
    return Estimate(
        cycles,
        cycles,
        cycles,
        exact=True,
        edges=len(collected.stored),
        split_edges=collected.split_edges,
        warnings=() if value == cycles else (note,),
    )
