"""What the page remembers of earlier results, in bounded memory."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from streamproc.engine.result import Finding, Group, NewEdges, Result

_POINTS = 720
"""The points to keep: about one for each pixel of a chart. Past twice as many, they are merged."""
_GROUPS_KEPT, _FINDINGS_KEPT = 20, 100


class Point(NamedTuple):
    """One result's estimate and interval, for a chart."""

    time: float
    """The result's time, in epoch seconds."""
    estimate: float
    low: float
    high: float | None


@dataclass(frozen=True)
class PastGroup:
    """A group with new hubs at its largest, and the first and last time that it was seen."""

    group: Group
    first: float
    last: float


@dataclass(frozen=True)
class PastFinding:
    """A finding at its most surprising, and the last time that it was seen."""

    finding: Finding
    last: float


class Trend:
    """The latest result, and the counts, groups and findings before it. It is not thread-safe."""

    def __init__(self, keep_seconds: float = math.inf, findings_seconds: float = math.inf) -> None:
        self.latest: Result | None = None
        self.totals: list[Point] = []
        self.new: list[Point] = []
        self._groups: list[PastGroup] = []
        self._findings: dict[str, PastFinding] = {}
        self._keep_seconds, self._findings_seconds = keep_seconds, findings_seconds
        self._time = self._forgotten_until = -math.inf

    @property
    def earlier_groups(self) -> list[PastGroup]:
        """The groups with new hubs that the latest result no longer has, largest first."""
        return [past for past in self._groups if past.last < self._time]

    @property
    def earlier_findings(self) -> list[PastFinding]:
        """The findings that the latest result no longer has, the most recent first."""
        current = {finding.id for finding in (self.latest and self.latest.findings) or ()}
        since = self._time - self._findings_seconds
        earlier = (p for p in self._findings.values() if p.finding.id not in current)
        return sorted((p for p in earlier if p.last >= since), key=lambda p: -p.last)

    @property
    def findings_cut_short(self) -> bool:
        """Whether findings that are recent enough to show were dropped for want of room."""
        return self._forgotten_until > self._time - self._findings_seconds

    def add(self, result: Result) -> None:
        """Make this the latest result. It replaces any points that are no older than it."""
        self.latest = result
        if result.as_of is None:
            return
        self._time = time = datetime.fromisoformat(result.as_of).timestamp()
        self.totals = self._extended(self.totals, time, result)
        if result.new:
            self.new = self._extended(self.new, time, result.new)
        self.add_findings(result.findings or [], time)
        for group in result.groups:
            if group.new_hubs:
                self._add_group(group, time)
        recent = (past for past in self._groups if past.last >= time - self._keep_seconds)
        self._groups = sorted(recent, key=lambda past: -past.group.cycles)[:_GROUPS_KEPT]

    def add_findings(self, findings: list[Finding], time: float) -> None:
        """Remember the findings of the result at this time. Results may come in any order."""
        for finding in findings:
            past = self._findings.get(finding.id, PastFinding(finding, time))
            peak = max(finding, past.finding, key=lambda f: f.surprise)
            self._findings[finding.id] = PastFinding(peak, max(time, past.last))
        while len(self._findings) > _FINDINGS_KEPT:
            oldest = min(self._findings.values(), key=lambda p: (p.last, p.finding.surprise))
            self._forgotten_until = max(self._forgotten_until, oldest.last)
            del self._findings[oldest.finding.id]

    def _extended(self, points: list[Point], time: float, count: Result | NewEdges) -> list[Point]:
        kept = [point for point in points if time - self._keep_seconds <= point.time < time]
        if len(kept) >= 2 * _POINTS:
            kept = _thinned(kept)
        return [*kept, Point(time, count.estimate, count.low, count.high)]

    def _add_group(self, group: Group, time: float) -> None:
        """Remember the group. One that shares a hub with an earlier group counts as that group."""
        for i, earlier in enumerate(self._groups):
            if set(earlier.group.hubs) & set(group.hubs):
                largest = max(group, earlier.group, key=lambda g: g.cycles)
                self._groups[i] = replace(earlier, group=largest, last=time)
                return
        self._groups.append(PastGroup(group, time, time))


def _thinned(points: list[Point]) -> list[Point]:
    """Return the highest point of each equal stretch of time, so that no peak is lost."""
    step = (points[-1].time - points[0].time) / _POINTS
    highest: dict[int, Point] = {}
    for point in points:
        stretch = int((point.time - points[0].time) / step)
        if stretch not in highest or point.estimate > highest[stretch].estimate:
            highest[stretch] = point
    return list(highest.values())
