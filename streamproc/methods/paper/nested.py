"""Helpers for compiling the oracles, which call each other several layers deep."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from streamproc.graph.jit import F

word = cast(Callable[[Any], int], np.int64)
"""Casts to int64. numba would compile a function again for each narrower type that it is given."""


def nested(function: F) -> F:
    """Compile a function into the kernels that reach it. It cannot allocate.

    In return numba leaves out reference counts, which would cost more than the work itself with
    a tuple of arrays passed down every call. Called from Python, it is plain Python.
    """
    return cast(F, register_jitable(_nrt=False, error_model="numpy")(function))


@nested
def pack(first: int, second: int) -> int:
    """Pack two 32-bit numbers, usually nodes, into one int64."""
    return word(first) << 32 | word(second)


@nested
def unpack(pair: int) -> tuple[int, int]:
    return pair >> 32, pair & 0xFFFFFFFF
