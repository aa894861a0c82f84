"""What a budget costs in process memory and time, and whether `--memory` keeps its promise.

`python -m benchmarks.memory` takes about ten minutes. Name some of `growth`, `worst`, `promise`,
`speed`, `tables` and `workers` to get only those tables.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import streamproc
from benchmarks.common import OUTPUT, fastest, print_table
from benchmarks.processes import Measured, measure, write_pairs
from generators.skewed import SkewedGraph
from streamproc.graph.arrays import Ints

SMALL, LARGE = 20_000, 4_000_000
BASELINE = "--window 1h --baseline 1d --groups 5"
Row = tuple[str, ...]


def clients(edges: int) -> tuple[Ints, Ints]:
    """Return edges from uniformly drawn clients to servers of Pareto popularity."""
    rng = np.random.default_rng(1)
    servers = np.minimum(300 * (1 + rng.pareto(1.0, edges)), 1e11).astype(np.int64)
    return 10**12 + rng.integers(0, edges // 4, edges), servers


SHAPES: dict[str, Callable[[Ints], tuple[Ints, Ints]]] = {
    "clients": lambda i: clients(len(i)),
    "matching": lambda i: (2 * i, 2 * i + 1),
    "squares": lambda i: (i, i // 4 * 4 + (i + 1) % 4),
    "two hubs": lambda i: (2 + i // 2, i % 2),
    "star": lambda i: (1 + i, 0 * i),
}
"""Beside the usual shape, the worst: most nodes, most on cycles, the largest group and degree."""


@cache
def log_of(shape: str, edges: int, *, timed: bool = False) -> Path:
    """Write a CSV file. If `timed`, a few edges make a day's baseline and the rest one window."""
    path = OUTPUT / f"{shape.replace(' ', '-')}-{edges}{'-timed' * timed}.csv"
    if not path.exists():
        rows = np.arange(edges)
        columns = dict(zip(("src", "dst"), SHAPES[shape](rows), strict=True))
        if timed:
            late = 100_000 + rows * 3000 // edges
            columns["time"] = 1_700_000_000 + np.where(rows < 20_000, 4 * rows, late)
        OUTPUT.mkdir(parents=True, exist_ok=True)
        pyarrow.csv.write_csv(pa.table(columns), unfinished := path.with_suffix(".partial"))
        unfinished.rename(path)
    return path


def count(shape: str, edges: int, flags: str, *more: object) -> Measured:
    return measure("count", log_of(shape, edges, timed="--window" in flags), *flags.split(), *more)


def _growth(shape: str, edges: int, flags: str) -> Row:
    # The exact method has no small budget, so its baseline is a small graph.
    base = (shape, SMALL) if "exact" in flags else (shape, edges)
    count(*base, flags, "--budget", SMALL)  # compiles the kernels
    small = count(*base, flags, "--budget", SMALL)
    large = count(shape, edges, flags, "--budget", LARGE)
    grown = 1e6 * (large.megabytes - small.megabytes)
    stored = large.output["stored_bytes_peak"]
    return (
        f"{shape}, {edges / 1e6:g} million",
        f"`{flags}`" if flags else "",
        f"{large.megabytes:.0f}",
        f"{grown / (large.output['stored_edges_peak'] - SMALL):.0f}",
        f"{stored / grown:.0%}",
        f"{(stored - small.output['stored_bytes_peak']) / grown:.0%}",
    )


def growth() -> Iterator[Row]:
    for flags in ("", "--top 10", "--passes 1", "--groups 5", BASELINE):
        yield _growth("clients", 16_000_000, flags)
    yield _growth("clients", LARGE, "--method exact")


def worst() -> Iterator[Row]:
    over = LARGE + LARGE // 50  # so that the sample is nearly the whole graph
    yield _growth("matching", 10_000_000, "")
    yield _growth("star", 2 * LARGE, "")
    for flags in ("", "--top 10"):
        yield _growth("squares", over, flags)
    yield _growth("two hubs", 2 * LARGE, "--groups 5")
    for shape in ("two hubs", "star"):
        yield _growth(shape, 2 * LARGE, BASELINE)
    yield _growth("matching", LARGE, BASELINE)
    yield _growth("matching", LARGE, "--method exact")


