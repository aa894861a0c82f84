"""Writes records, and tells the truth about whether they arrived."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import repeat

from confluent_kafka import KafkaError, Message

from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link

_SLICE = 10_000
_QUEUE_LIMIT = 50_000


class Writer:
    """An idempotent producer for one topic. After an error it must be thrown away."""

    def __init__(self, topic: Topic) -> None:
        self._link = Link(topic)
        self._failure: KafkaError | None = None
        self._producer = self._link.producer(
            {
                "delivery.report.only.error": True,
                "on_delivery": self._failed,
                "queue.buffering.max.messages": _QUEUE_LIMIT + _SLICE,
            }
        )

    def write(self, keys: Sequence[bytes | None], values: Sequence[bytes | None]) -> None:
        """Queue records, waiting while the queue is full."""
        name = repeat(self._link.topic.name)
        for start in range(0, len(keys), _SLICE):
            self._drain(_QUEUE_LIMIT)
            rows = slice(start, start + _SLICE)
            with self._link.trying_to("write to"):
                deque(map(self._producer.produce, name, values[rows], keys[rows]), maxlen=0)

    def write_one(self, key: bytes | None, value: bytes | None, headers: Mapping[str, str]) -> None:
        self._drain(_SLICE)
        with self._link.trying_to("write to"):
            self._producer.produce(self._link.topic.name, value, key, headers=dict(headers))

    def flush(self) -> None:
        """Return once the broker has acknowledged every record, or raise."""
        self._drain(0)

    def _drain(self, limit: int) -> None:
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
