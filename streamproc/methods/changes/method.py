"""The passes that find what changed: a window's new edges, their dense groups and anomalies.

1. On a topic, a pass adds to the history. With a baseline (the *known* edges, from before the
   window), only the others, the new edges, are looked at below.
2. A uniform sample is taken. If it holds every edge, the whole answer comes from it.
3. If not, a counting method and the search for groups go on side by side.
"""

from dataclasses import replace

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed, edge_uniforms
from streamproc.graph.memory import blocks
from streamproc.graph.numbering import number_nodes
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.groups import groups_from_arrays, groups_to_arrays
from streamproc.methods.changes.history import Assessment
from streamproc.methods.changes.history_pass import Baseline
from streamproc.methods.changes.reading import (
    Changes,
    allowing_for,
    concluded,
    corrected,
    read_whole,
)
from streamproc.methods.changes.search import GroupSearch
from streamproc.methods.contract import Collector, Estimate, LiveSample, Method, Space, nest, unnest
from streamproc.methods.guided.method import MIN_BUDGET, Guided
from streamproc.methods.side_by_side import SideBySide, side_by_side
from streamproc.sketches.bottom_k import BottomKSample


class UniformSample(Collector):
    def __init__(self, budget: int, key: np.uint64, expected: int = 0) -> None:
        self.sample, self._key = BottomKSample(budget, expected), key

    def add(self, batch: EdgeBatch) -> None:
        self.sample.add(batch, edge_uniforms(batch.u, batch.v, self._key))

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, {"groups": self.sample.peak})

    def discard_known(self, known: Known) -> None:
        arrays = self.sample.to_arrays()
        self.sample, slots, count = BottomKSample(self.sample.capacity), arrays["slots"], 0
        for rows in blocks(len(slots)):
            edges = (np.ascontiguousarray(slots[rows][end]) for end in "uv")
            new = slots[rows][~known.has_edges(*edges)]
            slots[count : count + len(new)] = new
            count += len(new)
        self.sample.merge(arrays | {"slots": slots[:count]})

    def nodes(self) -> Ids:
        return number_nodes(self.sample.pairs())[0]


class _NewOnly(SideBySide):
    """Passes only the edges that are not known on to its collectors."""

    def __init__(self, passes: SideBySide, known: Known | None, history_bytes: int) -> None:
        super().__init__(passes.parts)
        self.auxiliary, self._known, self._history_bytes = True, known, history_bytes

    def add(self, batch: EdgeBatch) -> None:
        if len(batch := self._known.new_records(batch) if self._known else batch):
            super().add(batch)

    def space(self) -> Space:
        held = super().space()
        if not self._known:
            return held
        return Space(held.edges, held.bytes + self._history_bytes, {"new": held.edges})


