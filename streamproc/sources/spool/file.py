"""Batches in a temporary file: 16 bytes a record, 8 more with a time, and 3 more from a topic."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from streamproc.errors import StreamprocError
from streamproc.graph.arrays import Array, Arrays, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.jit import kernel, prefetch
from streamproc.graph.labels import Labels

_EDGE_COLUMNS = "u", "v", "present", "time", "partition"
_LABEL_COLUMNS = "data", "starts", "ends"
_DISK_FOLDER = "/var/tmp"
"""Unlike /tmp, which is often held in memory."""
_SHARE_OF_FREE_DISK = 0.5
_LOOKAHEAD = 16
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
    """A file that only its owner may read. On Linux it has no name, so a kill leaves nothing."""

    def __init__(self, *, labels: bool, shards: int = 1) -> None:
        """Create one of `shards` files that share the disk, or raise NoRoomError.

        With `labels`, it also keeps each node's label at least once. With several shards, a
        pickled copy lets another process on this machine read and append.
        """
        self._folder, self._keeps_labels, self.size = _folder(), labels, 0
        self._recent: Ids | None = None
        descriptors = Path(f"/proc/{os.getpid()}/fd")
        named = shards > 1 and not descriptors.is_dir()
        try:
            self._room = _SHARE_OF_FREE_DISK * shutil.disk_usage(self._folder).free / shards
            create = tempfile.NamedTemporaryFile if named else tempfile.TemporaryFile
            file = create(dir=self._folder)
        except OSError as error:
            raise self._no_room(error.strerror) from None
        self._path = Path(file.name) if named else descriptors / str(file.fileno())
        self._file: IO[bytes] | None = file
        self._is_copy = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_file": None, "_recent": None, "_is_copy": True}

    def append(self, batch: EdgeBatch) -> StoredBatch:
        """Write a batch at the end, or raise NoRoomError."""
        arrays = {name: getattr(batch, name) for name in _EDGE_COLUMNS}
        if self._keeps_labels and batch.labels:
            if self._recent is None:
                self._recent = np.zeros(_RECENT_NODES, np.uint64)
            rows = _rows_with_new_nodes(batch.u, batch.v, self._recent)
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
        """Return a batch that holds only labels: those written with this batch, repeats too."""
        arrays = self._read(stored, _LABEL_COLUMNS)
        labels = (Labels(**arrays), Labels.from_bytes([])) if arrays else None
        nothing = np.empty(0, np.uint64)
        return EdgeBatch(nothing, nothing, labels, records=stored.records)

    def clear(self) -> None:
        """Give the disk space back. Nothing can be read afterwards."""
        with suppress(OSError):
            os.ftruncate(self._descriptor(), 0)

    def disconnect(self) -> None:
        """Close the file if this is a copy, which opens it again when it has to."""
        if self._is_copy:
            self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _descriptor(self) -> int:
        if self._file is None:
            assert self._is_copy, "the spool is closed"
            self._file = self._path.open("r+b")
        return self._file.fileno()

    def _write(self, array: Array) -> _Column:
        column = _Column(self.size, array.dtype, len(array))
        if self.size + array.nbytes > self._room:
            raise self._no_room("it would take more than half of the free space")
        data = np.ascontiguousarray(array).view(np.uint8)
        try:
            while len(data):
                written = os.pwrite(self._descriptor(), data.data, self.size)
                data, self.size = data[written:], self.size + written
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
            if os.preadv(self._descriptor(), [array.data], offset) != array.nbytes:
                raise StreamprocError(f"the spool in {self._folder} has been cut short")
        return arrays

    def _no_room(self, cause: str | None) -> NoRoomError:
        return NoRoomError(f"there is no room for a spool in {self._folder} ({cause}; set TMPDIR)")


def _folder() -> str:
    usable = Path(_DISK_FOLDER).is_dir() and os.access(_DISK_FOLDER, os.W_OK)
    return os.environ.get("TMPDIR") or (_DISK_FOLDER if usable else tempfile.gettempdir())


@kernel
def _rows_with_new_nodes(u: Ids, v: Ids, recent: Ids) -> Ints:
    """Return the rows with a node that the direct-mapped cache `recent` lacks, and add those."""
    rows, count, mask = np.empty(len(u), np.int64), 0, np.uint64(len(recent) - 1)
    for i in range(len(u)):
        ahead = min(i + _LOOKAHEAD, len(u) - 1)
        prefetch(recent, u[ahead] & mask)
        prefetch(recent, v[ahead] & mask)
        is_new = (recent[u[i] & mask] != u[i]) | (recent[v[i] & mask] != v[i])
        recent[u[i] & mask], recent[v[i] & mask] = u[i], v[i]
        rows[count] = i
        count += is_new
    return rows[:count]
