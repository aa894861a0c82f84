"""The paper's levels κ, with their sampling rates and heaviness thresholds.

T is the assumed number of four-cycles. A *level* k sets two node sampling rates, p1 ∝ 2^k and p2 ∝
2^-k. It stands for κ = 2^k·T^¼, and -k for its *mirror* √T/κ. A node sampled at p1 has *exponent*
k, one at p2 has -k, and an edge or wedge (two-edge path) has the sum over its nodes. Each is
*heavy* if it lies on more cycles than its *threshold*, which rises with the exponent and with 1/δ.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamproc.graph.arrays import Floats, Ints

MAX_EXPONENT = 63
EXPONENTS = np.r_[0 : MAX_EXPONENT + 1, -MAX_EXPONENT:0]
"""Every exponent, in the order that lets a negative one index a table made from this."""


@dataclass(frozen=True)
class Levels:
    """The levels for one value of T, and the rates and thresholds at each of them."""

    cycles: float
    """T: the number of four-cycles that the rates and thresholds are set for."""
    delta: float
    max_window: int | None = None
    """A cap on `window`. Without one, the window reaches from κ down to the paper's δ²κ."""

    @property
    def root(self) -> float:
        """T^¼, the lowest κ."""
        return math.sqrt(math.sqrt(self.cycles))

    @property
    def top(self) -> int:
        """The highest level, at which κ reaches √T."""
        return math.ceil(math.log2(self.root))

    @property
    def window(self) -> int:
        """How many levels below its own a cycle must be heavy at, to be counted at its own."""
        return min(self.max_window or round(-2 * math.log2(self.delta)), 2 * self.top)

    def queried_levels(self, level: int) -> range:
        """Return the levels at which heaviness is tested for a cycle sampled at `level`."""
        return range(max(level - self.window, -level), level + 1)

    def rate(self, amplification: float, exponent: Ints) -> Floats:
        """Return the node sampling rate at each exponent. `amplification` is a factor on all."""
        return np.minimum(1.0, amplification * 2.0**exponent / self.root)

    def node_threshold(self, exponent: Ints) -> Floats:
        return np.asarray(self.root**3 * 2.0**exponent / self.delta**1.5)

    def edge_threshold(self, exponent: Ints) -> Floats:
        return self.root**2 * 2.0**exponent / self.delta**2

    def wedge_threshold(self, exponent: Ints) -> Floats:
        return self.root * 2.0**exponent / self.delta
