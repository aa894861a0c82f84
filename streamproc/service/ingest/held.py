"""Late records that wait to be compared with the edge topic."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Ids, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.kafka.edge_topic.last_seen import EdgeTimes


class Compared(NamedTuple):
    """The outcome of comparing held records with the edge topic."""

    keys: list[bytes]
    times: Ints
    """`keys` and `times` are the held records that are later than the topic's."""
    last_seen: EdgeTimes
    """The last-seen time of every held edge, once those records are written."""


class HeldRecords:
    """Buffers the records for whose edges the topic may already hold a later time."""

    def __init__(self) -> None:
        self._keys: list[bytes] = []
        self._edges: list[Ids] = []
        self._times: list[Ints] = []

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def oldest(self) -> int:
        return min(int(times.min()) for times in self._times)

    def add(self, keys: list[bytes], edges: Ids, times: Ints) -> None:
        self._keys += keys
        self._edges.append(edges)
        self._times.append(times)

    def compare(self, topic: Iterable[EdgeTimes]) -> Compared:
        """Compare each edge's latest held record with its last record in the topic."""
        edges, times = np.concatenate(self._edges), np.concatenate(self._times)
        latest_first = np.argsort(-times)
        edges, first = np.unique(edges[latest_first], return_index=True)
        rows = latest_first[first]
        times, stored = times[rows], np.full(len(edges), NO_TIME)
        for records in topic:
            at = np.searchsorted(edges, records.edges).clip(max=len(edges) - 1)
            held = edges[at] == records.edges
            stored[at[held]] = records.times[held]
        later = times > stored
        keys = list(map(self._keys.__getitem__, rows[later].tolist()))
        return Compared(keys, times[later], EdgeTimes(edges, np.maximum(times, stored)))
