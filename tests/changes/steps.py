"""Steps a sliding baseline through made-up time."""

import numpy as np

from streamproc.graph.batch import EdgeBatch
from streamproc.graph.labels import Labels
from streamproc.methods.changes.baseline.slices import Horizon
from streamproc.methods.changes.history import History
from streamproc.methods.changes.history_pass import ReplayedBaseline

HOUR, DAY = 3_600_000, 86_400_000
START = 20_000 * DAY


def seen(first, last, time):
    """The edges (n, n + 1,000,000) for n in the range."""
    u = np.arange(first, last)
    ends = Labels.from_integers(u), Labels.from_integers(u + 10**6)
    return EdgeBatch.from_labels(*ends, time=np.full(len(u), time))


def fresh(capacity=50_000):
    history = History(Horizon(HOUR, DAY, capacity), patience=HOUR)
    history.watch(1)
    return history


def replay(history, now, *batches):
    baseline = ReplayedBaseline(history, now - HOUR)
    collector = baseline.collector()
    for batch in batches:
        collector.look_back(batch, now - HOUR)
    baseline.finish_pass(collector)
    return baseline.answer()


def tail(history, now, *batches):
    history.begin_step(now - HOUR)
    for batch in batches:
        history.slices.look_back(batch, now - HOUR)
    return history.end_step(now - HOUR)


def new_among(known, first, last):
    return len(known.new_records(seen(first, last, 0)))
