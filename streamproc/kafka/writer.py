"""Writes records, and raises unless the broker acknowledges them."""

import logging
import time
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import repeat

from confluent_kafka import KafkaError, Message, Producer

from streamproc.errors import BrokerError
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link
from streamproc.kafka.memory import gc_paused

log = logging.getLogger(__name__)

_SLICE = 10_000
_QUEUE_LIMIT = 50_000
_CLIENT_MAX_BYTES = 1_000_000  # librdkafka's default for batch.size and message.max.bytes
_COMPRESSION_REFUSED = {
    KafkaError.UNSUPPORTED_COMPRESSION_TYPE,
    KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT,
}


class Writer:
    """An idempotent producer for one topic. After an error it must be thrown away."""

    def __init__(
        self, topic: Topic, max_batch_bytes: int = _CLIENT_MAX_BYTES, *, compress: bool = True
    ) -> None:
        """The topic's size limit, `max_batch_bytes`, applies to a batch of records as a whole."""
        self._link = Link(topic)
        self._failure: KafkaError | None = None
        client_limit = self._link.size("message.max.bytes", _CLIENT_MAX_BYTES)
        self.max_batch_bytes = min(max_batch_bytes, client_limit)
        self._producer = self._connect(compress=compress)
        self._compression_untried = compress

    def write(self, keys: Sequence[bytes | None], values: Sequence[bytes | None]) -> None:
        """Queue records, waiting while the queue is full."""
        for start in range(0, len(keys), _SLICE):
            rows = slice(start, start + _SLICE)
            self._queue(keys[rows], values[rows])
            if self._compression_untried and self._drop_compression_if_refused():
                self._queue(keys[rows], values[rows])

    def write_one(self, key: bytes | None, value: bytes | None, headers: Mapping[str, str]) -> None:
        self._drain(_SLICE)
        with self._link.trying_to("write to"):
            self._producer.produce(self._link.topic.name, value, key, headers=dict(headers))

    def flush(self) -> None:
        """Return once the broker has acknowledged every record, or raise."""
        self._drain(0)

    def _connect(self, *, compress: bool) -> Producer:
        wanted = self._link.size("batch.size", _CLIENT_MAX_BYTES)
        rules = {
            "delivery.report.only.error": True,
            "on_delivery": self._failed,
            "queue.buffering.max.messages": _QUEUE_LIMIT + _SLICE,
            # Compression adds a little to a batch that it cannot shrink.
            "batch.size": min(wanted, 9 * self.max_batch_bytes // 10),
        }
        return self._link.producer(rules, compress=compress)

    def _queue(self, keys: Sequence[bytes | None], values: Sequence[bytes | None]) -> None:
        self._drain(_QUEUE_LIMIT)
        name = repeat(self._link.topic.name)
        with self._link.trying_to("write to"), gc_paused():
            deque(map(self._producer.produce, name, values, keys), maxlen=0)

    def _drop_compression_if_refused(self) -> bool:
        """Wait for the first records, and return whether they must be queued again."""
        self._compression_untried = False
        try:
            self.flush()
        except BrokerError as error:
            if not self._failure or self._failure.code() not in _COMPRESSION_REFUSED:
                raise
            log.warning("%s. Going on without compression, which takes more bandwidth", error)
            self._producer.purge()
            self._producer.flush(self._link.topic.timeout)
            self._producer, self._failure = self._connect(compress=False), None
            return True
        return False

    def _drain(self, limit: int) -> None:
        """Wait until at most `limit` records are queued. Raise if delivery fails or stalls."""
        timeout = self._link.topic.timeout
        waiting, deadline = len(self._producer), time.monotonic() + timeout
        while True:
            with self._link.trying_to("write to"):
                self._producer.poll(0.005 if waiting > limit else 0)
            self._link.check_access()
            if self._failure:
                raise self._link.error("write to", self._failure)
            if len(self._producer) <= limit:
                return
            if len(self._producer) < waiting:
                deadline = time.monotonic() + timeout
            elif time.monotonic() > deadline:
                raise self._link.error("write to", f"nothing was acknowledged for {timeout:g} s")
            waiting = len(self._producer)

    def _failed(self, error: KafkaError | None, _message: Message) -> None:
        self._failure = self._failure or error
