"""Cuts a stream into blocks of whole records, and parses and hashes them on other cores.

The caller's thread unpacks the next blocks and samples the last ones meanwhile. The kernels and
the inflater release the GIL, so threads are enough, and a script needs no main guard.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from streamproc.cores import usable_cores
from streamproc.formats.limits import MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.records import Fault, Reader, Records
from streamproc.formats.scanning import QUOTE, whole_lines
from streamproc.formats.streams import Content
from streamproc.formats.tables.reader import TableReader
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.contract import Split

_MAX_PARSERS = 4
"""One thread cannot unpack and sample fast enough for more."""
_USUAL_LINE_BYTES, _MAX_STRETCH = 80, 4
"""On several threads, longer lines get longer blocks, since each block costs turns at the GIL.
That trades some 40 MB for a twelfth of the time in `benchmarks.commands`."""


class ParsedBlock(NamedTuple):
    start: int
    data: bytes
    """Only the first `used` bytes are this block's."""
    records: Records
    batch: EdgeBatch
    used: int
    final: bool


class ParseContext(NamedTuple):
    """What a source asks of every file."""

    edges_of: Callable[[Records], EdgeBatch]
    """It is called on the parsing threads, while the text is still in their cache."""
    processes: int
    """How many share the cores."""


@dataclass
class BlockReader:
    content: Content
    reader: Reader
    block_bytes: int
    has_grown: Callable[[], bool]
    """If so, the last record may have been cut off in the writing."""
    context: ParseContext

    def read(self, split: Split) -> Generator[ParsedBlock, None, None]:
        """Yield the split's blocks in order. The content must stand at the split's start."""
        data, final = self._next(split.start, 0, split.end)
        parsers = 1 if final else min(usable_cores() // self.context.processes, _MAX_PARSERS)
        if parsers > 1:
            line_bytes = len(data) // (data.count(b"\n") + 1)
            self.block_bytes *= min(max(line_bytes // _USUAL_LINE_BYTES, 1), _MAX_STRETCH)
            with ThreadPoolExecutor(parsers, "parser") as pool:
                yield from self._overlapped(split, data, pool, ahead=parsers + 1)
            return
        at = split.start
        while True:
            yield (block := self._parse(at, data, whole=final, final=final))
            if final:
                return
            self.content.unread(data[block.used :])
            at += block.used
            data, final = self._next(at, len(data) - block.used, split.end)

    def _overlapped(
        self, split: Split, data: bytes, pool: ThreadPoolExecutor, ahead: int
    ) -> Iterator[ParsedBlock]:
        """Yield the blocks in order, while the pool parses up to `ahead` further ones."""
        queue: deque[Future[ParsedBlock]] = deque()
        at, final = split.start, False
        while not final:
            if used := self._sure_cut(data):
                queue.append(pool.submit(self._parse, at, data[:used], whole=True))
                while len(queue) > ahead:
                    yield queue.popleft().result()
            else:  # only the parser can tell where the next block begins
                queue.append(pool.submit(self._parse, at, data, whole=False))
                while len(queue) > 1:
                    yield queue.popleft().result()
                used = queue[-1].result().used
            self.content.unread(data[used:])
            at += used
            data, final = self._next(at, len(data) - used, split.end)
        queue.append(pool.submit(self._parse, at, data, whole=True, final=True))
        while queue:
            yield queue.popleft().result()

    def _next(self, at: int, carried: int, end: int | None) -> tuple[bytes, bool]:
        """Return what was put back plus one more block, and whether that is the last."""
        wanted = carried + self.block_bytes
        wanted = wanted if end is None else min(wanted, end - at)
        data = self.content.read(wanted)
        return data, len(data) < wanted or at + len(data) == end

    def _sure_cut(self, data: bytes) -> int | None:
        """Return an offset at which a record ends, or None if only parsing can find one."""
        if isinstance(self.reader, TableReader) and QUOTE in data:
            return None  # counting the quotes would cost as much as parsing
        return self.reader.boundary(data)

    def _parse(self, at: int, data: bytes, *, whole: bool, final: bool = False) -> ParsedBlock:
        """Parse one block. `whole` says that the data ends with a record's end."""
        if final and self.has_grown():
            whole = False
            data = data[: whole_lines(data)] if self.reader.textual else data
        records, used = self.reader.parse(data, whole)
        if len(data) - used > MAX_RECORD_BYTES + 1:
            records.faults.append(Fault(used, TOO_LONG))
        return ParsedBlock(at, data, records, self.context.edges_of(records), used, final)
