"""The oracles that judge whether an edge or a wedge (a two-edge path) is on too many cycles.

Each counts *hits*: the cycles through it in the oracle's own sample of nodes (Q^wedge, Q1A, Q1B) or
edges (Q^edge). It is *heavy* if they exceed the cutoff for its *exponent*, which is the sum of its
nodes' exponents; a node is sampled at a rate ∝ 2^exponent. An *adjacent configuration* at a *level*
k is a cycle x-y-u-v in which x and y have exponent k, and u and v have -k.
"""

from streamproc.methods.paper.jitable import jitable, unpack
from streamproc.methods.paper.oracles.memo import memo_get, memo_put
from streamproc.methods.paper.oracles.state import EDGE, EDGE_ROW, REFINED_EDGE, WEDGE, Oracles
from streamproc.methods.paper.sampling.node_sets import Q1A, Q1B, Q_EDGE, Q_WEDGE
from streamproc.methods.paper.sampling.sampled_graph import (
    candidates,
    depth,
    find_edge,
    paths,
    shared_neighbours,
)


@jitable
def wedge_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Return whether too many nodes of Q^wedge, besides the middle, join the wedge's ends."""
    g, cutoff = o.graph, o.cutoffs[WEDGE, exponent]
    a, b = min(a, b), max(a, b)
    if g.offsets[a + 1] - g.offsets[a] <= cutoff:
        return False
    hits = memo_get(o.memo, WEDGE, a, b, exponent)
    if hits < 0:
        hits = _wedge_hits(o, a, b, exponent)
    return bool(hits - (depth(g, middle, Q_WEDGE) <= -exponent) > cutoff)


@jitable
def _wedge_hits(o: Oracles, a: int, b: int, exponent: int) -> int:
    """Return and cache how many nodes of Q^wedge join a and b, counting to the cutoff plus 2."""
    g = o.graph
    steps, nowhere, limit = g.steps[0], g.steps[:0], int(o.cutoffs[WEDGE, exponent]) + 2
    hits = shared_neighbours(g, a, b, Q_WEDGE, -exponent, nowhere, limit)
    memo_put(o.memo, WEDGE, a, b, exponent, hits, steps - g.steps[0])
    return hits


@jitable
def may_end_heavy_wedge(o: Oracles, node: int, exponent: int) -> bool:
    """Return whether the node may have enough neighbours in Q^wedge to end a heavy wedge."""
    start, end = candidates(o.graph, node, Q_WEDGE, -exponent)
    return bool(end - start > o.cutoffs[WEDGE, exponent])


@jitable
def either_wedge_is_heavy(
    o: Oracles, a: int, middle: int, other: int, b: int, exponent: int
) -> bool:
    """Return whether either of the wedges a-middle-b and a-other-b is heavy.

    A wedge's own middle is no hit, so only the one whose middle is sampled less readily is judged.
    """
    rarer = middle if depth(o.graph, middle, Q_WEDGE) > depth(o.graph, other, Q_WEDGE) else other
    return wedge_is_heavy(o, a, rarer, b, exponent)


@jitable
def edge_is_heavy(o: Oracles, a: int, b: int, exponent: int) -> bool:
    """Return whether the edge-sampling oracle finds too many cycles through the edge a-b."""
    if exponent == 0 and not o.heavy_edges_possible:
        return False
    a, b = min(a, b), max(a, b)
    hits = memo_get(o.memo, EDGE, a, b, exponent)
    if hits < 0:
        hits = _edge_hits(o, a, b, exponent)
    return bool(hits > o.cutoffs[EDGE, exponent])


@jitable
def _edge_hits(o: Oracles, a: int, b: int, exponent: int) -> int:
    """Return and cache the number of cycles through a-b whose opposite edge is in Q^edge."""
    g = o.graph
    steps, hits = g.steps[0], 0
    ends, found = (Q_EDGE, -exponent), o.scratch[EDGE_ROW]
    for path in found[: paths(g, a, b, ends, ends, found)]:
        v, u = unpack(path)
        hits += o.edge_depths[find_edge(g.offsets, g.lists, v, u)] <= -exponent
    memo_put(o.memo, EDGE, a, b, exponent, hits, steps - g.steps[0])
    return hits


@jitable
def is_valid(o: Oracles, x: int, y: int) -> bool:
    """Return whether x-y is heavy at exponent 0, as an adjacent configuration needs to count."""
    return edge_is_heavy(o, x, y, 0)


@jitable
def adjacent_wedges_are_heavy(o: Oracles, x: int, y: int, u: int, v: int, level: int) -> bool:
    """Return whether a wedge of the adjacent configuration x-y-u-v is heavy.

    Only those through u and v are judged. The other two have the same ends and a higher threshold.
    """
    return wedge_is_heavy(o, x, v, u, -level) or wedge_is_heavy(o, y, u, v, -level)


@jitable
def refined_edge_is_heavy(o: Oracles, u: int, v: int, level: int) -> bool:
    """Return whether the edge u-v of an adjacent configuration has too many hits.

    Its hits are the cycles x-y-u-v with light wedges, x in Q1A, y in Q1B, and x's id below y's.
    """
    g, cutoff = o.graph, o.cutoffs[REFINED_EDGE, -2 * level]
    hits = memo_get(o.memo, REFINED_EDGE, u, v, level)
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
        memo_put(o.memo, REFINED_EDGE, u, v, level, hits, steps - o.graph.steps[0])
    return bool(hits > cutoff)


@jitable
def adjacent_edges_are_heavy(o: Oracles, x: int, y: int, u: int, v: int, level: int) -> bool:
    """Return whether an edge of the adjacent configuration x-y-u-v is heavy."""
    return (
        edge_is_heavy(o, x, y, 2 * level)
        or edge_is_heavy(o, y, u, 0)
        or edge_is_heavy(o, v, x, 0)
        or refined_edge_is_heavy(o, u, v, level)
    )
