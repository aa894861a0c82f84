"""The speed of a pass over a file, as a ratio to the bare library that could read it.

A pass is reading, hashing and the guided method's first collector at the default budget.
"""

import gzip
import multiprocessing
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import DATA, fastest, print_table
from streamproc.formats.options import ReadOptions
from streamproc.graph.skewed import skewed_edges
from streamproc.methods.guided.method import Guided
from streamproc.sources.contract import Span
from streamproc.sources.files import FileSource
from tests.formats.writers import FILES

BUDGET = 1_000_000
REPEATS = 5


class Table(NamedTuple):
    name: str
    path: Path
    delimiter: str
    columns: tuple[int, int]
    header: bool = False


def one_pass(source: FileSource, spans: Sequence[Span], collect: bool = True) -> int:
    collector, records = Guided(BUDGET, seed=1).collector(), 0
    for batch, _ in source.read(spans):
        records += batch.records
        if collect:
            collector.add(batch)
    return records


def bare_csv(table: Table, threads: bool, streaming: bool) -> int:
    names = [f"f{column - 1}" for column in table.columns]
    settings = (
        pyarrow.csv.ReadOptions(
            use_threads=threads, skip_rows=table.header, autogenerate_column_names=True
        ),
        pyarrow.csv.ParseOptions(delimiter=table.delimiter),
        pyarrow.csv.ConvertOptions(
            include_columns=names, column_types=dict.fromkeys(names, pa.string())
        ),
    )
    if streaming:
        return sum(map(len, pyarrow.csv.open_csv(table.path, *settings)))
    return len(pyarrow.csv.read_csv(table.path, *settings))


def bare_json(path: Path, record: type) -> int:
    decode, records = msgspec.json.Decoder(record).decode_lines, 0
    with path.open("rb") as file:
        while block := file.read(1 << 19) + file.readline():
            records += len(decode(block))
    return records


def struct(*paths: str) -> type:
    """A struct with just these fields. A slash steps into an object."""
    keys = dict.fromkeys(path.partition("/")[0] for path in paths)
    inner = {key: [p.partition("/")[2] for p in paths if p.startswith(f"{key}/")] for key in keys}
    names = {f"f{i}": key for i, key in enumerate(keys)}
    fields = [(name, struct(*inner[key]) if inner[key] else str) for name, key in names.items()]
    return msgspec.defstruct("Record", fields, rename=names, gc=False)


def flows(count: int) -> list[tuple[str, str, int]]:
    pairs = skewed_edges(count, 60_000, seed=1).tolist()
    hosts = [f"10.{i % 7}.{i >> 8}.{i & 255}" for i in range(60_000)]
    return [(hosts[a], hosts[b], 1_700_000_000_000 + i) for i, (a, b) in enumerate(pairs)]


def tables(folder: Path) -> Iterator[Table]:
    path = folder / "table"
    edges = pa.table(list(skewed_edges(8_000_000, 2_000_000, seed=1).T), names=["a", "b"])
    pyarrow.csv.write_csv(
        edges, path, pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    )
    yield Table("distinct integer pairs", path, "\t", (1, 2))
    header, _, rows = FILES["nfdump"](flows(300_000)).partition(b"\n")
    path.write_bytes(header + b"\n" + rows * 10)
    yield Table("nfdump CSV, 11 columns", path, ",", (4, 6), header=True)
    if (cisco := DATA / "graphs" / "cisco-hosts.tsv.gz").exists():
        with gzip.open(cisco) as packed, path.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        yield Table("cisco-hosts, unpacked", path, "\t", (2, 3))


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Pin this thread, and the threads and processes that it starts, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, every)


def compare(
    bare: Sequence[Callable[[], int]], ours: Sequence[Callable[[], int]]
) -> tuple[int, list[str]]:
    """The records, the best baseline's time for one, and the speed of each of ours against it."""
    (records,) = {task() for task in (*bare, *ours)}
    seconds = fastest(*bare, *ours, repeats=REPEATS)
    best = min(seconds[: len(bare)])
    ratios = [f"{best / each:.2f}" for each in seconds[len(bare) :]]
    return records, [f"{1e9 * best / records:.0f}", *ratios]


def delimited_row(table: Table, pool: ProcessPoolExecutor) -> list[object]:
    source = FileSource([table.path], ReadOptions(columns=tuple(map(str, table.columns))))
    alone = partial(one_pass, source, source.begin_pass(1))

    def shared() -> int:
        return sum(pool.map(partial(one_pass, source), [[span] for span in source.begin_pass(2)]))

    with on_cores(1):
        bare = [partial(bare_csv, table, False, streaming) for streaming in (False, True)]
        records, one = compare(bare, [partial(alone, collect=False), alone])
    with on_cores(2):
        bare = [partial(bare_csv, table, True, streaming) for streaming in (False, True)]
        _, two = compare(bare, [alone, shared])
    return [table.name, f"{records:,}", *one, *two]


def json_rows(folder: Path) -> Iterator[list[object]]:
    path, sample = folder / "flows.json", flows(100_000)
    for name, fields in {
        "goflow2": ("src_addr", "dst_addr"),
        "suricata": ("src_ip", "dest_ip"),
        "zeek/json": ("id.orig_h", "id.resp_h"),
        "ecs": ("source/ip", "destination/ip"),
        "hubble": ("flow/IP/source", "flow/IP/destination"),
    }.items():
        path.write_bytes(FILES[name](sample) * 8)
        source = FileSource([path], ReadOptions())
        ours = partial(one_pass, source, source.begin_pass(1))
        with on_cores(1):
            bare = partial(bare_json, path, struct(*fields))
            records, cells = compare([bare], [partial(ours, collect=False), ours])
        yield [name.partition("/")[0], path.stat().st_size // records, *cells]


def main() -> None:
    pa.set_cpu_count(2)
    spawn = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, ProcessPoolExecutor(2, spawn) as pool:
        print_table(
            "Delimited text: speed as a ratio to bare pyarrow",
            (
                *("file", "records"),
                *("one core: pyarrow, ns a record", "read and hash", "whole pass"),
                *("two cores: pyarrow, ns a record", "whole pass", "with two workers"),
            ),
            (delimited_row(table, pool) for table in tables(Path(folder))),
        )
        print_table(
            "JSON flow logs on one core: speed as a ratio to bare msgspec",
            ("format", "bytes a record", "msgspec, ns a record", "read and hash", "whole pass"),
            json_rows(Path(folder)),
        )


if __name__ == "__main__":
    main()
