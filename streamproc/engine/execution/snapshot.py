"""The checkpoint file format.

    8 bytes   "STRMPROC"
    32 bytes  SHA-256 of all that follows
    4 bytes   format version, big-endian
    the rest  an .npz archive: the header as JSON bytes, and named arrays, never pickled

The first three fields will not change, so every release can tell damaged from too new.
"""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamproc.errors import InputError, UsageError
from streamproc.graph.arrays import Arrays

VERSION = 3
"""Each format has arrays that an earlier release would ignore, and then answer wrongly. A method
that finds them missing ends its run by the rules of the earlier format."""
_MAGIC = b"STRMPROC"
_CHECKED_FROM = len(_MAGIC) + 32


class DamagedSnapshotError(InputError):
    pass


class Snapshot(NamedTuple):
    header: bytes
    arrays: Arrays


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    """Write the file, and wait until it is on the disk."""
    with path.open("w+b") as file:
        file.write(bytes(_CHECKED_FROM) + VERSION.to_bytes(4))
        header = np.frombuffer(snapshot.header, np.uint8)
        np.savez(file, allow_pickle=False, header=header, **snapshot.arrays)
        file.seek(_CHECKED_FROM)
        digest = hashlib.file_digest(file, "sha256").digest()
        file.seek(0)
        file.write(_MAGIC + digest)
        file.flush()
        os.fsync(file.fileno())


def read_snapshot(path: Path) -> Snapshot:
    """Read the file. Raise DamagedSnapshotError, or UsageError if its format is too new."""
    with path.open("rb") as file:
        if file.read(_CHECKED_FROM) != _MAGIC + hashlib.file_digest(file, "sha256").digest():
            raise DamagedSnapshotError("it is damaged: its checksum does not match")
        file.seek(_CHECKED_FROM)
        if (version := int.from_bytes(file.read(4))) > VERSION:
            raise UsageError(
                f"the checkpoint {path} has format {version}, and this release reads up to "
                f"{VERSION}. Upgrade streamproc, or use another folder"
            )
        with np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
    return Snapshot(arrays.pop("header").tobytes(), arrays)
