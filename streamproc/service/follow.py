"""`ingest --follow`: keeps the edge topic fed from a raw flow topic, at least once.

A batch's offsets are committed only after the broker has acknowledged its edges and dead letters.
"""

import logging
import time
from collections import deque
from contextlib import closing

from streamproc.errors import BrokerError, InputError, UsageError
from streamproc.formats.messages import MessageDecoder
from streamproc.kafka.admin import Admin, MissingTopicError
from streamproc.kafka.group import GroupReader
from streamproc.kafka.writer import Writer
from streamproc.service.endpoints import endpoints
from streamproc.service.ingest import EdgeWriter
from streamproc.service.lifecycle import Backoff, Pulse
from streamproc.service.metrics import IngestMetrics
from streamproc.service.settings import Settings

log = logging.getLogger(__name__)

DEFAULT_LISTEN = "127.0.0.1:9465"
_JUDGED_MESSAGES, _FEWEST_JUDGED = 10_000, 100
_DEAD_LETTER_BYTES = 900_000


def follow(settings: Settings, pulse: Pulse) -> None:
    """Run until the pulse is stopped, which raises Interrupted, or too much is malformed."""
    follower = _Follower(settings, pulse)
    listen = settings.listen or DEFAULT_LISTEN
    with endpoints(listen, follower.metrics, pulse, settings.stall_timeout, follower.flows):
        while True:
            try:
                follower.run()
            except (BrokerError, MissingTopicError) as error:
                follower.backoff.failed(error)


class _Follower:
    def __init__(self, settings: Settings, pulse: Pulse) -> None:
        self.flows = settings.topic_setting("source")
        self.metrics, self.backoff = IngestMetrics(settings.name), Backoff(pulse)
        self._edges = edges = settings.topic_setting("to", self.flows)
        self._dead = settings.topic_setting("dead_letters", edges, f"{edges.name}.dead-letters")
        if len({str(topic) for topic in (self.flows, edges, self._dead)}) < 3:
            raise UsageError("the flow, edge and dead-letter topics must be three different topics")
        self._settings, self._pulse = settings, pulse
        self._decoder = MessageDecoder(settings.reading(times=True))
        self._history: deque[tuple[int, int]] = deque()
        """Messages and malformed ones in the latest batches."""

    def run(self) -> None:
        """Connect afresh, with an empty cache: the last one may list edges never delivered."""
        settings = self._settings
        Admin(self.flows).identify()
        edges = EdgeWriter(self._edges, settings, settings.refresh)
        Admin(self._dead).ensure(1, {})
        dead = Writer(self._dead)
        group = settings.group or f"streamproc.ingest.{self._edges.name}"
        log.info("following %s in the group %s", self.flows, group)
        with closing(GroupReader(self.flows, group, settings.session_timeout)) as reader:
            while True:
                self._pulse.beat()
                if values := reader.next_values():
                    self._forward(values, reader, edges, dead)
                    self.backoff.succeeded()
                self.metrics.lag.set(reader.lag())

    def _forward(
        self, values: list[bytes | None], reader: GroupReader, edges: EdgeWriter, dead: Writer
    ) -> None:
        batch, malformed = self._decoder.decode(values)
        stamp = reader.newest_timestamp()
        written = edges.write(batch, stamp if stamp > 0 else round(1000 * time.time()))
        for index, reason in malformed:
            value = values[index] or b""
            origin = reader.origin(index) | {"reason": reason, "bytes": str(len(value))}
            dead.write_one(None, value[:_DEAD_LETTER_BYTES], origin)
        edges.flush()
        dead.flush()
        self._judge(reader, malformed)
        reader.commit()

        metrics = self.metrics
        metrics.messages.inc(len(values))
        metrics.written.inc(written)
        metrics.suppressed.inc(len(batch) - written)
        metrics.dead_letters.inc(len(malformed))
        for reason, records in batch.skipped.items():
            metrics.count_skipped(reason, records)
        metrics.last_commit.set_to_current_time()

    def _judge(self, reader: GroupReader, malformed: list[tuple[int, str]]) -> None:
        """Stop, before the commit, if too many of the latest messages were malformed."""
        self._history.append((len(reader.messages), len(malformed)))
        seen, bad = map(sum, zip(*self._history, strict=True))
        while seen - self._history[0][0] >= _JUDGED_MESSAGES:
            oldest = self._history.popleft()
            seen, bad = seen - oldest[0], bad - oldest[1]
        limit = self._settings.max_malformed
        if malformed and bad > limit * max(seen, _FEWEST_JUDGED):
            index, reason = malformed[0]
            origin = reader.origin(index)
            raise InputError(
                f"{bad:,} of the last {seen:,} messages of {self.flows} are malformed, more than "
                f"--max-malformed {limit:g} allows. Partition {origin['partition']}, offset "
                f"{origin['offset']}: {reason}. See {self._dead.name}, and check --format; "
                "the last batch was not committed"
            )
