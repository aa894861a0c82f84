"""A split-block Bloom filter: a set of 64-bit hashes that can err only by saying yes.

A key picks one block of eight 32-bit words and sets a bit in each, so it touches one cache line.
Filters of one size merge by OR, and repeats change nothing.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from math import exp, lgamma, log
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from streamproc.graph.arrays import Array, Arrays, Bytes, Flags, Ids, Ints
from streamproc.graph.jit import element_pointer, inline, lean_kernel, prefetch
from streamproc.graph.memory import allocate

BYTES_PER_KEY = 2
"""At this load 0.13% of other keys are taken for members; at half of it, 0.003%."""
_WORDS, _WORD_BITS = 8, 32
_BLOCK_BYTES = _WORDS * _WORD_BITS // 8
_LOOKAHEAD = 32
_SCATTER = np.uint64(0x9E3779B97F4A7C15)
_SAMPLED_BLOCKS, _NEGLIGIBLE_RATE = 4096, 1e-10
"""A false positive rate this low is taken from so many blocks, which spares reading the rest."""


class BloomFilter:
    """Takes keys, and tracks which of its blocks have changed. `BloomUnion` looks keys up."""

    def __init__(self, capacity: int) -> None:
        """Past `capacity` keys it still works, with ever more false positives."""
        size = max(capacity * BYTES_PER_KEY // _BLOCK_BYTES, 1)
        self.blocks = allocate((size, _WORDS), np.uint32)
        self._changed = np.zeros(len(self.blocks), np.bool_)

    @property
    def nbytes(self) -> int:
        return self.blocks.nbytes + self._changed.nbytes

    def add(self, keys: Ids) -> None:
        _add(self.blocks.reshape(-1), self._changed, keys)

    def clear(self) -> None:
        """Forget every key. `take_changes` does not report this, as changes only merge by OR."""
        self.blocks.fill(0)

    def update(self, other: "BloomFilter") -> None:
        _merge(self.blocks, self._changed, np.arange(len(self.blocks)), other.blocks)

    def to_arrays(self) -> Arrays:
        """Return the blocks in use alone, as a small network leaves most of them empty."""
        return self._arrays(np.flatnonzero(self.blocks.any(axis=1)))

    def take_changes(self, beyond: "BloomFilter | None" = None) -> Arrays:
        """Return the blocks that changed since the last call, except those that `beyond` covers."""
        rows = np.flatnonzero(self._changed)
        self._changed[rows] = False
        if beyond:
            rows = rows[(self.blocks[rows] & ~beyond.blocks[rows]).any(axis=1)]
        return self._arrays(rows)

    def merge(self, arrays: Arrays) -> None:
        rows = np.flatnonzero(np.unpackbits(arrays["used"], count=len(self.blocks)))
        _merge(
            self.blocks, self._changed, rows, np.require(arrays["blocks"], np.uint32, ["C", "W"])
        )

    def _arrays(self, rows: Ints) -> Arrays:
        used = np.zeros(len(self.blocks), np.bool_)
        used[rows] = True
        return {"used": np.packbits(used), "blocks": self.blocks[rows]}


class BloomUnion:
    """Answers as the OR of some filters of one size would, without building it."""

    def __init__(self, filters: Sequence[BloomFilter]) -> None:
        """Look-ups are quickest if the first filter has most of the keys that are asked for."""
        self.filters = filters

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.filters)

    def contains(self, keys: Ids) -> Flags:
        unmatched = np.full(len(keys), (1 << _WORDS) - 1, np.uint8)
        for part in self.filters:
            _match(part.blocks.reshape(-1), keys, unmatched)
        found: Flags = unmatched == 0
        return found

    def key_count(self) -> float:
        """Estimate the number of distinct keys."""
        return self._keys_per_block() * len(self.filters[0].blocks) if self.filters else 0.0

    def false_positive_rate(self) -> float:
        """Return the chance that a key which was never added is found."""
        if not self.filters:
            return 0.0
        rate = _rate_at(self._keys_per_block(_SAMPLED_BLOCKS))
        return rate if rate < _NEGLIGIBLE_RATE else _rate_at(self._keys_per_block())

    def _keys_per_block(self, blocks: int | None = None) -> float:
        words = reduce(np.bitwise_or, (part.blocks[:blocks] for part in self.filters))
        bits = 8 * words.nbytes
        clear = bits - int(np.bitwise_count(words.view(np.uint64)).sum(dtype=np.int64))
        return -_WORD_BITS * log(max(clear, 1) / bits)


def _rate_at(load: float) -> float:
    """Return the false positive rate when the keys in a block are Poisson with this mean."""
    rate = 0.0
    for keys in range(1, round(2 * load) + 30) if load else ():
        share_of_blocks = exp(keys * log(load) - load - lgamma(keys + 1))
        bit_is_set = 1 - (1 - 1 / _WORD_BITS) ** keys
        rate += share_of_blocks * bit_is_set**_WORDS
    return rate


@inline
def _block_start(words: Array, key: np.uint64) -> np.uint64:
    blocks = np.uint64(len(words) // _WORDS)
    return ((key >> np.uint64(32)) * blocks >> np.uint64(32)) * np.uint64(_WORDS)


def _block_probe(*, setting: bool) -> Callable[[Array, np.uint64, np.uint64], int]:
    """Return a function for kernels, of the words, a block's start and a scattered key.

    Five bits of that key choose the bit of each word. Bit w of the result says that word w lacked
    its bit, which `setting` then sets. It is written as vector code, as numba's loop over the words
    takes four times as long.
    """
    words, wide = (ir.VectorType(ir.IntType(bits), _WORDS) for bits in (_WORD_BITS, 64))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(
            element_pointer(context, builder, signature, args), words.as_pointer()
        )
        keys = builder.insert_element(wide(None), args[2], ir.IntType(32)(0))
        keys = builder.shuffle_vector(keys, keys, words(None))
        places = builder.lshr(keys, wide([59 - 5 * word for word in range(_WORDS)]))
        places = builder.and_(builder.trunc(places, words), words([_WORD_BITS - 1] * _WORDS))
        bits, block = builder.shl(words([1] * _WORDS), places), builder.load(address, align=4)
        if setting:
            builder.store(builder.or_(block, bits), address, align=4)
        lacking = builder.icmp_unsigned("==", builder.and_(block, bits), words(None))
        return builder.bitcast(lacking, ir.IntType(_WORDS))

    def typed(_typing: Any, array: Any, start: Any, key: Any) -> Any:
        return types.uint8(array, start, key), emit

    probe: Callable[[Array, np.uint64, np.uint64], int] = intrinsic(typed)
    return probe


_set_bits, _lacking_bits = _block_probe(setting=True), _block_probe(setting=False)


@lean_kernel
def _add(words: Array, changed: Flags, keys: Ids) -> None:
    for i in range(len(keys)):
        prefetch(words, _block_start(words, keys[min(i + _LOOKAHEAD, len(keys) - 1)]))
        start = _block_start(words, keys[i])
        changed[start // np.uint64(_WORDS)] |= _set_bits(words, start, keys[i] * _SCATTER) != 0


@lean_kernel
def _merge(blocks: Array, changed: Flags, rows: Ints, others: Array) -> None:
    """OR `others[i]` into `blocks[rows[i]]`. Blocks that gain nothing are not written to."""
    for i in range(len(rows)):
        for word in range(_WORDS):
            if others[i, word] and others[i, word] & ~blocks[rows[i], word]:
                blocks[rows[i], word] |= others[i, word]
                changed[rows[i]] = True


@lean_kernel
def _match(words: Array, keys: Ids, unmatched: Bytes) -> None:
    """Clear bit w of `unmatched[i]` if this filter has key i's bit in word w of its block."""
    for i in range(len(keys)):
        ahead = min(i + _LOOKAHEAD, len(keys) - 1)
        prefetch(words, _block_start(words, keys[ahead]) * np.uint64(unmatched[ahead] != 0))
        if unmatched[i]:
            unmatched[i] &= _lacking_bits(words, _block_start(words, keys[i]), keys[i] * _SCATTER)
