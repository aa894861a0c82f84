"""Catches nodes that become hubs after the rates were learnt, such as a botnet's controllers.

The *round* (`main`) is a sample of the whole graph that keeps nodes by their guessed degrees, so it
would miss most cycles of a new hub. The guesses come from the *pilot*, a uniform edge sample. The
*tail* is the records that came after the round's pass, and the *watch* samples their edges. A
*suspect* is a node with far more edges in the tail than its guessed degree.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Flags, Floats, Ids, Ints
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import distinct_rows
from streamproc.methods.contract import Space
from streamproc.methods.guided.sampling.collectors import Round, UniformEdges
from streamproc.methods.guided.sampling.degrees import class_degrees, degree_at_most

_GROWTH = 4
"""A suspect has this many times its guessed degree, in the tail alone. Less would
spend the watch on ordinary nodes whose edges are merely seen again."""
_HEAVY = 0.05
"""A suspect's least degree, in units of √cycles. A dozen nodes below it add only a few percent."""
_KNOWN_HUB = 1 / 2000
"""A node that had this share of the edges is sampled well enough by the round."""
_SURE_HITS = 2
"""A pilot surely finds a node whose expected hits are this multiple of the least for a hub."""
_MIN_SUSPECTS, _ENTRIES_PER_SUSPECT = 12, 20
"""How many suspects are followed. More catches larger groups, and samples each more thinly."""


class Watched(NamedTuple):
    """The sampled edges of the tail that have a suspect at an end."""

    u: Ids
    v: Ids
    in_focus: Flags
    """Whether each edge is in the focus sample. `rates` are the tail's and the focus's."""
    rates: tuple[float, float]
    suspects: Ids


class Watch:
    """Finds suspects in a uniform sample of the tail, and samples their later edges apart.

    That second sample is the *focus*. Each batch is also searched whole, which catches a burst
    however long the tail has grown.
    """

    def __init__(
        self, main: Round, entries: int, key: np.uint64, count: float, edges: float
    ) -> None:
        self._main = main
        self._max_suspects = max(_MIN_SUSPECTS, entries // _ENTRIES_PER_SUSPECT)
        capacity = (entries - self._max_suspects) // 2
        # With one key, the likelier of the two samples holds all that the other does.
        self._tail, self._focus = UniformEdges(capacity, key), UniformEdges(capacity, key)
        self._least_degree = _HEAVY * count**0.5
        self._largest_guess = max(main.design.floor, _KNOWN_HUB * edges)
        self._suspects: Ids = np.empty(0, np.uint64)
        self._degrees: Floats = np.empty(0)
        self._unsearched = 0

    def __len__(self) -> int:
        return len(self._tail.sample) + len(self._focus.sample)

    def add(self, batch: EdgeBatch) -> None:
        """Look for suspects in the batch, then add it to the tail's sample and to the focus."""
        present = np.ones(len(batch), bool) if batch.present is None else batch.present
        u, v = batch.u[present], batch.v[present]
        distinct = distinct_rows(u, v)
        self._search(u[distinct], v[distinct], 1.0)
        self._tail.add(batch)
        self._focus.add(batch.take(touching(batch.u, batch.v, self._suspects) | ~present))
        self._unsearched += len(batch)
        if self._unsearched > self._tail.sample.capacity:
            self._search_tail()

    def expire(self, before: int) -> None:
        self._tail.sample.expire(before)
        self._focus.sample.expire(before)

    def review(self) -> Watched:
        """Bring the suspects up to date, and return the edges held at them."""
        self._search_tail()
        tail, focus = self._tail.sample.edges(), self._focus.sample.edges()
        u, v = np.concatenate([focus, tail], axis=1)
        rates = self._tail.rate, max(self._focus.rate, self._tail.rate)
        rows = distinct_rows(u, v)
        rows = rows[touching(u[rows], v[rows], self._suspects)]
        return Watched(u[rows], v[rows], rows < len(focus.u), rates, self._suspects)

    def growth(self, pilot_rate: float) -> float:
        """Return how far a node may have grown unseen: at 1 it would be a hub that matters.

        That is the most degree that a node may have gained, divided by the least gain that would
        change the four-cycle count and show in a pilot of this rate. A suspect gives inf.
        """
        self._search_tail()
        if len(self._suspects):
            return np.inf
        _, hits, guess = self._degrees_in(*self._tail.sample.edges())
        rate, design = self._tail.rate, self._main.design
        gained = (degree_at_most(hits.astype(float), rate) - guess)[guess <= self._largest_guess]
        limit = max(_SURE_HITS * design.hub_hits / pilot_rate, self._least_degree)
        return float(gained.max(initial=1 / rate - 1) / limit)

    def _degrees_in(self, u: Ids, v: Ids) -> tuple[Ids, Ints, Floats]:
        """Return the nodes of these edges, their degrees among them, and the design's guesses."""
        nodes, hits = np.unique(np.concatenate([u, v]), return_counts=True)
        return nodes, hits, class_degrees(self._main.design.floor)[self._main.classes(nodes)]

    def space(self) -> Space:
        samples = self._tail.sample, self._focus.sample
        entries = len(self._suspects) + sum(sample.peak for sample in samples)
        size = 16 * len(self._suspects) + sum(sample.nbytes for sample in samples)
        return Space(entries, size, {"watch": entries})

    def _search_tail(self) -> None:
        self._search(*self._tail.sample.edges(), self._tail.rate)
        self._unsearched = 0

    def _search(self, u: Ids, v: Ids, rate: float) -> None:
        """Add the suspects among edges sampled at `rate`, keeping only those of highest degree."""
        nodes, hits, guess = self._degrees_in(u, v)
        # The root of a Poisson count has a deviation of 1/2, so this asks for four of them.
        found = np.sqrt(hits) > np.sqrt(rate * guess) + 2
        found &= hits / rate >= np.maximum(_GROWTH * guess, self._least_degree)
        found &= guess <= self._largest_guess
        nodes = np.append(self._suspects, nodes[found])
        sizes = np.append(self._degrees, hits[found] / rate)
        order = np.argsort(-sizes, kind="stable")
        best = order[np.sort(np.unique(nodes[order], return_index=True)[1])][: self._max_suspects]
        self._suspects, self._degrees = nodes[best], sizes[best]


def touching(u: Ids, v: Ids, nodes: Ids) -> Flags:
    """Return whether each edge has one of the nodes at an end."""
    return np.isin(u, nodes) | np.isin(v, nodes)
