"""What the guided method stores when it has one pass, and so knows no degrees."""

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed, node_uniforms
from streamproc.graph.numbering import number_nodes, tally
from streamproc.methods.contract import Collector, Space, nest, unnest
from streamproc.methods.guided.sampling.collectors import PILOT, UniformEdges
from streamproc.sketches.bottom_k import BottomKSample, batches_of

# These are set by the one-pass column of benchmarks.accuracy.
_HUB_AT_OVERFLOW = 32
"""A node with this degree among the first edges settles the choice for edge sampling. More gives
node sampling to graphs whose cycles sit on a few nodes, and less denies it to sparse ones."""
_LATE_HUB = 30
"""A node with this many edges in the side sample ends node sampling. The bar is far higher, since
edges that have passed cannot be sampled again, so the edge sample may stay as thin as it is."""
_BUDGET_PER_SIDE_EDGE = 5
"""A larger side sample sees late hubs sooner and measures them better, at the nodes' cost."""
_RECHECK_FACTOR = 0.9
"""The side sample is searched for a hub whenever its rate has fallen by this factor."""
_LOOK_AHEAD = 4096
"""Records checked at a time when the budget is nearly full. Fewer take more steps over repeats,
and more make each step dearer where edges come and go."""


class SinglePass(Collector):
    """Holds the whole graph while it fits, and then samples either edges or nodes, uniformly.

    A graph with hubs needs edge sampling, and one without has too few cycles for it. The edges that
    first fill the budget decide. A node sample keeps a small *side sample* of edges, which takes
    over if a hub appears after all.
    """

    def __init__(self, budget: int, seed: int) -> None:
        self.by_edge = UniformEdges(budget, derive_seed(seed, PILOT))
        self.by_node: BottomKSample | None = None
        """The edges whose ends both have a hash below this sample's threshold."""
        self._budget, self._node_key = budget, derive_seed(seed, "nodes", 0)
        self._whole, self._searched_at = True, np.inf

    def add(self, batch: EdgeBatch) -> None:
        while self._whole and len(batch):
            if fitting := self._fitting(batch):
                self.by_edge.add(batch.take(slice(fitting)))
                batch = batch.take(slice(fitting, None))
            else:
                self._choose_sampling()
        while self.by_node is not None and len(batch):
            piece, batch = batch.take(slice(self._budget)), batch.take(slice(self._budget, None))
            self.by_edge.add(piece)
            self._offer_nodes(piece)
            if self.by_edge.rate < _RECHECK_FACTOR * self._searched_at:
                self.check_for_hub()
        self.by_edge.add(batch)

    def check_for_hub(self) -> None:
        """Drop the node sample if a node has _LATE_HUB or more edges in the edge sample."""
        self._searched_at = self.by_edge.rate
        if self.by_node is not None and self.most_hits() >= _LATE_HUB:
            self._drop_nodes()

    def most_hits(self) -> int:
        """Return the largest degree within the edge sample."""
        ids, ends = number_nodes(self.by_edge.sample.pairs())
        return int(tally(ends, len(ids)).max(initial=0))

    def samples(self) -> list[BottomKSample]:
        return [self.by_edge.sample, *([] if self.by_node is None else [self.by_node])]

    def to_arrays(self) -> Arrays:
        arrays = nest("edges", self.by_edge.to_arrays())
        arrays["state"] = np.array([self._whole, self._searched_at], float)
        return arrays if self.by_node is None else arrays | nest("nodes", self.by_node.to_arrays())

    def merge(self, arrays: Arrays) -> None:
        """Take in another worker's samples. If either had settled on edges only, so does this."""
        edges, nodes = unnest("edges", arrays), unnest("nodes", arrays)
        whole, searched_at = arrays["state"]
        if whole and self._whole and len(self.by_edge.sample) + len(edges["slots"]) <= self._budget:
            self.by_edge.merge(edges)
            return
        if whole:
            for batch in batches_of(edges):
                self.add(batch)
            return
        if nodes and self._whole:
            self._begin_nodes()
        if nodes and self.by_node is not None:
            self.by_node.merge(nodes)
        else:
            self._drop_nodes()
        self.by_edge.merge(edges)
        self._searched_at = min(self._searched_at, float(searched_at))

    def space(self) -> Space:
        size = sum(sample.nbytes for sample in self.samples())
        held = {PILOT: self.by_edge.sample.peak}
        if self.by_node is not None:
            held = {PILOT: self.by_edge.sample.capacity, "round": self.by_node.peak}
        return Space(max(sum(held.values()), self.by_edge.sample.peak), size, held)

    def _fitting(self, batch: EdgeBatch) -> int:
        """Return how many of the first records surely leave the graph within the budget."""
        room = self._budget - len(self.by_edge.sample)
        if len(batch) <= room:
            return len(batch)
        batch = batch.take(slice(room + _LOOK_AHEAD))
        new = ~self.by_edge.sample.holds(batch.u, batch.v)
        if batch.present is not None:
            new &= batch.present
        return int(np.searchsorted(np.cumsum(new), room, side="right"))

    def _choose_sampling(self) -> None:
        """Stop holding the whole graph. Begin a node sample unless the edges so far show a hub."""
        if self.most_hits() < _HUB_AT_OVERFLOW:
            self._begin_nodes()
        self._whole = False

    def _begin_nodes(self) -> None:
        """Start the node sample from the edges held, and shrink `by_edge` to the side sample."""
        held, side_edges = self.by_edge.sample.to_arrays(), self._budget // _BUDGET_PER_SIDE_EDGE
        self.by_edge.sample.resize(side_edges)
        self._whole, self.by_node = False, BottomKSample(self._budget - side_edges)
        for batch in batches_of(held):
            self._offer_nodes(batch)

    def _drop_nodes(self) -> None:
        self._whole, self.by_node = False, None
        self.by_edge.sample.resize(self._budget)

    def _offer_nodes(self, batch: EdgeBatch) -> None:
        assert self.by_node is not None
        first, second = (node_uniforms(side, self._node_key) for side in (batch.u, batch.v))
        self.by_node.add(batch, np.maximum(first, second))
