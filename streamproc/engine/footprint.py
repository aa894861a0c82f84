"""The most memory that a job can take, and so the budget that fits a number of bytes.

The figures are peaks on the worst graphs, rounded up. `benchmarks.memory` checks them.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import UsageError, quoted
from streamproc.methods.changes.baseline.slices import SLICES
from streamproc.methods.changes.findings.past import MAX_HOSTS
from streamproc.methods.guided.method import BUDGET_PER_TOP_NODE, MIN_BUDGET
from streamproc.sketches.bloom import BYTES_PER_KEY
from streamproc.sketches.bottom_k import TABLE_BYTES_PER_EDGE
from streamproc.sketches.edge_table import RECORD

MAX_BUDGET = 1 << 29
_MB = 10**6
_PROCESS, _WORKER = 400 * _MB, 280 * _MB
"""The interpreter and its libraries, the readers' buffers, and compiling on a first run."""
_MORE_KERNELS = 50 * _MB
"""What compiling groups, findings or the paper's method adds to that."""
_HOST_TABLES = 17 * MAX_HOSTS * 16
_CACHED_EDGE = 48
"""Bytes for each edge that ingest remembers."""

# Bytes for each budgeted edge.
_COUNTING, _NAMING = 50, 68
"""While a sample is counted, without and with its nodes' ids."""
_JUDGING = 110
"""While the hosts of a window's new edges are scored."""
_LABELS = 100
"""For the labels that live groups and findings keep of every sampled node."""
_PAPER = 600
"""For the paper's method, whose replicates may each index the stored edges."""

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40}


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that decides a job's memory, other than its budget."""

    method: str = "guided"
    passes: int = 3
    top: int = 0
    groups: int = 0
    baseline_edges: int = 0
    """0 if there is no baseline."""
    workers: int = 1
    checkpoints: bool = False
    live: bool = False
    """Whether the samples stay after a run, to follow the stream."""
    cache_edges: int = 0
    """The size of the cache of an ingest in the same process."""


class Footprint(NamedTuple):
    fixed: int
    per_edge: int

    def at(self, budget: int) -> int:
        return self.fixed + self.per_edge * budget


def footprint(job: Job) -> Footprint:
    """Return the most bytes that the job takes, in its process and its workers together."""
    samples = 3 if job.baseline_edges else 2 if job.groups else 1
    tables, saved = samples * TABLE_BYTES_PER_EDGE, samples * RECORD.itemsize
    counting = _NAMING if job.top or job.live or job.passes == 1 else _COUNTING
    counting = _PAPER if job.method == "paper" else counting
    if job.live:
        changes = _LABELS + (_JUDGING if job.baseline_edges else _NAMING) if samples > 1 else 0
        per_edge = tables + max(counting + 4, changes)
    else:
        per_edge = tables - TABLE_BYTES_PER_EDGE + counting
        per_edge = max(per_edge, _JUDGING if job.baseline_edges else 0)
    if job.checkpoints:
        per_edge = max(per_edge, tables + saved + 4 * samples)

    # A service's replay fills a second set of filters, and a checkpoint copies that.
    filters = (3 if job.checkpoints else 2) * (2 * SLICES + 3) if job.live else SLICES + 2
    history = math.ceil(filters * job.baseline_edges * BYTES_PER_KEY * 33 / 32)
    fixed = _PROCESS + _CACHED_EDGE * job.cache_edges
    fixed += _MORE_KERNELS if samples > 1 or job.method == "paper" else 0
    fixed += history + _HOST_TABLES if job.baseline_edges else 0
    if job.workers > 1:
        # Each side of a task holds it pickled and unpickled, and likewise its result.
        driver = max(per_edge, (2 * job.workers + 2) * saved)
        worker = tables + 3 * saved + (_PAPER if job.method == "paper" else 0)
        per_edge = driver + job.workers * worker
        fixed += job.workers * (_WORKER + 3 * history)
    return Footprint(fixed, per_edge)


def budget_within(memory: int, job: Job, at_most: int | None = None) -> int:
    """Return the largest budget, to three digits, that keeps the job within this many bytes."""
    cost, least = footprint(job), max(MIN_BUDGET, BUDGET_PER_TOP_NODE * job.top)
    if memory < cost.at(least):
        raise UsageError(
            f"--memory {memory / _MB:g}MB is too small for this job: "
            f"the least that would do is {spell_bytes(cost.at(least))}"
        )
    budget = min((memory - cost.fixed) // cost.per_edge, MAX_BUDGET)
    step: int = 10 ** (len(str(budget)) - 3)
    return min(max(budget // step * step, least), at_most or MAX_BUDGET)


def parse_bytes(value: object) -> int:
    """Return the bytes in a number, or in text such as `2GB`, `1.5GiB` or `768Mi`."""
    found = re.fullmatch(r"(\d{1,18}(?:\.\d+)?)\s*([kmgt]i?)?b?", str(value).strip().lower())
    if not found:
        raise ValueError(f"{quoted(str(value))} is not a size such as 500MB, 2GB or 768Mi")
    return int(float(found[1]) * _UNITS[found[2] or ""])


def spell_bytes(size: int) -> str:
    """Spell a size as `parse_bytes` reads it, rounded up to whole megabytes."""
    return f"{-(-size // _MB)}MB"


def container_limit(root: Path = Path("/")) -> int | None:
    """Return the lowest memory limit of this process's control groups, or None if it has none."""
    mount, limits = root / "sys/fs/cgroup", []
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return None
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(path[1:])
        for folder in (group, *group.parents):  # a container sees its own group at the top
            with suppress(OSError, ValueError):  # no limit is spelt "max"
                limits.append(int((mount / controllers / folder / name).read_text()))
    return min((limit for limit in limits if limit < 1 << 62), default=None)
