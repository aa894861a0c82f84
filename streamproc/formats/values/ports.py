"""Whether a record has a port, and whether it is one to leave out."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from streamproc.formats.options import HIGHEST_PORT
from streamproc.formats.scanning import SPACE, peek
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.jit import lean_kernel
from streamproc.graph.labels import Labels

NO_PORT, KEPT, EXCLUDED = range(3)
"""A record's verdict is the greatest of its ports'."""
_ZERO = ord("0")


def judge_ports(columns: Sequence[Labels], excluded: tuple[int, ...]) -> Bytes:
    """Return each record's verdict. Anything but a decimal number up to 65535 is no port."""
    verdicts = np.zeros(len(columns[0]), np.uint8)
    for column in columns:
        _judge(column.data, column.starts, column.ends, _verdicts(excluded), verdicts)
    return verdicts


def judge_numbers(ports: Ints, excluded: tuple[int, ...]) -> Bytes | None:
    """Return the verdicts for a row of numbers for each port field, or None if none is excluded."""
    if not excluded:
        return None
    valid = (ports >= 0) & (ports <= HIGHEST_PORT)
    verdicts: Bytes = (_verdicts(excluded)[ports * valid] * valid).max(axis=0)
    return verdicts


@cache
def _verdicts(excluded: tuple[int, ...]) -> Bytes:
    table = np.full(HIGHEST_PORT + 1, KEPT, np.uint8)
    table[list(excluded)] = EXCLUDED
    return table


@lean_kernel
def _judge(data: Bytes, starts: Ints, ends: Ints, table: Bytes, verdicts: Bytes) -> None:
    for i in range(len(starts)):
        at, end = starts[i], ends[i]
        while at < end and peek(data, at) == SPACE:
            at += 1
        first, port = at, 0
        while at < end and port <= HIGHEST_PORT and 0 <= peek(data, at) - _ZERO <= 9:
            port = 10 * port + peek(data, at) - _ZERO
            at += 1
        # pandas writes 53.0, and tshark lists an outer port before an inner one.
        whole = at == end or peek(data, at) < _ZERO
        if at > first and whole and port <= HIGHEST_PORT:
            verdicts[i] = max(verdicts[i], peek(table, port))
