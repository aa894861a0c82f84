"""Records that lie inside JSON documents: objects in a list, lines of text, or pairs."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.columns import Choice
from streamproc.formats.json.reader import ObjectsReader
from streamproc.formats.json.scanner import Framing, scan
from streamproc.formats.records import NO_ADDRESS, Fault, Reader, Records
from streamproc.graph.labels import Labels

Path = tuple[str, ...]


class Nest(NamedTuple):
    path: Path
    """The keys that lead to the records. Lists on the way are entered."""
    kind: type
    """What the records are: `dict`, `str`, or `list` for pairs."""


@dataclass(frozen=True)
class NestedReader(ObjectsReader):
    nest: Nest
    inner: Reader
    """Reads the records once they stand one on each line."""
    whole: bool = False

    @property
    def description(self) -> str:  # type: ignore[override]
        place = f"at {quoted('.'.join(self.nest.path))} in JSON" if self.nest.path else "in JSON"
        return f"pairs {place}" if self.nest.kind is list else f"{self.inner.description}, {place}"

    @property
    def choice(self) -> Choice | None:
        return getattr(self.inner, "choice", None)

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        if self.whole:
            return self._read([decode_whole(data)], [0], []), len(data)
        return super().parse(data, final)

    def read(self, texts: Labels, framing: Framing) -> tuple[Records, int]:
        objects, _, faults, used = scan(texts, framing)
        documents, offsets = [], []
        for row, start in enumerate(objects.starts.tolist()):
            try:
                documents.append(msgspec.json.decode(objects[row].decode(errors="replace")))
                offsets.append(start)
            except msgspec.DecodeError as error:
                faults.append(Fault(start, f"the record is not valid JSON ({error})"))
        return self._read(documents, offsets, faults), used

    def _read(self, documents: list[Any], offsets: list[int], faults: list[Fault]) -> Records:
        """Return the documents' records, each with the offset of its document."""
        texts = [as_lines(_gather(document, self.nest), self.nest.kind) for document in documents]
        ends, starts = np.cumsum([len(text) for text in texts]), np.array(offsets, np.int64)
        text = b"".join(texts)
        records, _ = self.inner.parse(text, True)
        for at, reason in records.faults:
            record = quoted(text[at : at + 400].partition(b"\n")[0])
            faults.append(
                Fault(offsets[np.searchsorted(ends, at, "right")], f"{reason}, in {record}")
            )
        return replace(
            records,
            offsets=starts[np.searchsorted(ends, records.offsets, "right")],
            skipped=records.skipped + Counter({NO_ADDRESS: texts.count(b"")}),
            faults=faults,
        )


def decode_whole(data: bytes) -> list[Any]:
    """Return the documents of a file."""
    try:
        return msgspec.json.Decoder().decode_lines(data.removeprefix(b"\xef\xbb\xbf"))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the JSON is truncated or malformed ({printable(str(error))})") from None


def is_pair(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], list | dict)


def _gather(document: Any, nest: Nest) -> list[Any]:
    found = [document]
    for key in nest.path:
        found = [each[key] for each in _entered(found) if isinstance(each, dict) and key in each]
    return [
        each for each in _entered(found, is_pair if nest.kind is list else None) if each is not None
    ]


def _entered(values: list[Any], is_record: Callable[[Any], bool] | None = None) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list) and not (is_record and is_record(value)):
            yield from _entered(value, is_record)
        else:
            yield value


def as_lines(records: list[Any], kind: type) -> bytes:
    if kind is str:
        return "".join(f"{record}\n" for record in records).encode(errors="replace")
    if kind is list:  # what is no pair stays as it is, to be refused as no object
        records = [
            {"source": r[0], "target": r[1]} if isinstance(r, list) and 2 <= len(r) <= 3 else [r]
            for r in records
        ]
    return msgspec.json.Encoder().encode_lines(records)
