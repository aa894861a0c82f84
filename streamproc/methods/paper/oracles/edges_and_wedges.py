"""The wedge oracle, the two edge oracles and the validity oracle.

Each counts the cycles through a substructure in its own sample, and calls the substructure heavy
when these hits exceed what a substructure at the shifted threshold would be expected to get.

A *substructure* is here an edge or a wedge (a path of two edges), and the Q sets are the
oracles' samples. docs/paper.md names the paper, and defines level, shift and configuration.
"""

from streamproc.methods.paper.nested import nested, unpack
from streamproc.methods.paper.oracles.memo import recall, remember
from streamproc.methods.paper.oracles.state import EDGE, EDGE_ROW, REFINED_EDGE, WEDGE, Oracles
from streamproc.methods.paper.sampling.node_sets import Q1A, Q1B, Q_EDGE, Q_WEDGE
from streamproc.methods.paper.sampling.sampled_graph import (
    candidates,
    find_edge,
    paths,
    shared_neighbours,
)


@nested
def wedge_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Return whether too many nodes of Q^wedge, besides the middle, join the wedge's ends."""
    g, cutoff = o.graph, o.cutoffs[WEDGE, exponent]
    a, b = min(a, b), max(a, b)
    if g.offsets[a + 1] - g.offsets[a] <= cutoff:
        return False
    hits = recall(o.memo, WEDGE, a, b, exponent)
    if hits < 0:
        hits = _wedge_hits(o, a, b, exponent)
    return bool(hits - (g.depths[middle, Q_WEDGE] <= -exponent) > cutoff)


@nested
def _wedge_hits(o: Oracles, a: int, b: int, exponent: int) -> int:
    """Count the common neighbours of a and b in Q^wedge, stopping two past the cutoff."""
    g = o.graph
    steps, nowhere, limit = g.steps[0], g.steps[:0], int(o.cutoffs[WEDGE, exponent]) + 2
    hits = shared_neighbours(g, a, b, Q_WEDGE, -exponent, nowhere, limit)
    remember(o.memo, WEDGE, a, b, exponent, hits, steps - g.steps[0])
    return hits


@nested
def may_end_heavy_wedge(o: Oracles, node: int, exponent: int) -> bool:
    """Return whether the node may have enough neighbours in Q^wedge to end a heavy wedge."""
    start, end = candidates(o.graph, node, Q_WEDGE, -exponent)
    return bool(end - start > o.cutoffs[WEDGE, exponent])


@nested
def across_is_heavy(o: Oracles, a: int, middle: int, other: int, b: int, exponent: int) -> bool:
    """Return whether either of the wedges a-middle-b and a-other-b is heavy.

    Only the one whose middle is less likely to be in Q^wedge is judged: it has at least as many
    hits.
    """
    depths = o.graph.depths
    rarer = middle if depths[middle, Q_WEDGE] > depths[other, Q_WEDGE] else other
    return wedge_is_heavy(o, a, rarer, b, exponent)


@nested
def edge_is_heavy(o: Oracles, a: int, b: int, exponent: int) -> bool:
    """Return whether the edge is heavy, according to the edge-sampling oracle.

    This oracle estimates true heaviness, from the cycles whose far edge is in Q^edge.
    """
    if exponent == 0 and not o.heavy_edges_possible:
        return False
    a, b = min(a, b), max(a, b)
    hits = recall(o.memo, EDGE, a, b, exponent)
    if hits < 0:
        hits = _edge_hits(o, a, b, exponent)
    return bool(hits > o.cutoffs[EDGE, exponent])


@nested
def _edge_hits(o: Oracles, a: int, b: int, exponent: int) -> int:
    """Count the cycles through the edge a-b whose far edge is in Q^edge."""
    g = o.graph
    steps, hits = g.steps[0], 0
    ends, found = (Q_EDGE, -exponent), o.scratch[EDGE_ROW]
    for path in found[: paths(g, a, b, ends, ends, found)]:
        v, u = unpack(path)
        hits += o.edge_depths[find_edge(g.offsets, g.lists, v, u)] <= -exponent
    remember(o.memo, EDGE, a, b, exponent, hits, steps - g.steps[0])
    return hits


@nested
def is_valid(o: Oracles, x: int, y: int) -> bool:
    """Return whether the edge may close an adjacent configuration (the validity oracle).

    It may do so exactly when it is too heavy to be a side of one.
    """
    return edge_is_heavy(o, x, y, 0)


@nested
def adjacent_wedges_are_heavy(o: Oracles, x: int, y: int, u: int, v: int, level: int) -> bool:
    """Return whether a wedge of the adjacent configuration x-y-u-v is heavy.

    Only those through u and v are judged. The other two have the same ends and a higher threshold.
    """
    return wedge_is_heavy(o, x, v, u, -level) or wedge_is_heavy(o, y, u, v, -level)


@nested
def refined_edge_is_heavy(o: Oracles, u: int, v: int, level: int) -> bool:
    """Return whether the edge is heavy, according to the node-sampling oracle.

    This oracle estimates refined heaviness, for u labelled R2A and v labelled R2B.
    """
    g, cutoff = o.graph, o.cutoffs[REFINED_EDGE, -2 * level]
    hits = recall(o.memo, REFINED_EDGE, u, v, level)
    if hits < 0:
        steps = o.graph.steps[0]
        hits = 0
        found = o.scratch[EDGE_ROW]
        found = found[: paths(g, v, u, (Q1A, level), (Q1B, level), found)]
        for path in found:
            if len(found) <= cutoff or hits > cutoff or g.steps[0] < 0:
                break
            x, y = unpack(path)
            hits += g.ids[x] < g.ids[y] and not adjacent_wedges_are_heavy(o, x, y, u, v, level)
        remember(o.memo, REFINED_EDGE, u, v, level, hits, steps - o.graph.steps[0])
    return bool(hits > cutoff)


@nested
def adjacent_edges_are_heavy(o: Oracles, x: int, y: int, u: int, v: int, level: int) -> bool:
    """Return whether an edge of the adjacent configuration x-y-u-v is heavy."""
    return (
        edge_is_heavy(o, x, y, 2 * level)
        or edge_is_heavy(o, y, u, 0)
        or edge_is_heavy(o, v, x, 0)
        or refined_edge_is_heavy(o, u, v, level)
    )
