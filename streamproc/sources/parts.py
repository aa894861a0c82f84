"""One file of a source: how it is cut into splits (stretches to be read) and read in blocks."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from streamproc.errors import InputError, quoted
from streamproc.formats.columns import Choice
from streamproc.formats.limits import MAX_RECORD_BYTES
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.container import recognise
from streamproc.formats.recognition.lookahead import Lookahead, load_whole
from streamproc.formats.records import BATCH_ROWS, Fault, Layout, Records
from streamproc.formats.streams import Content
from streamproc.formats.tables.reader import line_at
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.archives import Member
from streamproc.sources.blocks import BlockReader, ParseContext
from streamproc.sources.contract import Split
from streamproc.sources.inputs import File, Pipe

if TYPE_CHECKING:
    from streamproc.formats.binary.parquet import ParquetReader

BLOCK_BYTES = 1 << 20

Step = tuple[Records, EdgeBatch, Split | None]
"""Some records, their edges, and what is left of their split."""


class MalformedError(InputError):
    """A malformed record. The message begins with its place in the file."""


@dataclass
class StreamPart:
    """Text or protobuf, possibly compressed. Splits count bytes of the content."""

    input: File | Pipe
    layout: Layout
    plain: bool
    encoding: str | None

    @property
    def description(self) -> str:
        return self.layout.reader.description

    @property
    def bipartite(self) -> bool:
        return self.layout.bipartite

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.layout.warnings + (self.choice.warnings if self.choice else ())

    @property
    def choice(self) -> Choice | None:
        return getattr(self.layout.reader, "choice", None)

    @property
    def options(self) -> ReadOptions | None:
        """The reader's own options, which include the order of dates if that was found."""
        return getattr(self.layout.reader, "options", None)

    def splits(self, part: int, pieces: int) -> list[Split]:
        """Cut file number `part` into up to `pieces` splits. A packed file or a pipe is one."""
        start, size = self.layout.start, self.input.size
        if not self.plain or isinstance(self.input, Pipe):
            return [Split(part, start, None, size)]
        cuts = {start, size}
        window = 2 * MAX_RECORD_BYTES + 2
        with self.input.open() as file:
            for piece in range(1, pieces):
                at = size * piece // pieces - window
                if at >= start:
                    file.seek(at)
                    boundary = self.layout.reader.boundary(file.read(window))
                    cuts.add(start if boundary is None else at + boundary)
        return [Split(part, a, b, b - a) for a, b in pairwise(sorted(cuts))]

    def read(self, split: Split, context: ParseContext) -> Generator[Step, None, None]:
        with self.input.open() as raw:
            content = Content(raw, self.encoding)
            lines = _Lines()
            piped = isinstance(self.input, Pipe)
            if piped:
                lines.add(content.read(split.start))
            else:
                content.start_at(split.start)
            reader = BlockReader(
                content, self.layout.reader, BLOCK_BYTES, self.input.has_grown, context
            )
            with closing(reader.read(split)) as blocks:
                for start, data, records, batch, used, final in blocks:
                    if records.faults:
                        lines = lines if piped else self._lines_before(start)
                        raise self._malformed(min(records.faults), data, start, lines)
                    if piped:
                        lines.add(data[:used])
                    if split.end is not None:
                        left = split.end - start - used
                    else:
                        left = 0 if piped else min(self.input.size - raw.tell(), split.left)
                    rest = Split(split.part, start + used, split.end, left)
                    yield records, batch, None if final else rest

    def _lines_before(self, position: int) -> "_Lines":
        lines = _Lines()
        with self.input.open() as raw:
            content = Content(raw, self.encoding)
            while position and (data := content.read(min(position, BLOCK_BYTES))):
                lines.add(data)
                position -= len(data)
        return lines

    def _malformed(self, fault: Fault, data: bytes, at: int, lines: "_Lines") -> MalformedError:
        if not self.layout.reader.textual:
            return MalformedError(f"byte {at + fault.offset}: {fault.reason}")
        lines.add(data[: fault.offset])
        excerpt = quoted(line_at(data, fault.offset))
        return MalformedError(f"line {lines.count + 1}: {fault.reason}: {excerpt}")


