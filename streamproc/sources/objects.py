"""Chooses the source for a program's object: a graph, a matrix, a data frame or rows.

Their libraries are never imported here, as a program that holds such an object has done so.
"""

import sys
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address, IPv6Address
from itertools import chain
from numbers import Real
from typing import Any
from uuid import UUID

import numpy as np

from streamproc.errors import InputError, quoted
from streamproc.formats.options import ReadOptions
from streamproc.formats.recognition.doubts import unordered_sides
from streamproc.formats.recognition.sample import SAMPLE_ROWS
from streamproc.formats.records import no_ports
from streamproc.sources.arrays import ArraySource, RowSource
from streamproc.sources.graphs import igraph_pairs, labelled_pairs, networkx_pairs

_NAMED_BY_TEXT = tuple, frozenset, UUID, IPv4Address, IPv6Address
"""The types of node, beside numbers and text, that pairs may hold."""
_UNREAD_ATTRIBUTES = (
    "the edges' attributes are not read: give a table, such as networkx.to_pandas_edgelist(graph)"
)


def source_of(edges: Any, options: ReadOptions) -> RowSource:
    """Return a source of the object's edges, or raise InputError if it would be misread."""
    if options.times and (_is_from("networkx", edges) or _is_from("igraph", edges)):
        raise InputError(_UNREAD_ATTRIBUTES)
    if isinstance(edges, np.ndarray) and not edges.dtype.names and np.ma.is_masked(edges):
        raise InputError("the array has masked values: give numpy.ma.compress_rows(edges)")
    if _is_from("networkx", edges):
        return _from_pairs(networkx_pairs(edges, sided=options.bipartite), options)
    if _is_from("igraph", edges):
        return _from_pairs(igraph_pairs(edges, sided=options.bipartite), options)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(edges):
        return _from_matrix(edges, options)
    if _is_from("polars", edges) and hasattr(edges, "collect"):
        edges = edges.collect()
    if _is_table(edges, options):
        return _from_table(edges, options)
    if isinstance(edges, Mapping):
        if isinstance(next(iter(edges.values()), None), list | set | Mapping):
            raise InputError(
                "this maps nodes to their neighbours, or names to columns: give "
                "networkx.Graph(mapping) or pandas.DataFrame(mapping)"
            )
    elif hasattr(edges, "to_list"):  # a column of pairs, or a pandas MultiIndex
        edges = edges.to_list()
    if isinstance(edges, Iterable) and not hasattr(edges, "__array__"):
        return _from_rows(list(edges), options)
    return _from_pairs(edges, options)


