"""What is remembered of each pass, and how the passes' counts become one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.methods.guided.estimation.horvitz_thompson import dot
from streamproc.methods.guided.estimation.interval import Extent
from streamproc.sketches.linear_counter import Total

_PILOT_TOO_NOISY = 0.4**2
"""Above this relative variance, the pilot's count is too skewed to add anything but bias."""
_LEAST_SHARE_LEFT = 0.3
"""Antithetic rounds are never trusted to leave less of the variance than this. Their covariance
is a difference of large sums, and least sure where it cancels most."""


class Outcome(NamedTuple):
    """A round. Checkpoints store the fields in this order, and may lack those with defaults."""

    value: float
    variance: float
    weight: float
    edges: float
    held: float
    least_probability: float
    """Of a sampled node."""
    split_edges: float
    covariance: float = 0.0
    """With the round's antithetic partner."""
    threshold: float = np.inf
    marks: float = 0.0
    """The control variate's total: a precise measure of the graph's size."""
    pilot_variance: float = np.inf
    """The relative variance of the pilot's count, as this round's cycles predict it."""


class Pilot(NamedTuple):
    """The pilot sample's own estimate."""

    value: float
    variance: float
    rate: float


def pooled(rounds: Sequence[Outcome], pilot: Pilot | None) -> tuple[Total, Extent]:
    """Return the weighted mean of the passes' counts, and what the rounds saw."""
    columns = Outcome(*np.array(rounds).T)._asdict()
    shares = columns["weight"] / columns["weight"].sum()
    paired = len(rounds) // 2 * 2
    partner_shares = shares[:paired].reshape(-1, 2)[:, ::-1].ravel()
    apart = dot(shares**2, columns["variance"])
    together = dot(shares[:paired], partner_shares, columns["covariance"][:paired])
    variance = min(max(apart + together, _LEAST_SHARE_LEFT * apart), apart)
    count = Total(dot(shares, columns["value"]), variance)
    if pilot and pilot.value and count.value:
        count = _with_pilot(count, pilot, dot(shares, columns["pilot_variance"]))
    return count, Extent(dot(shares, columns["edges"]), rounds[-1].held)


def _with_pilot(count: Total, pilot: Pilot, predicted: float) -> Total:
    """Average in the pilot's count, which on a dense graph is nearly as good as a round's.

    A pilot that missed a heavy edge also underrates its variance, hence the rounds' prediction.
    """
    of_pilot = max(pilot.variance / pilot.value**2, predicted)
    of_rounds = count.variance / count.value**2
    if not 0 < of_pilot < _PILOT_TOO_NOISY:
        return count
    share = of_rounds / (of_rounds + of_pilot)
    value = (1 - share) * count.value + share * pilot.value
    return Total(value, (1 - share) * of_rounds * value**2)
