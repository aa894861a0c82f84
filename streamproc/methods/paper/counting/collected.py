"""What one copy of counting, an independent run, carries from one pass to the next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamproc.graph.arrays import Arrays
from streamproc.methods.paper.sampling.edge_sets import SAMPLES
from streamproc.methods.paper.sampling.stored import Stored


@dataclass(frozen=True)
class Collected:
    """A copy's stored edges and settings after the passes so far."""

    stored: Stored
    amplification: float
    replicates: int
    """How many samples, each good for one estimate, fit the copy's space. 0 drops the copy."""
    sizes: dict[str, int]
    """The number of stored edges in each sample."""
    edges: float
    """The estimated number of edges in the graph."""
    whole: bool
    """Whether every edge of the graph is stored."""
    split_edges: int
    passes: int = 1

    def dropped(self) -> Self:
        """Return this copy with no edges and no replicates."""
        nothing = Stored(self.stored.u[:0].copy(), self.stored.v[:0].copy())
        return replace(self, stored=nothing, replicates=0, sizes=dict.fromkeys(SAMPLES, 0))

    def to_arrays(self) -> Arrays:
        counts = self.replicates, self.whole, self.split_edges, self.passes
        return {
            "u": self.stored.u,
            "v": self.stored.v,
            "sizes": np.array([self.sizes[name] for name in SAMPLES], np.int64),
            "measures": np.array([self.amplification, self.edges]),
            "counts": np.array(counts, np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        amplification, edges = arrays["measures"].tolist()
        count, whole, split_edges, passes = arrays["counts"].tolist()
        stored = Stored(np.array(arrays["u"]), np.array(arrays["v"]))
        sizes = dict(zip(SAMPLES, arrays["sizes"].tolist(), strict=True))
        return cls(stored, amplification, count, sizes, edges, bool(whole), split_edges, passes)
