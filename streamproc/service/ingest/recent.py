"""A bounded cache of the last-seen times that the edge topic holds."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.jit import inline, lean_kernel, prefetch

_ENTRY = np.dtype([("edge", np.uint64), ("time", np.int64)])
_EMPTY = 0
_LOOKAHEAD = 16
"""How many records ahead entries are prefetched. The tables are far larger than a CPU cache."""


class Admission(NamedTuple):
    """Flags for a batch's records. A record with neither flag is a repeat."""

    fresh: Flags
    """Records to write: new edges, and those a refresh interval past their last write."""
    doubtful: Flags
    """Records of edges that are not cached, and for which the topic may hold a later time."""


class RecentEdges:
    """Remembers at least the last `capacity` distinct edges, and at most twice as many.

    It keeps two generations: when the young one is full, the old one is forgotten.
    Edges are given as `edge_hashes`.
    """

    def __init__(self, capacity: int, refresh_ms: int) -> None:
        self.unread_until = NO_TIME
        """The latest time that a record may have which the cache was never told of."""
        self._capacity, self.refresh_ms = capacity, refresh_ms
        self._young, self._old = (np.zeros(3 * capacity // 2 + 1, _ENTRY) for _ in range(2))
        self._room = capacity
        self._forgotten_until = NO_TIME

    def admit(self, edges: Ids, times: Ints) -> Admission:
        """Flag each record as fresh or doubtful, or neither. Cache the fresh ones as written."""
        fresh, doubtful = np.ones(len(edges), np.bool_), np.zeros(len(edges), np.bool_)
        edges, done = np.maximum(edges, _EMPTY + 1), 0
        while self._capacity and done < len(edges):
            self._make_room()
            horizon = max(self.unread_until, self._forgotten_until)
            columns = edges[done:], times[done:], fresh[done:], doubtful[done:]
            taken, self._room = _admit(
                self._young, self._old, self._room, max(self.refresh_ms, 1), horizon, *columns
            )
            done += taken
        return Admission(fresh, doubtful)

    def remember(self, edges: Ids, times: Ints) -> None:
        """Cache times that the topic holds. After NO_TIME, any record of the edge is fresh."""
        edges, done = np.maximum(edges, _EMPTY + 1), 0
        while self._capacity and done < len(edges):
            self._make_room()
            taken, self._room = _remember(self._young, self._room, edges[done:], times[done:])
            done += taken

    def _make_room(self) -> None:
        if not self._room:
            forgotten = self._old["time"][self._old["edge"] != _EMPTY]
            self._forgotten_until = int(forgotten.max(initial=self._forgotten_until))
            self._young, self._old = self._old, self._young
            self._young[:] = 0
            self._room = self._capacity


@inline
def _first_slot(table: Array, edge: np.uint64) -> int:
    """Return an edge's first slot. It is a hash already, so its high half is just scaled."""
    return int(np.int64((edge >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)))


@inline
def _find(table: Array, edge: np.uint64) -> int:
    """Return the slot that holds the edge, or else the empty slot where it would go."""
    at = _first_slot(table, edge)
    while table[at].edge != _EMPTY and table[at].edge != edge:
        at = at + 1 if at + 1 < len(table) else 0
    return at


@lean_kernel
def _admit(
    young: Array,
    old: Array,
    room: int,
    refresh: int,
    horizon: int,
    edges: Ids,
    times: Ints,
    fresh: Flags,
    doubtful: Flags,
) -> tuple[int, int]:
    """Set the records' flags and cache the fresh ones, until the young table has no `room`.

    An uncached edge is doubtful if dated before `horizon`. Return the records done and room left.
    """
    for i in range(len(edges)):
        if not room:
            return i, room
        ahead = _first_slot(young, edges[min(i + _LOOKAHEAD, len(edges) - 1)])
        prefetch(young, ahead)
        prefetch(old, ahead)
        entry = young[_find(young, edges[i])]
        if entry.edge == _EMPTY:
            earlier = old[_find(old, edges[i])]
            if earlier.edge == _EMPTY and times[i] < horizon:
                fresh[i], doubtful[i] = False, True
                continue
            entry.edge, entry.time = edges[i], NO_TIME if earlier.edge == _EMPTY else earlier.time
            room -= 1
        fresh[i] = entry.time == NO_TIME or times[i] >= entry.time + refresh
        if fresh[i]:
            entry.time = times[i]
    return len(edges), room


@lean_kernel
def _remember(young: Array, room: int, edges: Ids, times: Ints) -> tuple[int, int]:
    """Store the times until the young table is full. Return the records done and the room left."""
    for i in range(len(edges)):
        if not room:
            return i, room
        entry = young[_find(young, edges[i])]
        room -= entry.edge == _EMPTY
        entry.edge, entry.time = edges[i], times[i]
    return len(edges), room
