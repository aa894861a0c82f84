"""Vouches for ordinary JSON records without the GIL, so that several threads can parse at once.

It accepts only what RFC 8259 does, but not all of that. msgspec judges the rest, and names faults.
Each helper returns the position after what it has read, or _DOUBT.
"""

# ruff: noqa: SIM109 (in a kernel, `in` is a loop)

import numpy as np

from streamproc.formats.scanning import (
    CR,
    IS_HEX,
    LF,
    QUOTE,
    SPACE,
    STRIDE,
    TAB,
    below,
    lowest_bit,
    matches,
    peek,
)
from streamproc.graph.arrays import Bytes, Flags, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel, load_word

_DOUBT = -1
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COLON, _COMMA, _BACKSLASH = b"{}[]:,\\"
_MINUS, _PLUS, _DOT, _ZERO, _E, _U, _D = b"-+.0eud"
_LOWER_CASE = 0x20
_TRUE, _NULL, _FALSE = (int.from_bytes(word, "little") for word in (b"true", b"null", b"false"))
_ESCAPES = np.array([byte in b'"\\/bfnrt' for byte in range(256)])
_NO_NESTING, _FULL_NESTING = 1, 1 << 62
"""The open brackets are the bits below a leading 1: set for an object, and clear for a list."""


@kernel
def doubtful(text: Bytes, frames: Ints) -> Flags:
    """Mark the frames in padded text that may not be valid records."""
    doubts = np.empty(len(frames), np.bool_)
    for row in range(len(frames)):
        start, end, problem = frames[row, 0], frames[row, 1], frames[row, 2]
        doubts[row] = problem != 0 or _after_record(text, start, end) != end
    return doubts


@inline
def _after_blanks(data: Bytes, at: int, end: int) -> int:
    while peek(data, at) <= SPACE and at < end:
        byte = peek(data, at)
        if not (byte == SPACE or byte == LF or byte == TAB or byte == CR):
            break
        at += 1
    return at


@inline
def _after_string(data: Bytes, at: int) -> int:
    """Step over the string whose opening quote is at `at`. A line end stops it at the latest."""
    at += 1
    while True:
        found = matches(data, at, QUOTE) | matches(data, at, _BACKSLASH) | below(data, at, SPACE)
        if not found:
            at += STRIDE
            continue
        at += lowest_bit(found)
        if peek(data, at) == QUOTE:
            return at + 1
        if peek(data, at) != _BACKSLASH:
            return _DOUBT
        if _ESCAPES[peek(data, at + 1)]:
            at += 2
        elif _is_unicode_escape(data, at):
            at += 6
        else:
            return _DOUBT


@inline
def _is_unicode_escape(data: Bytes, at: int) -> bool:
    r"""Whether it is an escape below \ud000. Higher ones may be surrogates, which need pairs."""
    valid = peek(data, at + 1) == _U and peek(data, at + 2) | _LOWER_CASE != _D
    for digit in range(at + 2, at + 6):
        valid &= IS_HEX[peek(data, digit)]
    return valid


@inline
def _after_digits(data: Bytes, start: int) -> int:
    at = start
    while 0 <= peek(data, at) - _ZERO <= 9:
        at += 1
    return at if at > start else _DOUBT


@inline
def _after_number(data: Bytes, at: int) -> int:
    at += peek(data, at) == _MINUS
    at = at + 1 if peek(data, at) == _ZERO else _after_digits(data, at)
    if at != _DOUBT and peek(data, at) == _DOT:
        at = _after_digits(data, at + 1)
    if at != _DOUBT and peek(data, at) | _LOWER_CASE == _E:
        signed = peek(data, at + 1) == _MINUS or peek(data, at + 1) == _PLUS
        at = _after_digits(data, at + 1 + signed)
    return at


@inline
def _after_literal(data: Bytes, at: int) -> int:
    five = np.int64(load_word(data, at)) & 0xFF_FFFF_FFFF
    four = five & 0xFFFF_FFFF
    if four == _TRUE or four == _NULL:
        return at + 4
    return at + 5 if five == _FALSE else _DOUBT


@inline
def _after_key(data: Bytes, at: int, end: int) -> int:
    """Step over a key and its colon."""
    at = _after_string(data, at) if peek(data, at) == QUOTE else _DOUBT
    if at == _DOUBT:
        return _DOUBT
    at = _after_blanks(data, at, end)
    return _after_blanks(data, at + 1, end) if peek(data, at) == _COLON else _DOUBT


@lean_kernel
def _after_record(data: Bytes, at: int, end: int) -> int:
    """Step over a record. Each turn reads a key, its value, and the brackets that close next."""
    nesting = _NO_NESTING
    while True:
        if nesting & 1 and nesting != _NO_NESTING:
            at = _after_key(data, at, end)
        if at == _DOUBT or at >= end or nesting >= _FULL_NESTING:
            return _DOUBT
        byte = peek(data, at)
        if byte == QUOTE:
            at = _after_string(data, at)
        elif byte <= _ZERO + 9:
            at = _after_number(data, at)
        elif byte == _OPEN or byte == _OPEN_LIST:
            nesting, at = nesting << 1 | (byte == _OPEN), _after_blanks(data, at + 1, end)
            if peek(data, at) != _CLOSE and peek(data, at) != _CLOSE_LIST:
                continue
        else:
            at = _after_literal(data, at)
        if at == _DOUBT:
            return _DOUBT
        at = _after_blanks(data, at, end)
        while peek(data, at) == (_CLOSE if nesting & 1 else _CLOSE_LIST):
            nesting >>= 1
            if nesting <= _NO_NESTING:
                return at + 1
            at = _after_blanks(data, at + 1, end)
        if peek(data, at) != _COMMA:
            return _DOUBT
        at = _after_blanks(data, at + 1, end)
