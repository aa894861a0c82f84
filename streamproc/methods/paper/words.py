"""Whole numbers as the kernels pass them to each other."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from streamproc.graph.jit import inline

word = cast(Callable[[Any], int], np.int64)
"""An int64. numba compiles a kernel again for each narrower type, and each literal, it is given."""

ZERO = word(0)
UNLIMITED = word(1 << 62)


@inline
def pack(first: int, second: int) -> int:
    """Two node numbers in one word, which sorts by the first."""
    return word(first) << 32 | word(second)


@inline
def unpack(pair: int) -> tuple[int, int]:
    return pair >> 32, pair & 0xFFFFFFFF
