"""The 95% interval around a sampled count."""

from dataclasses import replace
from math import exp, inf, sqrt
from statistics import NormalDist
from typing import NamedTuple

from streamproc.methods.contract import CONFIDENCE, Estimate
from streamproc.sketches.linear_counter import Total

_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_INFLATION = 1.1
"""Margins are this much wider than the normal quantile asks, since the variance is itself an
estimate. It trades width for coverage, both in benchmarks.accuracy."""
_MAX_MARGIN = 0.8
"""The largest relative margin that still gives an upper bound, of five times the estimate. More
gives bounds in more runs, and they hold less often. Set by coverage in benchmarks.accuracy."""
_UNSEEN_CYCLES = 3.0
"""The rule of three: an event expected this many times is absent from one sample in 20."""

TOO_FEW_CYCLES = (
    "the sample holds too few four-cycles to bound the count from above: a larger budget is needed"
)


class EdgeCounts(NamedTuple):
    """The estimated number of edges in the graph, and the number held in the sample."""

    edges: float
    held: float


def with_interval(count: Total, sizes: EdgeCounts) -> Estimate:
    """Return the count with its interval.

    A sample that misses cycles underrates both the count and its variance. So the upper bound is
    the value that, less the same relative margin, gives the estimate. The bound exceeds the
    estimate by at least the weight of three typical sampled cycles.
    """
    if count.value <= 0:
        return Estimate(0.0, 0.0, None, False, sizes.edges, warnings=(TOO_FEW_CYCLES,))
    margin = _INFLATION * _Z * sqrt(count.variance) / count.value
    return _estimate(count.value, margin, _poisson_low(margin), sizes)


def with_format_1_interval(count: Total, sizes: EdgeCounts, least_probability: float) -> Estimate:
    """Return the count with the interval of the release that wrote checkpoints of format 1.

    Its upper bound is raised by up to the weight of a cycle of the least probable nodes.
    """
    if count.value <= 0:
        return with_interval(count, sizes)
    margin = _Z * sqrt(count.variance) / count.value
    estimate = _estimate(count.value, margin, exp(-margin), sizes)
    if estimate.high is None:
        return estimate
    further = min(least_probability**-4, (estimate.high - count.value) / 2)
    return replace(estimate, high=estimate.high + further)


def _estimate(value: float, margin: float, low_share: float, sizes: EdgeCounts) -> Estimate:
    """Return `value` with bounds. A relative `margin` over _MAX_MARGIN gives no upper one."""
    edges, low = sizes.edges, value * low_share
    if margin > _MAX_MARGIN:
        return Estimate(value, low, None, False, edges, warnings=(TOO_FEW_CYCLES,))
    above = max(value * margin / (1 - margin), _UNSEEN_CYCLES * (edges / sizes.held) ** 2)
    return Estimate(value, low, value + above, False, edges)


def _poisson_low(margin: float) -> float:
    """Return the lower bound of a Poisson count with this relative margin, as a share of it.

    This is Wilson and Hilferty's approximation to the gamma quantile.
    """
    relative_variance = (margin / _Z) ** 2
    return max(1 - relative_variance / 9 - margin / 3, 0) ** 3


def half_width(estimate: Estimate) -> float:
    """Return the distance to the farther bound, as a share of the estimate."""
    if estimate.exact:
        return 0.0
    if estimate.high is None or not estimate.value:
        return inf
    return estimate.high / estimate.value - 1
