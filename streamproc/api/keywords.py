"""The keywords of the Python functions, each with its type and description.

Type checkers read the TypedDicts, and `documented` shows them to `help()` and to notebooks.
The defaults are those of `Options`.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta, tzinfo
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

import numpy as np

from streamproc.engine.options import Options

F = TypeVar("F", bound=Callable[..., Any])

Length = str | float | timedelta | np.timedelta64
Hosts = str | int | os.PathLike[str] | Iterable[Any]

_EDGES = (
    "A path, a list of paths, a kafka:// URL, an (m, 2) array, pairs or weighted triples, a "
    "pandas, Polars or Arrow table, a NetworkX or igraph graph, or a SciPy sparse matrix."
)
_ENDING = (
    "Raises StreamprocError for anything that the caller can put right, and reports doubts as a\n"
    "StreamprocWarning. No settings file or environment variable is read."
)


class _Common(TypedDict, total=False):
    budget: Annotated[int | None, "The most edges to store. None means 1,000,000."]
    window: Annotated[Length | None, 'Count only the edges seen this recently, such as "1h".']
    as_of: Annotated[
        str | float | datetime | np.datetime64 | None,
        "The window's end. None means the newest record, or for a topic the present.",
    ]
    columns: Annotated[
        str | Iterable[str | int] | None,
        "The source, the destination and optionally the time: names, 1-based numbers or JSON "
        "paths. None recognises them.",
    ]
    bipartite: Annotated[bool, "Keep sources and destinations apart, and so count butterflies."]
    exclude: Annotated[
        Hosts,
        "Leave out edges with an end among these addresses, subnets or labels: a list, text with "
        "commas, or the path of a file with one a line. An array or a column never names files.",
    ]
    only: Annotated[Hosts, "Keep only edges with an end among these. An empty list is no filter."]
    exclude_ports: Annotated[
        str | int | Iterable[int | str], 'Leave out flows from or to these, such as "53,137-139".'
    ]
    format: Annotated[str | None, 'The files\' format, such as "zeek". None recognises it.']
    header: Annotated[bool | None, "Whether a file's first row names columns. None recognises it."]
    encoding: Annotated[str | None, 'The encoding of text that is not UTF-8, such as "cp1252".']
    timezone: Annotated[str | tzinfo, "The zone of naive times, in the input and in `as_of`."]
    time_format: Annotated[
        str | None, '"day-first", "month-first" or a strptime pattern, for times that leave doubt.'
    ]
    progress: Annotated[bool, "Show the pass and the records read, on standard error."]


class _Running(TypedDict, total=False):
    kafka: Annotated[Mapping[str, Any], "librdkafka properties, such as those for SASL and TLS."]
    broker_timeout: Annotated[Length, "How long a Kafka broker may be silent."]
    max_clock_skew: Annotated[Length, "How far the times on a topic may be off."]
    workers: Annotated[int, "The number of processes that read, each with the whole budget."]
    scheduler: Annotated[str | None, "The address of a Dask scheduler to read on."]
    checkpoint_dir: Annotated[
        str | os.PathLike[str] | None, "A folder in which to save progress, and to resume from."
    ]
    checkpoint_interval: Annotated[Length, "The time between checkpoints."]


class _Spooling(TypedDict, total=False):
    spool: Annotated[
        bool | None,
        "Parse the input once, into a temporary file. None does so for files and large tables.",
    ]


class _Sampling(TypedDict, total=False):
    memory: Annotated[
        str | int | None,
        'Pick the budget that keeps the process and its workers within this, such as "2GB". The '
        "caller's own data comes on top.",
    ]
    seed: Annotated[int, "Chooses the sample. The same graph and seed give the same estimate."]
    at_least: Annotated[float | None, "A lower bound on the count, for the paper's algorithms."]
    profile: Annotated[
        Literal["practical", "proven"], 'The paper\'s constants: "practical" or "proven".'
    ]


class _Counting(TypedDict, total=False):
    method: Annotated[
        Literal["guided", "paper", "exact"],
        '"guided", "paper" or "exact". The last has no limit unless `budget` is given.',
    ]
    passes: Annotated[Literal[1, 2, 3], "1, 2 or 3. Fewer are quicker and less accurate."]
    error: Annotated[float | None, "Add passes until the interval is this tight, such as 0.02."]
    top: Annotated[int, "Name this many nodes on the most four-cycles, up to 1,000."]
    groups: Annotated[int, "Name this many dense groups of hubs and members, up to 100."]
    baseline: Annotated[
        Length | None,
        'The time before the window in which an edge must be unseen to be new, such as "7d". '
        "It fills the result's `new` and `findings`.",
    ]
    baseline_edges: Annotated[int | None, "The edges and hosts that the baseline has room for."]
    expected: Annotated[Hosts, "Raise no finding for these hosts, given as for `exclude`."]


class SeriesKeywords(_Common, _Counting, _Sampling):
    pass


class CountKeywords(SeriesKeywords, _Running, _Spooling):
    pass


class NodeCountKeywords(_Common, _Running, _Spooling):
    pass


class DetectKeywords(_Common, _Sampling, _Running, total=False):
    failure: Annotated[float, "The accepted chance of a miss."]


def documented(function: F) -> F:
    """Spell out a function's `**keywords` in its signature and its docstring."""
    *named, rest = inspect.signature(function).parameters.values()
    (keywords,) = get_args(rest.annotation)
    hints = get_type_hints(keywords, include_extras=True)
    descriptions = {name: get_args(hint)[1] for name, hint in hints.items()}
    defaults = {**dict(Options()), "progress": False}
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in named]
    parameters += [inspect.Parameter(n, rest.KEYWORD_ONLY, default=defaults[n]) for n in hints]
    vars(function)["__signature__"] = inspect.signature(function).replace(parameters=parameters)

    entries = [
        textwrap.fill(f"{name}: {text}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in {"edges": _EDGES, **descriptions}.items()
    ]
    function.__doc__ = "\n".join(
        [inspect.getdoc(function) or "", "", "Args:", *entries, "", _ENDING]
    )
    return function
