"""The 95% interval around a sampled count."""

from math import exp, sqrt
from statistics import NormalDist

from streamproc.methods.contract import CONFIDENCE, Estimate
from streamproc.methods.guided.tally import Total

_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_WIDEST = 0.8
_UNSEEN_CYCLES = 3.0

TOO_FEW_CYCLES = (
    "the sample holds too few four-cycles to bound the count from above: a larger budget is needed"
)


def bounded(count: Total, edges: float, held: float) -> Estimate:
    """An estimate from a sample that held `held` of about this many `edges`.

    A sample that misses a clump of cycles underrates both the count and its variance, so the
    upper bound is the count whose own margin, at the same relative error, reaches down to the
    estimate. It also allows for a few cycles that the sample had no reason to catch.
    """
    if count.value <= 0:
        return Estimate(0.0, 0.0, None, False, edges, warnings=(TOO_FEW_CYCLES,))
    margin = _Z * sqrt(count.variance) / count.value
    low = count.value * exp(-margin)
    if margin > _WIDEST:
        return Estimate(count.value, low, None, False, edges, warnings=(TOO_FEW_CYCLES,))
    above = max(count.value * margin / (1 - margin), _UNSEEN_CYCLES * (edges / held) ** 2)
    return Estimate(count.value, low, count.value + above, False, edges)


def half_width(estimate: Estimate) -> float:
    """The distance to the farther bound, as a share of the estimate."""
    if estimate.exact:
        return 0.0
    return float("inf") if estimate.high is None else estimate.high / estimate.value - 1
