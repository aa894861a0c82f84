"""What a source promises to the engine: the same stream again, from any position.

A run reads the stream in several passes. A shard is the splits that one worker reads in a pass.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Sequence
from typing import Any, NamedTuple

from streamproc.errors import SourceChangedError
from streamproc.graph.batch import EdgeBatch

Plan = dict[str, Any]
"""Which records a run reads, as JSON values. It holds no secrets."""


class Split(NamedTuple):
    """A stretch of one file or partition that is still to be read."""

    part: int
    start: int
    end: int | None
    """None means to the end, for a file whose unpacked length is unknown."""
    left: int
    """The work left, for progress and for balancing workers: bytes on disk, rows or offsets."""

    @property
    def done(self) -> bool:
        return self.start == self.end


class Chunk(NamedTuple):
    batch: EdgeBatch
    rest: list[Split]
    """What is left after this batch. Reading it gives exactly the remaining records."""


class Source(ABC):
    """A replayable stream. Workers get a copy to `read` from, so it must pickle."""

    warnings: Collection[str] = ()
    """For the result: what was left out, or may have been meant otherwise."""

    @abstractmethod
    def plan(self) -> Plan:
        """Return what identifies the records, for a checkpoint."""

    def resume(self, plan: Plan) -> None:
        """Take up the plan of an interrupted run, or raise SourceChangedError saying why not."""
        if plan != self.plan():
            raise SourceChangedError("the input is not the one that it was taken from")

    @abstractmethod
    def begin_pass(self, workers: int) -> list[Split]:
        """Return the whole stream, cut so that this many workers can share it if possible."""

    @abstractmethod
    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        """Yield batches of bounded size. The last chunk's splits, if it has any, are done."""

    def read_labels(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        """Yield batches that hold each node's label at least once. They may have no edges."""
        return self.read(splits)

    def for_shard(self, number: int) -> "Source":
        """Return the source to send to the worker that reads this shard of the pass."""
        return self

    def report(self) -> Any:
        """Return what reading has shown, for `take_report`.

        It goes into checkpoints, so it must be a JSON value. That of a worker's copy must pickle.
        """
        return None

    def take_report(self, number: int, report: Any) -> None:  # noqa: B027
        """Take in the `report` of a checkpoint, or of the copy that `for_shard` made."""

    def extend(self, finished: Sequence[Split]) -> list[Split]:
        """Return further splits that the reader of `finished` must read before this pass ends."""
        return []

    def end_pass(self) -> None:  # noqa: B027
        """Raise SourceChangedError if the pass cannot be trusted."""

    @property
    def moved(self) -> bool:
        """Whether the passes so far may have seen different graphs."""
        return False

    @property
    def origin(self) -> "Source":
        """The files, topic or array behind any wrappers."""
        return self

    def disconnect(self) -> None:  # noqa: B027
        """Drop this copy's connections. It can still be read afterwards."""

    def close(self) -> None:
        """Release all that the source holds, such as a spool file."""
        self.disconnect()


class Wrapper(Source):
    """Passes everything on to another source. A subclass changes what it needs to."""

    def __init__(self, inner: Source) -> None:
        self._inner = inner

    def plan(self) -> Plan:
        return self._inner.plan()

    def resume(self, plan: Plan) -> None:
        self._inner.resume(plan)

    def begin_pass(self, workers: int) -> list[Split]:
        return self._inner.begin_pass(workers)

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        return self._inner.read(splits)

    def report(self) -> Any:
        return self._inner.report()

    def take_report(self, number: int, report: Any) -> None:
        self._inner.take_report(number, report)

    def extend(self, finished: Sequence[Split]) -> list[Split]:
        return self._inner.extend(finished)

    def end_pass(self) -> None:
        self._inner.end_pass()

    @property
    def moved(self) -> bool:
        return self._inner.moved

    @property
    def origin(self) -> Source:
        return self._inner.origin

    def disconnect(self) -> None:
        self._inner.disconnect()

    def close(self) -> None:
        self._inner.close()
