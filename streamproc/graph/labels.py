"""A column of node labels, held as spans of one byte buffer so that readers need not copy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Flags, Ids, Ints
from streamproc.graph.hashing import hash_spans
from streamproc.graph.jit import kernel

MAX_LABEL_BYTES = 4096
_INTEGER_WIDTH = 21


@dataclass(frozen=True)
class Labels:
    """Label i is the UTF-8 text `data[starts[i]:ends[i]]`."""

    data: Bytes
    starts: Ints
    ends: Ints

    def __post_init__(self) -> None:
        # numba compiles a kernel once for writable arrays and once more for read-only ones.
        data = self.data.view()
        data.flags.writeable = False
        object.__setattr__(self, "data", data)

    @classmethod
    def from_bytes(cls, labels: Sequence[bytes]) -> Self:
        lengths = np.fromiter(map(len, labels), np.int64, len(labels))
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(b"".join(labels), np.uint8), ends - lengths, ends)

    @classmethod
    def from_integers(cls, numbers: Array) -> Self:
        """Spell each number in decimal, so that node 7 is the node labelled "7"."""
        negative = numbers < 0
        magnitudes = numbers.astype(np.uint64)
        np.negative(magnitudes, out=magnitudes, where=negative)
        return cls(*_spell(magnitudes, negative))

    @classmethod
    def concatenate(cls, columns: Sequence[Self]) -> Self:
        columns = [cls.from_bytes([]), *columns]
        shifts = np.cumsum([0] + [len(column.data) for column in columns[:-1]])
        return cls(
            np.concatenate([column.data for column in columns]),
            np.concatenate([c.starts + shift for c, shift in zip(columns, shifts, strict=True)]),
            np.concatenate([c.ends + shift for c, shift in zip(columns, shifts, strict=True)]),
        )

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]].tobytes()

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.data, self.starts[rows], self.ends[rows])

    def prefixed(self, prefix: bytes) -> Self:
        head = np.frombuffer(prefix, np.uint8)
        return type(self)(*_prefix(head, self.data, self.starts, self.ends))

    def compacted(self) -> Self:
        """Return a copy that holds the labels one after the other, and no other bytes."""
        return self.prefixed(b"")

    def ids(self) -> Ids:
        return hash_spans(self.data, self.starts, self.ends)


@kernel
def _spell(magnitudes: Ids, negative: Flags) -> tuple[Bytes, Ints, Ints]:
    data = np.zeros(len(magnitudes) * _INTEGER_WIDTH, np.uint8)
    ends = np.arange(1, len(magnitudes) + 1) * _INTEGER_WIDTH
    starts = np.empty_like(ends)
    for i in range(len(magnitudes)):
        at, rest = ends[i], magnitudes[i]
        while rest or at == ends[i]:
            at -= 1
            data[at] = np.uint64(ord("0")) + rest % np.uint64(10)
            rest //= np.uint64(10)
        if negative[i]:
            at -= 1
            data[at] = ord("-")
        starts[i] = at
    return data, starts, ends


@kernel
def _prefix(head: Bytes, data: Bytes, starts: Ints, ends: Ints) -> tuple[Bytes, Ints, Ints]:
    lengths = ends - starts + len(head)
    new_ends = np.cumsum(lengths)
    out = np.empty(lengths.sum(), np.uint8)
    at = 0
    for i in range(len(starts)):
        for byte in head:
            out[at] = byte
            at += 1
        for j in range(starts[i], ends[i]):
            out[at] = data[j]
            at += 1
    return out, new_ends - lengths, new_ends
