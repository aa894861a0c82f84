"""The admin requests about a topic. Each answer is checked before it is used."""

import time
from collections.abc import Mapping
from typing import Any

from confluent_kafka import (
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import ConfigResource, OffsetSpec, ResourceType

from streamproc.errors import AccessError, UsageError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin.creation import Creation, default_replication
from streamproc.kafka.admin.requests import MissingTopicError, Requests
from streamproc.kafka.admin.state import TopicState

_OFFSETS_TOPIC = "__consumer_offsets"
_SETTLE_SECONDS = 2.0
_NONE_SO_LATE = -1
"""The offset that the broker returns for a timestamp that no record has reached."""


class Admin:
    """Describes and creates one topic, and reads and writes groups' offsets in it."""

    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self._requests = Requests(topic)
        self._has_groups = False

    def identify(self) -> tuple[str, int]:
        """Return the topic's id and its number of partitions. Raises MissingTopicError."""
        found = self._description()
        return str(found.topic_id), len(found.partitions)

    def describe(self) -> TopicState:
        found = self._description()
        resources = [ConfigResource(ResourceType.TOPIC, self.topic.name)]
        (config,) = self._requests.ask(
            lambda client, s: client.describe_configs(resources, request_timeout=s).values(),
            on_unknown_topic=self.identify,
        )
        return TopicState(
            str(found.topic_id),
            {name: entry.value for name, entry in config.items() if entry.value},
            self.starts(len(found.partitions)),
            self.ends(len(found.partitions)),
            replicas=min(len(partition.replicas) for partition in found.partitions),
            in_sync=min(len(partition.isr) for partition in found.partitions),
        )

    def describe_settled(self) -> tuple[TopicState, list[int]]:
        """Return the state, and the partitions in which an open transaction hides records.

        A commit reaches its partitions a moment after it returns, so this waits a little for any.
        """
        written = self.written_ends(self.identify()[1])
        deadline = time.monotonic() + _SETTLE_SECONDS
        while True:
            state = self.describe()
            held = [p for p, end in enumerate(state.ends[: len(written)]) if end < written[p]]
            if not held or time.monotonic() > deadline:
                return state, held
            time.sleep(0.05)

    def starts(self, partitions: int) -> list[int]:
        return self._offsets(partitions, OffsetSpec.earliest())

    def ends(self, partitions: int) -> list[int]:
        return self._offsets(partitions, OffsetSpec.latest())

    def written_ends(self, partitions: int) -> list[int]:
        """Return each partition's end, the records of open transactions included."""
        return self._offsets(partitions, OffsetSpec.latest(), IsolationLevel.READ_UNCOMMITTED)

    def offsets_since(self, state: TopicState, time_ms: int) -> list[int]:
        """Return each partition's first offset whose timestamp is at least `time_ms`."""
        spec = OffsetSpec.for_timestamp(max(time_ms, 0))
        found = self._offsets(len(state.ends), spec, lowest=_NONE_SO_LATE)
        return [
            end if at == _NONE_SO_LATE else at for at, end in zip(found, state.ends, strict=True)
        ]

    def committed(self, group: str, partitions: int) -> list[int]:
        """Return a group's offset in each partition, which is negative if it has none."""
        return [found.offset for found in self._stored(group, partitions)]

    def offset_metadata(self, group: str) -> str:
        """Return the text that is stored with a group's offset in partition 0, if any."""
        return "".join(found.metadata or "" for found in self._stored(group, 1))

    def set_offset_metadata(self, group: str, text: str, offset: int = 0) -> None:
        """Store a text with an offset in partition 0, for a group that has no members."""
        at = TopicPartition(self.topic.name, 0, offset, text)
        new = [ConsumerGroupTopicPartitions(group, [at])]
        action = f"commit an offset of the group {group} in"
        (answer,) = self._requests.ask(
            lambda client, s: client.alter_consumer_group_offsets(new, request_timeout=s).values(),
            action,
        )
        self._checked(answer.topic_partitions, action)

    def brokers(self) -> int:
        """Return the number of live brokers."""
        (cluster,) = self._requests.ask(
            lambda client, s: [client.describe_cluster(request_timeout=s)],
            gap=lambda found: None if found[0].nodes else "no broker was listed",
        )
        return len(cluster.nodes)

    def ensure(
        self, partitions: int, config: Mapping[str, str], replication: int | None = None
    ) -> bool:
        """Create the topic if need be, wait until it answers, and return whether it is new."""
        try:
            self.identify()
        except MissingTopicError:
            self._create(partitions, config, replication)
        else:
            return False
        deadline = time.monotonic() + self.topic.timeout
        while True:
            try:
                self.ends(self.identify()[1])
            except MissingTopicError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
            else:
                return True

    def _create(self, partitions: int, config: Mapping[str, str], replication: int | None) -> None:
        brokers = self.brokers()
        if replication and replication > brokers:
            raise UsageError(
                f"cannot create {self.topic}: replication is {replication}, "
                f"and the number of live brokers is {brokers}"
            )
        replicas = replication or default_replication(brokers)
        creation = Creation(self._requests, self.topic, partitions)
        creation.create(config, replicas, insist=bool(replication))

    def _may_have_groups(self) -> bool:
        """Return False if no group has ever formed, as asking for one could then wait in vain."""
        if not self._has_groups:
            try:
                self._description(_OFFSETS_TOPIC)
            except MissingTopicError:
                return False
            except AccessError:
                pass
            self._has_groups = True
        return True

    def _stored(self, group: str, partitions: int) -> list[TopicPartition]:
        wanted = [TopicPartition(self.topic.name, p) for p in range(partitions)]
        if not self._may_have_groups():
            return wanted
        action = f"read the offset of the group {group} in"
        (offsets,) = self._requests.ask(
            lambda _, s: [self._requests.committed(group, wanted, s)], action
        )
        return self._checked(offsets, action)

    def _checked(self, offsets: list[TopicPartition], action: str) -> list[TopicPartition]:
        for offset in offsets:
            if offset.error:
                raise self._requests.error(action, offset.error)
        return sorted(offsets, key=lambda offset: offset.partition)

    def _description(self, name: str = "") -> Any:
        def missing() -> None:
            raise MissingTopicError(f"the topic {self.topic} does not exist") from None

        topics = TopicCollection([name or self.topic.name])
        (found,) = self._requests.ask(
            lambda client, s: client.describe_topics(topics, request_timeout=s).values(),
            gap=lambda found: None if found[0].partitions else "no partition was listed",
            on_unknown_topic=missing,
        )
        return found

    def _offsets(
        self,
        partitions: int,
        spec: Any,
        isolation: Any = IsolationLevel.READ_COMMITTED,
        lowest: int = 0,
    ) -> list[int]:
        def gap(found: list[Any]) -> str | None:
            """Name a partition without an answer, for which librdkafka gives -1001 and no error."""
            silent = [p for p, answer in enumerate(found) if answer.offset < lowest]
            return f"no answer from the leader of partition {silent[0]}" if silent else None

        wanted = {TopicPartition(self.topic.name, p): spec for p in range(partitions)}
        found = self._requests.ask(
            lambda client, s: client.list_offsets(
                wanted, isolation_level=isolation, request_timeout=s
            ).values(),
            gap=gap,
            on_unknown_topic=self.identify,  # a new topic is listed before its partitions answer
        )
        return [answer.offset for answer in found]
