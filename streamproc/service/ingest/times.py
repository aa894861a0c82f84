"""Gives each flow a time, and corrects or reports the followed flows whose time is off.

A flow's *lag* is how long before it reached the flow topic it is dated. A sound exporter has some
long lags: it logs a connection after an idle timeout, and may date it by its start. A fault shows
as a pattern in the lags. docs/feeding.md has the table of cases.
"""

import numpy as np

from streamproc.clock import now_ms
from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.kafka.edge_topic.incidents import FUTURE_TIME, LATE, SLOW_CLOCK
from streamproc.kafka.flow_reader import FlowReader
from streamproc.service.ingest.reporter import Reporter

_JUDGED_FLOWS, _FEWEST_FAULTY = 10_000, 10
_USUAL_TIMEOUT_MS, _LONGEST_TIMEOUT_MS, _MINUTE_MS = 90_000, 300_000, 60_000
"""Exporters log most flows within the first timeout. Zeek gives an idle TCP one the second."""


def times_of(batch: EdgeBatch, default: int) -> Ints:
    """Return each record's time, at least 0, or `default` if it has none."""
    if batch.time is None:
        return np.full(len(batch), default)
    return np.where(batch.time == NO_TIME, default, np.maximum(batch.time, 0))


class FlowTimes:
    def __init__(self, max_clock_skew: float, reporter: Reporter) -> None:
        self._skew_ms, self._reporter = round(1000 * max_clock_skew), reporter
        self._lags = np.empty(0, np.int64)

    @property
    def _allowed(self) -> float:
        """The milliseconds by which a time may be off and still be kept."""
        return min(self._skew_ms, 500 * (self._reporter.window or np.inf))

    def correct_future(self, times: Ints) -> int:
        """Set the times that are too far ahead to the present, and return their number."""
        now = now_ms()
        ahead = times > now + self._allowed
        times[ahead] = now
        if count := int(np.count_nonzero(ahead)):
            self._reporter.add(FUTURE_TIME, count)
        return count

    def correct_past(self, reader: FlowReader, times: Ints, messages: Ints) -> Ints:
        """Report late flows, and return the times. If a window is in use, too old ones move up.

        They become the message's arrival, or its timestamp if the exporter's clock seems slow.
        `messages` has each flow's index in the reader's batch.
        """
        now, allowed, lags = now_ms(), self._allowed, np.zeros(len(times), np.int64)
        if len(old := np.flatnonzero((times != NO_TIME) & (times < now - allowed))):
            sent = np.minimum(reader.timestamps()[messages[old]], now)
            arrived = np.maximum(sent, reader.earliest_arrivals()[messages[old]])
            lags[old] = arrived - times[old]
        self._lags = np.concatenate([self._lags, lags])[-max(_JUDGED_FLOWS, len(lags)) :]
        if not (lags > allowed).any():
            return times
        times, faulty = times.copy(), self._is_faulty()
        if self._reporter.window:
            better = sent if faulty else arrived
            if faulty:
                self._report(SLOW_CLOCK, sent - times[old])
            times[old] = np.where(better - times[old] > allowed, better, times[old])
        self._report(LATE, arrived - times[old], usual=not faulty)
        return times

    def _is_faulty(self) -> bool:
        """Return whether the recent lags are more than timeouts and long connections explain."""
        lags = self._lags
        delayed = np.count_nonzero(lags > min(self._skew_ms, max(self._allowed, _USUAL_TIMEOUT_MS)))
        far = np.sort(lags[lags > self._skew_ms + _LONGEST_TIMEOUT_MS])
        alike = (np.searchsorted(far, far + _MINUTE_MS) - np.arange(len(far))).max(initial=0)
        signs = (delayed, 0.5), (len(far), 0.1), (alike, 0.01)
        return any(count >= max(share * len(lags), _FEWEST_FAULTY) for count, share in signs)

    def _report(self, reason: str, lags: Ints, *, usual: bool = False) -> None:
        """Report the lags above the allowed one as an incident. A sound feed has `usual` ones."""
        if count := int(np.count_nonzero(lags > self._allowed)):
            self._reporter.add(reason, count, round(int(lags.max()) / 1000), usual=usual)
