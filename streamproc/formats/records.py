"""What every reader returns, and what it promises."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from streamproc.errors import InputError
from streamproc.formats.scanning import whole_lines
from streamproc.formats.values.addresses import normalise
from streamproc.formats.values.ports import EXCLUDED, NO_PORT
from streamproc.graph.arrays import Array, Bytes, Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.graph.labels import Labels

NO_ADDRESS, HEADER, SUMMARY = "no_address", "header", "summary"
EXCLUDED_PORT, COMMENT, ZERO = "excluded_port", "comment", "zero"
"""The reasons for skipping a record."""
BATCH_ROWS = 1 << 15
"""For input that comes in rows. Its arrays stay in the cache, and Python's share is small."""


class NoEdgesError(InputError):
    """The file is of a kind that holds no edges, so among others it can be left out."""


def no_ports(description: str) -> InputError:
    return InputError(
        f"--exclude-ports needs ports, and the records have no ports when read as {description}"
    )


def no_times() -> InputError:
    return InputError(
        "a window needs times, and this input has none that is recognised. "
        "Name the time as a third column: --columns SOURCE,DESTINATION,TIME"
    )


class Fault(NamedTuple):
    """A malformed record."""

    offset: int
    reason: str


@dataclass(frozen=True)
class Records:
    """The flows in a stretch of input, and an account of its other records."""

    sources: Labels
    destinations: Labels
    time: Ints | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    faults: list[Fault] = field(default_factory=list)
    offsets: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Where in the input each flow's record begins. `validate` sets it."""
    ports: Bytes | None = None
    """Each flow's verdict from `values.ports`. None unless ports are asked for and could exist."""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        times = [np.full(len(part), NO_TIME) if part.time is None else part.time for part in parts]
        ports = [np.zeros(len(p), np.uint8) if p.ports is None else p.ports for p in parts]
        return cls(
            Labels.concatenate([part.sources for part in parts]),
            Labels.concatenate([part.destinations for part in parts]),
            np.concatenate(times) if any(part.time is not None for part in parts) else None,
            sum((part.skipped for part in parts), Counter()),
            [fault for part in parts for fault in part.faults],
            np.concatenate([np.empty(0, np.int64), *(part.offsets for part in parts)]),
            np.concatenate(ports) if any(part.ports is not None for part in parts) else None,
            [warning for part in parts for warning in part.warnings],
        )

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Array | slice) -> Self:
        return replace(
            self,
            sources=self.sources.take(rows),
            destinations=self.destinations.take(rows),
            time=None if self.time is None else self.time[rows],
            offsets=self.offsets[rows] if len(self.offsets) else self.offsets,
            ports=None if self.ports is None else self.ports[rows],
        )

    def batch(self, bipartite: bool) -> EdgeBatch:
        """Return the flows as edges, without those on an excluded port."""
        kept = self
        if self.ports is not None and self.ports.max(initial=NO_PORT) == EXCLUDED:
            kept = self.take(np.flatnonzero(self.ports != EXCLUDED))
        skipped = self.skipped + Counter({EXCLUDED_PORT: len(self) - len(kept)})
        ends = normalise(kept.sources), normalise(kept.destinations)
        return EdgeBatch.from_labels(
            *ends, bipartite=bipartite, time=kept.time, skipped=dict(skipped)
        )


class Reader(ABC):
    """Reads one layout. It keeps no state, so it can begin at any record."""

    description: str
    """The format and the columns, for the user."""
    textual = True
    """Whether the input is text, so that an error gives a line number and not a byte offset."""
    lines = True
    """Whether each record of the text has a line of its own."""

    @abstractmethod
    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        """Return the whole records at the start of `data`, and their length. `final` ends input."""

    def parse_messages(self, messages: Labels) -> Records:
        """Return the records of these messages, whose buffer has a line feed after each one."""
        return self.parse(messages.data.tobytes(), True)[0]

    def boundary(self, data: bytes) -> int | None:
        """Return a place in `data` that is between records, wherever `data` was cut from.

        `data` is twice as long as a record may be. Return None if no such place can be told.
        """
        return (whole_lines(data) or None) if self.textual and self.lines else None


class Layout(NamedTuple):
    """How to read one file."""

    reader: Reader
    start: int = 0
    """Where the first record is."""
    bipartite: bool = False
    """Whether the file itself says so."""
    whole: bool = False
    """Whether the reader must be given the whole file at once."""
    warnings: tuple[str, ...] = ()
