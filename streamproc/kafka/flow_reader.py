"""Reads a raw flow topic in a consumer group, and notices the messages that it cannot get.

Each commit carries the ids of the flow topic and the edge topic, so an offset that was meant for
a deleted topic of the same name is recognised. An offset that is out of range is never reset in
silence: the reader goes on from the log's start, and lists the gap.
"""

import logging
from collections import deque
from contextlib import suppress
from operator import ge, itemgetter
from typing import cast

import numpy as np
from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)
from msgspec.structs import replace

from streamproc.clock import now_ms
from streamproc.errors import BrokerError, SourceChangedError
from streamproc.graph.arrays import Ints
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.client import Link
from streamproc.kafka.edge_topic.incidents import EDGES_RECREATED, RETENTION, TRUNCATED
from streamproc.kafka.edge_topic.status import FlowTopic
from streamproc.kafka.group import JoinState, membership
from streamproc.kafka.memory import gc_paused
from streamproc.kafka.pacing import Pacer

log = logging.getLogger(__name__)

_BATCH = 10_000
_POLL_SECONDS = 0.2
_PROBE_EVERY_SECONDS, _PROBES_KEPT = 1.0, 10
_REBALANCING = {
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
    KafkaError._ASSIGNMENT_LOST,
}


class FlowReader:
    """Hands out batches, and commits them only when told that they have been dealt with."""

    def __init__(
        self, topic: Topic, known: FlowTopic, edge_topic_id: str, group: str, session_timeout: float
    ) -> None:
        self.messages: list[Message] = []
        self.gaps: list[tuple[str, int]] = []
        """Each loss that the last `next_values` found: its reason, and its messages if known."""
        self.known, self._edge_topic_id = known, edge_topic_id
        self._link, self._group = Link(topic), group
        self._admin = Admin(topic.impatient())
        self._positions: dict[int, int] = {}
        """The next offset of each assigned partition. It is negative while it is not known."""
        self._uncommitted: set[int] = set()
        self._probes = Pacer(_PROBE_EVERY_SECONDS)
        self._past_ends: deque[tuple[int, list[int]]] = deque(maxlen=_PROBES_KEPT)
        """The partitions' ends at each of the latest probes, with its time."""
        rules = {"auto.offset.reset": "error", "enable.partition.eof": True}
        self._consumer = self._link.consumer(membership(group, session_timeout) | rules)
        self._consumer.subscribe([topic.name], on_assign=self._assigned, on_revoke=self._revoked)
        self._join_state = JoinState(self._link)

    def next_values(self) -> list[bytes | None]:
        """Return the values of the next batch, which may be empty."""
        self.gaps = []
        self._probe()
        with self._link.trying_to("read"), gc_paused():
            self.messages = self._consumer.consume(_BATCH, _POLL_SECONDS)
        self._join_state.note(self._consumer)
        self._join_state.check()
        if events := list(filter(Message.error, self.messages)):
            self.messages = [message for message in self.messages if not message.error()]
        last = dict(zip(map(Message.partition, self.messages), self.messages, strict=True))
        for partition, message in last.items():
            self._advance(cast(int, partition), cast(int, message.offset()) + 1)
        for event in events:
            self._handle(event)
        return list(map(Message.value, self.messages))

    def timestamps(self) -> Ints:
        """Return each message's timestamp in epoch milliseconds; not positive if it has none."""
        stamps = map(itemgetter(1), map(Message.timestamp, self.messages))
        return np.fromiter(stamps, np.int64, len(self.messages))

    def earliest_arrivals(self) -> Ints:
        """Return for each message the last probe's time at which it had not yet arrived, or 0."""
        partitions = np.fromiter(map(Message.partition, self.messages), np.int64)
        offsets = np.fromiter(map(Message.offset, self.messages), np.int64)
        arrivals = np.zeros(len(offsets), np.int64)
        for moment, ends in self._past_ends:
            end = np.append(ends, 0).take(partitions, mode="clip")  # an added partition was empty
            arrivals[offsets >= end] = moment
        return arrivals

    def origin(self, index: int) -> dict[str, str]:
        """Return where a message of the current batch came from."""
        message = self.messages[index]
        return {
            "topic": self._link.topic.name,
            "partition": str(message.partition()),
            "offset": str(message.offset()),
        }

    @property
    def uncommitted(self) -> bool:
        return bool(self._uncommitted)

    def commit(self) -> None:
        """Commit all batches so far. If a rebalance refuses that, they stay `uncommitted`."""
        name, ids = self._link.topic.name, f"{self.known.id} {self._edge_topic_id}"
        offsets = [TopicPartition(name, p, self._positions[p], ids) for p in self._uncommitted]
        try:
            self._consumer.commit(offsets=offsets, asynchronous=False)
            self._uncommitted.clear()
        except KafkaException as failure:
            if failure.args[0].code() not in _REBALANCING:
                raise self._link.error("commit offsets of", failure.args[0]) from None
            log.info("the group is rebalancing, so some records may be read again")

    def lag(self) -> int:
        """Return the number of messages that wait in this member's partitions."""
        name, watermarks = self._link.topic.name, self._consumer.get_watermark_offsets
        return sum(
            max(watermarks(TopicPartition(name, p), cached=True)[1] - position, 0)
            for p, position in self._positions.items()
            if position >= 0
        )

    def close(self) -> None:
        self._consumer.close()

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        stored = consumer.committed(partitions, self._link.topic.timeout) if partitions else []
        consumer.incremental_assign([self._start_of(committed) for committed in stored])

    def _revoked(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        for at in partitions:
            self._positions.pop(at.partition, None)
            self._uncommitted.discard(at.partition)

    def _start_of(self, committed: TopicPartition) -> TopicPartition:
        """Return where to start reading a partition, given the group's committed offset."""
        if committed.error:
            raise KafkaException(committed.error)
        partition, offset = committed.partition, committed.offset
        flow_topic_id, _, edge_topic_id = (committed.metadata or "").partition(" ")
        if edge_topic_id and flow_topic_id != self.known.id:
            offset = 0
        elif offset < 0:
            reset = self._link.topic.properties.get("auto.offset.reset")
            first = OFFSET_END if reset in ("latest", "largest", "end") else OFFSET_BEGINNING
            offset = first if partition < self.known.old_partitions else 0
        self._positions[partition] = offset
        if edge_topic_id and edge_topic_id != self._edge_topic_id:
            self.gaps.append((EDGES_RECREATED, 0))
            self._uncommitted.add(partition)
        return TopicPartition(committed.topic, partition, offset)

    def _advance(self, partition: int, offset: int) -> None:
        if partition in self._positions and offset > self._positions[partition]:
            self._positions[partition] = offset
            self._uncommitted.add(partition)

    def _handle(self, event: Message) -> None:
        error, partition = cast(KafkaError, event.error()), cast(int, event.partition())
        if error.code() == KafkaError._PARTITION_EOF:
            # This gives an empty partition a committed offset too, to measure a later gap from.
            self._advance(partition, cast(int, event.offset()))
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            self._restart(partition)
        else:
            raise self._link.error("read", error)

    def _restart(self, partition: int) -> None:
        """Go on from the start of a partition that no longer has the offset being read."""
        if partition not in self._positions:
            return
        at = TopicPartition(self._link.topic.name, partition)
        with self._link.trying_to("read"):
            at.offset, _ = self._consumer.get_watermark_offsets(at, self._link.topic.timeout)
            self._check_identity()
            if (position := self._positions[partition]) >= 0:
                missed = at.offset - position
                self.gaps.append((RETENTION, missed) if missed > 0 else (TRUNCATED, 0))
            self._positions[partition] = at.offset
            self._uncommitted.add(partition)
            self._consumer.incremental_unassign([at])
            self._consumer.incremental_assign([at])

    def _probe(self) -> None:
        """At most once a second, record the partitions' end offsets and the group's progress.

        Raise if the topic was recreated, which a fetch does not show, as it can still succeed.
        """
        if self._probes.due:
            with self._probes.turn(), suppress(BrokerError):  # the consumer reports an outage
                moment, ends = now_ms(), self._admin.written_ends(self._check_identity())
                self._past_ends.append((moment, ends))
                committed = self._admin.committed(self._group, len(ends))
                done = list(map(max, self._admin.starts(len(ends)), committed))
                read = (then // 1000 for then, past in self._past_ends if all(map(ge, done, past)))
                self._check_identity()
                self.known = replace(
                    self.known,
                    checked_at=moment // 1000,
                    unread=max(sum(ends) - sum(done), 0),
                    read_until=max(read, default=self.known.read_until),
                )

    def _check_identity(self) -> int:
        """Raise if the topic has been replaced. Return its number of partitions."""
        topic_id, partitions = self._admin.identify()
        if topic_id != self.known.id:
            raise SourceChangedError(f"{self._link.topic} was deleted and created again")
        return partitions
