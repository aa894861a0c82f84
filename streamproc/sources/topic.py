"""An edge topic, replayed by offset.

Every pass first reads up to end offsets that were frozen when the run began (the plan). During the
lag guard, the time for which compaction spares new records, that range is one unchanging graph.
After it, compaction may have dropped an edge from the range in favour of a later record, so the
pass goes on to the live end of each partition that has grown, and the run is no longer a snapshot.
"""

import time
from collections.abc import Generator, Sequence
from functools import cached_property
from typing import Any

import msgspec

from streamproc.clock import CLOCK_SKEW_MS
from streamproc.errors import BrokerError, SourceChangedError, StreamprocError
from streamproc.graph.batch import EdgeBatch
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin, MissingTopicError, TopicState
from streamproc.kafka.edge_topic.decoder import EdgeDecoder
from streamproc.kafka.edge_topic.seek import seek
from streamproc.kafka.edge_topic.status import FeedStatus, StatusStore
from streamproc.kafka.replay import OffsetsGoneError, Ranges, Replay
from streamproc.sources.contract import Chunk, Plan, Source, Split

_GUARD_MARGIN = 0.95
_LONGEST_TRANSACTION = 900.0  # the broker's default transaction.max.timeout.ms
_INCIDENTS_SECONDS = 7 * 86_400
"""Without a window, a result warns of incidents for this long: Kafka keeps offsets no longer."""
_CHASE_LIMIT = 10
"""A pass stops chasing the live end after this many times the topic's length, plus a million."""


class _Offsets(msgspec.Struct):
    topic_id: str
    starts: list[int]
    ends: list[int]
    needed: list[int]
    """Retention may remove what lies before these offsets, as it is outside the window."""
    frozen_at: float
    held_back: list[int]
    """The partitions that had an open transaction."""
    moved: bool = False


