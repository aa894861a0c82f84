"""What the guided method stores: a uniform pilot sample first, then a sample for each round.

A *round* is a pass that samples by *degree class*, a node's guessed degree. Each edge also sets
some bits, its *marks*, in a *linear counter*: a bitmap that estimates their total over distinct
edges. A *variate* is a hash x in [0, 1) of a node or edge; with `flip` = 1 it is 1 - x.
"""

import numpy as np

from streamproc.graph.arrays import Arrays, Bytes, Flags, Floats, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import (
    derive_seed,
    edge_hash,
    edge_uniform,
    edge_uniforms,
    node_uniform,
    node_uniforms,
)
from streamproc.graph.jit import kernel
from streamproc.methods.contract import Collector, Space, nest, unnest
from streamproc.methods.guided.sampling.design import BALANCES, MAX_MARKS, ClassPairs, Design
from streamproc.sketches.bottom_k import BottomKSample
from streamproc.sketches.linear_counter import BITS_PER_ENTRY, LinearCounter, Total
from streamproc.sketches.net_counter import NetCounter

PILOT, COUNTER = "survey", "tally"
"""What metrics, checkpoints and derived seeds call the pilot sample and the linear counter."""
_HEADROOM = 1.4
"""A round takes no edge above this multiple of its expected threshold. Less saves storing edges
only to evict them (benchmarks.reading), but leaves room unused if the pilot was far out."""
_STRAY_DELETIONS = 0.05
"""A counter that cannot delete is still used after this many deletions, times the root of the
sample's size. The bias is then at most about a tenth of the errors in benchmarks.accuracy."""
_BYTES_PER_CANDIDATE = 24
_LOW_HALF = np.uint64(0xFFFFFFFF)


class UniformEdges(Collector):
    """Holds every edge with the same probability, which is 1 while the graph fits."""

    def __init__(self, capacity: int, key: np.uint64) -> None:
        self.sample, self.key = BottomKSample(capacity), key

    @property
    def rate(self) -> float:
        return min(1.0, self.sample.threshold)

    def add(self, batch: EdgeBatch) -> None:
        self.sample.add(batch, edge_uniforms(batch.u, batch.v, self.key))

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, {PILOT: self.sample.peak})


