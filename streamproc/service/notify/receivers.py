"""Posts notifications over HTTP. No error quotes a URL or a reply, as either may be secret."""

import base64
import hashlib
import json
import time
from abc import ABC, abstractmethod
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from streamproc.clock import now_ms
from streamproc.engine.result import Finding
from streamproc.errors import StreamprocError
from streamproc.service.notify.events import Event
from streamproc.service.notify.messages import Messages
from streamproc.service.settings import Settings

_TIMEOUT_SECONDS = 10
_RESEND_SECONDS = 30
_BAD_MESSAGE = {400, 413, 422}


class DeliveryError(StreamprocError):
    """The receiver did not take the message. Trying again later may work."""


class RejectedError(DeliveryError):
    """The receiver finds fault with this message, so sending it again would not help."""


class _NoRedirects(HTTPRedirectHandler):
    """Refuses redirects: urllib would follow with a GET, which succeeds and delivers nothing."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Receiver(ABC):
    """An HTTP endpoint for notifications. A login in its URL becomes basic authentication."""

    def __init__(self, name: str, url: str, messages: Messages) -> None:
        self.name, self._messages = name, messages
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "streamproc"}
        if login:
            credentials = unquote_to_bytes(login if ":" in login else f"{login}:")
            self._headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        self._opener = build_opener(_NoRedirects)

    @property
    def key(self) -> str:
        """A digest of the URL, which identifies the receiver however the settings are ordered."""
        return hashlib.sha256(self._url.encode()).hexdigest()[:12]

    @abstractmethod
    def send(self, event: Event) -> None:
        """Deliver the event, or raise DeliveryError."""

    def resend(self, findings: list[Finding]) -> bool:
        """Send the open findings again if the receiver needs that now, and say whether it did."""
        return False

    def _post(self, body: object) -> None:
        request = Request(self._url, json.dumps(body).encode(), self._headers)
        try:
            self._opener.open(request, timeout=_TIMEOUT_SECONDS).close()
        except HTTPError as reply:
            reply.close()
            kind = RejectedError if reply.code in _BAD_MESSAGE else DeliveryError
            raise kind(f"{self.name} answered with status {reply.code}") from None
        except HTTPException:
            raise DeliveryError(f"{self.name} gave no valid HTTP answer") from None
        except OSError as error:
            cause = error.reason if isinstance(error, URLError) else error
            raise DeliveryError(f"cannot reach {self.name}: {cause}") from None


class Webhook(Receiver):
    def send(self, event: Event) -> None:
        self._post(self._messages.webhook(event))


class Alertmanager(Receiver):
    """One Alertmanager instance. Its alerts live in memory and expire, so they are resent."""

    def __init__(self, name: str, url: str, messages: Messages) -> None:
        parts = urlsplit(url)
        path = parts.path.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"
        super().__init__(name, parts._replace(path=path).geturl(), messages)
        self._resend_at = 0.0

    def send(self, event: Event) -> None:
        self._post_alerts([event])

    def resend(self, findings: list[Finding]) -> bool:
        """Post even an empty list, so that a wrong URL shows before there is a finding."""
        if time.monotonic() < self._resend_at:
            return False
        self._post_alerts([Event("open", finding) for finding in findings])
        self._resend_at = time.monotonic() + _RESEND_SECONDS
        return True

    def _post_alerts(self, events: list[Event]) -> None:
        now = now_ms()
        self._post([self._messages.alert(event, now) for event in events])


def receivers_of(settings: Settings) -> list[Receiver]:
    """Return the receivers, named by kind and place in their setting: `webhook-1` and so on."""
    messages = Messages(settings.name, settings.external_url)
    return [
        kind(f"{kind.__name__.lower()}-{number}", url.get_secret_value(), messages)
        for kind, urls in ((Webhook, settings.notify), (Alertmanager, settings.alertmanager))
        for number, url in enumerate(urls, 1)
    ]
