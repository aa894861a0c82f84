"""Reads offset ranges of a topic to their ends, across the gaps that compaction leaves."""

import time
from collections.abc import Callable, Generator, Mapping
from itertools import repeat
from operator import is_not
from typing import NamedTuple, TypeVar, cast

import numpy as np
from confluent_kafka import KafkaError, Message, TopicPartition

from streamproc.errors import SourceChangedError
from streamproc.graph.arrays import Array, Flags, Ints
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link
from streamproc.kafka.memory import gc_paused, release_prefetched

T = TypeVar("T")

_BATCH = 10_000
_POLL_SECONDS = 0.02
_VANISHED = {
    KafkaError._AUTO_OFFSET_RESET,
    KafkaError.OFFSET_OUT_OF_RANGE,
    KafkaError._UNKNOWN_TOPIC,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError.UNKNOWN_TOPIC_ID,
}

Ranges = dict[int, tuple[int, int | None]]
"""Each partition's next offset, and its end (exclusive) or None to read to the live end."""


class OffsetsGoneError(SourceChangedError):
    """The offsets being read no longer exist."""


class MessageBatch(NamedTuple):
    """Messages that were read together, with their keys and partitions."""

    messages: list[Message]
    keys: list[bytes]
    """Each message's key, which is empty if it has none."""
    partitions: Array

    def values(self) -> list[bytes | None]:
        return list(map(Message.value, self.messages))

    def present(self) -> Flags | None:
        """Return False for each tombstone (a null value, not an empty one), or None if none is."""
        if all(self.messages):  # a message is true when its value has some bytes
            return None
        return np.fromiter(map(is_not, self.values(), repeat(None)), np.bool_, len(self.keys))

    def timestamps(self, rows: Ints) -> list[int]:
        return [self.messages[row].timestamp()[1] for row in rows.tolist()]

    def place(self, row: int) -> str:
        return f"partition {self.partitions[row]}, offset {self.messages[row].offset()}"


class Replay:
    """A consumer outside any group, assigned at explicit offsets."""

    def __init__(self, topic: Topic) -> None:
        self._link = Link(topic)
        self._consumer = self._link.consumer(
            {
                "group.id": topic.properties.get("group.id", "streamproc.replay"),
                "enable.auto.offset.store": False,
                "enable.partition.eof": True,
                "auto.offset.reset": "error",
                "fetch.wait.max.ms": 20,
            }
        )

    def read(self, ranges: Ranges, decode: Callable[[MessageBatch], T]) -> Generator[T, None, None]:
        """Yield each batch of committed records as decoded, and advance `ranges` past it.

        A finished range has start == end. While the broker is silent the batches are empty, so
        the caller stays in control.
        """
        topic = self._link.topic
        with self._link.trying_to("read"):
            unread = {p for p, (start, end) in ranges.items() if start != end}
            self._consumer.assign([TopicPartition(topic.name, p, ranges[p][0]) for p in unread])
            silence = 0.0
            while unread:
                before = dict(ranges)
                began = time.monotonic()
                with gc_paused():  # until `decode` has let the messages go
                    batch = decode(self._take(ranges))
                # A poll counts for a second at most, so that a suspended process is not timed out.
                silence = silence + min(time.monotonic() - began, 1) if ranges == before else 0
                if silence > topic.timeout:
                    raise self._link.error("read", _stalled(ranges, min(unread), topic.timeout))
                if done := {p for p in unread if ranges[p][0] == ranges[p][1]}:
                    unread -= done
                    self._consumer.incremental_unassign(
                        [TopicPartition(topic.name, p) for p in done]
                    )
                yield batch
        release_prefetched()

    def close(self) -> None:
        self._consumer.close()

    def _take(self, ranges: Ranges) -> MessageBatch:
        """Return the next records that are inside their ranges, and move the ranges past them."""
        messages = self._consumer.consume(_BATCH, _POLL_SECONDS)
        self._link.check_access()
        keys = list(map(Message.key, messages))
        live_ends: dict[int, int] = {}
        if not all(keys):  # events have no key, so most batches need not be searched for them
            live_ends = self._events([message for message in messages if message.error()])
            messages = [message for message in messages if not message.error()]
            keys = [message.key() or b"" for message in messages]
        partitions = np.fromiter(map(Message.partition, messages), np.int16, len(messages))
        wanted = np.ones(len(messages), np.bool_)
        for partition in np.flatnonzero(np.bincount(partitions)).tolist():
            rows = np.flatnonzero(partitions == partition)
            position, end = _offset(messages[rows[-1]]) + 1, ranges[partition][1]
            if end is not None and position > end:
                wanted[rows] = [_offset(messages[row]) < end for row in rows.tolist()]
                position = end
            elif end is None and self._is_live_end(partition, position):
                end = position
            ranges[partition] = position, end
        # Compaction and transaction markers leave gaps, so `end - 1` may never arrive.
        for partition, live_end in live_ends.items():
            position, end = ranges[partition]
            if end is None:
                ranges[partition] = (max(position, live_end),) * 2
            elif live_end >= end:
                ranges[partition] = end, end
        if not wanted.all():
            kept = np.flatnonzero(wanted).tolist()
            messages, keys = [messages[row] for row in kept], [keys[row] for row in kept]
        return MessageBatch(messages, cast(list[bytes], keys), partitions[wanted])

    def _is_live_end(self, partition: int, offset: int) -> bool:
        """Return whether the partition ended at this offset when it was last fetched from.

        librdkafka reports an end only on an empty fetch, which a steady producer may never allow.
        """
        at = TopicPartition(self._link.topic.name, partition)
        return self._consumer.get_watermark_offsets(at, cached=True)[1] == offset

    def _events(self, events: list[Message]) -> dict[int, int]:
        """Raise for an error; return the live end of each partition that reached it."""
        live_ends = {}
        for event in events:
            error = cast(KafkaError, event.error())
            if error.code() == KafkaError._PARTITION_EOF:
                live_ends[cast(int, event.partition())] = _offset(event)
            elif error.code() in _VANISHED:
                place = f"partition {event.partition()} of {self._link.topic}"
                raise OffsetsGoneError(f"{place} no longer has the offsets being read")
            else:
                raise self._link.error("read", error)
        return live_ends


def _offset(message: Message) -> int:
    return cast(int, message.offset())


def _stalled(ranges: Mapping[int, tuple[int, int | None]], partition: int, seconds: float) -> str:
    return f"no progress for {seconds:g} s at partition {partition}, offset {ranges[partition][0]}"
