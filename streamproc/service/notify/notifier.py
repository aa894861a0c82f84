"""Runs a thread for each receiver while this replica is active, so that none can stall counting."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from streamproc.engine.execution.progress import Interrupted
from streamproc.errors import UsageError
from streamproc.kafka.election import Election
from streamproc.kafka.past_results import ResultLog
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.metrics import ServeMetrics
from streamproc.service.notify.outbox import Cursor, Outbox
from streamproc.service.notify.receivers import Receiver, receivers_of
from streamproc.service.settings import Settings

_DRAIN_SECONDS = 3.0
"""How long the end of a term waits for deliveries in flight to be answered and committed."""


class _TermHeartbeat(Heartbeat):
    """A heartbeat that also stops as soon as this replica has lost its term."""

    def __init__(self, election: Election, term: int) -> None:
        super().__init__()
        self._election, self._term = election, term

    def beat(self) -> None:
        self.stopping |= self._election.term != self._term
        super().beat()


class Notifier:
    """Sends findings to the receivers that the settings name."""

    def __init__(self, settings: Settings, metrics: ServeMetrics) -> None:
        self._job, self._receivers = settings.name, receivers_of(settings)
        if self._receivers and not settings.baseline:
            raise UsageError("notify and alertmanager tell of findings, which need --baseline")
        self._metrics = {r.name: metrics.for_receiver(r.name) for r in self._receivers}
        self._locks = {r.name: threading.Lock() for r in self._receivers}

    @contextmanager
    def running(self, election: Election, term: int) -> Iterator[None]:
        """Deliver on threads during the block. Enter it before this leader publishes a result."""
        if not self._receivers:
            yield
            return
        with closing(ResultLog(election.output, self._job)) as results:
            end = results.end()
            first = Cursor(results.topic_id, results.partition, replay_from=end, offset=end)
        heartbeat = _TermHeartbeat(election, term)
        threads = [
            threading.Thread(target=self._notify, args=(r, election, first, heartbeat), daemon=True)
            for r in self._receivers
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            heartbeat.stop()
            deadline = time.monotonic() + _DRAIN_SECONDS
            for thread in threads:
                thread.join(max(deadline - time.monotonic(), 0))

    def _notify(
        self, receiver: Receiver, election: Election, first: Cursor, heartbeat: Heartbeat
    ) -> None:
        metrics, group = self._metrics[receiver.name], f"{election.group}.notify.{receiver.key}"
        outbox = Outbox(receiver, metrics, election.output, self._job, group, first, heartbeat)
        # The last term's thread may still be waiting for the receiver's answer.
        with self._locks[receiver.name]:
            metrics.failing.set(0)
            with suppress(Interrupted):
                try:
                    outbox.run()
                finally:
                    metrics.failing.set(not heartbeat.stopping)
