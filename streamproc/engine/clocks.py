"""Warns when the records' times miss the window, which could pass for a quiet network."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Self

from msgspec import Struct

from streamproc.clock import CLOCK_SKEW_MS, now_ms, spell_time
from streamproc.engine.window import AFTER_AS_OF, BEFORE_WINDOW, Window
from streamproc.graph.batch import NO_TIME, EdgeBatch

_NEARLY_NOTHING = 0.01
_LITTLE_AFTER_A_GAP = 0.1
"""If so small a share of the records comes a whole window after the rest, it may be misdated."""
_EDGES_OF_A_CYCLE = 4


class TimesSeen(Struct, frozen=True):
    """The range of the times that a pass has read. Each is in epoch milliseconds, or NO_TIME."""

    oldest: int = NO_TIME
    newest: int = NO_TIME
    last_before_window: int = NO_TIME

    @classmethod
    def of(cls, batch: EdgeBatch, window: Window) -> Self:
        if batch.time is None:
            return cls()
        times = batch.time if batch.time.min(initial=0) >= 0 else batch.time[batch.time >= 0]
        if not len(times):
            return cls()
        oldest, newest, start = int(times.min()), int(times.max()), window.start
        if start is None or start <= oldest:
            return cls(oldest, newest)
        return cls(oldest, newest, newest if newest < start else int(times[times < start].max()))

    @classmethod
    def merged(cls, parts: Iterable[Self]) -> Self:
        timed = [part for part in parts if part.newest != NO_TIME] or [cls()]
        return cls(
            min(part.oldest for part in timed),
            max(part.newest for part in timed),
            max(part.last_before_window for part in timed),
        )


def time_warnings(
    seen: TimesSeen, window: Window, records: int, skipped: Mapping[str, int], *, looks_back: bool
) -> Iterator[str]:
    """Yield warnings of records in the future, and of a window that holds almost none.

    `looks_back` says that older records serve as a baseline, so that many are to be expected.
    """
    if seen.newest == NO_TIME:
        return
    if seen.newest > now_ms() + CLOCK_SKEW_MS:
        fate = "are left out" if skipped.get(AFTER_AS_OF) else "count as part of the window"
        yield (
            f"some records are dated in the future, up to {spell_time(seen.newest)}, and {fate}: "
            "check the producers' clocks, and --timezone"
        )
    inside = records - sum(skipped.values())
    outside = skipped.get(BEFORE_WINDOW, 0) + skipped.get(AFTER_AS_OF, 0)
    share = inside / max(inside + outside, 1)
    if outside and (
        inside < min(_EDGES_OF_A_CYCLE, outside)
        or (share < _NEARLY_NOTHING and not looks_back)
        or (share <= _LITTLE_AFTER_A_GAP and _follows_a_gap(seen, window))
    ):
        yield (
            f"the window leaves out nearly everything: it holds {inside:,} of "
            f"{inside + outside:,} records that were read. {_compared(seen, window)}"
        )


def emptied_warning(seen: TimesSeen, window: Window) -> str:
    """Return the warning for a live window that has slid past every edge."""
    return f"the window leaves out everything. {_compared(seen, window)}"


def _follows_a_gap(seen: TimesSeen, window: Window) -> bool:
    if window.start is None or window.length is None or seen.last_before_window == NO_TIME:
        return False
    return window.start - seen.last_before_window > window.length


def _compared(seen: TimesSeen, window: Window) -> str:
    start = "the beginning" if window.start is None else spell_time(window.start)
    last_before = ""
    if seen.last_before_window not in (NO_TIME, seen.newest):
        last_before = f", and the last one before it is of {spell_time(seen.last_before_window)}"
    return (
        f"It runs from {start} to {spell_time(window.end or 0)}; the records run from "
        f"{spell_time(seen.oldest)} to {spell_time(seen.newest)}{last_before}. "
        "If that is a surprise, check the feed, the producers' clocks and --timezone, "
        "or set the end with --as-of"
    )
