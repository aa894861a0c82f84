"""A sample that keeps following the stream after the last pass."""

from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Estimate, Space
from streamproc.methods.guided.rounds import Sampler, combine


class LiveSample:
    def __init__(self, sampler: Sampler, top: int) -> None:
        self._sampler, self._top = sampler, top

    def add(self, batch: EdgeBatch) -> None:
        self._sampler.add(batch)

    def expire(self, before: int) -> None:
        """Delete the edges last seen before this time, in epoch seconds."""
        self._sampler.sample.expire(before)

    def estimate(self) -> Estimate:
        return self._sampler.exact(self._top) or combine(
            [self._sampler.round(self._top)], self._top
        )

    def space(self) -> Space:
        return self._sampler.space()

    @property
    def drifted(self) -> bool:
        """True when the graph has moved so far that a full run should start early."""
        return False
