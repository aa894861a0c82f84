"""The end of Algorithm 2: list one copy's realised configurations, and weigh those that are LLM."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Floats, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.levels import EXPONENTS, Levels
from streamproc.methods.paper.llm import Configuration, is_llm
from streamproc.methods.paper.nested import nested, unpack, word
from streamproc.methods.paper.node_oracle import light_middles, node_is_heavy
from streamproc.methods.paper.node_sets import R1A, R1B, R2A, R2B, S1, S2
from streamproc.methods.paper.oracles import COUNT_ROW, Oracles, is_valid
from streamproc.methods.paper.sampled_graph import onion_end, onions, paths


class Tally(NamedTuple):
    """What one copy found."""

    estimate: float
    variance: float
    counted: Ints
    """Shape (2, levels): the realised LLM configurations, opposite and adjacent."""


class _Sums(NamedTuple):
    spreads: Floats
    counted: Ints
    per_node: Floats


def tally(o: Oracles, ends: Indices, levels: Levels, amplification: float) -> Tally | None:
    """None if the graph's allowance of steps ran out."""
    rates = levels.rate(amplification, EXPONENTS)
    weights = (rates * rates[-EXPONENTS]) ** -2.0
    # A node adds (1 - p)·(its weighted count)² to the variance; sum the roots, then square.
    spreads = weights * np.sqrt(1 - rates)
    per_node = np.zeros(len(o.graph.ids))
    counted = np.zeros((2, levels.top + 1), np.int64)
    _count(o, ends, levels.window, _Sums(spreads, counted, per_node))
    if o.graph.steps[0] < 0:
        return None
    estimate = (counted * weights[: levels.top + 1]).sum()
    return Tally(float(estimate), float(np.square(per_node).sum()), counted)


@kernel
def _count(o: Oracles, ends: Indices, window: int, sums: _Sums) -> None:
    g, levels = o.graph, sums.counted.shape[1]
    # An opposite configuration is found from its node of highest degree, in S1 or in S2.
    for top in range(len(g.ids)):
        for level in range(levels if g.offsets[top + 1] - g.offsets[top] > 1 else 0):
            for in_s1 in (True, False):
                if g.steps[0] >= 0:
                    _count_opposite(o, top, in_s1, level, window, sums)
    # An adjacent one is found from its closing edge, whose ends are given in the order of the ids.
    for edge in range(len(ends)):
        x, y = word(ends[edge, 0]), word(ends[edge, 1])
        for level in range(max(g.depths[x, R1A], g.depths[y, R1B], 1), levels):
            if g.steps[0] < 0 or not is_valid(o, x, y):
                break
            found = o.scratch[COUNT_ROW]
            for path in found[: paths(g, x, y, (R2B, -level), (R2A, -level), found)]:
                v, u = unpack(path)
                _consider(o, Configuration(x, y, u, v, True, level), window, sums)


@nested
def _count_opposite(
    o: Oracles, top: int, in_s1: bool, level: int, window: int, sums: _Sums
) -> None:
    """A heavy half rules out all its configurations, so these are never listed."""
    g, wedges = o.graph, o.scratch[COUNT_ROW]
    own, near, exponent = (S1, S2, level) if in_s1 else (S2, S1, -level)
    if g.depths[top, own] > exponent:
        return
    wedges = wedges[: onions(g, top, near, own, exponent, top, wedges)]
    end = 0
    while end < len(wedges):
        start, end = end, onion_end(wedges, end)
        across, middles = unpack(wedges[start])[0], wedges[start:end]
        count = light_middles(o, top, middles, exponent)
        if count < 2 or node_is_heavy(o, top, S1, exponent):
            continue
        for i in range(count):
            if g.steps[0] < 0:
                return
            for other in middles[:i]:
                a, b, c, d = top, across, middles[i], other
                x, y, u, v = (a, b, c, d) if in_s1 else (c, d, a, b)
                _consider(o, Configuration(x, y, u, v, False, level), window, sums)


@nested
def _consider(o: Oracles, c: Configuration, window: int, sums: _Sums) -> None:
    o.graph.steps[0] -= 1
    if o.graph.steps[0] >= 0 and is_llm(o, c, window):
        sums.counted[word(c.adjacent), c.level] += 1
        sums.per_node[c.x] += sums.spreads[c.level]
        sums.per_node[c.y] += sums.spreads[c.level]
        sums.per_node[c.u] += sums.spreads[-c.level]
        sums.per_node[c.v] += sums.spreads[-c.level]
