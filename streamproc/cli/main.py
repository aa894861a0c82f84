"""The commands and their flags. Each hands its flags to `actions`, which is slow to import."""

import gc
import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import streamproc
from streamproc.cli import flags as f
from streamproc.errors import StreamprocError, UsageError

_HOMES = {
    "count": "counting",
    "detect": "counting",
    "inspect": "inspect",
    "ingest": "topics",
    "serve": "topics",
    "doctor": "topics",
    "demo": "demo",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    """Exit with 0 when done, 1 on a failure and 2 for wrong usage or settings."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    # Nothing here gains from BLAS threads, or from collecting garbage among the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        app(prog_name="streamproc")
    except (StreamprocError, OSError) as error:
        _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        _fail("out of memory: set --memory or a lower --budget, or do not use --method exact", 1)


def _fail(message: str, status: int) -> None:
    from streamproc.service.logs import log_failure

    log_failure(message)
    sys.exit(status)


def _perform(context: typer.Context) -> None:
    command = str(context.info_name)
    module = import_module(f"streamproc.cli.actions.{_HOMES[command]}")
    gc.freeze()
    gc.enable()
    getattr(module, command)(**context.params)


def _examples(*lines: str) -> str:
    return "\n\n".join(["Examples:", *(f"streamproc {line}" for line in lines)])


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"streamproc {streamproc.__version__}")
        raise typer.Exit


@app.callback(epilog=_examples("count edges.txt.gz", "demo"))
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Count four-cycles in graph streams too large to hold, with error bars, in fixed memory."""


@app.command(
    epilog=_examples(
        "count edges.txt.gz --budget 20000",
        "count conn.*.log.gz --window 1h --top 10",
        "count conn.*.log.gz --window 1h --baseline 7d --groups 10",
        "count flows/ --window 1h --every 5m --plot cycles.png",
        "count kafka://localhost:9092/edges --json",
    )
)
def count(
    context: typer.Context,
    sources: f.Sources = None,
    method: f.Method = None,
    budget: f.Budget = None,
    memory: f.Memory = None,
    seed: f.Seed = None,
    passes: f.Passes = None,
    error: f.Error = None,
    top: f.Top = None,
    node_counts: f.NodeCounts = None,
    groups: f.Groups = None,
    baseline: f.Baseline = None,
    baseline_edges: f.BaselineEdges = None,
    expected: f.Expected = None,
    report: f.Report = None,
    at_least: f.AtLeast = None,
    profile: f.Profile = None,
    window: f.Window = None,
    as_of: f.AsOf = None,
    every: f.Every = None,
    plot: f.Plot = None,
    format: f.Format = None,
    columns: f.Columns = None,
    header: f.Header = None,
    encoding: f.Encoding = None,
    timezone: f.Timezone = None,
    time_format: f.TimeFormat = None,
    bipartite: f.Bipartite = None,
    exclude: f.Exclude = None,
    only: f.Only = None,
    exclude_ports: f.ExcludePorts = None,
    workers: f.Workers = None,
    scheduler: f.Scheduler = None,
    spool: f.Spool = None,
    checkpoint_dir: f.CheckpointDir = None,
    checkpoint_interval: f.CheckpointInterval = None,
    as_json: f.Json = False,
    config: f.Config = None,
    broker_timeout: f.BrokerTimeout = None,
    log_format: f.LogFormat = None,
) -> None:
    """Count four-cycles: exactly if the graph fits the budget, else with a 95% interval."""
    _perform(context)


@app.command(epilog=_examples("detect edges.txt.gz", "detect edges.txt.gz --at-least 1e6"))
def detect(
    context: typer.Context,
    sources: f.Sources = None,
    at_least: f.AtLeast = None,
    failure: f.Failure = None,
    budget: f.Budget = None,
    memory: f.Memory = None,
    seed: f.Seed = None,
    profile: f.Profile = None,
    window: f.Window = None,
    as_of: f.AsOf = None,
    format: f.Format = None,
    columns: f.Columns = None,
    header: f.Header = None,
    encoding: f.Encoding = None,
    timezone: f.Timezone = None,
    time_format: f.TimeFormat = None,
    bipartite: f.Bipartite = None,
    exclude: f.Exclude = None,
    only: f.Only = None,
    exclude_ports: f.ExcludePorts = None,
    workers: f.Workers = None,
    scheduler: f.Scheduler = None,
    checkpoint_dir: f.CheckpointDir = None,
    checkpoint_interval: f.CheckpointInterval = None,
    as_json: f.Json = False,
    config: f.Config = None,
    broker_timeout: f.BrokerTimeout = None,
    log_format: f.LogFormat = None,
) -> None:
    """Find a four-cycle in two passes, or say how many there cannot be."""
    _perform(context)


@app.command(epilog=_examples("inspect flows/", "inspect kafka://localhost:9092/flows --json"))
def inspect(
    context: typer.Context,
    sources: f.Sources = None,
    format: f.Format = None,
    columns: f.Columns = None,
    header: f.Header = None,
    encoding: f.Encoding = None,
    timezone: f.Timezone = None,
    time_format: f.TimeFormat = None,
    bipartite: f.Bipartite = None,
    exclude_ports: f.ExcludePorts = None,
    as_json: f.Json = False,
    config: f.Config = None,
    broker_timeout: f.BrokerTimeout = None,
) -> None:
    """Show from a sample how files or a flow topic will be read. Exits with 1 if they cannot be."""
    _perform(context)


@app.command(
    epilog=_examples(
        "ingest flows/ --to kafka://localhost:9092/edges",
        "ingest kafka://localhost:9092/flows --to kafka://localhost:9092/edges --follow",
    )
)
def ingest(
    context: typer.Context,
    sources: f.Sources = None,
    to: f.To = None,
    partitions: f.Partitions = None,
    replication: f.Replication = None,
    lag_guard: f.LagGuard = None,
    retention: f.Retention = None,
    cache_edges: f.CacheEdges = None,
    max_clock_skew: f.MaxClockSkew = None,
    format: f.Format = None,
    columns: f.Columns = None,
    header: f.Header = None,
    encoding: f.Encoding = None,
    timezone: f.Timezone = None,
    time_format: f.TimeFormat = None,
    bipartite: f.Bipartite = None,
    exclude: f.Exclude = None,
    only: f.Only = None,
    exclude_ports: f.ExcludePorts = None,
    follow: f.Follow = None,
    refresh: f.Refresh = None,
    group: f.Group = None,
    dead_letters: f.DeadLetters = None,
    max_malformed: f.MaxMalformed = None,
    listen: f.Listen = None,
    name: f.Name = None,
    as_json: f.Json = False,
    config: f.Config = None,
    broker_timeout: f.BrokerTimeout = None,
    log_format: f.LogFormat = None,
) -> None:
    """Write files, or a topic of raw flows, to a compacted edge topic, creating it if need be."""
    _perform(context)


@app.command(
    epilog=_examples(
        "serve --config configs/local.toml",
        "serve kafka://localhost:9092/edges --window 1h --top 10",
        "serve --from kafka://localhost:9092/flows --window 1h --baseline 7d --groups 10",
    )
)
def serve(
    context: typer.Context,
    source: Annotated[str | None, typer.Argument(help="The edge topic's URL.")] = None,
    config: f.Config = None,
    from_: f.From = None,
    output: f.Output = None,
    name: f.Name = None,
    interval: f.Interval = None,
    live_interval: f.LiveInterval = None,
    listen: f.Listen = None,
    page: f.Page = None,
    external_url: f.ExternalUrl = None,
    notify: f.Notify = None,
    alertmanager: f.Alertmanager = None,
    method: f.Method = None,
    budget: f.Budget = None,
    memory: f.Memory = None,
    seed: f.Seed = None,
    passes: f.Passes = None,
    top: f.Top = None,
    groups: f.Groups = None,
    baseline: f.Baseline = None,
    baseline_edges: f.BaselineEdges = None,
    expected: f.Expected = None,
    history_from: f.HistoryFrom = None,
    window: f.Window = None,
    exclude: f.Exclude = None,
    only: f.Only = None,
    exclude_ports: f.ExcludePorts = None,
    format: f.Format = None,
    columns: f.Columns = None,
    timezone: f.Timezone = None,
    time_format: f.TimeFormat = None,
    workers: f.Workers = None,
    spool: f.Spool = None,
    checkpoint_dir: f.CheckpointDir = None,
    log_format: f.LogFormat = None,
) -> None:
    """Count an edge topic at intervals, publish each result, and show it on a page."""
    _perform(context)


@app.command(epilog=_examples("doctor kafka://localhost:9092/edges"))
def doctor(
    context: typer.Context,
    source: Annotated[str | None, typer.Argument(help="The edge topic's URL.")] = None,
    window: f.Window = None,
    as_of: f.AsOf = None,
    lag_guard: f.LagGuard = None,
    replication: f.Replication = None,
    max_clock_skew: f.MaxClockSkew = None,
    as_json: f.Json = False,
    config: f.Config = None,
    broker_timeout: f.BrokerTimeout = None,
) -> None:
    """Check an edge topic and print a fix for each finding. Exits with 1 if there are any."""
    _perform(context)


@app.command(
    epilog=_examples("demo --report demo.html", "demo --feed kafka://localhost:9092/flows")
)
def demo(
    context: typer.Context,
    plot: f.Plot = None,
    report: f.Report = None,
    feed: Annotated[
        str | None, typer.Option(metavar="URL", help="Just send the traffic here, until stopped.")
    ] = None,
    config: f.Config = None,
) -> None:
    """Run the main job on made-up office traffic in which a botnet appears."""
    _perform(context)
