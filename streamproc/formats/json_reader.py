"""The reader of JSON: one object a line, pretty-printed objects, or an array of objects."""

import re
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from streamproc.errors import printable
from streamproc.formats.json_fields import FieldDecoder, Fields, decoder_for
from streamproc.formats.json_framing import PROBLEMS, frame_documents, frame_lines
from streamproc.formats.records import NO_ADDRESS, Fault, Records
from streamproc.formats.scanning import padded, whole_lines
from streamproc.formats.vetting import Rules, vet
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.labels import Labels


@dataclass(frozen=True)
class JsonReader:
    description: str
    choices: tuple[Fields, ...]
    """A record with no endpoints under the first of these is tried under the others."""
    timezone: str
    lines: bool = True
    array: bool = False
    textual = True

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        if self.lines:
            used = len(data) if final else whole_lines(data)
            text = padded(data, used)
            frames = frame_lines(text, used)
        else:
            text = padded(data, len(data))
            frames, used = frame_documents(text, len(data), final)
        bad = frames[frames[:, 2] > 0]
        faults = [Fault(start, PROBLEMS[problem]) for start, _, problem in bad.tolist()]
        if self.array and final and not data.rstrip().endswith(b"]"):
            faults.append(Fault(len(data), "the JSON array is not closed"))
        spans = frames[frames[:, 2] == 0, :2]
        if faults:
            records = self._read_apart(text, spans, self.choices)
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
        objects: list[Any] = []
        rows, faults = _decode(decoder, text, spans, 0, len(spans), objects)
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
        records = vet(raw, offsets[rows], Rules(), plain=plain)
        if not len(lacking) or len(choices) == 1:
            return records
        rest, rest_spans = _gather(text, spans[lacking])
        seen = rest.tobytes()
        others = tuple(c for c in choices[1:] if f'"{c.source[-1]}"'.encode() in seen)
        if not others:
            return records
        records.skipped[NO_ADDRESS] -= len(lacking)
        return Records.join([records, self._read(rest, rest_spans, offsets[lacking], others)])

    def _read_apart(self, text: Bytes, spans: Ints, choices: tuple[Fields, ...]) -> Records:
        return self._read(*_gather(text, spans), spans[:, 0], choices)


def _gather(text: Bytes, spans: Ints) -> tuple[Bytes, Ints]:
    """A copy of just these records."""
    copy = Labels(text, spans[:, 0].copy(), spans[:, 1].copy()).prefixed(b"\n")
    return copy.data, np.column_stack([copy.starts, copy.ends])


def _decode(
    decoder: FieldDecoder, text: Bytes, spans: Ints, low: int, high: int, objects: list[Any]
) -> tuple[Ints, list[tuple[int, str]]]:
    """Add the good records in `spans[low:high]` to `objects`. Returns their rows, and the faults.

    All are decoded in one call, and a bad one is found by halving.
    """
    if low == high:
        return np.arange(0), []
    try:
        decoded = decoder.decode(text[spans[low, 0] : spans[high - 1, 1]].data)
        if len(decoded) == high - low:
            objects += decoded
            return np.arange(low, high), []
        reason = "the line holds more than one JSON object"
    except msgspec.ValidationError as error:
        reason = f"a field has the wrong type ({printable(str(error))[:200]})"
    except UnicodeDecodeError:
        reason = "a label is not UTF-8 (name the encoding with --encoding)"
    except (msgspec.DecodeError, RecursionError) as error:
        detail = re.sub(r"JSON is malformed: | \(byte \d+\)", "", str(error))
        reason = f"the record is not valid JSON ({detail})"
    if high - low == 1:
        return np.arange(0), [(low, reason)]
    middle = (low + high) // 2
    first, first_faults = _decode(decoder, text, spans, low, middle, objects)
    second, second_faults = _decode(decoder, text, spans, middle, high, objects)
    return np.concatenate([first, second]), first_faults + second_faults
