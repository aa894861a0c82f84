"""From a sampled graph to an unbiased count, its variance and its correction by the tally."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Bytes, Floats
from streamproc.graph.cycles import CycleSums, sum_cycles
from streamproc.methods.guided.collectors import Round, Survey
from streamproc.methods.guided.tally import MAX_MARKS, Total, read_tally


@dataclass(frozen=True)
class Weighed:
    """A sample whose cycles each count one over their probability of being in it."""

    graph: Graph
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

        That would count a cycle's own variance once for each of its nodes and edges, so a
        second sum, of squared weights, puts it right. Overlaps still count more than once,
        which errs on the wide side.
        """
        weights = 1 / (np.sqrt(at_ends(graph, keep)) * coin)
        own, own_per_edge, alone = sum_cycles(graph, weights**2)
        own -= dot(own_per_edge, 1 - coin) + dot(alone, 1 - keep)
        del own_per_edge
        sums = sum_cycles(graph, weights)
        shared = dot(sums.per_node**2, 1 - keep) + dot(sums.per_edge**2, 1 - coin)
        return cls(graph, keep, coin, sums, max(shared + own - sums.total, 0.0), alone)

    @property
    def edges(self) -> float:
        return float((1 / (at_ends(self.graph, self.keep) * self.coin)).sum())

    def node_counts(self) -> Floats:
        """The count through each sampled node, given that it was kept.

        A count that rests on one or two improbable cycles is mostly luck, and is shrunk so
        that it cannot top the ranking: this is the root of an unbiased estimate of the square.
        """
        counts = self.keep * self.sums.per_node
        roots: Floats = np.sqrt(np.maximum(counts**2 - self.keep**2 * self.alone, 0) + counts)
        return roots


def weigh(collector: Round) -> tuple[Weighed, Bytes]:
    """A round's sample, and the level of each of its nodes."""
    graph = Graph.from_edges(*collector.sample.edges())
    levels = collector.levels(graph.ids)
    return Weighed.of(
        graph, collector.rates.keep[levels], collector.coins(levels[graph.ends])
    ), levels


def weigh_survey(survey: Survey) -> Weighed:
    graph = Graph.from_edges(*survey.sample.edges())
    everywhere = np.broadcast_to(1.0, len(graph.ids)), np.broadcast_to(survey.rate, len(graph.ends))
    return Weighed.of(graph, *everywhere)


def calibrate(sample: Weighed, levels: Bytes, collector: Round) -> Total:
    """The count, scaled by a power of the tally's total over the sample's estimate of it.

    The power is the regression slope of the count on that estimate, across nodes and edges.
    """
    graph, (count, per_edge, per_node) = sample.graph, sample.sums
    tally = read_tally(collector.tally)
    if tally is None or not count:
        return Total(count, sample.variance)
    marks = np.minimum(at_ends(graph, collector.rates.marks[levels]), MAX_MARKS)
    stands_for = 1 / (at_ends(graph, sample.keep) * sample.coin)
    noise = (tally.variance + dot(marks % 1 * (1 - marks % 1), stands_for)) / tally.value**2
    marks *= stands_for
    estimate = float(marks.sum())
    marks /= estimate
    node_marks = np.add(*(np.bincount(side, marks, len(graph.ids)) for side in graph.ends.T))
    spread = dot(node_marks**2, 1 - sample.keep) + dot(marks**2, 1 - sample.coin) + noise
    shared = dot(node_marks * per_node, 1 - sample.keep) + dot(marks * per_edge, 1 - sample.coin)
    shared /= count
    power = min(shared / spread, 4.0)
    relative = sample.variance / count**2 - 2 * power * shared + power**2 * spread
    count *= (tally.value / estimate) ** power
    return Total(count, count**2 * max(relative, power**2 * noise))


def at_ends(graph: Graph, by_node: Floats) -> Floats:
    """For each edge, the product of the values at its two ends."""
    product: Floats = by_node[graph.ends[:, 0]] * by_node[graph.ends[:, 1]]
    return product


def dot(a: Array, b: Array) -> float:
    """Unlike BLAS, this adds in an order that does not depend on the number of threads."""
    return float((a * b).sum())
