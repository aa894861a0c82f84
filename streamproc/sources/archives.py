"""A zip or tar archive as a folder of files."""

import io
import re
import tarfile
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any, BinaryIO, cast

from streamproc.errors import InputError, printable
from streamproc.formats.limits import check_expansion
from streamproc.formats.streams import Content
from streamproc.sources.inputs import File, Pipe

_ZIP, _TAR = re.compile(rb"PK\x03\x04"), re.compile(rb"(?s).{257}ustar[\0 ]")
_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError, ValueError)
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}
_HIDDEN = re.compile(r"(^|/)(\.[^/.]|__MACOSX/)|/$")
_MOST_TAR_MEMBERS = 100
"""Each is reached by unpacking all before it, so the work grows with the square of their number."""


class Member(File, ABC):
    """A file in an archive, which can be read only from its start."""

    def __init__(self, archive: File, name: str, size: int) -> None:
        self.path, self.name, self.size = archive.path, f"{archive.name}/{printable(name)}", size
        self._archive, self._inner_name = archive, name

    def identity(self) -> list[Any]:
        return [*self._archive.identity(), self._inner_name]

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        self.check()
        with ExitStack() as opened:
            with _unpacking():
                read = self._reader(opened)
            yield cast(BinaryIO, _Unpacked(read, self.size))

    def has_grown(self) -> bool:
        """Return False, as a member cannot grow. Raise if its archive has been changed."""
        self._archive.check()
        return False

    @abstractmethod
    def _reader(self, opened: ExitStack) -> Callable[[int], bytes]: ...


class _OpenZip:
    """A zip archive that its members share, so that each process reads its directory once."""

    def __init__(self, archive: File) -> None:
        self._archive = archive

    def __reduce__(self) -> tuple[Any, ...]:
        return _OpenZip, (self._archive,)

    @cached_property
    def file(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self._archive.path)

    def close(self) -> None:
        if file := self.__dict__.pop("file", None):
            file.close()


class _ZipMember(Member):
    def __init__(self, archive: File, shared: _OpenZip, info: zipfile.ZipInfo) -> None:
        super().__init__(archive, info.filename, info.file_size)
        self._shared, self._info = shared, info

    def close(self) -> None:
        self._shared.close()

    def _reader(self, opened: ExitStack) -> Callable[[int], bytes]:
        return opened.enter_context(self._shared.file.open(self._info)).read


class _TarMember(Member):
    def __init__(self, archive: File, info: tarfile.TarInfo) -> None:
        super().__init__(archive, info.name, info.size)
        self._offset = info.offset_data

    def _reader(self, opened: ExitStack) -> Callable[[int], bytes]:
        content = Content(opened.enter_context(self._archive.open()), None)
        content.start_at(self._offset)
        return content.read


class _Unpacked(io.RawIOBase):
    """A member's bytes. It cannot seek, as that would mean unpacking it again."""

    def __init__(self, read: Callable[[int], bytes], size: int) -> None:
        self._read, self._size, self._position = read, size, 0

    def read(self, size: int = -1, /) -> bytes:
        left = self._size - self._position
        with _unpacking():
            data = self._read(left if size < 0 else min(size, left))
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position


def is_archive(found: File | Pipe) -> bool:
    opened = nullcontext(found.preview()) if isinstance(found, Pipe) else found.open()
    with opened as raw, suppress(InputError):  # whoever reads it next will say what is wrong
        head = Content(raw, None).read(tarfile.BLOCKSIZE)
        return bool(_ZIP.match(head) or _TAR.match(head))
    return False


def members_of(archive: File) -> Sequence[File]:
    """Return the files that are not hidden. An office file or a cut zip is returned as it is."""
    with archive.open() as file:
        tarred = _TAR.match(Content(file, None).read(tarfile.BLOCKSIZE))
    members = _tar_members(archive) if tarred else _zip_members(archive)
    if not members:
        raise InputError("the archive holds no files")
    return sorted(members, key=lambda member: member.name)


def _zip_members(archive: File) -> Sequence[File]:
    with archive.open() as file, _unpacking():
        infos = zipfile.ZipFile(file).infolist() if zipfile.is_zipfile(file) else None
    if infos is None or _OFFICE_PARTS & {info.filename for info in infos}:
        return [archive]
    check_expansion(archive.size, sum(info.file_size for info in infos))
    if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in infos):
        # zipfile unpacks the others without a bound on memory, or not at all.
        raise InputError("the zip archive is not packed with deflate: unpack it into a pipe")
    shared = _OpenZip(archive)
    return [_ZipMember(archive, shared, i) for i in infos if not _HIDDEN.search(i.filename)]


def _tar_members(archive: File) -> Sequence[File]:
    members = []
    with archive.open() as file, _unpacking():
        content = Content(file, None)
        with tarfile.open(fileobj=cast(BinaryIO, content), mode="r|", tarinfo=_Header) as tar:
            for before, info in enumerate(tar):
                if info.issparse() or before == _MOST_TAR_MEMBERS:
                    raise InputError(
                        f"the tar archive has a sparse file or more than {_MOST_TAR_MEMBERS}"
                        " entries: unpack it"
                    )
                if info.isreg() and not _HIDDEN.search(info.name):
                    members.append(_TarMember(archive, info))
        while content.read(tarfile.RECORDSIZE):  # up to the compression's checksum
            pass
    return members


class _Header(tarfile.TarInfo):
    """Raises on a missing or damaged header, which tarfile would take for the archive's end."""

    @classmethod
    def fromtarfile(cls, tar: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(tar)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(error) from None


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except _ERRORS as error:
        detail = printable(str(error))[:200]
        raise InputError(f"the archive is truncated, corrupt or encrypted ({detail})") from None
