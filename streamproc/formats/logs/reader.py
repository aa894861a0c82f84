"""The reader of log lines. Arrow runs each pattern over a whole block of them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamproc.errors import quoted
from streamproc.formats.columns import Clock, Columns
from streamproc.formats.limits import MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.logs.patterns import ADDRESS, CLOCKS, LineFormat, with_plain_blanks
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import COMMENT, NO_ADDRESS, SUMMARY, Fault, Reader, Records
from streamproc.formats.scanning import CR, LF, whole_lines
from streamproc.formats.tables.arrow import spans
from streamproc.formats.validation import Rules, validate
from streamproc.graph.arrays import Flags, Ints
from streamproc.graph.labels import Labels

_MISSED = "lines such as {} are skipped, as their two addresses are in no form that is known"


@dataclass(frozen=True)
class LogReader(Reader):
    formats: tuple[LineFormat, ...]
    """A line that is not of the first kind is tried as the others."""
    options: ReadOptions
    rules: Rules

    @property
    def description(self) -> str:  # type: ignore[override]
        return f"{self.formats[0].name} (text)"

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        size = len(data) if final else whole_lines(data)
        lines, offsets = _lines(with_plain_blanks(data), size)
        long = pc.binary_length(lines).to_numpy() > MAX_RECORD_BYTES
        faults = [Fault(offset, TOO_LONG) for offset in offsets[long].tolist()]
        left = ~long & ~_matching(lines, r"^\s*$")
        comments = left & _matching(lines, r"^\s*#") if b"#" in data else long & left
        left &= ~comments
        parts = []
        for kind in self.formats:
            lines, offsets = lines.filter(left), offsets[left]
            records, left = self._read(kind, lines, offsets)
            parts.append(records)
            if not left.any():
                break
        else:
            parts.append(self._account_for(lines.filter(left), offsets[left]))
        records = Records.join(parts)
        records.skipped[COMMENT] += int(comments.sum())
        return replace(records, faults=records.faults + faults), size

    def _read(self, kind: LineFormat, lines: Any, offsets: Ints) -> tuple[Records, Flags]:
        """Return the records of this kind, and which lines are left."""
        names, patterns, columns = _fields(kind)
        matches = cache(lambda pattern: pc.extract_regex(lines, pattern))

        def field(position: int) -> Any:
            return pc.struct_field(matches(patterns[position]), names[position])

        found = pc.and_(field(0).is_valid(), field(1).is_valid()).to_numpy(zero_copy_only=False)

        def cells(position: int) -> Labels:
            return spans(field(position).filter(found))

        raw = columns.needed(self.options).read(cells, self.options)
        return validate(raw, offsets[found], self.rules, plain=True), ~found

    def _account_for(self, lines: Any, offsets: Ints) -> Records:
        """Count the lines that hold no flow, as skipped or as faults."""
        kind = self.formats[0]
        summaries = _matching(lines, kind.summaries and rf"^\s*(?:{kind.summaries})\s*$")
        broken = _matching(lines, kind.broken) & ~summaries
        others = ~summaries & ~broken
        missed = lines.filter(others & _matching(lines, rf"(?:{ADDRESS}).*[-=]>.*(?:{ADDRESS})"))
        return replace(
            Records.join([]),
            warnings=[_MISSED.format(quoted(line.as_py().strip(), 200)) for line in missed[:1]],
            skipped=Counter({SUMMARY: int(summaries.sum()), NO_ADDRESS: int(others.sum())}),
            faults=[Fault(offset, kind.complaint) for offset in offsets[broken].tolist()],
        )


def _lines(data: bytes, size: int) -> tuple[Any, Ints]:
    """Return the lines, each with its end, and where they begin."""
    text = np.frombuffer(data, np.uint8, size)
    bounds = np.concatenate([[0], np.flatnonzero((text == LF) | (text == CR)) + 1, [size]])
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(bounds) - 1, buffers), bounds[:-1]


def _matching(lines: Any, pattern: str) -> Flags:
    if not pattern:
        return np.zeros(len(lines), np.bool_)
    found: Flags = pc.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False)
    return found


@cache
def _fields(kind: LineFormat) -> tuple[list[str], list[str], Columns]:
    """Return each field's name and pattern, the endpoints first."""
    patterns = {"source": "", "destination": ""}
    for pattern in (*kind.patterns, *kind.times):
        patterns |= dict.fromkeys(re.compile(pattern).groupindex, pattern)
    places = {name: i for i, name in enumerate(patterns)}
    clocks = tuple(
        Clock(places[name], places.get("duration"), time_of_day=places.get("time_of_day"))
        if name == "start"
        else Clock(places[name])
        for name in CLOCKS
        if name in places
    )
    ports = tuple(places[name] for name in ("sport", "dport") if name in places)
    return list(patterns), list(patterns.values()), Columns(0, 1, clocks, ports=ports)
