"""From a file's bytes to its content: decompressed, and in UTF-8 if it is text."""

import codecs
import io
import lzma
import re
from typing import Any, BinaryIO, Protocol, cast

from isal import igzip, isal_zlib

from streamproc.errors import InputError
from streamproc.formats.limits import check_expansion

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SKIP_BYTES = 1 << 20
_XZ_MEMORY = 256 << 20
"""The decoder's limit, which is four times what `xz -9` needs."""


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Rejoined(io.RawIOBase):
    """A stream with bytes that were already read from it put back in front."""

    def __init__(self, first: bytes, rest: _Readable) -> None:
        self._first, self._rest = io.BytesIO(first), rest

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        data = self._first.read(size)
        return data + self._rest.read(size - len(data)) if len(data) < size else data

    def readinto(self, buffer: Any, /) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Content:
    """Reads the content of an open file or pipe. Positions count bytes of the content."""

    def __init__(self, raw: BinaryIO | Rejoined, encoding: str | None) -> None:
        self._raw = raw
        magic = raw.read(10)
        self._stream: _Readable = Rejoined(magic, raw)
        self._compression = next((k for k, v in _COMPRESSIONS.items() if re.match(v, magic)), None)
        if self._compression:
            self._stream = _decompress(Rejoined(magic, raw), self._compression)
            magic = self._unpack(4)
            self._stream = Rejoined(magic, self._stream)
        encoding = next((name for mark, name in _MARKS.items() if magic.startswith(mark)), encoding)
        self._encoding = (
            "utf-8" if magic.startswith(b"PAR1") else codecs.lookup(encoding or "utf-8").name
        )
        self._decoder = codecs.getincrementaldecoder(self._encoding)()
        self._pending = b""
        self._lines = 0

    @property
    def plain(self) -> bool:
        """Whether the content is the file's own bytes."""
        return self._compression is None and self._encoding == "utf-8"

    def read(self, size: int) -> bytes:
        """Return exactly `size` bytes, or fewer at the end."""
        while len(self._pending) < size:
            if self._encoding == "utf-8":
                self._pending += self._unpack(size - len(self._pending))
                break
            data = self._unpack(size)
            self._pending += self._transcode(data)
            if not data:
                break
        data, self._pending = self._pending[:size], self._pending[size:]
        return data

    def unread(self, data: bytes) -> None:
        """Put back the end of what was read last."""
        if self._stream is self._raw:  # reading it again spares a copy of the next block
            self._raw.seek(-len(data), io.SEEK_CUR)
        else:
            self._pending = data + self._pending

    def start_at(self, position: int) -> None:
        """Move to a position in the content. Call this before the first read."""
        if self.plain and self._raw.seekable():
            self._raw.seek(position)
            self._stream = self._raw
            return
        while position and (data := self.read(min(position, _SKIP_BYTES))):
            position -= len(data)

    def _unpack(self, size: int) -> bytes:
        try:
            return self._stream.read(size)
        except (EOFError, OSError, isal_zlib.IsalError, lzma.LZMAError) as error:
            if self._compression is None or getattr(error, "errno", None):
                raise
            raise InputError(
                f"the {self._compression} data is truncated or corrupt ({error})"
            ) from None

    def _transcode(self, data: bytes) -> bytes:
        try:
            text = self._decoder.decode(data, not data).encode()
        except UnicodeError as error:
            good = data[: getattr(error, "start", 0)].count(b"\n")
            raise InputError(
                f"the text near line {self._lines + good + 1} is not {self._encoding}:"
                " name its encoding with --encoding"
            ) from None
        self._lines += text.count(b"\n")
        return text


class _Xz:
    """LZMAFile has no limit on memory, and takes a damaged second stream for the file's end."""

    def __init__(self, raw: Rejoined) -> None:
        self._raw, self._packed, self._unpacked = raw, 0, 0
        self._decoder = lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY)

    def read(self, size: int, /) -> bytes:
        pieces = []
        while size:
            data = b""
            if self._decoder.eof:
                data = self._decoder.unused_data.lstrip(b"\0")
                while not data and (more := self._more()):
                    data = more.lstrip(b"\0")
                if not data:
                    break
                self._decoder = lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY)
            elif self._decoder.needs_input and not (data := self._more()):
                raise EOFError("it ends before its end marker")
            pieces.append(self._decoder.decompress(data, size))
            size -= len(pieces[-1])
            self._unpacked += len(pieces[-1])
        check_expansion(self._packed, self._unpacked)
        return b"".join(pieces)

    def _more(self) -> bytes:
        data = self._raw.read(io.DEFAULT_BUFFER_SIZE)
        self._packed += len(data)
        return data


def _decompress(raw: Rejoined, compression: str) -> _Readable:
    if compression == "gzip":
        return cast(_Readable, igzip.IGzipFile(fileobj=raw, mode="rb"))  # faster than zlib
    if compression == "xz":
        return _Xz(raw)
    # Python's own bz2 takes a damaged second stream for the end of the file.
    import pyarrow

    stream: _Readable = pyarrow.CompressedInputStream(raw, compression)
    return stream
