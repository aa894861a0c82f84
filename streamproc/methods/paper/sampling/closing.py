"""Finds closing edges: those that turn a stored path through given node sets into a cycle."""

import numpy as np

from streamproc.graph.arrays import Array, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.paper.sampling.edge_sets import (
    MAIN,
    NODE_ORACLE,
    REFINED_EDGE_ORACLE,
    WEDGE_ORACLE,
)
from streamproc.methods.paper.sampling.node_sets import (
    PRIMED,
    Q1A,
    Q1B,
    Q_WEDGE,
    QUERIED1,
    QUERIED2,
    R1A,
    R1B,
    R2A,
    R2B,
    V1,
    V2,
)
from streamproc.methods.paper.sampling.sampled_graph import SampledGraph, depth, paths

PATTERNS = np.array(
    [
        (MAIN, R1A, R2B, R2A, R1B),
        (NODE_ORACLE, QUERIED1, PRIMED + R2B, PRIMED + R2A, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, QUERIED2, PRIMED + R2A, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, PRIMED + R2B, QUERIED2, PRIMED + R1B),
        (NODE_ORACLE, PRIMED + R1A, PRIMED + R2B, PRIMED + R2A, QUERIED1),
        (REFINED_EDGE_ORACLE, Q1A, V2, V2, Q1B),
        (WEDGE_ORACLE, V1, V2, V2, Q_WEDGE),
    ]
)
"""Each row holds a sample, then the node sets along a path whose closing edge it wants."""


@kernel
def closes(g: SampledGraph, a: Ints, b: Ints, patterns: Ints, lowest: int, top: int) -> Array:
    """Return, for each edge a-b, a bit mask of the samples whose `patterns` it closes.

    It must close a stored path at some level k from `lowest` to `top`: the path's ends have depth
    at most k in their sets, and its inner nodes at most -k.
    """
    bits, found = np.zeros(len(a), np.uint8), np.empty(2, np.int64)
    for i in range(len(a)):
        for turn in range(2 * len(patterns)):
            sample, first, second, third, last = patterns[turn >> 1]
            x, y = (b[i], a[i]) if turn & 1 else (a[i], b[i])
            # The middle nodes' sets shrink with the level, so try the lowest that has both ends.
            level = max(depth(g, x, first), depth(g, y, last), lowest)
            if level > top or bits[i] >> sample & 1:
                continue
            if paths(g, x, y, (second, -level), (third, -level), found):
                bits[i] |= 1 << sample
    return bits
