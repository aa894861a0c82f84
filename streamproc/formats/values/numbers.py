"""Zeros, and floats that stand for integers, as pandas makes of a column with a gap."""

import numpy as np

from streamproc.formats.scanning import may_hold, peek
from streamproc.graph.arrays import Array, Bytes, Flags, Ints
from streamproc.graph.jit import kernel, lean_kernel
from streamproc.graph.labels import Labels

_DOT, _ZERO, _NINE, _E = b".09e"


def are_whole(numbers: Array) -> bool:
    """Whether each is an integer, and too small to be the rounding of a neighbouring one."""
    exact_below = 2.0 ** min(np.finfo(numbers.dtype).nmant + 1, 63)
    return bool(((np.abs(numbers) < exact_below) & (numbers == np.rint(numbers))).all())


def drop_zero_fractions(labels: Labels) -> None:
    """Narrow the spans of `7.0` and `7.00` in place, to `7`."""
    if may_hold(labels.data, len(labels), _DOT, _DOT):
        _narrow(labels.data, labels.starts, labels.ends)


@lean_kernel
def _narrow(data: Bytes, starts: Ints, ends: Ints) -> None:
    for i in range(len(starts)):
        at, end = starts[i], ends[i]
        # One test of both bytes is seldom mispredicted, though a tenth of numbers end in 0.
        if end - at < 3 or max(peek(data, end - 2), peek(data, end - 1)) != _ZERO:
            continue
        dot = end - 1
        while dot > at + 1 and peek(data, dot) == _ZERO:
            dot -= 1
        while at < dot and _ZERO <= peek(data, at) <= _NINE:
            at += 1
        if at == dot < end - 1 and peek(data, dot) == _DOT:
            ends[i] = dot


@kernel
def are_zero(data: Bytes, starts: Ints, ends: Ints) -> Flags:
    """Whether each number has no digit but 0 before its exponent."""
    zero = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        at = starts[i]
        while at < ends[i] and peek(data, at) <= _ZERO:
            at += 1
        zero[i] = at > starts[i] and (at == ends[i] or peek(data, at) | 0x20 == _E)
    return zero