class WholePart(StreamPart):
    """A document that each pass loads whole. Splits count its records."""

    @property
    def description(self) -> str:
        return f"{self.layout.reader.description}, loaded whole"

    def splits(self, part: int, pieces: int) -> list[Split]:
        return [Split(part, 0, None, self.input.size)]

    def read(self, split: Split, context: ParseContext) -> Generator[Step, None, None]:
        with self.input.open() as raw:
            data = load_whole(Content(raw, self.encoding))
        records, _ = self.layout.reader.parse(data, True)
        if records.faults:
            fault = min(records.faults)
            placed = self._malformed(fault, data, 0, _Lines())
            raise placed if fault.offset else InputError(fault.reason)
        for start in range(split.start, max(len(records), 1), BATCH_ROWS):
            end = start + BATCH_ROWS
            some = records.take(slice(start, end))
            left = self.input.size * (len(records) - end) // max(len(records), 1)
            rest = Split(split.part, end, None, left) if end < len(records) else None
            some = replace(some, skipped=Counter()) if start else some
            yield some, context.edges_of(some), rest


class _Lines:
    """Counts lines that end in LF, CR LF or CR."""

    def __init__(self) -> None:
        self.count = 0
        self._after_return = False

    def add(self, data: bytes) -> None:
        self.count += data.count(b"\n") - (self._after_return and data.startswith(b"\n"))
        if b"\r" in data:
            self.count += data.count(b"\r") - data.count(b"\r\n")
        self._after_return = data.endswith(b"\r") if data else self._after_return


@dataclass
class ParquetPart:
    """A Parquet file. Its splits count rows."""

    input: File
    reader: "ParquetReader"
    bipartite = False
    options = None

    @property
    def description(self) -> str:
        return self.reader.description

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.reader.table.choice.warnings

    @property
    def choice(self) -> Choice:
        return self.reader.table.choice

    def splits(self, part: int, pieces: int) -> list[Split]:
        groups = self.reader.groups
        cuts = {groups[(len(groups) - 1) * piece // pieces] for piece in range(pieces + 1)}
        return [self._split(part, start, end) for start, end in pairwise(sorted(cuts))]

    def read(self, split: Split, context: ParseContext) -> Generator[Step, None, None]:
        assert split.end is not None
        with self.input.open() as file:
            for records, at in self.reader.read(file, split.start, split.end):
                if records.faults:
                    row, reason = min(records.faults)
                    raise MalformedError(f"row {row + 1}: {reason}")
                rest = self._split(split.part, at, split.end) if at < split.end else None
                yield records, context.edges_of(records), rest

    def _split(self, part: int, start: int, end: int) -> Split:
        return Split(part, start, end, self.input.size * (end - start) // self.reader.groups[-1])


Part = StreamPart | ParquetPart


class _Recognition:
    """Opens an input as often as recognising it takes. A pipe is copied to a file to reopen it."""

    def __init__(self, found: File | Pipe, encoding: str | None) -> None:
        self.input, self._encoding = found, encoding
        self.plain: bool | None = None

    def spool(self) -> File:
        if isinstance(self.input, Pipe):
            self.input = self.input.spooled()
        return self.input

    @contextmanager
    def opened(self) -> Iterator[Content]:
        found = self.input if self.plain is None else self.spool()
        with nullcontext(found.preview()) if isinstance(found, Pipe) else found.open() as raw:
            content = Content(raw, self._encoding)
            self.plain = content.plain and not isinstance(found, Member)
            yield content


def open_part(found: File | Pipe, options: ReadOptions, *, verify: bool = True) -> Part:
    """Recognise the input's format, and return its part. A pipe of Parquet is copied to a file."""
    recognition = _Recognition(found, options.encoding)
    try:
        if layout := recognise(Lookahead(recognition.opened, verify), options):
            kind = WholePart if layout.whole else StreamPart
            return kind(recognition.input, layout, bool(recognition.plain), options.encoding)
        if isinstance(found, Member):
            raise InputError("Parquet cannot be read inside an archive: unpack it")
        from streamproc.formats.binary.parquet import ParquetReader  # pyarrow is slow to import

        file = recognition.spool()
        with file.open() as raw:
            return ParquetPart(file, ParquetReader.recognise(raw, options))
    except BaseException:
        if recognition.input is not found:
            recognition.input.close()
        raise
