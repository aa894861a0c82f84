"""Reads goflow2's protobuf records, versions 1 and 2.

Protobuf does not name its schema, so a record is taken for goflow2's only if:

- each field that goflow2 defines has its wire type, and a value that goflow2 could have written;
- it has a flow type, or a time of this century;
- its two addresses do not both read as words, unless it also names the exporter or the EtherType.
"""

from dataclasses import dataclass
from string import ascii_letters, digits

import numpy as np

from streamproc.formats.limits import MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import Fault, Reader, Records
from streamproc.formats.scanning import LF, peek
from streamproc.formats.validation import Rules, validate
from streamproc.formats.values.addresses import from_packed
from streamproc.formats.values.ports import judge_numbers
from streamproc.formats.values.times import LATEST
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.jit import inline, kernel
from streamproc.graph.labels import Labels

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5
_TYPE, _SOURCE, _DESTINATION, _SOURCE_PORT, _DESTINATION_PORT = 1, 6, 7, 21, 22
_RECEIVED_S, _END_S, _RECEIVED_NS, _END_NS = 2, 5, 110, 112
_EXPORTER, _NEXT_HOP, _ETHER_TYPE = 11, 12, 30
_ADDRESS_FIELDS = _SOURCE, _DESTINATION, _EXPORTER, _NEXT_HOP
_NUMBER_FIELDS = *range(1, 6), 9, 10, *range(13, 39), *range(110, 113)
_WIRE_TYPES = np.full(max(_NUMBER_FIELDS) + 1, -1, np.int8)
"""By field number, or -1 where the versions differ or a custom mapping may add a field."""
_WIRE_TYPES[list(_NUMBER_FIELDS)], _WIRE_TYPES[list(_ADDRESS_FIELDS)] = _VARINT, _BYTES
_LAST_TYPE, _LAST_PORT = 10, 65_535
_YEAR_2000 = 946_684_800_000
_IN_WORDS = np.isin(np.arange(256), list(f"{ascii_letters}{digits} -._".encode()))

FOREIGN_SCHEMA = "the record is protobuf, but not of goflow2's schema"
_BROKEN, _CUT, _BAD_ADDRESS, _LONG, _FOREIGN = range(1, 6)
_PROBLEMS = {
    _FOREIGN: FOREIGN_SCHEMA,
    _BROKEN: "the record is not a goflow2 protobuf message",
    _CUT: "the protobuf record is shorter than its length prefix says",
    _BAD_ADDRESS: "an address is neither 4 nor 16 bytes long",
    _LONG: TOO_LONG,
}


@dataclass(frozen=True)
class ProtobufReader(Reader):
    prefixed: bool
    """Whether a varint length stands before each record, as in version 2 and in any file."""
    options: ReadOptions
    textual = False

    @property
    def description(self) -> str:  # type: ignore[override]
        name = "goflow2-protobuf" if self.prefixed else "goflow2-v1-protobuf"
        return f"{name}, from field {_SOURCE} to field {_DESTINATION}"

    def recognises(self, head: bytes, whole: bool) -> bool:
        """Return whether a file that begins so is protobuf, of goflow2's schema or another."""
        records, _ = self.parse(head, whole)
        return bool(len(records)) or {fault.reason for fault in records.faults} == {FOREIGN_SCHEMA}

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        return self._parse(Labels.from_bytes([data]), final)

    def parse_messages(self, messages: Labels) -> Records:
        return self._parse(messages, True)[0]

    def _parse(self, messages: Labels, final: bool) -> tuple[Records, int]:
        data = messages.data
        frames, used = _frame(data, messages.starts, messages.ends, self.prefixed, final)
        table = _read_fields(data, frames)
        good = table[5] == 0
        faults = zip(frames[~good, 0].tolist(), table[5, ~good].tolist(), strict=True)
        spans = table.compress(good, axis=1)
        raw = Records(
            from_packed(Labels(data, *spans[0:2])),
            from_packed(Labels(data, *spans[2:4])),
            spans[4] if self.options.times else None,
            ports=judge_numbers(spans[6:8], self.options.exclude_ports),
            faults=[Fault(offset, _PROBLEMS[problem]) for offset, problem in faults],
        )
        return validate(raw, frames[good, 0], Rules(), plain=True), used


