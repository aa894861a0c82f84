"""The address in a field that holds more: `ip:port`, `[ip]:port`, `outer,inner` or `SRC=ip`."""

import numpy as np

from streamproc.formats.scanning import (
    IS_HEX,
    QUOTE,
    SPACE,
    STRIDE,
    count_bits,
    matches,
    peek,
    span_bits,
)
from streamproc.graph.arrays import Bytes, Flags, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel
from streamproc.graph.labels import Labels

_COLON, _DOT, _COMMA, _EQUALS, _HASH, _OPEN, _CLOSE, _ZERO, _MINUS = b":.,=#[]0-"
_SLASH, _P = b"/p"
_KEY = np.array([chr(byte).isalnum() or chr(byte) in "_-" for byte in range(256)])
_LONGEST_IPV4 = 15


def hosts_in(fields: Labels) -> None:
    """Narrow the spans in place. A field that does not hold an address stays as it is."""
    _narrow(fields.data, fields.starts, fields.ends)


def ports_in(fields: Labels) -> Labels:
    """Return the text after each address and its separator, which is empty unless it is a port."""
    starts = fields.ends.copy()
    _find_ports(fields.data, fields.starts, fields.ends, starts)
    return Labels(fields.data, starts, fields.ends)


def stands_in(spares: Labels, firsts: Labels) -> Flags:
    """Mark the rows whose first field is empty or zeros, and whose spare one is an address."""
    lacking = _unspecified(firsts.data, firsts.starts, firsts.ends)
    if lacking.any():
        lacking &= ~_unspecified(spares.data, spares.starts, spares.ends)
        lacking &= _hold_addresses(spares.data, spares.starts, spares.ends)
    return lacking


@inline
def _is_digit(data: Bytes, at: int, end: int) -> bool:
    return at < end and 0 <= peek(data, at) - _ZERO <= 9


@lean_kernel
def _ipv4_end(data: Bytes, at: int, end: int) -> int:
    """Return where the four dotted numbers that begin here end, or -1."""
    for part in range(4):
        start = at
        while _is_digit(data, at, end):
            at += 1
        if not 1 <= at - start <= 3 or (part < 3 and (at == end or peek(data, at) != _DOT)):
            return -1
        at += part < 3
    return at


@lean_kernel
def _address_end(data: Bytes, start: int, end: int) -> int:
    """Return where the address that begins here ends, or -1. IPv6 may end in dotted IPv4."""
    at, group, colons, gap = start, start, 0, False
    while at < end and (IS_HEX[peek(data, at)] or peek(data, at) == _COLON):
        if peek(data, at) == _COLON:
            gap |= at == group and at > start
            group, colons = at + 1, colons + 1
        at += 1
    if colons and not (gap or colons >= 6):
        return -1
    dotted = _ipv4_end(data, group, end)
    return at if colons and dotted < 0 else dotted


@lean_kernel
def _has_path(data: Bytes, at: int, end: int) -> bool:
    """Whether a slash follows the port as in a URL, and not as in `443/tcp` or `53/udp`."""
    while _is_digit(data, at, end):
        at += 1
    protocol = end - at == 4 and peek(data, end - 1) | 0x20 == _P
    return at < end and peek(data, at) == _SLASH and not protocol


@lean_kernel
def _split(data: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """Return the address's start and end and the port's start, or else the whole span."""
    at = start
    while at < end and _KEY[peek(data, at)]:
        at += 1
    first = at + 1 if start < at < end and peek(data, at) == _EQUALS else start
    bracketed = first < end and peek(data, first) == _OPEN
    first += bracketed or (first < end and peek(data, first) == QUOTE)
    last = _address_end(data, first, end)
    if last < 0:
        return start, end, end
    if bracketed:
        while last < end and peek(data, last) != _CLOSE:  # a zone
            last += 1
        return first, last, min(last + 2, end)
    if last == end or peek(data, last) == _COMMA or peek(data, last) == QUOTE:
        return first, last, end
    if peek(data, last) == _COLON or peek(data, last) == _HASH:
        return (start, end, end) if _has_path(data, last + 1, end) else (first, last, last + 1)
    at = last + 1
    while at < end and _KEY[peek(data, at)]:  # a port, or tcpdump's name for it
        at += 1
    if peek(data, last) == _DOT and at > last + 1 and (at == end or peek(data, at) == _COLON):
        return first, last, last + 1
    return start, end, end


@inline
def _is_bare(data: Bytes, start: int, end: int) -> bool:
    """Whether the field is surely a plain address. Nearly every plain address passes."""
    if start + STRIDE > len(data):
        return False
    span = span_bits(start, end)
    dots, colons = matches(data, start, _DOT) & span, matches(data, start, _COLON) & span
    others = matches(data, start, _COMMA) | matches(data, start, _EQUALS)
    others = (others | matches(data, start, _HASH) | matches(data, start, _OPEN)) & span
    ipv4 = (colons == 0) & (count_bits(dots) <= 3) & (end - start <= _LONGEST_IPV4)
    ipv6 = (dots == 0) & (end - start <= STRIDE)
    return (others == 0) & (ipv4 | ipv6)


@lean_kernel
def _narrow(data: Bytes, starts: Ints, ends: Ints) -> None:
    for i in range(len(starts)):
        if not _is_bare(data, starts[i], ends[i]):
            starts[i], ends[i], _ = _split(data, starts[i], ends[i])


@lean_kernel
def _find_ports(data: Bytes, starts: Ints, ends: Ints, ports: Ints) -> None:
    for i in range(len(starts)):
        _, _, ports[i] = _split(data, starts[i], ends[i])


@kernel
def _unspecified(data: Bytes, starts: Ints, ends: Ints) -> Flags:
    """Mark the fields that are empty, `-`, `0.0.0.0` or `::`."""
    found = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        at = starts[i]
        while at < ends[i] and peek(data, at) in (_ZERO, _DOT, _COLON, _MINUS, SPACE):
            at += 1
        found[i] = at == ends[i]
    return found


@kernel
def _hold_addresses(data: Bytes, starts: Ints, ends: Ints) -> Flags:
    found = np.empty(len(starts), np.bool_)
    for i in range(len(starts)):
        found[i] = _address_end(data, starts[i], ends[i]) >= 0
    return found
