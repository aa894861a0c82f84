"""Turns a program's table into an Arrow table: pandas, Polars, NumPy or a list of rows."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamproc.errors import InputError, printable, quoted
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.names import Header, by_name
from streamproc.formats.tables.arrow import flat

Column = tuple[str, Any]
"""A name and an Arrow array."""

_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


class Converted(NamedTuple):
    table: Any
    ends_first: bool = False
    """Whether the first two columns are known to be the endpoints."""
    warnings: Sequence[str] = ()


def as_arrow(frame: Any, options: ReadOptions) -> Converted:
    if hasattr(frame, "iloc"):
        return _from_pandas(frame, options)
    if isinstance(frame, np.ndarray | list):
        return Converted(_table([(name, _array(cells)) for name, cells in _columns_of(frame)]))
    if hasattr(frame, "get_columns"):  # Polars, two of whose types Arrow cannot take
        objects = (each for each in frame.get_columns() if str(each.dtype) in ("Object", "Int128"))
        arrays = {column.name: _array(column.to_list()) for column in objects}
        rest = _read(frame.drop(*arrays))
        return Converted(
            _table([(n, arrays[n] if n in arrays else rest[n]) for n in frame.columns])
        )
    table = _read(frame)
    return Converted(_table(list(zip(table.column_names, table.columns, strict=True))))


def _read(frame: Any) -> Any:
    try:
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        kind, detail = type(frame).__name__, printable(str(error))[:200]
        raise InputError(f"cannot read a {kind} as a table ({detail})") from None


def _columns_of(rows: Any) -> Iterator[tuple[str, Any]]:
    """Yield each column's name and cells, from an array or a list of tuples or of mappings."""
    if isinstance(rows, list) and isinstance(rows[0], Mapping):
        keys = dict.fromkeys(chain.from_iterable(rows))
        return ((str(key), [row.get(key) for row in rows]) for key in keys)
    if isinstance(rows, list):
        names, columns = getattr(rows[0], "_fields", None), list(zip(*rows, strict=True))
    else:
        names = rows.dtype.names
        columns = [rows[name] for name in names] if names else rows.T
    return zip(names or [f"column {i + 1}" for i in range(len(columns))], columns, strict=True)


def _from_pandas(frame: Any, options: ReadOptions) -> Converted:
    """Convert column by column, and decide whether the index holds the endpoints."""
    frame = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    _refuse_matrix(frame, options)
    data = [(str(name), _array(values)) for name, values in frame.items()]
    levels = list(_index_levels(frame.index, {name for name, _ in data}))
    times = [level for level in levels if options.times and pa.types.is_temporal(level[1].type)]
    keys = [level for level in levels if not pa.types.is_temporal(level[1].type)]
    if options.columns:  # numbers count the frame's own columns first
        wanted = [level for level in levels if level[0] in (*dict(times), *options.columns)]
        return Converted(_table(data + wanted))
    if not keys or _names_endpoints(data, options):
        return Converted(_table(data + times))

    whole = _table(keys + data + times)
    rivals = [name for name, values in data if _may_hold_nodes(values)]
    if len(keys) == 1:
        repeats = not frame.index.is_unique  # as a column of endpoints does, and no row label
        if _names_endpoints(keys + data, options) or (repeats and len(data) == 1):
            return Converted(whole)
        return Converted(_table(data + times), warnings=[_unread_index(keys)] * repeats)
    warnings = list(_empty_rows(frame))
    if _names_endpoints(keys + data, options):
        return Converted(whole, warnings=warnings * _names_endpoints(keys, options))
    if len(rivals) > 1 and _labels_rows(frame):
        return Converted(_table(data + times), warnings=[_unread_index(keys)])
    if len(rivals) > 1 and len(keys) == 2:
        warnings.append(
            f"the endpoints are taken from the index levels {_listed(keys)}: "
            "give --columns to confirm that, or to name others"
        )
    return Converted(whole, len(keys) == 2, warnings)


def _index_levels(index: Any, taken: set[str]) -> Iterator[Column]:
    """Yield the levels of an index, except plain row numbers and copies of a column."""
    for number, name in enumerate(index.names):
        level = index.get_level_values(number)
        if hasattr(level, "to_timestamp"):  # periods
            level = level.to_timestamp()
        if level.dtype.kind == "M":
            name = "time" if name is None and "time" not in taken else name
        elif name is None and index.nlevels == 1:
            continue
        if (label := f"level_{number}" if name is None else str(name)) not in taken:
            yield label, _array(level)


