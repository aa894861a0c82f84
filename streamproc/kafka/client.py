"""Makes librdkafka clients, and turns their failures into messages that hold no secret."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from streamproc.errors import AccessError, BrokerError, StreamprocError, UsageError
from streamproc.kafka.address import Topic

C = TypeVar("C")

_SECRET = re.compile(r"password|secret|passphrase|key\.pem|jaas|oauthbearer\.config")
_DENIED = {
    KafkaError._AUTHENTICATION,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}
_JOIN_REFUSED = {
    KafkaError.INVALID_SESSION_TIMEOUT: "Set session_timeout between the broker's "
    "group.min.session.timeout.ms and group.max.session.timeout.ms",
    KafkaError.INCONSISTENT_GROUP_PROTOCOL: "Another program uses the group: choose another name",
    KafkaError.INVALID_GROUP_ID: "Choose another name for the group",
    KafkaError.GROUP_MAX_SIZE_REACHED: "Run fewer copies, or raise the broker's group.max.size",
}
"""The errors that refuse a join for good, and the advice for each. librdkafka would retry them."""
_FETCH_BYTES, _REPLY_BYTES = 400_000, 100_000_000
_CONSUMER_DEFAULTS = {
    # A full prefetch queue pauses fetching for this long: a whole second by default.
    "fetch.queue.backoff.ms": 2,
    # The queue's byte limit counts values alone, and a queued record costs some 300 bytes.
    "queued.min.messages": 30_000,
    "queued.max.messages.kbytes": 16_384,
    "fetch.max.bytes": _FETCH_BYTES,
    # Between two polls, `ingest` may read the whole edge topic.
    "max.poll.interval.ms": 3_600_000,
    # An added partition stays unread until the next refresh: five minutes by default.
    "topic.metadata.refresh.interval.ms": 5000,
}
_CONSUMER_RULES = {
    "isolation.level": "read_committed",
    "enable.auto.commit": False,
    "allow.auto.create.topics": False,
}
_PRODUCER_DEFAULTS = {"compression.type": "lz4", "linger.ms": 20}
_PRODUCER_RULES = {"enable.idempotence": True, "partitioner": "murmur2_random"}

_librdkafka_log = logging.getLogger("streamproc.librdkafka")
_silent_log = logging.Logger("silent", logging.CRITICAL + 1)


class Link:
    """Makes clients for one topic's cluster, and remembers why their connections failed.

    The user's properties override our defaults, but not the rules that correctness rests on.
    """

    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.failures = 0
        """How many connections have failed."""
        self._fault: KafkaError | None = None
        self._refusal: KafkaError | None = None

    def admin(self) -> AdminClient:
        return self._make(AdminClient, {}, {})

    def consumer(self, rules: Mapping[str, Any]) -> Consumer:
        # message.max.bytes is meant for producers, yet a consumer's may not exceed its fetch size.
        fetch_bytes = self.size("fetch.max.bytes", _FETCH_BYTES)
        rules = {**_CONSUMER_RULES, "message.max.bytes": min(fetch_bytes, _FETCH_BYTES), **rules}
        reply_bytes = {"receive.message.max.bytes": max(_REPLY_BYTES, fetch_bytes + 512)}
        return self._make(Consumer, _CONSUMER_DEFAULTS | reply_bytes, rules)

    def producer(self, rules: Mapping[str, Any], *, compress: bool = True) -> Producer:
        codec = {} if compress else {"compression.type": "none", "compression.codec": "none"}
        return self._make(Producer, _PRODUCER_DEFAULTS, {**_PRODUCER_RULES, **codec, **rules})

    def size(self, name: str, default: int) -> int:
        """Return the user's value for a property that is a number of bytes."""
        value = self.topic.properties.get(name, str(default))
        if not value.isdecimal():
            raise UsageError(f"under [kafka]: {name} must be a number of bytes")
        return int(value)

    def note(self, error: KafkaError) -> None:
        """Remember an error that librdkafka goes on to handle by itself."""
        if _is_denial(error) or error.code() in _JOIN_REFUSED:
            self._refusal = error
        elif error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._fault = error
            self.failures += 1

    def check_access(self) -> None:
        """Raise if a poll has reported a refused login or join, which librdkafka retries."""
        if refusal := self._refusal:
            self._refusal = None
            raise self.error("log in to", refusal)

    def error(self, action: str, cause: KafkaError | str) -> StreamprocError:
        """Return the error to raise after failing to `action` the topic."""
        if isinstance(cause, KafkaError) and (advice := _JOIN_REFUSED.get(cause.code())):
            return UsageError(f"cannot join the group of {self.topic}: {cause.str()}. {advice}")
        if isinstance(cause, KafkaError) and _is_denial(cause):
            advice = "Check the credentials, certificates and permissions under [kafka]"
            return AccessError(
                self._masked(f"cannot {action} {self.topic}: {cause.str()}. {advice}")
            )
        text = cause.str() if isinstance(cause, KafkaError) else cause
        detail = f" (last connection error: {self._fault.str()})" if self._fault else ""
        return BrokerError(self._masked(f"cannot {action} {self.topic}: {text}{detail}"))

    @contextmanager
    def trying_to(self, action: str) -> Iterator[None]:
        """Turn a Kafka failure in the block into an error that names the `action` and the topic."""
        try:
            yield
        except KafkaException as failure:
            raise self.error(action, failure.args[0]) from None
        except SystemError as failure:
            # confluent-kafka raises a fatal error, such as being fenced, from inside a poll. If
            # that poll goes on to call a delivery callback, Python wraps the error in this one.
            cause = failure.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if not isinstance(cause, KafkaException):
                raise
            raise self.error(action, cause.args[0]) from None

    def _make(
        self,
        kind: Callable[[dict[str, Any]], C],
        defaults: Mapping[str, Any],
        rules: Mapping[str, Any],
    ) -> C:
        """Make a client. The user's properties override `defaults`, and `rules` override both."""
        properties = self.topic.properties
        config = {
            "client.id": "streamproc",
            "reconnect.backoff.max.ms": 1000,
            **defaults,
            **properties,
            **rules,
            "bootstrap.servers": self.topic.servers,
            "error_cb": self.note,
            "logger": _librdkafka_log if "debug" in properties else _silent_log,
        }
        try:
            return kind(config)
        except KafkaException as failure:
            raise UsageError(self._masked(f"under [kafka]: {failure.args[0].str()}")) from None

    def _masked(self, text: str) -> str:
        for name, value in self.topic.properties.items():
            if value and _SECRET.search(name):
                text = text.replace(value, "***")
        return text


def _is_denial(error: KafkaError) -> bool:
    # A broker that goes down during a handshake is reported under the same two codes.
    if "Disconnected" in error.str() or "Broker transport failure" in error.str():
        return False
    untrusted = error.code() == KafkaError._SSL and "certificate" in error.str()
    return untrusted or error.code() in _DENIED
