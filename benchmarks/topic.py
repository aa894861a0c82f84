"""Ingest against a bare producer; passes and counts against a bare consumer; whole runs; windows.

Arguments name some of the tables: ingest, passes, counts, runs, windows.
"""

import gc
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

import streamproc
from benchmarks.common import DATA, print_table
from benchmarks.processes import measure, write_pairs
from generators.skewed import SkewedGraph
from streamproc.clock import CLOCK_SKEW_MS, now_ms
from streamproc.demo.broker import any_broker
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.edge_topic.config import edge_topic_config
from streamproc.methods.guided.method import Guided
from streamproc.service.ingest import ingest_files
from streamproc.service.settings import Settings
from streamproc.sources.topic import TopicSource

PARTITIONS, GENERATED, INGESTED, REPEATS = 4, 5_000_000, 2_000_000, 3
BUDGETS, WINDOWS = (20_000, 1_000_000), (6_000, 49_000)
CISCO = DATA / "graphs/cisco-hosts.tsv.gz"
TUNINGS = (
    {"fetch.queue.backoff.ms": 10},
    {
        "fetch.queue.backoff.ms": 2,
        "queued.min.messages": 30_000,
        "max.partition.fetch.bytes": 100_000,
    },
)
PRODUCER = {
    "compression.type": "lz4",
    "linger.ms": 20,
    "enable.idempotence": True,
    "partitioner": "murmur2_random",
}
"""As ingest sets them."""
START_MS = 1_700_000_000_000
SLICE, QUEUED = 10_000, 90_000

Topics = dict[str, tuple[Topic, int]]
"""By name: the topic and its number of records."""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    """Of this process, librdkafka's threads included. A busy machine disturbs it less."""


def cost_of(task: Callable[[], object]) -> Cost:
    began, cpu = time.perf_counter(), time.process_time()
    task()
    return Cost(time.perf_counter() - began, time.process_time() - cpu)


def least(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(min, zip(*costs, strict=True)))


def cheapest(*trials: Callable[[], Cost]) -> list[Cost]:
    """The least cost of each. They take turns, so a busy spell hits all alike."""
    rounds = [[trial() for trial in trials] for _ in range(REPEATS)]
    return [least(costs) for costs in zip(*rounds, strict=True)]


def ratios(a: Cost, b: Cost) -> tuple[str, str]:
    return f"{a.seconds / b.seconds:.2f}", f"{a.cpu / b.cpu:.2f}"


@contextmanager
def edge_topic(servers: str) -> Iterator[Topic]:
    topic = Topic(servers, f"bench-{uuid.uuid4().hex[:8]}")
    Admin(topic).ensure(PARTITIONS, edge_topic_config(3600))
    try:
        yield topic
    finally:
        admin = AdminClient({"bootstrap.servers": servers, "log_level": 0})
        admin.delete_topics([topic.name])[topic.name].result()


def bare_produce(keys: list[bytes], values: list[bytes], topic: Topic) -> None:
    """Send records that are already in memory, and wait until they are acknowledged."""
    producer = Producer({"bootstrap.servers": topic.servers, **PRODUCER})
    produce, name = producer.produce, topic.name
    for start in range(0, len(keys), SLICE):
        for key, value in zip(
            keys[start : start + SLICE], values[start : start + SLICE], strict=True
        ):
            produce(name, value, key)
        producer.poll(0)
        while len(producer) > QUEUED:
            producer.poll(0.005)
    producer.flush()


def ingest(file: Path, topic: Topic) -> None:
    """Parse, hash, look up in the cache, make keys and values, and send."""
    ingested = ingest_files([str(file)], Settings.checked({"to": str(topic), "columns": "1,2,3"}))
    assert ingested.written == INGESTED


def ingests(servers: str, folder: Path) -> Iterator[tuple[str, ...]]:
    def into_a_new_topic(write: Callable[[Topic], None]) -> Cost:
        with edge_topic(servers) as topic:
            return cost_of(partial(write, topic))

    def address(node: int) -> bytes:
        return b"10.%d.%d.%d" % (node >> 16, node >> 8 & 255, node & 255)

    pairs = np.concatenate(list(SkewedGraph(INGESTED).batches())).tolist()
    values = [b"%d" % moment for moment in range(START_MS, START_MS + INGESTED)]
    for name, label in (("integers", b"%d".__mod__), ("IPv4 addresses", address)):
        keys = [b"|".join(sorted(map(label, pair))) for pair in pairs]
        rows = map(b"|".join, zip(keys, values, strict=True))
        (file := folder / "timed.csv").write_bytes(b"\n".join(rows).replace(b"|", b","))
        gc.freeze()  # or the collector would sweep these lists, at the cost of both sides
        bare, ours = cheapest(
            partial(into_a_new_topic, partial(bare_produce, keys, values)),
            partial(into_a_new_topic, partial(ingest, file)),
        )
        speeds = (f"{INGESTED / cost.seconds / 1e6:.2f}" for cost in (bare, ours))
        yield name, *speeds, *ratios(bare, ours)


def bare_consume(topic: Topic, records: int, tuning: dict[str, int]) -> None:
    """Count messages and do nothing else, not even garbage collection."""
    config = {"bootstrap.servers": topic.servers, "group.id": "bare", "enable.auto.commit": False}
    consumer = Consumer(
        config | {"enable.auto.offset.store": False, "fetch.wait.max.ms": 20} | tuning
    )
    consumer.assign([TopicPartition(topic.name, p, 0) for p in range(PARTITIONS)])
    gc.disable()
    while records > 0:
        records -= len(consumer.consume(10_000, 0.02))
    gc.enable()
    consumer.close()


