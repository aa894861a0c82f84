"""What the active replica does: full runs on a schedule, and live updates between them.

The commit order, which leaves each run's result on the output topic exactly once:

1. The run's last checkpoint is saved. It holds the answer and the run's id, and names the
   run published before it.
2. One transaction writes the result, and a receipt with the run's id as the group's offset.
3. The checkpoints are deleted.

A new leader first fences the old one, which settles its transaction, and reads the receipt.
After a crash before 2 commits, the receipt is still the one that the checkpoint names, so the run
resumes and publishes. After that, it is not, so the checkpoint is not used.

With a baseline, the history is saved before a full result or a new finding is published.

The *tail* follows the records that arrive after a full run, and feeds its sample for live
updates. It has *drifted* once the graph has changed so much that a full run should start early.
It has *surged* when the new edges exceed the budget, and a full run may have a finding to add.
"""

import hashlib
import json
import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from streamproc.engine.execution.progress import Interrupted, Progress
from streamproc.engine.execution.run import Harness
from streamproc.engine.jobs import analysis_of, counting_method, open_harness, run_analysis
from streamproc.engine.streams import Stream, open_stream
from streamproc.engine.tail import Tail
from streamproc.errors import BudgetError, InputError, StreamprocError
from streamproc.kafka.admin import MissingTopicError
from streamproc.kafka.election import Election
from streamproc.kafka.pacing import Pacer
from streamproc.kafka.past_results import recent_results
from streamproc.kafka.publisher import Publisher
from streamproc.methods.contract import Estimate, Method
from streamproc.service.display import Display
from streamproc.service.history_store import HistoryStore
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.published import result_in
from streamproc.service.settings import Settings

log = logging.getLogger(__name__)


class Replica(NamedTuple):
    """The parts of a replica that last from one term as leader to the next."""

    settings: Settings
    display: Display
    heartbeat: Heartbeat
    store: HistoryStore | None


