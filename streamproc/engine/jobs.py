"""The two jobs, counting and detection, from options to a result."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from streamproc.engine.clocks import TimesSeen
from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.execution.progress import Observer
from streamproc.engine.execution.run import Harness, Run, RunState
from streamproc.engine.execution.workers import open_workers
from streamproc.engine.options import DEFAULT_PASSES, Options
from streamproc.engine.reporting import refuse_if_unreadable, result_of, verdict_of
from streamproc.engine.result import Result, Verdict
from streamproc.engine.streams import Stream, named_inputs, open_stream
from streamproc.engine.sweep import horizon_of, sweep_to_window
from streamproc.errors import UsageError
from streamproc.kafka.address import is_topic
from streamproc.methods.analysis import Analysis, Outcome
from streamproc.methods.changes.history import History
from streamproc.methods.changes.history_pass import Baseline
from streamproc.methods.changes.method import FindChanges
from streamproc.methods.contract import Estimate, Method
from streamproc.methods.exact import Exact
from streamproc.methods.guided.method import Guided
from streamproc.methods.guided.one_pass import OnePass
from streamproc.sources.spool.source import SpooledSource

log = logging.getLogger(__name__)


class FinishedRun(NamedTuple):
    """A run's result, and what live results go on from."""

    result: Result
    outcome: Outcome
    times: TimesSeen


def count(edges: Any, options: Options, observer: Observer | None = None) -> Result:
    on_topic = any(map(is_topic, named_inputs(edges)))
    swept = options.baseline and options.window and not on_topic
    history = History(horizon_of(options)) if swept else None
    analysis = analysis_of(options, Baseline(history) if history else None)
    warn_of_further_passes(options, named_inputs(edges))
    with closing(open_stream(edges, options, once=options.needs_one_pass, spool=True)) as stream:
        # One reader makes a sweep's spool, so it is a single shard, which workers cannot share.
        alone = {"workers": 1} if history and isinstance(stream.source, SpooledSource) else {}
        prepare = partial(_sweep, history, stream, options, observer) if history else None
        with open_harness(options.model_copy(update=alone), observer) as harness:
            return run_analysis(analysis, stream, options, harness, prepare).result


def _sweep(
    history: History, stream: Stream, options: Options, observer: Observer | None, state: RunState
) -> None:
    """Fill the history from the logs before the window, and set the window's end in `state`.

    That is the first pass of a count with a baseline. A resumed run repeats it.
    """
    assert state.window
    end = sweep_to_window(stream.source, history, state.window.end, options, observer)
    if not (state.passes or state.shards):
        state.window, state.passes = replace(state.window, end=end), 1


def detect(edges: Any, options: Options, observer: Observer | None = None) -> Verdict:
    from streamproc.methods.paper.detection import Detection  # see `counting_method`

    method = Detection(
        options.edge_limit, options.seed, options.at_least, options.profile, options.failure
    )
    with closing(open_stream(edges, options)) as stream, open_harness(options, observer) as harness:
        state = RunState({"job": "detect", **options.question()}, stream.window)
        run = Run(method, stream.source, state, harness)
        finding = run.execute()
        refuse_if_unreadable(run.state)
        return verdict_of(finding, run.state, stream.source, options)


def counting_method(
    options: Options, *, previous: Result | None = None, live: bool = False
) -> Method[Estimate]:
    """Return the method asked for. The paper's assumes the cycles and edges of `previous`."""
    if options.at_least and options.method != "paper":
        log.warning("--at-least is ignored: only --method paper needs it")
    if options.method == "exact":
        return Exact(options.reported_budget, options.top)
    if options.method == "guided":
        budget, seed = options.edge_limit, options.seed
        if options.passes == 1:
            return OnePass(budget, seed, options.top, live)
        return Guided(budget, seed, options.error, options.top, live, options.passes)
    from streamproc.methods.paper.counting import PaperCount  # other runs start sooner without

    at_least = options.at_least or (previous.estimate if previous else 0)
    return PaperCount(
        options.edge_limit,
        options.seed,
        at_least if at_least >= 1 else None,
        previous.edges if previous and previous.edges else None,
        options.profile,
        options.error,
    )


def warn_of_further_passes(options: Options, inputs: list[str]) -> None:
    """Say at the start what is read or stored beyond the `passes` that were asked for."""
    if options.passes == DEFAULT_PASSES:
        return
    seeks_end = bool(options.window and not options.as_of and not any(map(is_topic, inputs)))
    limit = f"--passes {options.passes} limits the count itself"
    if seeks_end:
        log.warning("%s: without --as-of, one more pass finds the window's end", limit)
    if options.top:
        log.warning("%s: one more pass looks up the labels for --top", limit)
    streams = options.needs_one_pass and options.workers == 1 and not seeks_end
    piped = any(name == "-" or Path(name).is_fifo() for name in inputs)
    if piped and options.passes == 1 and not streams:
        log.warning(
            "the pipe is copied to disk, as --top, workers, checkpoints and a window "
            "without --as-of cannot do with a single reading"
        )


def analysis_of(
    options: Options,
    baseline: Baseline | None,
    counting: Method[Estimate] | None = None,
    *,
    live: bool = False,
) -> Analysis:
    """Return the analysis that the options ask for. `counting` replaces their counting method."""
    if options.baseline and not options.window:
        raise UsageError("--baseline is the time before a window, so it needs --window")
    if options.expected and not options.baseline:
        raise UsageError("--expected silences findings, which need --baseline")
    counting = counting or counting_method(options, live=live)
    if not (baseline or options.groups):
        return Analysis(counting)
    changes = FindChanges(options.edge_limit, options.seed, baseline, options.groups, live=live)
    return Analysis(counting, changes)


def run_analysis(
    analysis: Analysis,
    stream: Stream,
    options: Options,
    harness: Harness,
    prepare: Callable[[RunState], None] | None = None,
    **context: Any,
) -> FinishedRun:
    """Run the analysis over the stream, and return its result.

    `prepare` is called before the first pass. A checkpoint is resumed only if `context` matches.
    """
    state = RunState({"job": "count", **options.question(), **context}, stream.window)
    run = Run(analysis, stream.source, state, harness)
    outcome = run.execute(prepare)
    refuse_if_unreadable(run.state)
    result = result_of(outcome, run.state, stream.source, options)
    return FinishedRun(result, outcome, run.state.times)


@contextmanager
def open_harness(options: Options, observer: Observer | None, group: str = "") -> Iterator[Harness]:
    """Workers and checkpoints for a job. If the block ends well, its checkpoints are cleared."""
    with ExitStack() as stack:
        checkpoints = None
        if options.checkpoint_dir:
            checkpoints = stack.enter_context(closing(Checkpoints(options.checkpoint_dir, group)))
        pool = open_workers(options.workers, options.scheduler, options.broker_timeout)
        workers = stack.enter_context(pool)
        yield Harness(workers, checkpoints, options.checkpoint_interval, observer)
        if checkpoints:
            checkpoints.clear()
