"""Turns an edge topic's records into edge batches."""

import logging

import numpy as np

from streamproc.errors import UsageError, quoted
from streamproc.graph.arrays import Flags, Ints
from streamproc.graph.batch import DESTINATION_SIDE, NO_TIME, SOURCE_SIDE, EdgeBatch
from streamproc.graph.labels import Labels
from streamproc.kafka.address import Topic
from streamproc.kafka.edge_topic.codec import decode_keys, decode_times
from streamproc.kafka.replay import MessageBatch

log = logging.getLogger(__name__)

MALFORMED_KEY = "malformed_key"


class EdgeDecoder:
    """Decodes records. One whose key names no edge is counted and skipped, and is no error."""

    def __init__(self, topic: Topic, *, bipartite: bool, times: bool) -> None:
        self._topic, self._bipartite, self._times = topic, bipartite, times
        self._warned = False

    def decode(self, records: MessageBatch) -> EdgeBatch:
        first, second, valid = decode_keys(records.keys)
        present = records.present()
        time = record_times(records) if self._times else None
        rows = slice(None) if valid.all() else valid
        malformed = len(valid) - int(np.count_nonzero(valid))
        if malformed and not self._warned:
            self._warned = True
            log.warning("skipping keys that are not `a|b`: %s", self._show(records, ~valid))
        first, second = first.take(rows), second.take(rows)
        if self._bipartite:
            self._check_sides(records, valid, first, second)
        return EdgeBatch.from_labels(
            first,
            second,
            present=None if present is None else present[rows],
            time=None if time is None else time[rows],
            partition=records.partitions[rows],
            skipped={MALFORMED_KEY: malformed} if malformed else None,
        )

    def _check_sides(
        self, records: MessageBatch, valid: Flags, first: Labels, second: Labels
    ) -> None:
        forward = _begin_with(first, SOURCE_SIDE) & _begin_with(second, DESTINATION_SIDE)
        backward = _begin_with(first, DESTINATION_SIDE) & _begin_with(second, SOURCE_SIDE)
        unsided = valid.copy()
        unsided[valid] = ~(forward | backward)
        if unsided.any():
            raise UsageError(
                f"--bipartite needs keys that say which side is which, but found "
                f"{self._show(records, unsided)}. Fill a new topic with `ingest --bipartite`"
            )

    def _show(self, records: MessageBatch, culprits: Flags) -> str:
        row = int(culprits.argmax())
        return f"{quoted(records.keys[row])} at {records.place(row)} of {self._topic}"


def record_times(records: MessageBatch) -> Ints:
    """Return the time in each record's value, or else the record's timestamp."""
    times = decode_times([message.value() or b"" for message in records.messages])
    untimed = np.flatnonzero(times == NO_TIME)
    times[untimed] = records.timestamps(untimed)
    return times


def _begin_with(labels: Labels, prefix: bytes) -> Flags:
    heads = labels.data.take(labels.starts[:, None] + np.arange(len(prefix)), mode="clip")
    matches: Flags = (heads == np.frombuffer(prefix, np.uint8)).all(axis=1)
    return matches & (labels.ends - labels.starts >= len(prefix))
