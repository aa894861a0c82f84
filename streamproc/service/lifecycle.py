"""A service loop's heartbeat, its shutdown on a signal, and its pauses between retries."""

import logging
import random
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from streamproc.engine.execution.progress import Interrupted
from streamproc.errors import AccessError, StreamprocError

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_GRACE_SECONDS = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


class Heartbeat:
    """Tracks whether a loop is alive. The loop beats when it makes progress, or is idle."""

    def __init__(self) -> None:
        self.stopping = False
        self._last_beat = time.monotonic()
        self._companions: list[Heartbeat] = []

    @property
    def silence(self) -> float:
        """The seconds since the last beat of this loop, or of a companion if that is longer."""
        return max([time.monotonic() - self._last_beat, *(c.silence for c in self._companions)])

    def companion(self) -> "Heartbeat":
        """Return a second loop's heartbeat, which stops with this one and counts in its health."""
        self._companions.append(companion := Heartbeat())
        return companion

    def stop(self) -> None:
        self.stopping = True
        for companion in self._companions:
            companion.stop()

    def beat(self) -> None:
        """Record progress. Raise Interrupted if the service has been told to stop."""
        self._last_beat = time.monotonic()
        if self.stopping:
            raise Interrupted

    def sleep_until(self, moment: float, check: Callable[[], None] = lambda: None) -> None:
        """Wait for a time.monotonic() moment, beating and checking meanwhile."""
        while True:
            self.beat()
            check()
            if (left := moment - time.monotonic()) <= 0:
                return
            time.sleep(min(left, _TICK_SECONDS))


@contextmanager
def until_signalled() -> Iterator[Heartbeat]:
    """Yield a heartbeat that SIGTERM and SIGINT stop. Exit by force if the block then runs on."""
    heartbeat = Heartbeat()

    def stop(*_: object) -> None:
        heartbeat.stop()
        signal.alarm(_GRACE_SECONDS)

    def force(*_: object) -> None:
        # Not Interrupted: a collector may be half way through a batch, and must not be saved.
        raise SystemExit(0)

    handlers = {signal.SIGTERM: stop, signal.SIGINT: stop, signal.SIGALRM: force}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        with suppress(Interrupted):
            yield heartbeat
        log.info("stopped")
    finally:
        signal.alarm(0)
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def repeating(action: Callable[[Heartbeat], object], pause: float) -> Iterator[None]:
    """Call `action` again and again on a thread, with a heartbeat that stops after the block.

    Its failures are dropped: the main loop uses the same topics, and reports what is wrong.
    """
    heartbeat = Heartbeat()

    def repeat() -> None:
        with suppress(Interrupted):
            while True:
                with suppress(StreamprocError):
                    action(heartbeat)
                heartbeat.sleep_until(time.monotonic() + pause)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        heartbeat.stop()
        thread.join()


class Backoff:
    """Waits between retries, twice as long after each failure in a row."""

    def __init__(self, heartbeat: Heartbeat) -> None:
        self._heartbeat = heartbeat
        self._pause = _FIRST_PAUSE
        self._has_worked = False

    def succeeded(self) -> None:
        self._pause, self._has_worked = _FIRST_PAUSE, True

    def failed(self, error: StreamprocError) -> None:
        """Log the error and wait. Raise it instead if it refuses a login that has never worked."""
        if isinstance(error, AccessError) and not self._has_worked:
            raise error
        pause = self._pause * random.uniform(0.75, 1)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        log.error("%s; trying again in %.1f s", error, pause)
        self._heartbeat.sleep_until(time.monotonic() + pause)