def against_bare(topic: Topic, records: int, *tasks: Callable[[], object]) -> list[Cost]:
    """The cost of the best bare pass, and then of each task."""
    bares = [partial(bare_consume, topic, records, tuning) for tuning in TUNINGS]
    costs = cheapest(*(partial(cost_of, task) for task in (*bares, *tasks)))
    return [least(costs[: len(bares)]), *costs[len(bares) :]]


def one_pass(topic: Topic, *, times: bool) -> None:
    """Freeze the offsets, replay, decode, hash and collect at the default budget."""
    collector = Guided(1_000_000, seed=1).collector()
    with closing(TopicSource(topic, times=times)) as source:
        for batch, _ in source.read(source.begin_pass(1)):
            collector.add(batch)


def passes(topics: Topics) -> Iterator[tuple[str, ...]]:
    for name, (topic, records) in topics.items():
        tasks = (partial(one_pass, topic, times=times) for times in (False, True))
        bare, plain, timed = against_bare(topic, records, *tasks)
        speeds = (f"{records / cost.seconds / 1e6:.2f}" for cost in (bare, plain))
        yield name, f"{records:,}", *speeds, *ratios(bare, plain), *ratios(bare, timed)


def counts(topics: Topics) -> Iterator[tuple[str, ...]]:
    for name, (topic, records) in topics.items():
        tasks = (partial(streamproc.count, str(topic), budget=b, spool=True) for b in BUDGETS)
        bare, *spooled = against_bare(topic, records, *tasks)
        for budget, cost in zip(BUDGETS, spooled, strict=True):
            yield name, f"{budget:,}", f"{bare.seconds:.1f}", *ratios(cost, bare)


def runs(topics: Topics) -> Iterator[tuple[str, ...]]:
    for name, (topic, _) in topics.items():
        one, two = (measure("count", topic, "--workers", n, repeats=2) for n in (1, 2))
        yield (
            name,
            f"{one.output['estimate']:,.0f}",
            str(one.output["passes"]),
            f"{one.megabytes:.0f}",
            f"{one.seconds:.1f}",
            f"{one.seconds / two.seconds:.2f}",
        )


def windows(topics: Topics) -> Iterator[tuple[str, ...]]:
    """Append a window's records to each topic, and count them.

    They are dated as far ahead as the clock skew allows, which spares waiting for the rest to age.
    """
    for name, (topic, _) in topics.items():
        for size in WINDOWS:
            start = now_ms() + CLOCK_SKEW_MS
            pairs = np.concatenate(list(SkewedGraph(size).batches())).tolist()
            keys = [b"|".join(sorted(b"w%d" % node for node in pair)) for pair in pairs]
            bare_produce(keys, [b"%d" % start] * len(keys), topic)
            count = partial(streamproc.count, str(topic), window=60, as_of=start / 1000 + 60)
            result = count()
            assert result.edges == len(keys)
            tasks = partial(one_pass, topic, times=True), count
            whole, window = cheapest(*(partial(cost_of, task) for task in tasks))
            seconds = (f"{cost.seconds:.2f}" for cost in (whole, window))
            yield name, f"{size:,}", f"{result.records:,}", *seconds, *ratios(window, whole)


def filled_topics(stack: ExitStack, servers: str, folder: Path) -> Topics:
    inputs = {"generated": [write_pairs(folder / "e.tsv", SkewedGraph(GENERATED).batches())]}
    if CISCO.exists():
        inputs["cisco-hosts"] = [CISCO, "--columns", "2,3", "--cache-edges", 0]
    topics = {}
    for name, source in inputs.items():
        topic = stack.enter_context(edge_topic(servers))
        topics[name] = topic, measure("ingest", *source, "--to", topic).output["written"]
    return topics


READING_TABLES = {
    "passes": (
        passes,
        "A pass over a topic, as a share of a bare consumer's speed",
        ("topic", "records", "bare M/s", "pass M/s", "ratio", "by CPU", "with times", "by CPU"),
    ),
    "counts": (
        counts,
        "A count with the spool, in bare passes",
        ("topic", "budget", "bare seconds", "by the clock", "by CPU"),
    ),
    "runs": (
        runs,
        "Whole runs over a topic",
        ("topic", "estimate", "passes", "peak MB", "seconds", "speed with two workers"),
    ),
    "windows": (
        windows,
        "A whole count of a window, as a share of one pass over its topic",
        ("topic", "in the window", "read", "pass seconds", "count seconds", "ratio", "by CPU"),
    ),
}


def main(tables: Sequence[str] = ()) -> None:
    known = ["ingest", *READING_TABLES]
    if unknown := set(tables) - set(known):
        sys.exit(f"no table is called {unknown.pop()}: choose from {', '.join(known)}")
    wanted = tables or known
    with any_broker() as broker, TemporaryDirectory() as folder, ExitStack() as stack:
        if "ingest" in wanted:
            title = "Ingest, as a share of a bare producer's speed"
            columns = "labels", "bare M/s", "ingest M/s", "ratio", "by CPU"
            print_table(title, columns, ingests(broker.servers, Path(folder)))
        if reading := [table for name, table in READING_TABLES.items() if name in wanted]:
            topics = filled_topics(stack, broker.servers, Path(folder))
            for rows, title, header in reading:
                print_table(title, header, rows(topics))


if __name__ == "__main__":
    main(sys.argv[1:])
