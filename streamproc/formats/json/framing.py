"""Where JSON records begin and end, found without decoding them."""

# ruff: noqa: SIM109 (in a kernel, `in` is a loop)

import numpy as np

from streamproc.formats.limits import MAX_JSON_DEPTH, MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.scanning import (
    CR,
    LF,
    PADDING,
    QUOTE,
    SPACE,
    TAB,
    after_mark,
    count_before,
    peek,
    whole_lines,
)
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.jit import kernel

_NOT_OBJECT, _LONG, _DEEP = range(1, 4)
PROBLEMS = {
    _NOT_OBJECT: "the record is not a whole JSON object",
    _LONG: TOO_LONG,
    _DEEP: f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels",
}
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COMMA, _BACKSLASH = b"{}[],\\"


def frame(data: bytes, final: bool, lines: bool) -> tuple[Bytes, Ints, int]:
    """Return the data as an array, each record's (start, end, problem), and the bytes used.

    Records stand one on each line, or else may span lines and stand in an array.
    """
    if lines and not final:  # the unfinished line serves as padding, which spares a copy
        text, used = np.frombuffer(data, np.uint8), whole_lines(data, PADDING)
        return text, _frame_lines(text, used), used
    text = np.frombuffer(data + b"\n" * PADDING, np.uint8)
    if lines:
        return text, _frame_lines(text, len(data)), len(data)
    return text, *_frame_documents(text, len(data), final)


@kernel
def _walk(data: Bytes, at: int, size: int) -> tuple[int, int]:
    """Return the end of the object that opens at `at`, or -1 if unfinished, and its depth."""
    depth = deepest = 0
    quoted = False
    while at < size:
        byte = peek(data, at)
        at += 1
        if byte == QUOTE:
            quoted = not quoted
        elif quoted:
            at += byte == _BACKSLASH
        elif byte == _OPEN or byte == _OPEN_LIST:
            depth += 1
            deepest = max(depth, deepest)
        elif byte == _CLOSE or byte == _CLOSE_LIST:
            depth -= 1
            if depth == 0:
                return at, deepest
    return -1, deepest


@kernel
def _frame_lines(data: Bytes, size: int) -> Ints:
    frames = np.empty((size // 2 + 1, 3), np.int64)
    at = count = 0
    while at < size:
        start = after_mark(data, at)
        end, brackets = count_before(data, start, LF, _OPEN, _OPEN_LIST)
        at = end + 1
        while start < end and peek(data, start) <= SPACE and data[start]:
            start += 1
        while start < end and peek(data, end - 1) <= SPACE and data[end - 1]:
            end -= 1
        if start == end:
            continue
        problem = 0
        if end - start > MAX_RECORD_BYTES:
            problem = _LONG
        elif brackets > MAX_JSON_DEPTH and _walk(data, start, end)[1] > MAX_JSON_DEPTH:
            problem = _DEEP
        elif peek(data, start) != _OPEN or peek(data, end - 1) != _CLOSE:
            problem = _NOT_OBJECT
        frames[count, 0], frames[count, 1], frames[count, 2] = start, end, problem
        count += 1
    return frames[:count]


@kernel
def _frame_documents(data: Bytes, size: int, final: bool) -> tuple[Ints, int]:
    """Frame objects up to the first problem, after which nothing marks the next record."""
    frames = np.empty((size // 2 + 1, 3), np.int64)
    at = count = used = 0
    while at < size:
        start = after_mark(data, at)
        byte = peek(data, start)
        if byte in (_COMMA, _OPEN_LIST, _CLOSE_LIST, SPACE, LF, CR, TAB):
            at = start + 1
            continue
        end, depth = _walk(data, start, size)
        problem = 0
        if depth > MAX_JSON_DEPTH:
            problem = _DEEP
        elif end - start > MAX_RECORD_BYTES:
            problem = _LONG
        elif end < 0 and not final and (byte == _OPEN or size - start < 3):
            break
        elif end < 0 or byte != _OPEN:
            problem = _NOT_OBJECT
        frames[count, 0], frames[count, 1], frames[count, 2] = start, end, problem
        count += 1
        at = used = size if problem else end
    return frames[:count], size if final else used
