"""The listener: /metrics, /healthz and /readyz, and for `serve` the page and its result."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from prometheus_client import MetricsHandler

from streamproc.errors import UsageError
from streamproc.kafka.address import Topic
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.metrics import Metrics
from streamproc.service.page_state import PageState
from streamproc.service.watches import broker_watch

log = logging.getLogger(__name__)

_PAGE_IS_OFF = (
    "the page names hosts and has no login, so it is only served on loopback: --page serves it here"
)
_WRONG_HOST = "the page answers only to the name in external_url, and to loopback's"


class PageAccess(NamedTuple):
    """The settings `page` and `external_url`, which decide who is shown the page."""

    enabled: bool | None = None
    """None serves the page only if the listener is on loopback."""
    external_url: str | None = None

    def refusal(self, host_header: str, *, on_loopback: bool) -> str | None:
        """Return why a request may not see the page, or None if it may.

        A web site can point a name of its own at our address, so the Host header is checked too.
        """
        if not (self.enabled or on_loopback):
            return _PAGE_IS_OFF
        host = _host_in(f"//{host_header or 'localhost'}")
        if _is_loopback(host):
            return None
        if self.external_url:
            return None if host == _host_in(self.external_url) else _WRONG_HOST
        return None if self.enabled else _PAGE_IS_OFF


@contextmanager
def endpoints(
    listen: str,
    metrics: Metrics,
    heartbeat: Heartbeat,
    stall_timeout: float,
    topic: Topic,
    page: PageState | None = None,
    access: PageAccess = PageAccess(),  # noqa: B008, as it is immutable
) -> Iterator[None]:
    """Serve HTTP during the block.

    /healthz passes while the loop beats, and /readyz while the broker answers about the topic.
    """
    if access.enabled is False:
        page = None

    class Handler(MetricsHandler):
        registry = metrics.registry
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                super().do_GET()
            elif route == "/healthz":
                stalled = heartbeat.silence > stall_timeout
                self._probe(f"no progress for {heartbeat.silence:.0f} s" if stalled else None)
            elif route == "/readyz":
                self._probe(broker_problem())
            elif route in ("/", "/result.json") and page:
                self._show(route, page)
            else:
                self._answer(404, "try /metrics, /healthz or /readyz")

        def _show(self, route: str, page: PageState) -> None:
            if refusal := access.refusal(self.headers.get("Host", ""), on_loopback=on_loopback):
                self._answer(404, refusal)
            elif route == "/":
                self._answer(200, page.page(), "text/html")
            elif result := page.latest():
                self._answer(200, result.to_json(), "application/json")
            else:
                self._answer(503, "this replica has no result")

        def _probe(self, problem: str | None) -> None:
            self._answer(503 if problem else 200, problem or "ok")

        def _answer(self, status: int, text: str, kind: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    host, _, port = listen.rpartition(":")

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            """Log nothing when a client hangs up."""

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        raise UsageError(f"cannot listen on {listen}: {error.strerror}") from None
    on_loopback = _bound_to_loopback(server.server_address)
    with server, broker_watch(topic, metrics.broker_up) as broker_problem:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        address = f"http://{host}:{server.server_address[1]}"
        log.info("metrics are at %s/metrics", address)
        if page and (access.enabled or on_loopback):
            log.info("the page is at %s", access.external_url or f"{address}/")
        elif page:
            log.log(logging.WARNING if access.external_url else logging.INFO, _PAGE_IS_OFF)
        try:
            yield
        finally:
            server.shutdown()


def _bound_to_loopback(socket_address: tuple[Any, ...]) -> bool:
    return ip_address(socket_address[0]).is_loopback


def _host_in(url: str) -> str:
    """Return the URL's host in lower case, or an empty string if it is malformed."""
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
