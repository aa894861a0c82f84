"""Looks node ids up in a sorted array of them."""

import numpy as np

from streamproc.graph.arrays import Flags, Ids, Ints
from streamproc.graph.jit import kernel

_SLOTS_PER_ID = 16
"""So that few of the ids that are absent find their slot taken, and need a search."""


@kernel
def places_in(known: Ids, ids: Ids) -> tuple[Ints, Flags]:
    """Return each id's place in `known`, which is sorted, and whether it is there at all.

    Ids are hashes, so their low bits make a one-hash Bloom filter that spares most searches.
    """
    size = 1024
    while size < _SLOTS_PER_ID * len(known) and size < 8 * len(ids):
        size *= 2
    mask = np.uint64(size - 1)
    taken = np.full(size, len(known) > size, np.bool_)
    if len(known) <= size:
        for node in known:
            taken[node & mask] = True
    places, found = np.zeros(len(ids), np.int64), np.zeros(len(ids), np.bool_)
    for i in range(len(ids)):
        if taken[ids[i] & mask]:
            low, high = 0, len(known) - 1
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if known[middle] < ids[i] else (low, middle)
            places[i], found[i] = low, known[low] == ids[i]
    return places, found
