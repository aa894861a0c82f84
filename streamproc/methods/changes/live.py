"""Keeps the new edges, their groups and their findings in step with a topic's newest records.

An edge is new unless it is *known* from the baseline, the time before the window. A *step* is one
live update: `begin_step`, then `look_back` and `add` for each batch, then `end_step`.
"""

from dataclasses import replace

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.groups import named_nodes
from streamproc.methods.changes.history import History
from streamproc.methods.changes.method import FindChanges, UniformSample
from streamproc.methods.changes.reading import Changes, concluded, corrected, read_whole
from streamproc.methods.contract import Space, total_space
from streamproc.methods.names import LabelTable

_LABELS_PER_EDGE, _LABEL_SLACK = 2.5, 100_000
"""Labels that may pile up before those of edges long gone are dropped."""
_KEY = np.uint64(0)
"""Any key will do for the sample of the latest edges, which is used only while it has them all."""


class LiveChanges:
    """Finds all changes afresh after each step, if the edges fit the budget.

    If they do not, only their count follows. The latest new edges are then
    searched on their own, to tell when another full run would have a finding to add.
    """

    def __init__(self, run: FindChanges, changes: Changes, labels: LabelTable, budget: int) -> None:
        self.changes, self._groups, self._history = changes, run.groups, run.history
        self._whole, self._count = run.whole, run.live_count()
        self._sample = run.whole or (UniformSample(budget, _KEY) if run.history else None)
        """Every edge of the window if they fit, and otherwise the latest new ones."""
        self.surged = False
        """Whether the latest new edges hold an unreported anomaly, or overflowed their sample."""
        self._labels, self._budget = labels, budget
        self._changed = False

    @property
    def overflowed(self) -> bool:
        """True when the edges have outgrown the budget, so `changes` is out of date."""
        return self._whole is not None and not self._whole.sample.complete

    @property
    def drifted(self) -> bool:
        """Whether a full run is needed: to relearn the history, or as a sample no longer suits."""
        if self._history and self._history.needs_replay:
            return True
        return self.overflowed or (self._count is not None and self._count.drifted)

    def begin_step(self, window_start: int | None) -> None:
        if self._history and window_start is not None:
            self._history.begin_step(window_start)
        if self._sample and not self._whole and 2 * len(self._sample.sample) > self._budget:
            self._sample = UniformSample(self._budget, _KEY)  # so that this step's edges fit

    def look_back(self, batch: EdgeBatch, window_start: int) -> None:
        if self._history:
            self._history.slices.look_back(batch, window_start)

    def add(self, batch: EdgeBatch) -> None:
        known = self.changes.known
        if not len(batch := known.new_records(batch) if known else batch):
            return
        if self._count:
            self._count.add(batch)
        if self._sample:
            self._sample.add(batch)
        if self._whole:
            self._note_labels(batch)
        self._changed = True

    def end_step(self, window_start: int | None, *, empty: bool) -> bool:
        """Let go of what has left the window or become known. True if `changes` has changed.

        `empty` says that the window holds no edge at all, new or known.
        """
        before, history = self.changes, self._history
        if window_start is not None:
            self._expire(window_start // 1000)
            if history:
                self._follow(history, window_start, empty=empty)
        changed, self._changed = self._changed, False
        known = self.changes.known
        if self._whole and not self.overflowed:
            if changed:
                self.changes = read_whole(self._whole.sample, history, known, self._groups)
            self.changes = concluded(self.changes, history, empty=empty)
        elif self._count and known:
            self.changes = replace(self.changes, new=corrected(self._count.estimate(), known))
            self.surged = self.surged or (changed and self._has_surged(known))
        return changed or self.changes.new != before.new

    def space(self) -> Space:
        held = total_space([part.space() for part in (self._sample, self._count) if part])
        remembered = self._history.nbytes if self._history else 0
        name = "new" if self._history else "groups"
        return Space(held.edges, held.bytes + remembered + self._labels.nbytes, {name: held.edges})

    def _has_surged(self, known: Known) -> bool:
        """Return whether the latest new edges overflow, or show an anomaly with unreported hubs."""
        if not (self._history and self._history.is_warm and self._sample) or self._whole:
            return False
        if not (sample := self._sample.sample).complete:
            return True
        found = self._history.assess(Graph.from_pairs(sample.pairs()), known).anomalies
        named = named_nodes([anomaly.hosts for anomaly in self.changes.anomalies or ()])
        return any(not np.isin(anomaly.hosts.hubs, named).any() for anomaly in found)

    def _expire(self, before: int) -> None:
        if self._count:
            self._count.expire(before)
        if self._sample:
            held = len(self._sample.sample)
            self._sample.sample.expire(before)
            self._changed |= len(self._sample.sample) < held

    def _follow(self, history: History, window_start: int, *, empty: bool) -> None:
        """End the history's step, and drop the sampled edges that have become known.

        Set `_changed` if the same edges must be judged again, as the baseline or warm-up has moved
        on.
        """
        seconds = self.changes.known.seconds if self.changes.known else 0
        known = history.end_step(window_start)
        self._changed |= seconds < known.seconds == history.horizon.baseline / 1000
        stale = known is not self.changes.known
        if self._whole:
            self._changed |= history.is_warm != (self.changes.anomalies is not None)
            if stale or (history.hosts.is_due(history.until) and not empty):
                self._changed |= bool(len(self._whole.sample))
        if stale and self._sample:
            self._sample.discard_known(known)
        self.changes = replace(self.changes, known=known)

    def _note_labels(self, batch: EdgeBatch) -> None:
        assert self._whole
        for labels in batch.labels or ():
            self._labels.add(labels)
        if len(self._labels) > _LABELS_PER_EDGE * len(self._whole.sample) + _LABEL_SLACK:
            self._labels.keep(self._whole.nodes())
