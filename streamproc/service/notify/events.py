"""Turns a sequence of results into events: a finding has opened, or it is over."""

from typing import Literal, NamedTuple

from streamproc.engine.result import Finding
from streamproc.service.published import WindowFindings

_HOLD_WINDOWS = 1 / 12
"""A finding stays open this long after it was last seen, so that one at the threshold does not
open and end with every live result. It is five minutes for a window of an hour."""


class Event(NamedTuple):
    """A change in a finding's status, which receivers are told of."""

    status: Literal["open", "ended", "unknown"]
    """`unknown` closes a finding that cannot be followed: findings were off for a window."""
    finding: Finding


class _LastSeen(NamedTuple):
    finding: Finding
    time: float
    offset: int


class OpenFindings:
    """The findings that are open after the results given so far.

    Its state depends only on the last result that showed each finding, and on those after it.
    So a new instance that is given the results from `oldest_offset` on reaches the same state.
    """

    def __init__(self) -> None:
        self._open: dict[str, _LastSeen] = {}

    def seen_from(self, offset: int) -> list[Finding]:
        """Return the open findings that the result at this offset, or a later one, has shown."""
        return [seen.finding for seen in self._open.values() if seen.offset >= offset]

    @property
    def oldest_offset(self) -> int | None:
        return min((seen.offset for seen in self._open.values()), default=None)

    def advance(self, result: WindowFindings, offset: int) -> list[Event]:
        """Update the open findings from the next result. Return the events, in a fixed order."""
        time, events = result.as_of.timestamp(), []
        for finding in result.findings or ():
            if finding.id not in self._open:
                events.append(Event("open", finding))
            self._open[finding.id] = _LastSeen(finding, time, offset)
        off = result.findings is None
        hold = (result.window or 0) * (1 if off else _HOLD_WINDOWS)
        for finding_id, seen in sorted(self._open.items()):
            if seen.offset != offset and time - seen.time >= hold:
                events.append(Event("unknown" if off else "ended", seen.finding))
                del self._open[finding_id]
        return events
