"""Take the endpoints and the time out of JSON records, skipping the rest unparsed."""

from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamproc.formats.times import parse_times
from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.labels import Labels

Path = tuple[str, ...]
"""The keys that lead to a value."""


class Fields(NamedTuple):
    source: Path
    destination: Path
    times: tuple[Path, ...] = ()
    """The first of these that is set gives a record's time."""


class FieldDecoder:
    """Decodes records into structs that have only the wanted fields."""

    def __init__(self, fields: Fields) -> None:
        label, time = (str | int | None, ""), (msgspec.Raw, msgspec.Raw(b""))
        leaves: dict[Path, tuple[Any, Any]] = dict.fromkeys(fields[:2], label)
        leaves |= dict.fromkeys(fields.times, time)
        self._names: dict[Path, str] = {}
        self._fields = fields
        self.decode = msgspec.json.Decoder(self._struct(leaves)).decode_lines

    def endpoints(self, records: list[Any]) -> tuple[Labels, Labels, bool]:
        """The sources, the destinations, and whether they are ASCII with no NUL or line break."""
        sources, plain = self._labels(records, self._fields.source)
        destinations, also_plain = self._labels(records, self._fields.destination)
        return sources, destinations, plain and also_plain

    def times(self, records: list[Any], zone: str) -> Ints | None:
        times = None
        for path in self._fields.times:
            found = parse_times(_split(b"\0".join([*self._values(records, path, b""), b""])), zone)
            times = found if times is None else np.where(times == NO_TIME, found, times)
            if not (times == NO_TIME).any():
                break
        return times

    def _struct(self, leaves: dict[Path, tuple[Any, Any]], above: Path = ()) -> Any:
        members, keys = [], {}
        for i, key in enumerate(dict.fromkeys(path[0] for path in leaves)):
            name = self._names[*above, key] = f"f{i}"
            keys[name] = key
            if (key,) in leaves:
                members.append((name, *leaves[key,]))
            else:
                below = {path[1:]: leaf for path, leaf in leaves.items() if path[0] == key}
                inner = self._struct(below, (*above, key))
                members.append((name, inner | str | None, inner()))
        return msgspec.defstruct("Record", members, rename=keys, frozen=True, gc=False)

    def _values(self, records: list[Any], path: Path, missing: str | bytes) -> list[Any]:
        for depth in range(len(path)):
            name = self._names[path[: depth + 1]]
            try:
                records = _members(records, name)
            except AttributeError:  # a null or a string stands where an object should
                records = [getattr(record, name, missing) for record in records]
        return records

    def _labels(self, records: list[Any], path: Path) -> tuple[Labels, bool]:
        values = self._values(records, path, "")
        values.append("")
        try:
            text = "\0".join(values)
        except TypeError:
            values = ["" if value is None else str(value) for value in values]
            text = "\0".join(values)
        labels = _split(text.encode())
        if len(labels) != len(records):
            return Labels.from_bytes([value.encode() for value in values[:-1]]), False
        return labels, text.isascii() and "\n" not in text and "\r" not in text


decoder_for = cache(FieldDecoder)


def _members(records: list[Any], name: str) -> list[Any]:
    """Python reads an attribute that is spelled out three times as fast, so the usual ones are."""
    if name == "f0":
        return [record.f0 for record in records]
    if name == "f1":
        return [record.f1 for record in records]
    return list(map(attrgetter(name), records))


def _split(text: bytes) -> Labels:
    """The pieces of the text that a NUL ends."""
    data = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(data == 0)
    starts = np.zeros_like(ends)
    starts[1:] = ends[:-1] + 1
    return Labels(data, starts, ends)
