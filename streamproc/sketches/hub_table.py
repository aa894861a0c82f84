"""A compact map from the few nodes that stand out to one byte each. All other nodes map to 0.

It is a hash table in buckets of two, so that a look-up reads one place and seldom branches. An
entry is a 23-bit tag, a flag that the bucket spilled into the next, and the byte. Any other node
matches a tag about once in eight million look-ups, so the bytes must be hints, not facts.
"""

from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Ids
from streamproc.graph.jit import inline, kernel, prefetch

_MIN_BUCKETS = 1024
"""8 KB, which stays in the fastest cache and keeps a small table from spilling."""
_LOOKAHEAD = 32
"""Look-ups by which a prefetch runs ahead: enough to hide a cache miss."""
_ONE, _TWO = np.uint64(1), np.uint64(2)
_SPILLED, _TAG = np.uint64(0x100), np.uint64(0xFFFFFE00)


class HubTable(NamedTuple):
    entries: Array

    @classmethod
    def of(cls, ids: Ids, values: Bytes) -> Self:
        """Make a table of the nodes whose value is not 0. It is a quarter full: 16 bytes a hub."""
        hubs = np.flatnonzero(values)
        entries = np.zeros(2 * max(2 * len(hubs), _MIN_BUCKETS), np.uint32)
        _fill(entries, ids[hubs], values[hubs])
        return cls(entries)

    @property
    def hubs(self) -> int:
        return int(np.count_nonzero(self.entries))

    def look_up(self, nodes: Ids) -> Bytes:
        return _look_up(self.entries, nodes)


@inline
def _bucket(entries: Array, node: np.uint64) -> np.uint64:
    """Return the first entry of the bucket that an id's high half picks. The low is its tag."""
    return ((node >> np.uint64(32)) * np.uint64(len(entries) >> 1) >> np.uint64(32)) * _TWO


@kernel
def _look_up(entries: Array, nodes: Ids) -> Bytes:
    values = np.empty(len(nodes), np.uint8)
    for i in range(len(nodes)):
        prefetch(entries, _bucket(entries, nodes[min(i + _LOOKAHEAD, len(nodes) - 1)]))
        at, tag = _bucket(entries, nodes[i]), nodes[i] & _TAG
        while True:
            first, second = np.uint64(entries[at]) ^ tag, np.uint64(entries[at + _ONE]) ^ tag
            found = min(first, second)
            # Arithmetic, since whether a node is a hub is too hard a branch to predict.
            missing = np.uint64((np.int64(_SPILLED + _SPILLED - _ONE) - np.int64(found)) >> 63)
            values[i] = found & ~missing
            if not missing & second & _SPILLED:
                break
            at = (at + _TWO) % np.uint64(len(entries))
    return values


@kernel
def _fill(entries: Array, hubs: Ids, values: Bytes) -> None:
    for i in range(len(hubs)):
        at = _bucket(entries, hubs[i])
        while entries[at]:
            if at & _ONE:
                entries[at] |= _SPILLED
            at = (at + _ONE) % np.uint64(len(entries))
        entries[at] = (hubs[i] & _TAG) | values[i]