class Leader:
    """Counts and publishes for one term of the election."""

    def __init__(self, replica: Replica, election: Election, term: int) -> None:
        self._settings, self._display, self._heartbeat, self._store = replica
        settings, self._metrics = self._settings, self._display.metrics
        self._election, self._term = election, term
        self._publisher = Publisher(election, term, settings.name)
        wants_live = settings.live_interval > 0 and not settings.as_of
        self._live = wants_live and counting_method(settings).follows_tail
        self._tail: Tail | None = None
        self._method: Method[Estimate] | None = None
        """The method whose sample the tail feeds."""
        self._surge_runs = Pacer()
        self._previous = result_in(last := self._publisher.last_full())
        self._display.show_past(recent_results(election.output, settings.name) or [last])

    def lead(self, group: str, on_success: Callable[[], None]) -> None:
        """Count and publish until told to stop, deposed or failing, each of which raises."""
        with open_harness(self._settings, self._observe, group) as harness:
            if harness.checkpoints:
                self._metrics.watch(harness.checkpoints)
            if self._store:
                source = self._settings.topic_setting("source")
                self._store.take_over(source, self._publisher, harness.checkpoints, self._beat)
            try:
                self._run_schedule(harness, on_success)
            except Interrupted:
                if self._store:
                    self._store.save_at_exit()
                raise

    def close(self) -> None:
        if self._tail:
            self._tail.stream.close()
        self._tail = self._method = None

    def _run_schedule(self, harness: Harness, on_success: Callable[[], None]) -> None:
        """Run forever: a full run every `interval`, and a live update every `live_interval`."""
        settings = self._settings
        due = tick = time.monotonic()
        while True:
            if scheduled := time.monotonic() >= due:
                due += settings.interval
            try:
                self._step(harness, scheduled=scheduled)
            except MissingTopicError:
                raise
            except (BudgetError, InputError) as error:  # trying again at once would not help
                self._give_up(error, harness)
                tick = due
            else:
                on_success()
                self._display.page.update(problem=None)
                tick = tick + settings.live_interval if self._live else due
            self._display.show_progress(None)
            now = time.monotonic()
            due, tick = max(due, now), max(min(tick, due), now)
            self._heartbeat.sleep_until(min(due, tick), self._beat)

    def _give_up(self, error: StreamprocError, harness: Harness) -> None:
        """Report a run that failed on its budget or input, and make the next one start afresh.

        The checkpoints and the previous result, from which a run may take its assumed count, are
        dropped: with them the next run could fail in the same way.
        """
        log.error("%s; trying again at the next interval", error)
        self._display.show_failure(error)
        self._previous = None
        if harness.checkpoints:
            harness.checkpoints.clear()

    def _step(self, harness: Harness, *, scheduled: bool) -> None:
        """Run in full if scheduled or there is no tail. Else publish live, and run if need be."""
        if not self._tail or scheduled:
            self._count_in_full(harness, scheduled=scheduled)
            return
        self._publish_live(self._tail)
        if self._tail.drifted:
            log.info("the graph has drifted from what the sample was made for")
            self._count_in_full(harness)
        elif self._tail.surged and self._surge_runs.due:
            log.info("the new edges have surged, so a full run looks for findings")
            with self._surge_runs.turn():
                self._count_in_full(harness)

    def _count_in_full(self, harness: Harness, *, scheduled: bool = False) -> None:
        """Publish a full run, unless it would repeat the last one."""
        # With no sample to follow, as after a restart, any change calls for a full run.
        expired = scheduled and not self._publisher.last_full()
        since = self._store.look_back_to() if self._store else None
        stream = open_stream(self._settings.source, self._settings, spool=True, look_back_to=since)
        sliding = stream.window and stream.window.open_ended
        unchanged = not sliding and self._subject(stream) == self._publisher.receipt.subject
        if unchanged and self._previous and not expired:
            stream.close()
            self._display.show(self._previous)
            self._display.confirm(stream.topic)
            self._metrics.runs["unchanged"].inc(scheduled)
            return
        try:
            successor = self._successor()
            self.close()
            self._run_in_full(successor, stream, harness)
        finally:
            if not self._tail or self._tail.stream is not stream:
                stream.close()

    def _successor(self) -> Method[Estimate] | None:
        """Return a counting method primed by the last run; None if the tail is gone or drifted.

        Call it once the next run's offsets are fixed, so that the tail can be read past them.
        """
        if not (self._tail and self._method) or self._tail.drifted:
            return None
        self._tail.advance(self._beat)
        return self._method.successor()

    def _run_in_full(
        self, successor: Method[Estimate] | None, stream: Stream, harness: Harness
    ) -> None:
        """Count the stream, publish the result, and start following the tail if possible."""
        settings, store = self._settings, self._store
        method = successor or counting_method(settings, previous=self._previous, live=self._live)
        baseline = store.baseline_for(stream) if store else None
        analysis = analysis_of(settings, baseline, method, live=self._live)
        run = run_analysis(
            analysis,
            stream,
            settings,
            harness,
            last_published=self._publisher.receipt.run_id,
            basis=self._previous.run_id if self._previous and method.needs_snapshot else None,
            learning=store.history.slices.learning if store else None,
        )
        stream.discard_spool()
        result = run.result
        if store:
            store.save()
        value = result.to_json().encode()
        self._publisher.publish_full(value, result.run_id, self._subject(stream))
        if harness.checkpoints:
            harness.checkpoints.clear()
        self._previous = result
        self._metrics.runs["success"].inc()
        self._display.show(result)
        self._display.confirm(stream.topic)
        for warning in result.warnings:
            log.warning("%s", warning)
        fields = {k: getattr(result, k) for k in ("estimate", "low", "high", "passes", "seconds")}
        log.info("published %s four-cycles", f"{result.estimate:,.0f}", extra={"fields": fields})

        total, changes = method.live_sample(), analysis.changes
        if total and (not changes or changes.can_follow):
            self._tail, self._method = Tail(total, changes, stream, settings, run), method

    def _publish_live(self, tail: Tail) -> None:
        result = tail.advance(self._beat)
        if self._store:
            self._store.save(if_due=True)
        if result:
            self._publisher.publish_live(result.to_json().encode())
            self._metrics.live_updates.inc()
            self._metrics.show_space(tail.space())
            self._display.show(result)
        self._display.confirm(tail.stream.topic)

    def _subject(self, stream: Stream) -> str:
        """Return a digest of the settings and records that decide a full run's result."""
        topic = stream.topic
        subject = [self._settings.question(), topic.id, topic.offsets, *topic.held_back]
        subject += sorted(topic.warnings)
        return hashlib.sha256(json.dumps(subject, sort_keys=True).encode()).hexdigest()

    def _observe(self, progress: Progress) -> None:
        self._display.show_progress(progress)
        self._beat()

    def _beat(self) -> None:
        self._election.check(self._term)
        self._heartbeat.beat()
