"""Runs everything that a count asks for in shared passes: the total, the changes and the labels."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Arrays, Ids
from streamproc.methods.changes.groups import named_nodes
from streamproc.methods.changes.method import FindChanges
from streamproc.methods.changes.reading import Changes
from streamproc.methods.contract import Collector, Estimate, Method, nest, unnest
from streamproc.methods.names import LabelTable, Names
from streamproc.methods.side_by_side import SideBySide, side_by_side


class Outcome(NamedTuple):
    """The total, what changed, and the labels needed to report them."""

    total: Estimate
    changes: Changes | None
    labels: LabelTable
    """The labels of the top nodes, and of the hubs and members of groups and findings."""


class Analysis(Method[Outcome]):
    """Runs a counting method beside the search for changes, and then looks up labels.

    The pass for labels is made only if some are needed, and ends as soon as it has them all.
    """

    def __init__(self, counting: Method[Estimate], changes: FindChanges | None = None) -> None:
        self.needs_snapshot = counting.needs_snapshot
        self.counting, self.changes = counting, changes
        self._names: Names | None = None

    def collector(self) -> Collector | None:
        if self._names is not None:
            return None
        collector = self.counting.collector()
        if self.changes:
            collector = side_by_side(total=collector, changes=self.changes.collector())
        if collector is not None:
            return collector
        names = Names(self.nodes_to_name())
        return None if names.satisfied else names

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        if isinstance(collector, Names):
            self._names = collector
        elif self.changes and isinstance(collector, SideBySide):
            for name, method in (("total", self.counting), ("changes", self.changes)):
                if name in collector.parts:
                    method.finish_pass(collector.parts[name], moved=moved)
        else:
            self.counting.finish_pass(collector, moved=moved)

    def answer(self) -> Outcome:
        total, labels = self.counting.answer(), self._names.table if self._names else LabelTable()
        changes = self.changes.conclude(empty=not total.edges) if self.changes else None
        return Outcome(total, changes, labels)

    def to_arrays(self) -> Arrays:
        return (
            nest("counting", self.counting.to_arrays())
            | nest("changes", self.changes.to_arrays() if self.changes else {})
            | nest("names", self._names.to_arrays() if self._names else {})
        )

    def restore(self, arrays: Arrays) -> None:
        self.counting.restore(unnest("counting", arrays))
        if self.changes:
            self.changes.restore(unnest("changes", arrays))
        if names := unnest("names", arrays):
            self._names = Names(self.nodes_to_name())
            self._names.merge(names)

    def announcement(self) -> str | None:
        return self.counting.announcement()

    def nodes_to_name(self) -> Ids:
        """Return the ids of all nodes that a result may name, perhaps with repeats."""
        wanted: list[Ids] = [np.array([node for node, _ in self.counting.answer().top], np.uint64)]
        if self.changes:
            changes = self.changes.answer()
            anomalies = changes.assessment.anomalies if changes.assessment else []
            wanted.append(named_nodes([*changes.groups, *(found.hosts for found in anomalies)]))
            if self.changes.whole:  # any of them may yet join a group or a finding
                wanted.append(self.changes.whole.nodes())
        return np.concatenate(wanted)
