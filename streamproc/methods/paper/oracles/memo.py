"""A fixed-size cache of counts, keyed by (kind, a, b, exponent). Evicted ones are recomputed."""

import numpy as np

from streamproc.graph.arrays import Ints
from streamproc.graph.hashing import fmix64
from streamproc.methods.paper.jitable import jitable, pack, unpack

_MAX_SLOTS = 1 << 18
"""4 MB. More slots repeat fewer queries and miss the cache more: `benchmarks.paper speed`."""
_COSTLY_STEPS = 1000
"""An answer that took this many steps is kept in preference to cheaper ones."""
_COSTLY = 1 << 31  # a flag on a value that took long to compute, so that cheap ones do not evict it


def new_memo(edges: int) -> Ints:
    return np.zeros((min(_MAX_SLOTS, 1 << (8 * edges).bit_length()), 2), np.int64)


@jitable
def memo_get(memo: Ints, kind: int, a: int, b: int, exponent: int) -> int:
    """Return the cached answer to a query, or -1."""
    slot, nodes, query = _slot(memo, kind, a, b, exponent)
    known, value = unpack(memo[slot, 1])
    return value & ~_COSTLY if memo[slot, 0] == nodes and known == query else -1


@jitable
def memo_put(memo: Ints, kind: int, a: int, b: int, exponent: int, value: int, steps: int) -> None:
    """Cache a count that took `steps` to compute. A cheap one never evicts a costly one."""
    slot, nodes, query = _slot(memo, kind, a, b, exponent)
    costly = _COSTLY if steps >= _COSTLY_STEPS else 0
    if costly or not memo[slot, 1] & _COSTLY:
        memo[slot, 0], memo[slot, 1] = nodes, pack(query, value | costly)


@jitable
def _slot(memo: Ints, kind: int, a: int, b: int, exponent: int) -> tuple[np.uint64, int, int]:
    """Return a query's slot and its two keys. The second is never 0, which marks an empty slot."""
    nodes, query = pack(a, b), (kind + 1) << 8 | exponent & 0xFF
    return fmix64(np.uint64(nodes ^ query << 50)) & np.uint64(len(memo) - 1), nodes, query
