"""Scores each host of a window against its own past and the network's usual level."""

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
"""An earlier event is far larger with this many times the hosts, and _ROUTINE times the figure."""


class Scores:
    """Scores the hosts of the window that ends at `end`. Arrays have a column for each figure.

    Only flags are kept for every node. The rest is worked out for the few that are asked about.
    """

    def __init__(
        self, ids: Ids, figures: Floats, known: Flags, past: HostHistory, end: int
    ) -> None:
        self.figures, self.known, self._ids, self._past, self._end = figures, known, ids, past, end
        self._usual, usual_edges = past.usual()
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
        """Return the hosts' own maxima in earlier windows, or 0 where they cannot matter."""
        kept = worth_keeping(self.figures[nodes])
        own, ids, known = np.zeros((len(kept), 2), np.float32), self._ids[nodes], self.known[nodes]
        own[kept] = self._past.own_maximum(ids[kept], known[kept], self._end)
        return own

    def surprise(self, nodes: Ints | slice) -> Floats:
        """Return rising figures divided by their thresholds. 1 or more makes a host surprising."""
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
        """Return the usual level among new hosts, or among known ones, whichever the node is."""
        usual: Floats = self._usual[int(self.known[node])]
        return usual

    def is_routine(self, peers: Ints) -> bool:
        """Return whether most of these hosts are used to being on so many new four-cycles.

        That is how a CDN looks, or IPv6 clients that change address. It takes one earlier event
        like this one, or two that are far larger. So a single far larger event, such as the first
        morning or a new service for everyone, does not hide the botnets of the week after.
        """
        routine, tables = 0, self._past.earlier_tables(self._end)
        for rows in blocks(len(peers)):
            hosts = peers[rows][self.figures[peers[rows], CYCLES] > 0]
            now, precedents = self.figures[hosts, CYCLES], np.zeros(len(hosts), int)
            for table in tables if len(hosts) else ():
                then = maximum_in([table], self._ids[hosts], self.known[hosts])[:, CYCLES]
                crowd = np.count_nonzero(_ROUTINE * table.figures[:, CYCLES] >= np.median(now))
                alike = (then <= _ROUTINE * now) | (crowd <= _MORE_HOSTS * len(peers))
                precedents += (_ROUTINE * then >= now) * (1 + alike)
            routine += int(np.count_nonzero(precedents >= 2))
        return 2 * routine > len(peers)
