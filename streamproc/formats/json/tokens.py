"""Kernel helpers that step over one JSON token of RFC 8259, in padded text.

Each returns the position after its token. If the token is invalid, it returns `~position` of the
byte at fault, which is negative.
"""

import numpy as np

from streamproc.formats.scanning import CR, IS_HEX, LF, QUOTE, SPACE, TAB, find_in_string, peek
from streamproc.graph.arrays import Bytes
from streamproc.graph.jit import inline, load_word

BACKSLASH, _MINUS, _PLUS, _DOT, _ZERO, _E, _U = b"\\-+.0eu"
_LOWER_CASE = 0x20
_TRUE, _NULL, _FALSE = (int.from_bytes(word, "little") for word in (b"true", b"null", b"false"))
_ESCAPES = np.array([byte in b'"\\/bfnrt' for byte in range(256)])


@inline
def after_blanks(data: Bytes, at: int, end: int) -> int:
    while peek(data, at) <= SPACE and at < end:
        byte = peek(data, at)
        if not (byte == SPACE or byte == LF or byte == TAB or byte == CR):
            break
        at += 1
    return at


@inline
def after_string(data: Bytes, at: int) -> int:
    """Step over the string whose opening quote is at `at`. A line end stops it at the latest."""
    at += 1
    while True:
        at = find_in_string(data, at, QUOTE, BACKSLASH)
        if peek(data, at) == QUOTE:
            return at + 1
        length = 6 if peek(data, at + 1) == _U else 2
        valid = peek(data, at) == BACKSLASH and (length == 6 or _ESCAPES[peek(data, at + 1)])
        for digit in range(at + 2, at + length):
            valid &= IS_HEX[peek(data, digit)]
        if not valid:
            return ~at
        at += length


@inline
def after_digits(data: Bytes, start: int) -> int:
    at = start
    while 0 <= peek(data, at) - _ZERO <= 9:
        at += 1
    return at if at > start else ~at


@inline
def after_number(data: Bytes, at: int) -> int:
    at += peek(data, at) == _MINUS
    at = at + 1 if peek(data, at) == _ZERO else after_digits(data, at)
    if at >= 0 and peek(data, at) == _DOT:
        at = after_digits(data, at + 1)
    if at >= 0 and peek(data, at) | _LOWER_CASE == _E:
        signed = peek(data, at + 1) == _MINUS or peek(data, at + 1) == _PLUS
        at = after_digits(data, at + 1 + signed)
    return at


@inline
def after_literal(data: Bytes, at: int) -> int:
    five = np.int64(load_word(data, at)) & 0xFF_FFFF_FFFF
    four = five & 0xFFFF_FFFF
    if four == _TRUE or four == _NULL:
        return at + 4
    return at + 5 if five == _FALSE else ~at
