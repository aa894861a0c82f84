"""The reader of packet captures, pcap and pcapng. Each IP packet is a record."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamproc.errors import InputError
from streamproc.formats.limits import MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import Fault, Layout, Reader, Records
from streamproc.formats.scanning import peek, read_number
from streamproc.formats.validation import Rules, validate
from streamproc.formats.values.addresses import from_packed
from streamproc.formats.values.ports import judge_numbers
from streamproc.formats.values.times import LATEST
from streamproc.graph.arrays import Array, Bytes, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.jit import kernel, lean_kernel
from streamproc.graph.labels import Labels

_MICROSECONDS, _NANOSECONDS, _BYTE_ORDER = 0xA1B2C3D4, 0xA1B23C4D, 0x1A2B3C4D
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_LINKS = {
    **dict.fromkeys((0, 108), (4, -1)),  # BSD loopback
    1: (14, 12),  # Ethernet
    **dict.fromkeys((12, 14, 101, 228, 229), (0, -1)),  # raw IP
    104: (4, 2),  # Cisco HDLC
    113: (16, 14),  # Linux cooked capture
    276: (20, 0),  # and its second version
}
"""By link type: the header's length, and where in it the EtherType is, if anywhere."""
_IPV4, _IPV6, _PPPOE, _MPLS, _VLAN, _OUTER_VLAN = 0x0800, 0x86DD, 0x8864, 0x8847, 0x8100, 0x88A8
_HOP_BY_HOP, _TCP, _UDP, _ROUTING, _FRAGMENT, _OPTIONS, _SCTP = 0, 6, 17, 43, 44, 60, 132
_CUT, _BROKEN, _JOINED, _LONG = range(1, 5)
_PROBLEMS = {
    _CUT: "the capture is truncated in the middle of a packet",
    _BROKEN: "the capture is corrupt: a block's lengths disagree",
    _JOINED: "another capture or interface begins here: rewrite the file with mergecap",
    _LONG: TOO_LONG,
}
_Interface = tuple[int, int, int, int]
"""Its entry in `_LINKS`, its clock's ticks a second, and the seconds to add to its times."""


@dataclass(frozen=True)
class CaptureReader(Reader):
    description: str
    big_endian: bool
    interfaces: tuple[_Interface, ...]
    options: ReadOptions
    textual = False

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        text = np.frombuffer(data, np.uint8)
        interfaces = np.array(self.interfaces, np.int64).reshape(-1, 4)
        frame = _frame_blocks if self.description == "pcapng" else _frame_packets
        packets, used, problem = frame(text, self.big_endian, interfaces)
        if final and used < len(data) and not problem:
            problem = _CUT
        fields = _read_headers(text, packets, interfaces)
        times = packets[:, 4]
        raw = Records(
            from_packed(Labels(text, fields[0], fields[0] + fields[1])),
            from_packed(Labels(text, fields[0] + fields[1], fields[0] + 2 * fields[1])),
            np.where((times > 0) & (times < LATEST), times, NO_TIME)
            if self.options.times
            else None,
            faults=[Fault(used, _PROBLEMS[problem])] if problem else [],
            ports=judge_numbers(fields[2:], self.options.exclude_ports),
        )
        return validate(raw, packets[:, 0], Rules(), plain=True), used


def capture_layout(head: bytes, options: ReadOptions) -> Layout | None:
    for order in "<>" if len(head) >= 24 else "":
        magic, _, mark, _, _, link = struct.unpack_from(f"{order}6I", head)
        if magic in (_MICROSECONDS, _NANOSECONDS):
            interface = (*_link(link & 0xFFFF), 10**6 if magic == _MICROSECONDS else 10**9, 0)
            return Layout(CaptureReader("pcap", order == ">", (interface,), options), 24)
        if magic == _SECTION and mark == _BYTE_ORDER:
            interfaces = tuple(_interfaces(head, order))
            start = min(struct.unpack_from(f"{order}I", head, 4)[0], len(head))
            return Layout(CaptureReader("pcapng", order == ">", interfaces, options), start)
    return None


def _link(number: int) -> tuple[int, int]:
    if number not in _LINKS:
        raise InputError(
            f"the capture's link type {number} is not read: export its addresses with"
            " tshark -T fields -E header=y -e frame.time_epoch -e ip.src -e ip.dst"
        )
    return _LINKS[number]


