"""The passes must store every edge that a realised configuration, or a query about it, needs."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from generators import instances
from streamproc.graph.hashing import node_uniforms
from streamproc.graph.labels import Labels
from streamproc.methods.paper.counting import PaperCount
from streamproc.methods.paper.counting.later_passes import LaterPass
from streamproc.methods.paper.levels import Levels
from streamproc.methods.paper.sampling.edge_sets import (
    least_amplifications,
    least_when_shared,
    main_amplification,
)
from streamproc.methods.paper.sampling.node_sets import (
    PRIMED,
    Q1A,
    Q1B,
    Q_WEDGE,
    R1A,
    R1B,
    R2A,
    R2B,
    S1,
    S2,
    NodeSets,
)
from streamproc.methods.paper.shares import disjoint_edges
from tests.methods.paper.helpers import Tuned, first_sets, read
from tests.support import batch_of, random_graph

OPPOSITE, ADJACENT = (S1, S2, S1, S2), (R1A, R1B, R2A, R2B)


def test_least_amplification_is_the_best_over_all_levels_and_edge_sets():
    sets = NodeSets.draw(Levels(3e7, 1 / 8), seed=1, copy=0)
    u, v = disjoint_edges(2000)
    needs = []
    for level in range(sets.levels.top + 1):
        for first, second in (S1, S2), (R1A, R2B), (R1B, R2A), (R2A, R2B):
            for a, b in (u, v), (v, u):
                one, other = (
                    node_uniforms(nodes, sets.keys[label]) / 2.0 ** exponent_of(label, level)
                    for nodes, label in ((a, first), (b, second))
                )
                needs.append(np.maximum(one, other) * sets.levels.root)
    assert main_amplification(sets, u, v) == pytest.approx(np.min(needs, axis=0))


def exponent_of(label, level):
    return level if label in (S1, R1A, R1B) else -level


class Needs:
    """Follows the queries through the whole graph, and notes each edge that they come across."""

    def __init__(self, pairs, sets, amplification):
        self.ids = Labels.from_integers(np.arange(pairs.max() + 1)).ids()
        self.depths = sets.depths(self.ids, amplification)
        self.linked = np.zeros((len(self.ids),) * 2, bool)
        self.linked[*pairs.T] = self.linked[*pairs.T[::-1]] = True
        self.edge_depths = np.full(self.linked.shape, 99)
        depths = sets.edge_depths(*np.sort(self.ids[pairs], axis=1).T.copy())
        self.edge_depths[*pairs.T] = self.edge_depths[*pairs.T[::-1]] = depths
        self.edges = {}
        for query in "wedge", "edge", "refined_edge", "node":
            setattr(self, query, cache(getattr(self, query)))

    def members(self, label, exponent):
        return np.flatnonzero(self.depths[:, label] <= exponent)

    def cycles(self, choices, why, rng=None):
        """The cycles whose nodes come from these four lists; with `rng`, a few of them."""
        a, b, c, d = (
            np.array(nodes) if rng is None else rng.permutation(nodes)[:9] for nodes in choices
        )
        ab, bc, cd, da = (self.linked[np.ix_(*pair)] for pair in ((a, b), (b, c), (c, d), (d, a)))
        closed = ab[:, :, None, None] & bc[:, :, None] & cd & da.T[:, None, None, :]
        found = [(int(a[i]), int(b[j]), int(c[k]), int(d[n])) for i, j, k, n in np.argwhere(closed)]
        found = [cycle for cycle in found if len(set(cycle)) == 4]
        for cycle in found:
            self.note(cycle, why)
        return found

    def note(self, cycle, why):
        for i in range(4):
            self.edges.setdefault(why, set()).add((cycle[i - 1], cycle[i]))

    def missing_from(self, stored):
        held, ids = set(zip(stored.u.tolist(), stored.v.tolist(), strict=True)), self.ids.tolist()
        return Counter(
            why
            for why, edges in self.edges.items()
            for a, b in edges
            if tuple(sorted((ids[a], ids[b]))) not in held
        )

    def wedge(self, a, middle, b, exponent):
        probes = self.members(Q_WEDGE, -exponent)
        self.cycles([[a], [middle], [b], probes], "wedge oracle")

    def edge(self, a, b):
        for c, d in np.argwhere(self.edge_depths <= 0) if a < b else ():
            if self.linked[b, c] and self.linked[d, a] and len({a, b, c, d}) == 4:
                self.note((a, b, int(c), int(d)), "edge oracle")

    def refined_edge(self, u, v, level):
        closing = self.members(Q1A, level), self.members(Q1B, level)
        for x, y, _, _ in self.cycles([*closing, [u], [v]], "refined edge oracle"):
            self.wedge(x, v, u, -level)
            self.wedge(y, u, v, -level)

    def node(self, node, place, labels, level):
        choices = [self.members(PRIMED + label, exponent_of(label, level)) for label in labels]
        choices[place] = [node]
        for cycle in self.cycles(choices, "node oracle")[:5]:
            self.wedges_and_edges(cycle, labels, level)

    def wedges_and_edges(self, cycle, labels, level):
        for i in range(4):
            if labels == OPPOSITE or i > 1:
                exponent = -exponent_of(labels[i], level) if labels == OPPOSITE else -level
                self.wedge(cycle[i - 1], cycle[i], cycle[i - 3], exponent)
            if labels == ADJACENT and i == 3:
                self.refined_edge(cycle[2], cycle[3], level)
            else:
                self.edge(*sorted((cycle[i - 1], cycle[i])))

    def judge(self, cycle, labels, level):
        if labels == ADJACENT and level == 0:
            return
        if level < 0:
            a, b, c, d = cycle
            turned = (c, d, a, b) if self.ids[c] < self.ids[d] else (d, c, b, a)
            cycle, level = (b, c, d, a) if labels == OPPOSITE else turned, -level
        self.wedges_and_edges(cycle, labels, level)
        for place, node in enumerate(cycle):
            if labels == OPPOSITE and level == 0:
                place = 0  # S1 and S2 are alike there, and the oracle answers both as S1
            self.node(node, place, labels, level)


def test_replicates_take_turns_at_a_node_and_each_samples_at_its_rate():
    allocations = PaperCount(1000, 1, at_least=1e12).allocations
    replicates = [sets for allocation in allocations for sets in allocation.replicates]
    nodes, rate = disjoint_edges(20_000)[0], 3 / len(replicates)
    amplification = rate * replicates[0].levels.root
    sampled = np.array([sets.depths(nodes, amplification)[:, S1] <= 0 for sets in replicates])
    assert (sampled.sum(axis=0) == 3).all()
    assert sampled.mean(axis=1) == pytest.approx(rate, rel=0.1)
    assert (sampled[:, ::2] & sampled[:, 1::2]).mean() == pytest.approx(rate**2, rel=0.05)


@pytest.mark.parametrize("hint", [None, 1000], ids=["with R sets", "without"])
def test_the_folded_rules_of_shared_variates_want_what_the_rules_one_by_one_do(hint):
    replicates = PaperCount(1000, 1, 1e8, hint).allocations[0].replicates
    u, v = disjoint_edges(5000)
    one_by_one = np.array([least_amplifications(sets, u, v).min(axis=0) for sets in replicates])
    assert least_when_shared(replicates, u, v) == pytest.approx(one_by_one)


@pytest.mark.parametrize(
    ("delta", "others"),
    [(1 / 2, {}), (1 / 4, {}), (1 / 4, {"window": 2, "shared_variates": True, "replicates": 2})],
)
def test_the_passes_store_all_that_the_queries_need_and_not_everything(delta, others):
    pairs, rng = random_graph(800, 80_000, seed=1), np.random.default_rng(1)
    method = Tuned(64**4, delta, amplification=1.2, oracles=(0.8, 1.5, 0.8, 0.8), seed=4, **others)
    read(method, batch_of(pairs))
    sets, stored = method.allocations[0].replicates[-1], method.collected[0].stored
    needs = Needs(pairs, sets, 1.2)
    for level in range(sets.levels.top + 1):
        for labels in (OPPOSITE, ADJACENT) if level else (OPPOSITE,):
            choices = [needs.members(label, exponent_of(label, level)) for label in labels]
            for cycle in needs.cycles(choices, "main", rng)[::3][:6]:
                for asked in sets.levels.queried_levels(level):
                    needs.judge(cycle, labels, asked)

    assert not needs.missing_from(stored)
    assert len(needs.edges) == 5
    assert len(stored) < 0.6 * len(pairs)


@pytest.mark.parametrize("number", [2, 3])
def test_with_shared_variates_two_patterns_want_what_all_of_them_do(number):
    batch = batch_of(random_graph(800, 20_000, seed=1))
    method = Tuned(
        40**4, 1 / 4, 1.2, (0.8, 1.5, 0.8, 0.8), 4, window=2, shared_variates=True, replicates=2
    )
    first = method.collector()
    first.add(batch)
    method.finish_pass(first)
    later = LaterPass(method.collected[0].stored, method.allocations[0].replicates, 1.2, {number})
    wanted = later.wanted(batch.u, batch.v).any(axis=0)
    assert (wanted == later.membership(batch.u, batch.v).any(axis=0)).all()
    assert 100 < wanted.sum() < len(batch) / 2


def test_the_third_pass_closes_paths_through_an_edge_that_the_second_stored():
    pairs, judged = instances.heavy_edge(500).edges, 0
    for seed in range(60):
        method = Tuned(12**4, 1 / 2, amplification=3, oracles=(0.01, 4, 1.5, 0.01), seed=seed)
        read(method, batch_of(pairs))
        needs = Needs(pairs, first_sets(method), 3)
        x, y = np.argsort(needs.ids[:2]).tolist()
        if needs.depths[x, R1A] <= 1 and needs.depths[y, R1B] <= 1:
            choices = [x], [y], needs.members(R2A, -1), needs.members(R2B, -1)
            for cycle in needs.cycles(choices, "main"):
                needs.judge(cycle, ADJACENT, -1)
                judged += 1
        assert not needs.missing_from(method.collected[0].stored)
    assert judged > 20
