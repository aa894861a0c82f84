"""The things that can be opened: files, the files of a folder, and pipes."""

import hashlib
import io
import logging
import os
import stat
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from streamproc.errors import InputError, SourceChangedError, printable
from streamproc.formats.streams import Rejoined

log = logging.getLogger(__name__)

_COPY_BYTES = 1 << 20
_FINGERPRINT_BYTES = 4096


class _FirstBytes(io.BufferedReader):
    """A file that seems to end at the size that it had when it was found."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(io.FileIO(path))
        self._size = size

    def read(self, size: int | None = -1, /) -> bytes:
        left = max(self._size - self.tell(), 0)
        return super().read(left if size is None or size < 0 else min(size, left))


class File:
    """A regular file, as it was when it was found. It may grow, but what is added is not read."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.path = path.absolute()
        self.name = name or printable(str(path))
        self._stamp = self._current_stamp()
        self.size = self._stamp[0]
        self._fingerprint = self._current_fingerprint()

    def identity(self) -> list[Any]:
        return [str(self.path), *self._stamp[:2]]

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        self.check()
        with _FirstBytes(self.path, self.size) as file:
            yield file

    def check(self) -> None:
        """Raise SourceChangedError if the file has changed, other than by growing."""
        self.has_grown()

    def has_grown(self) -> bool:
        """Whether the file is longer now. Raises SourceChangedError for any other change."""
        with suppress(OSError):
            if (stamp := self._current_stamp()) == self._stamp:
                return False
            longer = stamp[0] > self._stamp[0] and stamp[2] == self._stamp[2]
            if longer and self._current_fingerprint() == self._fingerprint:
                return True
        raise SourceChangedError(
            f"{self.name} changed while it was being read: use a copy, or a rotated log"
        )

    def close(self) -> None:
        """Only a pipe's copy has anything to release."""

    def _current_stamp(self) -> tuple[int, int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ino

    def _current_fingerprint(self) -> int:
        """Return a checksum of both ends of the original bytes, which appending leaves alone."""
        with _FirstBytes(self.path, self._stamp[0]) as file:
            head = file.read(_FINGERPRINT_BYTES)
            file.seek(max(self._stamp[0] - _FINGERPRINT_BYTES, 0))
            return zlib.crc32(head + file.read())


class PipeCopy(File):
    """A pipe's bytes in a private temporary file. Their digest identifies them.

    On Linux the file has no name, so that a kill leaves nothing. Workers reach it through /proc.
    """

    def __init__(self, stream: Rejoined, name: str) -> None:
        digest = hashlib.sha256()
        try:
            with ExitStack() as unless_copied:
                file, path = _temporary_file()
                unless_copied.enter_context(file)
                while data := stream.read(_COPY_BYTES):
                    digest.update(data)
                    file.write(data)
                file.flush()
                self._release: ExitStack | None = unless_copied.pop_all()
        except OSError as error:
            raise InputError(
                f"cannot spool {name} to {tempfile.gettempdir()}: {error.strerror};"
                " set TMPDIR to a folder with room for it"
            ) from None
        super().__init__(path, name)
        self._digest = digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_release": None}  # a worker must not remove the file

    def identity(self) -> list[Any]:
        return ["-", self.size, self._digest]

    def close(self) -> None:
        if self._release:
            self._release.close()


def _temporary_file() -> tuple[IO[bytes], Path]:
    descriptors = Path(f"/proc/{os.getpid()}/fd")
    if descriptors.is_dir():
        unnamed = tempfile.TemporaryFile()  # noqa: SIM115
        return unnamed, descriptors / str(unnamed.fileno())
    named = tempfile.NamedTemporaryFile(prefix="streamproc-")  # noqa: SIM115
    return named, Path(named.name)


class Pipe:
    """A stream that can be read once, after a look at its start."""

    size = 0

    def __init__(self, path: Path | None) -> None:
        self.name = printable(str(path)) if path else "standard input"
        if path is None and sys.stdin is None:
            raise InputError("standard input is closed")
        self._stream = path.open("rb") if path else sys.stdin.buffer
        self._owned = path is not None
        self._seen: io.BytesIO | None = io.BytesIO()
        self._token = uuid.uuid4().hex

    def identity(self) -> list[Any]:
        return ["-", self._token]

    def read(self, size: int, /) -> bytes:
        data = self._stream.read(size)
        if self._seen is not None:
            self._seen.write(data)
        return data

    def preview(self) -> Rejoined:
        """Return the stream, keeping what is read so that `open` can give it again."""
        assert self._seen is not None
        return Rejoined(self._seen.getvalue(), self)

    @contextmanager
    def open(self) -> Iterator[Rejoined]:
        if self._seen is None:
            raise InputError(
                "a pipe can be read only once without a spool: set TMPDIR to a folder with room"
            )
        seen, self._seen = self._seen.getvalue(), None
        yield Rejoined(seen, self._stream)

    def spooled(self) -> PipeCopy:
        try:
            with self.open() as stream:
                return PipeCopy(stream, self.name)
        finally:
            self.close()

    def check(self) -> None:
        """Do nothing, as a pipe cannot change."""

    def has_grown(self) -> bool:
        return False

    def close(self) -> None:
        if self._owned:
            self._stream.close()


def find_inputs(paths: Sequence[str | os.PathLike[str]]) -> Iterator[File | Pipe]:
    if not paths:
        raise InputError("no file was named")
    for given in dict.fromkeys(os.fspath(path) for path in paths):
        path = Path(given)
        try:
            mode = 0 if given == "-" else os.stat(given).st_mode  # noqa: PTH116, as Path("") is "."
            if stat.S_ISDIR(mode):
                files = _files_under(path, set())
                if not files:
                    raise InputError(f"the folder {printable(given)} holds no files")
                yield from map(File, files)
            elif stat.S_ISREG(mode):
                yield _shareable(path)
            else:
                yield Pipe(None if given == "-" else path)
        except (OSError, ValueError) as error:
            name = printable(str(getattr(error, "filename", None) or given))
            raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None


def _shareable(path: Path) -> File | Pipe:
    """Return the file by its resolved path, as /dev/stdin means another file in a worker."""
    target = path.resolve()
    return File(target, printable(str(path))) if target.exists() else Pipe(path)


def _files_under(folder: Path, visited: set[tuple[int, int]]) -> list[Path]:
    """Return the files in and below a folder. Links are followed, and no folder is listed twice."""
    status = folder.stat()
    if (status.st_dev, status.st_ino) in visited:
        return []
    visited.add((status.st_dev, status.st_ino))
    files = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            files += _files_under(path, visited)
        elif path.is_file():
            files.append(path)
        elif path.is_symlink() and not path.exists():
            log.warning("%s is left out: the link leads nowhere", printable(str(path)))
    return files
