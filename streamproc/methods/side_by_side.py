"""Lets several collectors share one pass."""

from collections.abc import Mapping

from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.contract import Collector, Space, nest, total_space, unnest


class SideBySide(Collector):
    def __init__(self, parts: Mapping[str, Collector]) -> None:
        self.parts = parts
        self.auxiliary = all(part.auxiliary for part in parts.values())

    def add(self, batch: EdgeBatch) -> None:
        for part in self.parts.values():
            part.add(batch)

    def look_back(self, batch: EdgeBatch, window_start: int) -> None:
        for part in self.parts.values():
            part.look_back(batch, window_start)

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for name, part in self.parts.items():
            arrays |= nest(name, part.to_arrays())
        return arrays

    def merge(self, arrays: Arrays) -> None:
        for name, part in self.parts.items():
            part.merge(unnest(name, arrays))

    def space(self) -> Space:
        return total_space([part.space() for part in self.parts.values()])

    @property
    def satisfied(self) -> bool:
        return all(part.satisfied for part in self.parts.values())


def side_by_side(**parts: Collector | None) -> SideBySide | None:
    """Combine the collectors that are not None. Return None if all are."""
    busy = {name: part for name, part in parts.items() if part is not None}
    return SideBySide(busy) if busy else None
