"""Decide which records are flows, by the same rules for every format.

A kernel picks out the few labels that may be special, and Python judges each distinct one.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

import numpy as np

from streamproc.errors import quoted
from streamproc.formats.records import NO_ADDRESS, Fault, Records
from streamproc.formats.scanning import SPACE, peek
from streamproc.formats.values.addresses import has_early
from streamproc.formats.values.hosts import hosts_in
from streamproc.formats.values.kinds import PLACEHOLDERS
from streamproc.formats.values.numbers import drop_zero_fractions
from streamproc.formats.values.times import BAD_TIME
from streamproc.graph.arrays import Array, Bytes, Flags, Ints
from streamproc.graph.jit import lean_kernel
from streamproc.graph.labels import MAX_LABEL_BYTES, Labels

_CONTROL = re.compile(rb"[\x00\n\r]")
_SIEVE = 1 << 16
"""The slots in the filter of some 500 special words. About 1% of other names pass it too."""
_DOT, _NINE, _COLON = b".9:"
_SUSPECT = 255


class _Label(IntEnum):
    """What a label can be. A record is judged by the greater of its two."""

    FINE, NAME, WORD, NOT_ADDRESS, UNSET, EMPTY, CONTROL, NOT_UTF8, LONG = range(9)


_REASONS = {
    _Label.NOT_ADDRESS: "an endpoint is not an IP address",
    _Label.EMPTY: "one endpoint is empty",
    _Label.CONTROL: "a label holds a line break or a NUL byte",
    _Label.NOT_UTF8: "a label is not UTF-8 (name the encoding with --encoding)",
    _Label.LONG: f"a label is longer than the limit of {MAX_LABEL_BYTES:,} bytes",
}
UNREAD_TIME = (
    "the time is not an epoch number, year-month-day hour:minute:second, or a date that is"
    " clearly day-first or month-first (give --time-format day-first, month-first or a strptime"
    " pattern that fits it)"
)


@dataclass(frozen=True)
class Rules:
    lenient: bool = True
    """Whether a record with just one empty endpoint is skipped, and not malformed."""
    identifiers: bool = False
    """Whether the labels are numbers or addresses, so that a placeholder is no label."""
    unnamed: bool = False
    """Whether no label should be a name, so that a row with two may be a header or stray text."""
    numbers: bool = False
    """Whether the labels are numbers, so that a word among them gets a warning."""
    hosts: bool = False
    """Whether a label that holds an address, with a port for instance, stands for the address."""
    addresses: bool = False
    """Whether every label must look like an address."""
    words: frozenset[str] = frozenset()
    """Lower-case labels that may mean that a row is no record."""
    thorough: bool = False
    """Whether to go on after a fault. A file is refused at its first, and that must be quick."""


def validate(
    raw: Records,
    offsets: Ints,
    rules: Rules,
    *,
    plain: bool,
    excuse: Callable[[int], str | Fault | None] = lambda offset: None,
) -> Records:
    """Trim the labels in place and keep the flows.

    `plain` promises that the labels are ASCII with no NUL or line break. `excuse` is asked about
    the offset of a doubtful record, and may give a reason to skip it, or its fault.
    """
    raw = replace(raw, offsets=offsets)
    a, b = (_classify(labels, rules, plain) for labels in (raw.sources, raw.destinations))
    bad_time = raw.time is not None and bool((raw.time == BAD_TIME).any())
    if not (a.any() or b.any() or bad_time):
        return raw
    worst = np.maximum(a, b)
    unset = (worst == _Label.UNSET) | ((worst == _Label.EMPTY) & (rules.lenient | (a == b)))
    doubtful = (worst > _Label.WORD) | ((worst == _Label.WORD) & (rules.identifiers | (a == b)))
    doubtful |= np.minimum(a, b) >= _Label.NAME if rules.unnamed else False
    if raw.time is not None:
        doubtful |= raw.time == BAD_TIME
    keep = ~unset
    skipped, faults = raw.skipped + Counter({NO_ADDRESS: int(unset.sum())}), list(raw.faults)
    for row in np.flatnonzero(doubtful & keep):
        offset = int(offsets[row])
        verdict = excuse(offset)
        if verdict is None and worst[row] > _Label.WORD:
            verdict = Fault(offset, _REASONS[worst[row]])
        if verdict is None and raw.time is not None and raw.time[row] == BAD_TIME:
            verdict = Fault(offset, UNREAD_TIME)
        if isinstance(verdict, Fault):
            faults.append(verdict)
            if not rules.thorough:
                break
        elif verdict is not None:
            skipped[verdict] += 1
        keep[row] = verdict is None
    for labels, kinds in ((raw.sources, a), (raw.destinations, b)) if rules.numbers else ():
        words = np.flatnonzero(keep & (kinds > _Label.FINE))
        for row in words[labels.data[labels.starts[words]] > _DOT][:1]:
            raw.warnings.append(
                f"labels such as {quoted(labels[row])} stand among numbers, and are taken for"
                " nodes: give --format edges if they are"
            )
    return replace(raw.take(keep), skipped=skipped, faults=faults)


def _classify(labels: Labels, rules: Rules, plain: bool) -> Array:
    kinds = np.empty(len(labels), np.uint8)
    name = _Label.NAME.value * (rules.unnamed or rules.numbers)
    last = _NINE if rules.numbers else 255
    _screen(
        labels.data, labels.starts, labels.ends, _sieve(rules), rules.addresses, name, last, kinds
    )
    if not plain and not _is_text(labels):
        kinds[:] = _SUSPECT
    if rules.hosts:
        hosts_in(labels)
    else:
        drop_zero_fractions(labels)
    if kinds.any() and (odd := kinds == _SUSPECT).any():
        suspects = labels.take(odd)
        _, firsts, which = np.unique(suspects.ids(), return_index=True, return_inverse=True)
        kinds[odd] = np.array([_judge(suspects[row], rules) for row in firsts], np.uint8)[which]
    return kinds


def _is_text(labels: Labels) -> bool:
    joined = labels.prefixed(b" ").data.tobytes()
    try:
        joined.decode()
    except UnicodeDecodeError:
        return False
    return not any(byte in joined for byte in b"\0\n\r")


def _judge(label: bytes, rules: Rules) -> _Label:
    if len(label) > MAX_LABEL_BYTES:
        return _Label.LONG
    try:
        text = label.decode().lower()
    except UnicodeDecodeError:
        return _Label.NOT_UTF8
    if _CONTROL.search(label):
        return _Label.CONTROL
    if not text:
        return _Label.EMPTY
    if text == "-" or (rules.identifiers and text in PLACEHOLDERS):
        return _Label.UNSET
    if rules.addresses and "." not in text[:5] and ":" not in text[:5]:
        return _Label.NOT_ADDRESS
    if text in rules.words:
        return _Label.WORD
    identifier = text[0].isdigit() or text.count(":") > 1
    return _Label.NAME if (rules.unnamed or rules.numbers) and not identifier else _Label.FINE


@lru_cache(1 << 6)
def _sieve(rules: Rules) -> Flags:
    """Return a table that says by `_slot` whether a word needs a closer look."""
    sieve = np.zeros(_SIEVE, np.bool_)
    for word in filter(None, {"-", *PLACEHOLDERS, *rules.words}):
        letters = np.frombuffer(word.encode(), np.uint8)
        sieve[_slot(letters, 0, len(letters))] = True
    return sieve


@lean_kernel
def _slot(data: Bytes, start: int, end: int) -> int:
    """Return a hash of the length and four of the bytes, blind to ASCII case."""
    key = end - start
    for at in (start, (3 * start + end) >> 2, (start + end) >> 1, end - 1):
        key = key * 1021 + (peek(data, at) | 0x20)
    return (key * 0x9E3779B1 >> 16) % _SIEVE


@lean_kernel
def _trim(data: Bytes, start: int, end: int) -> tuple[int, int]:
    """Drop blanks, no-break and zero-width spaces and byte-order marks from both ends."""
    while True:
        before = end - start
        for blank, size in ((0x20, 1), (0x09, 1), (0xC2A0, 2), (0xE2808B, 3), (0xEFBBBF, 3)):
            head = tail = 0
            for i in range(size if end - start >= size else 0):
                head, tail = head << 8 | data[start + i], tail << 8 | data[end - size + i]
            if head == blank:
                start += size
            elif tail == blank:
                end -= size
        if end - start == before:
            return start, end


@lean_kernel
def _screen(
    data: Bytes,
    starts: Ints,
    ends: Ints,
    sieve: Flags,
    addresses: bool,
    name: int,
    last: int,
    kinds: Bytes,
) -> None:
    """Trim the spans, and mark those that `_judge` must see.

    Other words get `name`, as do numbers whose last byte is above `last`.
    """
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        if start < end and not (
            SPACE < peek(data, start) < 128 and SPACE < peek(data, end - 1) < 128
        ):
            starts[i], ends[i] = start, end = _trim(data, start, end)
        if not 0 < end - start <= MAX_LABEL_BYTES:
            kinds[i] = _SUSPECT
        elif addresses:
            dotted = has_early(data, start, end, _DOT) or has_early(data, start, end, _COLON)
            kinds[i] = 0 if dotted else _SUSPECT
        elif _DOT < peek(data, start) <= _NINE:
            kinds[i] = name * (peek(data, end - 1) > last)
        else:
            kind = _SUSPECT if sieve[_slot(data, start, end)] else name
            kinds[i] = 0 if kind and has_early(data, start, end, _COLON) else kind
