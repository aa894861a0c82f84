"""Would a closing pass beat the second round? This gives it every advantage, and compares.

A closing pass keeps the first round's sample, and weighs each edge of the graph by the sampled
paths of three edges that it closes. Here it is charged nothing for staying blind to repeats,
which would take a sample of its own, and it gets its share of the round's control variate.
"""

import numpy as np
from scipy import sparse

from benchmarks.accuracy.scoring import BUDGET, rms
from benchmarks.common import print_table
from benchmarks.graphs import Known, set_aside_graphs
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.guided.estimation.control_variate import corrected
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson
from streamproc.methods.guided.method import Guided
from streamproc.methods.guided.sampling.collectors import Round

_SAMPLED_EDGES = 3 / 4
"""Of each cycle that a closing pass counts, so that luck moves its count this much as far."""


def closed(graph: Known, sample: HorvitzThompson) -> float:
    """The count from the sample's paths and the graph's edges."""
    lists, ids = sample.graph.lists, sample.graph.ids
    size, order = len(ids), np.argsort(ids)

    def symmetric(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> sparse.csr_array:
        half = sparse.csr_array((values, (first, second)), (size, size))
        return half + half.T

    u, v = (order[np.searchsorted(ids[order], side) % size] for side in (graph.u, graph.v))
    inside = (ids[u] == graph.u) & (ids[v] == graph.v)
    u, v, root = u[inside], v[inside], sample.held.node[sample.graph.classes] ** -0.5
    by_kind = 1 / sample.held.edge_shares(sample.graph.kinds)
    a, b = np.repeat(np.arange(size), np.diff(lists.offsets)), lists.neighbours
    a, b, weight = a[a < b], b[a < b], by_kind[sample.graph.kind_at[a < b]]
    held, closing = symmetric(weight, a, b), symmetric(root[u] * root[v], u, v)
    walks = (closing @ held).multiply(held @ held).sum() / 2

    # A walk of three steps between the ends of a sampled edge may use that edge, and is no path.
    squares = sample.graph.at_nodes(by_kind**2)
    doubling_back = (root[a] * root[b] * weight * (squares[a] + squares[b] - weight**2)).sum()
    return float(walks - doubling_back) / 4


def _errors(graph: Known, seed: int) -> tuple[float, float]:
    method, by_closing = Guided(BUDGET, seed), None
    while (collector := method.collector()) is not None:
        collector.add(EdgeBatch(graph.u, graph.v))
        if isinstance(collector, Round) and by_closing is None:
            sample = HorvitzThompson.of_round(collector, named=True)
            correction = corrected(sample, collector).value / sample.total
            by_closing = closed(graph, sample) * correction**_SAMPLED_EDGES
        method.finish_pass(collector)
    assert by_closing is not None
    return method.answer().value / graph.cycles - 1, by_closing / graph.cycles - 1


def _row(graph: Known, seeds: int) -> list[str]:
    rounds, closing = map(rms, zip(*(_errors(graph, seed) for seed in range(seeds)), strict=True))
    return [graph.name, f"{rounds:.2%}", f"{closing:.2%}", f"{closing / rounds:.2f}"]


def main(seeds: int) -> None:
    print_table(
        f"A closing pass in place of the second round: RMS error, {seeds} seeds",
        ["graph set aside", "two rounds", "round and closing pass", "ratio"],
        (_row(graph, seeds) for graph in set_aside_graphs()),
    )
