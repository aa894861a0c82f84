"""Reads Arrow tables: the batches of a Parquet file, or a program's data frame."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.columns import Choice
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import Family
from streamproc.formats.recognition.names import by_name
from streamproc.formats.recognition.roles import choose
from streamproc.formats.recognition.sample import Sample
from streamproc.formats.recognition.shapes import leading_integers
from streamproc.formats.records import Records
from streamproc.formats.validation import Rules, validate
from streamproc.formats.values.kinds import IDENTIFIERS, Kind
from streamproc.formats.values.numbers import are_whole
from streamproc.formats.values.times import DAY, LATEST, from_local
from streamproc.graph.arrays import Ints
from streamproc.graph.labels import Labels


@dataclass(frozen=True)
class ArrowReader:
    choice: Choice
    """Its names are those of all the columns. A dot steps into a struct."""
    rules: Rules
    options: ReadOptions

    @classmethod
    def recognise(cls, first_rows: Any, options: ReadOptions) -> Self:
        table = flat(first_rows)
        rows = list(zip(*map(_sample_text, table.columns), strict=True))
        sample = Sample(table.column_names, rows, Family.PARQUET)
        numbers = leading_integers("\n".join(" ".join(row[:3]) for row in rows).encode())
        choice = choose(sample, by_name(sample.names, options, sample.family), options, numbers)
        if (last := max(choice.columns.positions())) >= sample.width:
            raise InputError(f"there is no column {last + 1}")
        kinds = {sample[i].kind for i in choice.columns[:2]}
        rules = Rules(identifiers=kinds <= set(IDENTIFIERS), hosts=Kind.ADDRESS in kinds)
        return cls(choice, rules, options)

    @property
    def description(self) -> str:
        return self.choice.description

    @property
    def wanted(self) -> list[str]:
        return [self.choice.names[i] for i in self.choice.columns.positions()]

    def read(self, table: Any, first_row: int) -> Records:
        """Return the table's records. A fault's offset is its row."""
        table, columns = flat(table), self.choice.columns

        def cells(position: int) -> Labels:
            name = self.choice.names[position]
            column = _decoded(table[name].combine_chunks())
            try:
                if position in (*columns[:2], *columns.spare):
                    return spans(_whole_numbers(column))
                return spans(_as_time(column))
            except (pa.ArrowException, OverflowError):
                raise InputError(
                    f"the column {quoted(name)} holds {printable(str(column.type))},"
                    " which is neither text nor exact whole numbers"
                ) from None

        def timestamps(position: int) -> Ints | None:
            return _epoch_ms(table[self.choice.names[position]], self.options)

        raw = columns.read(cells, self.options, timestamps)
        ends = (table[self.choice.names[i]] for i in (*columns[:2], *columns.spare))
        plain = all(pa.types.is_integer(end.type) for end in ends)
        return validate(raw, np.arange(len(table)) + first_row, self.rules, plain=plain)


def _epoch_ms(column: Any, options: ReadOptions) -> Ints | None:
    """Return a column of ordinary timestamps as numbers. Any other is left to the text parser."""
    if not pa.types.is_timestamp(column.type) or column.null_count or options.time_format:
        return None
    ticks = column.combine_chunks().view(pa.int64()).to_numpy()
    per_ms = {"ms": 1, "us": 10**3, "ns": 10**6}.get(column.type.unit)
    times: Ints = ticks // per_ms if per_ms else 1000 * ticks.clip(0, LATEST)
    if not DAY <= times.min(initial=DAY) <= times.max(initial=DAY) < LATEST:
        return None
    is_local = column.type.tz is None and options.timezone != "UTC"
    return from_local(times, options.timezone) if is_local else times


def _as_time(column: Any) -> Any:
    """Return durations in seconds, and zoned timestamps in UTC, which Arrow spells with a Z."""
    if pa.types.is_duration(column.type):
        durations = column.cast(pa.duration("ms"), safe=False).to_numpy(zero_copy_only=False)
        return pa.array(durations / np.timedelta64(1, "s"), from_pandas=True)
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("ms", column.type.tz and "UTC"), safe=False)
    return column


def _decoded(column: Any) -> Any:
    """Return the values of a categorical column."""
    if not pa.types.is_dictionary(column.type):
        return column
    values = column.dictionary
    if values.type == pa.string_view():  # Polars's text, from which Arrow cannot take
        values = values.cast(pa.large_string())
    return values.take(column.indices)


def flat(table: Any) -> Any:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def spans(column: Any) -> Labels:
    """Return an Arrow array's values as text, with nulls empty."""
    if pa.types.is_integer(column.type) and not column.null_count:  # twice as fast as a cast
        return Labels.from_integers(column.to_numpy())
    text = column.cast(pa.large_string()).fill_null("")
    _, offsets, data = text.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    return Labels(np.frombuffer(data or b"", np.uint8), bounds[:-1].copy(), bounds[1:].copy())


def _sample_text(column: Any) -> list[str]:
    try:
        texts = _decoded(column.combine_chunks()).cast(pa.string())
        return [cell or "" for cell in texts.to_pylist()]
    except pa.ArrowException:
        return ["?"] * len(column)


def _whole_numbers(column: Any) -> Any:
    """Return floats as integers, since pandas turns integers with gaps into floats."""
    if not pa.types.is_floating(column.type):
        return column
    numbers = column.to_numpy(zero_copy_only=False)
    if not are_whole(numbers[~np.isnan(numbers)]):
        raise OverflowError
    return pa.array(numbers, from_pandas=True).cast(pa.int64())
