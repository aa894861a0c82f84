"""The partition of each key, as Java's default partitioner and `murmur2_random` choose it."""

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Ints
from streamproc.graph.jit import inline, kernel
from streamproc.graph.labels import Labels

_SEED, _FACTOR = np.uint32(0x9747B28C), np.uint32(0x5BD1E995)


def partitions_of(keys: Labels, partitions: int) -> Array:
    return (_murmur2(keys.data, keys.starts, keys.ends) & 0x7FFFFFFF) % partitions


def partition_order(keys: Labels, partitions: int) -> Ints:
    """Return the rows, one partition after another. The records of a key keep their order.

    librdkafka compresses and frees messages by partition. That takes 40% less CPU time when they
    were allocated in that order too: see `benchmarks.topic`.
    """
    return np.argsort(partitions_of(keys, partitions).astype(np.uint16), kind="stable")


@inline
def _little_endian(data: Bytes, start: int, length: int) -> np.uint32:
    word = np.uint32(0)
    for i in range(length):
        word |= np.uint32(data[np.uint64(start + i)]) << np.uint32(8 * i)
    return np.uint32(word)


@inline
def _multiplied(word: np.uint32) -> np.uint32:
    return np.uint32(word * _FACTOR)


@kernel
def _murmur2(data: Bytes, starts: Ints, ends: Ints) -> Array:
    hashes = np.empty(len(starts), np.uint32)
    for i in range(len(starts)):
        length = ends[i] - starts[i]
        state, tail = np.uint32(_SEED ^ np.uint32(length)), length % 4
        for at in range(starts[i], ends[i] - tail, 4):
            word = _multiplied(_little_endian(data, at, 4))
            state = np.uint32(_multiplied(state) ^ _multiplied(word ^ word >> np.uint32(24)))
        if tail:
            state = _multiplied(state ^ _little_endian(data, ends[i] - tail, tail))
        state = _multiplied(state ^ state >> np.uint32(13))
        hashes[i] = state ^ state >> np.uint32(15)
    return hashes