def _interfaces(head: bytes, order: str) -> Iterator[_Interface]:
    """Yield the interfaces that the start of a pcapng file describes."""
    at = 0
    while at + 12 <= len(head):
        kind, length, link = struct.unpack_from(f"{order}IIH", head, at)
        if length < 12 or at + length > len(head):
            return
        if kind == _INTERFACE:
            ticks, shift, option = 10**6, 0, at + 16
            while option + 8 <= at + length - 4:
                code, size, value = struct.unpack_from(f"{order}HHB", head, option)
                if code == _RESOLUTION_OPTION:
                    ticks = min(2 ** (value & 127) if value & 128 else 10**value, 10**15)
                elif code == _OFFSET_OPTION and option + 12 <= len(head):
                    (shift,) = struct.unpack_from(f"{order}q", head, option + 4)
                option += 4 + -(-size // 4) * 4
            yield (*_link(link), ticks, shift)
        at += length


@kernel
def _frame_packets(data: Bytes, big: bool, interfaces: Ints) -> tuple[Ints, int, int]:
    """Return each packet's (offset, start, end, interface, time), bytes used, and any problem."""
    packets = np.zeros((len(data) // 16, 5), np.int64)
    at = count = problem = 0
    while at + 16 <= len(data):
        seconds, length = read_number(data, at, 4, big), read_number(data, at + 8, 4, big)
        if seconds == _MICROSECONDS or seconds == _NANOSECONDS:
            problem = _JOINED
        elif length > MAX_RECORD_BYTES:
            problem = _LONG
        if problem or at + 16 + length > len(data):
            break
        packets[count, 0], packets[count, 1], packets[count, 2] = at, at + 16, at + 16 + length
        packets[count, 4] = (
            1000 * seconds + 1000 * read_number(data, at + 4, 4, big) // interfaces[0, 2]
        )
        at, count = at + 16 + length, count + 1
    return packets[:count], at, problem


@kernel
def _frame_blocks(data: Bytes, big: bool, interfaces: Ints) -> tuple[Ints, int, int]:
    """Return what `_frame_packets` does, for pcapng."""
    packets = np.zeros((len(data) // 12, 5), np.int64)
    at = count = problem = 0
    while at + 12 <= len(data):
        kind, length = read_number(data, at, 4, big), read_number(data, at + 4, 4, big)
        if kind == _SECTION or length > MAX_RECORD_BYTES:
            problem = _JOINED if kind == _SECTION else _LONG
        if problem or at + length > len(data):
            break
        if length < 12 or read_number(data, at + length - 4, 4, big) != length:
            return packets[:count], at, _BROKEN
        if kind == _PACKET or kind == _OLD_PACKET or kind == _SIMPLE_PACKET:
            interface, ticks, start, end = 0, 0, at + 12, at + length - 4
            if kind != _SIMPLE_PACKET:
                if length < 32 or read_number(data, at + 20, 4, big) > length - 32:
                    return packets[:count], at, _BROKEN
                interface = read_number(data, at + 8, 4 if kind == _PACKET else 2, big)
                ticks = read_number(data, at + 12, 4, big) << 32
                ticks |= read_number(data, at + 16, 4, big)
                start, end = at + 28, at + 28 + read_number(data, at + 20, 4, big)
            if interface >= len(interfaces):
                return packets[:count], at, _JOINED
            rate, shift = interfaces[interface, 2], interfaces[interface, 3]
            packets[count, 0], packets[count, 1], packets[count, 2] = at, start, end
            packets[count, 3] = interface
            packets[count, 4] = (
                ticks and 1000 * (ticks // rate + shift) + 1000 * (ticks % rate) // rate
            )
            count += 1
        at += length
    return packets[:count], at, problem


@lean_kernel
def _ip_start(data: Bytes, at: int, end: int, header: int, type_at: int) -> int:
    """Return where the IP header is, below the link's header and any tags, or else `end`."""
    if at + header >= end:
        return end
    kind = _IPV4 if type_at < 0 else read_number(data, at + type_at, 2, True)
    at += header
    while at + 8 <= end:
        if kind == _VLAN or kind == _OUTER_VLAN:
            kind, at = read_number(data, at + 2, 2, True), at + 4
        elif kind == _MPLS:
            kind, at = _IPV4 if peek(data, at + 2) & 1 else _MPLS, at + 4
        elif kind == _PPPOE:
            protocol = read_number(data, at + 6, 2, True)
            return at + 8 if protocol == 0x21 or protocol == 0x57 else end
        else:
            break
    return at if kind == _IPV4 or kind == _IPV6 else end


@kernel
def _read_headers(data: Bytes, packets: Ints, interfaces: Ints) -> Array:
    """Return four rows: where the addresses begin, their length or 0, and two ports or -1."""
    fields = np.zeros((4, len(packets)), np.int64)
    fields[2:] = -1
    for i in range(len(packets)):
        end, link = packets[i, 2], packets[i, 3]
        at = _ip_start(data, packets[i, 1], end, interfaces[link, 0], interfaces[link, 1])
        if at + 20 <= end and peek(data, at) >> 4 == 4:
            fields[0, i], fields[1, i] = at + 12, 4
            protocol = peek(data, at + 9)
            later_fragment = read_number(data, at + 6, 2, True) & 0x1FFF
            at += 4 * (peek(data, at) & 15)
        elif at + 40 <= end and peek(data, at) >> 4 == 6:
            fields[0, i], fields[1, i] = at + 8, 16
            protocol, later_fragment, at = peek(data, at + 6), 0, at + 40
            while at + 8 <= end and protocol in (_HOP_BY_HOP, _ROUTING, _FRAGMENT, _OPTIONS):
                if protocol == _FRAGMENT:
                    later_fragment = read_number(data, at + 2, 2, True) >> 3
                protocol, at = peek(data, at), at + 8 + 8 * peek(data, at + 1)
        else:
            continue
        if at + 4 <= end and not later_fragment and protocol in (_TCP, _UDP, _SCTP):
            fields[2, i] = read_number(data, at, 2, True)
            fields[3, i] = read_number(data, at + 2, 2, True)
    return fields
