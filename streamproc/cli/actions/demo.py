"""The `demo` command."""

from pathlib import Path
from typing import Any

from streamproc.cli import show
from streamproc.cli.actions.given import settings_from
from streamproc.demo import run as demonstration
from streamproc.report import plot as plotting
from streamproc.report.file import check_report, write_report
from streamproc.service.lifecycle import until_signalled


def demo(plot: str | None, report: str | None, feed: str | None, **flags: Any) -> None:
    """Run the demo and print its outcome. With `feed`, send its flows to that topic instead."""
    settings = settings_from(**flags)
    if feed:
        with until_signalled() as heartbeat:
            demonstration.feed(settings.topic(feed), heartbeat)
        return
    if plot:
        plotting.check(Path(plot))
    if report:
        check_report(Path(report))
    outcome = demonstration.run_demo(with_series=bool(plot or report))
    print(show.demo(outcome))
    if plot:
        plotting.draw(outcome.series, Path(plot))
        print(f"\nThe count over time is drawn in {plot}.")
    if report:
        write_report(Path(report), "demo", outcome.series)
        print(f"\nThe page is in {report}.")
