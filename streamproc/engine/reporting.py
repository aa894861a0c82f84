"""Builds a `Result` or a `Verdict` from a method's answer and the state of its run."""

import math
from collections.abc import Iterator
from typing import Any

from streamproc.engine.change_report import change_fields, change_warnings, unexpected
from streamproc.engine.clocks import time_warnings
from streamproc.engine.execution.run import RunState
from streamproc.engine.options import Options
from streamproc.engine.result import Host, Result, Verdict
from streamproc.engine.units import iso_time
from streamproc.engine.window import AFTER_AS_OF, UNTIMED
from streamproc.errors import InputError
from streamproc.kafka.edge_topic.decoder import MALFORMED_KEY
from streamproc.methods.analysis import Outcome
from streamproc.methods.contract import CONFIDENCE, DetectionAnswer, Estimate
from streamproc.sources.contract import Source
from streamproc.sources.hosts.filtering import FILTER_ADVICE, FILTERED
from streamproc.sources.topic import TopicSource


def result_of(outcome: Outcome, state: RunState, source: Source, options: Options) -> Result:
    estimate, changes, labels = outcome
    report = _report(estimate, state, source, options)
    on_topic = isinstance(source.origin, TopicSource)
    raised = list(unexpected(changes, labels, options)) if changes else []
    report["warnings"] += change_warnings(changes, raised, options, on_topic=on_topic)
    return Result(
        **report,
        **change_fields(changes, raised, labels, options),
        estimate=estimate.value,
        low=estimate.low,
        high=estimate.high,
        confidence=CONFIDENCE,
        exact=estimate.exact,
        edges=round(estimate.edges),
        top=[Host(labels.label(node), cycles) for node, cycles in estimate.top],
        split_edges=estimate.split_edges,
    )


def verdict_of(
    answer: DetectionAnswer, state: RunState, source: Source, options: Options
) -> Verdict:
    return Verdict(
        **_report(answer, state, source, options),
        found=answer.witness is not None,
        witness=None if answer.witness is None else list(answer.witness),
        ruled_out=None if answer.ruled_out is None else math.ceil(answer.ruled_out),
    )


def refuse_if_unreadable(state: RunState) -> None:
    """Raise InputError if no record could be read, which must not pass for an empty graph."""
    if state.records and state.skipped.get(MALFORMED_KEY) == state.records:
        raise InputError(
            f"none of the topic's {state.records:,} records has a key of the form `a|b`. "
            "If it holds raw flows, make an edge topic of it with `streamproc ingest --follow`"
        )
    if state.window and state.records and state.skipped.get(UNTIMED) == state.records:
        raise InputError(f"a window needs times, and none of the {state.records:,} records has one")


def _report(
    answer: Estimate | DetectionAnswer, state: RunState, source: Source, options: Options
) -> dict[str, Any]:
    """Return the fields that a `Result` and a `Verdict` share."""
    topic = source.origin if isinstance(source.origin, TopicSource) else None
    as_of = state.window.end if state.window else topic and round(1000 * topic.frozen_at)
    return {
        "method": options.method,
        "seed": options.seed,
        "records": state.records,
        "skipped": dict(sorted(state.skipped.items())),
        "passes": state.passes,
        "seconds": round(state.seconds, 3),
        "budget": options.reported_budget,
        "stored_edges_peak": int(state.peak.edges),
        "stored_bytes_peak": int(state.peak.bytes),
        "run_id": state.run_id,
        "offsets": topic and {str(p): list(bounds) for p, bounds in topic.offsets.items()},
        "snapshot": not source.moved,
        "as_of": iso_time(as_of) if as_of else None,
        "window": options.window,
        "warnings": [
            *sorted(source.origin.warnings),
            *answer.warnings,
            *_selection_warnings(state, options),
            *_topic_warnings(answer.split_edges, state, topic),
        ],
    }


def _selection_warnings(state: RunState, options: Options) -> Iterator[str]:
    """Yield the warnings about records that the filters or the window left out."""
    filtered = sum(state.skipped.get(reason, 0) for reason in FILTERED)
    if filtered and filtered + state.skipped.get("self_loop", 0) == state.records:
        yield f"the filters leave out all {state.records:,} records: {FILTER_ADVICE}"
    if untimed := state.skipped.get(UNTIMED):
        yield f"{untimed:,} records have no time, and were left out of the window"
    if state.window and not state.window.in_series:
        counts = state.records, state.skipped
        yield from time_warnings(
            state.times, state.window, *counts, looks_back=bool(options.baseline)
        )


def _topic_warnings(split_edges: int, state: RunState, topic: TopicSource | None) -> list[str]:
    if topic is None:
        return []
    warnings = []
    if split_edges:
        warnings.append(
            f"{split_edges:,} sampled edges are in more than one partition. Each counts once, but "
            "its deletion cannot be ordered and is ignored: `streamproc doctor` names the cause"
        )
    if malformed := state.skipped.get(MALFORMED_KEY):
        warnings.append(f"{malformed:,} records were left out, as their keys are not `a|b`")
    if later := state.skipped.get(AFTER_AS_OF):
        warnings.append(
            f"{later:,} records are later than --as-of. Compaction keeps an edge's last record "
            "alone, so earlier records of their edges may be missing"
        )
    if topic.held_back:
        partitions = ", ".join(map(str, topic.held_back))
        warnings.append(f"an open transaction hid the newest records of partition {partitions}")
    return warnings
