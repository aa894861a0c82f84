"""Corrects a round's count by a control variate: a total whose true value is nearly known.

A *round* is one sampling pass. Each edge has a number of *marks*, which grows with its ends'
degrees, and a counter measures their total over all edges. The sample estimates that total far less
precisely, and the gap shows how lucky the sample was.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Floats
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson, dot
from streamproc.methods.guided.sampling.collectors import Round
from streamproc.methods.guided.sampling.design import MAX_MARKS

_MAX_SLOPE = 4.0
"""A cycle has four edges, so a sample with 1% too many has about 4% too many cycles at most."""


class Corrected(NamedTuple):
    value: float
    variance: float
    covariance: float
    """The covariance with the estimate of the paired round, which uses 1 - x for each hash x."""
    marks: float
    """The graph's total marks: as measured, or failing that, as the sample estimates them."""


def corrected(sample: HorvitzThompson, collector: Round) -> Corrected:
    """Return the count, scaled by a power of the counter's total over the sample's estimate of it.

    The power is the regression slope of the count on that estimate, across nodes and edges.
    Variances and covariances are relative in the calculation, and absolute in the result.
    """
    count, through, graph, held = sample.total, sample.through, sample.graph, sample.held
    marks = np.minimum(graph.kinds.product(collector.rates.marks), MAX_MARKS)
    fraction = marks - np.floor(marks)
    rounding = graph.kinds.total(fraction * (1 - fraction) * sample.design_weights)
    marks *= sample.design_weights
    estimated, measured = graph.kinds.total(marks), collector.measured_marks()
    if measured is None or not count:
        return Corrected(*sample.count, sample.covariance or 0.0, estimated)
    noise = (measured.variance + rounding) / measured.value**2
    marks /= estimated
    node_marks = graph.at_nodes(marks)
    mark_squares = graph.by_class(np.square, node_marks)
    with_cycles = graph.by_class(np.multiply, node_marks[graph.lists.leaves :], through.nodes)

    def moments(node_factor: Floats, edge_factor: Floats) -> tuple[float, float]:
        """Return the variance of the estimated marks, and their covariance with the count."""
        own = dot(mark_squares, node_factor) + graph.kinds.total(marks**2 * edge_factor)
        shared = dot(with_cycles, node_factor) + dot(marks, through.edges, edge_factor)
        return own, shared / count

    own, shared = moments(1 - held.node, 1 - held.edge)
    slope = min(shared / (own + noise), _MAX_SLOPE)
    ratio_bias = slope * (slope + 1) / 2 * (own + noise) - slope * shared  # to second order
    value = count * (measured.value / estimated) ** slope * exp(-ratio_bias)

    def explained(own: float, shared: float) -> float:
        return 2 * slope * shared - slope**2 * own

    removed, covariance = explained(own, shared), 0.0
    if sample.covariance is not None:
        removed, in_partner = (
            explained(*moments(*each.factors(graph.kinds))) for each in (held, held.in_partner())
        )
        covariance = sample.covariance / count**2 - removed + in_partner
    variance = max(sample.variance / count**2 - removed, 0) + slope**2 * noise
    return Corrected(value, value**2 * variance, value**2 * covariance, measured.value)
