"""Edges that a program already holds: an (m, 2) array, or pairs of labels."""

import hashlib
from abc import abstractmethod
from collections.abc import Generator, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from streamproc.errors import InputError, quoted
from streamproc.formats.records import BATCH_ROWS
from streamproc.formats.values.addresses import normalise
from streamproc.formats.values.numbers import are_whole
from streamproc.graph.arrays import Array
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.labels import Labels
from streamproc.sources.contract import Chunk, Plan, Source, Split

_LEAST_SPOOLED_ROWS = 250_000
"""Fewer rows are read again in less time than anyone would notice."""


class RowSource(Source):
    """Rows that are all in memory. Splits count them."""

    _rows: int

    @abstractmethod
    def _batch(self, start: int, stop: int) -> EdgeBatch: ...

    @property
    def worth_spooling(self) -> bool:
        """Whether later passes are much quicker from a spool than from the rows."""
        return self._rows >= _LEAST_SPOOLED_ROWS

    def plan(self) -> Plan:
        return {"rows": self._rows, "sha256": self._digest}

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for batch, _ in self.read(self.begin_pass(1)):
            digest.update(np.column_stack((batch.u, batch.v)).tobytes())
            digest.update(b"" if batch.time is None else batch.time.tobytes())
        return digest.hexdigest()

    def begin_pass(self, workers: int) -> list[Split]:
        cuts = [self._rows * i // workers for i in range(workers + 1)]
        return [Split(0, start, end, end - start) for start, end in pairwise(cuts) if start < end]

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        for i, (_, first, _, rows) in enumerate(splits):
            end = first + rows
            for start in range(first, end, BATCH_ROWS):
                stop = min(start + BATCH_ROWS, end)
                rest = [Split(0, stop, end, end - stop), *splits[i + 1 :]]
                yield Chunk(self._batch(start, stop), rest)


class ArraySource(RowSource):
    """Labels are whole numbers, strings or bytes. 7 and 7.0 are the node labelled "7"."""

    def __init__(self, edges: Iterable[Any], *, bipartite: bool = False) -> None:
        self._bipartite = bipartite
        table = np.asarray(edges) if hasattr(edges, "__array__") else _table_of(edges)
        if table.size == 0 and len(table.shape) < 2:
            table = np.empty((0, 2), np.int64)
        if table.ndim != 2 or table.shape[1] != 2:
            raise InputError(
                f"edges must have shape (m, 2), not {table.shape}: choose two with columns=,"
                " or give an adjacency matrix as a SciPy sparse one"
            )
        if table.dtype.kind == "f" and are_whole(table):
            table = table.astype(np.int64)
        if table.size and table.dtype.kind not in "iuOUST":
            raise InputError(
                f"edges must be whole numbers or strings, and these values of {table.dtype}"
                " cannot name every node exactly"
            )
        self._table, self._rows = table, len(table)

    @property
    def worth_spooling(self) -> bool:
        return super().worth_spooling and self._table.dtype.kind not in "iu"

    def _batch(self, start: int, stop: int) -> EdgeBatch:
        sides = (_labels(side, start) for side in self._table[start:stop].T)
        return EdgeBatch.from_labels(*sides, bipartite=self._bipartite)


def _table_of(edges: Iterable[Any]) -> Array:
    """Return pairs as an array of objects. numpy's own choice could round large ids to floats."""
    try:
        pairs = list(edges)
    except TypeError:
        kind = type(edges).__name__
        raise InputError(f"cannot read edges from a {kind}: give pairs, a path or a URL") from None
    table = np.array(pairs, object)
    if pairs and table.shape != (len(pairs), 2):
        row = next(i for i, pair in enumerate(pairs) if np.array(pair, object).shape != (2,))
        raise InputError(f"edge {row} is not a pair of labels: {quoted(repr(pairs[row]))}")
    if set(map(type, table.flat)) == {int} and -(2**63) <= table.min() <= table.max() < 2**63:
        return table.astype(np.int64)
    return table


def _labels(side: Array, first_row: int) -> Labels:
    if side.dtype.kind in "iu":
        return Labels.from_integers(side)
    rows = enumerate(side.tolist(), first_row)
    return normalise(Labels.from_bytes([_spelling(label, row) for row, label in rows]))


def _spelling(label: object, row: int) -> bytes:
    if isinstance(label, str) and label:
        return label.encode(errors="surrogatepass")
    if isinstance(label, bytes) and label:
        return label
    if isinstance(label, int | np.integer) and not isinstance(label, bool):
        return b"%d" % label
    if isinstance(label, float | np.floating) and are_whole(np.asarray(label)):
        return b"%d" % int(label)
    raise InputError(
        f"edge {row} has {quoted(repr(label))} for a label, not a whole number or text"
    )
