"""What a count costs over many small logs, as a cloud bucket holds them."""

import gzip
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table
from benchmarks.reading.passes import flows
from streamproc.formats.presets import PRESETS
from tests.formats import writers

RECORDS = 40
"""In each file."""
HEADER = f"{PRESETS['aws-vpc'].headers[0]}\n".encode()
SIZES, ZIPPED = (1500, 2000, 15_000), 1500


def write_logs(folder: Path, count: int) -> None:
    sample = flows(100 * RECORDS)
    for i in range(count):
        path = folder / f"{i // 288:03}" / f"flows-{i:05}.log.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        some = sample[i % 100 * RECORDS :][:RECORDS]
        path.write_bytes(gzip.compress(HEADER + writers.FILES["aws-vpc"](some)))


def measure(path: Path, files: int) -> list[str]:
    """Return the CPU time and the peak memory of one `streamproc count`."""
    command = [sys.executable, "-m", "streamproc", "count", str(path), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        assert json.load(process.stdout)["records"] >= files * RECORDS
        _, _, usage = os.wait4(process.pid, 0)
    return [
        f"{files:,}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{usage.ru_maxrss / 1024:,.0f}",
    ]


def rows(root: Path) -> Iterator[list[str]]:
    write_logs(root / "warm", 1)
    measure(root / "warm", 1)  # it compiles the kernels
    for count in SIZES:
        write_logs(folder := root / str(count), count)
        yield ["folder", *measure(folder, count)]
    with zipfile.ZipFile(root / "logs.zip", "w") as archive:
        for path in (root / str(ZIPPED)).glob("*/*"):
            archive.write(path, path.relative_to(root))
    yield ["zip", *measure(root / "logs.zip", ZIPPED)]


def main() -> None:
    with TemporaryDirectory() as root:
        header = "input", "files", "CPU seconds", "peak MB"
        print_table(f"Gzipped VPC logs of {RECORDS} records each", header, rows(Path(root)))
