"""Counts the four-cycles through every node exactly, and looks up every node's label."""

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Ids, Ints
from streamproc.graph.cycles import count_by_node
from streamproc.methods.analysis import Analysis
from streamproc.methods.contract import Collector, Estimate, Method
from streamproc.methods.exact import WholeGraph, leaders


class NodeCounts(Method[Estimate]):
    """Holds the whole graph in one pass. Node `ids[i]` then lies on `cycles[i]` four-cycles."""

    def __init__(self, budget: int | None, top: int) -> None:
        self._budget, self._top = budget, top
        self.ids: Ids = np.empty(0, np.uint64)
        self.cycles: Ints = np.empty(0, np.int64)
        self._edge_counts: Ints | None = None
        """The number of edges, and of those seen in several partitions. None before the pass."""

    def collector(self) -> Collector | None:
        return WholeGraph(self._budget) if self._edge_counts is None else None

    def finish_pass(self, collector: Collector, *, moved: bool = False) -> None:
        assert isinstance(collector, WholeGraph)
        self._edge_counts = np.array([len(collector.sample), collector.sample.split_edges])
        graph = Graph.from_pairs(collector.sample.pairs(consume=True))
        self.ids, self.cycles = graph.ids, np.zeros(graph.nodes, np.int64)
        self.cycles[graph.leaves :] = count_by_node(graph)

    def answer(self) -> Estimate:
        assert self._edge_counts is not None
        edges, split_edges = self._edge_counts.tolist()
        count, top = int(self.cycles.sum()) // 4, leaders(self.ids, self.cycles, self._top)
        return Estimate(count, count, count, True, edges, top, split_edges)

    def to_arrays(self) -> Arrays:
        if self._edge_counts is None:
            return {}
        return {"ids": self.ids, "cycles": self.cycles, "edges": self._edge_counts}

    def restore(self, arrays: Arrays) -> None:
        self._edge_counts = arrays.get("edges")
        if arrays:
            self.ids, self.cycles = arrays["ids"], arrays["cycles"]


class NamedNodeCounts(Analysis):
    """An analysis whose last pass looks up the labels of all nodes."""

    counting: NodeCounts

    def nodes_to_name(self) -> Ids:
        return self.counting.ids
