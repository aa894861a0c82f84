"""The exact method: hold every distinct edge, then count."""

import numpy as np

from streamproc.errors import BudgetError
from streamproc.graph.adjacency import Adjacency
from streamproc.graph.arrays import Array, Arrays, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.cycles import count_by_node, count_cycles
from streamproc.graph.numbering import gather, number_nodes, renumber_by_degree
from streamproc.graph.selection import largest
from streamproc.methods.contract import Collector, Estimate, Method, Space
from streamproc.sketches.bottom_k import BottomKSample


class Exact(Method[Estimate]):
    """One pass. Raises BudgetError as soon as the live edges outnumber `budget`, if one is set."""

    def __init__(self, budget: int | None, top: int = 0) -> None:
        self._budget, self._top = budget, top
        self._answer: Estimate | None = None

    def collector(self) -> Collector | None:
        return WholeGraph(self._budget) if self._answer is None else None

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        assert isinstance(collector, WholeGraph)
        self._answer = count_exactly(collector.sample, self._top, consume=True)

    def answer(self) -> Estimate:
        assert self._answer is not None
        return self._answer

    def to_arrays(self) -> Arrays:
        return {} if self._answer is None else exact_to_arrays(self._answer)

    def restore(self, arrays: Arrays) -> None:
        self._answer = exact_from_arrays(arrays) if arrays else None


class WholeGraph(Collector):
    """Holds every live edge, and raises BudgetError once they outnumber the budget."""

    def __init__(self, budget: int | None) -> None:
        self.sample = BottomKSample(budget)

    def add(self, batch: EdgeBatch) -> None:
        self.sample.add(batch, np.zeros(len(batch)))
        self._check()

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)
        self._check()

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, {"graph": self.sample.peak})

    def _check(self) -> None:
        if not self.sample.complete:
            raise BudgetError(
                f"the graph has more than {self.sample.capacity:,} edges, the budget, so it cannot"
                " be counted exactly: raise the budget or use the guided method"
            )


def count_exactly(sample: BottomKSample, top: int, *, consume: bool = False) -> Estimate:
    """Count the cycles of a sample that holds the whole graph. `consume` destroys its edges."""
    split_edges = sample.split_edges
    ids, ends = number_nodes(sample.pairs(consume=consume))
    nodes, ids = len(ids), ids if top else np.empty(0, np.uint64)
    old, offsets = renumber_by_degree(ends, nodes)
    ids = gather(ids, old) if top else ids
    del old
    graph = Adjacency.of(ends, offsets)
    del ends
    if top:
        counts = count_by_node(graph)
        count, leading = int(counts.sum()) // 4, leaders(ids[graph.leaves :], counts, top)
    else:
        count, leading = count_cycles(graph), ()
    return Estimate(count, count, count, True, len(sample), leading, split_edges)


def leaders(ids: Ids, counts: Array, top: int) -> tuple[tuple[int, float], ...]:
    """Return the `top` nodes with the largest counts above zero, largest first, ties by id."""
    rows = largest(counts, top, ids)
    rows = rows[counts[rows] > 0]
    return tuple(zip(ids[rows].tolist(), counts[rows].tolist(), strict=True))


def exact_to_arrays(answer: Estimate) -> Arrays:
    return {
        "totals": np.array([answer.value, answer.edges, answer.split_edges], np.int64),
        "top": np.array(answer.top, np.uint64).reshape(-1, 2),
    }


def exact_from_arrays(arrays: Arrays) -> Estimate:
    count, edges, split_edges = arrays["totals"].tolist()
    top = tuple((node, cycles) for node, cycles in arrays["top"].tolist())
    return Estimate(count, count, count, True, edges, top, split_edges)
