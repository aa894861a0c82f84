"""Publishes results in transactions, each with a receipt that outlives the process."""

from collections.abc import Iterable
from contextlib import closing, suppress

import msgspec
from confluent_kafka import KafkaError, Message, TopicPartition

from streamproc.errors import InputError, quoted
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link
from streamproc.kafka.election import Election
from streamproc.kafka.past_results import Published, ResultLog
from streamproc.kafka.replay import OffsetsGoneError


class Receipt(msgspec.Struct, frozen=True):
    """Says which full run was published last. It is stored as the group's offset metadata."""

    version: int = 1
    run_id: str = ""
    subject: str = ""
    """A digest of the settings and records that the run described."""
    partition: int = 0
    offset: int = -1


class Publisher:
    """Publishes for one term as leader. Making one fences earlier ones and ends their transactions.

    After an error it must be thrown away; the next one's `receipt` says what got through.
    """

    def __init__(self, election: Election, term: int, job: str) -> None:
        self._election, self._term, self._job = election, term, job
        self.topic = election.output
        self._link = Link(self.topic)
        rules = {"transactional.id": election.group, "linger.ms": 0}
        self._producer = self._link.producer(rules, compress=False)  # some brokers take no other
        with self._link.trying_to("start publishing to"):
            self._producer.init_transactions(self.topic.timeout)
        metadata = election.committed_metadata()
        try:
            self.receipt = msgspec.json.decode(metadata or "{}", type=Receipt)
        except msgspec.DecodeError:
            raise InputError(
                f"another program uses the consumer group {election.group}: it stored "
                f"{quoted(metadata)}. Give this job another name"
            ) from None

    def publish_full(self, value: bytes, run_id: str, subject: str) -> None:
        """Commit a full run's result and its receipt, both or neither."""
        with self._link.trying_to("publish to"):
            partition, offset = self._send(value)
            self._commit(Receipt(1, run_id, subject, partition, offset))

    def publish_live(self, value: bytes) -> None:
        with self._link.trying_to("publish to"):
            self._send(value)
            self._commit(self.receipt)

    def publish_state(
        self, topic: Topic, records: Iterable[tuple[bytes, bytes | None]], batch_bytes: int
    ) -> None:
        """Commit keys and values to partition 0 of another topic on this cluster, all or none."""
        link, queued = Link(topic), 0
        failures: list[KafkaError | None] = []
        with link.trying_to("write to"):
            self._begin()
            for key, value in records:
                self._producer.produce(
                    topic.name, value, key, 0, on_delivery=lambda error, _: failures.append(error)
                )
                if (queued := queued + len(key) + len(value or b"")) >= batch_bytes:
                    self._flush(link, failures)
                    queued = 0
            self._flush(link, failures)
            self._commit(self.receipt)

    def last_full(self) -> Published | None:
        """Return the full result that the receipt names, if the topic still has it."""
        partition, offset = self.receipt.partition, self.receipt.offset
        with closing(ResultLog(self.topic, self._job)) as log, suppress(OffsetsGoneError):
            return next(iter([*log.read(offset, offset + 1, partition)]), None)
        return None

    def _begin(self) -> None:
        self._election.check(self._term)
        self._producer.begin_transaction()

    def _flush(self, link: Link, failures: list[KafkaError | None]) -> None:
        if self._producer.flush(self.topic.timeout):
            raise link.error("write to", f"no answer in {self.topic.timeout:g} s")
        if failure := next(filter(None, failures), None):
            if failure.code() == KafkaError._PURGE_QUEUE:
                # The transaction has failed, and any further call on it raises the cause.
                self._producer.begin_transaction()
            raise link.error("write to", failure)

    def _send(self, value: bytes) -> tuple[int, int]:
        """Begin a transaction, write the result, and return its partition and offset."""
        reports: list[tuple[KafkaError | None, Message]] = []
        self._begin()
        self._producer.produce(
            self.topic.name, value, self._job, on_delivery=lambda *report: reports.append(report)
        )
        self._producer.flush(self.topic.timeout)
        if not reports:
            raise self._link.error("publish to", f"no answer in {self.topic.timeout:g} s")
        error, message = reports[0]
        if error and error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            advice = "raise the topic's max.message.bytes, or lower --top or --groups"
            raise self._link.error("publish to", f"the result has {len(value):,} bytes: {advice}")
        if error:
            raise self._link.error("publish to", error)
        partition, offset = message.partition(), message.offset()
        if partition is None or offset is None or offset < 0:
            raise self._link.error("publish to", "the broker did not say where the result is")
        return partition, offset

    def _commit(self, receipt: Receipt) -> None:
        """Commit the transaction, with the receipt as the group's offset metadata."""
        metadata = msgspec.json.encode(receipt).decode()
        offsets = [TopicPartition(self.topic.name, 0, receipt.offset + 1, metadata)]
        generation = self._election.group_metadata(self._term)
        self._producer.send_offsets_to_transaction(offsets, generation, self.topic.timeout)
        self._producer.commit_transaction(self.topic.timeout)
        self.receipt = receipt
