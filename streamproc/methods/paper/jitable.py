"""Helpers for compiling the oracles, which call each other several layers deep."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from streamproc.graph.jit import F

int64 = cast(Callable[[Any], int], np.int64)
"""Casts to int64. numba would compile a function again for each narrower type that it is given."""


def jitable(function: F) -> F:
    """Let numba kernels call a function, which must not allocate.

    It is compiled without reference counts, which would cost more than the work itself with a tuple
    of arrays passed down every call. Called from Python, it is plain Python.
    """
    return cast(F, register_jitable(_nrt=False, error_model="numpy")(function))


@jitable
def pack(first: int, second: int) -> int:
    """Pack two 32-bit numbers, usually nodes, into one int64."""
    return int64(first) << 32 | int64(second)


@jitable
def unpack(pair: int) -> tuple[int, int]:
    return pair >> 32, pair & 0xFFFFFFFF
