"""Sends admin requests until they get a real answer.

A KRaft cluster names any of its brokers as the controller. librdkafka sends its requests to that
one for good, and reconnects without a pause if it is dead. So an attempt that gets no answer is
given up early, and the next is made with a new client.
"""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient

from streamproc.errors import BrokerError, InputError
from streamproc.kafka.address import Topic
from streamproc.kafka.client import Link

_FIRST_CONTACT_SECONDS = 10.0
# Shorter attempts leave a dead broker sooner, and cost a slow one more handshakes. Each unanswered
# attempt doubles the next. tests/cluster has the stalls that they must stay under.
_FIRST_ATTEMPT_SECONDS = 2.0
_SHARE_AFTER_FAILED_CONNECTION = 0.1
_RETRY_SECONDS = 0.1

_TRANSIENT = {
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.NOT_CONTROLLER,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.REPLICA_NOT_AVAILABLE,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
}
"""The errors that a restart, a new topic or a change of leader causes for a while."""
_REFUSED_SETTINGS = {
    KafkaError.POLICY_VIOLATION,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
    KafkaError.INVALID_REPLICATION_FACTOR,
}

Request = Callable[[AdminClient, float], Iterable[Future[Any]]]
"""Sends a request with a timeout in seconds."""


class MissingTopicError(InputError):
    pass


class RefusedSettingsError(BrokerError):
    """The cluster does not allow a topic with these settings."""


class Requests:
    """Sends requests about one topic, and retries each until the topic's timeout runs out."""

    def __init__(self, topic: Topic) -> None:
        self._link = Link(topic)
        self._client = self._link.admin()
        self._consumers: dict[str, Consumer] = {}
        self._time_limit = min(topic.timeout, _FIRST_CONTACT_SECONDS)

    def ask(
        self,
        request: Request,
        action: str = "reach",
        *,
        gap: Callable[[list[Any]], str | None] = lambda _: None,
        on_unknown_topic: Callable[[], object] = lambda: None,
    ) -> list[Any]:
        """Send the request until it is answered, and return the answers.

        `gap` returns what answers without an error still lack, or None. `action` words any error.
        """
        deadline, allowed = time.monotonic() + self._time_limit, _FIRST_ATTEMPT_SECONDS
        problem = None
        while True:
            seconds = max(min(allowed, deadline - time.monotonic()), _RETRY_SECONDS)
            try:
                answers = self._attempt(request, seconds, allowed)
            except KafkaException as failure:
                error = failure.args[0]
                if error.code() == KafkaError.TOPIC_ALREADY_EXISTS:
                    return []
                if error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    on_unknown_topic()
                unanswered = error.code() < 0  # librdkafka's own codes are negative
                if not unanswered and error.code() not in _TRANSIENT:
                    raise self.error(action, error) from None
            else:
                if not (problem := gap(answers)):
                    self._time_limit = self._link.topic.timeout
                    return answers
                unanswered = True
            if unanswered:
                self._client, allowed = self._link.admin(), 2 * allowed
            if time.monotonic() > deadline:
                problem = problem or "no answer from the broker"
                raise self._link.error(action, f"{problem} in {self._time_limit:g} s")
            time.sleep(_RETRY_SECONDS)

    def committed(self, group: str, wanted: list[TopicPartition], seconds: float) -> Future[Any]:
        """Return the group's offsets as a finished request, read by a consumer that never joins.

        The admin client's own request crashes the process if the group's coordinator has just
        moved, as it does whenever that broker stops (librdkafka 2.4 to 2.16 at least).
        """
        if group not in self._consumers:
            self._consumers[group] = self._link.consumer({"group.id": group})
        answer, consumer = Future[Any](), self._consumers[group]
        try:
            answer.set_result(consumer.committed(wanted, seconds))
        except KafkaException as failure:
            answer.set_exception(failure)
        # A refused group shows only as a timeout and an event.
        errors = [error for event in consumer.consume(100, 0) if (error := event.error())]
        if errors and answer.exception():
            raise KafkaException(errors[-1])
        return answer

    def _attempt(self, request: Request, seconds: float, allowed: float) -> list[Any]:
        """Send once and wait. If a connection fails, give up after a tenth of `allowed` seconds."""
        self._client.poll(0)
        failures = self._link.failures
        give_up_at = time.monotonic() + _SHARE_AFTER_FAILED_CONNECTION * allowed
        futures = list(request(self._client, seconds))
        while True:
            self._client.poll(0)
            self._link.check_access()
            if not wait(futures, 0.05).not_done:
                return [future.result() for future in futures]
            if self._link.failures > failures and time.monotonic() > give_up_at:
                raise KafkaException(KafkaError(KafkaError._TRANSPORT))

    def error(self, action: str, cause: KafkaError) -> Exception:
        error = self._link.error(action, cause)
        return RefusedSettingsError(str(error)) if cause.code() in _REFUSED_SETTINGS else error
