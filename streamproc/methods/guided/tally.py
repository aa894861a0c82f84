"""A bitmap that measures a weighted total over distinct edges, by linear counting.

Each edge makes a number of marks that grows with the degrees of its ends, at places that its
hash picks, so repeats change nothing. A sample estimates the same total far less precisely;
the gap between the two shows how lucky the sample was, and is used to correct its count.
"""

from math import expm1, log
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Bytes, Ids, Ints
from streamproc.graph.hashing import edge_hash, mix
from streamproc.graph.jit import kernel

BITS_PER_ENTRY = 128
"""The tally is charged to the budget at the size of a bare edge: two 64-bit ids."""
LOAD = 1.5
"""The marks per bit that give the least error."""
MAX_MARKS = 8.0


class Total(NamedTuple):
    value: float
    variance: float


def empty_tally(entries: int) -> Ids:
    return np.zeros(min(entries * BITS_PER_ENTRY, 1 << 32) // 64, np.uint64)


@kernel
def mark(tally: Ids, u: Ids, v: Ids, counts: Bytes, rows: Ints, key: np.uint64) -> None:
    """Make `counts[i]` marks for the edge in each of the rows."""
    for i in rows:
        place = edge_hash(u[i], v[i], key)
        for _ in range(counts[i]):
            at = (place >> np.uint64(32)) * np.uint64(64 * len(tally)) >> np.uint64(32)
            tally[at >> np.uint64(6)] |= np.uint64(1) << (at & np.uint64(63))
            place = mix(place)


def read_tally(tally: Ids) -> Total | None:
    """The number of marks made, or None when the bitmap is empty or too full to tell."""
    size, marked = 64 * len(tally), int(np.bitwise_count(tally).sum())
    if not 0 < marked < 0.99 * size:
        return None
    load = -log(1 - marked / size)
    return Total(size * load, size * (expm1(load) - load))
