"""Finds the labels behind a set of node ids, since samples hold ids alone."""

import numpy as np

from streamproc.graph.arrays import Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.labels import Labels
from streamproc.methods.contract import Arrays, Collector, Space


class Names(Collector):
    """Remembers the label of each wanted node that passes by."""

    def __init__(self, wanted: Ids) -> None:
        self._missing = np.unique(wanted)
        self._found: dict[int, bytes] = {}
        self._label_bytes = 0

    def add(self, batch: EdgeBatch) -> None:
        for labels in batch.labels or ():
            self._read(labels)

    def to_arrays(self) -> Arrays:
        labels = Labels.from_bytes(list(self._found.values()))
        return {"data": labels.data, "starts": labels.starts, "ends": labels.ends}

    def merge(self, arrays: Arrays) -> None:
        self._read(Labels(arrays["data"], arrays["starts"], arrays["ends"]))

    def space(self) -> Space:
        entries = len(self._missing) + len(self._found)
        return Space(entries, 8 * entries + self._label_bytes, {"names": entries})

    @property
    def satisfied(self) -> bool:
        return not len(self._missing)

    def label(self, node: int) -> str:
        """The node's label, or its id as `#hex` if no record named it."""
        found = self._found.get(node)
        return f"#{node:016x}" if found is None else found.decode(errors="backslashreplace")

    def _read(self, labels: Labels) -> None:
        if self.satisfied:
            return
        ids = labels.ids()
        at = np.minimum(np.searchsorted(self._missing, ids), len(self._missing) - 1)
        rows = np.flatnonzero(self._missing[at] == ids)
        places, first = np.unique(at[rows], return_index=True)
        for row in rows[first]:
            self._found[int(ids[row])] = labels[row]
            self._label_bytes += len(labels[row])
        self._missing = np.delete(self._missing, places)