@inline
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Return the value and the position after it, which is past `end` if it is unfinished."""
    value = shift = 0
    while at < end and shift < 70:
        byte = peek(data, at)
        value |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return value, at
    return 0, end + 1


@kernel
def _frame(data: Bytes, starts: Ints, ends: Ints, prefixed: bool, final: bool) -> tuple[Ints, int]:
    """Return each record's (offset, start, end, problem), and the bytes used."""
    frames = np.empty((len(starts) + (len(data) // 3 if prefixed else 0), 4), np.int64)
    count = 0
    for i in range(len(starts)):
        at, end = starts[i], ends[i]
        while at < end:
            if prefixed and data[at] == LF:  # goflow2's file transport ends each record with one
                at += 1
                continue
            length, start = _varint(data, at, end) if prefixed else (end - at, at)
            problem = 0
            if not 0 <= length <= MAX_RECORD_BYTES:
                problem = _LONG
            elif start + length > end:
                if not final:
                    return frames[:count], at
                problem = _CUT
            elif length < 2:
                problem = _BROKEN
            frames[count, 0], frames[count, 1] = at, start
            frames[count, 2], frames[count, 3] = start + length, problem
            count += 1
            at = end if problem else start + length
    return frames[:count], len(data)


@inline
def _is_word(data: Bytes, start: int, end: int) -> bool:
    at = start
    while at < end and _IN_WORDS[peek(data, at)]:
        at += 1
    return start < at == end


@kernel
def _read_fields(data: Bytes, frames: Ints) -> Ints:
    """Return a column for each frame.

    Its rows are the spans of the source and the destination, the time, the problem and two ports.
    """
    table = np.zeros((8, len(frames)), np.int64)
    table[6:] = -1
    for i in range(len(frames)):
        at, end, problem = frames[i, 1], frames[i, 2], frames[i, 3]
        kind = received = ended = 0
        foreign = corroborated = bad_address = False
        while at < end and not problem:
            key, at = _varint(data, at, end)
            number, wire, value = key >> 3, key & 7, 0
            if wire == _VARINT or wire == _BYTES:
                value, at = _varint(data, at, end)
            if 0 < number < len(_WIRE_TYPES):
                foreign |= _WIRE_TYPES[number] >= 0 and _WIRE_TYPES[number] != wire
            if wire == _VARINT:
                if number == _END_NS or number == _END_S:
                    ended = value // 1_000_000 if number == _END_NS else value * 1000
                elif number == _RECEIVED_NS or number == _RECEIVED_S:
                    received = value // 1_000_000 if number == _RECEIVED_NS else value * 1000
                    foreign |= value != 0 and not _YEAR_2000 <= received < LATEST
                elif number == _SOURCE_PORT or number == _DESTINATION_PORT:
                    table[6 + number - _SOURCE_PORT, i] = value
                    foreign |= not 0 <= value <= _LAST_PORT
                elif number == _TYPE:
                    kind = value
                corroborated |= number == _ETHER_TYPE
            elif wire == _BYTES and 0 <= value <= end - at:
                sized = value == 0 or value == 4 or value == 16
                if number == _SOURCE or number == _DESTINATION:
                    row = 2 * (number - _SOURCE)
                    table[row, i], table[row + 1, i] = at, at + value
                    bad_address |= not sized
                elif number == _EXPORTER:
                    foreign, corroborated = foreign or not sized, True
                at += value
            elif wire == _FIXED64 or wire == _FIXED32:
                at += 8 if wire == _FIXED64 else 4
            else:
                problem = _BROKEN
            if number <= 0 or at > end:
                problem = _BROKEN
        # The exporter's clock may be wrong, but goflow2 then adds the time that it received a flow.
        dated = received != 0 or _YEAR_2000 <= ended < LATEST
        foreign |= not 0 <= kind <= _LAST_TYPE or not (dated or (kind != 0 and ended == 0))
        if not corroborated and _is_word(data, table[0, i], table[1, i]):
            foreign |= _is_word(data, table[2, i], table[3, i])
        time = ended if 0 < ended < LATEST else received
        table[4, i] = time if time else NO_TIME
        table[5, i] = problem or (_FOREIGN if foreign else _BAD_ADDRESS if bad_address else 0)
    return table
