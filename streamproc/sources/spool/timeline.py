"""Timed records in a spool file, so that any span of time can be read without parsing again.

Each batch is sorted by time, so a span costs about what it holds, in whatever order the logs came.
The batches keep their order, so the same file can serve as the spool of a run.
"""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.graph.labels import Labels
from streamproc.sources.contract import Chunk, Plan, Source, Split
from streamproc.sources.spool.file import SpoolFile, StoredBatch

_UNREAD = Split(0, 0, 1, 1)
_INDEX_STEP = 512
"""The time of one record in so many is kept in memory."""
_LEAST_BATCH = 32_768
_LABEL_BYTES_HELD = 2_000_000
"""So few labels stay in memory once they are read, as each point of a series may need them."""


class Timeline(SpoolFile):
    def __init__(self, *, labels: bool, shards: int = 1) -> None:
        super().__init__(labels=labels, shards=shards)
        self._batches: list[tuple[StoredBatch, Ints, int]] = []
        """Each with its index of times, and the number of its records that have a time."""
        self._oldest: list[int] = []
        self._newest: list[int] = []
        self._bounds = np.empty((2, 0), np.int64)
        self._label_bytes = 0
        self._all_labels: EdgeBatch | None = None

    @property
    def oldest(self) -> int | None:
        return int(self._batch_bounds()[0].min()) if self._batches else None

    def append(self, batch: EdgeBatch) -> StoredBatch:
        """Write a batch in order of time, with any untimed records last, or raise NoRoomError."""
        if batch.time is None or not (timed := len(batch) - int(np.sum(batch.time == NO_TIME))):
            return super().append(batch)
        if timed < len(batch) or (batch.time[1:] < batch.time[:-1]).any():
            batch = batch if self._keeps_labels else replace(batch, labels=None)
            assert batch.time is not None
            batch = batch.take(np.lexsort((batch.time, batch.time == NO_TIME)))
        assert batch.time is not None
        stored = super().append(batch)
        self._batches.append((stored, batch.time[:timed:_INDEX_STEP].copy(), timed))
        self._label_bytes += stored.columns["data"].length if "data" in stored.columns else 0
        self._oldest.append(int(batch.time[0]))
        self._newest.append(int(batch.time[timed - 1]))
        return stored

    def may_have(self, start: int, end: int) -> bool:
        """Return False if there is surely no record from `start` to `end`."""
        return bool(self._overlapping(start, end))

    def batches(self, start: int, end: int) -> Iterator[EdgeBatch]:
        """Yield the records from `start` to `end`, both included, without their labels."""
        pieces: list[EdgeBatch] = []
        rows = 0
        for number in self._overlapping(start, end):
            stored, index, timed = self._batches[number]
            first, stop = index.searchsorted([start, end + 1]).tolist()
            near = self.edges(
                stored, max(first - 1, 0) * _INDEX_STEP, min(stop * _INDEX_STEP, timed)
            )
            assert near.time is not None
            pieces.append(near.take(slice(*near.time.searchsorted([start, end + 1]))))
            if (rows := rows + len(pieces[-1])) >= _LEAST_BATCH:
                yield _joined(pieces)
                pieces, rows = [], 0
        if rows:
            yield _joined(pieces)

    def all_labels(self) -> Iterator[EdgeBatch]:
        """Return batches that hold each node's label at least once. Append nothing afterwards."""
        stored = (self.labels(stored) for stored, _, _ in self._batches)
        if self._all_labels is None and self._label_bytes <= _LABEL_BYTES_HELD:
            columns = [side for batch in stored for side in batch.labels or ()]
            labels = Labels.concatenate(columns), Labels.from_bytes([])
            self._all_labels = replace(EdgeBatch.empty(), labels=labels)
        return stored if self._all_labels is None else iter([self._all_labels])

    def between(self, start: int, end: int) -> Source:
        """Return the records from `start` to `end`, both included, as a source."""
        return _Span(self, start, end)

    def _overlapping(self, start: int, end: int) -> list[int]:
        oldest, newest = self._batch_bounds()
        numbers: list[int] = np.flatnonzero((oldest <= end) & (newest >= start)).tolist()
        return numbers

    def _batch_bounds(self) -> Ints:
        if self._bounds.shape[1] != len(self._batches):
            self._bounds = np.array([self._oldest, self._newest], np.int64)
        return self._bounds


class _Span(Source):
    """A span of a timeline. It is read from its start to its end, and cannot be resumed."""

    def __init__(self, timeline: Timeline, start: int, end: int) -> None:
        self._timeline, self._start, self._end = timeline, start, end

    def plan(self) -> Plan:
        return {"start": self._start, "end": self._end}

    def begin_pass(self, workers: int) -> list[Split]:
        return [_UNREAD]

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        return _chunks(self._timeline.batches(self._start, self._end))

    def read_labels(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        """Yield the whole timeline's labels, as a node's may be stored before this span."""
        return _chunks(self._timeline.all_labels())


def _joined(pieces: list[EdgeBatch]) -> EdgeBatch:
    u, v, time = (
        np.concatenate(column) if len(column) > 1 else column[0]
        for column in ([getattr(piece, name) for piece in pieces] for name in ("u", "v", "time"))
    )
    return EdgeBatch(u, v, time=time, records=len(u))


def _chunks(batches: Iterator[EdgeBatch]) -> Generator[Chunk, None, None]:
    for batch in batches:
        yield Chunk(batch, [_UNREAD])
    yield Chunk(EdgeBatch.empty(), [])
