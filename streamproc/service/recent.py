"""A bounded memory of when recent edges were last written, to keep repeats off the edge topic."""

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.hashing import edge_hashes
from streamproc.graph.jit import inline, kernel

_ENTRY = np.dtype([("edge", np.uint64), ("time", np.int64)])


class RecentEdges:
    """Remembers at least the last `capacity` distinct edges, and at most twice as many.

    It keeps two generations: when the young one is full, the old one is forgotten.
    """

    def __init__(self, capacity: int, refresh_ms: int) -> None:
        self.unchecked = 0
        """Records let through that were old enough to predate a forgotten one of their edge."""
        self._capacity, self._refresh = capacity, max(refresh_ms, 1)
        self._young, self._old = (np.zeros(3 * capacity // 2 + 1, _ENTRY) for _ in range(2))
        self._room = capacity
        self._forgotten_until = NO_TIME

    def admit(self, u: Ids, v: Ids, times: Ints) -> Flags:
        """Which records to write: new edges, and those a refresh interval past their last write."""
        wanted = np.ones(len(u), np.bool_)
        edges = np.maximum(edge_hashes(u, v), 1)  # 0 marks an empty entry
        done = 0
        while self._capacity and done < len(u):
            if not self._room:
                self._forgotten_until = max(self._forgotten_until, int(self._old["time"].max()))
                self._young, self._old = self._old, self._young
                self._young[:] = 0
                self._room = self._capacity
            rows = slice(done, None)
            taken, self._room, unchecked = _admit(
                self._young,
                self._old,
                self._room,
                self._refresh,
                self._forgotten_until,
                edges[rows],
                times[rows],
                wanted[rows],
            )
            done += taken
            self.unchecked += unchecked
        return wanted


@inline
def _find(table: Array, edge: np.uint64) -> int:
    at = int(np.int64(edge % np.uint64(len(table))))
    while table[at].edge != 0 and table[at].edge != edge:
        at = at + 1 if at + 1 < len(table) else 0
    return at


@kernel
def _admit(
    young: Array,
    old: Array,
    room: int,
    refresh: int,
    forgotten_until: int,
    edges: Ids,
    times: Ints,
    wanted: Flags,
) -> tuple[int, int, int]:
    """Decide until the young table is full; return the records done, room left and unchecked."""
    done = unchecked = 0
    while done < len(edges) and room:
        entry = young[_find(young, edges[done])]
        known = entry.edge != 0
        if not known:
            earlier = old[_find(old, edges[done])]
            known = earlier.edge != 0
            entry.edge, entry.time = edges[done], earlier.time
            room -= 1
        wanted[done] = not known or times[done] >= entry.time + refresh
        if wanted[done]:
            entry.time = times[done]
        unchecked += not known and times[done] < forgotten_until
        done += 1
    return done, room, unchecked
