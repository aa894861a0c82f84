"""Spaces out the requests that a loop makes on the side."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_REST_PER_SECOND = 4


class Pacer:
    """Spaces turns of work `pause` seconds apart, or more to keep them to a fifth of the time."""

    def __init__(self, pause: float = 0.0) -> None:
        self._pause, self._next = pause, 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    @contextmanager
    def turn(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            ended = time.monotonic()
            self._next = ended + max(self._pause, _REST_PER_SECOND * (ended - began))
