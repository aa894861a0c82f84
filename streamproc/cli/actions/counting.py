"""Carries out the commands `count` and `detect`."""

from pathlib import Path
from typing import Any

from streamproc.cli import show
from streamproc.cli.actions.given import inputs_from, settings_from
from streamproc.cli.bar import progress_bar
from streamproc.engine import jobs
from streamproc.engine.node_counts import count_nodes
from streamproc.engine.series import count_series
from streamproc.engine.units import parse_step
from streamproc.errors import UsageError
from streamproc.report import plot as plotting
from streamproc.report.file import check_report, write_report
from streamproc.report.table import check_table, write_table


def count(
    sources: list[str] | None,
    every: str | None,
    plot: str | None,
    report: str | None,
    as_json: bool,
    node_counts: str | None = None,
    **flags: Any,
) -> None:
    settings = settings_from(**flags)
    inputs = inputs_from(sources, settings)
    if plot and every is None:
        raise UsageError("--plot draws the count over time, so it needs --every")
    if plot:
        plotting.check(Path(plot))
    if report:
        check_report(Path(report))
    if node_counts and every is not None:
        raise UsageError("--node-counts describes one graph, so it does not go with --every")
    if node_counts:
        check_table(Path(node_counts), inputs)
    with progress_bar() as observer:
        if node_counts:
            result, table = count_nodes(inputs, settings, observer)
            write_table(Path(node_counts), table)
            results = [result]
        elif every is None:
            results = [jobs.count(inputs, settings, observer)]
        else:
            results = list(count_series(inputs, settings, parse_step(every), observer))
    show.warnings(*results)
    if as_json:
        print("\n".join(result.to_json() for result in results))
    else:
        print(show.result(results[0]) if every is None else show.series(results))
    if plot:
        plotting.draw(results, Path(plot))
    if report:
        others = f" and {len(inputs) - 1:,} more" if len(inputs) > 1 else ""
        write_report(Path(report), Path(inputs[0]).name + others, results)


def detect(sources: list[str] | None, as_json: bool, **flags: Any) -> None:
    settings = settings_from(**flags, method="paper", top=0, groups=0, passes=3)
    with progress_bar() as observer:
        verdict = jobs.detect(inputs_from(sources, settings), settings, observer)
    show.warnings(verdict)
    print(verdict.to_json() if as_json else show.verdict(verdict))
