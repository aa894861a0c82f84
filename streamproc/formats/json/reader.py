"""The reader of JSON: one object a line, pretty-printed objects, or an array of objects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, Self

import msgspec
import numpy as np

from streamproc.formats.columns import Choice, Columns
from streamproc.formats.json.fields import values_at
from streamproc.formats.json.framing import PROBLEMS, frame
from streamproc.formats.json.syntax import doubtful
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import NO_ADDRESS, Fault, Reader, Records
from streamproc.formats.validation import Rules, validate
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.labels import Labels

_WRONG_TYPE = "an endpoint is neither a string nor an integer"
_skim = msgspec.json.Decoder(msgspec.Raw).decode_lines


class Fields(NamedTuple):
    paths: tuple[str, ...]
    """The path of each of the columns' positions, in their order."""
    columns: Columns

    @classmethod
    def of(cls, names: Sequence[str], columns: Columns, options: ReadOptions) -> Self:
        columns = columns.needed(options)
        return cls(tuple(names[i] for i in columns.positions()), columns)


@dataclass(frozen=True)
class JsonReader(Reader):
    description: str
    spellings: tuple[Fields, ...]
    """A record with no endpoints under the first of these is tried under the others."""
    options: ReadOptions
    rules: Rules
    lists: bool = False
    """Whether a list stands for its first item, as from tshark and Elasticsearch's `fields`."""
    choice: Choice | None = None
    lines: bool = True
    array: bool = False

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        text, spans, faults, used = valid_spans(data, final, self.lines, self.array, self.rules)
        records = self._read(text, spans, self.spellings, data.isascii())
        return replace(records, faults=faults + records.faults), used

    def _read(
        self, text: Bytes, spans: Ints, spellings: tuple[Fields, ...], plain: bool
    ) -> Records:
        paths, columns = spellings[0]
        found = dict(
            zip(columns.positions(), values_at(text, spans, paths, self.lists), strict=True)
        )
        raw = columns.read(lambda position: found[position].texts, self.options)
        ends = [found[position] for position in (*columns[:2], *columns.spare)]
        a, b = raw.sources, raw.destinations
        lacking = (a.starts == a.ends) & (b.starts == b.ends)
        offsets, wrong = spans[:, 0], reduce(np.logical_or, (end.unusual for end in ends))
        if wrong.any():
            faults = [Fault(offset, _WRONG_TYPE) for offset in offsets[wrong].tolist()]
            raw, offsets = replace(raw.take(~wrong), faults=faults), offsets[~wrong]
        records = validate(
            raw, offsets, self.rules, plain=plain and all(end.verbatim for end in ends)
        )
        if len(spellings) == 1 or not lacking.any():
            return records
        rest = spans[lacking]
        others = values_at(text, rest, [each.paths[0] for each in spellings[1:]], self.lists)
        likely = tuple(
            each
            for each, values in zip(spellings[1:], others, strict=True)
            if (values.texts.starts < values.texts.ends).any()
        )
        if not likely:
            return records
        records.skipped[NO_ADDRESS] -= len(rest)
        return Records.join([records, self._read(text, rest, likely, plain)])


def valid_spans(
    data: bytes, final: bool, lines: bool, array: bool, rules: Rules
) -> tuple[Bytes, Ints, list[Fault], int]:
    """Return the data as an array, the spans of its valid objects, its faults and the bytes used.

    The doubtful ones are decoded all at once, and halving finds a bad one.
    """
    text, frames, used = frame(data, final, lines)
    faults: list[Fault] = []
    good = ~doubtful(text, frames)
    pending = [] if good.all() else [np.flatnonzero(~good)]
    while pending and (rules.thorough or not faults):
        rows = pending.pop()
        reason = _complaint(text, frames[rows])
        if reason is None:
            good[rows] = True
        elif len(rows) == 1:
            faults.append(Fault(int(frames[rows[0], 0]), reason))
        else:
            pending += rows[len(rows) // 2 :], rows[: len(rows) // 2]
    if array and final and not data.rstrip().endswith(b"]"):
        faults.append(Fault(len(data), "the JSON array is not closed"))
    return text, (frames if good.all() else frames[good])[:, :2], faults, used


def _complaint(text: Bytes, frames: Ints) -> str | None:
    """Return why these records are not all valid, or None if they are."""
    if problem := frames[:, 2].max():
        return PROBLEMS[problem]
    text = Labels(text, frames[:, 0].copy(), frames[:, 1].copy()).prefixed(b"\n").data
    try:
        records = _skim(text.data)
    except (msgspec.DecodeError, RecursionError) as error:
        detail = re.sub(r"JSON is malformed: | \(byte \d+\)", "", str(error))
        return f"the record is not valid JSON ({detail})"
    # "}" before "{" is valid only between records, so no record can reach across two frames.
    return None if len(records) == len(frames) else "the line holds several JSON objects"
