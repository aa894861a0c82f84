"""Sets Kafka topics up and reads them back, without the product's own Kafka code."""

import json
import os
import time
import uuid

import pytest
from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions, NewTopic, OffsetSpec

from streamproc.errors import BrokerError

GUARDED = {
    "cleanup.policy": "compact",
    "message.timestamp.type": "LogAppendTime",
    "min.compaction.lag.ms": "3600000",
}
EAGER_CLEANER = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}

SMALL_FETCHES = {"queued.min.messages": 100, "max.partition.fetch.bytes": 1000}
"""Consumer properties under which most of a topic is still on the broker in mid-pass."""


def start_or_skip(stack, make_broker):
    try:
        return stack.enter_context(make_broker())
    except BrokerError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


def eventually(probe, seconds=90):
    """The first true value that the probe gives."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return value


def key_of(pair):
    return b"|".join(sorted(str(label).encode() for label in pair))


class Lab:
    def __init__(self, servers):
        self.servers = servers
        self._config = {"bootstrap.servers": servers, "log_level": 0}
        self.admin = AdminClient(self._config)

    def url(self, name=None):
        return f"kafka://{self.servers}/{name or 'test-' + uuid.uuid4().hex[:12]}"

    def create(self, config=GUARDED, partitions=3, url=None, replicas=-1):
        url = url or self.url()
        topic = NewTopic(name_of(url), partitions, replicas, config=config)
        self.admin.create_topics([topic])[name_of(url)].result()
        eventually(lambda: self.ends(url))
        return url

    def filled(self, pairs, config=GUARDED, partitions=3):
        url = self.create(config, partitions)
        self.insert(url, pairs)
        return url

    def exists(self, url):
        return name_of(url) in self.admin.list_topics(timeout=10).topics

    def replicas(self, url):
        """How many each partition has."""
        topic = self.admin.list_topics(timeout=10).topics[name_of(url)]
        return {len(partition.replicas) for partition in topic.partitions.values()}

    def config(self, url):
        (found,) = self.admin.describe_configs([ConfigResource("topic", name_of(url))]).values()
        return {name: entry.value for name, entry in found.result().items()}

    def last_seen(self, url):
        """By key, the time of the last record, in epoch seconds."""
        return {message.key(): int(message.value()) // 1000 for message in self.read(url)}

    def delete(self, url):
        self.admin.delete_topics([name_of(url)])[name_of(url)].result()
        eventually(lambda: not self.exists(url))

    def grow(self, url, partitions):
        self.admin.create_partitions([NewPartitions(name_of(url), partitions)])[
            name_of(url)
        ].result()
        eventually(lambda: len(self.ends(url)) == partitions)

    def cut(self, url, partition, offset):
        """Move a partition's start, as retention does."""
        (done,) = self.admin.delete_records(
            [TopicPartition(name_of(url), partition, offset)]
        ).values()
        done.result()

    def commit(self, url, group, offset):
        """Store a group's offset in partition 0."""
        offsets = ConsumerGroupTopicPartitions(group, [TopicPartition(name_of(url), 0, offset)])
        self.admin.alter_consumer_group_offsets([offsets])[group].result()

    def recreate(self, url, config=GUARDED, partitions=3):
        self.delete(url)
        self.create(config, partitions, url)

    def ends(self, url):
        """Each partition's end offset; none while the topic does not answer."""
        name = name_of(url)
        known = self.admin.list_topics(timeout=10).topics
        wanted = {
            TopicPartition(name, p): OffsetSpec.latest()
            for p in getattr(known.get(name), "partitions", ())
        }
        try:
            return (
                [f.result().offset for f in self.admin.list_offsets(wanted).values()]
                if wanted
                else []
            )
        except KafkaException:
            return []

    def producer(self, **properties):
        return Producer({**self._config, "partitioner": "murmur2_random", **properties})

    def transaction(self):
        producer = self.producer(**{"transactional.id": uuid.uuid4().hex})
        producer.init_transactions(60)
        producer.begin_transaction()
        return producer

    def send(self, url, records, producer=None, **placement):
        """Deliver (key, value) pairs."""
        failures = []
        producer = producer if producer is not None else self.producer()
        for i, (key, value) in enumerate(records):
            producer.produce(
                name_of(url),
                value,
                key,
                on_delivery=lambda e, _: e and failures.append(e),
                **placement,
            )
            if i % 50_000 == 49_999:
                producer.flush()
        assert producer.flush(60) == 0
        assert not failures

    def insert(self, url, pairs, value=b"1", **how):
        pairs = pairs.tolist() if hasattr(pairs, "tolist") else pairs
        self.send(url, ((key_of(pair), value) for pair in pairs), **how)

    def remove(self, url, pairs, **how):
        self.insert(url, pairs, None, **how)

    def read(self, url):
        """All that a read_committed reader sees now."""
        unread = len(self.ends(url))
        consumer = Consumer(
            {
                **self._config,
                "group.id": "lab",
                "enable.partition.eof": True,
                "enable.auto.commit": False,
                "fetch.wait.max.ms": 10,
            }
        )
        consumer.assign([TopicPartition(name_of(url), p, -2) for p in range(unread)])
        messages, finished = [], set()
        while len(finished) < unread:
            for message in consumer.consume(10_000, 0.02):
                if not message.error():
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    finished.add(message.partition())
        consumer.close()
        return messages

    def results(self, url, kind=None):
        """What `serve` has published for this edge topic."""
        results = [json.loads(message.value()) for message in self.read(f"{url}.estimates")]
        return [result for result in results if kind in (None, result["kind"])]

    def compact(self, url, fewer_than):
        """Roll the segments until the cleaner has brought the topic under this many records."""

        def rolled_and_cleaned():
            for partition in range(len(self.ends(url))):
                self.send(url, [(b"roll|%d" % partition, None)], partition=partition)
            return len(self.read(url)) < fewer_than

        eventually(rolled_and_cleaned)


def name_of(url):
    return url.rpartition("/")[2]
