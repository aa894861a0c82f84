"""Which mix suits this graph, judged from the cycles of an earlier sample."""

import numpy as np

from streamproc.graph.arrays import Bytes, Floats
from streamproc.methods.guided.design import MIXES, Design, Pairs
from streamproc.methods.guided.hubs import LEVELS, degrees
from streamproc.methods.guided.weighing import Weighed, dot

# Fitted to measured variances on real and generated graphs; the optimum is flat. The tally
# removes most of the node term, and cycles come in clumps, which inflates the rarity term.
_NODE_WEIGHT, _RARITY_WEIGHT, _SHARED = 0.15, 5.0, 4.0


def forecast(design: Design, pilot: Weighed, levels: Bytes) -> Floats:
    """The relative variance that a round is expected to have with each mix.

    Thinning nodes costs most where few nodes carry the count. Thinning edges costs most at
    nodes of low degree, and where it leaves few cycles in the sample. A pilot without cycles
    asks for the mix that finds the most.
    """
    count, per_edge, per_node = pilot.sums
    nodes, edges = np.flatnonzero(per_node), np.flatnonzero(per_edge)
    if not count:
        return np.array([1 + mix for mix in MIXES])
    ends, through = levels[pilot.ends[edges]], per_edge[edges] / (4 * count)
    cycles, degree = Pairs.add_up(ends, through), np.maximum(degrees(design.floor), 2)
    shares = np.maximum(cycles.by_level(1.0), np.finfo(float).tiny)
    wedges = degree * (degree - 1) / 2

    # The squared counts through the nodes of each level, less the pilot's own noise, which
    # grows with the odds against their edges.
    odds = Pairs.add_up(ends, through * (1 / pilot.coin[edges] - 1)).by_level(1.0) / shares
    squares = (
        np.maximum(per_node[nodes] ** 2 - pilot.alone[nodes], 0) * pilot.keep[nodes] / count**2
    )
    heft = np.bincount(levels[nodes], squares, LEVELS) / (1 + 4 * odds / degree + odds**2 / wedges)

    def variance(mix: int) -> float:
        keep, lean, _ = design.rates(mix)
        coin = np.minimum(1, design.thresholds[mix] * cycles.product(lean))
        odds = cycles.by_level(1 / coin - 1) / shares
        rarity = cycles.total(1 / (np.sqrt(cycles.product(keep)) * coin)) ** 4 / count
        at_nodes = dot(heft, _NODE_WEIGHT * (1 / keep - 1) + odds**2 / wedges / keep)
        return at_nodes + _RARITY_WEIGHT * rarity + _SHARED / design.capacity

    return np.array([variance(mix) for mix in range(len(MIXES))])
