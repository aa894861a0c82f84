"""The end of Algorithm 2: list one copy's realised configurations, and weigh those that are LLM."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Floats, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.levels import EXPONENTS, Levels
from streamproc.methods.paper.llm import Configuration, is_llm
from streamproc.methods.paper.node_oracle import half_is_heavy, node_is_heavy
from streamproc.methods.paper.node_sets import R1A, R1B, R2A, R2B, S1, S2
from streamproc.methods.paper.oracles import Oracles, is_valid
from streamproc.methods.paper.sampled_graph import onion_end, paths, wedges_from
from streamproc.methods.paper.words import UNLIMITED, unpack, word


class Tally(NamedTuple):
    """What one copy found."""

    estimate: float
    variance: float
    counted: Ints
    """Shape (2, levels): the realised LLM configurations, opposite and adjacent."""


def tally(o: Oracles, ends: Indices, levels: Levels, amplification: float) -> Tally | None:
    """None if the graph's allowance of steps ran out."""
    rates = levels.rate(amplification, EXPONENTS)
    weights = (rates * rates[-EXPONENTS]) ** -2.0
    # A node adds (1 - p)·(its weighted count)² to the variance; sum the roots, then square.
    spreads = weights * np.sqrt(1 - rates)
    per_node = np.zeros(len(o.graph.ids))
    counted = np.zeros((2, levels.top + 1), np.int64)
    _count_opposite(o, levels.window, spreads, counted[0], per_node)
    _count_adjacent(o, ends, levels.window, spreads, counted[1], per_node)
    if o.graph.steps[0] < 0:
        return None
    estimate = (counted * weights[: levels.top + 1]).sum()
    return Tally(float(estimate), float(np.square(per_node).sum()), counted)


@kernel
def _add(c: Configuration, spreads: Floats, counted: Ints, per_node: Floats) -> None:
    counted[c.level] += 1
    per_node[c.x] += spreads[c.level]
    per_node[c.y] += spreads[c.level]
    per_node[c.u] += spreads[-c.level]
    per_node[c.v] += spreads[-c.level]


@kernel
def _count_opposite(
    o: Oracles, window: int, spreads: Floats, counted: Ints, per_node: Floats
) -> None:
    """Find each cycle from its node of highest degree, whether that is in S1 or in S2."""
    g = o.graph
    for top in range(len(g.ids)):
        if g.offsets[top + 1] - g.offsets[top] < 2:
            continue
        for role in range(2 * len(counted)):
            level, in_s1 = role >> 1, role & 1 == 0
            own, near, exponent = (S1, S2, level) if in_s1 else (S2, S1, -level)
            if g.depths[top, own] > exponent:
                continue
            wedges = wedges_from(g, top, near, own, exponent, top)
            start = 0
            while start < len(wedges):
                end = onion_end(wedges, start)
                light = start  # the light middles so far are moved up to `wedges[start:light]`
                for at in range(start, end if end - start > 1 else start):
                    far, middle = unpack(wedges[at])
                    if g.steps[0] < 0:
                        return
                    # A heavy half rules out all its configurations without listing them.
                    if (
                        half_is_heavy(o, top, middle, far, exponent)
                        or node_is_heavy(o, top, S1, exponent)
                        or node_is_heavy(o, far, S1, exponent)
                        or node_is_heavy(o, middle, S1, -exponent)
                    ):
                        continue
                    g.steps[0] -= light - start
                    for other in wedges[start:light]:
                        if in_s1:
                            c = Configuration(top, far, middle, other, False, level)
                        else:
                            c = Configuration(middle, other, top, far, False, level)
                        if is_llm(o, c, window):
                            _add(c, spreads, counted, per_node)
                    wedges[light] = middle
                    light += 1
                start = end
            if g.steps[0] < 0:
                return


@kernel
def _count_adjacent(
    o: Oracles, ends: Indices, window: int, spreads: Floats, counted: Ints, per_node: Floats
) -> None:
    """Find each cycle from its closing edge, which must be valid. `ends` has x before y."""
    g = o.graph
    for edge in range(len(ends)):
        x, y = word(ends[edge, 0]), word(ends[edge, 1])
        if g.steps[0] < 0 or not is_valid(o, x, y):
            continue
        for level in range(max(g.depths[x, R1A], g.depths[y, R1B], 1), len(counted)):
            beside_x, beside_y = (R2B, -level), (R2A, -level)
            for path in paths(g, x, y, beside_x, beside_y, UNLIMITED):
                v, u = unpack(path)
                c = Configuration(x, y, u, v, True, level)
                if g.steps[0] >= 0 and is_llm(o, c, window):
                    _add(c, spreads, counted, per_node)
