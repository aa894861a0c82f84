"""The values at given paths of valid JSON objects, as spans of the text.

Decoding the records and taking the values from the objects would hold the GIL, and cost more.
"""

# ruff: noqa: SIM109 (in a kernel, `in` is a loop)

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamproc.formats.scanning import (
    QUOTE,
    SPACE,
    STRIDE,
    differences,
    lowest_bit,
    matches,
    peek,
    span_bits,
)
from streamproc.graph.arrays import Array, Bytes, Flags, Ints
from streamproc.graph.jit import inline, kernel
from streamproc.graph.labels import Labels

_SIMPLE, _ESCAPED, _OTHER = range(3)
_OPEN, _CLOSE, _COLON, _COMMA, _DOT, _BACKSLASH, _MINUS, _ZERO, _NULL = b"{}:,.\\-0n"
_LIST, _END_LIST = b"[]"


class Values(NamedTuple):
    texts: Labels
    """Empty where the value is absent or null."""
    unusual: Flags
    """Where it is neither a string nor an integer."""
    verbatim: bool
    """Whether no string had an escape."""


def values_at(text: Bytes, spans: Ints, paths: Sequence[str], lists: bool = False) -> list[Values]:
    """Return each path's first value in each record. A dot is part of a key or steps into one.

    With `lists`, a list stands for its first item.
    """
    names = [path.encode(errors="surrogatepass") + b"." for path in paths]
    letters = np.array(names).view(np.uint8).reshape(len(names), -1)
    stops = (1 << np.arange(len(names))) @ (letters == _DOT)
    lengths = np.array([len(name) - 1 for name in names])
    flat = np.concatenate([letters.ravel(), np.zeros(STRIDE, np.uint8)])
    starts, ends, kinds = _find(text, np.ascontiguousarray(spans), flat, lengths, stops, lists)
    return [_unescaped(Labels(text, starts[i], ends[i]), kinds[i]) for i in range(len(names))]


def _unescaped(texts: Labels, kinds: Array) -> Values:
    escaped = kinds == _ESCAPED
    if not escaped.any():
        return Values(texts, kinds == _OTHER, True)
    # Bad UTF-8 and lone surrogates pass through, to be refused with the rest of the bad labels.
    quoted = texts.take(escaped).prefixed(b'","').data.tobytes().decode(errors="surrogateescape")
    strings = json.loads(f'[{quoted[2:]}"]', strict=False)
    more = Labels.from_bytes([string.encode(errors="surrogatepass") for string in strings])
    texts.starts[escaped] = more.starts + len(texts.data)
    texts.ends[escaped] = more.ends + len(texts.data)
    data = np.concatenate([texts.data, more.data])
    return Values(Labels(data, texts.starts, texts.ends), kinds == _OTHER, False)


@inline
def _after_blanks(data: Bytes, at: int) -> int:
    while peek(data, at) <= SPACE:
        at += 1
    return at


@inline
def _ends_value(byte: int) -> bool:
    return byte <= SPACE or byte == _COMMA or byte == _CLOSE or byte == _END_LIST


@inline
def _value(data: Bytes, start: int) -> tuple[int, int, int]:
    """Return the span and the kind of the value that begins here."""
    end, kind = start + 1, _SIMPLE
    if peek(data, start) == QUOTE:
        while True:
            found = matches(data, end, QUOTE) | matches(data, end, _BACKSLASH)
            end += lowest_bit(found) if found else STRIDE
            if found and peek(data, end) == QUOTE:
                return start + 1, end, kind
            if found:
                end, kind = end + 2, _ESCAPED
    if peek(data, start) == _NULL or peek(data, start) == _END_LIST:
        return start, start, kind
    end = start + (peek(data, start) == _MINUS)
    while not _ends_value(peek(data, end)):
        if (
            peek(data, end) == _DOT
            and peek(data, end + 1) == _ZERO
            and _ends_value(peek(data, end + 2))
        ):
            break  # pandas writes whole numbers so
        kind = kind if _ZERO <= peek(data, end) <= _ZERO + 9 else _OTHER
        end += 1
    return start, end, kind


@inline
def _spelling(
    data: Bytes, start: int, end: int, letters: Bytes, width: int, done: int, paths: int
) -> int:
    """Return the paths, given as bits, that go on with this key after `done` letters."""
    left, span = paths, span_bits(start, end)
    while left:
        path, left = lowest_bit(left), left & (left - 1)
        spelled = path * width + done
        different = differences(data, start, letters, spelled) & span
        for at in range(STRIDE, end - start):
            different |= peek(data, start + at) != peek(letters, spelled + at)
        paths &= ~((different != 0) << path)
    return paths


@kernel
def _find(
    data: Bytes, spans: Ints, letters: Bytes, lengths: Ints, stops: Ints, lists: bool
) -> tuple[Ints, Ints, Array]:
    """Find the paths' values. Bit p of `stops[i]` says that a key of path p may end at letter i.

    `letters` holds the paths one after the other, each as long as `stops`, and then padding.
    """
    shape = len(lengths), len(spans)
    starts, ends = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    kinds = np.zeros(shape, np.uint8)
    outer = np.empty((len(stops) + 1, 2), np.int64)
    for row in range(len(spans)):
        missing = paths = (1 << len(lengths)) - 1  # `paths` lead through the present object
        done = depth = ignored = inner = inner_done = 0
        inner_at = key = escaped = -1
        at, end = spans[row, 0], spans[row, 1]
        at += 1
        while at < end and missing:
            marks = matches(data, at, QUOTE) | matches(data, at, _BACKSLASH)
            marks |= matches(data, at, _OPEN) | matches(data, at, _CLOSE)
            marks &= (1 << min(end - 1 - at, STRIDE)) - 1
            while marks:
                here, marks = at + lowest_bit(marks), marks & (marks - 1)
                byte = peek(data, here)
                if key < 0:  # between strings
                    if byte == QUOTE:
                        key = here + 1
                    elif here == inner_at:
                        outer[depth, 0], outer[depth, 1] = paths, done
                        paths, done, depth = inner, inner_done, depth + 1
                    elif byte == _OPEN or ignored:
                        ignored += 1 if byte == _OPEN else -1
                    else:
                        depth -= 1
                        paths, done = outer[depth, 0], outer[depth, 1]
                elif byte != QUOTE or here == escaped:
                    if byte == _BACKSLASH and here != escaped:
                        escaped = here + 1
                else:
                    start, key, stop = key, -1, done + here - key
                    if ignored or stop >= len(stops) or not stops[np.uint64(stop)] & paths:
                        continue
                    hits = _spelling(
                        data, start, here, letters, len(stops), done, stops[stop] & paths
                    )
                    colon = _after_blanks(data, here + 1)
                    if not hits & missing or peek(data, colon) != _COLON:
                        continue
                    value = _after_blanks(data, colon + 1)
                    item = value
                    if lists and peek(data, value) == _LIST:
                        item = _after_blanks(data, value + 1)
                    left = hits & missing
                    while left:
                        path, left = lowest_bit(left), left & (left - 1)
                        if lengths[np.uint64(path)] == stop:
                            cell = np.uint64(path), np.uint64(row)
                            starts[cell], ends[cell], kinds[cell] = _value(data, item)
                            missing ^= 1 << path
                    if hits & missing and peek(data, value) == _OPEN:
                        inner_at, inner, inner_done = value, hits, stop + 1
            at += STRIDE
    return starts, ends, kinds
