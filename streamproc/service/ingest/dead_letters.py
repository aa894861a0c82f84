"""Sets malformed messages aside, each cut to what the dead-letter topic takes."""

from collections.abc import Mapping
from contextlib import suppress

from streamproc.errors import AccessError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.writer import Writer

_MOST_BYTES = 900_000
_FRAMING_BYTES = 128
"""A record batch's header is 61 bytes, and the lengths within a record take fewer than that."""


class DeadLetters:
    """Writes dead letters. After an error make a new one, which reads the size limit again."""

    def __init__(self, topic: Topic, replication: int | None) -> None:
        admin = Admin(topic)
        admin.ensure(1, {}, replication)
        state = None
        with suppress(AccessError):  # without DescribeConfigs, Kafka's defaults are assumed
            state = admin.describe()
        limit = state.max_batch_bytes if state else 2 * _MOST_BYTES
        self._writer = Writer(topic, limit, compress=False)
        self._needs_keys = bool(state and state.compacted)

    def write(self, value: bytes, origin: Mapping[str, str], reason: str) -> None:
        """Queue a dead letter. If it is too large, cut its value first and its origin last."""
        key = "/".join(origin.values()).encode() if self._needs_keys else None
        room = self._writer.max_batch_bytes - _FRAMING_BYTES - len(key or b"")
        headers = {}
        for name, text in {**origin, "bytes": str(len(value)), "reason": reason}.items():
            if room > len(name):
                kept = text.encode(errors="backslashreplace")[: room - len(name)]
                headers[name] = kept.decode(errors="ignore")
                room -= len(name) + len(kept)
        self._writer.write_one(key, value[: min(max(room, 0), _MOST_BYTES)], headers)

    def flush(self) -> None:
        self._writer.flush()
