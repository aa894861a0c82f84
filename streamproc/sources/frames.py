"""A program's table as a source: pandas, Polars, Arrow, or an array with more than two columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.records import BATCH_ROWS, Records, no_ports
from streamproc.formats.tables.arrow import ArrowReader, flat
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.arrays import RowSource


class FrameSource(RowSource):
    """Its columns are chosen as those of a Parquet file are."""

    def __init__(self, frame: Any, options: ReadOptions) -> None:
        table = flat(_as_arrow(frame, options))
        options = replace(options, columns=_by_position(options.columns, table.column_names))
        if table.num_columns == 2 and not options.columns:
            options = replace(options, columns=("1", "2"))
        options.check()
        if table.num_columns < 2:
            raise InputError("a table of edges needs two columns at least")
        self._reader = ArrowReader.recognise(table.slice(0, SAMPLE_ROWS), options)
        for name in self._reader.wanted:
            if table.column_names.count(name) > 1:
                raise InputError(f"the table has several columns named {quoted(name)}")
        self._table = table.select(self._reader.wanted)
        self._rows, self._bipartite = len(table), options.bipartite
        self.warnings = self._reader.choice.warnings
        self._refuse_if_lacking(options)

    def _batch(self, start: int, stop: int) -> EdgeBatch:
        return self._records(start, stop).batch(self._bipartite)

    def _records(self, start: int, stop: int) -> Records:
        records = self._reader.read(self._table.slice(start, stop - start), start)
        if records.faults:
            row, reason = min(records.faults)
            raise InputError(f"row {row} of the table, counted from 0: {reason}")
        return records

    def _refuse_if_lacking(self, options: ReadOptions) -> None:
        """Read up to the first edge, and the first port if ports are to be left out."""
        edges = 0
        for start in range(0, self._rows, BATCH_ROWS):
            records = self._records(start, start + BATCH_ROWS)
            edges += len(records)
            ported = records.ports is not None and records.ports.any()
            if edges and (ported or not options.exclude_ports):
                return
        description = f"a table {self._reader.description}"
        if edges:
            raise no_ports(description)
        if self._rows:
            raise InputError(f"no row has both endpoints when read as {description}")


def _by_position(given: tuple[str, ...] | None, names: list[str]) -> tuple[str, ...] | None:
    """A frame's columns may be named 0, 1, 2. A name then wins over a 1-based number."""
    if given and set(given) <= set(names) and any(name.isdecimal() for name in given):
        return tuple(str(names.index(name) + 1) for name in given)
    return given


def _as_arrow(frame: Any, options: ReadOptions) -> Any:
    if isinstance(frame, np.ndarray):
        names = frame.dtype.names or [f"column {i + 1}" for i in range(frame.shape[1])]
        columns = [frame[name] for name in names] if frame.dtype.names else frame.T
        return pa.table(list(map(_column, columns)), list(names))
    if hasattr(frame, "iloc"):  # pandas converts a whole frame only if it can convert every column
        named = [(str(name), _column(values)) for name, values in frame.items()]
        if options.times and frame.index.dtype.kind == "M":
            named.append((str(frame.index.name or "time"), _column(frame.index)))
        return pa.table([values for _, values in named], [name for name, _ in named])
    try:
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        kind, detail = type(frame).__name__, printable(str(error))[:200]
        raise InputError(f"cannot read a {kind} as a table ({detail})") from None


def _column(values: Any) -> Any:
    """Objects of mixed kinds become text, such as 7 and "a", or addresses from `ipaddress`."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):
        return pa.array(list(map(_text, values)), pa.large_binary())


def _text(value: object) -> bytes | None:
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return value.encode() if isinstance(value, str) else None
    return value if isinstance(value, bytes) else str(value).encode(errors="surrogatepass")
