"""Remembers each host's largest figures during the baseline, and the network's usual level.

A host's two figures measure its new peers and its new four-cycles in one window. A window's *level*
is its largest figure that rose far above its host's past, and the usual level is their median.
"""

from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Array, Arrays, Flags, Floats, Ids, Ints
from streamproc.graph.jit import lean_kernel
from streamproc.methods.changes.baseline.slices import Horizon

RECENT_WINDOWS = 6
"""The latest windows, which a host's own maximum leaves out so that steady growth still shows."""
LEAST_KEPT = 3, 2
"""The least peer and cycle figures that are kept. Smaller ones are under a sixteenth of the floors,
so they can neither excuse a host nor raise the usual level enough to change a threshold."""
MAX_HOSTS = 50_000
"""The most hosts in the table of one recent window, or of one slice of the baseline."""
MAX_WINDOWS = 2048
"""The usual level is taken from at most this many windows, the latest ones."""
_LEAST_WINDOWS = 3
"""The past spans at least this many windows, so that it has one from before a sliding window."""
_SLICES = 8
_ROW = np.dtype([("node", "<u8"), ("figures", "<f4", 2)])
_LEVELS = np.dtype([("end", "<i8"), ("figures", "<f4", (2, 2)), ("edges", "<f4")])


class Peaks(NamedTuple):
    """The largest figures of up to MAX_HOSTS hosts over some span of time."""

    nodes: Ids
    """The hosts' ids, sorted."""
    figures: Array
    dropped: Array
    """The largest figures among the hosts for which there was no room."""

    @classmethod
    def of(cls, nodes: Ids, figures: Array, dropped: Array | None = None) -> Self:
        """Build a table of each node's largest figures. A node may come more than once."""
        nodes, rows = np.unique(nodes, return_inverse=True)
        peaks = np.zeros((len(nodes), 2), np.float32)
        for peak, column in zip(peaks.T, figures.astype(np.float32).T, strict=True):
            np.maximum.at(peak, rows, column)  # numpy is quick only in one dimension and type
        dropped = np.zeros(2, np.float32) if dropped is None else dropped
        if len(nodes) > MAX_HOSTS:
            order = np.argsort(-np.maximum(*peaks.T), kind="stable")
            dropped = np.maximum(dropped, peaks[order[MAX_HOSTS:]].max(axis=0))
            kept = np.sort(order[:MAX_HOSTS])
            nodes, peaks = nodes[kept], peaks[kept]
        return cls(nodes, peaks, dropped)

    def joined(self, other: "Peaks") -> "Peaks":
        nodes, figures = (np.concatenate([self[part], other[part]]) for part in (0, 1))
        return Peaks.of(nodes, figures, np.maximum(self.dropped, other.dropped))


class Observation(NamedTuple):
    """What one window adds to the hosts' history."""

    peaks: Peaks
    levels: Array
    """The largest rising figures: a row for new hosts, and a row for known ones."""
    edges: float
    """The number of new edges."""


def worth_keeping(figures: Floats) -> Flags:
    """Return which hosts have a figure that reaches LEAST_KEPT."""
    kept: Flags = (figures[:, 0] >= LEAST_KEPT[0]) | (figures[:, 1] >= LEAST_KEPT[1])
    return kept


