"""The node oracle: judges from its own sample whether a node lies on too many four-cycles.

A *configuration* is a four-cycle, a *level* k, and a pair of its nodes, *opposite* or *adjacent*.
The pair has *exponent* k and the other two -k; a node is sampled at a rate ∝ 2^exponent. A *label*
names a sampled node set: S1 for an opposite pair and S2 for the others, or R1A, R1B for an adjacent
pair and R2A, R2B for the others. This oracle's own sets are PRIMED + label.

A *wedge* is a two-edge path, and an *onion* is the wedges between the same two ends. A wedge or
edge is *heavy* if its oracle finds it on too many cycles, else *light*. A node's *hits* are its
configurations in this oracle's sets with light wedges and edges. An adjacent one must also be
*valid*: its pair's edge is heavy at exponent 0. Counts stop short if the work limit `steps` is hit.
"""

from streamproc.graph.arrays import Ints
from streamproc.methods.paper.jitable import int64, jitable, unpack
from streamproc.methods.paper.oracles.edges_and_wedges import (
    adjacent_edges_are_heavy,
    adjacent_wedges_are_heavy,
    edge_is_heavy,
    either_wedge_is_heavy,
    is_valid,
    wedge_is_heavy,
)
from streamproc.methods.paper.oracles.memo import memo_get, memo_put
from streamproc.methods.paper.oracles.state import NODE, NODE_ROW, Oracles
from streamproc.methods.paper.sampling.node_sets import (
    PRIMED,
    R1A,
    R1B,
    R2A,
    R2B,
    S1,
    opposite_labels,
)
from streamproc.methods.paper.sampling.sampled_graph import (
    candidates,
    depth,
    onion_end,
    onions,
    paths,
)


@jitable
def node_is_heavy(o: Oracles, node: int, label: int, exponent: int) -> bool:
    """Return whether the node has more hits than the cutoff for its exponent.

    `label` is its role in the configurations counted. Pass S1 for any node of an opposite one.
    """
    cutoff, offsets = o.cutoffs[NODE, exponent], o.graph.offsets
    if (offsets[node + 1] - offsets[node]) * offsets[-1] <= cutoff:
        return False  # a cycle is fixed by one of the node's edges and the edge across from it
    hits = memo_get(o.memo, NODE, node, label, exponent)
    if hits < 0:
        hits = _node_hits(o, node, label, exponent)
    return bool(hits > cutoff)


@jitable
def _node_hits(o: Oracles, node: int, label: int, exponent: int) -> int:
    """Return and cache the node's hits, counted only far enough to compare with the cutoff."""
    steps, cutoff = o.graph.steps[0], o.cutoffs[NODE, exponent]
    if label == S1:
        hits = _opposite_hits(o, node, exponent, cutoff)
    else:
        hits = _adjacent_hits(o, node, label, abs(exponent), cutoff)
    memo_put(o.memo, NODE, node, label, exponent, hits, steps - o.graph.steps[0])
    return hits


@jitable
def wedge_or_edge_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Return whether the wedge a-middle-b or one of its edges is heavy."""
    return (
        wedge_is_heavy(o, a, middle, b, exponent)
        or edge_is_heavy(o, a, middle, 0)
        or edge_is_heavy(o, middle, b, 0)
    )


@jitable
def light_middles(o: Oracles, node: int, onion: Ints, exponent: int) -> int:
    """Return how many wedges of an onion from `node` are light and have light edges.

    Their middle nodes overwrite the front of `onion`, which held packed (end, middle) pairs.
    """
    count = 0
    for wedge in onion:
        across, middle = unpack(wedge)
        if o.graph.steps[0] >= 0 and not wedge_or_edge_is_heavy(o, node, middle, across, exponent):
            onion[count] = middle
            count += 1
    return count


@jitable
def _opposite_hits(o: Oracles, node: int, exponent: int, cutoff: float) -> int:
    """Return the node's hits among opposite configurations: pairs of wedges in one onion.

    All four wedges and edges of the cycle must be light. Counting stops once the hits exceed
    `cutoff` or no longer can.
    """
    g, wedges = o.graph, o.scratch[NODE_ROW]
    near, far = opposite_labels(exponent)
    wedges = wedges[: onions(g, node, near, far, exponent, len(g.ids), wedges)]
    unseen = end = 0
    while end < len(wedges):
        start, end = end, onion_end(wedges, end)
        unseen += (end - start) * (end - start - 1) // 2
    hits = end = 0
    while hits <= cutoff < hits + unseen:
        start, end = end, onion_end(wedges, end)
        unseen -= (end - start) * (end - start - 1) // 2
        across, middles = unpack(wedges[start])[0], wedges[start:end]
        for i in range(light_middles(o, node, middles, exponent)):
            g.steps[0] -= i
            for v in middles[:i]:
                hits += not either_wedge_is_heavy(o, middles[i], node, across, v, -exponent)
            if hits > cutoff or g.steps[0] < 0:
                return hits
    return hits


@jitable
def _adjacent_hits(o: Oracles, node: int, label: int, level: int, cutoff: float) -> int:
    """Return the node's hits among adjacent configurations, stopping once they exceed `cutoff`.

    Each is a cycle x-y-u-v in R1A, R1B, R2A, R2B, with the node in the place of `label`. The pair's
    edge x-y is the *closing* edge. The walk is written for a node at x or v, and else reflected.
    """
    g, found = o.graph, o.scratch[NODE_ROW]
    reflected = label in (R1B, R2A)
    own1, own2, other1, other2 = (R1B, R2A, R1A, R2B) if reflected else (R1A, R2B, R1B, R2A)
    closing = label == own1
    # The partner is the R1 node next to this one: across the closing edge, or along the side.
    partner_label = PRIMED + (other1 if closing else own1)
    start, end = candidates(g, node, partner_label, level)
    g.steps[0] -= end - start
    hits = 0
    for at in range(start, end):
        partner = int64(g.lists[at])
        if depth(g, partner, partner_label) > level or (closing and not is_valid(o, node, partner)):
            continue
        beside_node = (PRIMED + (own2 if closing else other2), -level)
        beside_partner = (PRIMED + other2, -level) if closing else (PRIMED + other1, level)
        for path in found[: paths(g, node, partner, beside_node, beside_partner, found)]:
            first, second = unpack(path)
            x, y, u, v = (
                (node, partner, second, first) if closing else (partner, second, first, node)
            )
            if reflected:
                x, y, u, v = y, x, v, u
            hits += (
                g.ids[x] < g.ids[y]
                and is_valid(o, x, y)
                and not adjacent_wedges_are_heavy(o, x, y, u, v, level)
                and not adjacent_edges_are_heavy(o, x, y, u, v, level)
            )
            if hits > cutoff or g.steps[0] < 0:
                return hits
        if g.steps[0] < 0:
            break
    return hits
