"""The nodes on the most four-cycles, averaged over the sampling passes, called *rounds*."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Flags, Floats, Ids
from streamproc.graph.memory import blocks
from streamproc.graph.selection import largest

CANDIDATES_PER_PLACE = 4
"""More lets a node recover from an unlucky round, and takes entries from the sample."""


class Ranking(NamedTuple):
    """Candidates with their mean count over the rounds that measured them."""

    ids: Ids
    counts: Floats
    weights: Floats
    """The summed weight of those rounds."""

    @classmethod
    def empty(cls) -> "Ranking":
        return cls(np.empty(0, np.uint64), np.empty(0), np.empty(0))

    def updated(self, ids: Ids, counts: Floats, kept: Flags, weight: float, size: int) -> "Ranking":
        """Return the best `size` nodes after averaging in a round's `counts` for `ids` at `weight`.

        `kept` marks the present candidates that the round sampled: if not in `ids`, they counted 0.
        """
        wanted = np.zeros(len(ids), np.bool_)
        for rows in blocks(len(ids)):
            wanted[rows] = np.isin(ids[rows], self.ids)
        wanted[largest(counts, size)] = True
        nodes = np.union1d(self.ids, ids[wanted])
        old, new = np.searchsorted(nodes, self.ids), np.searchsorted(nodes, ids[wanted])
        sums, weights = np.zeros(len(nodes)), np.full(len(nodes), weight)
        sums[old], weights[old] = self.counts * self.weights, self.weights + weight * kept
        sums[new] += weight * counts[wanted]
        best = np.argsort(-sums / weights, kind="stable")[:size]
        return Ranking(nodes[best], (sums / weights)[best], weights[best])
