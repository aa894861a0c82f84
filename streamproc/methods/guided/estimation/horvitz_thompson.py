"""The Horvitz–Thompson estimate of the four-cycles from a sampled graph, and its variance.

A sampled cycle's *weight* is one over its inclusion probability, and t is the total weight of the
cycles through a node or edge. The *diagonal* of t² is the sum of those cycles' squared weights.
Nodes of one *class* share a probability, as do edges of one *kind*. An edge has two *entries* in
the neighbour lists, and *leaves* have degree 1. A *round* is one sampling pass; its *antithetic*
partner uses 1 - x for each hash x.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.adjacency import Adjacency
from streamproc.graph.arrays import Array, Floats, Ids
from streamproc.graph.cycles import sum_at_nodes, sum_by_entry
from streamproc.graph.memory import allocate, blocks
from streamproc.methods.contract import Estimate
from streamproc.methods.exact import leaders
from streamproc.methods.guided.estimation.interval import EdgeCounts, with_interval
from streamproc.methods.guided.estimation.overlaps import Overlaps
from streamproc.methods.guided.estimation.sampled_graph import Probabilities, SampledGraph
from streamproc.methods.guided.sampling.collectors import Round
from streamproc.methods.guided.sampling.degrees import CLASSES
from streamproc.sketches.bottom_k import BottomKSample
from streamproc.sketches.linear_counter import Total

_MAX_WORK = 5e6
"""A sample with more wedges gets the conservative variance. That takes a quarter of the time, for
an interval that is too wide by up to a half, but small by then. Set by benchmarks.scale."""
_MAX_EDGES = 250_000
"""A sample with more edges gets it too, as the tighter variance takes twice the memory."""
_NEGLIGIBLE, _NEGLIGIBLE_IN_FORMAT_1 = 0.5, 0.1
"""The conservative variance skips its correction if a bound on that is below this share of it. At
0.5, intervals widen by up to a tenth. See benchmarks.scale."""
_NEARLY_ZERO = 1e-60
"""Stands in for a weight of 0, which `sum_by_entry` cannot take."""


class CycleSums(NamedTuple):
    """Sums of t and of t² over the edges of each kind, and t for each node but the leaves."""

    edges: Floats
    edge_squares: Floats
    nodes: Floats

    @classmethod
    def of(cls, graph: SampledGraph, by_entry: Array) -> Self:
        """Return the sums, given each edge's t split over its entries. Both then hold all of t."""
        graph.lists.add_twins(by_entry)
        nodes = sum_at_nodes(graph.lists, by_entry, float)
        nodes /= 2
        return cls(*graph.moments(by_entry), nodes)


