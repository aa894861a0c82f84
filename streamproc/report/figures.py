"""The coordinates of the page's charts and sketches. They hold numbers, never a host's label."""

from collections.abc import Sequence
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from streamproc.engine.result import Finding, Group
from streamproc.report.trend import Point

WIDTH, HEIGHT = 1000, 100
"""The size of a chart in SVG units. The page stretches them to fit."""
_HUBS_DRAWN, _MEMBERS_DRAWN = 10, 36
SKETCH_WIDTH = 300


class Chart(NamedTuple):
    """The coordinates of a count over time, and the bounds of its axes."""

    line: str
    band: str
    """`line` is the estimate and `band` its interval, each as an SVG point list."""
    ceiling: float
    first: float
    last: float


class Sketch(NamedTuple):
    """Where a group's hubs and members stand, from left to right."""

    hubs: list[float]
    members: list[float]


def chart(points: Sequence[Point]) -> Chart | None:
    """Return the points' chart, or None for fewer than two. An unbounded band reaches the top."""
    if len(points) < 2:
        return None
    first, last = points[0].time, points[-1].time
    ceiling = _round_up(max(max(point.estimate, point.high or 0) for point in points))

    def at(point: Point, value: float | None) -> str:
        x = WIDTH * (point.time - first) / (last - first)
        y = 0 if value is None else HEIGHT * (1 - value / ceiling)
        return f"{x:.1f},{y:.1f}"

    line = [at(point, point.estimate) for point in points]
    band = [at(point, point.high) for point in points] + [at(p, p.low) for p in reversed(points)]
    return Chart(" ".join(line), " ".join(band), ceiling, first, last)


def sketch(group: Group | Finding) -> Sketch:
    hubs, members = min(group.hub_count, _HUBS_DRAWN), min(group.member_count, _MEMBERS_DRAWN)
    return Sketch(_spread(hubs, gap=28), _spread(members, gap=20))


def _spread(count: int, gap: float) -> list[float]:
    half = min(gap * (count - 1), SKETCH_WIDTH - 12) / 2
    places: list[float] = (SKETCH_WIDTH / 2 + np.linspace(-half, half, count)).round(1).tolist()
    return places


def _round_up(value: float) -> float:
    """Round up to two significant digits, the second even, so that half of it is round too."""
    step = 2 * 10.0 ** max(floor(log10(max(value, 1))) - 1, 0)
    return max(ceil(1.05 * value / step), 1) * step
