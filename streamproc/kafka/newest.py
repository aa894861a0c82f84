"""Reads the newest messages of a topic, outside any consumer group."""

from contextlib import closing

import numpy as np

from streamproc.graph.arrays import Ints
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.replay import Replay


def newest_messages(topic: Topic, most: int) -> tuple[list[bytes | None], Ints]:
    """Return the values and timestamps of about `most` messages, from every partition's end."""
    admin = Admin(topic)
    _, partitions = admin.identify()
    bounds = enumerate(zip(admin.starts(partitions), admin.ends(partitions), strict=True))
    share = max(most // partitions, 10)  # a transaction's marker takes an offset too
    with closing(Replay(topic)) as replay:
        batches = replay.read(
            {partition: (max(start, end - share), end) for partition, (start, end) in bounds},
            lambda batch: [(each.value(), each.timestamp()[1]) for each in batch.messages],
        )
        messages = [message for batch in batches for message in batch]
    return [value for value, _ in messages], np.array([time for _, time in messages], np.int64)
