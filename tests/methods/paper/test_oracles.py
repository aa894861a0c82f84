"""The streaming oracles, at the practical profile's rates, against the model."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numba
import numpy as np
import pytest

from generators import instances
from streamproc.methods.paper.counting.allocation import Allocation
from streamproc.methods.paper.oracles.edges_and_wedges import (
    edge_is_heavy,
    is_valid,
    refined_edge_is_heavy,
    wedge_is_heavy,
)
from streamproc.methods.paper.oracles.nodes import node_is_heavy
from streamproc.methods.paper.oracles.state import oracles_of
from streamproc.methods.paper.profiles import practical_counting
from streamproc.methods.paper.sampling.stored import Stored
from tests.methods.paper.model import EDGE, NODE, R1A, R2A, S1, WEDGE, Model
from tests.support import batch_of

ORACLES = ("node", "edge", "refined edge", "validity", "wedge")
ASSUMED = 6**4
"""Less than the true count, so that a graph small enough for the model has heavy parts."""

AMPLIFICATION = 16
GRAPH = instances.disjoint_union(
    *(instances.heavy_edge(cycles) for cycles in (9500, 1200, 600, 300, 100)),
    *(instances.non_monotone(petals, onions=0, width=0) for petals in (5000, 2500)),
    instances.non_monotone(petals=0, onions=300, width=6),
    *(instances.onion(width) for width in (4, 8, 16, 24, 32, 48)),
)


@numba.njit
def ask(o, oracle, a, b, c, label, exponent):
    if oracle == 0:
        return node_is_heavy(o, a, label, exponent)
    if oracle == 1:
        return edge_is_heavy(o, a, b, exponent)
    if oracle == 2:
        return refined_edge_is_heavy(o, a, b, -exponent // 2)
    return is_valid(o, a, b) if oracle == 3 else wedge_is_heavy(o, a, b, c, exponent)


def queries(model, o, shifts):
    """(oracle, query, heaviness over threshold) for what the realised configurations raise.

    Most parts of this graph are alike, so a few of each heaviness stand for the rest.
    """
    order = np.argsort(o.graph.ids)
    assert (o.graph.ids[order] == model.ids).all()
    nodes, labels, adjacent = order[model.nodes], model.labels, model.adjacent[..., None]
    depths = o.graph.depths[nodes, o.graph.column_of[labels]]
    validity = model.validity(shifts)[..., None]
    raised = np.zeros_like(adjacent)
    for level in reversed(model.levels):
        exponents = {size: level * (2 * model.p1_nodes[size] - size) for size in model.p1_nodes}
        raised |= (depths <= exponents[NODE]).all(axis=2, keepdims=True)
        raised &= ~adjacent | (level > 0)
        loads = model.loads(level, shifts)
        for oracle, size, load, applies in [
            ("node", NODE, loads[NODE], True),
            ("edge", EDGE, loads[EDGE], labels != R2A),
            ("refined edge", EDGE, loads[EDGE], labels == R2A),
            ("validity", EDGE, np.broadcast_to(validity, nodes.shape), labels == R1A),
            ("wedge", WEDGE, loads[WEDGE], ~adjacent | (exponents[WEDGE] < 0)),
        ]:
            where = np.argwhere(raised & applies & ((load <= 0.5) | (load >= 2)))
            at = tuple(where.T)
            kinds = load[at] * 1e9 + labels[at] + 6 * (nodes[at] % 4)
            for pair, cycle, place in where[np.unique(kinds, return_index=True)[1]].tolist():
                part = [int(nodes[pair, cycle, (place + i % size) % 4]) for i in range(3)]
                label = int(labels[pair, cycle, place]) if pair > 1 else S1
                exponent = 0 if oracle == "validity" else int(exponents[size][pair, cycle, place])
                yield oracle, (*part, label, exponent), load[pair, cycle, place]


@cache
def verdicts(shift_seeds=4, draws=25, light_draws=2):
    """Counts by (oracle, truly heavy, agreed), of queries a factor of two from the threshold.

    Heavy parts are few, so each is put to many independent draws of the oracles' samples.
    """
    found, constants = Counter(), practical_counting(ASSUMED)
    model, batch = Model(GRAPH.edges, ASSUMED, constants.levels.delta), batch_of(GRAPH.edges)
    stored = Stored(batch.u, batch.v)  # test_edge_sets.py shows that the passes store enough
    for seed in range(shift_seeds):
        drawn = [Allocation.draw(constants, seed, copy).replicates[0] for copy in range(draws)]
        shifts = drawn[0].shifts
        asked = set(queries(model, oracles_of(stored, drawn[0], AMPLIFICATION), shifts))
        for draw, sets in enumerate(drawn):
            o = oracles_of(stored, replace(sets, shifts=shifts), AMPLIFICATION)
            for oracle, query, load in asked:
                if (heavy := bool(load > 1)) or draw < light_draws:
                    found[oracle, heavy, ask(o, ORACLES.index(oracle), *query) == heavy] += 1
    return found


@pytest.mark.parametrize("heavy", [True, False], ids=["heavy", "light"])
@pytest.mark.parametrize("oracle", ORACLES)
def test_oracle_agrees_with_the_model_away_from_the_threshold(oracle, heavy):
    right, wrong = verdicts()[oracle, heavy, True], verdicts()[oracle, heavy, False]
    print(f"{oracle}, {'heavy' if heavy else 'light'}: {right:,} of {right + wrong:,}")
    assert right + wrong >= 100
    assert right >= 0.95 * (right + wrong)
