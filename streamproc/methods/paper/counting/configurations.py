"""Estimates the four-cycles from one sample, a *replicate*, by weighing its LLM configurations.

A *configuration* is a cycle, a *level* k, and a pair of its nodes, *opposite* or *adjacent*. It is
*realised* if the pair was sampled at a rate ∝ 2^k (into S1, or R1A and R1B) and the others ∝ 2^-k
(S2, or R2A and R2B). Nearly every cycle has just one that is *LLM*: *light*, with no node, edge or
wedge (two-edge path) on too many cycles; *locally minimal*, not light at the `window` levels below;
and *valid*, with a heavy edge between an adjacent pair. `steps` is the work still allowed.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Floats, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.jitable import int64, jitable, pack, unpack
from streamproc.methods.paper.levels import EXPONENTS, Levels
from streamproc.methods.paper.oracles.edges_and_wedges import (
    either_wedge_is_heavy,
    is_valid,
    may_end_heavy_wedge,
)
from streamproc.methods.paper.oracles.llm import (
    Configuration,
    any_part_is_heavy,
    is_llm,
    is_locally_minimal,
)
from streamproc.methods.paper.oracles.nodes import light_middles, node_is_heavy
from streamproc.methods.paper.oracles.state import COUNT_ROW, Oracles
from streamproc.methods.paper.sampling.node_sets import R1A, R1B, R2A, R2B, S1, S2
from streamproc.methods.paper.sampling.sampled_graph import depth, onion_end, onions, paths

_MAY_END_HERE, _MAY_END_BELOW = 1, 2


class ReplicateEstimate(NamedTuple):
    """One replicate's estimate of the count, and of that estimate's variance."""

    estimate: float
    variance: float
    counted: Ints
    """The number of realised LLM configurations at each level: opposite, then adjacent."""


class _Sums(NamedTuple):
    """The totals that each LLM configuration is added to."""

    deviations: Floats
    """By exponent, what a configuration adds to `per_node`, whose squares sum to the variance."""
    counted: Ints
    per_node: Floats


def estimate_replicate(
    o: Oracles, ends: Indices, levels: Levels, amplification: float
) -> ReplicateEstimate | None:
    """Return the Horvitz–Thompson estimate, or None if the limit on steps was reached first."""
    rates = levels.rate(amplification, EXPONENTS)
    weights = (rates * rates[-EXPONENTS]) ** -2.0
    # A node adds (1 - p)·(its weighted count)² to the variance.
    deviations = weights * np.sqrt(1 - rates)
    per_node = np.zeros(len(o.graph.ids))
    counted = np.zeros((2, levels.top + 1), np.int64)
    _count(o, ends, levels.window, _Sums(deviations, counted, per_node))
    if o.graph.steps[0] < 0:
        return None
    estimate = (counted * weights[: levels.top + 1]).sum()
    return ReplicateEstimate(float(estimate), float(np.square(per_node).sum()), counted)


@kernel
def _count(o: Oracles, ends: Indices, window: int, sums: _Sums) -> None:
    """Add every realised LLM configuration to `sums`, unless the steps run out first."""
    g, levels = o.graph, sums.counted.shape[1]
    # An opposite configuration is found from its node of highest degree, in S1 or in S2.
    for top in range(len(g.ids)):
        second = g.offsets[top] + 1
        if second >= g.offsets[top + 1] or g.lists[second] > top:
            continue  # it has no two neighbours of lower degree
        for level in range(levels):
            if depth(g, top, S1) <= level and g.steps[0] >= 0:
                _count_opposite(o, top, int64(1), level, window, sums)
            if depth(g, top, S2) <= -level and g.steps[0] >= 0:
                _count_opposite(o, top, int64(-1), level, window, sums)
    # An adjacent one is found from its closing edge, whose ends are given in the order of the ids.
    for edge in range(len(ends) if o.heavy_edges_possible else 0):
        x, y = int64(ends[edge, 0]), int64(ends[edge, 1])
        for level in range(max(depth(g, x, R1A), depth(g, y, R1B), 1), levels):
            if g.steps[0] < 0 or not is_valid(o, x, y):
                break
            found = o.scratch[COUNT_ROW]
            for path in found[: paths(g, x, y, (R2B, -level), (R2A, -level), found)]:
                v, u = unpack(path)
                c = Configuration(x, y, u, v, True, level)
                if g.steps[0] >= 0 and is_llm(o, c, window):
                    _add(c, sums)


@jitable
def _count_opposite(o: Oracles, top: int, sign: int, level: int, window: int, sums: _Sums) -> None:
    """Add to `sums` the opposite LLM configurations at `level` whose highest node is `top`.

    Nodes are numbered by rising degree. `sign` is 1 if `top` is in S1, and -1 if it is in S2.
    """
    g, wedges = o.graph, o.scratch[COUNT_ROW]
    own, near = (S1, S2) if sign > 0 else (S2, S1)
    wedges = wedges[: onions(g, top, near, own, sign * level, top, wedges)]
    end = 0
    while end < len(wedges):
        start, end = end, onion_end(wedges, end)
        far, middles = unpack(wedges[start])[0], wedges[start:end]
        count, light = light_middles(o, top, middles, sign * level), 0
        if count < 2 or node_is_heavy(o, far, S1, sign * level):
            continue
        if node_is_heavy(o, top, S1, sign * level):
            return
        for middle in middles[:count]:
            if g.steps[0] < 0 or node_is_heavy(o, middle, S1, -sign * level):
                continue
            heavy_below = 0
            while heavy_below < min(window, 2 * level) and any_part_is_heavy(
                o, top, middle, far, sign * (level - 1 - heavy_below)
            ):
                heavy_below += 1
            may_end = _MAY_END_HERE * may_end_heavy_wedge(o, middle, -sign * level)
            may_end += _MAY_END_BELOW * may_end_heavy_wedge(o, middle, -sign * (level - 1))
            middles[light] = pack(middle, heavy_below << 2 | may_end)
            light += 1
        if light > 1:
            _count_pairs(o, top, far, middles[:light], sign, level, window, sums)


@jitable
def _count_pairs(
    o: Oracles, top: int, far: int, middles: Ints, sign: int, level: int, window: int, sums: _Sums
) -> None:
    """Add to `sums` each pair of light wedges from `top` to `far` that is an LLM configuration.

    This is `is_llm` without the queries already answered. Each of `middles` packs a wedge's middle,
    for how many levels down the wedge is heavy, and two flags: whether the middle may end a heavy
    wedge, here and one level down.
    """
    for i in range(len(middles)):
        middle, facts = unpack(middles[i])
        o.graph.steps[0] -= i
        if o.graph.steps[0] < 0:
            return
        for packed in middles[:i]:
            other, more_facts = unpack(packed)
            settled, may_end = max(facts, more_facts) >> 2, facts & more_facts
            if level and not settled and not may_end & _MAY_END_BELOW:
                continue  # light one level down
            x, y, u, v = (top, far, middle, other) if sign > 0 else (middle, other, top, far)
            c = Configuration(x, y, u, v, False, level)
            if is_locally_minimal(o, c, window, settled) and not (
                may_end & _MAY_END_HERE
                and either_wedge_is_heavy(o, middle, top, far, other, -sign * level)
            ):
                _add(c, sums)


@jitable
def _add(c: Configuration, sums: _Sums) -> None:
    sums.counted[int64(c.adjacent), c.level] += 1
    sums.per_node[c.x] += sums.deviations[c.level]
    sums.per_node[c.y] += sums.deviations[c.level]
    sums.per_node[c.u] += sums.deviations[-c.level]
    sums.per_node[c.v] += sums.deviations[-c.level]
