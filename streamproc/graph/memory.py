"""Allocates the arrays that grow with the budget, and measures how much they take.

A large array has its own memory mapping, so its pages go back to the system as soon as it is freed.
`malloc` would keep arrays of up to 32 MB in the heap, where they still count against a limit.
"""

import ctypes
import mmap
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from math import prod

import numpy as np
from numpy.typing import DTypeLike

from streamproc.graph.arrays import Array

_MAPPED_FROM = 1 << 16
"""Arrays of fewer bytes come from numpy, which is quicker, and are too small to be metered."""
_HUGE_PAGES_FROM = 1 << 22
"""Arrays of this many bytes ask for huge pages, which speed up random access, as numpy's do."""
_BLOCK = 1 << 15
_libc = ctypes.CDLL(None)


class Meter:
    """Counts the bytes of the arrays of `allocate` and `metered` while it is running."""

    def __init__(self) -> None:
        self.live = self.peak = 0
        self._outer: Meter | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Charge this thread's allocations to the meter, and to any that is running already."""
        self._outer = self._outer or _meter.get()
        token = _meter.set(self)
        try:
            yield
        finally:
            _meter.reset(token)

    def reset_peak(self) -> None:
        self.peak = self.live

    def charge(self, size: int) -> None:
        self.live += size
        self.peak = max(self.peak, self.live)
        if self._outer:
            self._outer.charge(size)


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


class _Mapping(mmap.mmap):
    meter: Meter | None = None
    charged = 0

    def charge(self, size: int) -> None:
        if self.meter:
            self.meter.charge(size - self.charged)
        self.charged = size

    def __del__(self) -> None:
        self.charge(0)


def allocate(shape: int | tuple[int, ...], dtype: DTypeLike, *, charged: bool = True) -> Array:
    """Return an array of zeros, charged to the running meter until it is freed.

    One that may stay mostly unwritten should not be `charged` here, but by `charge_resident`.
    """
    size = (prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    if size < _MAPPED_FROM:
        return np.zeros(shape, dtype)
    try:
        mapping = _Mapping(-1, size, mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError(f"cannot allocate {size:,} bytes") from None
    if size >= _HUGE_PAGES_FROM:
        with suppress(AttributeError, OSError):  # only some Linux kernels have them
            mapping.madvise(mmap.MADV_HUGEPAGE)
    mapping.meter = _meter.get()
    mapping.charge(size * charged)
    return np.ndarray(shape, dtype, mapping)


def charge_resident(array: Array) -> None:
    """Charge only for those pages of an allocation that have been used, and so take memory."""
    if (mapping := _mapping_of(array)) is not None:
        pages = np.ones(-(-len(mapping) // mmap.PAGESIZE), np.uint8)  # all, should the call fail
        _libc.mincore(array.ctypes, ctypes.c_size_t(len(mapping)), pages.ctypes)
        mapping.charge(min(int(np.count_nonzero(pages & 1)) * mmap.PAGESIZE, len(mapping)))


def metered(array: Array) -> Array:
    """Charge an array that numpy or a kernel has made to the running meter, until it is freed."""
    if (meter := _meter.get()) and array.nbytes >= _MAPPED_FROM:
        meter.charge(array.nbytes)
        weakref.finalize(array, meter.charge, -array.nbytes)
    return array


def blocks(size: int) -> Iterator[slice]:
    """Yield slices that cover `size` rows, short enough to keep numpy's temporaries small."""
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def truncate(array: Array, length: int) -> Array:
    """Return `array[:length]` and free the rest. The array must begin where its allocation does."""
    kept = array[:length]
    if (mapping := _mapping_of(array)) is not None:
        start = -(-kept.nbytes // mmap.PAGESIZE) * mmap.PAGESIZE
        if start < len(mapping):
            mapping.madvise(mmap.MADV_DONTNEED, start)
        mapping.charge(kept.nbytes)
    return kept


def drain(array: Array, rows: int) -> Iterator[Array]:
    """Yield a whole allocation in pieces of this many rows, and free each piece after its turn.

    It is for moving the contents to a new array, whose pages are taken only as they are filled.
    So the meter is credited at once.
    """
    if (mapping := _mapping_of(array)) is not None:
        mapping.charge(0)

    def pieces() -> Iterator[Array]:
        for start in range(0, len(array), rows):
            done = array[:start].nbytes // mmap.PAGESIZE * mmap.PAGESIZE
            if mapping is not None and done:
                mapping.madvise(mmap.MADV_DONTNEED, 0, done)
            yield array[start : start + rows]

    return pieces()


def trim_heap() -> None:
    """Make glibc's `malloc` give back the pages that numpy's temporary arrays have left free."""
    with suppress(AttributeError, OSError):  # other C libraries have no such function
        _libc.malloc_trim(0)


def _mapping_of(array: Array) -> _Mapping | None:
    """Return None for an array with no mapping, such as a small or an unpickled one."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner if isinstance(owner, _Mapping) else None
