"""Tells new edges and hosts from those that were seen during the baseline."""

from functools import cached_property

import numpy as np

from streamproc.graph.arrays import Flags, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import edge_hashes
from streamproc.graph.jit import kernel
from streamproc.sketches.bloom import BloomUnion

_CACHED_KEYS = 1 << 15
"""The size of the table that drops repeats. Unlike a Bloom filter, it fits the CPU's cache."""


class Known:
    """The edges and hosts of one window's baseline.

    A false positive hides a new edge, but nothing old can look new.
    """

    def __init__(self, seen: BloomUnion, seconds: float, *, learning: bool = False) -> None:
        """`seconds` is how much of the baseline was observed. While `learning`, nothing is new."""
        self.seen, self.seconds, self.learning = seen, seconds, learning

    @cached_property
    def false_positive_rate(self) -> float:
        return self.seen.false_positive_rate()

    def has_edges(self, u: Ids, v: Ids) -> Flags:
        return self.seen.contains(edge_hashes(u, v)) | self.learning

    def has_hosts(self, nodes: Ids) -> Flags:
        return self.seen.contains(nodes) | self.learning

    def new_records(self, batch: EdgeBatch) -> EdgeBatch:
        return batch.take(~self.has_edges(batch.u, batch.v))


def keys_of(u: Ids, v: Ids) -> Ids:
    """Return the hashes of these edges and of their hosts, with most repeats left out."""
    return _without_repeats(edge_hashes(u, v), u, v)


@kernel
def _without_repeats(edges: Ids, u: Ids, v: Ids) -> Ids:
    size = 16
    while size < min(4 * len(u), _CACHED_KEYS):
        size *= 2
    cache, keys, count = np.zeros(size, np.uint64), np.empty(3 * len(u), np.uint64), 0
    for i in range(len(u)):
        for key in (edges[i], u[i], v[i]):
            slot = key & np.uint64(size - 1)
            keys[count] = key
            count += (cache[slot] != key) | (key == 0)
            cache[slot] = key
    return keys[:count]
