"""Keeps the edge topic fed from a raw flow topic, at least once.

A batch's offsets are committed only after the broker has acknowledged its edges and dead letters.
Its incidents are stored before its edges, so no result has the edges without the warning.
"""

import logging
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from streamproc.clock import now_ms
from streamproc.errors import BrokerError, SourceChangedError, UsageError
from streamproc.formats.messages import MessageDecoder
from streamproc.graph.batch import EdgeBatch
from streamproc.kafka.admin import Admin, MissingTopicError
from streamproc.kafka.edge_topic.incidents import REPEAT
from streamproc.kafka.flow_reader import FlowReader
from streamproc.service.ingest.dead_letters import DeadLetters
from streamproc.service.ingest.edges import EdgeWriter
from streamproc.service.ingest.feed import FeedMonitor
from streamproc.service.ingest.metrics import IngestMetrics
from streamproc.service.ingest.reporter import Reporter
from streamproc.service.ingest.times import FlowTimes, times_of
from streamproc.service.lifecycle import Backoff, Heartbeat
from streamproc.service.settings import Settings
from streamproc.sources.hosts.filtering import HostFilter

log = logging.getLogger(__name__)

_REFRESHES_PER_WINDOW = 60
"""By default, an edge's time in the topic is at most a sixtieth of the window behind."""


@dataclass
class _Uncommitted:
    """The counts that are added to the metrics at the next commit."""

    written_before: int = 0
    repeats_before: int = 0
    messages: int = 0
    dead_letters: int = 0
    future_times: int = 0
    skipped: Counter[str] = field(default_factory=Counter)


class Follower:
    """Reads `settings.source` into `settings.to`. It opens no port, and can run on any thread."""

    def __init__(self, settings: Settings, heartbeat: Heartbeat, metrics: IngestMetrics) -> None:
        self.flows = settings.topic_setting("source")
        self._edges = edges = settings.topic_setting("to", self.flows)
        self._dead = settings.topic_setting("dead_letters", edges, f"{edges.name}.dead-letters")
        if len({str(topic) for topic in (self.flows, edges, self._dead)}) < 3:
            raise UsageError("the flow, edge and dead-letter topics must be three different topics")
        self._settings, self._heartbeat, self._metrics = settings, heartbeat, metrics
        self._backoff = Backoff(heartbeat)
        self._decoder = MessageDecoder(settings.reading(times=True))
        self._hosts = HostFilter(settings.exclude, settings.only)
        self._group = settings.group or f"streamproc.ingest.{edges.name}"
        window = None if settings.as_of else settings.window
        self._reporter = reporter = Reporter(self.flows, self._group, edges, window, metrics)
        self._monitor = FeedMonitor(self.flows, self._dead, settings.max_malformed, reporter)
        self._times = FlowTimes(settings.max_clock_skew, reporter)
        self._uncommitted = _Uncommitted()

    def run(self) -> None:
        """Follow until the heartbeat stops, which raises Interrupted, or a retry cannot help."""
        while True:
            try:
                self._connect_and_follow()
            except (BrokerError, MissingTopicError, SourceChangedError) as error:
                self._backoff.failed(error)

    def _connect_and_follow(self) -> None:
        """Follow with a new cache, since the last one may list edges that were never delivered."""
        settings, self._uncommitted = self._settings, _Uncommitted()
        topic_id, partitions = Admin(self.flows).identify()
        with closing(EdgeWriter(self._edges, settings, self._heartbeat.beat)) as edges:
            dead = DeadLetters(self._dead, settings.replication)
            known = self._reporter.recognise(topic_id, partitions)
            log.info("following %s in the group %s", self.flows, self._group)
            with closing(
                FlowReader(self.flows, known, edges.topic_id, self._group, settings.session_timeout)
            ) as reader:
                while True:
                    self._step(reader, edges, dead)

    def _step(self, reader: FlowReader, edges: EdgeWriter, dead: DeadLetters) -> None:
        """Read one batch of flows, write its edges, and commit once no record need wait."""
        self._heartbeat.beat()
        values = reader.next_values()
        for gap in reader.gaps:
            self._reporter.add(*gap)
        self._reporter.flow_topic = reader.known
        self._uncommitted.messages += len(values)
        self._metrics.lag.set(reader.lag() + self._uncommitted.messages)
        self._metrics.refresh.set(self._refresh())
        if values:
            edges.catch_up()
            self._forward(self._decode(values, reader, dead), edges)
        self._reporter.sync()
        if reader.uncommitted and edges.may_settle:
            edges.settle()
            reader.commit()
            self._count_committed(edges)
            self._backoff.succeeded()

    def _decode(
        self, values: list[bytes | None], reader: FlowReader, dead: DeadLetters
    ) -> EdgeBatch:
        """Return the flows to keep. The malformed messages go to the dead-letter topic."""
        retime = partial(self._times.correct_past, reader)
        batch, malformed = self._decoder.decode(values, reader.timestamps(), retime)
        batch = self._hosts.apply(batch)
        for index, reason in malformed:
            dead.write(values[index] or b"", reader.origin(index), reason)
        dead.flush()
        self._monitor.check_malformed(reader, malformed)
        self._monitor.check_addresses(batch)
        self._monitor.check_yield(values, batch, len(malformed))
        self._uncommitted.dead_letters += len(malformed)
        self._uncommitted.skipped.update(batch.skipped)
        return batch

    def _forward(self, batch: EdgeBatch, edges: EdgeWriter) -> None:
        """Correct future times, store the incidents, and write the batch's edges."""
        times = times_of(batch, now_ms())
        self._uncommitted.future_times += self._times.correct_future(times)
        self._reporter.sync()
        refresh, repeats_before = self._refresh(), edges.repeats
        edges.write(batch, times, refresh)
        edges.flush()
        if repeats := edges.repeats - repeats_before:
            self._reporter.add(REPEAT, repeats, refresh, usual=True)

    def _refresh(self) -> float:
        """Return the least seconds between two writes of an edge: as set, or to suit the window."""
        settings, window = self._settings, self._reporter.window
        if "refresh" in settings.model_fields_set or not window:
            return settings.refresh
        return min(settings.refresh, window / _REFRESHES_PER_WINDOW)

    def _count_committed(self, edges: EdgeWriter) -> None:
        done, metrics = self._uncommitted, self._metrics
        self._uncommitted = _Uncommitted(edges.written, edges.repeats)
        metrics.written.inc(edges.written - done.written_before)
        metrics.suppressed.inc(edges.repeats - done.repeats_before)
        metrics.dead_letters.inc(done.dead_letters)
        metrics.future_times.inc(done.future_times)
        for reason, records in done.skipped.items():
            metrics.count_skipped(reason, records)
        metrics.messages.inc(done.messages)
        metrics.last_commit.set_to_current_time()
