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
    """Peak resident memory, in millions of bytes."""


# A child's peak counts its parent's memory at the fork, so a small parent stands in between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(*arguments: object, repeats: int = 1) -> Measured:
    """The fastest of some runs of `streamproc ... --json`."""
    command = [sys.executable, "-m", "streamproc", *map(str, arguments), "--json"]
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode())
        output, peak = done.stdout.splitlines()
        runs.append(Measured(json.loads(output), time.perf_counter() - start, int(peak) / 1e6))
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