@dataclass(frozen=True)
class HorvitzThompson:
    """A counted sample. `held` has its inclusion probabilities, and `total` is the estimate."""

    graph: SampledGraph
    held: Probabilities
    total: float
    through: CycleSums
    variance: float
    covariance: float | None
    """The covariance with the antithetic round's estimate. None if the variance is conservative."""
    diagonal: Floats
    """The diagonal of t² for each node but the leaves."""
    edge_noise: Floats | None
    """Twice the variance that the sampling of edges gives `through.nodes`, if nodes are named."""

    @classmethod
    def of(cls, graph: SampledGraph, held: Probabilities, *, format_1: bool = False) -> Self:
        """Count a sample. If it is large, or for a `format_1` checkpoint, use `_conservative`."""
        lists, kinds = graph.lists, graph.kinds
        if format_1 or lists.edges > _MAX_EDGES or _wedge_work(lists) > _MAX_WORK:
            return cls._conservative(
                graph, held, _NEGLIGIBLE_IN_FORMAT_1 if format_1 else _NEGLIGIBLE
            )
        weights, in_partner = 1 / held.edge_shares(kinds), held.in_partner()
        by_entry, diagonal_by_entry, wedge_excess = Overlaps.of(graph, weights, held, in_partner)
        through, own = CycleSums.of(graph, by_entry), CycleSums.of(graph, diagonal_by_entry)
        noise = _edge_noise(graph, held, by_entry)
        del by_entry, diagonal_by_entry
        total, diagonal_total = float(through.edges.sum()) / 4, float(own.edges.sum()) / 4
        node_pairs = graph.by_class(lambda t, own: t**2 - own, through.nodes, own.nodes)
        edge_pairs = through.edge_squares - own.edges

        def between_cycles(shared: Probabilities, excess: float) -> float:
            node_factor, edge_factor = shared.factors(kinds)
            return dot(node_pairs, node_factor) + dot(edge_pairs, edge_factor) - float(excess)

        variance = max(diagonal_total - total + between_cycles(held, wedge_excess[0]), 0.0)
        # The covariance is the overlap sum at `held`, less that at `in_partner`.
        shared = weights**2 * in_partner.edge_shares(kinds)
        own_in_partner = diagonal_total - _sum_squared(graph, shared, total)[0]
        covariance = variance - own_in_partner - between_cycles(in_partner, wedge_excess[1])
        return cls(graph, held, total, through, variance, covariance, own.nodes, noise)

    @classmethod
    def _conservative(cls, graph: SampledGraph, held: Probabilities, negligible: float) -> Self:
        """Count the sample, with the sum of (1 - p) · t² over nodes and edges as its variance.

        That counts a cycle's own variance at each of its nodes and edges, which a second sum
        corrects. Pairs of cycles that share much still count more than once, so it errs high.
        """
        weights = 1 / held.edge_shares(graph.kinds)
        total, by_entry = sum_by_entry(graph.lists, graph.kind_at, weights, np.float32)
        through, noise = CycleSums.of(graph, by_entry), _edge_noise(graph, held, by_entry)
        del by_entry
        node_miss, edge_miss = 1 - held.node, 1 - held.edge
        variance = dot(graph.by_class(np.square, through.nodes), node_miss)
        variance += dot(through.edge_squares, edge_miss)
        diagonal = np.broadcast_to(0.0, len(through.nodes))
        if dot(through.edges, weights**4) > negligible * variance:
            diagonal_total, by_entry = _sum_squared(graph, weights**2, total)
            own = CycleSums.of(graph, by_entry)
            diagonal = np.multiply(own.nodes, total, out=own.nodes)
            as_counted = total * dot(own.edges, edge_miss)
            as_counted += dot(graph.by_class(np.positive, diagonal), node_miss)
            variance += diagonal_total - total - as_counted
        return cls(graph, held, total, through, max(variance, 0.0), None, diagonal, noise)

    @classmethod
    def of_round(
        cls, collector: Round, *, named: bool, consume: bool = False, format_1: bool = False
    ) -> Self:
        """Count a round's sample. `named` keeps node ids, and `consume` destroys the sample."""
        sample = collector.sample
        graph = SampledGraph.of(sample.pairs(consume=consume), collector.classes, named=named)
        held = Probabilities(
            collector.rates.node_probability, collector.edge_probability(graph.kinds)
        )
        return cls.of(graph, held, format_1=format_1)

    @classmethod
    def at_rates(
        cls, graph: SampledGraph, node: float, edge: float, *, format_1: bool = False
    ) -> Self:
        """Count a sample with one probability for all nodes and one for all edges."""
        held = Probabilities(np.full(CLASSES, node), np.full(len(graph.kinds.amount), edge))
        return cls.of(graph, held, format_1=format_1)

    @property
    def count(self) -> Total:
        return Total(self.total, self.variance)

    @property
    def sizes(self) -> EdgeCounts:
        return EdgeCounts(self.graph.kinds.total(self.design_weights), self.graph.lists.edges)

    @property
    def design_weights(self) -> Floats:
        """For each kind, one over the probability that an edge and both its ends are sampled."""
        return 1 / (self.graph.kinds.product(self.held.node) * self.held.edge)

    @property
    def least_node_probability(self) -> float:
        return float(self.held.node[np.append(*self.graph.kinds[:2])].min(initial=1))

    def estimate(self, top: int) -> Estimate:
        """Return this sample's count with its interval, and the `top` nodes by cycles."""
        estimate = with_interval(self.count, self.sizes)
        return replace(estimate, top=leaders(*self.node_counts(), top)) if top else estimate

    def uniform_variance(self, rate: float) -> float:
        """Return the relative variance that a uniform edge sample of this rate would have here."""
        if not self.total:
            return np.inf
        squares = dot(self.through.edge_squares, 1 / self.design_weights)
        return (squares * (1 / rate - 1) + self.total * (rate**-4 - 1)) / self.total**2

    def node_counts(self) -> tuple[Ids, Floats]:
        """Return the nodes on sampled cycles, and the count through each given that it was kept.

        A count that rests on one improbable cycle or wedge is mostly luck, and would top the
        ranking. So each is shrunk by the share of its square that single cycles and single
        edges make up, which leaves a well-measured count nearly as it is.
        """
        assert self.graph.ids is not None
        assert self.edge_noise is not None
        leaves, size = self.graph.lists.leaves, int(np.count_nonzero(self.through.nodes))
        ids, counts, done = allocate(size, np.uint64), allocate(size, float), 0
        for block in blocks(len(self.through.nodes)):
            rows = block.start + np.flatnonzero(self.through.nodes[block])
            through = self.through.nodes[rows]
            kept = self.held.node[self.graph.classes[leaves + rows]]
            square = kept**2 * off_diagonal(through, self.diagonal[rows]) + kept * through
            shrinkage = np.maximum(1 - self.edge_noise[rows] / 2 / through**2, 0) ** 2
            ids[done : done + len(rows)] = self.graph.ids[leaves + rows]
            counts[done : done + len(rows)] = np.sqrt(square) * shrinkage
            done += len(rows)
        return ids, counts


