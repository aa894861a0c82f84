"""Shows the results and the state of `serve` in its metrics, its page and its log."""

import logging
import time
from collections.abc import Iterable

from streamproc.engine.execution.progress import Progress
from streamproc.engine.result import Result
from streamproc.errors import StreamprocError, printable
from streamproc.kafka.past_results import Published
from streamproc.service.metrics import ServeMetrics
from streamproc.service.page_state import PageState
from streamproc.service.published import result_in
from streamproc.service.settings import Settings
from streamproc.sources.topic import TopicSource

log = logging.getLogger(__name__)

_HUBS_LOGGED = 20


class Display:
    def __init__(self, settings: Settings) -> None:
        self.metrics, self.page = ServeMetrics(settings), PageState(settings.name)
        self._window = settings.window
        self._held_at: dict[int, int] = {}
        """By partition, the offset at which an open transaction stopped the last read."""

    def show(self, result: Result) -> None:
        self.metrics.show_result(result)
        self._log_new_findings(result)
        self.page.show_result(result)

    def show_past(self, past: Iterable[Published | None]) -> None:
        """Show earlier published results with their own times, so that a stale one looks stale."""
        for published in filter(None, past):
            if (result := result_in(published)) and result.window == self._window:
                self.page.show_result(result)
                self._confirm_at(published.time)
        if latest := self.page.latest():
            self.metrics.show_result(latest)

    def show_progress(self, progress: Progress | None) -> None:
        """Show how far the current pass over the topic has come. None means that none runs."""
        self.metrics.show_progress(progress)
        self.page.update(progress=progress)

    def show_failure(self, error: StreamprocError) -> None:
        self.metrics.runs["failed"].inc()
        self.page.update(problem=str(error))

    def confirm(self, topic: TopicSource) -> None:
        """Mark the shown result as up to date, unless a partition is stuck.

        It is stuck if an open transaction has stopped this read and the last at the same offset.
        Log when such a transaction appears or ends.
        """
        held_at = {p: topic.offsets[p][1] for p in topic.held_back}
        if not held_at.items() & self._held_at.items():
            self._confirm_at(time.time())
        if held_at.keys() - self._held_at.keys():
            log.warning(
                "an open transaction hides the newest records of partition %s, so results stay "
                "behind until it ends. `streamproc doctor` says how to find it",
                ", ".join(map(str, held_at)),
            )
        elif self._held_at and not held_at:
            log.info("the open transaction has ended")
        self._held_at = held_at
        self.metrics.held_partitions.set(len(held_at))

    def _confirm_at(self, moment: float) -> None:
        self.metrics.confirm_result(moment)
        self.page.update(confirmed_at=moment)

    def _log_new_findings(self, result: Result) -> None:
        """Log each finding when it first appears. While findings are off, log new groups."""
        shown = self.page.latest()
        logged = {finding.id for finding in (shown and shown.findings) or ()}
        for finding in result.findings or ():
            if finding.id not in logged:
                log.info("finding %s at %s: %s", finding.id, _listed(finding.hubs), finding.reason)
        before = {hub for g in (shown.groups if shown else ()) if g.new_hubs for hub in g.hubs}
        for group in result.groups if result.findings is None else ():
            if group.new_hubs and before.isdisjoint(group.hubs):
                members = f"{group.member_count:,}"
                log.info("%s members share the new hubs %s", members, _listed(group.hubs))


def _listed(hubs: list[str]) -> str:
    return ", ".join(map(printable, hubs[:_HUBS_LOGGED]))
