"""When a run may take over the last run's design, and so do without a pilot pass."""

from typing import NamedTuple, Self

from streamproc.methods.guided.estimation.pooling import Outcome

_MAX_GENERATIONS = 8
"""Runs in a row without a pilot. The last of them saves only 1% more of the passes, and this
bounds how far a node can grow in steps that are each too small for the watch."""
_SIZE_CHANGE = 1.15
"""A design no longer fits a graph whose size changed by this factor: the error has then grown
by about a tenth. Closer to 1, more runs waste a round before they take a pilot."""
_ERROR_GROWTH = 1.5
"""Nor one on which its relative error grew by this factor. Less would be mostly noise."""


class Inheritance(NamedTuple):
    """The last round of the run that made the design, and what has happened since."""

    marks: float
    relative_variance: float
    generations: float = 0
    growth: float = 0.0
    """How far a node may have grown unnoticed, as a share of a hub that matters."""

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        return cls(outcome.marks, _relative_variance(outcome))

    def passed_on(self, growth: float) -> Self | None:
        """Return the inheritance for one more run, or None when it is time for a pilot."""
        after = self._replace(generations=self.generations + 1, growth=self.growth + growth)
        return after if after.generations <= _MAX_GENERATIONS and after.growth < 1 else None

    def suits(self, outcome: Outcome, budget: int) -> bool:
        """Return whether a round found the graph much as it was, and still over the budget."""
        return (
            self.marks / _SIZE_CHANGE < outcome.marks < self.marks * _SIZE_CHANGE
            and _relative_variance(outcome) <= _ERROR_GROWTH**2 * self.relative_variance
            and outcome.edges > _SIZE_CHANGE * budget
        )


def _relative_variance(outcome: Outcome) -> float:
    return outcome.variance / outcome.value**2 if outcome.value else 1.0
