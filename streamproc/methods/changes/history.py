"""The history of a stream: its known edges and hosts, the hosts' figures, and open findings.

One history serves a count of logs, a series and `serve`. It moves forward one window at a time.

A host's *figures* are its new peers and its four-cycles among a window's new edges. The *slices*
are Bloom filters of the edges and hosts seen, each for a span of time. *Coverage* is the time
during which the stream was observed. See docs/changes.md.
"""

from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Floats
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.changes.baseline.coverage import Coverage, Span
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.baseline.slices import PENDING, SETTLED, Horizon, SlicedFilters
from streamproc.methods.changes.findings.anomalies import (
    Anomaly,
    anomalies_from_arrays,
    anomalies_of,
    anomalies_to_arrays,
)
from streamproc.methods.changes.findings.figures import host_figures
from streamproc.methods.changes.findings.ids import FindingIds
from streamproc.methods.changes.findings.past import RECENT_WINDOWS, HostHistory, Observation, Peaks
from streamproc.methods.changes.findings.rule import FLOORS, OVER_OWN, Scores
from streamproc.methods.contract import nest, unnest

WARM_UP_WINDOWS = 24
"""Findings begin after this many windows, or after the whole baseline if that is shorter."""
_STILL_FILLING = 0.1
"""A topic that began empty is still being filled while a step adds more than this share."""
_UNSET = -1


class Assessment(NamedTuple):
    """A window's anomalies, and what the window adds to the hosts' past."""

    anomalies: list[Anomaly]
    observation: Observation

    def to_arrays(self) -> Arrays:
        peaks, levels, edges = self.observation
        return (
            peaks._asdict()
            | {"levels": levels, "edges": np.array(edges)}
            | nest("found", anomalies_to_arrays(self.anomalies))
        )

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        peaks = Peaks(*(arrays[name] for name in Peaks._fields))
        observation = Observation(peaks, arrays["levels"], float(arrays["edges"]))
        return cls(anomalies_from_arrays(unnest("found", arrays)), observation)