class TopicSource(Source):
    def __init__(
        self,
        topic: Topic,
        *,
        bipartite: bool = False,
        times: bool = False,
        since: int | None = None,
        window: float | None = None,
        look_back_to: int | None = None,
        skew_ms: int = CLOCK_SKEW_MS,
    ) -> None:
        """Freeze the offsets. Times are in epoch milliseconds.

        `since` is the start of the window, and `window` its length in seconds. Older records may
        be left unread, except those dated `look_back_to` or later. `skew_ms` is how far a record
        may be dated ahead of the broker's clock.
        """
        self.topic = topic
        self._decoder = EdgeDecoder(topic, bipartite=bipartite, times=times)
        self._caught_up: set[int] = set()
        self._pass_began = frozen_at = time.time()
        state, held_back = self._admin.describe_settled()
        self._state = state
        starts = needed = state.starts
        if since is not None:
            needed = self._admin.offsets_since(state, since)
            oldest = since if look_back_to is None else min(since, look_back_to)
            starts = seek(self._admin, state, oldest, skew_ms)
        self._plan = _Offsets(
            state.id, list(starts), list(state.ends), list(needed), frozen_at, held_back
        )
        self._window = window
        self._span = _INCIDENTS_SECONDS if since is None else frozen_at - since / 1000
        self._status, self._pass_warnings = FeedStatus(), set[str]()
        self._update_warnings()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_admin", "_replay", "_store")}

    @cached_property
    def _admin(self) -> Admin:
        return Admin(self.topic)

    @cached_property
    def _replay(self) -> Replay:
        return Replay(self.topic)

    @cached_property
    def _store(self) -> StatusStore:
        return StatusStore(self.topic)

    @property
    def id(self) -> str:
        return self._plan.topic_id

    @property
    def offsets(self) -> dict[int, tuple[int, int]]:
        """By partition, the start and the exclusive end of what the last pass read."""
        return dict(enumerate(zip(self._plan.starts, self._plan.ends, strict=True)))

    @property
    def frozen_at(self) -> float:
        return self._plan.frozen_at

    @property
    def held_back(self) -> list[int]:
        """The partitions whose newest records an open transaction hid."""
        return self._plan.held_back

    @property
    def moved(self) -> bool:
        return self._plan.moved

    def plan(self) -> Plan:
        return dict(msgspec.to_builtins(self._plan))

    def resume(self, plan: Plan) -> None:
        try:
            saved = msgspec.convert(plan, _Offsets)
        except msgspec.ValidationError:
            raise SourceChangedError("it was not taken from a topic") from None
        if saved.topic_id != self._state.id:
            raise SourceChangedError("it belongs to another topic, or to one that was deleted")
        self._check_offsets(saved, self._state)
        guard, age = self._state.guard_seconds, time.time() - saved.frozen_at
        if 0 < guard < age:
            raise SourceChangedError(f"it has outlived the topic's lag guard of {guard:g} s")
        # With no guard at all, catching up is sound for as long as tombstones are kept.
        if not guard and saved.ends != self._state.ends and age > self._state.tombstone_seconds:
            raise SourceChangedError("it has outlived the topic's delete.retention.ms")
        self._plan = saved
        self._update_warnings()

    def begin_pass(self, workers: int) -> list[Split]:
        self._refresh()
        self._check_offsets(self._plan, self._state)
        self._caught_up.clear()
        self._pass_began = time.time()
        bounds = zip(map(max, self._state.starts, self._plan.starts), self._plan.ends, strict=True)
        return [_split(p, min(start, end), end) for p, (start, end) in enumerate(bounds)]

    def extend(self, finished: Sequence[Split]) -> list[Split]:
        """Return splits to the live end of each grown partition, once a pass, if unguarded."""
        plan = self._plan
        for split in finished:
            plan.ends[split.part] = split.start
        self._refresh()
        if self._guarded(plan):
            return []
        added = self._adopt_new_partitions()
        parts = {split.part for split in finished}.union(added) - self._caught_up
        self._caught_up |= parts
        grown = [p for p in sorted(parts) if self._state.ends[p] > plan.ends[p]]
        plan.moved |= bool(grown)
        return [Split(p, plan.ends[p], None, self._state.ends[p] - plan.ends[p]) for p in grown]

    def end_pass(self) -> None:
        self._refresh()
        if self.moved and time.time() - self._pass_began > self._state.tombstone_seconds:
            self._pass_warnings.add(
                "a pass took longer than the topic's delete.retention.ms, so it may have missed "
                "deletions: raise that setting"
            )
            self._update_warnings()

    def tail(self) -> list[Split]:
        """Return what was written since the last pass or tail, and extend the plan over it."""
        frozen_at = time.time()
        held_back = self._refresh(settled=True)
        self._adopt_new_partitions()
        plan, state = self._plan, self._state
        if not self._guarded(plan) and plan.ends != state.ends:
            plan.moved = True
        self._check_offsets(plan, state)
        splits = [
            _split(p, *bounds) for p, bounds in enumerate(zip(plan.ends, state.ends, strict=True))
        ]
        plan.ends, plan.frozen_at, plan.held_back = list(state.ends), frozen_at, held_back
        self._update_warnings()
        return splits

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        ranges: Ranges = {split.part: (split.start, split.end) for split in splits}
        while True:
            try:
                for batch in self._replay.read(ranges, self._decoder.decode):
                    yield Chunk(batch, self._rest(ranges))
            except OffsetsGoneError as gone:
                self._skip_expired(ranges, gone)
                yield Chunk(EdgeBatch.empty(), self._rest(ranges))
            else:
                return

    def disconnect(self) -> None:
        vars(self).pop("_admin", None)
        vars(self).pop("_store", None)
        if replay := vars(self).pop("_replay", None):
            replay.close()

    def _update_warnings(self) -> None:
        """Set `warnings` to say which flows never reached the topic, or have already left it."""
        warnings, state = set(self._pass_warnings), self._state
        try:
            self._status = self._store.read()
        except StreamprocError as error:
            warnings.add(f"it is not known whether ingest has lost flows: {error}")
        warnings.update(self._status.warnings(self.frozen_at - self._span, self._window))
        if self._window and state.retention_seconds < self._window and any(state.starts):
            warnings.add(
                f"the edge topic keeps records for {state.retention_seconds:g} s, so it may have "
                "lost the window's oldest edges: raise its retention.ms"
            )
        self.warnings = warnings

    def _guarded(self, plan: _Offsets) -> bool:
        """Return whether the lag guard still keeps compaction out of the plan's range."""
        # Records behind an open transaction lie past the frozen end, yet are older than it.
        head_start = _LONGEST_TRANSACTION if plan.held_back else 0
        return time.time() - plan.frozen_at + head_start < _GUARD_MARGIN * self._state.guard_seconds

    def _refresh(self, *, settled: bool = False) -> list[int]:
        """Describe the topic again. If `settled`, return the partitions that are held back."""
        try:
            admin = self._admin
            self._state, held_back = admin.describe_settled() if settled else (admin.describe(), [])
        except MissingTopicError:
            raise SourceChangedError(f"{self.topic} was deleted while it was being read") from None
        if self._state.id != self._plan.topic_id:
            raise SourceChangedError(
                f"{self.topic} was deleted and created again while it was being read"
            )
        return held_back

    def _adopt_new_partitions(self) -> range:
        added = range(len(self._plan.ends), len(self._state.ends))
        if added:
            self.disconnect()  # the consumer does not know of them yet
        for offsets in (self._plan.starts, self._plan.ends, self._plan.needed):
            offsets.extend(self._state.starts[p] for p in added)
        return added

    def _check_offsets(self, plan: _Offsets, state: TopicState) -> None:
        for p, (needed, end) in enumerate(zip(plan.needed, plan.ends, strict=True)):
            place = f"partition {p} of {self.topic}"
            if state.starts[p] > needed:
                raise SourceChangedError(
                    f"the start of {place} moved from offset {needed} to {state.starts[p]} "
                    "(retention, or deleted records), taking edges that the run needs"
                )
            if state.ends[p] < end:
                raise SourceChangedError(f"{place} was cut from offset {end} to {state.ends[p]}")

    def _skip_expired(self, ranges: Ranges, gone: OffsetsGoneError) -> None:
        """Move the ranges past the records that retention took, if all were outside the window."""
        self.disconnect()
        self._refresh()
        self._check_offsets(self._plan, self._state)
        behind = [p for p, (at, end) in ranges.items() if at != end and at < self._state.starts[p]]
        if not behind:
            raise gone
        for p in behind:
            start, end = self._state.starts[p], ranges[p][1]
            ranges[p] = start if end is None else min(start, end), end

    def _rest(self, ranges: Ranges) -> list[Split]:
        """Return the ranges as splits. Raise if a partition grows faster than it is read."""
        rest = []
        for p, (at, end) in ranges.items():
            live_end = self._state.ends[p]
            if (
                end is None
                and at - live_end > _CHASE_LIMIT * (live_end - self._plan.starts[p]) + 1e6
            ):
                raise BrokerError(
                    f"partition {p} of {self.topic} grows faster than it can be read. "
                    "Give the topic a lag guard: `streamproc doctor` prints how"
                )
            rest.append(Split(p, at, end, max((live_end if end is None else end) - at, 0)))
        return rest


def _split(partition: int, start: int, end: int) -> Split:
    return Split(partition, start, end, end - start)
