"""The size of the history topic, and the time that a new replica takes to read it."""

import time

import numpy as np

from benchmarks.common import print_table
from benchmarks.findings.cisco import slices
from streamproc.demo.broker import any_broker
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.labels import Labels
from tests.changes.steps import HOUR, START, replay, tail
from tests.changes.storing import history_url, leading
from tests.lab import Lab


def topic():
    """Nine days of cisco-hosts' 48 slices in turn, one an hour, with a write after each."""

    def row(lab, networks):
        settings, url = {"baseline": "7d", "baseline_edges": 4_000_000}, lab.create()
        windows = [np.concatenate([w + n * 10**6 for n in range(networks)]) for w in slices(48)]
        batches = [EdgeBatch.from_labels(*map(Labels.from_integers, w.T)) for w in windows]
        with leading(url, **settings) as store:
            for hour in range(9 * 24):
                now, batch = START + hour * HOUR, batches[hour % 48]
                timed = EdgeBatch(batch.u, batch.v, time=np.full(len(batch), now))
                known = (tail if hour else replay)(store.history, now, timed)
                store.save()
        records = [(m.key(), len(m.value() or b"")) for m in lab.read(history_url(url))]
        began = time.perf_counter()
        with leading(url, **settings):
            seconds = time.perf_counter() - began
        written, live = sum(size for _, size in records), sum(dict(records).values())
        keys = f"{known.seen.key_count():,.0f}"
        return keys, f"{live / 1e6:.0f} MB", f"{written / 9e6:.0f} MB", f"{seconds:.1f} s"

    header = "edges and hosts", "compacted", "written a day", "election and restore, uncompacted"
    with any_broker() as broker:
        print_table("The history topic", header, (row(Lab(broker.servers), n) for n in (1, 5)))
