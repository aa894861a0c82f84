"""Decodes the messages of a raw flow topic into edge batches."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamproc.errors import InputError, UsageError
from streamproc.formats.binary.protobuf import FOREIGN_SCHEMA, ProtobufReader
from streamproc.formats.limits import MAX_MESSAGE_BYTES
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import Family
from streamproc.formats.recognition.documents import json_reader, objects_in
from streamproc.formats.recognition.fields import SAMPLE_RECORDS
from streamproc.formats.recognition.logs import log_reader
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.recognition.tables import address_table_reader, line_reader
from streamproc.formats.records import Fault, Reader, Records, no_ports
from streamproc.formats.scanning import PADDING
from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.graph.labels import Labels

log = logging.getLogger(__name__)

_UNKNOWN = "the message is in no format that is recognised (give --format or --columns)"
_OVERSIZED = f"the message is larger than the limit of {MAX_MESSAGE_BYTES:,} bytes"
_PORTLESS_FLOWS = 1000
"""So many flows without a port mean that the feed has none. Fewer could all be ICMP."""


class Decoded(NamedTuple):
    batch: EdgeBatch
    """The good records, those of a partly bad message too. It does not count the bad ones."""
    malformed: list[tuple[int, str]]
    """The index of each bad message, in order, and the reason."""


class MessageDecoder:
    """Recognises a topic's format and decodes it. A null or empty value holds no record.

    The format is replaced if another finds more flows in one batch than it has found in all,
    so a stray first message cannot fix the wrong one.
    """

    def __init__(self, options: ReadOptions) -> None:
        options.check()
        if options.families[0] in (Family.PARQUET, Family.CAPTURE, Family.GRAPH):
            raise UsageError(f"--format {options.format} is for files, not for a topic")
        self._options = options
        self.reader: Reader | None = None
        self._flows = 0
        self._ported = False

    def decode(
        self,
        values: Sequence[bytes | None],
        timestamps: Ints | None = None,
        retime: Callable[[Ints, Ints], Ints] | None = None,
    ) -> Decoded:
        """Decode a batch of messages.

        A record with no time takes its message's from `timestamps`, if that is above zero.
        `retime` is given each record's time and its message's index, and returns the times to use.
        """
        messages = [value or b"" for value in values]
        reasons: dict[int, str] = {}
        if messages and max(map(len, messages)) > MAX_MESSAGE_BYTES:
            reasons = {i: _OVERSIZED for i, m in enumerate(messages) if len(m) > MAX_MESSAGE_BYTES}
            messages = [b"" if i in reasons else m for i, m in enumerate(messages)]
        if self._options.encoding and self._options.families != (Family.PROTOBUF,):
            messages = [self._transcode(m, i, reasons) for i, m in enumerate(messages)]
        records = self._read(messages)
        self._flows += len(records)
        if self._options.exclude_ports and not self._ported:
            self._require_ports(records)
        if timestamps is not None:
            records = _timed_by_message(records, timestamps)
        if retime and records.time is not None:
            records = replace(records, time=retime(records.time, records.offsets))
        reasons |= dict(reversed(records.faults))
        return Decoded(records.batch(self._options.bipartite), sorted(reasons.items()))

    def _require_ports(self, records: Records) -> None:
        """Refuse a feed in which no port can be found, and so none excluded."""
        self._ported = records.ports is not None and bool(records.ports.any())
        hopeless = records.ports is None or self._flows >= _PORTLESS_FLOWS
        if self.reader and len(records) and hopeless and not self._ported:
            raise no_ports(self.reader.description)

    def _transcode(self, message: bytes, index: int, reasons: dict[int, str]) -> bytes:
        try:
            return message.decode(self._options.encoding or "utf-8").encode()
        except UnicodeError:
            reasons[index] = f"the message is not {self._options.encoding}"
            return b""

    def _read(self, messages: list[bytes]) -> Records:
        """Return the records, with each offset and fault at the index of its message."""
        if self.reader is None:
            best = replace(Records.join([]), faults=self._unrecognised(messages))
        else:
            best = _parse_any_framing(self.reader, messages)
        if len(best.faults) + best.skipped.total() <= self._flows + len(best):
            return best
        before = self.reader
        for reader in self._candidates(messages):
            records = _parse_any_framing(reader, messages)
            if len(records) > self._flows + len(best) or (
                not self._flows and not len(best) and len(records.faults) < len(best.faults)
            ):
                self.reader, best = reader, records
        if self.reader is not None and self.reader != before:
            log.info("Reading the messages as %s", self.reader.description)
            choice = getattr(self.reader, "choice", None)
            for warning in choice.warnings if choice else ():
                log.warning("%s", warning)
        return best

    def _unrecognised(self, messages: list[bytes]) -> list[Fault]:
        """Return a fault for each message that is not blank."""
        readers = (ProtobufReader(prefixed, self._options) for prefixed in (True, False))
        faults = (fault for reader in readers for fault in _parse(reader, messages).faults)
        foreign = {index for index, reason in faults if reason == FOREIGN_SCHEMA}
        return [
            Fault(i, FOREIGN_SCHEMA if i in foreign else _UNKNOWN)
            for i, message in enumerate(messages)
            if message.strip()
        ]

    def _candidates(self, messages: list[bytes]) -> Iterator[Reader]:
        options = self._options
        if Family.PROTOBUF in options.families and not options.columns:
            versions = (ProtobufReader(prefixed, options) for prefixed in (True, False))
            yield min(versions, key=lambda reader: len(_parse(reader, messages).faults))
        filled = [message for message in messages if message.strip()]
        objects = [message for message in filled if message.lstrip()[:1] in b"{["]
        if Family.JSON in options.families:
            sample = [each for m in objects[:SAMPLE_RECORDS] for each in objects_in(m, lines=False)]
            # A stray message may spoil the whole sample. With none, every producer is still known.
            for records in (sample, sample[len(sample) // 2 :][:1], []):
                with suppress(InputError):
                    yield json_reader(records, options, thorough=True)
        texts = [m for m in filled if m.lstrip()[:1] not in b"{[" and not m.count(b'"') % 2]
        head = b"\n".join(texts[:SAMPLE_ROWS])
        if head and (lines := log_reader(head, options, thorough=True)):
            yield lines
        elif head and Family.TABLE in options.families:
            yield from _table_readers(head, options)


def _table_readers(head: bytes, options: ReadOptions) -> Iterator[Reader]:
    """Yield only the table readers that the options or a header call for, as any text fits one."""
    for header in dict.fromkeys((options.header, False)):
        with suppress(InputError):
            reader = line_reader(head, replace(options, header=header), thorough=True)
            if options.format or options.numbered or reader.header:
                yield replace(reader, options=options)
    if flows := address_table_reader(head, options, thorough=True):
        yield flows


def _timed_by_message(records: Records, timestamps: Ints) -> Records:
    stamps = np.where(timestamps > 0, timestamps, NO_TIME)[records.offsets]
    if records.time is None:
        return replace(records, time=stamps)
    return replace(records, time=np.where(records.time == NO_TIME, stamps, records.time))


def _parse(reader: Reader, messages: list[bytes]) -> Records:
    lengths = np.fromiter(map(len, messages), np.int64, len(messages))
    ends = np.cumsum(lengths + 1) - 1
    data = np.frombuffer(b"\n".join([*messages, b"\n" * PADDING]), np.uint8)
    records = reader.parse_messages(Labels(data, ends - lengths, ends))
    records = replace(records, offsets=np.searchsorted(ends, records.offsets))
    if not records.faults:
        return records
    offsets, reasons = zip(*sorted(records.faults), strict=True)
    faults = list(map(Fault, np.searchsorted(ends, offsets).tolist(), reasons))
    return replace(records, faults=faults)


def _parse_any_framing(reader: Reader, messages: list[bytes]) -> Records:
    """Parse the messages. A bad one of protobuf is tried again with or without length prefixes."""
    records = _parse(reader, messages)
    if not records.faults or not isinstance(reader, ProtobufReader):
        return records
    other = replace(reader, prefixed=not reader.prefixed)
    still_bad = dict(_parse(other, messages).faults)
    # A message that is whole in the other framing is better described by its fault there.
    saved = {i for i, _ in records.faults if still_bad.get(i, FOREIGN_SCHEMA) == FOREIGN_SCHEMA}
    if not saved:
        return records
    rest = _parse(reader, [b"" if i in saved else m for i, m in enumerate(messages)])
    return Records.join([rest, _parse(other, [m * (i in saved) for i, m in enumerate(messages)])])
