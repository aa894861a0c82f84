"""Writes edge records to the edge topic, from files or for the follow loop."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from streamproc.engine.progress import Observer, Progress
from streamproc.errors import InputError
from streamproc.graph.batch import NO_TIME, EdgeBatch
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, edge_topic_config
from streamproc.kafka.codec import encode_keys, encode_times
from streamproc.kafka.doctor import check_config
from streamproc.kafka.writer import Writer
from streamproc.methods.contract import Space
from streamproc.service.recent import RecentEdges
from streamproc.service.settings import Settings
from streamproc.sources.files import FileSource

log = logging.getLogger(__name__)


@dataclass
class Ingested:
    records: int = 0
    written: int = 0
    repeats: int = 0
    skipped: dict[str, int] = field(default_factory=dict)


class EdgeWriter:
    """Keys records by edge and drops repeats. After an error it must be thrown away."""

    def __init__(self, topic: Topic, settings: Settings, refresh: float) -> None:
        """Create the topic, or warn of what an existing one lacks."""
        admin = Admin(topic)
        config = edge_topic_config(settings.lag_guard, settings.retention)
        if admin.ensure(settings.partitions, config):
            log.info("created %s, compacted, with a lag guard of %g s", topic, settings.lag_guard)
        for problem in check_config(topic, admin.describe(), settings.lag_guard):
            log.warning("%s: %s. Fix: %s", topic, problem.finding, problem.fix)
        self._writer = Writer(topic)
        self._recent = RecentEdges(settings.cache_edges, round(1000 * refresh))
        self._warned = False

    def write(self, batch: EdgeBatch, default_time: int) -> int:
        """Queue the records that are news, and return how many. Untimed ones get the default."""
        if not len(batch):
            return 0
        assert batch.labels
        times = np.full(len(batch), NO_TIME) if batch.time is None else batch.time
        times = np.where(times == NO_TIME, default_time, np.maximum(times, 0))
        news = self._recent.admit(batch.u, batch.v, times)
        first, second = (labels.take(news) for labels in batch.labels)
        self._writer.write(encode_keys(first, second), encode_times(times[news]))
        if self._recent.unchecked and not self._warned:
            self._warned = True
            log.warning(
                "records are further out of order than the cache remembers, so an edge's last-seen "
                "time may move backwards and windows may miss it: raise --cache-edges"
            )
        return len(first)

    def flush(self) -> None:
        self._writer.flush()


def ingest_files(
    paths: Sequence[str], settings: Settings, observer: Observer | None = None
) -> Ingested:
    """Write the files' edges, each with its newest time. Doing it again does no harm."""
    topic = settings.topic_setting("to")
    tally, began = Ingested(), time.time()
    with closing(FileSource(paths, settings.reading(times=True), once=True)) as source:
        spans = source.begin_pass(1)
        size = sum(span.left for span in spans)
        writer = EdgeWriter(topic, settings, refresh=0)
        try:
            for batch, rest in source.read(spans):
                written = writer.write(batch, round(1000 * began))
                tally.records += batch.records
                tally.written += written
                tally.repeats += len(batch) - written
                tally.skipped = dict(Counter(tally.skipped) + Counter(batch.skipped))
                if observer:
                    left = sum(span.left for span in rest)
                    observer(Progress(1, tally.records, left, size, time.time() - began, Space()))
        except InputError as error:
            writer.flush()
            raise InputError(
                f"{error}. The topic has the first {tally.records:,} records; "
                "once the input is mended, ingesting all of it again is safe"
            ) from None
        writer.flush()
        source.end_pass()
    return tally
