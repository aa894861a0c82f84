"""The reader of JSON: one object a line, pretty-printed objects, or an array of objects."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from streamproc.formats.columns import Choice, Columns
from streamproc.formats.json.scanner import Framing, scan
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import NO_ADDRESS, Fault, Reader, Records
from streamproc.formats.scanning import one_block, whole_lines
from streamproc.formats.validation import Rules, validate
from streamproc.graph.labels import Labels

_WRONG_TYPE = "an endpoint is neither a string nor an integer"


class Fields(NamedTuple):
    paths: tuple[str, ...]
    """The path of each of the columns' positions, in their order."""
    columns: Columns

    @classmethod
    def of(cls, names: Sequence[str], columns: Columns, options: ReadOptions) -> Self:
        columns = columns.needed(options)
        return cls(tuple(names[i] for i in columns.positions()), columns)


@dataclass(frozen=True, kw_only=True)
class ObjectsReader(Reader):
    """Finds the objects in a block of a file, or in each message, for a subclass to read."""

    lines: bool = True
    array: bool = False

    @abstractmethod
    def read(self, texts: Labels, framing: Framing) -> tuple[Records, int]:
        """Return the records in these spans of padded text, and the bytes used."""

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        size = whole_lines(data) if self.lines and not final else len(data)
        framing = Framing(self.lines, self.array, final or self.lines)
        return self.read(one_block(data, size), framing)

    def parse_messages(self, messages: Labels) -> Records:
        return self.read(messages, Framing())[0]


@dataclass(frozen=True)
class JsonReader(ObjectsReader):
    description: str
    spellings: tuple[Fields, ...]
    """A record with no endpoints under the first of these is tried under the others."""
    options: ReadOptions
    rules: Rules
    lists: bool = False
    """Whether a list stands for its first item, as from tshark and Elasticsearch's `fields`."""
    choice: Choice | None = None

    def read(self, texts: Labels, framing: Framing) -> tuple[Records, int]:
        (paths, columns), others = self.spellings[0], self.spellings[1:]
        objects, values, faults, used = scan(texts, framing, paths, self.lists)
        found = dict(zip(columns.positions(), (values[path] for path in paths), strict=True))
        raw = columns.read(lambda position: found[position].texts, self.options)
        ends = [found[position] for position in (*columns[:2], *columns.spare)]
        a, b = raw.sources, raw.destinations
        lacking = objects.take((a.starts == a.ends) & (b.starts == b.ends))
        offsets, wrong = objects.starts, reduce(np.logical_or, (end.unusual for end in ends))
        if wrong.any():
            faults += [Fault(offset, _WRONG_TYPE) for offset in offsets[wrong].tolist()]
            raw, offsets = raw.take(~wrong), offsets[~wrong]
        plain = all(end.plain for end in ends)
        records = validate(replace(raw, faults=faults), offsets, self.rules, plain=plain)
        if others and len(lacking):
            values = scan(lacking, Framing(), tuple(o.paths[0] for o in others), self.lists).values
            if likely := tuple(each for each in others if values[each.paths[0]].texts.ends.any()):
                records.skipped[NO_ADDRESS] -= len(lacking)
                rest = replace(self, spellings=likely).parse_messages(lacking)
                records = Records.join([records, rest])
        return records, used
