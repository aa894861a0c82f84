"""What the new edges of a window amount to: their cycles, their groups and their anomalies.

An edge is new unless the baseline's Bloom filter (`Known`) has it, so a false positive hides one.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.cycles import count_by_entry, count_cycles
from streamproc.graph.memory import blocks
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.findings.anomalies import Anomaly
from streamproc.methods.changes.groups import DenseGroup, groups_of
from streamproc.methods.changes.history import Assessment, History
from streamproc.methods.contract import Estimate
from streamproc.sketches.bottom_k import BottomKSample

_SURELY_NONE = 0.01
"""A count is exact while the filter is expected to hide fewer of its edges than this."""
_HOPELESS_RATE = 0.5


@dataclass(frozen=True)
class Changes:
    new: Estimate | None
    """The count among new edges; None without a baseline."""
    groups: list[DenseGroup]
    known: Known | None
    assessment: Assessment | None = None
    anomalies: list[Anomaly] | None = None
    """Those of the assessment with their ids, once `concluded`. None during the warm-up."""
    crowded: bool = False
    """Whether the history had no room for figures that could matter."""
    after_gap: bool = False
    """Whether the history has lately taken edges as known that no window had judged."""


def read_whole(
    sample: BottomKSample,
    history: History | None,
    known: Known | None,
    groups: int,
    *,
    consume: bool = False,
) -> Changes:
    """Work the changes out from a sample that holds every edge."""
    graph = Graph.from_pairs(sample.pairs(consume=consume))
    if not (history and known):
        return Changes(None, groups_of(graph, known, groups) if groups else [], None)
    new = _count_whole(graph, known)
    found = groups_of(graph, known, groups) if groups and new.value else []
    found = [allowing_for(known, group) for group in found]
    return Changes(new, found, known, history.assess(graph, known))


def concluded(changes: Changes, history: History | None, *, empty: bool) -> Changes:
    """Add the window to the history, and give its anomalies their ids."""
    if not (history and changes.assessment):
        return changes
    anomalies = history.conclude(changes.assessment, empty=empty)
    if anomalies:
        anomalies = [a._replace(hosts=allowing_for(changes.known, a.hosts)) for a in anomalies]
    crowded, after_gap = history.is_crowded, history.is_after_gap
    return replace(changes, anomalies=anomalies, crowded=crowded, after_gap=after_gap)


def corrected(estimate: Estimate, known: Known) -> Estimate:
    """Return the estimate scaled up for hidden edges: a cycle shows only if all its four do."""
    rate = known.false_positive_rate
    scale = (1 - min(rate, _HOPELESS_RATE)) ** -4
    high = None if estimate.high is None or rate > _HOPELESS_RATE else estimate.high * scale
    edges = estimate.edges * scale**0.25
    return replace(estimate, value=estimate.value * scale, high=high, edges=edges, exact=False)


def allowing_for(known: Known | None, group: DenseGroup) -> DenseGroup:
    """Mark a group as inexact if false positives may well have hidden some of its edges."""
    hidden = (known.false_positive_rate if known else 0) * len(group.hubs) * group.member_count
    return group._replace(exact=False) if hidden >= _SURELY_NONE else group


def _count_whole(graph: Graph, known: Known) -> Estimate:
    """Count the graph's cycles: exactly, or with an interval if edges may have been hidden."""
    edges = graph.edges
    hidden = known.false_positive_rate * edges
    if hidden < _SURELY_NONE:
        count = count_cycles(graph)
        return Estimate(count, count, count, True, edges)
    # The hidden edges are a Poisson sample, and lie on as many cycles as those that are here.
    through = count_by_entry(graph)
    total = int(through.sum(dtype=np.int64)) // 8
    squares = sum(np.square(through[rows], dtype=float).sum() for rows in blocks(len(through)))
    high = total + 2 * sqrt(hidden * squares / len(through)) + 4 * total / edges
    return corrected(Estimate(total, total, high, False, edges), known)
