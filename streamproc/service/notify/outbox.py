"""Delivers one receiver's notifications, with the estimates topic as a transactional outbox.

The topic holds each result once, whichever replica published it, and the events follow from the
results alone. So all that must survive a failover is a cursor, which is committed after each
delivery. If the process dies between the two, its successor repeats that one notification.
"""

import logging
import time
from contextlib import closing

import msgspec
from msgspec.structs import replace

from streamproc.clock import now_ms
from streamproc.errors import AccessError, BrokerError, StreamprocError, printable
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.past_results import Published, ResultLog
from streamproc.service.lifecycle import Backoff, Heartbeat
from streamproc.service.metrics import ReceiverMetrics
from streamproc.service.notify import messages
from streamproc.service.notify.events import Event, OpenFindings
from streamproc.service.notify.receivers import Receiver, RejectedError
from streamproc.service.published import findings_in

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2


class Cursor(msgspec.Struct, frozen=True):
    """How far a receiver has been notified. It is stored as its group's offset metadata."""

    topic_id: str
    partition: int
    replay_from: int
    """Reading the results from this offset to `offset` rebuilds the set of open findings."""
    offset: int
    """The events of all results before this offset have been delivered."""
    delivered: int = 0
    """The number of events of the result at `offset` that have been delivered."""
    alerts_expire: int = 0
    """When the alerts that were last resent expire, in epoch milliseconds."""
    resend_from: int = 0
    """A finding is resent only if a result from this offset on has shown it."""
    version: int = 1


class Outbox:
    """Delivers to one receiver while this replica leads, from `first` if no cursor is stored."""

    def __init__(
        self,
        receiver: Receiver,
        metrics: ReceiverMetrics,
        output: Topic,
        job: str,
        group: str,
        first: Cursor,
        heartbeat: Heartbeat,
    ) -> None:
        self._receiver, self._metrics, self._heartbeat = receiver, metrics, heartbeat
        self._output, self._job, self._group = output, job, group
        self._admin, self._cursor, self._loaded = Admin(output), first, False
        self._saved: Cursor | None = None
        self._warned = self._refused = False
        self._backoff = Backoff(heartbeat)
        self._backoff.succeeded()  # so that a refused login is retried too

    def run(self) -> None:
        """Deliver until the heartbeat is stopped, which raises Interrupted."""
        while True:
            try:
                with closing(ResultLog(self._output, self._job)) as results:
                    self._follow(results)
            except StreamprocError as error:
                self._failed(error)

    def _follow(self, results: ResultLog) -> None:
        """Restore the cursor and the open findings, then deliver new results' events for ever."""
        self._load()
        self._fit_cursor(results)
        self._save()
        position, open_findings = self._cursor.replay_from, OpenFindings()
        while True:
            end = results.end()
            for published in results.read(position, end):
                self._take(published, open_findings)
            position = max(position, end)
            self._heartbeat.beat()
            self._resend(open_findings)
            self._save()
            self._heartbeat.sleep_until(time.monotonic() + _POLL_SECONDS)

    def _take(self, published: Published, open_findings: OpenFindings) -> None:
        """Update `open_findings` from the result, and deliver its events past the cursor."""
        self._heartbeat.beat()
        offset = published.offset
        if not (result := findings_in(published.value)):
            log.warning("offset %d of %s holds no readable result", offset, self._output)
            return
        events = open_findings.advance(result, offset)
        if offset < self._cursor.offset:
            return
        done = self._cursor.delivered if offset == self._cursor.offset else 0
        for number, event in enumerate(events[done:], done + 1):
            self._deliver(event)
            self._cursor = replace(self._cursor, offset=offset, delivered=number)
            self._save()
        oldest = open_findings.oldest_offset
        replay_from = offset + 1 if oldest is None else oldest
        self._cursor = replace(
            self._cursor, replay_from=replay_from, offset=offset + 1, delivered=0
        )

    def _deliver(self, event: Event) -> None:
        """Send the event until the receiver takes it or rejects it."""
        subject = f"finding {printable(event.finding.id)} ({event.status})"
        while True:
            self._heartbeat.beat()
            try:
                self._receiver.send(event)
            except RejectedError as error:
                self._metrics.failures.inc()
                self._metrics.dropped.inc()
                log.error("%s, so the notification of %s is dropped", error, subject)
                return
            except StreamprocError as error:
                self._failed(error)
            else:
                self._metrics.delivered.inc()
                self._succeeded()
                log.info("notified %s of %s", self._receiver.name, subject)
                return

    def _resend(self, open_findings: OpenFindings) -> None:
        now = now_ms()
        try:
            if self._receiver.resend(open_findings.seen_from(self._cursor.resend_from)):
                self._cursor = replace(self._cursor, alerts_expire=now + messages.ALERT_LIFETIME_MS)
        except StreamprocError as error:
            self._failed(error)
        else:
            self._succeeded()

    def _succeeded(self) -> None:
        self._metrics.failing.set(0)
        self._backoff.succeeded()

    def _failed(self, error: StreamprocError) -> None:
        self._heartbeat.beat()
        self._metrics.failures.inc()
        self._metrics.failing.set(1)
        self._backoff.failed(error)

    def _fit_cursor(self, results: ResultLog) -> None:
        """Move the cursor if the results that it points at are no longer there."""
        cursor, start = self._cursor, results.start()
        if (cursor.topic_id, cursor.partition) != (results.topic_id, results.partition):
            self._cursor = Cursor(results.topic_id, results.partition, start, start)
        elif cursor.replay_from < start:
            log.warning(
                "%s no longer has results that %s needs, so notifications may be missing",
                self._output,
                self._receiver.name,
            )
            offset = max(cursor.offset, start)
            self._cursor = replace(cursor, replay_from=start, offset=offset, delivered=0)

    def _load(self) -> None:
        """Read the stored cursor, once: after that, the one in memory is at least as new.

        If the alerts have expired since, their findings may have ended unobserved. They would page
        again, so they are not resent until a result of this term shows them.
        """
        if self._loaded:
            return
        try:
            if text := self._admin.offset_metadata(self._group):
                first, self._cursor = self._cursor, msgspec.json.decode(text, type=Cursor)
                if self._cursor.alerts_expire < now_ms():
                    self._cursor = replace(self._cursor, resend_from=first.offset)
        except (AccessError, msgspec.DecodeError) as error:
            self._warn_of_lost_cursor(error)
        self._loaded = True

    def _save(self) -> None:
        """Commit the cursor. Notifications go on after a failure, and a refusal is not retried."""
        if self._refused or self._saved == self._cursor:
            return
        text = msgspec.json.encode(self._cursor).decode()
        try:
            self._admin.set_offset_metadata(self._group, text, self._cursor.offset)
        except BrokerError as error:
            self._warn_of_lost_cursor(error)
        else:
            self._saved = self._cursor

    def _warn_of_lost_cursor(self, error: Exception) -> None:
        if not self._warned:
            log.warning(
                "%s. %s is still notified, but a restart may repeat or lose a notification",
                error,
                self._receiver.name,
            )
        self._warned, self._refused = True, isinstance(error, AccessError)
