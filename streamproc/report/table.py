"""Writes the table of `--node-counts` as CSV or Parquet."""

from pathlib import Path
from typing import Any

from streamproc.errors import UsageError


def check_table(path: Path, inputs: list[str]) -> None:
    """Raise UsageError for a path that cannot take the table, before any work is done."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise UsageError("--node-counts: the file's name must end in .csv or .parquet")
    if not path.parent.is_dir():
        raise UsageError(f"--node-counts: there is no folder {path.parent}")
    if path.resolve() in (Path(name).resolve() for name in inputs):
        raise UsageError("--node-counts: the table would overwrite the input")


def write_table(path: Path, table: Any) -> None:
    from pyarrow import csv, parquet  # slow to import

    with path.open("wb") as file:
        (csv.write_csv if path.suffix.lower() == ".csv" else parquet.write_table)(table, file)
