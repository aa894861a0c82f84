"""The independent repetitions, or *copies*, with which detection seeks one of T four-cycles."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamproc.methods.paper.profiles import DETECTION_MISS, Profile, detection_constants
from streamproc.methods.paper.sampling.edge_sets import main_amplification
from streamproc.methods.paper.sampling.node_sets import NodeSets
from streamproc.methods.paper.shares import disjoint_edges

CANDIDATES = [float(f"{digit}e{power}") for power in range(30) for digit in (1, 2, 5)]
"""The values of T that are tried when none is given."""


@dataclass(frozen=True)
class Search:
    """The independent copies of detection for one T, and their amplification."""

    copies: list[NodeSets]
    """Each copy's node sets. Their hashes ignore T, so a larger T samples a subset of the edges."""
    amplification: float
    """The factor in all sampling rates."""
    miss: float
    """The chance that one copy finds nothing among T cycles."""

    @classmethod
    def draw(cls, cycles: float, seed: int, profile: Profile, failure: float) -> Self:
        """Draw enough copies that all of them miss with probability at most `failure`."""
        levels, amplification = detection_constants(cycles, profile)
        count = math.ceil(math.log(failure) / math.log(DETECTION_MISS) - 1e-9) or 1
        copies = [NodeSets.draw(levels, seed, copy) for copy in range(count)]
        return cls(copies, amplification, DETECTION_MISS)

    @property
    def cycles(self) -> float:
        return self.copies[0].levels.cycles

    @property
    def rate(self) -> float:
        """The node sampling rate, amplification / T^¼, before any level scales or clips it."""
        return self.amplification / self.copies[0].levels.root

    @property
    def share(self) -> float:
        """The share of the edges that the copies are expected to store together."""
        return len(self.copies) * self.copy_share(self.amplification)

    def copy_share(self, amplification: float) -> float:
        """Return the share of the edges that one copy is expected to store. It is never 0."""
        least = main_amplification(self.copies[0], *disjoint_edges())
        return max(int(np.count_nonzero(least < amplification)), 1) / len(least)

    def exhaustive(self) -> Self:
        """Return a search with one copy that keeps every edge, and so cannot miss."""
        everything = 2 * self.copies[0].levels.root
        return replace(self, copies=self.copies[:1], amplification=everything, miss=0.0)
