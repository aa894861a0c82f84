"""A compacted topic that holds named byte strings, so that state outlives any one disk.

A string is cut into records with the keys `NAME/0`, `NAME/1` and so on, and can be appended to.
The record `manifest` says how many records each has. A write is one transaction.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import closing
from math import inf

import msgspec

from streamproc.errors import BrokerError, InputError, UsageError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.publisher import Publisher
from streamproc.kafka.replay import MessageBatch, Replay

VERSION = 1
_MANIFEST = b"manifest"
_RECORD_BYTES = 256_000
_HOUR_MS = "3600000"
_CONFIG = {"cleanup.policy": "compact", "segment.ms": _HOUR_MS, "delete.retention.ms": _HOUR_MS}
"""Segments are short, since the newest is never compacted and a new leader reads all of it."""


class UnfitTopicError(InputError):
    """The topic would not keep what is written to it."""


class DamagedChangelogError(InputError):
    """The topic lacks records that its manifest lists."""


class _Manifest(msgspec.Struct):
    version: int = VERSION
    records: dict[str, int] = msgspec.field(default_factory=dict)


class Changelog:
    """Reads and writes the topic for one term. After an error in `write` it must be thrown away."""

    def __init__(self, topic: Topic, publisher: Publisher, replication: int | None) -> None:
        """Create the topic if need be. The publisher has already fenced every earlier writer."""
        self.topic, self._publisher = topic, publisher
        admin = Admin(topic)
        admin.ensure(1, _CONFIG, replication)
        self._state, held_back = admin.describe_settled()
        if self._state.retention_seconds < inf:
            raise UnfitTopicError(f"{topic} deletes old records: set its cleanup.policy to compact")
        if 0 in held_back:  # reading would stop short of what was committed after it
            raise BrokerError(f"an open transaction hides the newest records of {topic}")
        self.record_bytes = min(_RECORD_BYTES, self._state.max_batch_bytes // 3)
        self.records: dict[str, int] = {}
        self.sizes: dict[str, int] = {}
        """`records` and `sizes` give each string's number of records and of bytes."""

    def read(self, tick: Callable[[], None]) -> dict[str, bytes]:
        """Return every string. After DamagedChangelogError, the next write clears what is left."""
        latest: dict[bytes, bytes | None] = {}
        with closing(Replay(self.topic)) as replay:
            for batch in replay.read({0: (self._state.starts[0], self._state.ends[0])}, _pairs):
                latest.update(batch)
                tick()
        self.records = self._manifest(latest.get(_MANIFEST)).records
        strings = {}
        for name, count in self.records.items():
            pieces = [latest.pop(_key(name, number), None) or b"" for number in range(count)]
            if not all(pieces):
                raise DamagedChangelogError(f"{self.topic} has lost records of {name}")
            strings[name] = b"".join(pieces)
            self.sizes[name] = len(strings[name])
        return strings

    def write(
        self, replaced: Mapping[str, bytes], appended: Mapping[str, bytes], kept: Collection[str]
    ) -> None:
        """Change some strings, and delete those that are not `kept`, all or nothing."""
        before, records = dict(self.records), list[tuple[bytes, bytes | None]]()
        for name in before.keys() - kept:
            del self.records[name]
            self.sizes.pop(name, None)
        for name, data in (*replaced.items(), *appended.items()):
            if name in replaced:
                self.records[name] = self.sizes[name] = 0
            for at in range(0, len(data), self.record_bytes):
                records.append((_key(name, self.records[name]), data[at : at + self.record_bytes]))
                self.records[name] += 1
            self.sizes[name] += len(data)
        for name, count in before.items():
            records += [(_key(name, n), None) for n in range(self.records.get(name, 0), count)]
        records.append((_MANIFEST, msgspec.json.encode(_Manifest(records=self.records))))
        self._publisher.publish_state(self.topic, records, self.record_bytes)

    def _manifest(self, value: bytes | None) -> _Manifest:
        try:
            manifest = msgspec.json.decode(value or b"{}", type=_Manifest)
        except msgspec.DecodeError:
            raise DamagedChangelogError(f"the manifest in {self.topic} cannot be read") from None
        if manifest.version > VERSION:
            raise UsageError(
                f"{self.topic} has format {manifest.version}, and this release reads up to "
                f"{VERSION}. Upgrade streamproc, or give this job another name"
            )
        return manifest


def _key(name: str, number: int) -> bytes:
    return f"{name}/{number}".encode()


def _pairs(batch: MessageBatch) -> list[tuple[bytes, bytes | None]]:
    return list(zip(batch.keys, batch.values(), strict=True))
