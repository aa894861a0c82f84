"""Scores each host of a window against its own past and the network's usual level."""

from typing import NamedTuple

import numpy as np

from streamproc.graph.arrays import Flags, Floats, Ids, Ints
from streamproc.methods.changes.findings.figures import CYCLES
from streamproc.methods.changes.findings.past import HostHistory, Observation, Peaks, worth_keeping

OVER_OWN = 4
"""A figure is rising if it is at least so many times the host's own maximum."""
OVER_USUAL = 4
"""A rising figure is surprising if it is so many times the usual level, and reaches its floor."""
FLOORS = np.array([40, 24])
_ROUTINE = 1.5
"""A host's four-cycle figure is routine up to so many times its own maximum."""


class Scores(NamedTuple):
    """Arrays with a row for each node of a graph, and a column for each figure."""

    figures: Floats
    own: Floats
    usual: Floats
    """The usual level among new hosts, or among known ones, whichever the node is."""
    rising: Flags
    surprise: Floats
    """A rising figure over its threshold. From 1 on, the host belongs to a finding."""

    def is_routine(self, peers: Ints) -> bool:
        """Whether most of these hosts have been on as many new four-cycles before.

        That is how a CDN looks, or IPv6 clients that change address.
        """
        now, before = self.figures[peers, CYCLES], self.own[peers, CYCLES]
        return bool(2 * np.count_nonzero((now > 0) & (now <= _ROUTINE * before)) > len(peers))


def score(
    nodes: Ids, figures: Floats, known: Flags, past: HostHistory, end: int
) -> tuple[Scores, Observation]:
    """Score the hosts of the window that ends at `end`, and return what it adds to the past."""
    kept = worth_keeping(figures)
    own = np.zeros_like(figures)
    own[kept] = past.own_maximum(nodes[kept], known[kept], end)
    rising = figures >= OVER_OWN * own
    risen = figures * rising
    usual = past.usual()[known.astype(np.intp)]
    surprise = risen / np.maximum(OVER_USUAL * usual, FLOORS)
    levels = np.stack([risen[kind].max(axis=0, initial=0) for kind in (~known, known)])
    seen = Observation(Peaks.of(nodes[kept], figures[kept]), levels)
    return Scores(figures, own, usual, rising, surprise), seen
