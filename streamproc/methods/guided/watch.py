"""Catches nodes that become hubs after the rates were learnt, such as a botnet's controllers.

A round keeps such a node only by luck, so it would miss nearly all of their cycles. The watch
sees the tail of the stream alone, which is small, and samples it without leaving nodes out.
"""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Flags, Floats, Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import edge_hashes
from streamproc.methods.contract import Space
from streamproc.methods.guided.collectors import Round, Survey
from streamproc.methods.guided.hubs import degrees

_GROWTH = 4
"""A suspect has this many times its guessed degree, in the tail alone."""
_HEAVY = 0.05
"""Times √T: below this degree, even a dozen nodes together add only a few percent."""
_KNOWN_HUB = 1 / 2000
"""A node that had this share of the edges is sampled well enough by the round."""
_MIN_SUSPECTS = 12


class Watched(NamedTuple):
    """Sampled tail edges at suspects, with the probability of each."""

    u: Ids
    v: Ids
    coin: Floats

    def take(self, rows: Array) -> "Watched":
        return Watched(self.u[rows], self.v[rows], self.coin[rows])


class Watch:
    """A uniform sample of the tail finds suspects, and a second holds their edges from then on.

    Each batch is also searched whole, which catches a burst however long the tail has grown.
    """

    def __init__(
        self, main: Round, entries: int, key: np.uint64, count: float, edges: float
    ) -> None:
        self._main = main
        self._max_suspects = max(_MIN_SUSPECTS, entries // 20)
        capacity = (entries - self._max_suspects) // 2
        # With one key, the likelier of the two samples holds all that the other does.
        self._tail, self._focus = Survey(capacity, key), Survey(capacity, key)
        self._least_degree = _HEAVY * count**0.5
        self._largest_guess = max(main.design.floor, _KNOWN_HUB * edges)
        self.suspects: Ids = np.empty(0, np.uint64)
        self._degrees: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self._tail.sample) + len(self._focus.sample)

    def add(self, batch: EdgeBatch) -> None:
        present = np.ones(len(batch), bool) if batch.present is None else batch.present
        u, v = batch.u[present], batch.v[present]
        distinct = np.unique(edge_hashes(u, v), return_index=True)[1]
        self._search(u[distinct], v[distinct], 1.0)
        self._tail.add(batch)
        self._focus.add(batch.take(self.touches(batch.u, batch.v) | ~present))

    def expire(self, before: int) -> None:
        self._tail.sample.expire(before)
        self._focus.sample.expire(before)

    def touches(self, u: Ids, v: Ids) -> Flags:
        """Whether each edge has a suspect at one end."""
        return np.isin(u, self.suspects) | np.isin(v, self.suspects)

    def review(self) -> Watched:
        """Look for suspects that grew slowly, and return the edges held at all suspects."""
        tail, focus = self._tail.sample.edges(), self._focus.sample.edges()
        self._search(*tail, self._tail.rate)
        u, v = np.concatenate([focus, tail], axis=1)
        rates = max(self._focus.rate, self._tail.rate), self._tail.rate
        coin = np.repeat(rates, [len(focus.u), len(tail.u)])
        rows = np.unique(edge_hashes(u, v), return_index=True)[1]
        return Watched(u, v, coin).take(rows[self.touches(u[rows], v[rows])])

    def space(self) -> Space:
        samples = self._tail.sample, self._focus.sample
        entries = len(self.suspects) + sum(sample.peak for sample in samples)
        size = 16 * len(self.suspects) + sum(sample.nbytes for sample in samples)
        return Space(entries, size, {"watch": entries})

    def _search(self, u: Ids, v: Ids, rate: float) -> None:
        """Find suspects among distinct edges sampled at this rate, and keep the largest."""
        nodes, hits = np.unique(np.concatenate([u, v]), return_counts=True)
        guess = degrees(self._main.design.floor)[self._main.levels(nodes)]
        # The root of a Poisson count has a deviation of 1/2, so this asks for four of them.
        found = np.sqrt(hits) > np.sqrt(rate * guess) + 2
        found &= hits / rate >= np.maximum(_GROWTH * guess, self._least_degree)
        found &= guess <= self._largest_guess
        nodes = np.append(self.suspects, nodes[found])
        sizes = np.append(self._degrees, hits[found] / rate)
        order = np.argsort(-sizes, kind="stable")
        best = order[np.sort(np.unique(nodes[order], return_index=True)[1])][: self._max_suspects]
        self.suspects, self._degrees = nodes[best], sizes[best]
