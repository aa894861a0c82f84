"""Helps to measure and print the share of the edges that a method expects to store."""

import numpy as np

from streamproc.graph.arrays import Ids


def disjoint_edges(count: int = 1 << 16) -> tuple[Ids, Ids]:
    """Return edges with no end in common, on which to measure the share that a sample keeps."""
    ends = np.arange(2 * count, dtype=np.uint64)
    return ends[:count], ends[count:]


def percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
