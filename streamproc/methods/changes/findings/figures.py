"""The two figures that each host has in the graph of a window's new edges."""

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Floats
from streamproc.graph.cycles import sum_cycles

PEERS, CYCLES = 0, 1
"""The columns of an array of figures: a host's new peers, and the square root of twice its
four-cycles. The second is in units of peers too: two hubs that share n peers each have about n."""
_LEAST_SAMPLED_EDGES = 8
"""Fewer edges say too little about a host to be scaled up."""


def host_figures(graph: Graph, rates: Floats | None = None) -> Floats:
    """Return a row of figures for each node.

    For a sample, `rates` is the share of each node's edges that was kept for that node's sake.
    The figures of a node with a rate are then estimates, and those of any other are lower bounds.
    """
    degrees = np.diff(graph.offsets)
    figures = np.column_stack([degrees, np.sqrt(2.0 * sum_cycles(graph).per_node)])
    if rates is not None:
        chance = 1 - (1 - rates[graph.ends]).prod(axis=1)
        peers = np.bincount(graph.ends.ravel(), np.repeat(1 / chance, 2), len(degrees))
        # The two edges at a member of a cycle are kept or lost together.
        cycles = sum_cycles(graph, chance**-0.5).per_node
        scaled = (rates > 0) & (degrees >= _LEAST_SAMPLED_EDGES)
        figures[scaled] = np.column_stack([peers, np.sqrt(2 * np.abs(cycles))])[scaled]
    return figures
