"""Decides when a run may reuse the last run's sampling design, and so skip its pilot pass.

The *pilot* is a first pass that finds the hubs, and the *design* is the sampling rates fitted to
it. A *round* is a pass that samples at those rates.
"""

from typing import NamedTuple, Self

from streamproc.methods.guided.estimation.pooling import RoundEstimate

_MAX_GENERATIONS = 8
"""The most runs in a row without a pilot. More would save few passes, and let a node grow into a
hub in steps that are each too small to notice."""
_SIZE_CHANGE = 1.15
"""A design no longer fits a graph whose size changed by this factor: the error has then grown
by about a tenth. Closer to 1, more runs waste a round before they take a pilot."""
_ERROR_GROWTH = 1.5
"""A design also stops fitting when its relative error grows by this factor. Less is noise."""


class Reuse(NamedTuple):
    """The graph's size and the variance when a design was made, and the design's age since."""

    marks: float
    """The graph's size, as a degree-weighted count of its edges."""
    relative_variance: float
    generations: float = 0
    growth: float = 0.0
    """How far a node may have grown unnoticed, as a share of a hub that matters."""

    @classmethod
    def of(cls, outcome: RoundEstimate) -> Self:
        return cls(outcome.marks, _relative_variance(outcome))

    def extended(self, growth: float) -> Self | None:
        """Return a copy that is one run older, with `growth` added, or None if a pilot is due."""
        after = self._replace(generations=self.generations + 1, growth=self.growth + growth)
        return after if after.generations <= _MAX_GENERATIONS and after.growth < 1 else None

    def suits(self, outcome: RoundEstimate, budget: int) -> bool:
        """Return whether the design still fits: similar size and error, and still over budget."""
        return (
            self.marks / _SIZE_CHANGE < outcome.marks < self.marks * _SIZE_CHANGE
            and _relative_variance(outcome) <= _ERROR_GROWTH**2 * self.relative_variance
            and outcome.edges > _SIZE_CHANGE * budget
        )


def _relative_variance(outcome: RoundEstimate) -> float:
    return outcome.variance / outcome.value**2 if outcome.value else 1.0
