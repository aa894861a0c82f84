"""Writes a history's changes to a changelog topic, and reads the history back.

The history is what `serve` knows of past traffic: a Bloom filter for each slice of time, and a
summary of arrays. The changelog holds named byte strings. Each array is one, replaced when it
differs. Each filter is one, to which changed blocks are appended until a copy would be cheaper.
"""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator

import numpy as np
from isal import isal_zlib

from streamproc.errors import SourceChangedError
from streamproc.graph.arrays import Array, Arrays
from streamproc.kafka.changelog import Changelog, DamagedChangelogError
from streamproc.methods.changes.baseline.slices import PENDING, SETTLED
from streamproc.methods.changes.history import History
from streamproc.sketches.bloom import BloomFilter

_MAX_APPENDED = 200
"""The most records appended to one filter before it is rewritten. It bounds a restore's time."""
_LENGTH_BYTES = 8


class HistoryTopic:
    """Stores a history in a changelog, and tracks what the topic already holds."""

    def __init__(self, changelog: Changelog) -> None:
        self._changelog = changelog
        self._digests: dict[str, bytes] = {}
        self._filters: set[str] = set()
        """The names of the filters in the topic. Only their changed blocks need writing."""

    def read_into(self, history: History, tick: Callable[[], None]) -> None:
        """Fill an empty history. Raises DamagedChangelogError or SourceChangedError."""
        strings = self._changelog.read(tick)
        filters = {name for name in strings if name.startswith((PENDING, SETTLED))}
        summary = {
            name: next(_unpacked(strings[name]))["array"] for name in strings.keys() - filters
        }
        if summary and not history.merge(summary):
            raise SourceChangedError("baseline_edges has changed")
        for name in filters:
            kind, end = name.split(".")
            seen = history.slices.filter_of(kind, int(end))
            for blocks in _unpacked(strings.pop(name)):
                seen.merge(blocks)
            seen.take_changes()
            tick()
        self._filters = filters
        self._digests = {name: _digest(array) for name, array in summary.items()}

    def write(self, history: History) -> None:
        """Write what has changed since the last read or write, in one transaction."""
        summary, before = history.summary(), self._digests
        self._digests = {name: _digest(array) for name, array in summary.items()}
        replaced = {
            name: _packed({"array": array})
            for name, array in summary.items()
            if self._digests[name] != before.get(name)
        }
        appended, logged, self._filters = {}, self._filters, set()
        settled = history.slices.filters[SETTLED]
        for kind, slices in history.slices.filters.items():
            for end, seen in slices.items():
                self._filters.add(name := f"{kind}.{end}")
                # A pending slice will be folded into a settled one, whose bits it need not repeat.
                into = (
                    settled.get(history.horizon.settled_end(end - 1)) if kind == PENDING else None
                )
                changes = seen.take_changes(into)
                if name not in logged:
                    replaced[name] = _packed(changes)
                elif self._is_long(name, seen):
                    replaced[name] = _packed(seen.to_arrays())
                elif len(changes["blocks"]):
                    appended[name] = _packed(changes)
        self._changelog.write(replaced, appended, self._filters | summary.keys())

    def _is_long(self, name: str, seen: BloomFilter) -> bool:
        """Return whether so much was appended to a filter that a fresh copy should replace it."""
        log = self._changelog
        return log.sizes[name] > 2 * seen.nbytes or (
            log.records[name] > _MAX_APPENDED + seen.nbytes // log.record_bytes
        )


def _digest(array: Array) -> bytes:
    return hashlib.sha256(array.tobytes()).digest()


def _packed(arrays: Arrays) -> bytes:
    """Return a length, and then a zlib stream of an .npz archive without pickles."""
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **arrays)
    data: bytes = isal_zlib.compress(archive.getbuffer())
    return len(data).to_bytes(_LENGTH_BYTES) + data


def _unpacked(string: bytes) -> Iterator[Arrays]:
    """Yield the arrays of each `_packed` piece in the string."""
    stream = io.BytesIO(string)
    while length := stream.read(_LENGTH_BYTES):
        try:
            data = isal_zlib.decompress(stream.read(min(int.from_bytes(length), len(string))))
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = dict(archive)
        except (isal_zlib.error, ValueError, zipfile.BadZipFile) as error:
            raise DamagedChangelogError(f"a record of the history is damaged ({error})") from None
        yield arrays
