"""Periodic requests to the broker. Each has its own thread, so a busy loop does not delay it."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from prometheus_client import Gauge

from streamproc.errors import BrokerError, InputError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.edge_topic.last_seen import NewestEdge
from streamproc.kafka.edge_topic.status import FeedStatus, StatusStore
from streamproc.service.lifecycle import Heartbeat, repeating

_PROBE_EVERY_SECONDS = 1.0
_NEWEST_EDGE_EVERY_SECONDS = _ANNOUNCE_EVERY_SECONDS = 2.0
_WINDOW_LEASE_SECONDS = 3600
"""Long enough for the followers to keep to the window while `serve` is restarted."""


@contextmanager
def broker_watch(topic: Topic, broker_up: Gauge) -> Iterator[Callable[[], str | None]]:
    """Probe the broker, and yield a function that returns why the last probe failed, if it did."""
    admin = Admin(topic.impatient())
    problem: str | None = "not connected yet"

    def probe(_: Heartbeat) -> None:
        nonlocal problem
        try:
            admin.identify()
            problem, up = None, True
        except (BrokerError, InputError) as error:
            problem, up = str(error), not isinstance(error, BrokerError)
        broker_up.set(up)

    with repeating(probe, _PROBE_EVERY_SECONDS):
        yield lambda: problem


@contextmanager
def newest_edge_watch(topic: Topic, age: Gauge) -> Iterator[None]:
    """Keep the gauge at the age of the edge topic's newest edge."""
    with closing(NewestEdge(topic.impatient())) as newest:
        age.set_function(lambda: time.time() - (newest.time or math.nan) / 1000)
        with repeating(lambda _: newest.look(), _NEWEST_EDGE_EVERY_SECONDS):
            yield


@contextmanager
def announcing_window(topic: Topic, window: float) -> Iterator[None]:
    """Keep the window's length in the edge topic's status, so that ingest can adapt to it."""
    store = StatusStore(topic)

    def renew(status: FeedStatus) -> None:
        now = int(time.time())
        status.windows = {length: end for length, end in status.windows.items() if now < end}
        if status.windows.get(window, 0) < now + _WINDOW_LEASE_SECONDS // 2:
            status.windows[window] = now + _WINDOW_LEASE_SECONDS

    with repeating(lambda _: store.update(renew), _ANNOUNCE_EVERY_SECONDS):
        yield
