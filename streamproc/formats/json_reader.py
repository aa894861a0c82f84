"""The reader of JSON: one object a line, pretty-printed objects, or an array of objects."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from streamproc.errors import printable
from streamproc.formats.json_fields import FieldDecoder, Fields, decoder_for
from streamproc.formats.json_framing import PROBLEMS, frame
from streamproc.formats.records import NO_ADDRESS, Fault, Records
from streamproc.formats.scanning import whole_lines
from streamproc.formats.vetting import NOT_UTF8, Rules, vet
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.labels import Labels


@dataclass(frozen=True)
class JsonReader:
    description: str
    choices: tuple[Fields, ...]
    """A record with no endpoints under the first of these is tried under the others."""
    timezone: str
    rules: Rules = field(default_factory=Rules)
    lines: bool = True
    array: bool = False
    textual = True

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        text, frames, used = frame(data, final, self.lines)
        spans, bad = frames[:, :2], frames[:, 2] > 0
        problems = frames[bad][: None if self.rules.thorough else 1].tolist()
        faults = [Fault(start, PROBLEMS[problem]) for start, _, problem in problems]
        if self.array and final and not data.rstrip().endswith(b"]"):
            faults.append(Fault(len(data), "the JSON array is not closed"))
        if faults and not self.lines:
            return replace(Records.join([]), faults=faults), used
        if faults or not self.lines:
            records = self._read(*_gather(text, spans[~bad]), spans[~bad, 0], self.choices)
        else:
            records = self._read(text, spans, spans[:, 0], self.choices)
        return replace(records, faults=faults + records.faults), used

    def boundary(self, data: bytes) -> int | None:
        return (whole_lines(data) or None) if self.lines else None

    def _read(
        self, text: Bytes, spans: Ints, offsets: Ints, choices: tuple[Fields, ...]
    ) -> Records:
        """Read records that have only white space between them. Faults are put at `offsets`."""
        decoder = decoder_for(choices[0])
        objects, rows, faults = _decode(decoder, text, spans, self.rules.thorough)
        sources, destinations, plain = decoder.endpoints(objects)
        lacking = rows[
            (sources.starts == sources.ends) & (destinations.starts == destinations.ends)
        ]
        raw = Records(
            sources,
            destinations,
            decoder.times(objects, self.timezone),
            faults=[Fault(int(offsets[row]), reason) for row, reason in faults],
        )
        records = vet(raw, offsets[rows], self.rules, plain=plain)
        if not len(lacking) or len(choices) == 1:
            return records
        rest, rest_spans = _gather(text, spans[lacking])
        seen = rest.tobytes()
        others = tuple(c for c in choices[1:] if f'"{c.source[-1]}"'.encode() in seen)
        if not others:
            return records
        records.skipped[NO_ADDRESS] -= len(lacking)
        return Records.join([records, self._read(rest, rest_spans, offsets[lacking], others)])


def _gather(text: Bytes, spans: Ints) -> tuple[Bytes, Ints]:
    """A copy of just these records."""
    copy = Labels(text, spans[:, 0].copy(), spans[:, 1].copy()).prefixed(b"\n")
    return copy.data, np.column_stack([copy.starts, copy.ends])


def _decode(
    decoder: FieldDecoder, text: Bytes, spans: Ints, thorough: bool
) -> tuple[list[Any], Ints, list[tuple[int, str]]]:
    """The good records, their rows, and the rows and faults of the others.

    All are decoded in one call, and a bad one is found by halving.
    """
    objects: list[Any] = []
    good, faults = np.zeros(len(spans), np.bool_), list[tuple[int, str]]()
    ranges = [(0, len(spans))] if len(spans) else []
    while ranges and (thorough or not faults):
        low, high = ranges.pop()
        try:
            decoded = decoder.decode(text[spans[low, 0] : spans[high - 1, 1]].data)
            reason = "" if len(decoded) == high - low else "the line holds several JSON objects"
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
            reason = _explain(error)
        if not reason and high - low == len(spans):
            return decoded, np.arange(high), faults
        if not reason:
            objects += decoded
            good[low:high] = True
        elif high - low == 1:
            faults.append((low, reason))
        else:
            ranges += ((low + high) // 2, high), (low, (low + high) // 2)
    return objects, np.flatnonzero(good), faults


def _explain(error: Exception) -> str:
    detail = re.sub(r"JSON is malformed: | \(byte \d+\)", "", printable(str(error)[:200]))
    if isinstance(error, msgspec.ValidationError):
        return f"a field has the wrong type ({detail})"
    return NOT_UTF8 if "utf-8" in detail.lower() else f"the record is not valid JSON ({detail})"