class History:
    """Remembers what a stream held before the window, to tell what is new and surprising.

    A step moves it to the next window: call `begin_step`, add records to `slices`, then call
    `end_step`. Whenever it cannot tell old from new it is *learning*, and takes all that it sees as
    known.
    """

    def __init__(self, horizon: Horizon, patience: int | None = None) -> None:
        """For a topic, `patience` is the longest gap in milliseconds that needs no relearning.

        Logs hold their whole past, so their history takes None, and is never learning.
        """
        self.horizon, self._patience = horizon, patience
        self.slices = SlicedFilters(horizon, learning=patience is not None)
        self.coverage, self.hosts = Coverage(horizon), HostHistory(horizon)
        self.ids = FindingIds(RECENT_WINDOWS * horizon.window + (patience or 0))
        self.until = _UNSET
        """The end of the last step's window, in epoch milliseconds."""
        self._watched = 0
        """The milliseconds of that window's baseline that were observed."""
        self._subject = 0
        self._hosts_since = 0
        """When the hosts' figures began to be recorded, if that was later than the edges."""
        self._unjudged_until = 0
        """The end of the last step that made edges known which no window had judged."""
        self._keys_learnt: float | None = None
        """The number of keys after the last step, while a topic that began empty is learnt."""
        self._known: Known | None = None

    @property
    def known(self) -> Known:
        """The edges and hosts of the last step's baseline: the same object until they change."""
        assert self._known
        return self._known

    @property
    def needs_replay(self) -> bool:
        """Whether the whole topic must be read to learn it, and not just its newest records."""
        return self.slices.learning and self._keys_learnt is None

    @property
    def is_warm(self) -> bool:
        """Whether the warm-up is over: enough of the stream has been observed for findings."""
        window, baseline = self.horizon.window, self.horizon.baseline
        watched = min(self._watched, self.until - window - self._hosts_since)
        enough = watched >= baseline or watched > (WARM_UP_WINDOWS - 1) * window
        return enough and not self.slices.learning and self._hosts_since != _UNSET

    @property
    def is_crowded(self) -> bool:
        """Whether a full table of hosts dropped figures large enough to matter.

        A host is judged against its own past maximum, so one that was dropped may be reported
        for what it has done before.
        """
        return any((OVER_OWN * dropped > FLOORS).any() for dropped in self.hosts.dropped())

    @property
    def is_after_gap(self) -> bool:
        """Whether edges became known unjudged within this window, as they do after an outage."""
        return self._unjudged_until > max(self.until - self.horizon.window, 0)

    @property
    def nbytes(self) -> int:
        return self.slices.space().bytes + self.hosts.nbytes + self.ids.rows.nbytes

    def watch(self, subject: int) -> None:
        """Set the digest of the topic and filters in use, and start learning if it has changed.

        Edges that the earlier filters hid would otherwise look new.
        """
        if subject != self._subject:
            self.slices.learning |= self._subject != 0
            self._subject = subject

    def begin_step(self, window_start: int) -> None:
        """Slide to the window with this start. Start learning if the baseline is empty or stale."""
        if self.slices.slide(window_start):
            self._known = None
        self.coverage.slide(window_start)
        self.hosts.slide(window_start + self.horizon.window)
        if self._patience is None:
            return
        if not self.slices.filters[SETTLED]:
            self.slices.learning = True
            self.coverage.clear()
        elif window_start - self.until > self._patience:
            self.slices.learning = True

    def add_earlier(self, batch: EdgeBatch, window_start: int) -> None:
        """Add those of a log's records that come before the window."""
        assert batch.time is not None
        start = window_start - self.coverage.reach
        if batch.time.min(initial=start) < start or batch.time.max(initial=start) >= window_start:
            batch = batch.take((batch.time >= start) & (batch.time < window_start))
        assert batch.time is not None
        self.slices.look_back(batch, window_start)
        self.coverage.add_times(batch.time)

    def end_step(self, window_start: int, replay: SlicedFilters | None = None) -> Known:
        """Finish the step, and return the baseline. End the learning if it is complete.

        `replay` holds the filters that a pass over the topic has filled, which are merged in.
        """
        slices = self.slices
        if replay:
            slices.absorb(replay)
        skipped = self._patience is not None and self.until < window_start
        self.until = window_start + self.horizon.window
        grew = replay or slices.learning or slices.baseline_grew
        if grew or self._patience is None or not self._known:
            self._known, slices.baseline_grew = Known(slices.settled(), 0), False
        learnt = slices.learning and (bool(replay) or not self.needs_replay) and self._has_learnt()
        was_learning = slices.learning
        if learnt:
            slices.learning, self._keys_learnt = False, None
        if learnt or (slices.filters[PENDING] and not slices.learning):
            self.coverage.add(Span(self.until, self.until))
        if self._hosts_since == _UNSET:
            self._hosts_since = self.until
        self._watched = self.coverage.watched(window_start)
        if was_learning and not self._watched:
            slices.learnt_until = self.until
        elif was_learning or (skipped and self._watched):
            self._unjudged_until = self.until
        self._known.seconds = self._watched / 1000
        self._known.learning = slices.learning
        return self._known

    def assess(self, graph: Graph, known: Known, rates: Floats | None = None) -> Assessment:
        """Find the anomalies in the graph of the window's new edges. A sample has `rates`."""
        figures = host_figures(graph, rates)
        scores = Scores(graph.ids, figures, known.has_hosts(graph.ids), self.hosts, self.until)
        found = anomalies_of(graph, scores, exact=rates is None) if self.is_warm else []
        return Assessment(found, scores.observation)

    def conclude(self, assessment: Assessment, *, empty: bool = False) -> list[Anomaly] | None:
        """Add the window to the hosts' past, and return its anomalies with their finding ids.

        Return None during the warm-up. Nothing is added while learning, if the window is
        `empty`, or if none of its baseline was observed.
        """
        if empty and self._patience is not None:
            self.coverage.forget_trial()
        if self._watched and not empty and not self.slices.learning:
            self.hosts.observe(self.until, assessment.observation)
        return self.ids.assign(assessment.anomalies, self.until) if self.is_warm else None

    def summary(self) -> Arrays:
        """Return the history's arrays, except for the Bloom filters."""
        horizon = self.horizon
        clock = self.until, self._subject, self.slices.learning, self._hosts_since, horizon.window
        return nest("hosts", self.hosts.to_arrays()) | {
            "clock": np.array(clock, np.int64),
            "learnt_until": np.array(self.slices.learnt_until),
            "unjudged_until": np.array(self._unjudged_until),
            "capacity": np.array(horizon.capacity),
            "coverage": self.coverage.to_array(),
            "ids": self.ids.rows,
        }

    def to_arrays(self) -> Arrays:
        return self.slices.to_arrays() | self.summary()

    def merge(self, arrays: Arrays) -> bool:
        """Merge in a saved history. Return False, and do nothing, if its filters differ in size."""
        if int(arrays["capacity"]) != self.horizon.capacity:
            return False
        arrays = arrays if "clock" in arrays else _upgraded(arrays)
        self.slices.merge(arrays)
        self.slices.learnt_until = max(self.slices.learnt_until, int(arrays.get("learnt_until", 0)))
        self._unjudged_until = max(self._unjudged_until, int(arrays.get("unjudged_until", 0)))
        self.coverage.merge(arrays["coverage"])
        self._known = None
        until, subject, learning, hosts_since, window = arrays["clock"].tolist()
        newer = until > self.until
        if newer:
            self.until, self._subject, self.slices.learning = until, subject, bool(learning)
            self.ids.rows = arrays.get("ids", self.ids.rows)
        self._watched = self.coverage.watched(self.until - self.horizon.window)
        hosts = unnest("hosts", arrays)
        comparable = window == self.horizon.window  # other windows' figures say nothing of these
        if comparable and len(hosts["levels"]) and (newer or not self.hosts):
            self.hosts.restore(hosts)
            self._hosts_since = hosts_since
        elif newer and not self.hosts:
            self._hosts_since = hosts_since if comparable else _UNSET
        return True

    def restart_warm_up(self) -> None:
        """Start the warm-up again at the next step, as the hosts' past is incomplete."""
        self._hosts_since = _UNSET

    def _has_learnt(self) -> bool:
        """Return whether learning can end, which it does after one replay.

        If the topic was empty, learning goes on until the keys grow by at most 10% in a step.
        """
        keys = self.known.seen.key_count()
        before, self._keys_learnt = self._keys_learnt, keys
        return keys > 0 and (before is None or keys - before <= _STILL_FILLING * keys)


def _upgraded(arrays: Arrays) -> Arrays:
    """Convert a history of format 2, which has the edges and one span of time, but no figures."""
    since, until, subject, learning = arrays["state"].tolist()
    return arrays | {
        "clock": np.array([until, subject, learning, _UNSET, 0]),
        "coverage": np.array([] if since == _UNSET else [Span(since, until)], np.int64),
    }
