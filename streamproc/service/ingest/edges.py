"""Writes edge records so that no edge's last-seen time moves back.

An edge's last record wins, so a record may be written only if the topic holds no later one:

1. The cache is warmed from the topic, and told of what other writers add.
2. A record whose edge is cached is decided at once. So is one that is later than anything that
   the cache has missed or forgotten.
3. Any other is held, and many of those are compared with the topic in one pass.
"""

import logging
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamproc.clock import now_ms
from streamproc.errors import AccessError, SourceChangedError
from streamproc.graph.arrays import Ints
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.graph.hashing import edge_hashes
from streamproc.graph.labels import Labels
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, TopicState
from streamproc.kafka.edge_topic.codec import encode_keys, encode_records, join_keys
from streamproc.kafka.edge_topic.config import (
    check_config,
    check_replication,
    check_retention,
    edge_topic_config,
)
from streamproc.kafka.edge_topic.last_seen import EdgeTimes, LastSeenReader
from streamproc.kafka.pacing import Pacer
from streamproc.kafka.writer import Writer
from streamproc.service.ingest.held import HeldRecords
from streamproc.service.ingest.recent import RecentEdges
from streamproc.service.settings import Settings

log = logging.getLogger(__name__)

_WARM_MS = 3_600_000
"""How far before the first record a large topic is read into the cache, to save comparisons."""
_LEAST_HELD = 100_000
"""The number of records that may be held however small the cache, at about 100 bytes each."""


class EdgeWriter:
    """Keys records by edge and drops repeats. After an error it must be thrown away."""

    def __init__(
        self,
        topic: Topic,
        settings: Settings,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        """Create the topic, or warn of what it lacks. `tick` is called while it is read."""
        self.written = self.repeats = 0
        self._topic, self._tick = topic, tick
        self._capacity, self._skew_ms = settings.cache_edges, round(1000 * settings.max_clock_skew)
        self._admin = Admin(topic)
        state = _prepare(self._admin, settings)
        self.topic_id = state.id
        self._writer, self._partitions = Writer(topic, state.max_batch_bytes), len(state.ends)
        self._recent = RecentEdges(self._capacity, refresh_ms=0)
        self._reader = LastSeenReader(topic, state) if self._capacity else None
        self._offsets_at_start = sum(state.ends) - sum(state.starts)
        self._cold_until: int | None = now_ms()
        self._written_at_catch_up = 0
        self._held, self._comparisons = HeldRecords(), Pacer()

    @property
    def may_settle(self) -> bool:
        """Whether to `settle` now: no record is held, or comparing stays under 20% of the time."""
        return not self._held or self._comparisons.due

    def write(self, batch: EdgeBatch, times: Ints, refresh: float = 0) -> None:
        """Queue the records that are `refresh` seconds later than their edge's last one.

        Those for which the cache cannot tell are held.
        """
        self._recent.refresh_ms = round(1000 * refresh)
        if not len(batch):
            return
        assert batch.labels
        if self._cold_until is not None and times.min() < self._cold_until:
            self._warm(int(times.min()))
        edges, (first, second) = edge_hashes(batch.u, batch.v), batch.labels
        fresh, doubtful = self._recent.admit(edges, times)
        self._send(join_keys(first.take(fresh), second.take(fresh)), times[fresh])
        self.repeats += int(np.count_nonzero(~(fresh | doubtful)))
        if doubtful.any():
            keys = encode_keys(first.take(doubtful), second.take(doubtful))
            self._held.add(keys, edges[doubtful], times[doubtful])
        if len(self._held) >= max(self._capacity, _LEAST_HELD):
            log.info(
                "comparing %s late records with the topic; a larger --cache-edges spares that",
                f"{len(self._held):,}",
            )
            self.settle()

    def catch_up(self) -> None:
        """Tell the cache what other writers have added since the last call.

        Raise if the topic is no longer the one that the cache and the producer know.
        """
        topic_id, partitions = self._admin.identify()
        if topic_id != self.topic_id:
            raise SourceChangedError(f"{self._topic} was deleted and created again")
        if partitions > self._partitions:
            raise SourceChangedError(f"{self._topic} has more partitions now, which moves its keys")
        if self._reader:
            self.flush()
            own, self._written_at_catch_up = self.written - self._written_at_catch_up, self.written
            self._remember(self._reader.appended(own))

    def flush(self) -> None:
        """Return once every record that is not held has been acknowledged."""
        self._writer.flush()

    def settle(self) -> None:
        """Return once every record has been acknowledged, or dropped as a repeat."""
        self.flush()
        if self._held:
            with self._comparisons.turn():
                self._compare_held()

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _compare_held(self) -> None:
        """Write the held records that are later than the topic's, and count the rest as repeats."""
        held, self._held = self._held, HeldRecords()
        topic = self._reader.since(held.oldest - self._skew_ms) if self._reader else ()
        compared = held.compare(self._credible(topic))
        self._send(Labels.from_bytes(compared.keys), compared.times)
        self.repeats += len(held) - len(compared.keys)
        self._recent.remember(*compared.last_seen)
        self.flush()

    def _send(self, keys: Labels, times: Ints) -> None:
        self._writer.write(*encode_records(keys, times, self._partitions))
        self.written += len(keys)

    def _warm(self, oldest: int) -> None:
        """Fill the cache from the topic: all of it if it fits, else from well before `oldest`."""
        self._cold_until = None
        if not self._reader:
            self._warn_unchecked("--cache-edges is 0")
        elif self._offsets_at_start:
            self.flush()
            fits = self._offsets_at_start <= self._capacity
            since = 0 if fits else oldest - _WARM_MS - self._skew_ms
            if self._reader.has_records_before(since):
                self._recent.unread_until = since + self._skew_ms
            self._remember(self._reader.since(since))

    def _remember(self, topic: Iterable[EdgeTimes]) -> None:
        for records in self._credible(topic):
            self._recent.remember(*records)

    def _credible(self, topic: Iterable[EdgeTimes]) -> Iterator[EdgeTimes]:
        """Yield the records with future times as NO_TIME, so that any next record replaces them."""
        try:
            for edges, times in topic:
                self._tick()
                yield EdgeTimes(edges, np.where(times > now_ms() + self._skew_ms, NO_TIME, times))
        except AccessError as denial:
            self.close()
            self._reader = None
            self._warn_unchecked(str(denial))

    def _warn_unchecked(self, cause: str) -> None:
        log.warning(
            "%s. Records are not compared with %s, so a late one can move its edge's last-seen "
            "time backwards, and windows may then miss the edge",
            cause,
            self._topic,
        )


def _prepare(admin: Admin, settings: Settings) -> TopicState:
    """Create the edge topic if need be, warn of its faults, and return its state."""
    topic, config = admin.topic, edge_topic_config(settings.lag_guard, settings.retention)
    created = admin.ensure(settings.partitions, config, settings.replication)
    state = admin.describe()
    problems = list(check_config(topic, state, settings.lag_guard))
    if created:
        lag_guard = "" if problems else f", compacted, with a lag guard of {settings.lag_guard:g} s"
        log.info("created %s%s", topic, lag_guard)
    else:
        problems += check_replication(topic, state, admin.brokers(), settings.replication)
        if "partitions" in settings.model_fields_set and len(state.ends) != settings.partitions:
            log.warning("%s keeps its %d partitions: more would move keys", topic, len(state.ends))
    if settings.retention:
        problems += check_retention(topic, state, settings.retention)
    for problem in problems:
        log.warning("%s: %s. Fix: %s", topic, problem.finding, problem.fix)
    return state
