"""The count over time as a picture. It needs the `plot` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streamproc.engine.result import NewEdges, Result
from streamproc.engine.units import spell_duration
from streamproc.errors import UsageError
from streamproc.report.file import without_warm_up

_KINDS = ".png", ".svg", ".pdf"
_Counts = Sequence[tuple[str | None, Result | NewEdges]]
"""Pairs of a window's end and the count in that window."""


def check(path: Path) -> None:
    """Refuse a plot that would fail after the counting."""
    if not find_spec("matplotlib"):
        raise UsageError("--plot needs matplotlib: install streamproc's `plot` extra")
    if path.suffix.lower() not in _KINDS:
        raise UsageError(f"--plot: the file's name must end in {', '.join(_KINDS)}")
    if not path.parent.is_dir():
        raise UsageError(f"--plot: there is no folder {path.parent}")


def draw(results: Sequence[Result], path: Path) -> None:
    """Plot the total, and below it the count among new edges if there is a baseline."""
    from matplotlib import figure

    window = spell_duration(results[0].window or 0)
    panels: dict[str, _Counts] = {
        f"Four-cycles among the edges of the last {window}": [(r.as_of, r) for r in results]
    }
    if new := [(r.as_of, r.new) for r in without_warm_up(results) if r.new]:
        panels["Among those that are new"] = new
    picture = figure.Figure(figsize=(9, 1 + 2.6 * len(panels)), dpi=110, layout="constrained")
    column = picture.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, counts) in zip(column, panels.items(), strict=True):
        _draw_counts(axes, title, counts)
    column[0].legend(frameon=False, loc="best")
    column[-1].set_xlabel("end of the window (UTC)")
    picture.savefig(path)


def _draw_counts(axes: Any, title: str, counts: _Counts) -> None:
    from matplotlib import dates, ticker

    times = np.array([str(end).removesuffix("Z") for end, _ in counts], "datetime64[ms]")
    estimates, lows = [c.estimate for _, c in counts], [c.low for _, c in counts]
    ceiling = 1.08 * max(1, *(c.estimate if c.high is None else c.high for _, c in counts))
    highs = [ceiling if c.high is None else c.high for _, c in counts]
    marker = "o" if len(counts) <= 60 else None
    axes.plot(times, estimates, marker=marker, markersize=3, label="estimate")
    axes.fill_between(times, lows, highs, alpha=0.25, label="95% interval")
    axes.set(title=title, ylim=(0, ceiling))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
