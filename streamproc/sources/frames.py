"""Reads a program's table: pandas, Polars, Arrow, or rows with more than two columns."""

import re
import shlex
from dataclasses import replace
from typing import Any

import pyarrow as pa

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.records import BATCH_ROWS, Records, no_ports
from streamproc.formats.tables.arrow import ArrowReader
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.arrays import RowSource
from streamproc.sources.tables import as_arrow


class FrameSource(RowSource):
    """A table in memory, whose columns are recognised as those of a Parquet file are."""

    def __init__(self, frame: Any, options: ReadOptions) -> None:
        table, ends_first, warnings = as_arrow(frame, options)
        table = table if options.columns else _timestamps_last(table)
        options = replace(options, columns=_by_position(options.columns, table.column_names))
        if (ends_first or table.num_columns == 2) and not options.columns:
            options = replace(options, columns=("1", "2"))
        options.check()
        if table.num_columns < 2:
            raise InputError("a table of edges needs two columns at least")
        try:
            self._reader = ArrowReader.recognise(table.slice(0, SAMPLE_ROWS), options)
        except InputError as error:
            raise InputError(_advising_names(str(error), table.column_names)) from None
        for name in self._reader.wanted:
            if table.column_names.count(name) > 1:
                raise InputError(f"the table has several columns named {quoted(name)}")
        self._table = table.select(self._reader.wanted)
        self._rows, self._bipartite = len(table), options.bipartite
        doubts = self._reader.choice.warnings
        self.warnings = [*warnings, *(_advising_names(d, table.column_names) for d in doubts)]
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
        """Raise InputError if the table has no edge, or no port though ports are to be excluded."""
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
    """Turn names such as 0, 1, 2 into positions, so that they win over 1-based numbers."""
    if given and set(given) <= set(names) and any(name.isdecimal() for name in given):
        return tuple(str(names.index(name) + 1) for name in given)
    return given


def _timestamps_last(table: Any) -> Any:
    """Move the columns of timestamps behind the others, so that the endpoints may come first."""
    types = table.schema.types
    return table.select(sorted(range(len(types)), key=lambda i: pa.types.is_timestamp(types[i])))


def _advising_names(message: str, names: list[str]) -> str:
    """Replace the positions that a message advises by names, which the caller cannot mistake."""

    def by_name(match: re.Match[str]) -> str:
        chosen = (names[int(position) - 1] for position in match.groups())
        return f"--columns {printable(shlex.quote(','.join(chosen)))}"

    return re.sub(r"--columns (\d+),(\d+)", by_name, message)
