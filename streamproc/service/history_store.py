"""Saves and restores the history of `serve`: in a changelog topic, or else on the disk.

The history is what is known of past edges, hosts and findings. A term is one period for which this
replica is the leader. `tick` is called during long work, to show that it goes on.
"""

import json
import logging
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from streamproc.clock import now_ms, spell_time
from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.execution.snapshot import Snapshot
from streamproc.engine.series import fill_timeline
from streamproc.engine.streams import Stream, open_stream
from streamproc.engine.sweep import Sweep, horizon_of
from streamproc.errors import AccessError, BrokerError, InputError, SourceChangedError, UsageError
from streamproc.graph.hashing import node_id
from streamproc.kafka.address import Topic, is_topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.admin.requests import RefusedSettingsError
from streamproc.kafka.changelog import Changelog, DamagedChangelogError, UnfitTopicError
from streamproc.kafka.publisher import Publisher
from streamproc.methods.changes.history import History
from streamproc.methods.changes.history_pass import ReplayedBaseline
from streamproc.service.history_topic import HistoryTopic
from streamproc.service.settings import Settings
from streamproc.sources.spool.timeline import Timeline

log = logging.getLogger(__name__)

FILE_NAME = "baseline.history"
_MISSED_RUNS = 3
"""A gap of this many intervals is no outage, even if it is longer than the window."""


class HistoryStore:
    """Holds a replica's history from one term to the next, and writes it to durable storage."""

    def __init__(self, settings: Settings) -> None:
        if settings.as_of:
            raise UsageError("`serve` learns a baseline as time passes, so --as-of cannot be set")
        if any(map(is_topic, settings.history_from)):
            raise UsageError("--history-from takes files or folders of flow logs, not a topic")
        self._settings = settings
        self.history = self._empty()
        self._topic: HistoryTopic | None = None
        self._checkpoints: Checkpoints | None = None
        self._write_refused: AccessError | None = None
        self._saved_at, self._ids_saved = 0.0, 0

    def take_over(
        self,
        source: Topic,
        publisher: Publisher,
        checkpoints: Checkpoints | None,
        tick: Callable[[], None],
    ) -> None:
        """Set `history` to the merge of those in the topic, on the disk and in this process."""
        self._checkpoints, self._topic = checkpoints, None
        history = self._from_topic(publisher, tick)
        if checkpoints:
            checkpoints.restore_lasting(FILE_NAME, partial(_adopt, history))
        history.merge(self.history.to_arrays())
        if self._settings.history_from and not history.hosts:
            history.merge(self._from_logs(tick).to_arrays())
        self.history, self._ids_saved = history, 0
        self._watch(Admin(source).identify()[0])

    def look_back_to(self) -> int:
        """Return the time from which the next replay must read the topic."""
        return 0 if self.history.slices.learning else self.history.until

    def baseline_for(self, stream: Stream) -> ReplayedBaseline:
        """Return the baseline that adds the stream to the history and tells its new edges."""
        assert stream.window
        assert stream.window.start is not None
        self._watch(stream.topic.id)
        baseline = ReplayedBaseline(self.history, stream.window.start)
        if self.history.needs_replay and self.history.hosts:
            log.warning("after a long gap or a change of input, all on the topic counts as known")
        return baseline

    def save(self, *, if_due: bool = False) -> None:
        """Write the history. Call this before publishing a new finding, so that its id is kept.

        With `if_due`, write only if there is a new finding, or the last write is old enough.
        """
        settings, history = self._settings, self.history
        interval = min(settings.checkpoint_interval, history.horizon.window / 1000)
        waited = time.monotonic() - self._saved_at
        if if_due and waited < interval and history.ids.issued == self._ids_saved:
            return
        if self._topic:
            topic, self._topic = self._topic, None  # a failed write leaves it unusable
            try:
                topic.write(history)
            except AccessError as refusal:
                self._write_refused = refusal
                # The next term uses the disk. An AccessError would end the service instead.
                raise BrokerError(str(refusal)) from None
            self._topic = topic
        elif self._checkpoints:
            self._checkpoints.save_lasting(FILE_NAME, Snapshot(b"{}", history.to_arrays()))
        self._saved_at, self._ids_saved = time.monotonic(), history.ids.issued

    def save_at_exit(self) -> None:
        try:
            self.save()
        except BrokerError as error:
            log.warning("%s; the next leader goes on from the history's last write", error)

    def _empty(self) -> History:
        horizon, interval = horizon_of(self._settings), self._settings.interval
        return History(horizon, max(horizon.window, round(1000 * _MISSED_RUNS * interval)))

    def _watch(self, topic_id: str) -> None:
        """Tell the history which topic and host filters are in use, so that it notices a change."""
        settings = self._settings
        subject = topic_id, settings.exclude, settings.only, settings.bipartite
        self.history.watch(node_id(json.dumps(subject)) >> 1)  # as a signed 64-bit number

    def _from_topic(self, publisher: Publisher, tick: Callable[[], None]) -> History:
        """Read the history from its changelog topic, or warn of why that is not possible."""
        settings, history, output = self._settings, self._empty(), publisher.topic
        try:
            if self._write_refused:
                raise self._write_refused
            topic = settings.topic(f"{output}.{settings.name}.history")
            self._topic = HistoryTopic(Changelog(topic, publisher, settings.replication))
            self._topic.read_into(history, tick)
            log.info("keeping the baseline's history in %s", topic)
        except (DamagedChangelogError, SourceChangedError) as reason:
            log.warning("%s, so the baseline is learnt afresh", reason)
            return self._empty()
        except (AccessError, RefusedSettingsError, UnfitTopicError) as reason:
            self._topic = None
            outcome = "Without --checkpoint-dir, a restart learns the baseline afresh"
            if self._checkpoints:
                outcome = f"It is kept in {settings.checkpoint_dir}, which replicas must share"
            log.warning("the baseline's history cannot be kept in Kafka: %s. %s", reason, outcome)
        return history

    def _from_logs(self, tick: Callable[[], None]) -> History:
        """Build a history from the logs in `history_from`."""
        settings, history = self._settings, History(horizon_of(self._settings))
        with closing(Timeline(labels=False)) as timeline:
            try:
                with closing(open_stream(settings.history_from, settings, once=True)) as stream:
                    newest, warnings = fill_timeline(timeline, stream, lambda _: tick())
            except InputError as error:
                raise UsageError(f"--history-from: {error}") from None
            for warning in warnings:
                log.warning("%s", warning)
            end = min(newest, now_ms())
            if (oldest := timeline.oldest) is None:
                raise UsageError("--history-from needs records with times, and there are none")
            Sweep(timeline, history, settings).take_all(end, tick)
        log.info("began the history with logs from %s to %s", spell_time(oldest), spell_time(end))
        if end < now_ms() - history.horizon.window - history.horizon.baseline:
            log.warning(
                "the logs of --history-from end before the baseline begins, so are of no use"
            )
        return history


def _adopt(history: History, snapshot: Snapshot) -> None:
    """Merge a saved snapshot into the history, or raise if its filters have another size."""
    if not history.merge(snapshot.arrays):
        raise SourceChangedError("baseline_edges has changed, so the baseline is learnt afresh")
