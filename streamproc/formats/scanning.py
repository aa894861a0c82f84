"""Kernel helpers that read bytes, most of them 32 at a time."""

from collections.abc import Callable
from string import hexdigits
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from streamproc.graph.arrays import Bytes
from streamproc.graph.jit import element_pointer, inline, lean_kernel, load_word
from streamproc.graph.labels import Labels

STRIDE = 32
PADDING = 2 * STRIDE
"""How many bytes must follow the last line end of the text that a kernel scans."""
TAB, LF, CR, SPACE, QUOTE = b'\t\n\r "'
HEX_VALUES = np.array([int(c, 16) if c in hexdigits else -1 for c in map(chr, range(256))])
IS_HEX = HEX_VALUES >= 0


def one_block(text: bytes, size: int) -> Labels:
    """Return `text[:size]` as one span of padded data."""
    return Labels(padded(text, size), np.array([0]), np.array([size]))


def padded(text: bytes, size: int) -> Bytes:
    """Return a writable copy of `text[:size]`, followed by enough line feeds to stop any scan."""
    data = np.empty(size + PADDING, np.uint8)
    data[:size] = np.frombuffer(text, np.uint8, size)
    data[size:] = LF
    return data


def whole_lines(text: bytes) -> int:
    """Return the length of the text up to its last line end."""
    end = text.rfind(b"\n") + 1
    return text.rfind(b"\r", end) + 1 or end


def _comparison(operator: str) -> Any:
    def compare(_typing: Any, data: Any, index: Any, byte: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            start = element_pointer(context, builder, signature, args)
            vector = ir.VectorType(ir.IntType(8), STRIDE)
            text = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)
            first = builder.insert_element(text.type(None), args[2], ir.IntType(32)(0))
            each = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), STRIDE)(None))
            holds = builder.icmp_unsigned(operator, text, each)
            return builder.zext(builder.bitcast(holds, ir.IntType(STRIDE)), ir.IntType(64))

        return types.int64(data, types.int64, types.uint8), emit

    return intrinsic(compare)


def _on_bits(instruction: Callable[[Any, Any], Any]) -> Any:
    def apply(_typing: Any, bits: Any) -> Any:
        return types.int64(types.int64), lambda _, builder, __, args: instruction(builder, args[0])

    return intrinsic(apply)


matches: Callable[[Bytes, int, int], int] = _comparison("==")
"""Bit i is set where `data[index + i] == byte`, for i below STRIDE. Unchecked: pad the data."""
_below: Callable[[Bytes, int, int], int] = _comparison("<")
lowest_bit: Callable[[int], int] = _on_bits(lambda build, x: build.cttz(x, ir.IntType(1)(0)))
count_bits: Callable[[int], int] = _on_bits(lambda build, x: build.ctpop(x))


@inline
def peek(data: Bytes, at: int) -> int:
    """Return `data[at]`, without the cost of allowing a negative index."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@lean_kernel
def read_number(data: Bytes, at: int, size: int, big_endian: bool) -> int:
    """Return the unsigned binary number of `size` bytes."""
    value = 0
    for i in range(size):
        value = value << 8 | peek(data, at + (i if big_endian else size - 1 - i))
    return value


@lean_kernel
def _marks_slowly(data: Bytes, start: int, end: int, byte: int) -> int:
    bits = 0
    for at in range(start, end):
        bits |= (peek(data, at) == byte) << (at - start)
    return bits


@inline
def span_bits(start: int, end: int) -> int:
    """Return a bit for each of a span's first STRIDE bytes."""
    return (1 << min(end - start, STRIDE)) - 1


@inline
def marks(data: Bytes, start: int, end: int, byte: int) -> int:
    """Return `matches` for the first STRIDE bytes of a span, in data that need not be padded."""
    if start + STRIDE > len(data):
        return _marks_slowly(data, start, end, byte)
    return matches(data, start, byte) & span_bits(start, end)


@inline
def after_mark(data: Bytes, at: int) -> int:
    """Step over a byte-order mark, which joining files leaves at the start of a line."""
    return at + 3 if load_word(data, at) & np.uint64(0xFFFFFF) == np.uint64(0xBFBBEF) else at


@inline
def _line_ends(data: Bytes, at: int) -> int:
    return matches(data, at, LF) | matches(data, at, CR)


@inline
def count_line_ends(data: Bytes, size: int) -> int:
    """Return an upper bound on the number of lines in padded data."""
    count = 1
    for at in range(0, size, STRIDE):
        count += count_bits(_line_ends(data, at))
    return count


@inline
def find_either(data: Bytes, at: int, a: int, b: int) -> int:
    """Return the position of the next `a`, `b` or line end in padded data."""
    while True:
        found = matches(data, at, a) | matches(data, at, b) | _line_ends(data, at)
        if found:
            return at + lowest_bit(found)
        at += STRIDE


@inline
def find_in_string(data: Bytes, at: int, a: int, b: int) -> int:
    """Return the position of the next `a`, `b` or control character in padded data."""
    while True:
        found = matches(data, at, a) | matches(data, at, b) | _below(data, at, SPACE)
        if found:
            return at + lowest_bit(found)
        at += STRIDE


@inline
def count_before(data: Bytes, at: int, stop: int, a: int, b: int) -> tuple[int, int]:
    """Return the position of the next `stop` or line end, and the `a` and `b` bytes before it."""
    count = 0
    while True:
        found = matches(data, at, stop) | _line_ends(data, at)
        counted = matches(data, at, a) | matches(data, at, b)
        if found:
            return at + lowest_bit(found), count + count_bits(counted & ((found & -found) - 1))
        count += count_bits(counted)
        at += STRIDE


@lean_kernel
def may_hold(data: Bytes, spans: int, a: int, b: int) -> bool:
    """Whether either byte may be in the data. If the spans are few, it does not look."""
    if len(data) > STRIDE * spans:
        return True
    whole = len(data) - len(data) % STRIDE
    for at in range(0, whole, STRIDE):
        if matches(data, at, a) | matches(data, at, b):
            return True
    return bool(marks(data, whole, len(data), a) | marks(data, whole, len(data), b))
