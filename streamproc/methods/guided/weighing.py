"""From a sampled graph to an unbiased count, its variance and its correction by the tally."""

from dataclasses import dataclass
from math import exp
from typing import Self

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Bytes, Floats, Ids, Indices
from streamproc.graph.cycles import CycleSums, sum_cycles
from streamproc.methods.guided.collectors import Round, Survey
from streamproc.methods.guided.tally import MAX_MARKS, Total, read_tally

_NEGLIGIBLE = 0.1


@dataclass(frozen=True)
class Weighed:
    """A sample whose cycles each count one over their probability of being in it."""

    ids: Ids
    ends: Indices
    keep: Floats
    """Each node's probability."""
    coin: Floats
    """Each edge's probability, given its nodes."""
    sums: CycleSums
    variance: float
    alone: Floats
    """Per node, the part of `sums.per_node` squared in which a cycle meets itself."""

    @classmethod
    def of(cls, graph: Graph, keep: Floats, coin: Floats) -> Self:
        """The variance adds (1 - p) · t² over nodes and edges, with t the count through each.

        That counts a cycle's own variance once for each of its nodes and edges, which a second
        sum, of squared weights, puts right. Overlaps of cycles still count more than once,
        which errs on the wide side.
        """
        weights = 1 / (np.sqrt(at_ends(graph.ends, keep)) * coin)
        sums = total, per_edge, per_node = sum_cycles(graph, weights)
        variance = dot(per_node, per_node, 1 - keep) + dot(per_edge, per_edge, 1 - coin)
        weights **= 2
        alone = np.zeros(len(keep))
        if dot(per_edge, weights, weights) > _NEGLIGIBLE * variance:  # a bound on the second sum
            used = per_edge > 0
            core = Graph.from_edges(*(side[used].astype(np.uint64) for side in graph.ends.T))
            own, own_per_edge, alone[core.ids] = sum_cycles(core, weights[used])
            variance += own - total - dot(own_per_edge, 1 - coin[used]) - dot(alone, 1 - keep)
        return cls(graph.ids, graph.ends, keep, coin, sums, max(variance, 0.0), alone)

    @property
    def count(self) -> Total:
        return Total(self.sums.total, self.variance)

    @property
    def extent(self) -> tuple[float, float, float]:
        """The graph's edges as estimated, the edges held, and the least probability of a node."""
        return float(self.stands_for().sum()), len(self.ends), float(self.keep.min(initial=1))

    def stands_for(self) -> Floats:
        """How many edges of the graph each sampled one stands for."""
        return 1 / (at_ends(self.ends, self.keep) * self.coin)

    def node_counts(self) -> tuple[Ids, Floats]:
        """The nodes on sampled cycles, and the count through each given that it was kept.

        A count that rests on one improbable cycle or wedge is mostly luck, and would top the
        ranking. So each is shrunk by the share of its square that single cycles and single
        edges make up, which leaves a well-measured count nearly as it is.
        """
        rows = np.flatnonzero(self.sums.per_node)
        by_edges = self.at_nodes(self.sums.per_edge**2 * (1 - self.coin))[rows] / 2
        through, keep = self.sums.per_node[rows], self.keep[rows]
        squares = keep**2 * np.maximum(through**2 - self.alone[rows], 0) + keep * through
        return self.ids[rows], np.sqrt(squares) * np.maximum(1 - by_edges / through**2, 0) ** 2

    def at_nodes(self, by_edge: Floats) -> Floats:
        """For each node, the sum of the values on its edges."""
        sums = np.zeros(len(self.ids))
        for side in self.ends.T:
            np.add.at(sums, side, by_edge)
        return sums


def weigh(collector: Round) -> tuple[Weighed, Bytes]:
    """A round's sample, and the level of each of its nodes."""
    graph = Graph.from_edges(*collector.sample.edges())
    levels = collector.levels(graph.ids)
    keep, coin = collector.rates.keep[levels], collector.coins(levels[graph.ends])
    return Weighed.of(graph, keep, coin), levels


def weigh_survey(survey: Survey) -> Weighed:
    graph = Graph.from_edges(*survey.sample.edges())
    everywhere = np.broadcast_to(1.0, len(graph.ids)), np.broadcast_to(survey.rate, len(graph.ends))
    return Weighed.of(graph, *everywhere)


def calibrate(sample: Weighed, levels: Bytes, collector: Round) -> Total:
    """The count, scaled by a power of the tally's total over the sample's estimate of it.

    The power is the regression slope of the count on that estimate, across nodes and edges.
    Variances and the covariance here are relative.
    """
    count, per_edge, per_node = sample.sums
    tally = read_tally(collector.tally)
    if tally is None or not count:
        return sample.count
    marks = np.minimum(at_ends(sample.ends, collector.rates.marks[levels]), MAX_MARKS)
    rounding = dot(marks % 1, 1 - marks % 1, sample.stands_for())
    noise = (tally.variance + rounding) / tally.value**2
    marks *= sample.stands_for()
    estimate = float(marks.sum())
    marks /= estimate

    node_marks, node_miss, edge_miss = sample.at_nodes(marks), 1 - sample.keep, 1 - sample.coin
    spread = dot(node_marks, node_marks, node_miss) + dot(marks, marks, edge_miss) + noise
    shared = (dot(node_marks, per_node, node_miss) + dot(marks, per_edge, edge_miss)) / count
    power = min(shared / spread, 4.0)
    relative = sample.variance / count**2 - 2 * power * shared + power**2 * spread
    bias = power * (power + 1) / 2 * spread - power * shared  # of a ratio, to second order
    count *= (tally.value / estimate) ** power * exp(-bias)
    return Total(count, count**2 * max(relative, power**2 * noise))


def at_ends(ends: Indices, by_node: Floats) -> Floats:
    """For each edge, the product of the values at its two ends."""
    product: Floats = by_node[ends[:, 0]] * by_node[ends[:, 1]]
    return product


def dot(*factors: Array) -> float:
    """The sum of their product. Unlike BLAS, it adds in one order on any number of threads."""
    return float(np.einsum(",".join("i" * len(factors)) + "->", *factors))
