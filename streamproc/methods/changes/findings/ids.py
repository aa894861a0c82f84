"""Gives a finding an id that it keeps for as long as it goes on."""

import numpy as np

from streamproc.graph.arrays import Array
from streamproc.graph.hashing import node_id
from streamproc.methods.changes.findings.anomalies import Anomaly

_HUBS_KEPT, _MAX_ROWS = 50, 20_000
_ROW = np.dtype([("hub", "<u8"), ("id", "<u8"), ("first_seen", "<i8"), ("last_seen", "<i8")])


class FindingIds:
    """Remembers the hubs of recent findings. An anomaly with one of them goes on with its id."""

    def __init__(self, patience: int) -> None:
        """A hub is remembered for `patience` milliseconds after its finding was last seen."""
        self._patience = patience
        self.rows: Array = np.empty(0, _ROW)
        """The newest first."""
        self.issued = 0
        """How many ids this object has made."""

    def assign(self, anomalies: list[Anomaly], end: int) -> list[Anomaly]:
        """Return the anomalies of the window that ends at `end`, with their ids."""
        known = self.rows[self.rows["last_seen"] >= end - self._patience]
        named, rows = [], []
        for anomaly in anomalies:
            hubs = anomaly.hosts.hubs
            earlier = known[np.isin(known["hub"], hubs)]
            if len(earlier):
                _, number, first_seen, _ = earlier[earlier["first_seen"].argmin()].tolist()
            else:
                number, first_seen = node_id(f"{end}/{hubs.min()}"), end
                self.issued += 1
            # An id goes to one anomaly alone, and a hub leads to one id.
            own = known["id"] == number
            had = known["hub"][own & ~np.isin(known["hub"], hubs)]
            known = known[~own & ~np.isin(known["hub"], hubs)]
            kept = np.concatenate([hubs, had])[:_HUBS_KEPT].tolist()
            rows += [(hub, number, first_seen, end) for hub in kept]
            named.append(anomaly._replace(id=number, first_seen=first_seen))
        self.rows = np.concatenate([np.array(rows, _ROW), known])[:_MAX_ROWS]
        return named