class FindChanges(Method[Changes]):
    def __init__(
        self,
        budget: int,
        seed: int,
        baseline: Baseline | None,
        groups: int = 0,
        *,
        counts: bool = True,
        live: bool = False,
    ) -> None:
        """Without `counts`, the new edges' cycles are not counted. `live` keeps the sample."""
        self._budget, self._seed, self.groups = max(budget, MIN_BUDGET), seed, groups
        self._baseline, self.history = baseline, baseline.history if baseline else None
        self._counts, self._live = counts, live
        self.whole: UniformSample | None = None
        """For live results: the sample, if it holds every edge."""
        self._outcome: Changes | None = None
        self._search: GroupSearch | None = None
        self._counter: Method[Estimate] | None = None

    def collector(self) -> Collector | None:
        if self._baseline and (learning := self._baseline.collector()):
            return learning
        if self._outcome:
            return None
        if self._search:
            count = self._counter.collector() if self._counter else None
            passes = side_by_side(count=count, search=self._search.collector())
        else:
            key = derive_seed(self._seed, "changes")
            history = None if self._counts else self.history
            usual = history.hosts.usual(history.until)[1] if history else 0
            passes = side_by_side(uniform=UniformSample(self._budget, key, int(usual)))
        return passes and _NewOnly(passes, self._known, self.history.nbytes if self.history else 0)

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        if not isinstance(collector, _NewOnly):
            assert self._baseline
            self._baseline.finish_pass(collector)
            return
        if isinstance(uniform := collector.parts.get("uniform"), UniformSample):
            self._finish_uniform(uniform)
        for name, method in (("count", self._counter), ("search", self._search)):
            if method and name in collector.parts:
                method.finish_pass(collector.parts[name], moved=moved)

    def answer(self) -> Changes:
        if self._outcome:
            return replace(self._outcome, known=self._known)
        assert self._search
        known = self._known
        new = corrected(self._counter.answer(), known) if known and self._counter else None
        groups = [allowing_for(known, group) for group in self._search.answer()]
        return Changes(new, groups, known, self._search.assessment)

    def conclude(self, *, empty: bool) -> Changes:
        """Return the answer with its findings, and add the window to the history."""
        return concluded(self.answer(), self.history, empty=empty)

    @property
    def can_follow(self) -> bool:
        """Whether the samples for live results are at hand. A checkpoint does not hold them."""
        if self._baseline and not self._baseline.follows_tail:
            return False
        if self._outcome:
            return self.whole is not None
        return self._counter is None or self.live_count() is not None

    def live_count(self) -> LiveSample | None:
        """Return the sample that counts the new edges' cycles, if those edges did not all fit."""
        return self._counter.live_sample() if self._counter else None

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for name, part in self._parts().items():
            arrays |= nest(name, part.to_arrays() if part else {})
        if outcome := self._outcome:
            arrays |= nest("groups", groups_to_arrays(outcome.groups))
            arrays |= nest(
                "assessment", outcome.assessment.to_arrays() if outcome.assessment else {}
            )
            if new := outcome.new:
                figures = new.value, new.low, np.inf if new.high is None else new.high, new.edges
                arrays["new"] = np.array(figures, np.int64 if new.exact else float)
        return arrays

    def restore(self, arrays: Arrays) -> None:
        if self._baseline:
            self._baseline.restore(unnest("baseline", arrays))
        if groups := unnest("groups", arrays):
            new = None
            if "new" in arrays:
                value, low, high, edges = arrays["new"].tolist()
                exact = arrays["new"].dtype.kind == "i"
                new = Estimate(value, low, None if high == np.inf else high, exact, edges)
            saved = unnest("assessment", arrays)
            assessment = Assessment.from_arrays(saved) if saved else None
            self._outcome = Changes(new, groups_from_arrays(groups), None, assessment)
        elif search := unnest("search", arrays):
            self._go_on_sampling().restore(search)
            if self._counter:
                self._counter.restore(unnest("count", arrays))

    @property
    def _known(self) -> Known | None:
        return self._baseline.answer() if self._baseline else None

    def _parts(self) -> dict[str, Baseline | GroupSearch | Method[Estimate] | None]:
        return {"baseline": self._baseline, "search": self._search, "count": self._counter}

    def _finish_uniform(self, uniform: UniformSample) -> None:
        """Work out the answer if the sample holds every edge, or else set up further passes."""
        sample = uniform.sample
        if not sample.complete:
            self._go_on_sampling().nominate(sample)
        elif self.history and not self._counts:
            graph, known = Graph.from_pairs(sample.pairs(consume=True)), self.history.known
            self._outcome = Changes(None, [], known, self.history.assess(graph, known))
        else:
            self._outcome = read_whole(
                sample, self.history, self._known, self.groups, consume=not self._live
            )
            self.whole = uniform if self._live else None

    def _go_on_sampling(self) -> GroupSearch:
        """Create the group search, which is returned, and the new edges' counter if one is due."""
        if self._baseline and self._counts:
            self._counter = Guided(self._budget, self._seed, live=self._live)
        self._search = GroupSearch(self._budget, self._seed, self.groups, self._baseline)
        return self._search
