"""Turns the pilot sample into a design, a forecast for each balance, and a first count.

The *pilot* is a uniform sample of edges. The *design* holds later passes' sampling rates for each
*balance*, from thinning only nodes to thinning only edges. A *forecast* is the expected variance.
"""

import numpy as np

from streamproc.graph.adjacency import Adjacency
from streamproc.graph.arrays import Floats, Ids, Indices
from streamproc.graph.hashing import edge_uniform
from streamproc.graph.jit import lean_kernel, prefetch
from streamproc.graph.memory import truncate
from streamproc.graph.numbering import gather, number_nodes, renumber_by_degree, tally
from streamproc.methods.guided.estimation.horvitz_thompson import HorvitzThompson
from streamproc.methods.guided.estimation.pooling import PilotEstimate
from streamproc.methods.guided.estimation.sampled_graph import SampledGraph
from streamproc.methods.guided.forecast import forecast
from streamproc.methods.guided.sampling.collectors import UniformEdges
from streamproc.methods.guided.sampling.design import BudgetSplit, Design

_MAX_WORK = 2e6
"""A pilot with more wedges to walk is thinned before its cycles are counted. Wedges grow with the
square of the sample, and a forecast needs few. More sharpens only the pilot's own small share
of the estimate. Set by the time at large budgets in benchmarks.scale."""
_LOOKAHEAD = 16


def analyse_pilot(
    pilot: UniformEdges, split: BudgetSplit, ranking_entries: int, *, format_1: bool
) -> tuple[Design, Floats, PilotEstimate | None]:
    """Consume the pilot's sample, and return the design, the forecasts and the pilot's count.

    With `format_1`, for a run from an old checkpoint, all its edges are used and the count is None.
    """
    ids, ends = number_nodes(pilot.sample.pairs(consume=True))
    hits = tally(ends, len(ids))
    design, classes = Design.fit(ids, hits, ends, pilot.sample, split, ranking_entries)

    share = 1 if format_1 else min(1, (_MAX_WORK / max(_wedge_work(ends, hits), 1)) ** 0.5)
    rate = share * pilot.rate
    if share < 1:
        ends = truncate(ends, _thin(ends, ids, pilot.key, rate))
    del ids, hits
    old, offsets = renumber_by_degree(ends, len(classes))
    classes = gather(classes, old)
    del old
    graph = SampledGraph.classified(Adjacency.of(ends, offsets), None, classes)
    del ends
    sample = HorvitzThompson.at_rates(graph, 1.0, rate, format_1=format_1)
    count = None if format_1 else PilotEstimate(*sample.count, rate)
    return design, forecast(design, sample), count


@lean_kernel
def _wedge_work(ends: Indices, degrees: Indices) -> int:
    """Return an upper bound on the two-edge paths visited in counting these edges' cycles."""
    work = 0
    for edge in range(len(ends)):
        work += min(degrees[np.uint32(ends[edge, 0])], degrees[np.uint32(ends[edge, 1])])
    return work


@lean_kernel
def _thin(ends: Indices, ids: Ids, key: np.uint64, rate: float) -> int:
    """Move the edges whose hash is below the rate to the front, and return their number."""
    count = 0
    for edge in range(len(ends)):
        for side in range(2):
            prefetch(ids, ends[min(edge + _LOOKAHEAD, len(ends) - 1), side])
        u, v = ends[edge, 0], ends[edge, 1]
        ends[count, 0], ends[count, 1] = u, v
        count += edge_uniform(ids[np.uint32(u)], ids[np.uint32(v)], key) < rate
    return count
