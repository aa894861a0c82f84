"""The time and memory that a baseline takes, with its groups and findings."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

import streamproc
from benchmarks.common import DATA, OUTPUT, fastest, print_table
from benchmarks.findings.cisco import HOUR, START, cisco
from benchmarks.processes import measure
from streamproc.engine.options import Options
from streamproc.engine.series import count_series


def cisco_log(repeats, networks):
    """cisco-hosts in 48 slices of an hour, `repeats` times over, in so many copies side by side."""
    path = OUTPUT / f"cisco-timed-{repeats}-{networks}.csv"
    if not path.exists():
        OUTPUT.mkdir(parents=True, exist_ok=True)
        schema = pa.schema([(name, pa.int64()) for name in ("src", "dst", "time")])
        with pyarrow.csv.CSVWriter(path, schema) as writer:
            for hour, pairs in enumerate(np.array_split(cisco(), 48) * repeats):
                times = np.full(len(pairs), START + HOUR * hour)
                for network in range(networks):
                    writer.write(pa.table([*(pairs + network * 10**6).T, times], schema=schema))
    return path


def cost():
    def row(repeats, networks):
        log, changes = cisco_log(repeats, networks), {"baseline": f"{48 * repeats}h", "groups": 10}
        top, found = fastest(
            lambda: streamproc.count(log, window="59m", top=10),
            lambda: streamproc.count(log, window="59m", **changes),
        )
        flags = (f"--{name}={value}" for name, value in changes.items())
        peak = measure("count", log, "--window=59m", *flags).megabytes
        return (
            f"{48 * repeats} h",
            f"{networks}×",
            f"{top:.1f} s",
            f"{found / top:.2f}",
            f"{peak:.0f} MB",
        )

    header = (
        "history",
        "hosts",
        "with --top",
        "baseline, groups and findings, against that",
        "their peak",
    )
    print_table(
        "One count of cisco-hosts", header, (row(*size) for size in ((1, 1), (10, 1), (1, 10)))
    )

    def series(**options):
        return lambda: list(
            count_series(DATA / "timed/darpa-1998.zip", Options.checked(options), HOUR)
        )

    plain, found = fastest(series(), series(baseline="7d", groups=10))
    row = f"{plain:.1f} s", f"{found:.1f} s", f"{found / plain:.2f}"
    print_table(
        "The hourly series of DARPA 1998",
        ("no baseline", "baseline, groups and findings", "ratio"),
        [row],
    )
