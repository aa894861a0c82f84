"""Runs the follower of a flow topic: alone for `ingest --follow`, or beside `serve --from`."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from streamproc.engine.execution.progress import Interrupted
from streamproc.errors import StreamprocError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, MissingTopicError
from streamproc.service.endpoints import endpoints
from streamproc.service.ingest.follower import Follower
from streamproc.service.ingest.metrics import IngestMetrics
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.metrics import Metrics
from streamproc.service.settings import Settings

DEFAULT_LISTEN = "127.0.0.1:9465"


def follow(settings: Settings, heartbeat: Heartbeat) -> None:
    """Run until the heartbeat is stopped, which raises Interrupted, or too much is malformed."""
    metrics = Metrics(settings.name)
    follower = Follower(settings, heartbeat, IngestMetrics(settings.name, metrics.registry))
    listen = settings.listen or DEFAULT_LISTEN
    with endpoints(listen, metrics, heartbeat, settings.stall_timeout, follower.flows):
        follower.run()


@contextmanager
def following(settings: Settings, heartbeat: Heartbeat, metrics: Metrics) -> Iterator[None]:
    """Follow on a thread of its own. A failure stops the heartbeat, and is raised here."""
    own = heartbeat.companion()
    follower = Follower(settings, own, IngestMetrics(settings.name, metrics.registry))
    with ThreadPoolExecutor(1, "ingest") as thread:
        running = thread.submit(follower.run)
        running.add_done_callback(lambda _: heartbeat.stop())
        try:
            _await_creation(settings.topic_setting("to"), heartbeat)
            yield
        finally:
            own.stop()
            with suppress(Interrupted):
                running.result()


def _await_creation(topic: Topic, heartbeat: Heartbeat) -> None:
    """Wait until the topic exists. Any other error is left for the caller's loop to report."""
    with suppress(StreamprocError):
        admin = Admin(topic)
        while True:
            with suppress(MissingTopicError):
                admin.identify()
                return
            heartbeat.sleep_until(time.monotonic() + 0.2)
