"""Combines the estimates of several samples, the *replicates*, into one with an interval."""

import math
from statistics import NormalDist, fmean, median, variance

from streamproc.methods.contract import CONFIDENCE
from streamproc.methods.paper.counting.configurations import ReplicateEstimate

_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_LLM_RANGE = (0.97, 1.01)
"""How often the method counts a cycle on average, as test_llm.py bounds it. It widens intervals."""

Interval = tuple[float, float, float | None]
"""The estimate, and the low and high end."""


def mean_interval(found: list[ReplicateEstimate], dropped: int) -> Interval:
    """Return the mean of stratified replicates, with its interval.

    `dropped` counts the runs that overflowed by sampling hubs. Leaving them out would bias the mean
    downwards, so the highest replicate stands in for each, as in a winsorised mean.
    """
    estimates = [each.estimate for each in found]
    value = fmean(estimates + [max(estimates)] * dropped)
    return _log_normal_interval(value, _replicate_variance(found) / len(found))


def median_interval(found: list[ReplicateEstimate]) -> Interval:
    """Return the median of independent replicates, as in the paper, with its interval."""
    value = median(each.estimate for each in found)
    return _log_normal_interval(value, _replicate_variance(found) * math.pi / 2 / len(found))


def _replicate_variance(found: list[ReplicateEstimate]) -> float:
    """Return the larger of the replicates' mean reported variance and their sample variance."""
    own = fmean(each.variance for each in found)
    return max(own, variance(each.estimate for each in found)) if len(found) > 1 else own


def _log_normal_interval(value: float, its_variance: float) -> Interval:
    if value == 0:
        return 0.0, 0.0, None
    relative_error = math.sqrt(its_variance) / value
    factor = math.exp(min(_Z * relative_error, 50))
    fewest, most = _LLM_RANGE
    return value, value / factor / most, value * factor / fewest
