"""The node oracle: refined heaviness, from the configurations that its primed sets realise.

A configuration counts towards a node when it is valid and its wedges and edges are light, which
the other oracles decide.
"""

from streamproc.graph.arrays import Ints
from streamproc.methods.paper.nested import nested, unpack, word
from streamproc.methods.paper.oracles.edges_and_wedges import (
    across_is_heavy,
    adjacent_edges_are_heavy,
    adjacent_wedges_are_heavy,
    edge_is_heavy,
    is_valid,
    wedge_is_heavy,
)
from streamproc.methods.paper.oracles.memo import recall, remember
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
from streamproc.methods.paper.sampling.sampled_graph import candidates, onion_end, onions, paths


@nested
def node_is_heavy(o: Oracles, node: int, label: int, exponent: int) -> bool:
    """Return whether the node is heavy under this label, according to the node oracle.

    The label is an R label or S1, which stands for S2 as well: the exponent tells them apart.
    """
    cutoff, offsets = o.cutoffs[NODE, exponent], o.graph.offsets
    if (offsets[node + 1] - offsets[node]) * offsets[-1] <= cutoff:
        return False  # a cycle is fixed by one of the node's edges and the edge across from it
    hits = recall(o.memo, NODE, node, label, exponent)
    if hits < 0:
        hits = _node_hits(o, node, label, exponent)
    return bool(hits > cutoff)


@nested
def _node_hits(o: Oracles, node: int, label: int, exponent: int) -> int:
    steps, cutoff = o.graph.steps[0], o.cutoffs[NODE, exponent]
    if label == S1:
        hits = _opposite_hits(o, node, exponent, cutoff)
    else:
        hits = _adjacent_hits(o, node, label, abs(exponent), cutoff)
    remember(o.memo, NODE, node, label, exponent, hits, steps - o.graph.steps[0])
    return hits


@nested
def half_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Return whether the wedge a-middle-b or one of its edges is heavy.

    Such a wedge is called a half, as an opposite configuration consists of two.
    """
    return (
        wedge_is_heavy(o, a, middle, b, exponent)
        or edge_is_heavy(o, a, middle, 0)
        or edge_is_heavy(o, middle, b, 0)
    )


@nested
def light_middles(o: Oracles, node: int, onion: Ints, exponent: int) -> int:
    """Overwrite an onion's wedges with the middles of the light ones, and return how many."""
    count = 0
    for wedge in onion:
        across, middle = unpack(wedge)
        if o.graph.steps[0] >= 0 and not half_is_heavy(o, node, middle, across, exponent):
            onion[count] = middle
            count += 1
    return count


@nested
def _opposite_hits(o: Oracles, node: int, exponent: int, cutoff: float) -> int:
    """Count the node's opposite configurations, stopping once the verdict cannot change."""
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
                hits += not across_is_heavy(o, middles[i], node, across, v, -exponent)
            if hits > cutoff or g.steps[0] < 0:
                return hits
    return hits


@nested
def _adjacent_hits(o: Oracles, node: int, label: int, level: int, cutoff: float) -> int:
    """Count the node's adjacent configurations, stopping at the first past the cutoff.

    The walk is written for the labels R1A and R2B, the side of x and v, and reflected otherwise.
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
        partner = word(g.lists[at])
        if g.depths[partner, partner_label] > level or (closing and not is_valid(o, node, partner)):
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
