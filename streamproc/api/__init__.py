"""The Python interface. Each keyword matches the flag and the setting of the same name."""

import os
from collections.abc import Generator, Iterator, Mapping, Set
from contextlib import closing
from dataclasses import replace
from datetime import tzinfo
from typing import Any, TypeVar, Unpack

from streamproc.api.keywords import (
    CountKeywords,
    DetectKeywords,
    Length,
    NodeCountKeywords,
    SeriesKeywords,
    documented,
)
from streamproc.api.messages import as_keywords, naming_keywords, warn
from streamproc.api.progress import progress_line
from streamproc.engine import jobs
from streamproc.engine.node_counts import count_nodes
from streamproc.engine.options import Options
from streamproc.engine.result import Host, Report, Result, Verdict
from streamproc.engine.series import count_series
from streamproc.engine.units import parse_moment, parse_step
from streamproc.errors import UsageError
from streamproc.sources.objects import time_zones

Edges = str | os.PathLike[str] | Any
R = TypeVar("R", bound=Report)


@documented
def count(edges: Edges, **keywords: Unpack[CountKeywords]) -> Result:
    """Count the four-cycles: exactly if the graph fits the budget, else with a 95% interval."""
    with naming_keywords(), progress_line(keywords.get("progress")) as observer:
        result = _reworded(jobs.count(edges, _options(edges, keywords), observer))
    warn(result.warnings)
    return result


@documented
def detect(edges: Edges, **keywords: Unpack[DetectKeywords]) -> Verdict:
    """Tell a graph with no four-cycle from one with at least `at_least`, in two passes.

    A witness is always a real cycle. A graph with that many is missed with probability `failure`.
    Without `at_least`, the least number that the budget allows is taken: see `Verdict.ruled_out`.
    """
    with naming_keywords(), progress_line(keywords.get("progress")) as observer:
        options = _options(edges, {**keywords, "method": "paper"})
        verdict = _reworded(jobs.detect(edges, options, observer))
    warn(verdict.warnings)
    return verdict


@documented
def node_counts(edges: Edges, **keywords: Unpack[NodeCountKeywords]) -> Any:
    """Return a pyarrow Table of each `node` that has an edge, and the `cycles` through it.

    The counts are exact, largest first, and sum to four times the graph's count. Nodes are named
    by text. A graph with more edges than `budget` is refused.
    """
    with naming_keywords(), progress_line(keywords.get("progress")) as observer:
        result, table = count_nodes(edges, _options(edges, keywords), observer)
    warn(_reworded(result).warnings)
    return table


@documented
def series(edges: Edges, *, every: Length, **keywords: Unpack[SeriesKeywords]) -> Iterator[Result]:
    """Yield a count for each window of time, oldest first. The edges must have times.

    The windows end `every` apart, such as "10m", and the last is the one that `count` would use.
    They are `window` long, or else `every`. A result's `as_of` is the end of its window.
    """
    with naming_keywords():
        options, step = _options(edges, keywords), parse_step(every)
    return _each_window(edges, options, step, keywords.get("progress"))


def _each_window(
    edges: Edges, options: Options, step: float, progress: bool | None
) -> Iterator[Result]:
    given: set[str] = set()
    with progress_line(progress) as observer:
        results = count_series(edges, options, step, observer)
        assert isinstance(results, Generator)
        with closing(results):
            while True:
                with naming_keywords():  # not around the yield, where the caller's code runs
                    if (result := next(results, None)) is None:
                        return
                result = _reworded(result)
                warn([text for text in result.warnings if text not in given])
                given.update(result.warnings)
                yield result


def _options(edges: Edges, keywords: Mapping[str, Any]) -> Options:
    """Check the keywords, after turning a notebook's objects into what settings hold."""
    values = {name: value for name, value in keywords.items() if name != "progress"}
    if "every" in values:
        raise UsageError("every: this keyword belongs to streamproc.series")
    if isinstance(values.get("timezone"), tzinfo):
        values["timezone"] = str(values["timezone"])
    for name in ("exclude", "only", "expected"):
        if isinstance(hosts := values.get(name), list):  # such as a result's `top`
            values[name] = [host.label if isinstance(host, Host) else host for host in hosts]
    if hasattr(values.get("columns"), "__array__"):  # such as a pandas Index
        values["columns"] = list(values["columns"])
    if getattr(only := values.get("only"), "shape", None) == (0,):
        values["only"] = iter(())  # refused, whereas [] means no filter
    elif isinstance(only, Set) and not only:
        warn(["only= is an empty set, which is taken for no filter"], depth=2)
    options = Options.checked(values)
    naive = options.as_of and options.as_of != parse_moment(values["as_of"], "Etc/GMT-1")
    if naive and not values.get("timezone") and (zones := time_zones(edges) - {"UTC"}):
        doubt = (
            "as_of= names no zone and is taken as UTC, though the table's times are in "
            f"{min(zones)}: give timezone= to say which is meant"
        )
        warn([doubt], depth=2)
    return options


def _reworded(report: R) -> R:
    """Return the result with Python's keywords in place of the flags that its warnings name."""
    return replace(report, warnings=[as_keywords(text) for text in report.warnings])
