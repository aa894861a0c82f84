"""Finds dense groups in a graph that does not fit, in two passes after a uniform sample.

A group is a few *hubs* that share many neighbours, its *members*. The nodes of highest degree in
the uniform sample are *nominated* as hubs. The first pass samples about equally many edges at each
nominee, and finds candidate groups and anomalous hosts in those. The second keeps the edges of the
candidates' hubs alone, so that a group is exact if it fits its share of the budget.
"""

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Floats, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed, node_uniforms
from streamproc.graph.id_set import places_in
from streamproc.graph.memory import allocate, blocks
from streamproc.graph.numbering import number_nodes, tally
from streamproc.graph.selection import largest
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.dense import BlockFinder
from streamproc.methods.changes.groups import (
    DenseGroup,
    described,
    groups_from_arrays,
    groups_of,
    groups_to_arrays,
    new_nodes,
    ranked,
)
from streamproc.methods.changes.history import Assessment
from streamproc.methods.changes.history_pass import Baseline
from streamproc.methods.contract import Collector, Method, Space, nest, unnest
from streamproc.sketches.bottom_k import BottomKSample

_EDGES_PER_NOMINEE = 40
"""Fewer nominate more hubs, and leave each too few members to be grouped by. `benchmarks.findings`
checks it, on a window of 20 times the budget."""
_NEW_HOST_BONUS = 8
"""A new host is nominated as if it had this many times its degree."""
_SPARE_CANDIDATES = 5


class HubEdges(Collector):
    """Samples the edges at some hubs, and keeps those of the lowest priority.

    An edge's priority is its hub's weight times a hash of its other end in [0, 1). So hubs of one
    weight keep the same members, and those of a low weight keep them all.
    """

    auxiliary = True

    def __init__(self, hubs: Ids, weights: Floats, budget: int, key: np.uint64) -> None:
        """`hubs` is sorted."""
        self._hubs, self._weights, self.key = hubs, weights, key
        self.sample = BottomKSample(budget - len(hubs))

    def rates(self, nodes: Ids) -> Floats:
        """Return the share of each node's neighbours that is held, or 1 if it is no hub."""
        at, is_hub = places_in(self._hubs, nodes)
        return np.where(is_hub, np.minimum(1, self.sample.threshold / self._weights[at]), 1)

    def add(self, batch: EdgeBatch) -> None:
        """Offer the sample each edge at a hub. One between two hubs gets the lower priority."""
        priority = np.full(len(batch), np.inf)
        for near, far in ((batch.u, batch.v), (batch.v, batch.u)):
            at, is_hub = places_in(self._hubs, near)
            rows = np.flatnonzero(is_hub)
            offered = node_uniforms(far[rows], self.key) * self._weights[at[rows]]
            priority[rows] = np.minimum(priority[rows], offered)
        self.sample.add(batch, priority)

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        entries = self.sample.peak + len(self._hubs)
        return Space(entries, self.sample.nbytes + 16 * len(self._hubs), {"groups": entries})


