"""Estimates the four-cycles of a growing graph, including those of nodes that became hubs.

The *round* (`main`) is a sample of the whole graph, which keeps nodes by their guessed degrees. A
*suspect* is a node that has since gained far more edges than its guess. The *watch* (`watched`)
holds sampled new edges at suspects. Those in its *focus* were sampled at the higher of two rates.

At suspects, the watch's edges replace the round's. A cycle with edges of both needs its other nodes
kept by the round. One wholly in the watch does not, so those are counted separately.
"""

from dataclasses import replace
from math import inf

import numpy as np

from streamproc.graph.arrays import Bytes, Floats, Ids, Ints
from streamproc.graph.hashing import edge_hashes
from streamproc.graph.id_set import places_in
from streamproc.graph.memory import allocate, blocks, truncate
from streamproc.graph.numbering import pairs_of
from streamproc.methods.contract import Estimate
from streamproc.methods.exact import leaders
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson, dot
from streamproc.methods.guided.estimation.interval import EdgeCounts, with_interval
from streamproc.methods.guided.estimation.sampled_graph import Probabilities, SampledGraph
from streamproc.methods.guided.live.watch import Watched, touching
from streamproc.methods.guided.sampling.collectors import Round
from streamproc.methods.guided.sampling.degrees import CLASSES
from streamproc.sketches.linear_counter import Total

_CYCLES_TO_SHOW = 12.0
"""Two hubs whose cycles are expected this often in a sample show at least one in 95% of them."""
_FALLBACK_DEVIATIONS = 10.0
"""Standard deviations in the upper bound of the other cycles, if too few of them were sampled."""
_SUSPECT = CLASSES - 1
"""The class given to suspects. It stands for a degree that no node reaches."""


def with_suspects(main: Round, watched: Watched, top: int) -> tuple[Estimate, float]:
    """Return the estimate from the round and the watch, and the cycles that suspects may add.

    The count is joint - twice + alone. `joint` counts the round's edges with the watch's edges to
    kept nodes, `twice` counts the latter edges only, and `alone` counts all of the watch's edges.
    The estimate lists the `top` nodes with the most cycles.
    """
    ends, nodes = (watched.u, watched.v), main.rates.node_probability
    kept = np.all([main.keeps(side) | np.isin(side, watched.suspects) for side in ends], axis=0)
    new = pairs_of(watched.u[kept], watched.v[kept])
    joint = _count(main, watched, _joined(main, watched.suspects, new), nodes)
    twice = _count(main, watched, new, nodes)
    alone = _count(main, watched, pairs_of(*ends), np.ones(CLASSES))
    rest = Total(max(joint.total - twice.total, 0), max(joint.variance - twice.variance, 0))
    count = Total(rest.value + alone.total, rest.variance + alone.variance)
    signed = (joint, 1), (twice, -1), (alone, 1)
    edges = sum(sign * part.sizes.edges for part, sign in signed)
    held = max(joint.graph.lists.edges, 1)
    estimate, of_rest = (with_interval(each, EdgeCounts(edges, held)) for each in (count, rest))

    # The watch may be too thin to show the suspects' cycles, but their degrees limit them.
    allowed, hidden = _limits(alone)
    fallback = rest.value + _FALLBACK_DEVIATIONS * (rest.variance**0.5 + (edges / held) ** 2)
    rest_high = of_rest.high or (fallback if fallback < allowed else inf)
    high = min((estimate.high or inf) + hidden, rest_high + allowed)
    if high < inf:
        value = min(estimate.value, rest.value + allowed)
        low = estimate.low * value / (estimate.value or 1)
        estimate = Estimate(value, low, high, False, edges)

    if top:
        estimate = replace(estimate, top=_leaders(joint, twice, alone, top))
    seen = float(joint.graph.by_class(np.positive, joint.through.nodes)[_SUSPECT])
    return estimate, max(seen, min(alone.total + hidden, allowed))


