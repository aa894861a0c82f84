"""Kernel helpers that look at 32 bytes of text at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from streamproc.graph.arrays import Bytes
from streamproc.graph.jit import inline, lean_kernel, load_word

STRIDE = 32
PADDING = 2 * STRIDE
"""How many bytes must follow the last line end of the text that a kernel scans."""
TAB, LF, CR, SPACE, QUOTE = b'\t\n\r "'
IS_HEX = np.array([byte in b"0123456789abcdefABCDEF" for byte in range(256)])


def padded(text: bytes, size: int) -> Bytes:
    """Return a writable copy of `text[:size]`, followed by enough line feeds to stop any scan."""
    data = np.empty(size + PADDING, np.uint8)
    data[:size] = np.frombuffer(text, np.uint8, size)
    data[size:] = LF
    return data


def whole_lines(text: bytes, margin: int = 0) -> int:
    """Return the length of the text up to the last line end that `margin` bytes follow."""
    limit = max(len(text) - margin, 0)
    end = text.rfind(b"\n", 0, limit) + 1
    return text.rfind(b"\r", end, limit) + 1 or end


def _load_stride(context: Any, builder: Any, kind: Any, data: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, data)
    vector = ir.VectorType(ir.IntType(8), STRIDE)
    address = builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())
    return builder.load(address, align=1)


def _differences(_typing: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _load_stride(context, builder, signature.args[0], *args[:2])
        second = _load_stride(context, builder, signature.args[2], *args[2:])
        unequal = builder.icmp_unsigned("!=", first, second)
        return builder.zext(builder.bitcast(unequal, ir.IntType(STRIDE)), ir.IntType(64))

    return types.int64(a, types.int64, b, types.int64), emit


def _comparison(operator: str) -> Any:
    def compare(_typing: Any, data: Any, index: Any, byte: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            text = _load_stride(context, builder, signature.args[0], *args[:2])
            first = builder.insert_element(text.type(None), args[2], ir.IntType(32)(0))
            each = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), STRIDE)(None))
            holds = builder.icmp_unsigned(operator, text, each)
            return builder.zext(builder.bitcast(holds, ir.IntType(STRIDE)), ir.IntType(64))

        return types.int64(data, types.int64, types.uint8), emit

    return intrinsic(compare)


def _lowest_bit(_typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _count_bits(_typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit


matches: Callable[[Bytes, int, int], int] = _comparison("==")
"""Bit i is set where `data[index + i] == byte`, for i below STRIDE. Unchecked: pad the data."""
below: Callable[[Bytes, int, int], int] = _comparison("<")
"""Bit i is set where `data[index + i] < byte`. Unchecked too."""
differences: Callable[[Bytes, int, Bytes, int], int] = intrinsic(_differences)
"""Bit k is set where `a[i + k] != b[j + k]`, for k below STRIDE. Unchecked too."""
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
count_bits: Callable[[int], int] = intrinsic(_count_bits)


@inline
def peek(data: Bytes, at: int) -> int:
    """Return `data[at]`, without the cost of allowing a negative index."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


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
def count_line_ends(data: Bytes, size: int) -> int:
    """Return an upper bound on the number of lines in padded data."""
    count = 1
    for at in range(0, size, STRIDE):
        count += count_bits(matches(data, at, LF) | matches(data, at, CR))
    return count


@inline
def find_either(data: Bytes, at: int, a: int, b: int) -> int:
    """Return the position of the next `a`, `b` or line end in padded data."""
    while True:
        found = matches(data, at, a) | matches(data, at, b)
        found |= matches(data, at, LF) | matches(data, at, CR)
        if found:
            return at + lowest_bit(found)
        at += STRIDE


@inline
def count_before(data: Bytes, at: int, stop: int, a: int, b: int) -> tuple[int, int]:
    """Return the position of the next `stop` or line end, and the `a` and `b` bytes before it."""
    count = 0
    while True:
        found = matches(data, at, stop) | matches(data, at, LF) | matches(data, at, CR)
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
