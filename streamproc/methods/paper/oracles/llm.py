"""Algorithm 3: whether a configuration is light, locally minimal and valid (LLM).

A *configuration* is a four-cycle, a *level* k, and a pair x, y of its nodes. The pair is sampled at
a rate ∝ 2^k and the other two ∝ 2^-k; k and -k are their *exponents*. Nearly every cycle has just
one that is LLM. *Light*: no node, edge or wedge (two-edge path) of it is *heavy*, that is, on too
many cycles for its rate. *Locally minimal*: it is heavy at the levels just below. *Valid*: its pair
is opposite, or joined by a heavy edge. docs/paper.md names the paper.
"""

from typing import NamedTuple

from streamproc.methods.paper.jitable import jitable
from streamproc.methods.paper.oracles.edges_and_wedges import (
    adjacent_edges_are_heavy,
    adjacent_wedges_are_heavy,
    either_wedge_is_heavy,
    is_valid,
)
from streamproc.methods.paper.oracles.nodes import node_is_heavy, wedge_or_edge_is_heavy
from streamproc.methods.paper.oracles.state import Oracles
from streamproc.methods.paper.sampling.node_sets import R1A, R1B, R2A, R2B, S1


class Configuration(NamedTuple):
    """A cycle at a level, with x and y sampled at exponent `level`, and u and v at -`level`."""

    x: int
    y: int
    u: int
    v: int
    adjacent: bool
    """True for the cycle x-y-u-v, where x has the smaller id; False for x-u-y-v."""
    level: int


@jitable
def is_llm(o: Oracles, c: Configuration, window: int) -> bool:
    """Return whether the configuration is valid, heavy at `window` levels below, and light."""
    return (
        (not c.adjacent or is_valid(o, c.x, c.y))
        and is_locally_minimal(o, c, window, 0)
        and not is_heavy(o, c, c.level)
    )


@jitable
def is_locally_minimal(o: Oracles, c: Configuration, window: int, settled: int) -> bool:
    """Return whether the configuration is heavy at each of the `window` levels below its own.

    The first `settled` of them are known to be. At level 0, only the opposite pair that has the
    cycle's smallest id passes.
    """
    ids = o.graph.ids
    first_pair = bool(min(ids[c.x], ids[c.y]) < min(ids[c.u], ids[c.v]))
    if c.level == 0:
        return first_pair and not c.adjacent
    for level in range(c.level - 1 - settled, max(c.level - window, -c.level) - 1, -1):
        # Level -k is the other pair's level k. The pair with the smallest id wins that tie.
        if not (level == -c.level and first_pair) and not is_heavy(o, c, level):
            return False
    return True


@jitable
def is_heavy(o: Oracles, c: Configuration, level: int) -> bool:
    """Return whether a node, edge or wedge of the configuration is heavy at `level`."""
    o.graph.steps[0] -= 4
    if c.adjacent:
        return _adjacent_is_heavy(o, c.x, c.y, c.u, c.v, level)
    return (
        either_wedge_is_heavy(o, c.u, c.x, c.y, c.v, -level)
        or any_part_is_heavy(o, c.x, c.u, c.y, level)
        or any_part_is_heavy(o, c.x, c.v, c.y, level)
    )


@jitable
def any_part_is_heavy(o: Oracles, a: int, middle: int, b: int, exponent: int) -> bool:
    """Return whether the wedge a-middle-b, one of its edges or one of its nodes is heavy."""
    return (
        wedge_or_edge_is_heavy(o, a, middle, b, exponent)
        or node_is_heavy(o, a, S1, exponent)
        or node_is_heavy(o, b, S1, exponent)
        or node_is_heavy(o, middle, S1, -exponent)
    )


@jitable
def _adjacent_is_heavy(o: Oracles, x: int, y: int, u: int, v: int, level: int) -> bool:
    """Return whether a node, edge or wedge of the valid cycle x-y-u-v is heavy at `level`.

    At level 0 the edge x-y always is, as that is what makes the configuration valid.
    """
    if level == 0:
        return True
    if level < 0:
        x, y, u, v = (u, v, x, y) if o.graph.ids[u] < o.graph.ids[v] else (v, u, y, x)
        level = -level
    return (
        adjacent_wedges_are_heavy(o, x, y, u, v, level)
        or adjacent_edges_are_heavy(o, x, y, u, v, level)
        or node_is_heavy(o, x, R1A, level)
        or node_is_heavy(o, y, R1B, level)
        or node_is_heavy(o, u, R2A, -level)
        or node_is_heavy(o, v, R2B, -level)
    )
