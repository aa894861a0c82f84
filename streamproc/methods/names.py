"""Finds the labels behind a set of node ids, since samples hold ids alone."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Arrays, Bytes, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.id_set import places_in
from streamproc.graph.labels import Labels
from streamproc.methods.contract import Collector, Space

_RUN_LABELS = 1 << 18
"""Runs are merged up to this length. Longer ones make fewer look-ups, and larger copies."""


class _Run(NamedTuple):
    """Distinct labels in the order of their ids."""

    ids: Ids
    data: Bytes
    bounds: Ints
    """Label i is `data[bounds[i]:bounds[i + 1]]`."""

    @classmethod
    def of(cls, labels: Labels) -> Self:
        ids, rows = np.unique(labels.ids(), return_index=True)
        labels = labels.take(rows).compacted()
        return cls(ids, labels.data, np.append(0, labels.ends))

    @property
    def labels(self) -> Labels:
        return Labels(self.data, self.bounds[:-1], self.bounds[1:])


class LabelTable:
    """Labels by node id, in sorted runs, so that no step copies the whole table."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []

    def __len__(self) -> int:
        """Return the number of labels. One that was added twice may count twice."""
        return sum(len(run.ids) for run in self._runs)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for run in self._runs for array in run)

    def add(self, labels: Labels) -> None:
        run, runs = _Run.of(labels), self._runs
        while runs and len(runs[-1].ids) < min(2 * len(run.ids), _RUN_LABELS):
            run = _Run.of(Labels.concatenate([runs.pop().labels, run.labels]))
        if len(run.ids):
            runs.append(run)

    def keep(self, nodes: Ids) -> None:
        """Forget all other nodes, and all repeats. `nodes` is sorted in place."""
        nodes.sort()
        runs, self._runs, met = self._runs, [], np.zeros(len(nodes), np.bool_)
        while runs and len(nodes):
            places, found = places_in(nodes, (run := runs.pop()).ids)
            found &= ~met[places]
            met[places[found]] = True
            self.add(run.labels.take(found))

    def all(self) -> Labels:
        return Labels.concatenate([run.labels for run in self._runs])

    def label(self, node: int) -> str:
        return next(self.labels(np.array([node], np.uint64)))

    def labels(self, nodes: Ids) -> Iterator[str]:
        """Yield each node's label, or its id as `#hex` if no record named it."""
        named: dict[int, bytes] = {}
        for run in self._runs:
            (places, found), labels = places_in(run.ids, nodes), run.labels
            for node, at in zip(nodes[found].tolist(), places[found].tolist(), strict=True):
                named[node] = labels[at]
        for node in nodes.tolist():
            yield named.get(node, b"#%016x" % node).decode(errors="backslashreplace")


class Names(Collector):
    """Remembers the label of each wanted node that passes by."""

    auxiliary = labels_only = True

    def __init__(self, wanted: Ids) -> None:
        self.table = LabelTable()
        ids = np.sort(wanted)
        self._wanted = ids[np.append(True, ids[1:] != ids[:-1])[: len(ids)]]
        self._found, self._missing = np.zeros(len(self._wanted), np.bool_), len(self._wanted)

    def add(self, batch: EdgeBatch) -> None:
        for labels in batch.labels or ():
            self._read(labels)

    def to_arrays(self) -> Arrays:
        labels = self.table.all()
        return {"data": labels.data, "starts": labels.starts, "ends": labels.ends}

    def merge(self, arrays: Arrays) -> None:
        self._read(Labels(arrays["data"], arrays["starts"], arrays["ends"]))

    def space(self) -> Space:
        size = self._wanted.nbytes + self._found.nbytes + self.table.nbytes
        return Space(len(self._wanted), size, {"names": len(self._wanted)})

    @property
    def satisfied(self) -> bool:
        return not self._missing

    def label(self, node: int) -> str:
        return self.table.label(node)

    def _read(self, labels: Labels) -> None:
        """Add to the table those of the labels that are wanted and not yet found."""
        if self.satisfied:
            return
        at, wanted = places_in(self._wanted, labels.ids())
        rows = np.flatnonzero(wanted & ~self._found[at])
        if len(rows):
            places, first = np.unique(at[rows], return_index=True)
            self.table.add(labels.take(rows[first]))
            self._found[places] = True
            self._missing -= len(places)
