"""Scores each host of a window against its own past and the network's usual level.

An edge is *new* if it was not seen in the baseline, the time before the window. A host has two
*figures*: its peers by new edges, and sqrt(2 × its four-cycles of new edges). A figure is *rising*
if it is OVER_OWN times the host's earlier maximum. The *usual level* is the median, over past
windows, of each window's largest rising figure: one for new hosts, and one for known ones. A rising
figure's *surprise* is its ratio to a threshold: a multiple of that level, at least FLOORS.
"""

from math import sqrt

import numpy as np

from streamproc.graph.arrays import Array, Flags, Floats, Ids, Ints
from streamproc.graph.memory import allocate, blocks
from streamproc.methods.changes.findings.figures import CYCLES, PEERS
from streamproc.methods.changes.findings.past import (
    HostHistory,
    Observation,
    Peaks,
    maximum_in,
    worth_keeping,
)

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
"""A host's four-cycle figure is routine up to this many times an earlier one."""
_MORE_HOSTS = 2
"""A far larger past period had over this many times as many hosts with such a cycle figure."""


class Scores:
    """Scores the hosts of the window that ends at `end`. Arrays have a column for each figure.

    Only flags are kept for every node. The rest is worked out for the few that are asked about.
    """

    def __init__(
        self, ids: Ids, figures: Floats, known: Flags, past: HostHistory, end: int
    ) -> None:
        self.figures, self.known, self._ids, self._past, self._end = figures, known, ids, past, end
        self._usual, usual_edges = past.usual(end)
        edges = float(figures[:, PEERS].sum()) / 2
        allowance = min(max(sqrt(edges / (_BUSY * max(usual_edges, 1))), 1), _MOST_ALLOWED)
        self._thresholds = np.maximum(OVER_USUAL * allowance * self._usual, FLOORS)
        self.rising, self.surprising = allocate(figures.shape, np.bool_), allocate(len(ids), bool)
        peaks, levels = Peaks.of(ids[:0], figures[:0]), np.zeros((2, 2))
        for rows in blocks(len(ids)):
            self.rising[rows] = figures[rows] >= OVER_OWN * self.own(rows)
            self.surprising[rows] = np.maximum(*self.surprise(rows).T) >= 1
            risen, kinds = figures[rows] * self.rising[rows], (~known[rows], known[rows])
            levels = np.maximum(levels, [[(f * kind).max() for f in risen.T] for kind in kinds])
            if (kept := worth_keeping(figures[rows])).any():
                peaks = peaks.joined(Peaks(ids[rows][kept], figures[rows][kept], peaks.dropped))
        self.observation = Observation(peaks, levels, edges)
        """What the window adds to the hosts' past."""

    def own(self, nodes: Ints | slice) -> Array:
        """Return each node's largest earlier figures, or zeros if its present ones are tiny."""
        kept = worth_keeping(self.figures[nodes])
        own, ids, known = np.zeros((len(kept), 2), np.float32), self._ids[nodes], self.known[nodes]
        own[kept] = self._past.own_maximum(ids[kept], known[kept], self._end)
        return own

    def surprise(self, nodes: Ints | slice) -> Floats:
        """Return each node's two surprises, with 0 for a figure that is not rising."""
        thresholds = self._thresholds.take(self.known[nodes], axis=0)
        surprise: Floats = self.figures[nodes] * self.rising[nodes] / thresholds
        return surprise

    def highest(self, nodes: Ints) -> Floats:
        """Return the higher of each node's two surprises."""
        highest = allocate(len(nodes), float)
        for rows in blocks(len(nodes)):
            highest[rows] = np.maximum(*self.surprise(nodes[rows]).T)
        return highest

    def usual(self, node: int) -> Floats:
        """Return the usual level of each figure, for known hosts or new ones as the node is."""
        usual: Floats = self._usual[int(self.known[node])]
        return usual

    def is_routine(self, peers: Ints) -> bool:
        """Return whether most of these hosts have been on about as many new four-cycles before.

        That is how a CDN looks, or IPv6 clients that change address. A host needs one past period
        (a table of the history) in which its cycle figure reached its present one over _ROUTINE. It
        needs two if they were far larger, both in its figure and in the number of such hosts. So
        one huge burst, such as a new service for everyone, does not hide the next week's botnets.
        """
        routine, tables = 0, self._past.earlier_tables(self._end)
        for rows in blocks(len(peers)):
            hosts = peers[rows][self.figures[peers[rows], CYCLES] > 0]
            if not len(hosts):
                continue
            now, ids, known = self.figures[hosts, CYCLES], self._ids[hosts], self.known[hosts]
            typical, precedents = np.median(now), np.zeros(len(hosts), int)
            for table in tables:
                then = maximum_in([table], ids, known)[:, CYCLES]
                crowd = np.count_nonzero(_ROUTINE * table.figures[:, CYCLES] >= typical)
                alike = (then <= _ROUTINE * now) | (crowd <= _MORE_HOSTS * len(peers))
                precedents += (_ROUTINE * then >= now) * (1 + alike)
            routine += int(np.count_nonzero(precedents >= 2))
        return 2 * routine > len(peers)
