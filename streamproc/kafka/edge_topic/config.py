"""The settings that an edge topic should have, and what it costs to lack them.

The lag guard is the time for which compaction leaves new records alone, so that every pass of a run
reads the same graph.
"""

from collections.abc import Iterator
from typing import NamedTuple

from streamproc.kafka.address import Topic
from streamproc.kafka.admin import TopicState
from streamproc.kafka.admin.creation import default_replication, wanted_in_sync

_DAY_MS = 86_400_000


class Problem(NamedTuple):
    """A fault of an edge topic: the check that found it, what it found, and how to fix it."""

    check: str
    finding: str
    fix: str


def edge_topic_config(lag_guard: float, retention: float | None = None) -> dict[str, str]:
    """Return the configuration of an edge topic, from durations in seconds."""
    guard_ms = round(1000 * lag_guard)
    config = {
        "cleanup.policy": "compact",
        "message.timestamp.type": "LogAppendTime",
        "min.compaction.lag.ms": str(guard_ms),
        "delete.retention.ms": str(max(guard_ms, _DAY_MS)),
        "segment.ms": str(max(guard_ms, 60_000)),  # the active segment is never compacted
    }
    if retention is not None:
        config |= {"cleanup.policy": "compact,delete", "retention.ms": str(round(1000 * retention))}
    return config


def check_config(topic: Topic, state: TopicState, lag_guard: float) -> Iterator[Problem]:
    """Yield a problem for each setting that could change the graph within `lag_guard` seconds."""
    wanted = edge_topic_config(lag_guard)

    def problem(check: str, setting: str, consequence: str) -> Problem:
        if setting not in state.config:
            fix = "none on this broker: runs read on to the live end, and are not snapshots"
            return Problem(check, f"the broker has no {setting}, so {consequence}", fix)
        finding = f"{setting} is {state.config[setting]}, so {consequence}"
        return Problem(check, finding, _alter(topic, f"{setting}={wanted[setting]}"))

    if not state.compacted:
        yield problem("policy", "cleanup.policy", "repeats pile up and retention drops live edges")
    if not state.broker_timed:
        consequence = "the lag guard goes by producers' clocks and cannot be trusted"
        yield problem("timestamp type", "message.timestamp.type", consequence)
    for setting in ("min.compaction.lag.ms", "delete.retention.ms"):
        if state.seconds(setting) < lag_guard:
            consequence = f"the cleaner may change the graph during a run of {lag_guard:g} s"
            yield problem("lag guard", setting, consequence)


def check_retention(topic: Topic, state: TopicState, retention: float) -> Iterator[Problem]:
    if round(state.retention_seconds, 3) != round(retention, 3):
        finding = (
            f"retention of {retention:g} s is not in force, as it shapes only a new topic: "
            f"this one keeps an unseen edge {_kept(state)}"
        )
        yield Problem("retention", finding, _set_retention(topic, retention))


def check_window_is_kept(
    topic: Topic, state: TopicState, window: float, lag_guard: float
) -> Iterator[Problem]:
    if state.retention_seconds < window:
        finding = f"an unseen edge is kept {_kept(state)}, less than the window of {window:g} s"
        yield Problem("retention", finding, _set_retention(topic, window + lag_guard))


def check_replication(
    topic: Topic, state: TopicState, brokers: int, replication: int | None
) -> Iterator[Problem]:
    wanted = replication or default_replication(brokers)
    if state.replicas < wanted:
        finding = (
            f"the replication factor is {state.replicas}, not {wanted}, so a broker's failure "
            "can stop runs or lose edges"
        )
        fix = f"add replicas with kafka-reassign-partitions.sh --bootstrap-server {topic.servers}"
        yield Problem("replication", finding, fix)
    needed = wanted_in_sync(state.replicas)
    if (least := int(state.config.get("min.insync.replicas", needed))) < needed:
        finding = f"min.insync.replicas is {least}, so one broker may hold the only copy of an edge"
        yield Problem("replication", finding, _alter(topic, f"min.insync.replicas={needed}"))


def _kept(state: TopicState) -> str:
    seconds = state.retention_seconds
    return "for ever" if seconds == float("inf") else f"for {seconds:g} s"


def _set_retention(topic: Topic, seconds: float) -> str:
    return _alter(topic, f"'cleanup.policy=[compact,delete],retention.ms={round(1000 * seconds)}'")


def _alter(topic: Topic, settings: str) -> str:
    return (
        f"kafka-configs.sh --bootstrap-server {topic.servers} --alter --topic {topic.name} "
        f"--add-config {settings}"
    )
