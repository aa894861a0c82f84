"""Counts one window after another, over logs that are parsed only once."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from streamproc.engine.execution.progress import Observer
from streamproc.engine.execution.run import Harness
from streamproc.engine.jobs import analysis_of, run_analysis
from streamproc.engine.options import Options
from streamproc.engine.result import Result
from streamproc.engine.streams import Stream, named_inputs, open_stream
from streamproc.engine.sweep import Sweep, TimedRecords, horizon_of
from streamproc.engine.units import iso_time
from streamproc.engine.window import Window
from streamproc.errors import InputError, UsageError
from streamproc.kafka.address import is_topic
from streamproc.methods.changes.history import History
from streamproc.methods.changes.history_pass import Baseline
from streamproc.sources.hosts.filtering import FILTER_ADVICE
from streamproc.sources.spool.timeline import Timeline

MAX_POINTS = 10_000


def count_series(
    edges: Any, options: Options, every: float, observer: Observer | None = None
) -> Iterator[Result]:
    """Yield a result for each window that ends a multiple of `every` seconds before the last.

    The last window is the one that `count` would use. Without `window`, windows are `every` long.
    """
    if any(map(is_topic, named_inputs(edges))):
        raise UsageError("--every needs flow logs: a compacted topic keeps no history")
    if options.workers > 1 or options.scheduler or options.checkpoint_dir:
        raise UsageError("--every does not go with --workers, --scheduler or checkpoints")
    options = options.model_copy(update={"window": options.window or every})
    analysis_of(options, None)
    with closing(Timeline(labels=options.needs_labels)) as timeline:
        with closing(open_stream(edges, options, once=True)) as stream:
            newest, warnings = fill_timeline(timeline, stream, observer)
        assert stream.window
        length, last, oldest = stream.window.length, stream.window.end, timeline.oldest
        if oldest is None or length is None:
            filters = options.exclude or options.only or options.exclude_ports
            advice = f" that the filters keep: {FILTER_ADVICE}" if filters else ""
            raise InputError(f"--every needs records with times, and there are none{advice}")
        points = range(last or newest, oldest - 1, -max(round(1000 * every), 1))[::-1]
        if not 0 < len(points) <= MAX_POINTS:
            raise UsageError(
                f"the records run from {iso_time(oldest)} to {iso_time(newest)}, "
                f"which gives {len(points):,} points; there must be 1 to {MAX_POINTS:,}"
            )
        if points[-1] - length > newest:
            warnings.append(
                f"the records end at {iso_time(newest)}, before the last window begins: "
                "if that is a surprise, check --as-of and --timezone"
            )
        history = History(horizon_of(options)) if options.baseline else None
        ends: Iterable[int] = (
            Sweep(timeline, history, options).through(points) if history else points
        )
        for end in ends:
            part = Stream(timeline.between(end - length, end), Window(length, end, in_series=True))
            analysis = analysis_of(options, Baseline(history) if history else None)
            result = run_analysis(analysis, part, options, Harness()).result
            yield replace(result, warnings=[*warnings, *result.warnings])


def fill_timeline(
    timeline: Timeline, stream: Stream, observer: Observer | None
) -> tuple[int, list[str]]:
    """Copy the timed records into the timeline. Return when the logs end, and any warnings."""
    records = TimedRecords(stream.source, observer)
    for batch in records:
        timeline.append(batch)
    warnings = list(stream.source.origin.warnings)
    if records.untimed:
        warnings.append(f"{records.untimed:,} records have no time, and are left out")
    if future := records.newest.future_records:
        warnings.append(
            f"{future:,} records are dated in the future: "
            "check the producers' clocks, and --timezone"
        )
    return records.newest.time, warnings