def promise() -> Iterator[Row]:
    for shape, share, flags, megabytes in (
        ("squares", 1.02, "", 600),
        ("squares", 1.02, "--top 10", 600),
        ("matching", 1.02, "--passes 1", 600),
        ("two hubs", 2, "--groups 5", 600),
        ("two hubs", 2, BASELINE, 800),
        ("matching", 1, BASELINE, 800),
        ("clients", 4, "--workers 2 --groups 5", 1500),
    ):
        limit = "--memory", f"{megabytes}MB"
        budget = count(shape, 100_000, flags, *limit).output["budget"]
        run = count(shape, int(share * budget), flags, *limit)
        yield (
            shape,
            f"`{flags}`" if flags else "",
            f"{megabytes}",
            f"{budget:,}",
            f"{run.megabytes:.0f}",
        )


def _in_turns(tasks: dict[str, Callable[[], Measured]]) -> Iterator[Row]:
    """Yield each task's best times, and their ratios to the first task's."""
    rounds = [[task() for task in tasks.values()] for _ in range(3)]
    best = np.min([[(run.seconds, run.cpu_seconds) for run in runs] for runs in rounds], axis=0)
    for name, times in zip(tasks, best, strict=True):
        yield name, *(f"{t:.1f}" for t in times), *(f"{r:.2f}" for r in times / best[0])


def speed() -> Iterator[Row]:
    run = partial(count, "clients", 16_000_000, "", "--budget")
    return _in_turns({f"{budget:,}": partial(run, budget) for budget in (SMALL, LARGE)})


def workers() -> Iterator[Row]:
    if not (path := OUTPUT / "skewed-100000000.tsv").exists():
        OUTPUT.mkdir(parents=True, exist_ok=True)
        write_pairs(path.with_suffix(".partial"), SkewedGraph(10**8).batches()).rename(path)
    for pinned, note in ((False, ""), (True, ", each process held to one core")):
        run = partial(measure, "count", path, "--workers", pinned=pinned)
        yield from _in_turns({f"one{note}": partial(run, 1), f"two{note}": partial(run, 2)})


def tables() -> Iterator[Row]:
    u, v = clients(5_000_000)
    times = pa.array(1_700_000_000_000 + 16 * np.arange(len(u)), pa.timestamp("ms"))
    table = pa.table({"src": u, "dst": v, "time": times})
    run = partial(streamproc.count, budget=100_000)
    tasks = {
        "array": partial(run, np.column_stack([u, v])),
        "table, with a window": partial(run, table, window="1d"),
        "the same, `spool=False`": partial(run, table, window="1d", spool=False),
    }
    seconds = fastest(*tasks.values())
    for name, taken in zip(tasks, seconds, strict=True):
        yield name, f"{taken:.2f}", f"{taken / seconds[0]:.2f}"


_GROWTH = (
    "graph",
    "flags",
    "peak MB",
    "bytes an edge",
    "`stored_bytes_peak` against the growth",
    "its own growth against that",
)
_TIMES = "seconds", "CPU seconds", "ratio", "by CPU"
_TABLES = {
    growth: (f"From a budget of {SMALL:,} to {LARGE:,}", _GROWTH),
    worst: ("The same on the worst graphs", _GROWTH),
    promise: ("--memory on the worst graphs", ("graph", "flags", "MB given", "budget", "peak MB")),
    speed: ("Time by budget", ("budget", *_TIMES)),
    tables: ("5 million edges in memory", ("input", "seconds", "ratio")),
    workers: ("Workers on a file of 100 million edges", ("workers", *_TIMES)),
}

if __name__ == "__main__":
    for rows, (title, header) in _TABLES.items():
        if rows.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print_table(title, header, rows())
