"""The two figures that each host has in the graph of a window's new edges."""

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Array, Floats, Indices
from streamproc.graph.cycles import count_by_node, sum_at_nodes, sum_by_entry
from streamproc.graph.jit import lean_kernel
from streamproc.graph.memory import allocate, blocks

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
    estimates = None if rates is None else _estimated(graph, rates)
    cycles, figures = count_by_node(graph), allocate((graph.nodes, 2), float)
    for rows in blocks(graph.nodes):
        figures[rows, PEERS] = graph.degrees(rows)
    beyond_leaves = figures[graph.leaves :]
    for rows in blocks(len(cycles)):
        beyond_leaves[rows, CYCLES] = np.sqrt(2.0 * cycles[rows])
    if estimates:
        figures[estimates[0]] = estimates[1]
    return figures


def _estimated(graph: Graph, rates: Floats) -> tuple[Array, Floats]:
    """Return the nodes that were sampled well enough, and their figures scaled up."""
    nodes = np.flatnonzero(rates)
    nodes = nodes[graph.degrees(nodes) >= _LEAST_SAMPLED_EDGES]
    entries = len(graph.neighbours)
    weights, places = allocate(entries, np.float32), allocate(entries, np.int32)
    peers = allocate(graph.nodes, float)
    _weigh(graph.offsets, graph.neighbours, rates, weights, places, peers)
    peers = peers[nodes]
    _, through = sum_by_entry(graph, places, weights, np.float32)
    del weights, places
    graph.add_twins(through)
    twice_cycles = sum_at_nodes(graph, through, float)[nodes - graph.leaves]
    return nodes, np.column_stack([peers, np.sqrt(np.abs(twice_cycles))])


@lean_kernel
def _weigh(
    offsets: Indices,
    neighbours: Indices,
    rates: Floats,
    weights: Array,
    places: Indices,
    peers: Floats,
) -> None:
    """Fill `weights` with 1 / sqrt(an edge's chance to be sampled), and `places` with 0, 1, 2...

    Both have a value for each entry of `neighbours`. `peers` gets each node's estimated degree.
    """
    for node in range(len(rates)):
        for at in range(offsets[node], offsets[node + 1]):
            chance = 1 - (1 - rates[node]) * (1 - rates[neighbours[at]])
            peers[node] += 1 / chance
            # The two edges at a member of a cycle are kept or lost together.
            weights[at], places[at] = 1 / np.sqrt(chance), at
