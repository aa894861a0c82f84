"""Scores each host of a window against its own past and the network's usual level."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Array, Flags, Floats, Ids, Ints
from streamproc.graph.memory import allocate, blocks
from streamproc.methods.changes.findings.figures import CYCLES, PEERS
from streamproc.methods.changes.findings.past import HostHistory, Observation, Peaks, worth_keeping

OVER_OWN = 4
"""A figure is rising if it is at least this many times the host's own maximum."""
OVER_USUAL = 4
"""A rising figure is surprising if it is this many times the usual level, and reaches its floor."""
FLOORS = np.array([40, 24])
"""The least peer figure and the least cycle figure that can be surprising."""
_BUSY, _MOST_ALLOWED = 1.5, 2
"""When the whole network is busy, its busiest host is busier too. From this multiple of the usual
number of new edges on, the usual level grows with their square root, up to this factor."""
_ROUTINE = 1.5
"""A host's four-cycle figure is routine up to this many times its own maximum."""


class Scores(NamedTuple):
    """The scores of a window's hosts, with a row for each node and a column for each figure."""

    figures: Floats
    own: Array
    """The host's own maximum in earlier windows."""
    rising: Flags
    surprise: Floats
    """A rising figure divided by its threshold. At 1 or more, the host is surprising."""
    known: Flags
    levels: Floats
    """The usual levels, which are not by node: a row for new hosts, and a row for known ones."""

    def usual(self, node: int) -> Floats:
        """Return the usual level among new hosts, or among known ones, whichever the node is."""
        usual: Floats = self.levels[int(self.known[node])]
        return usual

    def is_routine(self, peers: Ints) -> bool:
        """Return whether most of these hosts have been on about as many new four-cycles before.

        That is how a CDN looks, or IPv6 clients that change address.
        """
        now, before = self.figures[peers, CYCLES], self.own[peers, CYCLES]
        return bool(
            2 * np.count_nonzero((now > 0) & (now <= _ROUTINE * before.astype(float))) > len(peers)
        )


def score(
    nodes: Ids, figures: Floats, known: Flags, past: HostHistory, end: int
) -> tuple[Scores, Observation]:
    """Score the hosts of the window that ends at `end`, and return what it adds to the past."""
    kept = worth_keeping(figures)
    peaks, (usual, usual_edges) = Peaks.of(nodes[kept], figures[kept]), past.usual()
    own, rising = allocate(figures.shape, np.float32), allocate(figures.shape, np.bool_)
    scores = Scores(figures, own, rising, allocate(figures.shape, float), known, usual)
    edges = float(figures[:, PEERS].sum()) / 2
    allowance = min(max(sqrt(edges / (_BUSY * max(usual_edges, 1))), 1), _MOST_ALLOWED)
    thresholds, levels = np.maximum(OVER_USUAL * allowance * usual, FLOORS), np.zeros((2, 2))
    for rows in blocks(len(nodes)):
        listed, is_known = rows.start + np.flatnonzero(kept[rows]), known[rows]
        own[listed] = past.own_maximum(nodes[listed], known[listed], end)
        rising[rows] = figures[rows] >= OVER_OWN * own[rows]
        risen = figures[rows] * rising[rows]
        scores.surprise[rows] = risen / thresholds[is_known.astype(np.intp)]
        highest = [[(column * kind).max() for column in risen.T] for kind in (~is_known, is_known)]
        levels = np.maximum(levels, highest)
    return scores, Observation(peaks, levels, edges)
