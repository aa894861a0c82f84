"""Whole commands, measured as a user would see them, and inputs large enough to measure."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.csv

from streamproc.graph.arrays import Ints


class Measured(NamedTuple):
    output: dict[str, Any]
    seconds: float
    megabytes: float
    """Peak resident memory in millions of bytes, added up over the process and its workers."""
    cpu_seconds: float


# A child's peak counts its parent's memory at the fork, so a small parent stands in between.
# It finds the workers in /proc, and so runs on Linux alone.
_LAUNCHER = """
import contextlib, glob, os, resource, subprocess, sys, time
pinned, cores, peaks = sys.argv[1] == "True", sorted(os.sched_getaffinity(0)), {}
if pinned:
    os.sched_setaffinity(0, cores[:1])
process, placed = subprocess.Popen(sys.argv[2:]), []
while process.poll() is None:
    time.sleep(0.02)
    with contextlib.suppress(OSError, IndexError):  # a process may end at any moment
        lists = glob.glob(f"/proc/{process.pid}/task/*/children")
        children = [pid for each in lists for pid in open(each).read().split()]
        for pid in [str(process.pid), *children]:
            peaks[pid] = int(open(f"/proc/{pid}/status").read().split("VmHWM:")[1].split()[0])
            is_worker = "LokyProcess" in open(f"/proc/{pid}/cmdline").read()
            if pinned and is_worker and pid not in placed:
                for thread in os.listdir(f"/proc/{pid}/task"):
                    os.sched_setaffinity(int(thread), [cores[len(placed) % len(cores)]])
                placed.append(pid)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(1024 * max(used.ru_maxrss, sum(peaks.values())), used.ru_utime + used.ru_stime)
sys.exit(process.returncode)
"""


def measure(*arguments: object, repeats: int = 1, pinned: bool = False) -> Measured:
    """Return the fastest of some runs of `streamproc ... --json`.

    If `pinned`, the process is held to one core, and so is each of its workers.
    """
    command = [sys.executable, "-m", "streamproc", *map(str, arguments), "--json"]
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        launcher = [sys.executable, "-c", _LAUNCHER, str(pinned)]
        done = subprocess.run([*launcher, *command], capture_output=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise RuntimeError(done.stderr.decode())
        output, usage = done.stdout.splitlines()
        peak, cpu_seconds = map(float, usage.split())
        runs.append(Measured(json.loads(output), seconds, peak / 1e6, cpu_seconds))
    return min(runs, key=lambda run: run.seconds)


def write_pairs(path: Path, batches: Iterable[Ints]) -> Path:
    """Write edges as tab-separated lines."""
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    with path.open("wb") as file:
        for pairs in batches:
            pyarrow.csv.write_csv(pa.table({"a": pairs[:, 0], "b": pairs[:, 1]}), file, options)
        file.flush()
        os.fsync(file.fileno())
    return path
