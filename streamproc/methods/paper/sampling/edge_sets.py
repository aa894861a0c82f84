"""Decides which edges the first pass stores: those between certain pairs of node sets.

A *label* names a sampled node set. A node is in it if its *variate*, a hash, is below a rate ∝
2^*exponent*; its *depth* is the least such exponent. *Level* k pairs the rate p1 at exponent k with
p2 at -k. The *main* sample (S and R labels) is counted; its rates grow with the *amplification*,
and a *replicate* is one draw of it. *Oracles* use the other sets to judge whether its nodes, edges
and wedges are on too many cycles. S sets find cycles whose p1 nodes are *opposite*, R *adjacent*.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Flags, Floats, Ids, Ints
from streamproc.graph.hashing import node_uniform
from streamproc.graph.jit import inline, kernel
from streamproc.methods.paper.levels import EXPONENTS, Levels
from streamproc.methods.paper.sampling.node_sets import (
    PRIMED,
    Q1A,
    Q1B,
    Q_WEDGE,
    R1A,
    R1B,
    R2A,
    R2B,
    S1,
    S2,
    NodeSets,
    depth_of,
    node_variate,
    opposite_labels,
    rotated,
    stride_of,
)

SAMPLES = ("main", "node_oracle", "edge_oracle", "refined_edge_oracle", "wedge_oracle")
MAIN, NODE_ORACLE, EDGE_ORACLE, REFINED_EDGE_ORACLE, WEDGE_ORACLE = range(len(SAMPLES))

_BLOCK = 256  # edges whose variates fit the first-level cache together
_PATH_SETS = ((R1A, R2B), (R1B, R2A), (R2A, R2B))
_MAIN_SETS = np.array([(S1, S2), *_PATH_SETS])


class NodeSet(NamedTuple):
    label: int
    exponent: int


EdgeSet = tuple[int, NodeSet, NodeSet]
"""A sample, and the two node sets between which it keeps every edge. The second is an oracle's."""


def main_amplification(sets: NodeSets, u: Ids, v: Ids) -> Floats:
    """Return, for each edge, the amplification above which the main sample holds it."""
    pairs = _MAIN_SETS if sets.adjacent else _MAIN_SETS[:1]
    return _main(u, v, sets.keys, sets.rotation, sets.levels.root, sets.levels.top, pairs)


def least_amplifications(sets: NodeSets, u: Ids, v: Ids) -> Floats:
    """Return the amplification above which each sample wants each edge, as (samples, edges).

    It is 0 for an edge that an oracle always wants, and inf for one that it never wants.
    """
    least = _oracles(
        u, v, sets.keys, sets.rotations(), sets.scales(), *_rules(sets.levels, sets.adjacent)
    )
    least[MAIN] = main_amplification(sets, u, v)
    least[EDGE_ORACLE] = np.where(sets.edge_depths(u, v) <= 0, 0.0, np.inf)
    return least


def least_when_shared(replicates: Sequence[NodeSets], u: Ids, v: Ids) -> Floats:
    """Return the amplification above which each replicate wants each edge, as (replicates, edges).

    This is the fast path for replicates that are rotations of the same two variates per node.
    """
    sets = replicates[0]
    rules, tables = _rules(sets.levels, sets.adjacent)
    to_main, to_oracle = tables[rules[:, 1] < PRIMED], tables[rules[:, 1] >= PRIMED]
    return _shared(
        u,
        v,
        sets.keys[[S1, PRIMED]],
        sets.scales()[[S1, PRIMED]],
        np.array([to_main.min(axis=0), to_oracle.min(axis=0)]),
        sets.edge_depths(u, v) <= 0,
        np.array([each.rotation for each in replicates]),
        sets.levels.top,
    )


def _oracle_edge_sets(levels: Levels, adjacent: bool) -> Iterator[EdgeSet]:
    """Yield the edge sets that the oracles need to answer every possible query."""
    for level in range(levels.top + 1):
        for asked in levels.queried_levels(level):
            yield from _for_opposite(NodeSet(S1, level), asked)
            yield from _for_opposite(NodeSet(S2, -level), -asked)
            if asked == 0 or not adjacent:
                continue  # at level 0 a valid adjacent configuration is heavy by its closing edge
            for label, sign in (R1A, 1), (R1B, 1), (R2A, -1), (R2B, -1):
                # In a mirrored configuration the order of the other pair decides between a and b.
                mirrored = (R2A, R2B) if sign > 0 else (R1A, R1B)
                for role in (label,) if asked > 0 else mirrored:
                    yield from _for_adjacent(NodeSet(label, sign * level), role, abs(asked))


def _for_opposite(nodes: NodeSet, exponent: int) -> Iterator[EdgeSet]:
    """Yield the edge sets needed to judge these S nodes, and their wedges, at this exponent."""
    near_label, far_label = opposite_labels(exponent)
    near, far = NodeSet(near_label, -exponent), NodeSet(far_label, exponent)
    yield NODE_ORACLE, nodes, near
    yield NODE_ORACLE, near, far
    for ends in nodes, far:
        yield WEDGE_ORACLE, ends, NodeSet(Q_WEDGE, -exponent)
    yield WEDGE_ORACLE, near, NodeSet(Q_WEDGE, exponent)


def _for_adjacent(nodes: NodeSet, role: int, level: int) -> Iterator[EdgeSet]:
    """Yield the edge sets needed to judge these nodes in the place of the R label `role`.

    Edges between two p1 sets are left to a later pass.
    """
    cycle = {
        label: NodeSet(PRIMED + label, level if label in (R1A, R1B) else -level)
        for label in (R1A, R1B, R2A, R2B)
    }
    cycle[role] = nodes
    for first, second in _PATH_SETS:
        main_first = sorted((cycle[first], cycle[second]))
        yield NODE_ORACLE, main_first[0], main_first[1]
    for label, across in (R2B, Q1A), (R2A, Q1B):
        yield REFINED_EDGE_ORACLE, cycle[label], NodeSet(across, level)
        yield WEDGE_ORACLE, cycle[label], NodeSet(Q_WEDGE, level)


