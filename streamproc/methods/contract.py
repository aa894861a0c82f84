"""What a method and its collectors promise to the engine.

Repeats, compaction, any edge order, parallel workers and checkpoints all follow from this.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from streamproc.errors import UsageError
from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch

CONFIDENCE = 0.95

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Space:
    """The most that was held at once."""

    edges: int = 0
    """Stored edges and table entries: what the budget limits."""
    bytes: int = 0
    samples: Mapping[str, int] = field(default_factory=dict)
    """Edges by sample. One stored edge may serve several samples."""


class Collector(ABC):
    """Keeps a sample of one pass.

    It decides by seeded hash, so a repeated edge changes nothing, and the last record of an
    edge wins, so a deletion removes it. A fresh one is sent to each worker, so it must pickle.
    """

    auxiliary = False
    """True for a pass that only looks something up, and so does not define the graph counted."""
    labels_only = False
    """True if it needs no edges, only to meet each node's label once, in or out of the window."""

    @abstractmethod
    def add(self, batch: EdgeBatch) -> None: ...

    def look_back(self, batch: EdgeBatch, window_start: int) -> None:  # noqa: B027
        """See each batch before the window drops its older records. The start is in epoch ms."""

    @abstractmethod
    def to_arrays(self) -> Arrays:
        """Return what has been collected. Merging this into a fresh collector restores it."""

    @abstractmethod
    def merge(self, arrays: Arrays) -> None:
        """Take in another collector of the same pass.

        The two may have seen the same edges, but an edge that is ever deleted must have had
        all its records in one of them, as it has when they read different partitions.
        """

    @abstractmethod
    def space(self) -> Space:
        """Return the peak so far, with what is kept from earlier passes. It must be cheap."""

    @property
    def satisfied(self) -> bool:
        """True when the rest of the pass can change nothing, so it need not be read."""
        return False


class Method(ABC, Generic[Answer]):
    """A short sequence of passes. Between passes, all that it has learnt is in `to_arrays`."""

    needs_snapshot = False
    """Whether the answer is void unless every pass sees the same graph."""
    follows_tail = False
    """Whether `live_sample` can keep the answer up to date between runs."""

    @abstractmethod
    def collector(self) -> Collector | None:
        """Return a fresh collector for the coming pass, or None when the answer is ready."""

    @abstractmethod
    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        """Learn from a whole pass. `moved` says that passes so far saw different graphs."""

    @abstractmethod
    def answer(self) -> Answer: ...

    @abstractmethod
    def to_arrays(self) -> Arrays: ...

    @abstractmethod
    def restore(self, arrays: Arrays) -> None:
        """Bring a method made with the same arguments to where `to_arrays` was called."""

    def announcement(self) -> str | None:
        """Return anything that the user should hear before the coming pass."""
        return None

    def live_sample(self) -> "LiveSample | None":
        """Return the last pass's sample, to follow the stream. A restored method has none."""
        return None

    def successor(self) -> "Method[Answer] | None":
        """Return a method for the next run that starts from what this one learnt, if that holds.

        The live sample must have taken every record that the next run will read.
        """
        return None


@dataclass(frozen=True)
class Estimate:
    """A count with its 95% interval. `high` is None when the sample cannot bound it."""

    value: float
    low: float
    high: float | None
    exact: bool
    """The whole graph was held; `value`, `low`, `high` and `edges` are then exact ints."""
    edges: float
    top: tuple[tuple[int, float], ...] = ()
    """The ids of the nodes on the most four-cycles with their counts, largest first."""
    split_edges: int = 0
    """Sampled edges whose records came from more than one partition."""
    warnings: tuple[str, ...] = ()


class LiveSample(ABC):
    """Takes the records that follow the last pass, in order. It is not thread-safe."""

    @abstractmethod
    def add(self, batch: EdgeBatch) -> None: ...

    @abstractmethod
    def expire(self, before: int) -> None:
        """Delete the edges last seen before this time, in epoch seconds."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """Return the count as it is now."""

    @property
    @abstractmethod
    def drifted(self) -> bool:
        """True when the graph no longer suits the sample, so a full run should start early."""

    @abstractmethod
    def space(self) -> Space: ...


@dataclass(frozen=True)
class DetectionAnswer:
    witness: tuple[str, ...] | None
    """The four labels of a real cycle, in order, or None when no cycle was found."""
    split_edges: int = 0
    warnings: tuple[str, ...] = ()
    ruled_out: float | None = None
    """With no witness: the graph has fewer cycles than this. None if the search proves nothing."""


def total_space(spaces: Sequence[Space]) -> Space:
    """Add up collectors in one pass. The budget limits each alone, so `edges` is the largest."""
    samples: Counter[str] = Counter()
    for space in spaces:
        samples.update(space.samples)
    edges = max((space.edges for space in spaces), default=0)
    return Space(edges, sum(space.bytes for space in spaces), dict(samples))


def check_budget(budget: int, least: int, purpose: str = "") -> None:
    if budget < least:
        raise UsageError(
            f"a budget of {budget:,} is too small{purpose}: the minimum is {least:,} edges"
        )


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Put one part's arrays under a prefix, to store them beside other parts'."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays that `nest` put under this prefix."""
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