def _labels_rows(frame: Any) -> bool:
    """Return whether a MultiIndex looks like row labels, such as `pandas.concat` makes."""
    last, outer = frame.index.get_level_values(-1), list(range(frame.index.nlevels - 1))
    if None in frame.index.names or last.is_unique:
        return True
    return np.array_equal(last, frame.groupby(level=outer, observed=True).cumcount())


def _names_endpoints(columns: list[Column], options: ReadOptions) -> bool:
    """Return whether two of the columns have usual names for endpoints."""
    names = [name for name, _ in columns]
    return bool(by_name(names, options) or Header(names).sided)


def _may_hold_nodes(values: Any) -> bool:
    if not pa.types.is_floating(values.type):
        return not (pa.types.is_temporal(values.type) or pa.types.is_boolean(values.type))
    return not np.any(values.to_numpy(zero_copy_only=False) % 1 > 0)


def _unread_index(keys: list[Column]) -> str:
    return (
        f"the endpoints are taken from the columns, and not from the index {_listed(keys)}: "
        "give --columns to confirm that, or to name others"
    )


def _listed(columns: list[Column]) -> str:
    return " and ".join(quoted(name) for name, _ in columns)


def _empty_rows(frame: Any) -> Iterator[str]:
    """Yield a warning if rows have only zero or missing values, as `stack` makes for non-edges."""
    values = frame.select_dtypes(["number", "bool"], exclude="timedelta")
    if values.shape[1] and (empty := int((values.isna() | (values == 0)).all(axis=1).sum())):
        yield (
            f"{empty:,} rows have only zero or missing values, and count as edges like the others:"
            " drop them if they stand for pairs with no edge"
        )


def _refuse_matrix(frame: Any, options: ReadOptions) -> None:
    """Refuse an adjacency matrix or a cross table, whose cells would be taken for nodes."""
    if options.columns or not len(frame) or frame.index.nlevels > 1:
        return
    square = len(frame) > 2 and list(frame.columns) == list(frame.index[: frame.shape[1] + 1])
    crossed = frame.index.name is not None and frame.columns.name is not None
    names = [(str(name), None) for name in frame.columns]
    numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    if square and numeric and list(frame.columns) == list(range(len(frame))):
        square = frame.isin([0, 1]).all(axis=None)  # or else it may be a few rows without labels
    if numeric and (square or crossed) and not _names_endpoints(names, options):
        raise InputError(
            "the frame looks like a matrix, with a node for each row and each column: give "
            "frame.stack().loc[lambda cells: cells > 0], or --columns if each row is an edge"
        )


def _table(columns: list[Column]) -> Any:
    table = flat(pa.table([values for _, values in columns], [name for name, _ in columns]))
    return pa.table([_periods_as_times(_spelled(c)) for c in table.columns], table.column_names)


def _spelled(column: Any) -> Any:
    """Return a column of UUIDs as their usual text, and any other column as it is."""
    if column.type != pa.uuid():
        return column
    raw = column.combine_chunks().storage
    octets = np.frombuffer(raw.buffers()[1] or b"", np.uint8, 16 * len(raw), 16 * raw.offset)
    digits = _HEX[np.column_stack((octets >> 4, octets & 15))].reshape(-1, 32)
    text = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    missing = raw.is_null().to_numpy(zero_copy_only=False)
    return pa.array(np.ascontiguousarray(text).view("S36").ravel(), pa.binary(), mask=missing)


def _periods_as_times(column: Any) -> Any:
    """Return pandas periods as their starts. Their ordinals would be taken for epoch seconds."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if getattr(kind, "extension_name", None) != "pandas.period":
        return column
    periods = column.combine_chunks()
    periods = periods if kind == column.type else periods.dictionary_decode()
    return pa.array(periods.to_pandas().dt.to_timestamp())


def _array(values: Any) -> Any:
    """Convert a column. Tuples and mixed objects, such as 7 beside "a", become text."""
    try:
        array = pa.array(values, from_pandas=True)
        if not (pa.types.is_list(array.type) and tuple in set(map(type, values))):
            return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        pass
    return pa.array(list(map(_text, values)), pa.large_binary())


def _text(value: object) -> bytes | None:
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return value.encode() if isinstance(value, str) else None
    return value if isinstance(value, bytes) else str(value).encode(errors="surrogatepass")
