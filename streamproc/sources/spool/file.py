"""Batches in a temporary file: 16 bytes a record, 8 more with a time, and 3 more from a topic."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamproc.errors import StreamprocError
from streamproc.graph.arrays import Array, Arrays, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.jit import kernel
from streamproc.graph.labels import Labels

_EDGE_COLUMNS = "u", "v", "present", "time", "partition"
_LABEL_COLUMNS = "data", "starts", "ends"
_DISK_FOLDER = "/var/tmp"
"""Unlike /tmp, which is often held in memory."""
_SHARE_OF_FREE_DISK = 0.5
_RECENT_NODES = 1 << 20
"""Nodes whose label is known to be in the file, at 8 bytes each. Others' are written again."""


class NoRoomError(StreamprocError):
    pass


class _Column(NamedTuple):
    offset: int
    dtype: np.dtype[np.generic]
    length: int


class StoredBatch(NamedTuple):
    """Where one batch is, and what else there is to know of it."""

    columns: dict[str, _Column]
    records: int
    skipped: Mapping[str, int]


class SpoolFile:
    """It has no name and only its owner may read it, so even a killed process leaves nothing."""

    def __init__(self, *, labels: bool) -> None:
        """With `labels`, it also keeps each node's label at least once. Raises NoRoomError."""
        self._folder = _folder()
        self._recent = np.zeros(_RECENT_NODES, np.uint64) if labels else None
        self._size = 0
        try:
            self._room = _SHARE_OF_FREE_DISK * shutil.disk_usage(self._folder).free
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        except OSError as error:
            raise self._no_room(error.strerror) from None

    def append(self, batch: EdgeBatch) -> StoredBatch:
        """Raises NoRoomError."""
        arrays = {name: getattr(batch, name) for name in _EDGE_COLUMNS}
        if self._recent is not None and batch.labels:
            rows = _with_a_stranger(batch.u, batch.v, self._recent)
            labels = Labels.concatenate([side.take(rows).compacted() for side in batch.labels])
            arrays |= {name: getattr(labels, name) for name in _LABEL_COLUMNS}
        columns = {name: self._write(array) for name, array in arrays.items() if array is not None}
        return StoredBatch(columns, batch.records, batch.skipped)

    def edges(self, stored: StoredBatch, first: int = 0, stop: int | None = None) -> EdgeBatch:
        """Return the batch without its labels, or its rows from `first` to before `stop`."""
        arrays = self._read(stored, _EDGE_COLUMNS, slice(first, stop))
        optional = arrays.get("present"), arrays.get("time"), arrays.get("partition")
        return EdgeBatch(arrays["u"], arrays["v"], None, *optional, stored.records, stored.skipped)

    def labels(self, stored: StoredBatch) -> EdgeBatch:
        """No edges, but the labels that the batch was the first for a while to have."""
        arrays = self._read(stored, _LABEL_COLUMNS)
        labels = (Labels(**arrays), Labels.from_bytes([])) if arrays else None
        nothing = np.empty(0, np.uint64)
        return EdgeBatch(nothing, nothing, labels, records=stored.records)

    def close(self) -> None:
        self._file.close()

    def _write(self, array: Array) -> _Column:
        column = _Column(self._size, array.dtype, len(array))
        if self._size + array.nbytes > self._room:
            raise self._no_room("it would take more than half of the free space")
        data = np.ascontiguousarray(array).view(np.uint8)
        try:
            while len(data):
                written = os.pwrite(self._file.fileno(), data.data, self._size)
                data, self._size = data[written:], self._size + written
        except OSError as error:
            raise self._no_room(error.strerror) from None
        return column

    def _read(
        self, stored: StoredBatch, names: tuple[str, ...], rows: slice = slice(None)
    ) -> Arrays:
        arrays: Arrays = {}
        for name in stored.columns.keys() & names:
            offset, dtype, length = stored.columns[name]
            first, stop, _ = rows.indices(length)
            arrays[name] = array = np.empty(stop - first, dtype)
            offset += first * dtype.itemsize
            if os.preadv(self._file.fileno(), [array.data], offset) != array.nbytes:
                raise StreamprocError(f"the spool in {self._folder} has been cut short")
        return arrays

    def _no_room(self, cause: str | None) -> NoRoomError:
        return NoRoomError(f"there is no room for a spool in {self._folder} ({cause}; set TMPDIR)")


def _folder() -> str:
    usable = Path(_DISK_FOLDER).is_dir() and os.access(_DISK_FOLDER, os.W_OK)
    return os.environ.get("TMPDIR") or (_DISK_FOLDER if usable else tempfile.gettempdir())


@kernel
def _with_a_stranger(u: Ids, v: Ids, recent: Ids) -> Ints:
    """The rows with a node that the direct-mapped cache `recent` lacks. It then has them."""
    rows, count, mask = np.empty(len(u), np.int64), 0, np.uint64(len(recent) - 1)
    for i in range(len(u)):
        stranger = (recent[u[i] & mask] != u[i]) | (recent[v[i] & mask] != v[i])
        recent[u[i] & mask], recent[v[i] & mask] = u[i], v[i]
        rows[count] = i
        count += stranger
    return rows[:count]
