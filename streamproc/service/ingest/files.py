"""`ingest FILES`: writes the edges of files to the edge topic."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from streamproc.clock import now_ms, spell_time
from streamproc.engine.execution.progress import Observer
from streamproc.engine.execution.shards import batches, whole_pass
from streamproc.errors import InputError
from streamproc.kafka.edge_topic.incidents import FUTURE_TIME
from streamproc.service.ingest.edges import EdgeWriter
from streamproc.service.ingest.feed import filtered_out
from streamproc.service.ingest.times import times_of
from streamproc.service.settings import Settings
from streamproc.sources.files import FileSource
from streamproc.sources.hosts.filtering import FILTER_ADVICE, filtered

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ingested:
    records: int
    written: int
    repeats: int
    """Records that were no later than what the topic held for their edge."""
    skipped: dict[str, int]


def ingest_files(
    paths: Sequence[str], settings: Settings, observer: Observer | None = None
) -> Ingested:
    """Write the files' edges, each with its newest time. Doing it again does no harm."""
    topic, skew, future, latest = settings.topic_setting("to"), settings.max_clock_skew, 0, 0
    files = FileSource(paths, settings.reading(times=True), once=True)
    for warning in files.warnings:
        log.warning("%s", warning)
    logged = len(files.warnings)
    with closing(filtered(files, settings.exclude, settings.only)) as source:
        shard = whole_pass(source)
        with closing(EdgeWriter(topic, settings)) as writer:
            began = now_ms()
            try:
                for batch in batches(source, shard, observer):
                    times = times_of(batch, began)
                    if (ahead := times > now_ms() + 1000 * skew).any():
                        future, latest = future + int(ahead.sum()), max(latest, int(times.max()))
                        batch, times = batch.take(~ahead), times[~ahead]
                    writer.write(batch, times)
            except InputError as error:
                writer.settle()
                raise InputError(
                    f"{error}. The topic has the first {shard.records:,} records; "
                    "once the input is mended, ingesting all of it again is safe"
                ) from None
            writer.settle()
        source.end_pass()
    for warning in files.warnings[logged:]:
        log.warning("%s", warning)
    skipped, kept = dict(shard.skipped), writer.written + writer.repeats
    if not kept and not future and (left_out := filtered_out(skipped)):
        log.warning("the filters leave out all %s flows: %s", f"{left_out:,}", FILTER_ADVICE)
    if future:
        problem = (
            f"{future:,} records are dated in the future, up to {spell_time(latest)}, and "
            f"{'were left out' if kept else 'nothing else was there to write'}. It is "
            f"{spell_time(now_ms())}, and --max-clock-skew allows {skew:g} s. Check the "
            "exporter's clock, and give --timezone if it writes local time"
        )
        if not kept:
            raise InputError(problem)
        log.warning("%s", problem)
        skipped[FUTURE_TIME] = future
    return Ingested(shard.records, writer.written, writer.repeats, skipped)
