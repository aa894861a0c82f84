"""The node oracle: refined heaviness, from the configurations that its primed sets realise.

A configuration counts towards a node when it is valid and its wedges and edges are light, which
the other oracles decide.
"""

from streamproc.graph.jit import kernel
from streamproc.methods.paper.node_sets import PRIMED, R1A, R1B, R2A, R2B, S1, opposite_labels
from streamproc.methods.paper.oracles import (
    NODE,
    Oracles,
    adjacent_edges_are_heavy,
    adjacent_wedges_are_heavy,
    edge_is_heavy,
    is_valid,
    recall,
    remember,
    wedge_is_heavy,
)
from streamproc.methods.paper.sampled_graph import candidates, onion_end, paths, wedges_from
from streamproc.methods.paper.words import UNLIMITED, ZERO, unpack, word


@kernel
def node_is_heavy(o: Oracles, node: int, label: int, exponent: int) -> bool:
    """The label is an R label or S1, which stands for S2 as well: the exponent tells them apart."""
    cutoff = o.cutoffs[NODE, exponent]
    hits = recall(o.memo, NODE, node, label, exponent)
    if hits < 0:
        if label == S1:
            hits = _opposite_hits(o, node, exponent, cutoff)
        else:
            hits = _adjacent_hits(o, node, label, abs(exponent), cutoff)
        remember(o.memo, NODE, node, label, exponent, hits)
    return bool(hits > cutoff)


@kernel
def half_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Whether half of an opposite configuration is heavy as a wedge, or by one of its edges."""
    return (
        wedge_is_heavy(o, a, middle, b, exponent)
        or edge_is_heavy(o, a, middle, ZERO)
        or edge_is_heavy(o, middle, b, ZERO)
    )


@kernel
def _opposite_hits(o: Oracles, node: int, exponent: int, cutoff: float) -> int:
    """The hits, or any number on the same side of the cutoff."""
    g = o.graph
    near, far = opposite_labels(exponent)
    wedges = wedges_from(g, node, near, far, exponent, len(g.ids))
    realised = start = 0
    while start < len(wedges):
        end = onion_end(wedges, start)
        realised += (end - start) * (end - start - 1) // 2
        start = end
    hits = start = 0
    while start < len(wedges) and hits <= cutoff < realised:
        end = onion_end(wedges, start)
        light = start  # the onion's light middles so far are moved up to `wedges[start:light]`
        for at in range(start, end):
            across, u = unpack(wedges[at])
            if end - start < 2 or hits > cutoff or g.steps[0] < 0:
                break
            if half_is_heavy(o, node, u, across, exponent):
                continue
            g.steps[0] -= light - start
            for other in range(start, light):
                v = wedges[other]
                hits += not (
                    wedge_is_heavy(o, u, node, v, -exponent)
                    or wedge_is_heavy(o, u, across, v, -exponent)
                )
            wedges[light] = u
            light += 1
        start = end
    return hits


@kernel
def _adjacent_hits(o: Oracles, node: int, label: int, level: int, cutoff: float) -> int:
    """The hits, up to the first past the cutoff.

    The walk is written for the labels R1A and R2B, the side of x and v, and reflected otherwise.
    """
    g = o.graph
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
        for path in paths(g, node, partner, beside_node, beside_partner, UNLIMITED):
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
