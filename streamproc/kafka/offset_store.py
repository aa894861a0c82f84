"""Keeps a reader's position in Kafka, as the offset of a consumer group that has no members."""

from confluent_kafka import KafkaException, TopicPartition

from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link


class OffsetStore:
    """The group's offset in partition 0 of the topic, and a short text that is stored with it."""

    def __init__(self, topic: Topic, group: str) -> None:
        self._topic, self._group, self._link = topic, group, Link(topic)
        self._consumer = self._link.consumer({"group.id": group})

    def load(self) -> str:
        """Return the text that was saved last, or an empty one."""
        with self._link.trying_to(f"read the offset of the group {self._group} in"):
            wanted = [TopicPartition(self._topic.name, 0)]
            (found,) = self._consumer.committed(wanted, self._topic.timeout)
            if found.error:
                raise KafkaException(found.error)
        return found.metadata or ""

    def save(self, offset: int, text: str) -> None:
        with self._link.trying_to(f"commit the offset of the group {self._group} in"):
            position = [TopicPartition(self._topic.name, 0, offset, text)]
            (saved,) = self._consumer.commit(offsets=position, asynchronous=False)
            if saved.error:
                raise KafkaException(saved.error)

    def close(self) -> None:
        self._consumer.close()