def _joined(main: Round, suspects: Ids, new: Ids) -> Ids:
    """Return the round's edges that have no suspect at an end, followed by the `new` ones."""
    held = main.sample.pairs()
    pairs, count = allocate((len(held) + len(new), 2), np.uint64), 0
    for rows in blocks(len(held)):
        others = held[rows][~touching(held[rows, 0], held[rows, 1], suspects)]
        pairs[count : count + len(others)] = others
        count += len(others)
    pairs[count : count + len(new)] = new
    return truncate(pairs, count + len(new))


def _count(main: Round, watched: Watched, pairs: Ids, by_class: Floats) -> HorvitzThompson:
    """Return the Horvitz-Thompson count of the cycles among `pairs`, which is overwritten.

    `by_class` is the probability that a node of each degree class was kept; a suspect's is 1.
    Edges at suspects have the watch's probabilities, and the others have the round's.
    """

    def classify(ids: Ids) -> Bytes:
        classes = main.classes(ids)
        for rows in blocks(len(ids)):
            classes[rows][np.isin(ids[rows], watched.suspects)] = _SUSPECT
        return classes

    graph = SampledGraph.of(pairs, classify, named=True)
    del pairs
    kinds = graph.kinds
    at_suspect = np.maximum(kinds.first, kinds.second) == _SUSPECT
    edges = [np.where(at_suspect, rate, main.edge_probability(kinds)) for rate in watched.rates]
    held = Probabilities(np.append(by_class[:_SUSPECT], 1), np.concatenate(edges))
    return HorvitzThompson.of(graph.with_separate_kinds(_in_focus(graph, watched)), held)


def _in_focus(graph: SampledGraph, watched: Watched) -> Ints:
    """Return the indices into the graph's neighbour lists of the suspects' edges in the focus."""
    assert graph.ids is not None
    suspects = np.flatnonzero(graph.classes == _SUSPECT)
    entries, degrees = graph.lists.entries(suspects), graph.lists.degrees(suspects)
    near, far = np.repeat(graph.ids[suspects], degrees), graph.ids[graph.lists.neighbours[entries]]
    focus = edge_hashes(watched.u, watched.v)[watched.in_focus]
    in_focus: Ints = entries[
        np.isin(edge_hashes(np.minimum(near, far), np.maximum(near, far)), focus)
    ]
    return in_focus


def _leaders(
    joint: HorvitzThompson, twice: HorvitzThompson, alone: HorvitzThompson, top: int
) -> tuple[tuple[int, float], ...]:
    """Return (id, cycles) for the `top` nodes by their count in `joint` - `twice` + `alone`."""
    (ids, counts), less, more = joint.node_counts(), twice.node_counts(), alone.node_counts()
    changed = np.union1d(less[0], more[0])
    sums = np.zeros(len(changed))
    sums[np.searchsorted(changed, less[0])] -= less[1]
    sums[np.searchsorted(changed, more[0])] += more[1]
    for rows in blocks(len(ids)):
        places, found = places_in(changed, ids[rows])
        sums[places[found]] += counts[rows][found]
        counts[rows][found] = 0
    best = leaders(ids, counts, top) + leaders(changed, sums, top)
    return tuple(sorted(best, key=lambda leader: (-leader[1], leader[0]))[:top])


def _limits(watch: HorvitzThompson) -> tuple[float, float]:
    """Return a likely upper bound on the suspects' new cycles, and how many the watch may miss.

    Such a cycle has two suspects opposite each other. Two nodes are opposite in at most d choose 2
    cycles, where d is the smaller degree, and a pair with few cycles may have none sampled.
    """
    graph, probability = watch.graph, watch.held.edge
    rows, least = graph.classes == _SUSPECT, probability[graph.kinds.amount > 0].min()
    deviation = np.sqrt(graph.at_nodes((1 - probability) / probability**2))
    at_most = graph.at_nodes(1 / probability) + 2 * deviation
    degrees = np.sort(at_most[rows])[::-1]
    larger = np.arange(len(degrees), dtype=float)  # each suspect pairs with the larger ones
    hidden = _CYCLES_TO_SHOW * larger.sum() * (least**-4 - 1)
    return dot(larger, degrees, degrees - 1) / 2, float(hidden)