class HostHistory:
    """Holds the hosts' peaks for each recent window, and for longer slices before those."""

    def __init__(self, horizon: Horizon) -> None:
        self._window, self._baseline = horizon.window, horizon.baseline
        self._recent: dict[int, Peaks] = {}
        self._older: dict[int, Peaks] = {}
        """`_recent` and `_older` are keyed by the end of the last window in each table."""
        self._levels = np.empty(0, _LEVELS)
        self._unrecorded: Peaks | None = None
        self._last_seen: Observation | None = None

    def __len__(self) -> int:
        """Return the number of recorded windows."""
        return len(self._levels)

    @property
    def nbytes(self) -> int:
        return self._levels.nbytes + _ROW.itemsize * sum(len(t.nodes) for t in self._tables())

    def dropped(self) -> list[Array]:
        """Return the largest figures that each full table has dropped."""
        return [table.dropped for table in self._tables() if len(table.nodes) == MAX_HOSTS]

    def is_due(self, end: int) -> bool:
        """Return whether to record the window that ends then. One is recorded per window length."""
        return not len(self) or end // self._window > self._levels["end"][-1] // self._window

    def observe(self, end: int, seen: Observation) -> None:
        """Record a window if one is due, with the hosts' peaks in those that slid by before it.

        A daily burst that straddles two whole windows is thus remembered at its full size.
        """
        if seen is not self._last_seen:
            self._unrecorded = (
                self._unrecorded.joined(seen.peaks) if self._unrecorded else seen.peaks
            )
        self._last_seen = seen
        if not self.is_due(end):
            return
        self._recent[end], self._unrecorded = self._unrecorded or seen.peaks, None
        row = np.array([(end, seen.levels, seen.edges)], _LEVELS)
        self._levels = np.concatenate([self._levels[1 - MAX_WINDOWS :], row])

    def slide(self, end: int) -> None:
        """Merge older windows' tables into longer spans, and drop those past the baseline."""
        width = max(self._baseline // _SLICES, 1)
        for then in [t for t in self._recent if t < end - RECENT_WINDOWS * self._window]:
            table = self._recent.pop(then)
            for earlier in [t for t in self._older if t // width == then // width]:
                table = table.joined(self._older.pop(earlier))
            self._older[then] = table
        oldest = end - max(self._baseline, _LEAST_WINDOWS * self._window)
        for tables in (self._recent, self._older):
            for then in [t for t in tables if t < oldest]:
                del tables[then]
        self._levels = self._levels[self._levels["end"] >= oldest]

    def own_maximum(self, nodes: Ids, known: Flags, end: int) -> Array:
        """Return each node's largest figures before the last few windows."""
        return maximum_in(self.earlier_tables(end), nodes, known)

    def earlier_tables(self, end: int) -> list[Peaks]:
        """Return the tables from before the last few windows. None overlaps the present one."""
        recent = min(RECENT_WINDOWS, len(self) // 2)
        before = end - max(recent * self._window, self._window - 1)
        return [table for then, table in (self._older | self._recent).items() if then < before]

    def usual(self, end: int) -> tuple[Floats, float]:
        """Return the medians of the levels, and of the numbers of new edges, before this window.

        A recorded window that overlaps it is left out, or an attack would be its own yardstick.
        """
        if not len(earlier := self._levels[self._levels["end"] <= end - self._window]):
            return np.zeros((2, 2)), 0.0
        middle = (len(earlier) - 1) // 2
        levels, edges = (np.sort(earlier[f], axis=0)[middle] for f in ("figures", "edges"))
        return levels.astype(float), float(edges)

    def to_arrays(self) -> Arrays:
        arrays = {"levels": self._levels}
        for kind, tables in (("recent", self._recent), ("older", self._older)):
            for end, table in tables.items():
                rows = np.empty(len(table.nodes), _ROW)
                rows["node"], rows["figures"] = table.nodes, table.figures
                arrays |= {f"{kind}.{end}.rows": rows, f"{kind}.{end}.dropped": table.dropped}
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self._levels, self._recent, self._older = arrays["levels"], {}, {}
        for name in sorted(name for name in arrays if name.endswith(".rows")):
            kind, end, _ = name.split(".")
            nodes, figures = (np.ascontiguousarray(arrays[name][f]) for f in ("node", "figures"))
            tables = self._recent if kind == "recent" else self._older
            tables[int(end)] = Peaks(nodes, figures, arrays[f"{kind}.{end}.dropped"])

    def _tables(self) -> list[Peaks]:
        return [*self._recent.values(), *self._older.values()]


def maximum_in(tables: list[Peaks], nodes: Ids, known: Flags) -> Array:
    """Return each node's largest figures in these tables.

    A known host that is missing from a full table is given the largest figures dropped from it.
    """
    own, order = np.zeros((len(nodes), 2), np.float32), np.argsort(nodes)
    nodes, none_dropped = nodes[order], np.zeros_like(known)
    for table in tables if len(nodes) else ():
        doubtful = known if len(table.nodes) == MAX_HOSTS else none_dropped
        _raise_to_peaks(own, nodes, order, doubtful, *table)
    return own


@lean_kernel
def _raise_to_peaks(
    own: Array, nodes: Ids, rows: Ints, doubtful: Flags, listed: Ids, peaks: Array, dropped: Array
) -> None:
    """Raise `own[rows[i]]` to the peaks of `nodes[i]`; if unlisted and doubtful, to `dropped`."""
    at = 0
    for i in range(len(nodes)):
        for step in (64, 1):
            while at + step <= len(listed) and listed[at + step - 1] < nodes[i]:
                at += step
        found, row = at < len(listed) and listed[at] == nodes[i], rows[i]
        for column in range(2 if found or doubtful[row] else 0):
            own[row, column] = max(
                own[row, column], peaks[at, column] if found else dropped[column]
            )
