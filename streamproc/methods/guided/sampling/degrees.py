"""Degree guesses from the pilot sample: one for each hub, and one floor for all other nodes.

The *pilot* is a uniform edge sample, a node's *hits* are its edges in it, and a *hub* has many. A
guess is stored as a *degree class*: class j stands for floor · 2^(j/8), so class 0 is the floor. A
wrong guess costs accuracy, but cannot bias an estimate.
"""

from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Bytes, Floats, Indices
from streamproc.graph.memory import allocate, blocks
from streamproc.graph.numbering import gather, tally

CLASSES = 256
_CLASSES_PER_OCTAVE = 8
"""Guesses 9% apart, which is finer than the pilot can tell, and one byte spans 32 octaves."""
_FLOOR_MARGIN = 1.6
"""The floor is this multiple of the mean degree at an edge's end that is no hub. More protects
against hubs that the pilot missed, and takes from those it found. Set by benchmarks.accuracy."""


class DegreeScale(NamedTuple):
    """Turns a node's hits, the number of its edges in a sample of this `rate`, into a class."""

    rate: float
    hub_hits: int
    """The least number of hits that makes a node a hub."""
    floor: float

    @classmethod
    def fit(cls, hits: Indices, rate: float, max_hubs: int) -> Self:
        """Return a scale with at most `max_hubs` hubs, and a floor fitted to the other nodes."""
        nodes_by_hits = tally(hits, int(hits.max(initial=0)) + 1)
        values = np.flatnonzero(nodes_by_hits)  # far fewer than the largest, for a star
        nodes = nodes_by_hits[values]
        too_common = np.cumsum(nodes[::-1])[::-1] > max_hubs
        hub_hits = max(2, int(values[too_common].max(initial=0)) + 1)
        ordinary_hits = values[values < hub_hits]
        ends = nodes[: len(ordinary_hits)] * ordinary_hits
        other_hits_at_an_end = float((ends * (ordinary_hits - 1)).sum() / max(ends.sum(), 1))
        return cls(rate, hub_hits, _FLOOR_MARGIN * (1 + other_hits_at_an_end / rate))

    def classes(self, hits: Indices, less: int = 0) -> Bytes:
        """Return each node's degree class, after taking `less` from its hits."""
        by_hits = allocate(int(hits.max(initial=0)) + 1, np.uint8)
        # The first hit only shows that the node exists, so it stands for no more than the floor.
        first = min(self.floor, 1 / self.rate)
        for rows in blocks(len(by_hits)):
            possible = np.arange(rows.start, rows.stop) - less
            guess = np.maximum((possible - 1) / self.rate + first, self.floor)
            steps = np.rint(_CLASSES_PER_OCTAVE * np.log2(guess / self.floor)).clip(0, CLASSES - 1)
            by_hits[rows] = np.where(possible >= self.hub_hits, steps, 0)
        return gather(by_hits, hits)


def degree_at_most(hits: Floats | float, rate: float) -> Floats:
    """Return a likely upper bound on a node's degree, from its hits in a sample of this rate."""
    # The root of a Poisson count has a deviation of 1/2, so this allows two of them.
    at_most: Floats = (np.sqrt(hits) + (1 - rate) ** 0.5) ** 2 / rate
    return at_most


def class_degrees(floor: float) -> Floats:
    """Return the degree that each class stands for."""
    return floor * np.exp2(np.arange(CLASSES) / _CLASSES_PER_OCTAVE)
