"""A source that is read once, and replayed from a spool: a temporary file for each worker's shard.

A replay gives the same chunks as the source did, with the source's own positions. So the answer
is the same, and a checkpoint can be resumed after the spool has gone with its process.
"""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from streamproc.graph.batch import EdgeBatch
from streamproc.sources.contract import Chunk, Plan, Source, Split, Wrapper
from streamproc.sources.spool.file import NoRoomError, SpoolFile, StoredBatch
from streamproc.sources.spool.timeline import Timeline

log = logging.getLogger(__name__)


class _Recorded(NamedTuple):
    start: list[Split]
    """What was left to read before the batch."""
    stored: StoredBatch
    rest: list[Split]


class _Report(NamedTuple):
    recording: tuple[int, list[_Recorded], NoRoomError | None]
    inner: Any


class _ShardSpool(Wrapper):
    """Records what one shard reads, or replays it once it is `complete`."""

    def __init__(self, inner: Source, file: SpoolFile) -> None:
        super().__init__(inner)
        self.file, self.complete = file, False
        self.chunks: list[_Recorded] = []
        self.failure: NoRoomError | None = None

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        return self._replay(splits, self.file.edges) if self.complete else self._record(splits)

    def read_labels(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        return self._replay(splits, self.file.labels) if self.complete else self._inner.read(splits)

    def report(self) -> Any:
        recording = self.file.size, self.chunks, self.failure
        return super().report() if self.complete else _Report(recording, super().report())

    def disconnect(self) -> None:
        self.file.disconnect()
        super().disconnect()

    def holds_all_of(self, splits: Sequence[Split]) -> bool:
        """Return whether the recording starts from some of these splits and runs to their end."""
        return (
            bool(self.chunks)
            and bool(set(self.chunks[0].start) & set(splits))
            and all(split.done for split in self.chunks[-1].rest)
        )

    def _record(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        start = list(splits)
        with closing(self._inner.read(splits)) as chunks:
            for batch, rest in chunks:
                try:
                    if not self.failure and (batch.records or rest != start):
                        self.chunks.append(_Recorded(start, self.file.append(batch), rest))
                except NoRoomError as error:
                    self.failure = error
                    self.file.clear()
                start = rest
                yield Chunk(batch, rest)

    def _replay(
        self, splits: Sequence[Split], load: Callable[[StoredBatch], EdgeBatch]
    ) -> Generator[Chunk, None, None]:
        first = [chunk.start for chunk in self.chunks].index(list(splits))
        for _, stored, rest in self.chunks[first:]:
            yield Chunk(load(stored), rest)


class SpooledSource(Wrapper):
    """Spools the first pass for readers on this machine. Without room, each reads the source."""

    def __init__(self, inner: Source, *, labels: bool, timeline: bool = False) -> None:
        """`labels` spools the labels too. `timeline` sorts by time, and allows only one reader."""
        super().__init__(inner)
        self._labels, self._workers = labels, 1
        self._splits: list[Split] = []
        self._spools: dict[int, _ShardSpool] = {}
        self._in_pass = self._complete = self._read_before = False
        self._no_room: NoRoomError | None = None
        self._file_type = Timeline if timeline else SpoolFile
        self._one_graph = False
        """Whether all passes so far are the one in the spool."""

    def resume(self, plan: Plan) -> None:
        super().resume(plan)
        self._read_before = True

    def begin_pass(self, workers: int) -> list[Split]:
        self._in_pass = True
        if not self._complete:
            self.discard()
            self._splits, self._workers = super().begin_pass(workers), workers
            self._one_graph, self._read_before = not self._read_before, True
        return list(self._splits)

    def for_shard(self, number: int) -> Source:
        if not self._in_pass or self._no_room:
            return self._inner
        if number not in self._spools:
            try:
                file = self._file_type(labels=self._labels, shards=self._workers)
            except NoRoomError as error:
                self._give_up(error)
                return self._inner
            self._spools[number] = _ShardSpool(self._inner, file)
        return self._spools[number]

    def take_report(self, number: int, report: Any) -> None:
        if isinstance(report, _Report):
            spool = self._spools[number]
            (spool.file.size, spool.chunks, spool.failure), report = report
        super().take_report(number, report)

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        return self.for_shard(0).read(splits)

    def read_labels(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        assert self._labels or not self._complete
        return self.for_shard(0).read_labels(splits)

    def extend(self, finished: Sequence[Split]) -> list[Split]:
        """Return the source's further splits, or none in a replay, whose spool includes them."""
        return [] if self._complete else super().extend(finished)

    def end_pass(self) -> None:
        self._in_pass, spools = False, list(self._spools.values())
        if self._complete:
            return
        super().end_pass()
        if failures := [spool.failure for spool in spools if spool.failure]:
            self._give_up(failures[0])
        elif spools and not self._no_room:
            unread = [split for split in self._splits if not split.done]
            self._complete = all(spool.holds_all_of(unread) for spool in spools)
            for spool in spools:
                spool.complete = self._complete

    @property
    def moved(self) -> bool:
        return super().moved and not (self._complete and self._one_graph)

    def timeline(self) -> Timeline:
        """Return the pass that was recorded as a timeline, or raise NoRoomError."""
        if self._no_room:
            raise self._no_room
        file = self._spools[0].file
        assert isinstance(file, Timeline)
        return file

    def discard(self) -> None:
        """Give the disk back. The next pass reads the source."""
        for spool in self._spools.values():
            spool.file.close()
        self._spools, self._complete = {}, False

    def close(self) -> None:
        self.discard()
        super().close()

    def _give_up(self, error: NoRoomError) -> None:
        """Record no more. The files stay open until the next pass, as a worker may have one."""
        if not self._no_room:
            log.warning("%s, so each pass reads the input again", error)
        self._no_room = error
