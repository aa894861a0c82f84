"""The IP address in a field, and one spelling for it.

That is RFC 5952 for IPv6, and dotted decimal without padding for IPv4 and for a mapped address.
"""

import numpy as np

from streamproc.formats.scanning import HEX_VALUES, marks, may_hold, peek, read_number, span_bits
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel
from streamproc.graph.labels import Labels

_COLON, _DOT, _PERCENT, _ZERO = b":.%0"
_LONGEST = 39
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


def normalise(labels: Labels) -> Labels:
    """Respell the addresses, keeping any `%zone`. Other labels stay as they are."""
    spans = labels.data, labels.starts, labels.ends
    if may_hold(labels.data, len(labels), _DOT, _COLON) and _any_to_respell(*spans):
        return Labels(*_respell(*spans))
    return labels


def from_packed(packed: Labels) -> Labels:
    """Spell addresses given as 4 or 16 bytes. Any other length gives an empty label."""
    return Labels(*_unpack(packed.data, packed.starts, packed.ends))


@inline
def has_early(data: Bytes, start: int, end: int, byte: int) -> bool:
    """Whether the byte is among the label's first five, as an address's first separator is."""
    return marks(data, start, end, byte) & 0b11111 != 0


@inline
def _is_padded(data: Bytes, start: int, end: int) -> bool:
    """Whether the label has dots, and a zero begins a longer part between them."""
    dots, zeros = marks(data, start, end, _DOT), marks(data, start, end, _ZERO)
    leading = zeros & (dots << 1 | 1) & ~(dots >> 1) & span_bits(start, end) >> 1
    return (leading != 0) & (dots != 0)


@lean_kernel
def _any_to_respell(data: Bytes, starts: Ints, ends: Ints) -> bool:
    for i in range(len(starts)):
        if has_early(data, starts[i], ends[i], _COLON) | _is_padded(data, starts[i], ends[i]):
            return True
    return False


@inline
def parse_ipv4(data: Bytes, at: int, end: int) -> int:
    """Return the address as a number, or -1. Leading zeros are padding, and do not mean octal."""
    address = 0
    for part in range(4):
        start, value = at, 0
        while at < end and at - start < 3 and 0 <= peek(data, at) - _ZERO <= 9:
            value = 10 * value + peek(data, at) - _ZERO
            at += 1
        if at == start or value > 255:
            return -1
        if (at != end) if part == 3 else (at == end or peek(data, at) != _DOT):
            return -1
        address, at = address << 8 | value, at + 1
    return address


@kernel
def parse_ipv6(data: Bytes, at: int, end: int, groups: Ints) -> bool:
    """Whether the text is an address. If so, `groups` gets its eight 16-bit groups."""
    count, gap = 0, -1
    if end - at >= 2 and data[at] == _COLON and data[at + 1] == _COLON:
        at, gap = at + 2, 0
    while at < end:
        start, value = at, 0
        while at < end and at - start < 4 and HEX_VALUES[peek(data, at)] >= 0:
            value = value << 4 | HEX_VALUES[peek(data, at)]
            at += 1
        if at == start or count == 8:
            return False
        if at < end and data[at] == _DOT:
            value = parse_ipv4(data, start, end)
            if value < 0 or count > 6 or _is_padded(data, start, end):
                return False
            groups[count] = value >> 16
            count, at = count + 1, end
        groups[count] = value & 0xFFFF
        count += 1
        if at < end:
            if data[at] != _COLON or at + 1 == end:
                return False
            at += 1
            if data[at] == _COLON and gap < 0:
                at, gap = at + 1, count
    if gap < 0 or count == 8:
        return gap < 0 and count == 8
    for i in range(7, gap - 1, -1):
        moved = i - (8 - count)
        groups[i] = groups[moved] if moved >= gap else 0
    return True


@inline
def _write_ipv4(address: int, out: Bytes, at: int) -> int:
    for part in range(4):
        value = address >> 24 - 8 * part & 255
        out[np.uint64(at)], at = _ZERO + value // 100, at + (value >= 100)
        out[np.uint64(at)], at = _ZERO + value // 10 % 10, at + (value >= 10)
        out[np.uint64(at)], out[np.uint64(at + 1)], at = _ZERO + value % 10, _DOT, at + 2
    return at - 1


@kernel
def _write(groups: Ints, out: Bytes, at: int) -> int:
    """Spell eight 16-bit groups at `out[at:]`, and return where the text ends."""
    gap, gap_end, run = 8, 9, 0
    for i in range(8):
        run = run + 1 if groups[i] == 0 else 0
        if run > gap_end - gap:
            gap, gap_end = i + 1 - run, i + 1
    if gap == 0 and gap_end == 5 and groups[5] == 0xFFFF:
        return _write_ipv4(groups[6] << 16 | groups[7], out, at)
    for i in range(8):
        if i == gap:
            out[at] = out[at + 1] = _COLON
            at += 2
        elif not gap < i < gap_end:
            out[at] = _COLON
            at += i != 0 and i != gap_end
            for shift in (12, 8, 4, 0):
                out[at] = _HEX[groups[i] >> shift & 15]
                at += groups[i] >> shift != 0 or shift == 0
    return at


@kernel
def _respell(data: Bytes, starts: Ints, ends: Ints) -> tuple[Bytes, Ints, Ints]:
    # No spelling grows by more than the one group that "::" stood for.
    out = np.empty((ends - starts).sum() + 2 * len(starts) + _LONGEST, np.uint8)
    bounds, groups = np.zeros(len(starts) + 1, np.int64), np.zeros(8, np.int64)
    to = 0
    for i in range(len(starts)):
        at, end = starts[i], ends[i]
        if has_early(data, at, end, _COLON):
            zone = at
            while zone < end and peek(data, zone) != _PERCENT:
                zone += 1
            if parse_ipv6(data, at, zone, groups):
                to, at = _write(groups, out, to), zone
        elif _is_padded(data, at, end):
            address = parse_ipv4(data, at, end)
            if address >= 0:
                to, at = _write_ipv4(address, out, to), end
        for j in range(at, end):
            out[np.uint64(to)] = peek(data, j)
            to += 1
        bounds[i + 1] = to
    return out[:to], bounds[:-1], bounds[1:]


@kernel
def _unpack(data: Bytes, starts: Ints, ends: Ints) -> tuple[Bytes, Ints, Ints]:
    out = np.empty((len(starts) + 1) * _LONGEST, np.uint8)
    bounds, groups = np.zeros(len(starts) + 1, np.int64), np.zeros(8, np.int64)
    to = 0
    for i in range(len(starts)):
        if ends[i] - starts[i] == 4:
            to = _write_ipv4(read_number(data, starts[i], 4, True), out, to)
        elif ends[i] - starts[i] == 16:
            for group in range(8):
                groups[group] = read_number(data, starts[i] + 2 * group, 2, True)
            to = _write(groups, out, to)
        bounds[i + 1] = to
    return out[:to], bounds[:-1], bounds[1:]
