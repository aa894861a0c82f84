"""What an edge topic's writers (the followers of `ingest --follow`) and readers tell each other.

The status is one JSON document, stored as the metadata of a consumer group's offset in the edge
topic. That needs no further topic or ACL, leaves the topic's records as they are, and costs a
reader one request.

Kafka has no compare-and-set for it, so one of two simultaneous updates can be lost. Each writer
therefore looks again every few seconds, and puts back whatever of its own is missing.
"""

from collections.abc import Callable, Iterator

import msgspec
from msgspec import Struct, field

from streamproc.clock import spell_time
from streamproc.errors import InputError, quoted
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.edge_topic.incidents import REPEAT, Incident, incident_warnings

_MAX_BYTES = 4096  # the broker's default offset.metadata.max.bytes
_MAX_FLOW_TOPICS = 20
_TIMEOUT_SECONDS, _OVERDUE_SECONDS = 5.0, 60


class FlowTopic(Struct, frozen=True, array_like=True):
    """What is remembered of a followed flow topic."""

    id: str
    old_partitions: int
    """How many partitions it had when first followed. Any later one is read from offset 0."""
    checked_at: int = 0
    unread: int = 0
    """The number of messages that the followers had not committed at `checked_at`."""
    read_until: int = 0
    """The followers have committed every message that came before this time."""


class FeedStatus(Struct):
    """The followers' incidents and the readers' windows. Times are in epoch seconds."""

    version: int = 1
    incidents: list[Incident] = field(default_factory=list)
    dropped_until: int = 0
    """The time of the newest incident that was dropped for lack of room."""
    flow_topics: dict[str, FlowTopic] = field(default_factory=dict)
    """The followed topics, by a digest of the followers' group and the topic's URL."""
    windows: dict[float, int] = field(default_factory=dict)
    """The length of each sliding window that is served, and when that entry expires."""

    def shortest_window(self, now: float) -> float | None:
        return min((length for length, end in self.windows.items() if now < end), default=None)

    def warnings(self, since: float, window: float | None) -> Iterator[str]:
        """Yield warnings of lost or misdated flows after `since` that affect this window length."""
        recent = (incident for incident in self.incidents if incident.last + 1 > since)
        yield from incident_warnings(incident for incident in recent if incident.affects(window))
        due = since + window - _OVERDUE_SECONDS if window else 0
        for flows in (flows for flows in self.flow_topics.values() if flows.checked_at > since):
            if flows.checked_at < due:
                last = spell_time(1000 * flows.checked_at)
                yield f"ingest has not followed a flow topic since {last}, so its flows are missing"
            elif 0 < flows.read_until < due:
                last = spell_time(1000 * flows.read_until)
                yield f"ingest has been behind a flow topic since {last}, so some flows are missing"
        if self.dropped_until and self.dropped_until + 1 > since:
            until = spell_time(1000 * self.dropped_until)
            yield f"ingest had more incidents until {until} than can be listed: see its log"

    def trim(self) -> None:
        """Drop the oldest entries until the broker can store the rest."""
        self.flow_topics = dict(list(self.flow_topics.items())[-_MAX_FLOW_TOPICS:])
        self.incidents.sort(
            key=lambda incident: (incident.last, incident.reporter, incident.reason)
        )
        while self.incidents and len(msgspec.json.encode(self)) > _MAX_BYTES:
            oldest = self.incidents.pop(0)
            if oldest.reason != REPEAT:  # every follower has those, and they are seldom a fault
                self.dropped_until = max(self.dropped_until, oldest.last)


class StatusStore:
    """Reads and updates the status. Each call raises StreamprocError within seconds if it fails."""

    def __init__(self, edges: Topic) -> None:
        self._group = f"streamproc.feed-status.{edges.name}"
        self._admin = Admin(edges.impatient(_TIMEOUT_SECONDS))

    def read(self) -> FeedStatus:
        text = self._admin.offset_metadata(self._group)
        try:
            return msgspec.json.decode(text or "{}", type=FeedStatus)
        except msgspec.DecodeError:
            raise InputError(
                f"another program uses the consumer group {self._group}: it stored {quoted(text)}"
            ) from None

    def update(self, change: Callable[[FeedStatus], None]) -> FeedStatus:
        """Apply `change` to the stored status, store that if it differs, and return it."""
        status = self.read()
        before = msgspec.json.encode(status)
        change(status)
        status.trim()
        if (after := msgspec.json.encode(status)) != before:
            self._admin.set_offset_metadata(self._group, after.decode())
        return status
