"""The edge topic's record format, version 1.

Key: the two labels, the bytewise smaller first, joined by `|`; inside a label `%` is written
`%25` and `|` is written `%7C`. Value: the last-seen time in decimal epoch milliseconds.
"""

from collections.abc import Sequence

import numpy as np

from streamproc.graph.arrays import Bytes, Flags, Ints
from streamproc.graph.batch import NO_TIME, SOURCE_SIDE
from streamproc.graph.jit import inline, kernel
from streamproc.graph.labels import MAX_LABEL_BYTES, Labels
from streamproc.kafka.edge_topic.partitioning import partition_order

_BAR, _PERCENT, _ZERO, _TWO, _FIVE, _SEVEN, _UPPER_C, _LOWER_C = b"|%0257Cc"
_LONGEST_LABEL = MAX_LABEL_BYTES + len(SOURCE_SIDE)


def encode_keys(first: Labels, second: Labels) -> list[bytes]:
    return _to_list(join_keys(first, second))


def join_keys(first: Labels, second: Labels) -> Labels:
    return Labels(
        *_join(first.data, first.starts, first.ends, second.data, second.starts, second.ends)
    )


def encode_records(keys: Labels, times: Ints, partitions: int) -> tuple[list[bytes], list[bytes]]:
    """Return the keys and the values, in the order that is cheapest to produce."""
    order = partition_order(keys, partitions)
    return _to_list(keys.take(order)), encode_times(times[order])


def encode_times(times: Ints) -> list[bytes]:
    return _to_list(Labels.from_integers(times))


def decode_keys(keys: Sequence[bytes]) -> tuple[Labels, Labels, Flags]:
    """Return the two labels of each key, and which keys are well formed."""
    joined = _column(keys)
    data = joined.data.copy()
    bars, ends, valid = _split(data, joined.starts, joined.ends)
    return Labels(data, joined.starts, bars), Labels(data, bars + 1, ends), valid


def decode_times(values: Sequence[bytes]) -> Ints:
    """Return each value as a time, or NO_TIME where it is not a decimal number."""
    joined = _column(values)
    return _parse_decimals(joined.data, joined.starts, joined.ends)


def _column(items: Sequence[bytes]) -> Labels:
    """Join the items into one column. Finding separators is quicker than asking for each length."""
    data = np.frombuffer(b"\n".join(items), np.uint8)
    breaks = np.flatnonzero(data == ord("\n"))
    if len(breaks) != len(items) - 1:
        return Labels.from_bytes(items)
    return Labels(data, np.append(0, breaks + 1), np.append(breaks, len(data)))


def _to_list(column: Labels) -> list[bytes]:
    """Return the items. Splitting at separators is quicker than slicing each one out."""
    items = column.prefixed(b"\n").data.tobytes().split(b"\n")
    del items[0]
    if len(items) == len(column):
        return items
    slices = map(slice, column.starts.tolist(), column.ends.tolist())
    return list(map(column.data.tobytes().__getitem__, slices))


@inline
def _precedes(a: Bytes, b: Bytes) -> bool:
    for i in range(min(len(a), len(b))):
        if a[i] != b[i]:
            return bool(a[i] < b[i])
    return len(a) < len(b)


@kernel
def _join(
    a: Bytes, a_starts: Ints, a_ends: Ints, b: Bytes, b_starts: Ints, b_ends: Ints
) -> tuple[Bytes, Ints, Ints]:
    """Return the pairs' keys, ordered and escaped, as one buffer with each key's start and end."""
    out = np.empty(3 * (a_ends - a_starts + b_ends - b_starts + 1).sum(), np.uint8)
    starts, ends = np.empty_like(a_starts), np.empty_like(a_starts)
    at = 0
    for i in range(len(starts)):
        low, high = a[a_starts[i] : a_ends[i]], b[b_starts[i] : b_ends[i]]
        if _precedes(high, low):
            low, high = high, low
        starts[i] = at
        for label in (low, high):
            for byte in label:
                if byte == _BAR:
                    out[at], out[at + 1], out[at + 2] = _PERCENT, _SEVEN, _UPPER_C
                    at += 3
                elif byte == _PERCENT:
                    out[at], out[at + 1], out[at + 2] = _PERCENT, _TWO, _FIVE
                    at += 3
                else:
                    out[at] = byte
                    at += 1
            out[at] = _BAR
            at += 1
        ends[i] = at - 1
    return out[:at], starts, ends


@kernel
def _split(data: Bytes, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Flags]:
    """Unescape each key in place; return where its bar and its end now are, and if it is valid."""
    bars, new_ends = starts.copy(), ends.copy()
    valid = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        read = write = starts[i]
        found = 0
        while read < ends[i]:
            byte = data[read]
            read += 1
            if byte == _BAR:
                bars[i] = write
                found += 1
            elif byte == _PERCENT and read + 2 <= ends[i]:
                high, low = data[read], data[read + 1]
                if high == _TWO and low == _FIVE:
                    read += 2
                elif high == _SEVEN and low in (_UPPER_C, _LOWER_C):
                    byte = _BAR
                    read += 2
            data[write] = byte
            write += 1
        new_ends[i] = write
        first, second = bars[i] - starts[i], write - bars[i] - 1
        valid[i] = found == 1 and min(first, second) > 0 and max(first, second) <= _LONGEST_LABEL
    return bars, new_ends, valid


@kernel
def _parse_decimals(data: Bytes, starts: Ints, ends: Ints) -> Ints:
    numbers = np.full(len(starts), NO_TIME, np.int64)
    for i in range(len(starts)):
        if not 0 < ends[i] - starts[i] <= 18:
            continue
        number = 0
        for at in range(starts[i], ends[i]):
            digit = np.int64(data[at]) - _ZERO
            if not 0 <= digit <= 9:
                break
            number = 10 * number + int(digit)
        else:
            numbers[i] = number
    return numbers
