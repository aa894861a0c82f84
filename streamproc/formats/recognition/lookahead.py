"""Reads beyond the sample, for the few questions that the sample cannot answer."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamproc.errors import InputError
from streamproc.formats.limits import MAX_RECORD_BYTES, MAX_WHOLE_BYTES
from streamproc.formats.records import COMMENT, Layout, Records
from streamproc.formats.scanning import LF
from streamproc.formats.streams import Content


@dataclass(frozen=True)
class Lookahead:
    opened: Callable[[], AbstractContextManager[Content]]
    """Opens the content at its start. A second call is costly for a pipe, which is spooled."""
    verify: bool = True
    """Whether to read a file through, to check the number of edges that it promises."""

    def load(self) -> bytes:
        with self.opened() as content:
            return load_whole(content)

    def count(self, layout: Layout, most: int) -> int | None:
        """Count the records until they are past `most`. Return None if one is malformed."""
        total = 0
        for (records,) in self._blocks(layout):
            if records.faults:
                return None
            total += len(records) + records.skipped.total() - records.skipped[COMMENT]
            if total > most:
                break
        return total

    def count_lines(self, start: int) -> int:
        """Count the line feeds from here on, which costs far less than parsing."""
        with self.opened() as content:
            content.start_at(start)
            blocks = iter(partial(content.read, MAX_RECORD_BYTES), b"")
            return sum(int(np.count_nonzero(np.frombuffer(b, np.uint8) == LF)) for b in blocks)

    def settle_dates(self, *layouts: Layout) -> Layout | None:
        """Return the day-first or the month-first layout, if the dates allow only one."""
        differ = False
        for both in self._blocks(*layouts):
            if any(each.faults for each in both):
                reach = [min(each.faults).offset if each.faults else np.inf for each in both]
                return None if reach[0] == reach[1] else layouts[reach[1] > reach[0]]
            differ |= not np.array_equal(np.asarray(both[0].time), np.asarray(both[1].time))
        return None if differ else layouts[0]

    def _blocks(self, *layouts: Layout) -> Iterator[list[Records]]:
        """Yield each block as each of these layouts reads it. They must frame it alike."""
        with self.opened() as content:
            content.start_at(layouts[0].start)
            carried, final = b"", False
            while not final and len(carried) <= 2 * MAX_RECORD_BYTES:
                fresh = content.read(MAX_RECORD_BYTES)
                data, final = carried + fresh, len(fresh) < MAX_RECORD_BYTES
                readings = [layout.reader.parse(data, final) for layout in layouts]
                yield [records for records, _ in readings]
                carried = data[readings[0][1] :]


def load_whole(content: Content) -> bytes:
    data = content.read(MAX_WHOLE_BYTES + 1)
    if len(data) > MAX_WHOLE_BYTES:
        raise InputError(
            f"this format is loaded whole, and the file is larger than the limit of"
            f" {MAX_WHOLE_BYTES:,} bytes for that: convert it to an edge list, or to records of"
            f" at most {MAX_RECORD_BYTES:,} bytes"
        )
    return data