@lru_cache(maxsize=4)
def _rules(levels: Levels, adjacent: bool) -> tuple[Ints, Floats]:
    """Group the oracles' edge sets by sample and labels. Return these rules, and a table for each.

    A table maps the depth of an edge's second end to 2^-e, where e is the highest exponent at which
    the first end may then be sampled for the edge to be wanted.
    """
    tables: dict[tuple[int, int, int], Array] = {}
    for sample, first, second in set(_oracle_edge_sets(levels, adjacent)):
        key = (sample, first.label, second.label)
        table = np.where(second.exponent >= EXPONENTS, 2.0**-first.exponent, np.inf)
        tables[key] = np.minimum(table, tables.get(key, np.inf))
    keys = sorted(tables)
    return np.array(keys), np.array([tables[key] for key in keys])


@kernel
def _main(u: Ids, v: Ids, keys: Ids, rotation: float, root: float, top: int, pairs: Ints) -> Floats:
    """Compute `main_amplification` for the edge sets between the given pairs of labels."""
    least = np.full(len(u), np.inf)
    for turn in range(2 * len(pairs)):
        a, b = (v, u) if turn & 1 else (u, v)
        first_key, second_key = keys[pairs[turn >> 1, 0]], keys[pairs[turn >> 1, 1]]
        highest = 0 if pairs[turn >> 1, 0] == R2A else top  # two p2 sets are widest at level 0
        for i in range(len(u)):
            first = node_variate(a[i], first_key, rotation)
            second = node_variate(b[i], second_key, rotation)
            least[i] = min(least[i], _least_rate(first, second, highest) * root)
    return least


@inline
def _least_rate(first: float, second: float, highest: int) -> float:
    """Return the least r with first ≤ r·2^k and second ≤ r/2^k for some k from 0 to `highest`."""
    # The best level is one of the two that bring the variates closest together.
    level = (depth_of(first) - depth_of(second) - 1) >> 1
    low = float(1 << min(max(level, 0), highest))
    high = float(1 << min(max(level + 1, 0), highest))
    return min(max(first / low, second * low), max(first / high, second * high))


@kernel
def _shared(
    u: Ids,
    v: Ids,
    keys: Ids,
    scales: Floats,
    tables: Floats,
    in_q_edge: Flags,
    rotations: Floats,
    top: int,
) -> Floats:
    """Compute `least_when_shared`. `keys`, `scales` and `tables` are pairs: main, then oracles."""
    main_u, main_v = np.empty(len(u)), np.empty(len(u))
    factor_u, factor_v = np.empty(len(u)), np.empty(len(u))
    stride_u, stride_v = np.empty(len(u)), np.empty(len(u))
    ceiling = np.empty(len(u))
    for i in range(len(u)):
        main_u[i], main_v[i] = node_uniform(u[i], keys[0]), node_uniform(v[i], keys[0])
        stride_u[i], stride_v[i] = stride_of(main_u[i]), stride_of(main_v[i])
        oracle_u = node_uniform(u[i], keys[1]) * scales[1]
        oracle_v = node_uniform(v[i], keys[1]) * scales[1]
        depth_u, depth_v = depth_of(oracle_u), depth_of(oracle_v)
        factor_u[i], factor_v[i] = tables[0, depth_v], tables[0, depth_u]
        between_oracles = min(oracle_u * tables[1, depth_v], oracle_v * tables[1, depth_u]) < 1
        ceiling[i] = 0.0 if between_oracles or in_q_edge[i] else np.inf
    least = np.empty((len(rotations), len(u)))
    for replicate in range(len(rotations)):
        row, rotation, root = least[replicate], rotations[replicate], scales[0]
        for i in range(len(u)):
            a = rotated(main_u[i], rotation, stride_u[i])
            b = rotated(main_v[i], rotation, stride_v[i])
            for_oracles = min(a * factor_u[i], b * factor_v[i], ceiling[i])
            row[i] = min(_least_rate(max(a, b), min(a, b), top), for_oracles) * root
    return least


@kernel
def _oracles(
    u: Ids, v: Ids, keys: Ids, rotations: Floats, scales: Floats, rules: Ints, tables: Floats
) -> Floats:
    """Compute the rows of `least_amplifications` for the oracles that sample nodes."""
    least = np.full((len(SAMPLES), len(u)), np.inf)
    variates = np.empty((2, len(keys), _BLOCK))
    depths = np.empty((2, len(keys), _BLOCK), np.uint8)  # as places in a table
    for start in range(0, len(u), _BLOCK):
        size = min(_BLOCK, len(u) - start)
        for side in range(2):
            nodes = v[start:] if side else u[start:]
            for label in range(len(keys)):
                for i in range(size):
                    variate = node_variate(nodes[i], keys[label], rotations[label]) * scales[label]
                    depth = depth_of(variate)
                    variates[side, label, i] = variate
                    depths[side, label, i] = depth + len(EXPONENTS) if depth < 0 else depth
        for rule in range(len(rules)):
            sample, first, second = rules[rule, 0], rules[rule, 1], rules[rule, 2]
            best, table = least[sample, start:], tables[rule]
            for side in range(2):
                for i in range(size):
                    needed = variates[side, first, i] * table[depths[1 - side, second, i]]
                    if first >= PRIMED:
                        needed = 0.0 if needed < 1 else np.inf
                    best[i] = min(best[i], needed)
    return least
