"""Creates a topic with as many of the wanted settings as the cluster allows."""

import logging
from collections.abc import Mapping

from confluent_kafka.cimpl import NewTopic

from streamproc.kafka.address import Topic
from streamproc.kafka.admin.requests import RefusedSettingsError, Requests

log = logging.getLogger(__name__)

_REPLICAS = 3
_CLUSTER_DEFAULT = -1


def default_replication(brokers: int) -> int:
    return min(brokers, _REPLICAS)


def wanted_in_sync(replicas: int) -> int:
    """Return min.insync.replicas. With two of three, one broker can fail with no loss or pause."""
    return 2 if replicas >= _REPLICAS else 1


class Creation:
    """Creates one topic, leaving out the settings that the cluster refuses."""

    def __init__(self, requests: Requests, topic: Topic, partitions: int) -> None:
        self._requests, self._topic, self._partitions = requests, topic, partitions

    def create(self, config: Mapping[str, str], replicas: int, *, insist: bool) -> None:
        """Create the topic, warning of refused settings. With `insist`, `replicas` must hold."""
        wanted = dict(config)
        if (in_sync := wanted_in_sync(replicas)) > 1:
            wanted["min.insync.replicas"] = str(in_sync)
        try:
            self._send(wanted, replicas)
        except RefusedSettingsError as refusal:
            reason = str(refusal)
        else:
            return
        lost = []
        if not insist and not self._allows({}, replicas):
            lost.append(f"replication {replicas}")
            replicas = _CLUSTER_DEFAULT
            wanted.pop("min.insync.replicas", None)
        allowed = self._allowed_part(wanted, replicas)
        self._send(allowed, replicas)
        lost += [f"{name}={value}" for name, value in wanted.items() if allowed.get(name) != value]
        log.warning("%s. It was created without %s", reason, ", ".join(lost))

    def _allowed_part(self, wanted: Mapping[str, str], replicas: int) -> dict[str, str]:
        """Return those of the wanted settings that the cluster accepts, tried one by one."""
        allowed: dict[str, str] = {}
        for name, value in wanted.items():
            if self._allows(allowed | {name: value}, replicas):
                allowed[name] = value
        if wanted.get("cleanup.policy") == "compact,delete" and not (
            allowed.keys() >= {"cleanup.policy", "retention.ms"}
        ):
            # The cluster's own retention could be shorter than the one asked for.
            allowed.pop("retention.ms", None)
            if self._allows(kept := allowed | {"cleanup.policy": "compact"}, replicas):
                return kept
        return allowed

    def _allows(self, config: Mapping[str, str], replicas: int) -> bool:
        try:
            self._send(config, replicas, validate_only=True)
        except RefusedSettingsError:
            return False
        return True

    def _send(self, config: Mapping[str, str], replicas: int, validate_only: bool = False) -> None:
        topics = [NewTopic(self._topic.name, self._partitions, replicas, config=dict(config))]
        self._requests.ask(
            lambda client, seconds: client.create_topics(
                topics, request_timeout=seconds, validate_only=validate_only
            ).values(),
            "create",
        )
