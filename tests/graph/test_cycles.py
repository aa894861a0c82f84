from itertools import permutations
from math import comb

import numpy as np
import pytest

from streamproc.graph.adjacency import IndexedGraph
from streamproc.graph.cycles import (
    count_by_entry,
    count_by_node,
    count_cycles,
    sum_at_nodes,
    sum_by_entry,
)
from streamproc.graph.numbering import number_nodes
from streamproc.graph.selection import largest
from tests.support import brute_force, random_graph


def graph_of(pairs):
    return IndexedGraph.from_edges(*(np.ascontiguousarray(side, np.uint64) for side in pairs.T))


def complete_bipartite(left, right):
    return np.indices((left, right)).reshape(2, -1).T + np.array([0, left])


@pytest.mark.parametrize("edges", [0, 1, 30, 200, 435])
def test_the_count_equals_brute_force(edges):
    pairs = random_graph(30, edges, seed=edges)
    graph = graph_of(pairs)
    assert count_cycles(graph) == count_by_node(graph).sum() / 4 == brute_force(pairs)


@pytest.mark.parametrize("seed", range(5))
def test_weighted_sums_equal_those_of_the_listed_cycles(seed):
    pairs = np.vstack([random_graph(7, 14, seed), [(0, 7), (0, 8)]])  # two leaves
    weights = np.random.default_rng(seed).uniform(1, 9, len(pairs))
    index = {frozenset(pair): i for i, pair in enumerate(pairs.tolist())}
    per_edge, per_node = np.zeros(len(pairs)), np.zeros(9)
    for walk in permutations(range(9), 4):  # each cycle appears as eight walks
        edges = [index.get(frozenset((walk[i - 1], walk[i]))) for i in range(4)]
        if None not in edges:
            per_edge[edges] += weights[edges].prod() / 8
            per_node[list(walk)] += weights[edges].prod() / 8

    graph = graph_of(pairs)
    total, through = sum_by_entry(graph, graph.edge_at, weights, np.float32)
    graph.add_twins(through)
    assert total == pytest.approx(per_edge.sum() / 4)
    assert through == pytest.approx(per_edge[graph.edge_at])
    at_nodes = sum_at_nodes(graph, through, float)
    assert at_nodes / 2 == pytest.approx(per_node[graph.ids[graph.leaves :]])


def test_a_count_shared_between_threads_equals_the_closed_form():
    assert count_cycles(graph_of(complete_bipartite(3, 200_001))) == 3 * comb(200_001, 2)


def test_sums_in_parts_equal_those_of_one_walk(monkeypatch):
    graph = graph_of(random_graph(60, 700, seed=0))
    whole = count_by_entry(graph)
    monkeypatch.setattr("streamproc.graph.cycles._LARGE", 0)
    assert np.array_equal(count_by_entry(graph), whole)


def test_counts_by_node_stay_exact_past_32_bits():
    counts = count_by_node(graph_of(complete_bipartite(3, 200_001)))
    assert counts[-3:].tolist() == 3 * [2 * comb(200_001, 2)]


def test_the_lists_are_sorted_and_hold_each_edge_at_both_ends():
    pairs = random_graph(500, 1500, seed=0)
    graph = graph_of(pairs)
    degrees = graph.degrees(slice(None))
    assert (np.diff(degrees) >= 0).all()
    assert graph.leaves == np.count_nonzero(degrees == 1) > 0
    entries = np.column_stack([np.repeat(np.arange(graph.nodes), degrees), graph.neighbours])
    assert entries.tolist() == sorted([*graph.ends.tolist(), *graph.ends[:, ::-1].tolist()])
    assert np.array_equal(np.sort(graph.ids[entries]), np.sort(pairs)[graph.edge_at])


@pytest.mark.parametrize("count", [0, 3, 50_000, 200_000])
def test_the_largest_values_are_those_of_a_full_sort(count):
    rng = np.random.default_rng(0)
    values, ids = rng.integers(5, size=100_000), rng.permutation(100_000).astype(np.uint64)
    assert np.array_equal(largest(values, count, ids), np.lexsort((ids, -values))[:count])
    assert np.array_equal(largest(values, count), np.argsort(-values, kind="stable")[:count])


@pytest.mark.parametrize("nodes", [3, 20_000, 10**12])
def test_nodes_are_numbered_in_order_of_appearance_however_many_there_are(nodes):
    pairs = np.random.default_rng(0).integers(nodes, size=(10_000, 2)).astype(np.uint64)
    ids, ends = number_nodes(pairs.copy())
    assert ids.tolist() == list(dict.fromkeys(pairs.ravel().tolist()))
    assert np.array_equal(ids[ends], pairs)
