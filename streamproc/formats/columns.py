"""Which columns or fields hold a record's endpoints, time and ports, and reading them."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from streamproc.errors import quoted
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import Preset
from streamproc.formats.records import Records
from streamproc.formats.values.hosts import ports_in, stands_in
from streamproc.formats.values.kinds import Row
from streamproc.formats.values.ports import judge_ports
from streamproc.formats.values.times import DAY, parse_durations, parse_times
from streamproc.graph.arrays import Bytes, Flags, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.labels import Labels

_LISTED_NAMES = 20


class Clock(NamedTuple):
    """One way to tell a record's time."""

    time: int
    duration: int | None = None
    """Added to the time, where the record has one."""
    duration_ms: float = 1000
    """The duration's unit."""
    time_of_day: int | None = None
    """Completes a time that is only a date."""


class Columns(NamedTuple):
    """The positions of the columns that are read, counted from 0."""

    source: int
    destination: int
    clocks: tuple[Clock, ...] = ()
    """The first of these that is set gives a record's time."""
    producer: Preset | None = None
    ports: tuple[int, ...] = ()
    spare: tuple[int, ...] = ()
    """The endpoints of the records that lack the first pair, such as those of IPv6."""
    values: tuple[int, ...] = ()
    """A matrix entry's value. A record in which it is zero is no edge."""

    def needed(self, options: ReadOptions) -> Self:
        """Return these columns without the times and ports that the options do not ask for."""
        return self._replace(
            clocks=self.clocks if options.times else (),
            ports=self.ports if options.exclude_ports else (),
        )

    def positions(self) -> list[int]:
        """Return each column to read, the endpoints first."""
        times = [i for c in self.clocks for i in (c.time, c.duration, c.time_of_day)]
        every = (self.source, self.destination, *self.spare, *times, *self.ports, *self.values)
        return [i for i in dict.fromkeys(every) if i is not None]

    def read(
        self,
        cells: Callable[[int], Labels],
        options: ReadOptions,
        timestamps: Callable[[int], Ints | None] = lambda position: None,
    ) -> Records:
        """Return the records, not yet validated. `cells` gives the column at a position.

        `timestamps` gives a column in epoch milliseconds, if it need not be parsed as text.
        """
        ends = [cells(self.source), cells(self.destination)]
        if self.spare:
            ends = [_or_else(end, cells(i)) for end, i in zip(ends, self.spare, strict=True)]
        ports = _judged([cells(i) for i in self.ports], ends, options.exclude_ports)
        return Records(ends[0], ends[1], self._times(cells, options, timestamps), ports=ports)

    def _times(
        self,
        cells: Callable[[int], Labels],
        options: ReadOptions,
        timestamps: Callable[[int], Ints | None],
    ) -> Ints | None:
        best = None
        for clock in self.clocks:
            times = timestamps(clock.time) if clock.time_of_day is None else None
            if times is None:
                texts = cells(clock.time)
                if clock.time_of_day is not None:
                    texts = _side_by_side(texts, cells(clock.time_of_day))
                times = parse_times(texts, options.timezone, options.time_format)
            if clock.duration is not None:
                times += (times > 0) * parse_durations(cells(clock.duration), clock.duration_ms)
            best = (
                times if best is None else np.where(_unset(best) & (times != NO_TIME), times, best)
            )
            if not _unset(best).any():
                break
        return best


class Choice(NamedTuple):
    """The columns that recognition chose, and the evidence for them."""

    columns: Columns
    why: str = ""
    why_time: str = ""
    runner_up: str = ""
    """The flag that selects the next best endpoints, and the evidence for those."""
    names: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    contents: str | None = None
    """What the table may hold instead of edges, if nothing shows that it holds edges."""

    @property
    def description(self) -> str:
        def name(i: int) -> str:
            return quoted(self.names[i]) if any(self.names[i : i + 1]) else f"column {i + 1}"

        text = f"from {name(self.columns.source)} to {name(self.columns.destination)}"
        for clock in self.columns.clocks[:1]:
            text += f", timed by {name(clock.time)}"
            text += "" if clock.duration is None else f" plus {name(clock.duration)}"
        return text


def _unset(times: Ints) -> Flags:
    """Mark the missing times. pmacct writes an unknown end as time 0, and that in local time."""
    return (times >= NO_TIME) & (times < DAY)


def _judged(ports: list[Labels], ends: list[Labels], excluded: tuple[int, ...]) -> Bytes | None:
    """Return each record's port verdict. Without port fields, the endpoints may hold ports."""
    if not excluded:
        return None
    verdicts = judge_ports(ports or [ports_in(end) for end in ends], excluded)
    return verdicts if ports or verdicts.any() else None


def _or_else(first: Labels, second: Labels) -> Labels:
    lacking = stands_in(second, first)
    if not lacking.any():
        return first
    return Labels.concatenate([first, second]).take(np.arange(len(first)) + len(first) * lacking)


def _side_by_side(left: Labels, right: Labels) -> Labels:
    alternating = np.arange(2 * len(left)).reshape(2, -1).T.ravel()
    both = Labels.concatenate([left, right]).take(alternating).prefixed(b" ")
    return Labels(both.data, both.starts[::2].copy(), both.ends[1::2].copy())


def listed(names: Row) -> str:
    more = ", …" if len(names) > _LISTED_NAMES else ""
    return ", ".join(quoted(name, 30) for name in names[:_LISTED_NAMES]) + more
