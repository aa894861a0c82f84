"""What the guided method keeps of a pass: a uniform survey first, then one sample per round."""

import numpy as np

from streamproc.graph.arrays import Array, Bytes, Flags, Floats, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import edge_coin, edge_coins, edge_hash, node_coin, node_coins, salt
from streamproc.graph.jit import kernel
from streamproc.methods.contract import Arrays, Collector, Space
from streamproc.methods.guided.design import Design
from streamproc.methods.guided.hubs import levels_of
from streamproc.methods.guided.tally import BITS_PER_ENTRY, empty_tally, mark
from streamproc.methods.sample import EdgeSample


class Survey(Collector):
    """Holds every edge with the same probability, which is 1 while the graph fits."""

    def __init__(self, capacity: int, key: np.uint64) -> None:
        self.sample, self._key = EdgeSample(capacity), key

    @property
    def rate(self) -> float:
        return min(1.0, self.sample.threshold)

    def add(self, batch: EdgeBatch) -> None:
        self.sample.add(batch, edge_coins(batch.u, batch.v, self._key))

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays()

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)

    def space(self) -> Space:
        return Space(self.sample.peak, self.sample.nbytes, {"survey": self.sample.peak})


class Round(Collector):
    """Samples nodes, then edges between them, and keeps a tally beside the sample.

    Rounds come in pairs with mirrored coins, c and 1 - c. Each is a fair sample, but the two
    overlap as little as they can, so their errors partly cancel.
    """

    def __init__(self, design: Design, mix: int, seed: int, number: int) -> None:
        self.design, self.rates = design, design.rates(mix)
        self.sample = EdgeSample(design.capacity)
        self.tally = empty_tally(design.tally_entries)
        """Empty once an edge has been deleted, as marks cannot be taken back."""
        pair, self._mirrored = divmod(number, 2)
        self._keys = np.array(
            [salt(seed, "nodes", pair), salt(seed, "edges", pair), salt(seed, "tally", number)]
        )
        self._entries = {"hubs": design.hubs, "tally": design.tally_entries, "top": design.carried}

    def add(self, batch: EdgeBatch) -> None:
        if len(self.tally) and batch.present is not None:
            # Deleting an edge that was never there does no harm, and a window does that often.
            self._offer(batch.take(batch.present), self.tally)
            held = len(self.sample)
            self._offer(batch, empty_tally(0))
            if len(self.sample) < held:
                self.tally = empty_tally(0)
        else:
            self._offer(batch, self.tally)

    def to_arrays(self) -> Arrays:
        return self.sample.to_arrays() | {"tally": self.tally.copy()}

    def merge(self, arrays: Arrays) -> None:
        self.sample.merge(arrays)
        both = len(self.tally) and len(arrays["tally"])
        self.tally = self.tally | arrays["tally"] if both else empty_tally(0)

    def space(self) -> Space:
        samples = {"round": self.sample.peak} | self._entries
        size = self.sample.nbytes + self.design.table.nbytes + 24 * samples["top"]
        size += samples.get("tally", 0) * BITS_PER_ENTRY // 8
        return Space(sum(samples.values()), size, samples)

    def drop_tally(self) -> int:
        """Stop tallying, and return the entries of the budget that this frees."""
        self.tally = empty_tally(0)
        return self._entries.pop("tally")

    def levels(self, nodes: Ids) -> Bytes:
        return levels_of(self.design.table, nodes)

    def keeps(self, nodes: Ids) -> Flags:
        """Whether each node is among those that this round keeps."""
        coins = np.abs(self._mirrored - node_coins(nodes, self._keys[0]))
        return coins <= self.rates.keep[self.levels(nodes)]

    def coins(self, levels: Bytes) -> Floats:
        """The probability of edges between kept nodes, from their ends' levels, shaped (m, 2)."""
        lean = self.rates.lean
        coins: Floats = np.minimum(
            1, self.sample.threshold * lean[levels[:, 0]] * lean[levels[:, 1]]
        )
        return coins

    def _offer(self, batch: EdgeBatch, tally: Ids) -> None:
        levels = self.levels(batch.u), self.levels(batch.v)
        u, v, keep, lean, marks = batch.u, batch.v, *self.rates
        if len(tally):
            _mark_edges(u, v, *levels, marks, self._keys[2], tally)
        flip = float(self._mirrored)
        self.sample.add(batch, _priorities(u, v, *levels, keep, lean, self._keys, flip))


@kernel
def _priorities(
    u: Ids, v: Ids, at_u: Bytes, at_v: Bytes, keep: Floats, lean: Floats, keys: Ids, flip: float
) -> Floats:
    """Each edge's coin over its weight, or infinity unless both its nodes are kept."""
    node_key, edge_key = keys[0], keys[1]
    priority = np.empty(len(u))
    for i in range(len(u)):
        kept = abs(flip - node_coin(u[i], node_key)) <= keep[at_u[i]]
        kept &= abs(flip - node_coin(v[i], node_key)) <= keep[at_v[i]]
        coin = abs(flip - edge_coin(u[i], v[i], edge_key))
        priority[i] = coin / (lean[at_u[i]] * lean[at_v[i]]) if kept else np.inf
    return priority


@kernel
def _mark_edges(
    u: Ids, v: Ids, at_u: Bytes, at_v: Bytes, marks: Floats, key: np.uint64, tally: Array
) -> None:
    for i in range(len(u)):
        mark(tally, edge_hash(u[i], v[i], key), marks[at_u[i]] * marks[at_v[i]])
