"""Keeps the cost of millions of short-lived messages down."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


@contextmanager
def gc_paused() -> Iterator[None]:
    """Pause the garbage collector, whose sweeps would halve the speed of making messages."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def release_prefetched() -> None:
    """Give a drained prefetch queue back to the system.

    glibc keeps it in the arena of the thread that fetched, and each consumer has new threads,
    so a service would otherwise come to hold one queue's worth in every arena.
    """
    if _malloc_trim:
        _malloc_trim(0)
