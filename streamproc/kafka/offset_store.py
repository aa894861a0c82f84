"""Keeps a reader's position in Kafka, as the offset of a consumer group that has no members."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaException, TopicPartition

from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link

_LOAD_SECONDS = 5.0


class OffsetStore:
    """The group's offset in partition 0 of the topic, and a short text that is stored with it."""

    def __init__(self, topic: Topic, group: str) -> None:
        self._topic, self._group, self._link = topic, group, Link(topic)
        self._consumer = self._link.consumer({"group.id": group})

    def load(self) -> str:
        """Return the text that was saved last, or an empty one."""
        with self._trying_to("read"):
            wanted = [TopicPartition(self._topic.name, 0)]
            (found,) = self._consumer.committed(wanted, _LOAD_SECONDS)
            if found.error:
                raise KafkaException(found.error)
        return found.metadata or ""

    def save(self, offset: int, text: str) -> None:
        with self._trying_to("commit"):
            position = [TopicPartition(self._topic.name, 0, offset, text)]
            (saved,) = self._consumer.commit(offsets=position, asynchronous=False)
            if saved.error:
                raise KafkaException(saved.error)

    def close(self) -> None:
        self._consumer.close()

    @contextmanager
    def _trying_to(self, verb: str) -> Iterator[None]:
        """Report a failure by its cause: a refused group shows only as a timeout and an event."""
        with self._link.trying_to(f"{verb} the offset of the group {self._group} in"):
            try:
                yield
            except KafkaException:
                for event in self._consumer.consume(100, 0):
                    if error := event.error():
                        raise KafkaException(error) from None
                raise
