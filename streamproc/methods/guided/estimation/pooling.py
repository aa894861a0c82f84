"""Combines the estimates of all passes: the *pilot*, a uniform edge sample, and later *rounds*.

Rounds come in *antithetic* pairs: one uses 1 - x for each hash x, so their errors partly cancel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.methods.guided.estimation.horvitz_thompson import dot
from streamproc.methods.guided.estimation.interval import EdgeCounts
from streamproc.sketches.linear_counter import Total

_MAX_PILOT_VARIANCE = 0.4**2
"""Above this relative variance, the pilot's count is too skewed to add anything but bias."""
_MIN_VARIANCE_SHARE = 0.3
"""The covariance of antithetic rounds may cut the variance to no less than this share. It is a
difference of large sums, and least reliable where it cancels most."""


class RoundEstimate(NamedTuple):
    """A round's result. Checkpoints keep this order, and old ones lack fields with defaults."""

    value: float
    variance: float
    weight: float
    edges: float
    held: float
    least_probability: float
    """The least inclusion probability of a sampled node."""
    split_edges: float
    covariance: float = 0.0
    """The covariance with the antithetic round's estimate."""
    threshold: float = np.inf
    marks: float = 0.0
    """A degree-weighted count of all edges: a precise measure of the graph's size."""
    pilot_variance: float = np.inf
    """The relative variance of the pilot's count, as this round's cycles predict it."""


class PilotEstimate(NamedTuple):
    """The pilot sample's own estimate."""

    value: float
    variance: float
    rate: float


def pooled(
    rounds: Sequence[RoundEstimate], pilot: PilotEstimate | None
) -> tuple[Total, EdgeCounts]:
    """Return the weighted mean of the passes' estimates, and the graph's and sample's edges."""
    columns = RoundEstimate(*np.array(rounds).T)._asdict()
    shares = columns["weight"] / columns["weight"].sum()
    paired = len(rounds) // 2 * 2
    partner_shares = shares[:paired].reshape(-1, 2)[:, ::-1].ravel()
    independent = dot(shares**2, columns["variance"])
    covariance = dot(shares[:paired], partner_shares, columns["covariance"][:paired])
    variance = min(max(independent + covariance, _MIN_VARIANCE_SHARE * independent), independent)
    count = Total(dot(shares, columns["value"]), variance)
    if pilot and pilot.value and count.value:
        count = _with_pilot(count, pilot, dot(shares, columns["pilot_variance"]))
    return count, EdgeCounts(dot(shares, columns["edges"]), rounds[-1].held)


def _with_pilot(count: Total, pilot: PilotEstimate, predicted: float) -> Total:
    """Return the inverse-variance mean of both counts, or `count` if the pilot's is too noisy.

    A pilot can underrate its relative variance, so the rounds' `predicted` one is used if larger.
    """
    of_pilot = max(pilot.variance / pilot.value**2, predicted)
    of_rounds = count.variance / count.value**2
    if not 0 < of_pilot < _MAX_PILOT_VARIANCE:
        return count
    share = of_rounds / (of_rounds + of_pilot)
    value = (1 - share) * count.value + share * pilot.value
    return Total(value, (1 - share) * of_rounds * value**2)
