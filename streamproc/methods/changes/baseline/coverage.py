"""Measures how much of the baseline was really observed.

A gap with no records counts as observed, as nights, weekends and restarts must, unless it is very
long or only a few stray records come before it.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Ints
from streamproc.methods.changes.baseline.slices import Horizon

_LONGEST_SILENCE_MS, _LONGEST_SILENCE_WINDOWS = 4 * 86_400_000, 4
"""A gap counts as observed up to the longer of these two. Four days is a long weekend."""
_STRAY_RECORDS, _STRAY_SHARE = 100, 0.05
"""The first records are strays while they are fewer than both this number and this share."""
_MOST_COUNTED = round(_STRAY_RECORDS / _STRAY_SHARE)
_MAX_SPANS = 500


class Span(NamedTuple):
    """A stretch of steady traffic: the times of its first and last record, and their number."""

    first: int
    last: int
    records: int = _STRAY_RECORDS


class Coverage:
    """Keeps the spans of time in which the stream had traffic."""

    def __init__(self, horizon: Horizon) -> None:
        self._window, self._baseline = horizon.window, horizon.baseline
        self._silence = max(_LONGEST_SILENCE_MS, _LONGEST_SILENCE_WINDOWS * horizon.window)
        self.reach = self._baseline + self._silence
        """How far before a window's start a record can still matter, in milliseconds."""
        self._steady_gap = max(horizon.window, self.reach // _MAX_SPANS)
        self._spans: list[Span] = []

    def add_times(self, times: Ints) -> None:
        """Add the times of some records, in any order."""
        if not len(times):
            return
        if (last := int(times.max())) - (first := int(times.min())) <= self._steady_gap:
            self.add(Span(first, last, len(times)))
        else:
            times = np.sort(times)
            starts = np.flatnonzero(np.diff(times) > self._steady_gap) + 1
            self.add(*(Span(int(t[0]), int(t[-1]), len(t)) for t in np.split(times, starts)))

    def add(self, *spans: Span) -> None:
        """Add spans, joining those that overlap or lie close together."""
        joined: list[Span] = []
        for span in sorted([*self._spans, *spans]):
            if joined and span.first - (before := joined[-1]).last <= self._steady_gap:
                last, records = max(before.last, span.last), before.records + span.records
                joined[-1] = Span(before.first, last, min(records, _MOST_COUNTED))
            else:
                joined.append(span)
        self._spans = joined

    def slide(self, window_start: int) -> None:
        """Drop the spans that are too old to matter to a window with this start."""
        self._spans = [span for span in self._spans if span.last >= window_start - self.reach]

    def clear(self) -> None:
        self._spans = []

    def forget_trial(self) -> None:
        """Clear the spans if they hold under a window of traffic, such as a trial of the feed.

        On a topic, spans reach a window past their last record.
        """
        if self._spans and self._spans[-1].last - self._spans[0].first < 2 * self._window:
            self.clear()

    def watched(self, window_start: int) -> int:
        """Return the milliseconds of the baseline before this window that were observed."""
        spans, begin = self._spans, window_start - self._baseline
        if not spans or spans[-1].last < begin:
            return 0
        strays = min(_STRAY_RECORDS, _STRAY_SHARE * sum(span.records for span in spans))
        watched = records = 0
        for span, following in zip(
            spans, [*(s.first for s in spans[1:]), window_start], strict=True
        ):
            records += span.records
            if records >= strays:
                until = following if following - span.last <= self._silence else span.last
                watched += max(min(until, window_start) - max(span.first, begin), 0)
        return watched

    def to_array(self) -> Array:
        return np.array(self._spans, np.int64)

    def merge(self, spans: Array) -> None:
        self.add(*(Span(*span) for span in spans.tolist()))
