"""What the brokers say about a topic. A setting that they do not list promises nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

_KAFKA_TOMBSTONE_SECONDS = 86_400.0
_KAFKA_MAX_MESSAGE_BYTES = 1_048_588


@dataclass(frozen=True)
class TopicState:
    id: str
    config: Mapping[str, str]
    starts: list[int]
    """The first offset of each partition."""
    ends: list[int]
    """The end of each partition for a read_committed reader."""
    replicas: int
    """The number of replicas of the partition that has the fewest."""
    in_sync: int
    """The number of in-sync replicas of the partition that has the fewest."""

    @property
    def compacted(self) -> bool:
        return "compact" in self.config.get("cleanup.policy", "compact")

    @property
    def broker_timed(self) -> bool:
        """Whether a record's timestamp is the time at which the broker appended it."""
        return self.config.get("message.timestamp.type") == "LogAppendTime"

    @property
    def guard_seconds(self) -> float:
        """For how long an offset range frozen now keeps describing the same graph."""
        if not self.compacted:
            return math.inf
        if not self.broker_timed:
            return 0.0
        return min(self.seconds("min.compaction.lag.ms"), self.seconds("delete.retention.ms"))

    @property
    def tombstone_seconds(self) -> float:
        return self.seconds("delete.retention.ms", _KAFKA_TOMBSTONE_SECONDS)

    @property
    def retention_seconds(self) -> float:
        expires = "delete" in self.config.get("cleanup.policy", "")
        return self.seconds("retention.ms", math.inf) if expires else math.inf

    @property
    def max_batch_bytes(self) -> int:
        return int(self.config.get("max.message.bytes", _KAFKA_MAX_MESSAGE_BYTES))

    def seconds(self, setting: str, default: float = 0.0) -> float:
        """Return in seconds a setting that is in milliseconds. A negative one means no limit."""
        if setting not in self.config:
            return default
        milliseconds = int(self.config[setting])
        return math.inf if milliseconds < 0 else milliseconds / 1000
