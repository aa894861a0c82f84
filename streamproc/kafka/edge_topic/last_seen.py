"""Reads back the last-seen times that an edge topic holds."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from streamproc.errors import SourceChangedError
from streamproc.graph.arrays import Ids, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.hashing import edge_hashes
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, TopicState
from streamproc.kafka.edge_topic.codec import decode_keys
from streamproc.kafka.edge_topic.decoder import record_times
from streamproc.kafka.replay import MessageBatch, OffsetsGoneError, Ranges, Replay

_NEWEST_OFFSETS = 100
"""How many offsets at each partition's end are searched for the newest edge."""


class EdgeTimes(NamedTuple):
    """Edges and their last-seen times, in the topic's order, so that an edge's last row wins."""

    edges: Ids
    """The edges' hashes, as `edge_hashes` gives them."""
    times: Ints
    """Each edge's last-seen time, or NO_TIME for a deletion."""


class LastSeenReader:
    """Reads edges and their last-seen times from an edge topic."""

    def __init__(self, topic: Topic, state: TopicState) -> None:
        self._topic, self._admin = topic, Admin(topic)
        self._replay: Replay | None = None
        self._ends = state.ends

    def has_records_before(self, time_ms: int) -> bool:
        """Return whether `self.since(time_ms)` would leave out some of the topic's records."""
        state = self._admin.describe()
        return self._starts_since(state, time_ms) != state.starts

    def since(self, time_ms: int) -> Generator[EdgeTimes, None, None]:
        """Yield at least the records that were appended from this time on."""
        state = self._admin.describe()
        yield from self._read(self._starts_since(state, time_ms), state.ends)

    def appended(self, own: int) -> Generator[EdgeTimes, None, None]:
        """Yield the records since the last call, unless just `own` came: the caller's writes."""
        starts, self._ends = self._ends, self._admin.ends(len(self._ends))
        if any(map(int.__gt__, starts, self._ends)):
            raise SourceChangedError(f"{self._topic} was cut short, or deleted and created again")
        if sum(self._ends) - sum(starts) != own:
            yield from self._read(starts, self._ends)

    def close(self) -> None:
        if self._replay:
            self._replay.close()
        self._replay = None

    def _starts_since(self, state: TopicState, time_ms: int) -> list[int]:
        searchable = state.broker_timed and time_ms > 0
        return self._admin.offsets_since(state, time_ms) if searchable else state.starts

    def _read(self, starts: list[int], ends: list[int]) -> Generator[EdgeTimes, None, None]:
        """Yield the records in these ranges, except those that retention takes meanwhile."""
        while True:
            ranges: Ranges = {p: (min(starts[p], end), end) for p, end in enumerate(ends)}
            self._replay = self._replay or Replay(self._topic)
            try:
                yield from self._replay.read(ranges, _edge_times)
            except OffsetsGoneError:
                self.close()
                reached = [at for at, _ in ranges.values()]
                starts = list(map(max, reached, self._admin.starts(len(ends))))
                if starts == reached:
                    raise
            else:
                return


class NewestEdge:
    """Tracks the time of the newest edge, from a few records at the end of each partition."""

    def __init__(self, topic: Topic) -> None:
        self.time: int | None = None
        """In epoch milliseconds. None until an edge has been found."""
        self._topic, self._admin = topic, Admin(topic)
        self._replay: Replay | None = None
        self._looked_at: tuple[str, list[int]] = "", []

    def look(self) -> None:
        """Update `time` from the ends of the partitions, if they have moved."""
        topic_id, partitions = self._admin.identify()
        ends = self._admin.ends(partitions)
        if (topic_id, ends) == self._looked_at:
            return
        if topic_id != self._looked_at[0]:
            self.close()
            self.time = None
        bounds = enumerate(zip(self._admin.starts(partitions), ends, strict=True))
        ranges: Ranges = {p: (min(max(a, b - _NEWEST_OFFSETS), b), b) for p, (a, b) in bounds}
        self._replay = self._replay or Replay(self._topic)
        newest = max(self._replay.read(ranges, _newest), default=NO_TIME)
        if newest != NO_TIME:
            self.time = max(self.time or 0, newest)
        self._looked_at = topic_id, ends

    def close(self) -> None:
        if self._replay:
            self._replay.close()
        self._replay = None


def last_seen_times(records: MessageBatch) -> Ints:
    """Return each record's time, or NO_TIME for a deletion."""
    times, present = record_times(records), records.present()
    return times if present is None else np.where(present, times, NO_TIME)


def _edge_times(records: MessageBatch) -> EdgeTimes:
    first, second, valid = decode_keys(records.keys)
    a, b = first.take(valid).ids(), second.take(valid).ids()
    edges = edge_hashes(np.minimum(a, b), np.maximum(a, b))
    return EdgeTimes(edges, last_seen_times(records)[valid])


def _newest(records: MessageBatch) -> int:
    """Return the newest time. A time later than its record's timestamp counts as that."""
    written = np.array(records.timestamps(np.arange(len(records.keys))), np.int64)
    return int(np.minimum(last_seen_times(records), written).max(initial=NO_TIME))
