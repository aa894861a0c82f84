"""Picks the active replica of a job: the group member that holds partition 0 of its output."""

import threading
from typing import Any

from confluent_kafka import Consumer, KafkaException, TopicPartition

from streamproc.errors import BrokerError
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link
from streamproc.kafka.group import JoinState, membership


class DeposedError(BrokerError):
    """This replica is no longer the active one."""


class Election:
    """Keeps a replica in the group from a thread of its own, so that long work does not evict it.

    Each period as the active replica is a numbered term.
    """

    def __init__(self, output: Topic, job: str, session_timeout: float) -> None:
        self.output = output
        self.group = f"streamproc.{output.name}.{job}"
        self.term: int | None = None
        """The current term, or None on a standby."""
        self._terms = 0
        self._link = Link(output)
        self._join_state = JoinState(self._link)
        self._lock = threading.Lock()  # a consumer may be used by one thread at a time
        self._closing = threading.Event()
        rules = {**membership(self.group, session_timeout), "auto.offset.reset": "latest"}
        self._consumer = self._link.consumer(rules)
        self._consumer.subscribe(
            [output.name], on_assign=self._won, on_revoke=self._lost, on_lost=self._lost
        )
        self._thread = threading.Thread(target=self._poll, name="election", daemon=True)
        self._thread.start()

    @property
    def joined(self) -> bool:
        """Whether the group's coordinator knows this replica."""
        return self._join_state.joined

    def check_access(self) -> None:
        """Raise if the broker has refused the login, or gives no place in the group."""
        self._join_state.check()

    def check(self, term: int) -> None:
        """Raise DeposedError if this term is over."""
        if self.term != term:
            raise DeposedError("this replica is no longer the active one")

    def group_metadata(self, term: int) -> Any:
        """Return the group's metadata. The broker refuses a transaction if that is stale."""
        with self._lock:
            self.check(term)
            return self._consumer.consumer_group_metadata()

    def committed_metadata(self) -> str:
        """Return the text that the last committed transaction stored with the group's offset."""
        offsets = [TopicPartition(self.output.name, 0)]
        with self._lock, self._link.trying_to("read the group's offset in"):
            (found,) = self._consumer.committed(offsets, self.output.timeout)
            if found.error:
                raise KafkaException(found.error)
        return found.metadata or ""

    def close(self) -> None:
        """Leave the group, so that a standby takes over at once."""
        self._closing.set()
        self._thread.join()
        self.term = None
        self._consumer.close()

    def _poll(self) -> None:
        while not self._closing.wait(0.05):
            try:
                with self._lock:
                    errors = [message.error() for message in self._consumer.consume(100, 0)]
                    self._join_state.note(self._consumer)
            except KafkaException as failure:
                errors = [failure.args[0]]
            for error in filter(None, errors):
                self._link.note(error)

    def _won(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        if any(at.partition == 0 for at in partitions):
            self._terms += 1
            self.term = self._terms

    def _lost(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        if any(at.partition == 0 for at in partitions):
            self.term = None