class GroupSearch(Method[list[DenseGroup]]):
    def __init__(self, budget: int, seed: int, wanted: int, baseline: Baseline | None) -> None:
        self._budget, self._wanted, self._baseline = budget, wanted, baseline
        self.assessment: Assessment | None = None
        """The anomalies among the nominees' edges, once the first pass is over."""
        self._key = derive_seed(seed, "members")
        self._hubs: Ids = np.empty(0, np.uint64)
        """Whose edges the coming pass keeps. There are none once the search is over."""
        self._weights: Floats = np.empty(0)
        self._groups: list[DenseGroup] = []

    def nominate(self, uniform: BottomKSample) -> None:
        """Choose the first pass's hubs from a uniform edge sample, which is consumed.

        They are its nodes of highest degree, new hosts favoured. Each weighs its estimated degree.
        """
        nodes, ends = number_nodes(uniform.pairs(consume=True))
        hits = tally(ends, len(nodes))
        del ends
        merit = allocate(len(nodes), np.float32)
        for rows in blocks(len(nodes)):
            merit[rows] = hits[rows] - 1  # every node of the sample has one edge, at least
            if self._known:
                merit[rows] *= np.where(self._known.has_hosts(nodes[rows]), 1, _NEW_HOST_BONUS)
        best = largest(merit, self._budget // _EDGES_PER_NOMINEE, nodes)
        best = best[np.argsort(nodes[best])]
        self._hubs, self._weights = nodes[best], hits[best] / min(1, uniform.threshold)

    def collector(self) -> Collector | None:
        if not len(self._hubs):
            return None
        return HubEdges(self._hubs, self._weights, self._budget, self._key)

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        """After the first pass, score the hosts and pick candidates. After the second, recount."""
        assert isinstance(collector, HubEdges)
        graph = Graph.from_pairs(collector.sample.pairs(consume=True))
        if self._groups:
            self._confirm(graph, collector)
            return
        rates, nodes = allocate(graph.nodes, float), graph.locate(self._hubs)
        rates[nodes[nodes >= 0]] = collector.rates(self._hubs[nodes >= 0])
        if self._baseline:
            self.assessment = self._baseline.history.assess(graph, self._baseline.answer(), rates)
        rates[rates == 0] = 1
        self._shortlist(graph, np.reciprocal(rates, out=rates))

    def answer(self) -> list[DenseGroup]:
        return self._groups

    def to_arrays(self) -> Arrays:
        groups = nest("groups", groups_to_arrays(self._groups))
        assessment = nest("assessment", self.assessment.to_arrays() if self.assessment else {})
        return {"hubs": self._hubs, "weights": self._weights} | groups | assessment

    def restore(self, arrays: Arrays) -> None:
        self._hubs, self._weights = arrays["hubs"], arrays["weights"]
        self._groups = groups_from_arrays(unnest("groups", arrays))
        if assessment := unnest("assessment", arrays):
            self.assessment = Assessment.from_arrays(assessment)

    @property
    def _known(self) -> Known | None:
        """The edges and hosts that were seen before the window, or None without a baseline."""
        return self._baseline.answer() if self._baseline else None

    def _shortlist(self, graph: Graph, scale: Floats) -> None:
        """Find the candidate groups, and make their hubs those of the second pass.

        A hub's weight is the sum of the estimated degrees of its group's hubs. `scale` is how many
        neighbours each of a node's sampled ones stands for.
        """
        wanted = self._wanted + _SPARE_CANDIDATES
        candidates = groups_of(graph, self._known, wanted, scale) if self._wanted else []
        weight_of: dict[int, float] = {}
        for group, hubs in zip(candidates, _hub_numbers(graph, candidates), strict=True):
            if len(weight_of) + len(group.hubs) > self._budget // 2:
                continue
            self._groups.append(group)
            edges = float((graph.degrees(hubs) * scale[hubs]).sum())
            for hub in group.hubs.tolist():
                weight_of[hub] = min(edges, weight_of.get(hub, edges))
        self._hubs = np.array(sorted(weight_of), np.uint64)
        self._weights = np.array([weight_of[hub] for hub in self._hubs.tolist()])

    def _confirm(self, graph: Graph, held: HubEdges) -> None:
        """Recount the candidates from the second pass's edges, keep the best, and finish."""
        finder, new = BlockFinder(graph), new_nodes(graph, self._known)
        variates = node_uniforms(graph.ids, held.key)
        confirmed = []
        for group, hubs in zip(self._groups, _hub_numbers(graph, self._groups), strict=True):
            rate = float(held.rates(group.hubs).min())
            if block := finder.around(hubs, variates < rate):
                confirmed.append(described(graph, finder, block, new, rate))
        self._groups = ranked(confirmed)[: self._wanted]
        self._hubs, self._weights = self._hubs[:0], self._weights[:0]


def _hub_numbers(graph: Graph, groups: list[DenseGroup]) -> list[Ints]:
    """Return the numbers in the graph of each group's hubs, for those that are in it."""
    ids = np.unique(np.concatenate([np.empty(0, np.uint64), *(group.hubs for group in groups)]))
    numbers = graph.locate(ids)
    by_group = (numbers[ids.searchsorted(group.hubs)] for group in groups)
    return [hubs[hubs >= 0] for hubs in by_group]
