"""Compares the times of followed flows with those of their messages, and with the present.

| the flow is dated | its message | so it is | and it gets |
|---|---|---|---|
| in the future | | from a fast clock | the present |
| long before its message | | from a slow clock | its message's time, if a window slides |
| long ago | is as old, yet has only just come | late | its own time |
| long ago | is as old, and has waited in the topic | a backlog, which is no fault | its own time |

Without a sliding window, flows that are far older than their messages may be old logs that are
sent on purpose. They keep their times, and are reported as late.
"""

import numpy as np

from streamproc.clock import now_ms
from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME
from streamproc.kafka.edge_topic.incidents import FUTURE_TIME, LATE, SLOW_CLOCK
from streamproc.kafka.flow_reader import FlowReader
from streamproc.service.ingest.reporter import Reporter


class FlowTimes:
    def __init__(self, max_clock_skew: float, reporter: Reporter) -> None:
        self._skew_ms, self._reporter = round(1000 * max_clock_skew), reporter

    def correct_future(self, times: Ints) -> int:
        """Set the times that are too far ahead to the present, and return their number."""
        now = now_ms()
        ahead = times > now + self._skew_ms
        times[ahead] = now
        if count := int(np.count_nonzero(ahead)):
            self._reporter.add(FUTURE_TIME, count)
        return count

    def correct_past(self, reader: FlowReader, times: Ints, messages: Ints) -> Ints:
        """Return the times to use. `messages` has each flow's index in the reader's batch."""
        now, window = now_ms(), self._reporter.window
        allowed = min(self._skew_ms, 500 * window) if window else self._skew_ms
        old = np.flatnonzero((times != NO_TIME) & (times < now - allowed))
        if not len(old):
            return times
        times, sent = times.copy(), np.minimum(reader.timestamps()[messages[old]], now)
        if window:
            self._report(SLOW_CLOCK, sent - times[old], allowed)
            times[old] = np.where(sent - times[old] > allowed, sent, times[old])
        arrived = np.maximum(sent, reader.earliest_arrivals()[messages[old]])
        self._report(LATE, arrived - times[old], allowed)
        return times

    def _report(self, reason: str, lags: Ints, allowed: float) -> None:
        if count := int(np.count_nonzero(lags > allowed)):
            self._reporter.add(reason, count, round(int(lags.max()) / 1000))
