"""One sampling pass and the estimate that it gives."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Floats, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.cycles import sum_cycles
from streamproc.graph.hashing import edge_coins, node_coins, salt
from streamproc.methods.contract import Arrays, Collector, Estimate, Space
from streamproc.methods.exact import count_exactly, leaders
from streamproc.methods.sample import EdgeSample


class Rates(NamedTuple):
    hubs: Ids
    degrees: Floats
    """Of each hub, then of every other node."""
    scale: float

    def degree(self, nodes: Ids) -> Floats:
        at = np.searchsorted(self.hubs, nodes)
        return self.degrees[np.where(np.append(self.hubs, np.uint64(0))[at] == nodes, at, -1)]

    def keep(self, nodes: Ids) -> Floats:
        return np.minimum(1, self.scale * self.degree(nodes) ** 0.7)

    def worth(self, u: Ids, v: Ids) -> Floats:
        return np.sqrt(self.degree(u) * self.degree(v)) / (self.keep(u) * self.keep(v))


class Round(NamedTuple):
    totals: Floats
    """The count, its variance, the edges and the split edges."""
    ids: Ids
    counts: Floats


class Sampler(Collector):
    def __init__(self, rates: Rates, budget: int, seed: int, number: int) -> None:
        self.rates, self.sample = rates, EdgeSample(budget - len(rates.hubs))
        self._node_key, self._edge_key = salt(seed, "node", number), salt(seed, "edge", number)

    def add(self, batch: EdgeBatch) -> None:
        u, v, rates = batch.u, batch.v, self.rates
        priority = edge_coins(u, v, self._edge_key) / rates.worth(u, v)
        for side in (u, v):
            priority[node_coins(side, self._node_key) >= rates.keep(side)] = np.inf
        self.sample.add(batch, priority)

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        hubs, peak = len(self.rates.hubs), self.sample.peak
        return Space(hubs + peak, 16 * hubs + self.sample.nbytes, {"sample": peak, "hubs": hubs})

    def exact(self, top: int) -> Estimate | None:
        whole = self.sample.complete and self.rates.scale == np.inf
        return count_exactly(self.sample, top) if whole else None

    def round(self, top: int) -> Round:
        u, v = self.sample.edges()
        graph, both = Graph.from_edges(u, v), self.rates.keep(u) * self.rates.keep(v)
        coin = np.minimum(1, self.sample.threshold * self.rates.worth(u, v))
        sums, keep = sum_cycles(graph, both**-0.5 / coin), self.rates.keep(graph.ids)
        variance = (sums.per_node**2 * (1 - keep)).sum() + (sums.per_edge**2 * (1 - coin)).sum()
        totals = [sums.total, variance, (1 / both / coin).sum(), self.sample.split_edges]
        rows = np.argsort(-sums.per_node * keep)[:top]
        return Round(np.array(totals), graph.ids[rows], (sums.per_node * keep)[rows])


def combine(rounds: list[Round], top: int) -> Estimate:
    value, variance, edges, _ = np.mean([each.totals for each in rounds], axis=0).tolist()
    margin, last = 1.96 * (variance / len(rounds)) ** 0.5, rounds[-1]
    return Estimate(
        value,
        max(0, value - margin),
        value + margin if value else None,
        False,
        edges,
        leaders(last.ids, last.counts, top),
        int(last.totals[3]),
        () if value else ("the sample holds no four-cycle: a larger budget is needed",),
    )
