"""Picks the largest values of a long array without copying or sorting all of it."""

import numpy as np

from streamproc.graph.arrays import Array, Ids, Ints
from streamproc.graph.memory import blocks


def largest(values: Array, count: int, ids: Ids | None = None) -> Ints:
    """Return the rows of the `count` largest values, largest first. Ties go by id, or by row."""

    def best_of(parts: list[Ints]) -> Ints:
        rows = np.concatenate(parts)
        return rows[np.lexsort((rows if ids is None else ids[rows], -values[rows]))[:count]]

    best, waiting = np.empty(0, np.int64), list[Ints]()
    for block in blocks(len(values) if count else 0):
        rows = np.arange(block.start, block.stop)
        if len(best) == count:
            better = values[block] > values[best[-1]]
            if ids is not None:
                better |= (values[block] == values[best[-1]]) & (ids[block] < ids[best[-1]])
            rows = rows[better]
        waiting.append(rows)
        if sum(map(len, waiting)) >= count:
            best, waiting = best_of([best, *waiting]), []
    return best_of([best, *waiting])
