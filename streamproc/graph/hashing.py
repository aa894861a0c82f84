"""Node ids from labels, and the seeded uniform variates that every sampling decision comes from."""

import mmh3
import numpy as np

from streamproc.graph.arrays import Bytes, Floats, Ids, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel, load_word

_C1 = np.uint64(0x87C37B91114253D5)
_C2 = np.uint64(0x4CF5AD432745937F)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def node_id(label: str | bytes) -> int:
    """Return a label's id: the first 64 bits of its MurmurHash3 (x64, 128 bits, seed 0)."""
    return mmh3.hash64(label, signed=False)[0]


def derive_seed(seed: int, *purpose: str | int) -> np.uint64:
    """Return the seed of one hash function. Other seeds or purposes give independent ones."""
    return np.uint64(node_id("/".join(map(str, (seed, *purpose)))))


@inline
def fmix64(x: np.uint64) -> np.uint64:
    """MurmurHash3's finaliser: a bijection in which every input bit reaches every output bit."""
    x = (x ^ (x >> np.uint64(33))) * np.uint64(0xFF51AFD7ED558CCD)
    x = (x ^ (x >> np.uint64(33))) * np.uint64(0xC4CEB9FE1A85EC53)
    return x ^ (x >> np.uint64(33))


@inline
def edge_hash(u: np.uint64, v: np.uint64, key: np.uint64) -> np.uint64:
    """Return a keyed hash of the edge with ids u < v."""
    return fmix64(fmix64(u ^ key) + v * _GOLDEN)


@inline
def _unit(bits: np.uint64) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def node_uniform(node: np.uint64, key: np.uint64) -> float:
    """Return a node's variate, uniform in [0, 1). For use in kernels."""
    return _unit(fmix64(node ^ key))


@inline
def edge_uniform(u: np.uint64, v: np.uint64, key: np.uint64) -> float:
    """Return the variate of the edge with ids u < v, uniform in [0, 1). For use in kernels."""
    return _unit(edge_hash(u, v, key))


@kernel
def node_uniforms(nodes: Ids, key: np.uint64) -> Floats:
    variates = np.empty(len(nodes))
    for i in range(len(nodes)):
        variates[i] = node_uniform(nodes[i], key)
    return variates


@kernel
def edge_uniforms(u: Ids, v: Ids, key: np.uint64) -> Floats:
    variates = np.empty(len(u))
    for i in range(len(u)):
        variates[i] = edge_uniform(u[i], v[i], key)
    return variates


@kernel
def edge_hashes(u: Ids, v: Ids) -> Ids:
    hashes = np.empty(len(u), np.uint64)
    for i in range(len(u)):
        hashes[i] = edge_hash(u[i], v[i], _GOLDEN)
    return hashes


def distinct_rows(u: Ids, v: Ids) -> Ints:
    """Return the first row of each distinct edge, in an order that depends only on the set."""
    return np.unique(edge_hashes(u, v), return_index=True)[1]


@inline
def _rotate(x: np.uint64, bits: int) -> np.uint64:
    return (x << np.uint64(bits)) | (x >> np.uint64(64 - bits))


@inline
def _word(data: Bytes, start: int, length: int) -> np.uint64:
    """Return the first 1 to 8 bytes from `start`, without reading past the end of `data`."""
    if start + 8 <= len(data):
        return np.uint64(load_word(data, start) & (~np.uint64(0) >> np.uint64(64 - 8 * length)))
    word = np.uint64(0)
    for i in range(length):
        word |= np.uint64(data[start + i]) << np.uint64(8 * i)
    return word


def hash_spans(data: Bytes, starts: Ints, ends: Ints) -> Ids:
    """Return the `node_id` of each `data[start:end]`."""
    ids = np.empty(len(starts), np.uint64)
    _murmur3(data, starts, ends, ids)
    return ids


@lean_kernel
def _murmur3(data: Bytes, starts: Ints, ends: Ints, ids: Ids) -> None:
    for i in range(len(starts)):
        at, end = starts[i], ends[i]
        length = np.uint64(end - at)
        h1 = h2 = np.uint64(0)
        while end - at >= 16:
            h1 ^= _rotate(load_word(data, at) * _C1, 31) * _C2
            h1 = (_rotate(h1, 27) + h2) * np.uint64(5) + np.uint64(0x52DCE729)
            h2 ^= _rotate(load_word(data, at + 8) * _C2, 33) * _C1
            h2 = (_rotate(h2, 31) + h1) * np.uint64(5) + np.uint64(0x38495AB5)
            at += 16
        if end - at > 8:
            h2 ^= _rotate(_word(data, at + 8, end - at - 8) * _C2, 33) * _C1
        if end > at:
            h1 ^= _rotate(_word(data, at, min(end - at, 8)) * _C1, 31) * _C2
        h1 = (h1 ^ length) + (h2 ^ length)
        ids[i] = fmix64(h1) + fmix64((h2 ^ length) + h1)
