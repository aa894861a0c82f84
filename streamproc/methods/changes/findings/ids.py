"""Gives each finding an id that stays the same for as long as the finding lasts."""

import numpy as np

from streamproc.graph.arrays import Array
from streamproc.graph.hashing import node_id
from streamproc.methods.changes.findings.anomalies import Anomaly
from streamproc.methods.changes.groups import DenseGroup

_HUBS_KEPT, _MAX_ROWS = 50, 20_000
_ROW = np.dtype([("hub", "<u8"), ("id", "<u8"), ("first_seen", "<i8"), ("last_seen", "<i8")])


class FindingIds:
    """Remembers the hubs of recent findings. An anomaly with one of those hubs inherits its id."""

    def __init__(self, retention: int) -> None:
        """A hub is remembered for `retention` milliseconds after its finding was last seen."""
        self._retention = retention
        self.rows: Array = np.empty(0, _ROW)
        """A row for each remembered hub, the newest first."""
        self.issued = 0
        """The number of ids that this object has issued."""

    def assign(self, anomalies: list[Anomaly], end: int) -> list[Anomaly]:
        """Return the anomalies of the window that ends at `end`, with their ids."""
        known = self.rows[self.rows["last_seen"] >= end - self._retention]
        named, rows = list(anomalies), []
        # An id goes to one anomaly alone, and a shared hub is the better claim to it.
        claims = [not np.isin(known["hub"], a.hosts.hubs).any() for a in anomalies]
        for at in np.argsort(claims, kind="stable").tolist():
            hubs = anomalies[at].hosts.hubs
            if len(earlier := _continued(known, anomalies[at].hosts)):
                _, number, first_seen, _ = earlier[earlier["first_seen"].argmin()].tolist()
            else:
                number, first_seen = node_id(f"{end}/{hubs.min()}"), end
                self.issued += 1
            own, current = known["id"] == number, np.isin(known["hub"], hubs)
            kept = np.concatenate([hubs, known["hub"][own & ~current]])[:_HUBS_KEPT].tolist()
            rows += [(hub, number, first_seen, end) for hub in kept]
            known = known[~own & ~current]
            named[at] = anomalies[at]._replace(id=number, first_seen=first_seen)
        self.rows = np.concatenate([np.array(rows, _ROW), known])[:_MAX_ROWS]
        return named


def _continued(known: Array, hosts: DenseGroup) -> Array:
    """Return the rows of the earlier findings that these hosts continue.

    They share a hub, or else two of a finding's hubs are now members: as a block fades, its late
    members can be the only hosts that still surprise.
    """
    shared: Array = known[np.isin(known["hub"], hosts.hubs)]
    if len(shared):
        return shared
    swapped: Array = known[np.isin(known["hub"], hosts.members)]
    ids, counts = np.unique(swapped["id"], return_counts=True)
    return swapped[np.isin(swapped["id"], ids[counts >= 2])] if len(hosts.hubs) >= 2 else shared
