"""The unit that flows from a source to a collector: a batch of edge records."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamproc.graph.arrays import Array, Flags, Ids, Ints
from streamproc.graph.labels import Labels

NO_TIME = -1
SOURCE_SIDE, DESTINATION_SIDE = b"src:", b"dst:"
"""Prefixes that keep the two node sets of a bipartite graph apart, in files and topics alike."""


@dataclass(frozen=True)
class EdgeBatch:
    """Edge records in stream order. Each has ids `u < v`; self-loops are already gone."""

    u: Ids
    v: Ids
    labels: tuple[Labels, Labels] | None = None
    """Each record's two labels in the order read, which need not be the order of `u` and `v`."""
    present: Flags | None = None
    """False where a record deletes its edge. None when no record does."""
    time: Ints | None = None
    """Epoch milliseconds, or NO_TIME. None when times were not asked for or do not exist."""
    partition: Array | None = None
    """The topic partition of each record, as int16."""
    records: int = 0
    """How many records were read to make this batch, the skipped ones included."""
    skipped: Mapping[str, int] = field(default_factory=dict)
    """Records left out, by reason."""

    @classmethod
    def from_labels(
        cls,
        sources: Labels,
        destinations: Labels,
        *,
        bipartite: bool = False,
        present: Flags | None = None,
        time: Ints | None = None,
        partition: Array | None = None,
        skipped: Mapping[str, int] | None = None,
    ) -> Self:
        """Hash the labels and drop self-loops. `skipped` counts what the reader left out."""
        if bipartite:
            sources = sources.prefixed(SOURCE_SIDE)
            destinations = destinations.prefixed(DESTINATION_SIDE)
        a, b = sources.ids(), destinations.ids()
        skipped = skipped or {}
        batch = cls(
            np.minimum(a, b),
            np.maximum(a, b),
            (sources, destinations),
            present,
            time,
            partition,
            len(a) + sum(skipped.values()),
            skipped,
        )
        return batch.without(a == b, "self_loop")

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, np.uint64), np.empty(0, np.uint64))

    def __len__(self) -> int:
        return len(self.u)

    def take(self, rows: Array | slice) -> Self:
        """Return the given records. `records` and `skipped` still describe the whole batch."""
        if not isinstance(rows, slice) and rows.dtype == np.bool_:
            rows = np.flatnonzero(rows)  # a mask would be searched again for every column
        return replace(
            self,
            u=self.u[rows],
            v=self.v[rows],
            labels=self.labels and (self.labels[0].take(rows), self.labels[1].take(rows)),
            present=None if self.present is None else self.present[rows],
            time=None if self.time is None else self.time[rows],
            partition=None if self.partition is None else self.partition[rows],
        )

    def without(self, unwanted: Flags, reason: str) -> Self:
        """Drop records and count them as skipped."""
        if not unwanted.any():
            return self
        return self.take(~unwanted).noting(int(np.count_nonzero(unwanted)), reason)

    def noting(self, count: int, reason: str) -> Self:
        """Count more records as skipped."""
        return replace(self, skipped=Counter(self.skipped) + Counter({reason: count}))
