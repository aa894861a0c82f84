"""Membership of a consumer group, for the flow topic's readers and for the election."""

import time

from confluent_kafka import Consumer

from streamproc.kafka.client import Link


def membership(group: str, session_timeout: float) -> dict[str, str | int]:
    """Return the properties of a member that is replaced after so many seconds of silence."""
    return {
        "group.id": group,
        "group.protocol": "classic",
        "partition.assignment.strategy": "cooperative-sticky",
        "session.timeout.ms": round(1000 * session_timeout),
        "heartbeat.interval.ms": round(1000 * session_timeout / 6),
    }


class JoinState:
    """Tracks whether a consumer has joined its group, which polling alone does not show.

    librdkafka seeks a coordinator for ever, and reports nothing. A coordinator gives a member its
    id at once, however long the rebalance then takes.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._missing_since: float | None = time.monotonic()

    @property
    def joined(self) -> bool:
        return self._missing_since is None

    def note(self, consumer: Consumer) -> None:
        """Record whether the consumer is a member. Call this after each poll."""
        if consumer.memberid():
            self._missing_since = None
        elif self.joined:
            self._missing_since = time.monotonic()

    def check(self) -> None:
        """Raise if the broker has refused the login or the join, or has long failed to answer."""
        self._link.check_access()
        since, timeout = self._missing_since, self._link.topic.timeout
        if since is not None and time.monotonic() - since > timeout:
            raise self._link.error(
                "join the group of",
                f"no coordinator answered in {timeout:g} s. If the brokers are up, check that "
                "they are at least as many as their offsets.topic.replication.factor",
            )
