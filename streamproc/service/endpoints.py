"""/metrics, /healthz and /readyz."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from http.server import ThreadingHTTPServer
from typing import Any

from prometheus_client import MetricsHandler

from streamproc.errors import BrokerError, InputError, UsageError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.service.lifecycle import Pulse
from streamproc.service.metrics import Metrics

log = logging.getLogger(__name__)

_PROBE_EVERY_SECONDS, _PROBE_TIMEOUT_SECONDS = 1.0, 3.0


class _BrokerWatch:
    """Asks the broker about a topic on its own thread, whatever the loop is busy with."""

    def __init__(self, topic: Topic, metrics: Metrics) -> None:
        self.problem: str | None = "not connected yet"
        self.closing = threading.Event()
        self._admin = Admin(replace(topic, timeout=_PROBE_TIMEOUT_SECONDS))
        self._metrics = metrics

    def run(self) -> None:
        while not self.closing.is_set():
            try:
                self._admin.identify()
                self.problem, up = None, True
            except (BrokerError, InputError) as error:
                self.problem, up = str(error), not isinstance(error, BrokerError)
            self._metrics.broker_up.set(up)
            self.closing.wait(_PROBE_EVERY_SECONDS)


@contextmanager
def endpoints(
    listen: str, metrics: Metrics, pulse: Pulse, stall_timeout: float, topic: Topic
) -> Iterator[None]:
    """Healthy means that the loop beats; ready, that the broker answers about the topic."""
    watch = _BrokerWatch(topic, metrics)

    class Handler(MetricsHandler):
        registry = metrics.registry
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                super().do_GET()
            elif route == "/healthz":
                stalled = pulse.silence > stall_timeout
                self._answer(503, f"no progress for {pulse.silence:.0f} s" if stalled else None)
            elif route == "/readyz":
                self._answer(503, watch.problem)
            else:
                self._answer(404, "try /metrics, /healthz or /readyz")

        def _answer(self, status: int, problem: str | None) -> None:
            self.send_response(status if problem else 200)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{problem or 'ok'}\n".encode())

    host, _, port = listen.rpartition(":")

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            """A client that hangs up is no news."""

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        raise UsageError(f"cannot listen on {listen}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    watcher = threading.Thread(target=watch.run, daemon=True)
    watcher.start()
    log.info("metrics are at http://%s:%d/metrics", host, server.server_address[1])
    try:
        yield
    finally:
        watch.closing.set()
        server.shutdown()
        server.server_close()
        watcher.join()
