"""Finds the labels behind a set of node ids, since samples hold ids alone."""

from collections.abc import Iterator

import numpy as np

from streamproc.graph.arrays import Arrays, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.id_set import places_in
from streamproc.graph.labels import Labels
from streamproc.methods.contract import Collector, Space


class LabelTable:
    """Labels by node id."""

    def __init__(self) -> None:
        self._ids: Ids = np.empty(0, np.uint64)
        self._labels = Labels.from_bytes([])
        self._unsorted: list[Labels] = []
        self._entries = self.nbytes = 0

    def __len__(self) -> int:
        """A label that was added twice counts twice, until the next look-up."""
        return self._entries

    def add(self, labels: Labels) -> None:
        self._unsorted.append(labels := labels.compacted())
        self._entries += len(labels)
        self.nbytes += labels.data.nbytes + 24 * len(labels)

    def keep(self, nodes: Ids) -> None:
        """Forget all other nodes."""
        self._sort()
        wanted = np.isin(self._ids, nodes)
        self._hold(self._ids[wanted], self._labels.take(wanted))

    def all(self) -> Labels:
        self._sort()
        return self._labels

    def label(self, node: int) -> str:
        return next(self.labels(np.array([node], np.uint64)))

    def labels(self, nodes: Ids) -> Iterator[str]:
        """Yield each node's label, or its id as `#hex` if no record named it."""
        self._sort()
        places, found = places_in(self._ids, nodes)
        for node, at, named in zip(nodes.tolist(), places.tolist(), found.tolist(), strict=True):
            yield self._labels[at].decode(errors="backslashreplace") if named else f"#{node:016x}"

    def _sort(self) -> None:
        if self._unsorted:
            labels = Labels.concatenate([self._labels, *self._unsorted])
            ids, rows = np.unique(labels.ids(), return_index=True)
            self._hold(ids, labels.take(rows))

    def _hold(self, ids: Ids, labels: Labels) -> None:
        self._ids, self._labels, self._unsorted = ids, labels.compacted(), []
        self._entries, self.nbytes = len(ids), self._labels.data.nbytes + 24 * len(ids)


class Names(Collector):
    """Remembers the label of each wanted node that passes by."""

    auxiliary = labels_only = True

    def __init__(self, wanted: Ids) -> None:
        self.table = LabelTable()
        self._missing = np.unique(wanted)

    def add(self, batch: EdgeBatch) -> None:
        for labels in batch.labels or ():
            self._read(labels)

    def to_arrays(self) -> Arrays:
        labels = self.table.all()
        return {"data": labels.data, "starts": labels.starts, "ends": labels.ends}

    def merge(self, arrays: Arrays) -> None:
        self._read(Labels(arrays["data"], arrays["starts"], arrays["ends"]))

    def space(self) -> Space:
        entries = len(self._missing) + len(self.table)
        return Space(entries, self._missing.nbytes + self.table.nbytes, {"names": entries})

    @property
    def satisfied(self) -> bool:
        return not len(self._missing)

    def label(self, node: int) -> str:
        return self.table.label(node)

    def _read(self, labels: Labels) -> None:
        if self.satisfied:
            return
        at, found = places_in(self._missing, labels.ids())
        rows = np.flatnonzero(found)
        if len(rows):
            places, first = np.unique(at[rows], return_index=True)
            self.table.add(labels.take(rows[first]))
            self._missing = np.delete(self._missing, places)