class Round(Collector):
    """Samples nodes, then edges between them, and keeps a linear counter beside the sample.

    Rounds come in pairs with antithetic variates: where the first draws x, the second takes 1 - x.
    Each is unbiased, but they overlap as little as they can, so their errors partly cancel.
    """

    def __init__(self, design: Design, choice: int, seed: int, number: int) -> None:
        self.design, self.rates = design, design.rates(choice)
        self.sample = BottomKSample(design.capacity)
        kind = NetCounter if design.deletions else LinearCounter
        self._counter: LinearCounter | NetCounter | None = kind(
            design.counter_entries, derive_seed(seed, COUNTER, number)
        )
        self._final_marks: Total | None = None
        expected = float(design.thresholds[choice])
        self._ceiling = _HEADROOM * expected if BALANCES[choice] else np.inf
        pair, self._flip = number // 2, float(number % 2)
        self._node_key = derive_seed(seed, "nodes", pair)
        self._edge_key = derive_seed(seed, "edges", pair)
        self._entries = {
            "hubs": design.table.hubs,
            COUNTER: design.counter_entries,
            "top": design.ranking_entries,
        }

    @property
    def threshold(self) -> float:
        """The priority below which an edge is in the sample."""
        return min(self._ceiling, self.sample.threshold)

    def add(self, batch: EdgeBatch) -> None:
        edges = batch.u, batch.v, self.classes(batch.u), self.classes(batch.v)
        kept, weight, marks = self.rates
        likely, made = _screen(*edges, weight, marks, self._edge_key, self._flip, self.threshold)
        if isinstance(self._counter, NetCounter):
            self._counter.add(batch, made)
        elif self._counter:
            # Deleting an edge that was never there does no harm, and a window does that often.
            self._counter.add(
                batch.u, batch.v, made if batch.present is None else made * batch.present
            )
        rows, keys = np.flatnonzero(likely), (self._node_key, self._edge_key)
        self.sample.add(batch, _priorities(*edges, rows, kept, weight, *keys, self._flip))

    def measured_marks(self) -> Total | None:
        """Return the counter's total of marks, or None if it is missing or deletions spoilt it."""
        many = self.sample.deletions > _STRAY_DELETIONS * len(self.sample) ** 0.5
        if many and not self.design.deletions:
            return None
        return self._counter.total() if self._counter else self._final_marks

    def free_counter(self) -> None:
        """Stop counting marks. Keep their total, and give the counter's memory back."""
        self._final_marks, self._counter = self.measured_marks(), None

    def to_arrays(self) -> Arrays:
        if isinstance(self._counter, NetCounter):
            return self.sample.to_arrays() | nest(COUNTER, self._counter.to_arrays())
        words = self._counter.words.copy() if self._counter else np.empty(0, np.uint64)
        return self.sample.to_arrays() | {COUNTER: words}

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)
        if isinstance(self._counter, NetCounter):
            self._counter.merge(unnest(COUNTER, arrays))
        elif self._counter and len(arrays[COUNTER]):
            self._counter.merge(arrays[COUNTER])
        else:
            self._counter = None

    def space(self) -> Space:
        samples = {"round": self.sample.peak} | self._entries
        size = self.sample.nbytes + self.design.table.entries.nbytes
        size += _BYTES_PER_CANDIDATE * samples["top"]
        size += samples.get(COUNTER, 0) * BITS_PER_ENTRY // 8
        return Space(sum(samples.values()), size, samples)

    def take_counter_entries(self) -> int:
        """Return the freed counter's share of the budget, and stop reporting it as used."""
        return self._entries.pop(COUNTER)

    def classes(self, nodes: Ids) -> Bytes:
        """Return each node's degree class."""
        return self.design.table.look_up(nodes)

    def keeps(self, nodes: Ids) -> Flags:
        """Return, for each node, whether this round's node sampling keeps it."""
        variates = np.abs(self._flip - node_uniforms(nodes, self._node_key))
        return variates <= self.rates.node_probability[self.classes(nodes)]

    def edge_probability(self, pairs: ClassPairs) -> Floats:
        """Return the probability of an edge between kept nodes of each pair of classes."""
        return np.minimum(1, self.threshold * pairs.product(self.rates.weight))


@kernel
def _screen(
    u: Ids,
    v: Ids,
    class_u: Bytes,
    class_v: Bytes,
    weight: Floats,
    marks: Floats,
    key: np.uint64,
    flip: float,
    threshold: float,
) -> tuple[Flags, Bytes]:
    """Return whether each edge's priority is below the threshold, and its randomly rounded marks.

    Every record passes through here, so it takes one hash and no branch.
    """
    likely, made = np.empty(len(u), np.bool_), np.empty(len(u), np.uint8)
    for i in range(len(u)):
        a, b = class_u[i], class_v[i]
        likely[i] = abs(flip - edge_uniform(u[i], v[i], key)) < threshold * weight[a] * weight[b]
        rounding = np.int64(edge_hash(u[i], v[i], key) & _LOW_HALF) * 2.0**-32
        made[i] = np.int32(min(marks[a] * marks[b], MAX_MARKS) + abs(flip - rounding))
    return likely, made


@kernel
def _priorities(
    u: Ids,
    v: Ids,
    class_u: Bytes,
    class_v: Bytes,
    rows: Ints,
    node_probability: Floats,
    weight: Floats,
    node_key: np.uint64,
    edge_key: np.uint64,
    flip: float,
) -> Floats:
    """Return each edge's variate over its weight, or inf unless in `rows` with both ends kept."""
    priority = np.full(len(u), np.inf)
    for i in rows:
        a, b = class_u[i], class_v[i]
        kept = abs(flip - node_uniform(u[i], node_key)) <= node_probability[a]
        if kept & (abs(flip - node_uniform(v[i], node_key)) <= node_probability[b]):
            priority[i] = abs(flip - edge_uniform(u[i], v[i], edge_key)) / (weight[a] * weight[b])
    return priority
