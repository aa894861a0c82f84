"""Forecasts a round's variance under each balance, from the cycles of an earlier sample.

A *round* is a pass that samples nodes, then edges between them, at the rates in a `Design`. A
*balance* says what is thinned out: from 0, only nodes, to 1, only edges.
"""

import numpy as np

from streamproc.graph.arrays import Floats
from streamproc.methods.guided.estimation.horvitz_thompson import (
    HorvitzThompson,
    dot,
    off_diagonal,
)
from streamproc.methods.guided.sampling.degrees import class_degrees
from streamproc.methods.guided.sampling.design import BALANCES, Design

# Fitted to the variances measured on the graphs of benchmarks.accuracy. The optimum is flat.
_NODE_TERM = 0.15
"""The share of node sampling's variance that the control variate leaves. More favours edges."""
_RARITY_TERM = 5.0
"""Sampled cycles are correlated, so a few vary this much more than Poisson. More favours nodes."""
_COMMON_TERM = 4.0
"""Divided by the capacity, the variance that all balances share. More weighs rounds evenly."""


def forecast(design: Design, earlier: HorvitzThompson) -> Floats:
    """Return a round's expected relative variance for each of BALANCES, judging by `earlier`.

    Thinning nodes costs most where few nodes carry the count. Thinning edges costs most at nodes of
    low degree, and where it leaves few cycles in the sample. If the earlier sample has no cycle,
    the balance that thins only nodes wins, as it finds the most.
    """
    count, through, graph = earlier.total, earlier.through, earlier.graph
    if not count:
        return np.array([1 + balance for balance in BALANCES])
    cycles = graph.kinds._replace(amount=through.edges / (4 * count))
    class_shares = np.maximum(cycles.by_class(1.0), np.finfo(float).tiny)
    degree = np.maximum(class_degrees(design.floor), 2)
    wedges = degree * (degree - 1) / 2

    # For each degree class, sum the squares of its nodes' shares of the count. Sampling noise
    # inflates these, the more so the less likely their edges were to be sampled.
    odds = cycles.by_class(1 / earlier.held.edge - 1) / class_shares
    inflation = 1 + 4 * odds / degree + odds**2 / wedges
    squares = graph.by_class(off_diagonal, through.nodes, earlier.diagonal)
    concentration = squares * earlier.held.node / count**2 / inflation

    def variance(choice: int) -> float:
        kept, weight, _ = design.rates(choice)
        edge_probability = np.minimum(1, design.thresholds[choice] * cycles.product(weight))
        odds = cycles.by_class(1 / edge_probability - 1) / class_shares
        from_nodes, from_wedges = _NODE_TERM * (1 / kept - 1), odds**2 / wedges / kept
        edge_weight = cycles.total(1 / (np.sqrt(cycles.product(kept)) * edge_probability))
        rarity = edge_weight**4 / count  # one over the number of cycles in the sample
        at_nodes = dot(concentration, from_nodes + from_wedges)
        return at_nodes + _RARITY_TERM * rarity + _COMMON_TERM / design.capacity

    return np.array([variance(choice) for choice in range(len(BALANCES))])
