"""Asks about topics, and creates them."""

import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import ConfigResource, OffsetSpec, ResourceType
from confluent_kafka.cimpl import NewTopic

from streamproc.errors import InputError
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link

_FIRST_CONTACT_SECONDS = 10.0
_SETTLE_SECONDS = 2.0
_DAY_MS = 86_400_000


class MissingTopicError(InputError):
    pass


@dataclass(frozen=True)
class TopicState:
    id: str
    config: Mapping[str, str]
    starts: list[int]
    """The first offset of each partition."""
    ends: list[int]
    """The end of each partition for a read_committed reader."""

    @property
    def compacted(self) -> bool:
        return "compact" in self.config["cleanup.policy"]

    @property
    def guard_seconds(self) -> float:
        """For how long an offset range frozen now keeps describing the same graph."""
        if not self.compacted:
            return float("inf")
        if self.config["message.timestamp.type"] != "LogAppendTime":
            return 0.0
        limits = self.config["min.compaction.lag.ms"], self.config["delete.retention.ms"]
        return min(map(int, limits)) / 1000


def edge_topic_config(lag_guard: float, retention: float | None = None) -> dict[str, str]:
    """The configuration of an edge topic, from durations in seconds."""
    guard_ms = round(1000 * lag_guard)
    config = {
        "cleanup.policy": "compact",
        "message.timestamp.type": "LogAppendTime",
        "min.compaction.lag.ms": str(guard_ms),
        "delete.retention.ms": str(max(guard_ms, _DAY_MS)),
        "segment.ms": str(max(guard_ms, 60_000)),  # the active segment is never compacted
    }
    if retention is not None:
        config |= {"cleanup.policy": "compact,delete", "retention.ms": str(round(1000 * retention))}
    return config


class Admin:
    """Requests about one topic. Each is tried again until the topic's timeout runs out."""

    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self._link = Link(topic)
        self._client = self._link.admin()
        self._patience = min(topic.timeout, _FIRST_CONTACT_SECONDS)

    def identify(self) -> tuple[str, int]:
        """The topic's id and its number of partitions. Raises MissingTopicError."""
        topics = TopicCollection([self.topic.name])
        (found,) = self._ask(
            lambda s: self._client.describe_topics(topics, request_timeout=s), identifying=True
        )
        return str(found.topic_id), len(found.partitions)

    def describe(self) -> TopicState:
        topic_id, partitions = self.identify()
        resources = [ConfigResource(ResourceType.TOPIC, self.topic.name)]
        (config,) = self._ask(lambda s: self._client.describe_configs(resources, request_timeout=s))
        return TopicState(
            topic_id,
            {name: entry.value for name, entry in config.items()},
            self._offsets(partitions, OffsetSpec.earliest()),
            self._offsets(partitions, OffsetSpec.latest()),
        )

    def describe_settled(self) -> tuple[TopicState, list[int]]:
        """The state, and the partitions in which an open transaction hides earlier writes.

        A commit reaches its partitions a moment after it returns, so this waits a little for any.
        """
        uncommitted = IsolationLevel.READ_UNCOMMITTED
        written = self._offsets(self.identify()[1], OffsetSpec.latest(), uncommitted)
        deadline = time.monotonic() + _SETTLE_SECONDS
        while True:
            state = self.describe()
            held = [p for p, end in enumerate(state.ends[: len(written)]) if end < written[p]]
            if not held or time.monotonic() > deadline:
                return state, held
            time.sleep(0.05)

    def offsets_since(self, state: TopicState, time_ms: int) -> list[int]:
        """In each partition, the first offset whose timestamp is at least this."""
        found = self._offsets(len(state.ends), OffsetSpec.for_timestamp(max(time_ms, 0)))
        return [end if at < 0 else at for at, end in zip(found, state.ends, strict=True)]

    def ensure(self, partitions: int, config: Mapping[str, str]) -> bool:
        """Create the topic unless it exists, and wait until it answers. True if it is new."""
        try:
            self.identify()
        except MissingTopicError:
            topics = [NewTopic(self.topic.name, partitions, config=dict(config))]
            self._ask(lambda s: self._client.create_topics(topics, request_timeout=s), "create")
        else:
            return False
        deadline = time.monotonic() + self.topic.timeout
        while True:
            try:
                self.describe()
            except MissingTopicError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
            else:
                return True

    def _offsets(
        self, partitions: int, spec: Any, isolation: Any = IsolationLevel.READ_COMMITTED
    ) -> list[int]:
        wanted = {TopicPartition(self.topic.name, p): spec for p in range(partitions)}
        found = self._ask(
            lambda s: self._client.list_offsets(
                wanted, isolation_level=isolation, request_timeout=s
            )
        )
        return [answer.offset for answer in found]

    def _ask(
        self,
        request: Callable[[float], Mapping[Any, Future[Any]]],
        action: str = "reach",
        *,
        identifying: bool = False,
    ) -> list[Any]:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                answers = self._await(request(max(deadline - time.monotonic(), 0.1)).values())
            except KafkaException as failure:
                error = failure.args[0]
                if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
                    return []
                if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    if identifying:
                        raise MissingTopicError(f"the topic {self.topic} does not exist") from None
                    self.identify()  # a new topic is listed before its partitions answer
                if not _passing(error):
                    raise self._link.error(action, error) from None
                if time.monotonic() > deadline:
                    silence = f"no answer from the broker in {self._patience:g} s"
                    raise self._link.error(action, silence) from None
                time.sleep(0.1)
            else:
                self._patience = self.topic.timeout
                return answers

    def _await(self, futures: Iterable[Future[Any]]) -> list[Any]:
        futures = list(futures)
        while True:
            self._client.poll(0)
            self._link.check_access()
            if not wait(futures, 0.05).not_done:
                return [future.result() for future in futures]


def _passing(error: KafkaError) -> bool:
    """Whether a restart, a new topic or a change of leader causes this error for a while."""
    return error.code() < 0 or error.code() in {
        KafkaError.LEADER_NOT_AVAILABLE,
        KafkaError.NOT_LEADER_FOR_PARTITION,
        KafkaError.OFFSET_NOT_AVAILABLE,
        KafkaError.REQUEST_TIMED_OUT,
        KafkaError.NOT_CONTROLLER,
        KafkaError.UNKNOWN_LEADER_EPOCH,
        KafkaError.FENCED_LEADER_EPOCH,
        KafkaError.REPLICA_NOT_AVAILABLE,
        KafkaError.UNKNOWN_TOPIC_OR_PART,
    }
