"""The variance and covariance, against sums over all pairs of listed cycles."""

from itertools import permutations

import numpy as np
import pytest

from generators.instances import onion
from streamproc.graph.adjacency import IndexedGraph
from streamproc.methods.guided.estimation import horvitz_thompson
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson
from streamproc.methods.guided.estimation.sampled_graph import Probabilities, SampledGraph
from streamproc.methods.guided.sampling.degrees import CLASSES
from tests.support import random_graph


def sampled(pairs, seed, hubs_certain=False):
    graph, rng = (
        IndexedGraph.from_edges(*np.ascontiguousarray(pairs.T, np.uint64)),
        np.random.default_rng(seed),
    )
    nodes, edges = rng.uniform(0.3, 1, len(graph.ids)), rng.uniform(0.3, 1, len(graph.ends))
    if hubs_certain:
        nodes[-2:] = 1
    return graph, nodes, edges


def counted(graph, nodes, edges):
    """Each node has a class of its own, so each edge has a kind of its own."""
    sample = SampledGraph.classified(graph, None, np.arange(len(nodes), dtype=np.uint8))
    by_kind = np.empty(len(edges))
    by_kind[sample.kind_at] = edges[graph.edge_at]
    return HorvitzThompson.of(sample, Probabilities(np.resize(nodes, CLASSES), by_kind))


def by_listing(graph, nodes, edges):
    """The count, and the unbiased estimates of its variance and of its antithetic covariance."""
    probability = dict(enumerate(nodes))
    probability |= dict(zip(map(frozenset, graph.ends.tolist()), edges, strict=True))
    walks = (
        {*walk, *map(frozenset, zip(walk, walk[1:] + walk[:1], strict=True))}
        for walk in permutations(range(len(nodes)), 4)
    )
    cycles = {frozenset(parts) for parts in walks if parts <= probability.keys()}
    weight = {cycle: 1 / np.prod([probability[part] for part in cycle]) for cycle in cycles}
    variance = covariance = 0
    for first in cycles:
        for second in cycles:
            shared = np.array([probability[part] for part in first & second])
            in_partner = np.maximum(2 - 1 / shared, 0)
            variance += weight[first] * weight[second] * (1 - shared.prod())
            covariance += weight[first] * weight[second] * (in_partner.prod() - shared.prod())
    return sum(weight.values()), variance, covariance


@pytest.mark.parametrize("seed", range(3))
def test_both_are_exact_where_cycles_share_only_wedges_between_certain_hubs(seed):
    sample = sampled(onion(6).edges, seed, hubs_certain=True)
    found = counted(*sample)
    assert (*found.count, found.covariance) == pytest.approx(by_listing(*sample), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_elsewhere_the_variance_errs_wide_and_less_so_than_the_rough_one(seed, monkeypatch):
    sample = sampled(random_graph(10, 22, seed), seed)
    total, variance, _ = by_listing(*sample)
    fine = counted(*sample)
    monkeypatch.setattr(horvitz_thompson, "_MAX_WORK", 0)
    rough = counted(*sample)
    assert (fine.total, rough.total) == pytest.approx((total, total))
    assert variance <= fine.variance < rough.variance
    assert rough.covariance is None
