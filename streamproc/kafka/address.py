"""A topic's address, with the client properties for its cluster."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from streamproc.errors import UsageError, quoted

SCHEME = "kafka://"
_HOST = r"(?:\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::\d{1,5})?"
_URL = re.compile(rf"{SCHEME}({_HOST}(?:,{_HOST})*)/([\w.-]{{1,249}})", re.ASCII)


@dataclass(frozen=True)
class Topic:
    """A topic's name, and how to reach its cluster."""

    servers: str
    name: str
    properties: Mapping[str, str] = field(default_factory=dict, repr=False)
    """librdkafka properties, secrets among them."""
    timeout: float = 30.0
    """Seconds without an answer, or without progress, before the broker counts as gone."""

    @classmethod
    def parse(
        cls, url: str, properties: Mapping[str, str] | None = None, timeout: float = 30.0
    ) -> "Topic":
        if "@" in url:
            raise UsageError("a kafka:// address takes no credentials: put them under [kafka]")
        if not (match := _URL.fullmatch(url)):
            raise UsageError(f"{quoted(url)} is not of the form kafka://host:port/topic")
        return cls(match[1], match[2], dict(properties or {}), timeout)

    def impatient(self, seconds: float = 3.0) -> "Topic":
        """Return the topic with a short timeout, for requests that are made on the side."""
        return replace(self, timeout=min(self.timeout, seconds))

    def __str__(self) -> str:
        return f"{SCHEME}{self.servers}/{self.name}"


def is_topic(source: object) -> bool:
    return isinstance(source, str) and source.startswith(SCHEME)
