"""Read input the way the engine does, and give back plain Python values."""

import ipaddress
import random
from collections import Counter
from contextlib import closing

from streamproc.formats.options import ReadOptions
from streamproc.sources.files import FileSource
from tests.formats.writers import BY_VERSION


def pairs_of(*batches):
    return [
        (batch.labels[0][i].decode(), batch.labels[1][i].decode())
        for batch in batches
        for i in range(len(batch))
    ]


def times_of(*batches):
    return [time for batch in batches for time in batch.time.tolist()]


def skipped_of(*batches):
    return sum((Counter(batch.skipped) for batch in batches), Counter())


def read(*paths, **options):
    """The batches of one pass."""
    with closing(FileSource(paths, ReadOptions(**options))) as source:
        return [chunk.batch for chunk in source.read(source.begin_pass(1))]


def told(*paths, **options):
    """Return the batches of one pass, and its warnings as one text."""
    with closing(FileSource(paths, ReadOptions(**options))) as source:
        batches = [chunk.batch for chunk in source.read(source.begin_pass(1))]
        return batches, " ".join(source.warnings)


def random_flows(count, seed=1, hosts=30):
    """Flows among IPv4 and IPv6 hosts, with repeats and both directions but no self-loops."""
    rng = random.Random(seed)
    addresses = [
        str(ipaddress.ip_address((10 << 24 if i % 3 else 0x20010DB8 << 96) + i * 997))
        for i in range(hosts)
    ]
    return [(*rng.sample(addresses, 2), 1_700_000_000_000 + 1237 * i) for i in range(count)]


def in_order(name, values):
    """As they were read, or sorted where the format does not keep the order."""
    return sorted(values) if name in BY_VERSION else list(values)