def _is_from(package: str, value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _is_table(edges: Any, options: ReadOptions) -> bool:
    """Return whether the endpoints are to be chosen among the object's columns or index levels."""
    if isinstance(edges, np.ndarray):
        wide = edges.ndim == 2 and edges.shape[1] > 2
        return bool(edges.dtype.names or (options.columns and wide))
    if _is_from("pandas", edges) and hasattr(edges, "iloc"):
        return edges.ndim == 2 or not isinstance(next(iter(edges), ()), tuple)
    if _is_from("polars", edges):
        return len(getattr(edges, "shape", ())) == 2
    return hasattr(edges, "__arrow_c_stream__")


def _from_table(table: Any, options: ReadOptions) -> RowSource:
    from streamproc.sources.frames import FrameSource  # pyarrow is slow to import

    return FrameSource(table, options)


def _from_pairs(pairs: Any, options: ReadOptions, *, oblong: bool = False) -> RowSource:
    if options.exclude_ports:
        raise no_ports("pairs of labels")
    return ArraySource(pairs, bipartite=options.bipartite or oblong)


def _from_matrix(matrix: Any, options: ReadOptions) -> RowSource:
    """Read a sparse matrix. Row i and column i are one node if it is square, unless bipartite."""
    pairs, oblong = np.column_stack(matrix.nonzero()), matrix.shape[0] != matrix.shape[-1]
    source = _from_pairs(pairs, options, oblong=oblong)
    if oblong or not len(pairs):
        return source
    if options.bipartite and not matrix.diagonal().any() and _is_symmetric(pairs):
        source.warnings = (
            "the matrix looks like an adjacency matrix, and --bipartite makes two nodes of row i "
            "and column i, which counts each cycle twice: leave it out, or give the biadjacency "
            "matrix",
        )
    elif not (options.bipartite or _is_symmetric(pairs)):
        source.warnings = (
            "the square matrix is not symmetric, and row i and column i are taken for one node: "
            "give --bipartite if it is a biadjacency matrix, or else add its transpose to it",
        )
    return source


def _is_symmetric(pairs: Any) -> bool:
    rows, columns = pairs.astype(np.uint64).T
    forward, backward = np.sort(rows << 32 ^ columns), np.sort(columns << 32 ^ rows)
    return np.array_equal(forward, backward)


def _from_rows(rows: list[Any], options: ReadOptions) -> RowSource:
    """Read pairs, NetworkX's edges with their data, or longer rows as a table."""
    kinds = set(map(type, rows))
    if rows and all(issubclass(kind, Mapping) for kind in kinds):
        return _from_table(rows, options)
    shape = getattr(rows[0], "shape", ()) if rows else ()
    if len(shape) > 1 or (len(rows) == 2 and shape not in ((), (2,))):
        raise InputError(
            "this holds several tables or columns, not pairs: join them into one, as "
            "pandas.concat(tables) or zip(sources, destinations) does"
        )
    if not rows or not all(issubclass(kind, tuple | list) for kind in kinds):
        return _from_pairs(rows, options)
    widths = set(map(len, rows))
    if min(widths) > 2 and all(isinstance(row[-1], Mapping) for row in rows):
        if options.times or options.columns:
            raise InputError(_UNREAD_ATTRIBUTES)
        rows = [row[:2] for row in rows]
    elif widths != {2}:
        named = options.columns or hasattr(rows[0], "_fields")
        triples = widths == {3} and (list not in kinds or len(rows) > 3)  # and no 3 × 3 matrix
        is_table = triples or (len(widths) == 1 and named)
        return _from_table(rows, options) if is_table else _from_pairs(rows, options)
    label_kinds = set(map(type, chain.from_iterable(rows)))
    by_text = any(issubclass(kind, _NAMED_BY_TEXT) for kind in label_kinds)
    source = _from_pairs(labelled_pairs(rows) if by_text else rows, options)
    if options.bipartite and label_kinds == {str}:
        source.warnings = tuple(unordered_sides([(a, b) for a, b in rows[:SAMPLE_ROWS]]))
    if by_text and (_pairs_with_values(rows, 0) or _pairs_with_values(rows, 1)):
        source.warnings = (
            f"{quoted(repr(rows[0]))} is taken for an edge between a pair and a number: "
            "give the pairs alone if they are the edges",
        )
    return source


def _pairs_with_values(rows: list[Any], side: int) -> bool:
    """Return whether each row has a pair on this side and a number, as a Counter's items have."""
    return all(
        isinstance(row[side], tuple) and len(row[side]) == 2 and isinstance(row[1 - side], Real)
        for row in rows
    )


def time_zones(table: Any) -> set[str]:
    """Return the zones of the timestamps in a pandas, Polars or Arrow table, or in its index."""
    if _is_from("pandas", table) and hasattr(table, "iloc"):
        kinds = [level.dtype for level in getattr(table.index, "levels", [table.index])]
        kinds += table.dtypes.tolist() if table.ndim == 2 else [table.dtype]
    elif hasattr(table, "collect_schema"):
        kinds = table.collect_schema().dtypes()
    else:
        kinds = getattr(getattr(table, "schema", None), "types", [])
    kinds = [getattr(kind, "pyarrow_dtype", kind) for kind in kinds]
    return {str(z) for kind in kinds for n in ("tz", "time_zone") if (z := getattr(kind, n, None))}
