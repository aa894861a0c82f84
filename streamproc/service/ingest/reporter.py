"""Reports ingest's incidents (lost or misdated flows) in its log, its metrics and the status.

The status is a small document stored with the edge topic, from which results take their warnings.
"""

import hashlib
import logging
import math
import time
import uuid
from contextlib import suppress

from streamproc.errors import AccessError, InputError, StreamprocError
from streamproc.kafka.address import Topic
from streamproc.kafka.edge_topic.incidents import (
    FLOWS_RECREATED,
    Incident,
    combined,
    explain,
)
from streamproc.kafka.edge_topic.status import FeedStatus, FlowTopic, StatusStore
from streamproc.kafka.pacing import Pacer
from streamproc.service.ingest.metrics import IngestMetrics

log = logging.getLogger(__name__)

_SYNC_EVERY_SECONDS, _STORE_CHECK_SECONDS = 1.0, 10
_WARN_EVERY_SECONDS = 60.0
_QUIET_SECONDS = 60
"""A fault that comes back after so long is a new incident."""
_INCIDENTS_PER_REASON = 4
"""Beyond these, the oldest are combined, so that a frequent fault leaves room for the others."""


class Reporter:
    """Keeps a follower's incidents across its reconnections, until the status has them."""

    def __init__(
        self, flows: Topic, group: str, edges: Topic, window: float | None, metrics: IngestMetrics
    ) -> None:
        """`window` is the length of the sliding window in the follower's own settings."""
        self._store, self._status = StatusStore(edges), FeedStatus()
        self._own_window, self._metrics = window, metrics
        self._id = uuid.uuid4().hex[:6]
        self._feed = hashlib.sha256(f"{group} {flows}".encode()).hexdigest()[:8]
        self.flow_topic: FlowTopic | None = None
        self._incidents: dict[str, list[Incident]] = {}
        self._syncs = Pacer(_SYNC_EVERY_SECONDS)
        self._urgent = self._failing = False
        self._warned_at: dict[str, float] = {}

    @property
    def window(self) -> float | None:
        """The shortest sliding window that is known to read the edge topic, in seconds."""
        windows = self._own_window, self._status.shortest_window(time.time())
        return min(filter(None, windows), default=None)

    def recognise(self, topic_id: str, partitions: int) -> FlowTopic:
        """Return what is stored of the flow topic. Report an incident if it has been recreated."""
        known, now = self.flow_topic, int(time.time())
        with suppress(AccessError, InputError):  # an outage is waited out, but these would last
            stored = self._store.read().flow_topics.get(self._feed)
            known = max(filter(None, (stored, known)), key=lambda t: t.checked_at, default=None)
        if known and known.id != topic_id:
            self.add(FLOWS_RECREATED, known.unread, now - known.checked_at)
            known = FlowTopic(topic_id, 0, now, read_until=now)
        self.flow_topic = known or FlowTopic(topic_id, partitions, now, read_until=now)
        self._exchange()
        return self.flow_topic

    def add(self, reason: str, count: int = 0, lag: float = 0, *, usual: bool = False) -> None:
        """Record that `count` flows were lost, or misdated by up to `lag` seconds.

        `sync` stores it. A `usual` incident, which a sound feed has too, is logged only if it
        affects the known window.
        """
        now = int(time.time())
        incident = Incident(self._id, reason, now, now, count, lag)
        earlier = self._incidents.setdefault(reason, [])
        # A lag that has fallen begins a new incident, so that the warning of the old one can end.
        if earlier and now - earlier[-1].last <= _QUIET_SECONDS and 2 * lag >= earlier[-1].lag:
            earlier[-1] = combined([earlier[-1], incident])
        else:
            earlier.append(incident)
            if len(earlier) > _INCIDENTS_PER_REASON:
                earlier[:2] = [combined(earlier[:2])]
        if not usual or incident.affects(self.window):
            self._urgent = True
            self._metrics.count_incident(reason, count)
            self.warn(reason, explain(earlier[-1]))

    def sync(self) -> None:
        """Store new incidents at once. Otherwise, look at the status now and then."""
        if self._syncs.due or (self._urgent and not self._failing):
            self._exchange()

    def warn(self, kind: str, message: str) -> None:
        """Log a warning, unless one of its kind was logged in the last minute."""
        if time.monotonic() - self._warned_at.get(kind, -math.inf) >= _WARN_EVERY_SECONDS:
            self._warned_at[kind] = time.monotonic()
            log.warning("%s", message)

    def _exchange(self) -> None:
        """Write this follower's incidents to the status, and read it back. Only warn on failure."""
        try:
            with self._syncs.turn():
                self._status = self._store.update(self._put_own)
        except StreamprocError as error:
            if not self._failing:
                log.warning("%s. Until that works, results cannot warn of lost flows", error)
            self._failing = True
        else:
            self._urgent = self._failing = False

    def _put_own(self, status: FeedStatus) -> None:
        """Replace this follower's incidents in `status`, and its flow topic's entry if stale."""
        others = [incident for incident in status.incidents if incident.reporter != self._id]
        status.incidents = others + [each for own in self._incidents.values() for each in own]
        if own := self.flow_topic:
            stored = status.flow_topics.setdefault(self._feed, own)
            newer_by = max(own.checked_at - stored.checked_at, own.read_until - stored.read_until)
            if newer_by >= _STORE_CHECK_SECONDS * (own.id == stored.id):
                status.flow_topics[self._feed] = own
