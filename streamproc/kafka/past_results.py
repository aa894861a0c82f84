"""Reads back the results that a job has published. Any replica may, as it needs no group."""

from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from confluent_kafka import murmur2

from streamproc.errors import SourceChangedError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.replay import MessageBatch, OffsetsGoneError, Ranges, Replay

_SEARCHED_OFFSETS = 1000
"""How far back recent results are sought. Each takes two, and other jobs may share the topic."""


class Published(NamedTuple):
    value: bytes
    time: float
    """When it was published, in epoch seconds."""
    offset: int


class ResultLog:
    """The partition of the estimates topic that holds a job's results."""

    def __init__(self, output: Topic, job: str) -> None:
        self._topic, self._key, self._admin = output, job.encode(), Admin(output)
        self.topic_id, self._partitions = self._admin.identify()
        self.partition = murmur2(self._key, self._partitions)
        self._replay = Replay(output)

    def start(self) -> int:
        return self._admin.starts(self._partitions)[self.partition]

    def end(self) -> int:
        """Return the offset after the last commit. Raise if results now go to another partition."""
        if self._admin.identify() != (self.topic_id, self._partitions):
            raise SourceChangedError(f"{self._topic} was recreated or given more partitions")
        return self._admin.ends(self._partitions)[self.partition]

    def read(self, start: int, end: int, partition: int | None = None) -> Iterator[Published]:
        """Yield the job's committed results from `start` up to, but not including, `end`."""
        if 0 <= start < end:
            ranges: Ranges = {self.partition if partition is None else partition: (start, end)}
            for results in self._replay.read(ranges, self._own):
                yield from results

    def close(self) -> None:
        self._replay.close()

    def _own(self, batch: MessageBatch) -> list[Published]:
        return [
            Published(message.value() or b"", message.timestamp()[1] / 1000, message.offset() or 0)
            for message in batch.messages
            if message.key() == self._key
        ]


def recent_results(output: Topic, job: str) -> list[Published]:
    """Return the job's last results, full and live, in order, if the topic still has them."""
    with closing(ResultLog(output, job)) as log, suppress(OffsetsGoneError):
        end = log.end()
        return list(log.read(max(log.start(), end - _SEARCHED_OFFSETS), end))
    return []
