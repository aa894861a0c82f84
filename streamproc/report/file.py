"""`--report`: the page as a file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamproc.engine.result import Result
from streamproc.errors import UsageError
from streamproc.report.trend import Trend


def check_report(path: Path) -> None:
    """Refuse a path that would fail after the counting, or that might be an input file."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError("--report: the file's name must end in .html")
    if not path.parent.is_dir():
        raise UsageError(f"--report: there is no folder {path.parent}")


def without_warm_up(results: Sequence[Result]) -> list[Result]:
    """Return the results, with `new` and `groups` removed from those that had little history.

    At the start of the logs every edge is new, which would dwarf everything that follows.
    """
    enough = (results[-1].baseline or 0) / 2
    return [replace(r, new=None, groups=[]) if (r.baseline or 0) < enough else r for r in results]


def write_report(path: Path, title: str, results: Sequence[Result]) -> None:
    from streamproc.report.page import render  # Jinja is slow to import

    trend = Trend()
    for result in without_warm_up(results):
        trend.add(result)
    path.write_text(render(title, trend), encoding="utf-8")