def uniform_estimate(
    sample: BottomKSample, node_rate: float, edge_rate: float, top: int, *, consume: bool = False
) -> Estimate:
    """Return the estimate from a sample that kept all nodes at one rate, and edges at another."""
    split_edges = sample.split_edges
    graph = SampledGraph.of(sample.pairs(consume=consume), None, named=bool(top))
    estimate = HorvitzThompson.at_rates(graph, node_rate, edge_rate).estimate(top)
    return replace(estimate, split_edges=split_edges)


def off_diagonal(through: Floats, diagonal: Floats) -> Floats:
    """Return the part of t² that comes from pairs of different cycles."""
    return np.maximum(through**2 - diagonal, 0)


def dot(*factors: Array) -> float:
    """Return the sum of the elementwise product. Unlike BLAS, it adds in one order everywhere."""
    return float(np.einsum(",".join("i" * len(factors)) + "->", *factors))


def _wedge_work(lists: Adjacency) -> int:
    """Return an upper bound on the two-edge paths visited in counting this graph's cycles."""
    degrees = np.diff(lists.offsets)
    return int(np.minimum(np.repeat(degrees, degrees), degrees[lists.neighbours]).sum()) // 2


def _edge_noise(graph: SampledGraph, held: Probabilities, by_entry: Array) -> Floats | None:
    return None if graph.ids is None else graph.squares_at_nodes(by_entry, 1 - held.edge)


def _sum_squared(graph: SampledGraph, squares: Floats, total: float) -> tuple[float, Array]:
    """Return the sum over cycles of their edges' product of `squares`, in all and by entry.

    The sums by entry are divided by `total` to fit 32-bit floats. One thread runs, to save memory.
    """
    weights = np.maximum(squares / max(total, 1) ** 0.25, _NEARLY_ZERO)
    scaled, by_entry = sum_by_entry(graph.lists, graph.kind_at, weights, np.float32, serial=True)
    return scaled * total, by_entry
