"""Reads back the results that a job has published. Any replica may, as it needs no group."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from confluent_kafka import murmur2

from streamproc.errors import SourceChangedError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.replay import MessageBatch, OffsetsGoneError, Replay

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

    def read(self, start: int, end: int) -> Iterator[Published]:
        """Yield the job's committed results from `start` up to, but not including, `end`."""
        return _read(self._replay, self._key, self.partition, start, end)

    def close(self) -> None:
        self._replay.close()


class PastResults:
    """One-off reads of a job's results. Those that retention has removed are left out."""

    def __init__(self, output: Topic, job: str) -> None:
        self._topic, self._key = output, job.encode()

    def recent(self) -> list[Published]:
        """Return the job's last results, full and live, in order."""
        admin = Admin(self._topic)
        _, partitions = admin.identify()
        partition = murmur2(self._key, partitions)
        start, end = admin.starts(partitions)[partition], admin.ends(partitions)[partition]
        return self.between(partition, max(start, end - _SEARCHED_OFFSETS), end)

    def between(self, partition: int, start: int, end: int) -> list[Published]:
        if not 0 <= start < end:
            return []
        try:
            with closing(Replay(self._topic)) as replay:
                return list(_read(replay, self._key, partition, start, end))
        except OffsetsGoneError:
            return []


def _read(replay: Replay, key: bytes, partition: int, start: int, end: int) -> Iterator[Published]:
    def with_key(batch: MessageBatch) -> list[Published]:
        return [
            Published(message.value() or b"", message.timestamp()[1] / 1000, message.offset() or 0)
            for message in batch.messages
            if message.key() == key
        ]

    if start < end:
        for results in replay.read({partition: (start, end)}, with_key):
            yield from results
