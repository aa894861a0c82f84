"""Every metric. Labels hold the job's name and words of our own, never a counted host."""

import math
import time
from typing import Any, NamedTuple

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)

from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.execution.progress import Progress
from streamproc.engine.result import Result
from streamproc.methods.changes.history import WARM_UP_WINDOWS
from streamproc.methods.contract import Space
from streamproc.service.settings import Settings

OUTCOMES = "success", "unchanged", "failed"


class ReceiverMetrics(NamedTuple):
    """The series of one receiver of notifications."""

    delivered: Counter
    dropped: Counter
    failures: Counter
    failing: Gauge


class JobMetrics:
    """Metrics that carry a job's name, in a registry that others may share."""

    def __init__(self, job: str, registry: CollectorRegistry) -> None:
        disable_created_metrics()
        self.registry, self._job = registry, job

    def _family(self, kind: Any, name: str, text: str, *labels: str) -> Any:
        return kind(f"streamproc_{name}", text, ("job_name", *labels), registry=self.registry)

    def _gauge(self, name: str, text: str, initial: float = 0) -> Gauge:
        gauge: Gauge = self._family(Gauge, name, text).labels(self._job)
        gauge.set(initial)
        return gauge

    def _gauges(self, prefix: str = "", *labels: str, **texts: str) -> dict[str, Any]:
        """Return gauges by name, which have no series until they are set."""
        return {name: self._family(Gauge, prefix + name, t, *labels) for name, t in texts.items()}

    def _counter(self, name: str, text: str) -> Counter:
        counter: Counter = self._family(Counter, name, text).labels(self._job)
        return counter


class Metrics(JobMetrics):
    """A registry with what every process exports."""

    def __init__(self, job: str) -> None:
        super().__init__(job, CollectorRegistry())
        ProcessCollector(registry=self.registry)
        self.broker_up = self._gauge("broker_up", "1 while the broker answers.")


class ServeMetrics(Metrics):
    def __init__(self, settings: Settings) -> None:
        super().__init__(job := settings.name)
        budget, window = settings.reported_budget, None if settings.as_of else settings.window
        gauge, counter, family = self._gauge, self._counter, self._family

        # Space
        self._stored = gauge("stored_edges", "Edges and table entries held, at the pass's peak.")
        self._samples = family(Gauge, "sample_edges", "Stored edges by sample.", "sample")
        self._bytes = gauge("stored_bytes", "Bytes for them, their counting and the history.")
        gauge("budget_edges", "The limit on stored edges.", budget or math.inf)

        # Answer. These have no series until there is a result, so none reads as a count of 0.
        self._answer = self._gauges(
            estimate="Four-cycles, by the latest result.",
            estimate_low="The lower end of the 95% interval.",
            estimate_high="The upper end of the 95% interval; +Inf if there is none.",
            estimate_exact="1 if the whole graph fitted, so the count is exact.",
            snapshot="1 if every pass saw the same graph.",
            live_edges="Distinct live edges, m.",
            split_edges="Sampled edges seen in more than one partition.",
            stored_share="The result's peak of stored edges over m.",
            space_bound_edges="m / sqrt(T), the paper's bound without its constants.",
            stored_over_bound="The result's peak of stored edges over m / sqrt(T).",
        )
        self._last_success = gauge(
            "last_success_timestamp_seconds", "When the estimate was last published or confirmed."
        )
        gauge("interval_seconds", "The time between full runs.", settings.interval)
        gauge("window_seconds", "The sliding window's length; +Inf if none.", window or math.inf)
        self._confirmed_at = 0.0

        # What changed. These have no series unless the settings ask for them.
        self._new = self._gauges(
            new_estimate="Four-cycles among the edges that are new in the window.",
            new_estimate_low="The lower end of its 95% interval.",
            new_estimate_high="The upper end; +Inf if there is none.",
            new_edges="Edges in the window that were not seen during the baseline.",
            baseline_seconds="The history that stood behind the latest result.",
            baseline_learnt="1 once that history is as long as the setting.",
            baseline_false_positive_rate="The chance that a new edge is taken for known.",
        )
        self._group = self._gauges(
            "group_",
            "hubs",
            cycles="Four-cycles in the largest group whose hubs are new, or known.",
            hubs="That group's hubs.",
            members="That group's members.",
        )
        self._baseline, self._groups = settings.baseline, settings.groups

        # Findings. These have no series without a baseline.
        self._findings = self._gauges(
            "findings_",
            on="1 if the latest result was searched for findings; 0 during the warm-up.",
            open="Findings in the latest result.",
            top_surprise="The largest surprise among them; 0 if there is none.",
        )
        warm_up = family(Gauge, "findings_warm_up_seconds", "The history that findings need.")
        if settings.baseline and window:
            warm_up.labels(job).set(min(WARM_UP_WINDOWS * window, settings.baseline))
        page = family(Gauge, "page_info", "1, with the setting external_url as a label.", "url")
        if settings.external_url:
            page.labels(job, settings.external_url).set(1)
        self._receivers = [
            family(kind, name, text, "receiver")
            for kind, name, text in (
                (Counter, "notifications", "Notifications that the receiver took."),
                (Counter, "notifications_dropped", "Those that it rejected as malformed."),
                (Counter, "notification_failures", "Attempts to notify it that failed."),
                (Gauge, "notification_failing", "1 while an attempt is being retried."),
            )
        ]

        # Input
        self.newest_edge_age = gauge(
            "newest_edge_age_seconds", "Since the edge topic's newest edge was seen.", math.nan
        )
        self.held_partitions = gauge("held_partitions", "Held back by an open transaction.")

        # Progress
        self.active = gauge("active", "1 on the replica that counts and publishes.")
        self._pass = gauge("current_pass", "The pass in hand, from 1; 0 between runs.")
        self._read = gauge("pass_records_read", "Records read in this pass.")
        self._left = gauge("pass_records_left", "Offsets left in this pass.")
        self._seconds = gauge("pass_seconds", "The time that this pass has taken.")
        self._skipped = family(Gauge, "skipped_records", "Left out of the last full run.", "reason")
        runs = family(Counter, "runs", "Full runs by outcome.", "outcome")
        self.runs = {outcome: runs.labels(job, outcome) for outcome in OUTCOMES}
        self.live_updates = counter("live_updates", "Live results published.")
        self._checkpoint_age = gauge("checkpoint_age_seconds", "Since the last one.", math.nan)
        self._checkpoint_bytes = gauge("checkpoint_bytes", "The size of the last checkpoint.")
        self._checkpoint_failing = gauge("checkpoint_failing", "1 if the last could not be saved.")
        self._sample_names: set[str] = set()

    def for_receiver(self, name: str) -> ReceiverMetrics:
        return ReceiverMetrics(*(family.labels(self._job, name) for family in self._receivers))

    def show_space(self, space: Space) -> None:
        self._stored.set(space.edges)
        self._bytes.set(space.bytes)
        self._sample_names.update(space.samples)
        for name in self._sample_names:
            self._samples.labels(self._job, name).set(space.samples.get(name, 0))

    def show_progress(self, progress: Progress | None) -> None:
        self._pass.set(progress.pass_number if progress else 0)
        self._left.set(progress.left if progress else 0)
        if progress:
            self._read.set(progress.records)
            self._seconds.set(progress.pass_seconds)
            self.show_space(progress.space)

    def show_result(self, result: Result) -> None:
        self._bytes.set(result.stored_bytes_peak)
        bound = result.edges / math.sqrt(max(result.estimate, 1))
        values = {
            "estimate": result.estimate,
            "estimate_low": result.low,
            "estimate_high": math.inf if result.high is None else result.high,
            "estimate_exact": result.exact,
            "snapshot": result.snapshot,
            "live_edges": result.edges,
            "split_edges": result.split_edges,
            "stored_share": result.stored_edges_peak / max(result.edges, 1),
            "space_bound_edges": bound,
            "stored_over_bound": result.stored_edges_peak / max(bound, 1),
        }
        for name, value in values.items():
            self._answer[name].labels(self._job).set(value)
        self._show_changes(result)
        self._show_findings(result)
        if result.kind == "full":
            self._skipped.clear()
            for reason, records in result.skipped.items():
                self._skipped.labels(self._job, reason).set(records)

    def confirm_result(self, moment: float) -> None:
        """Record that the result was current at this time, in epoch seconds."""
        self._confirmed_at = max(self._confirmed_at, moment)
        self._last_success.set(self._confirmed_at)

    def withdraw_result(self) -> None:
        """Remove the series that describe a result, which only the active replica exports."""
        for family in (self._answer | self._new | self._group | self._findings).values():
            family.clear()
        self._skipped.clear()

    def watch(self, checkpoints: Checkpoints) -> None:
        """Make the checkpoint gauges read their values from `checkpoints` at each scrape."""
        self._checkpoint_age.set_function(lambda: time.time() - (checkpoints.saved_at or math.nan))
        self._checkpoint_bytes.set_function(lambda: checkpoints.saved_bytes)
        self._checkpoint_failing.set_function(lambda: checkpoints.failing)

    def _show_findings(self, result: Result) -> None:
        findings = result.findings or []
        values = {
            "on": result.findings is not None,
            "open": len(findings),
            "top_surprise": max((finding.surprise for finding in findings), default=0),
        }
        for name, value in values.items() if self._baseline else ():
            self._findings[name].labels(self._job).set(value)

    def _show_changes(self, result: Result) -> None:
        if self._baseline and (new := result.new):
            values = {
                "new_estimate": new.estimate,
                "new_estimate_low": new.low,
                "new_estimate_high": math.inf if new.high is None else new.high,
                "new_edges": new.edges,
                "baseline_seconds": result.baseline or 0,
                "baseline_learnt": (result.baseline or 0) >= round(self._baseline, 3),
                "baseline_false_positive_rate": new.false_positive_rate,
            }
            for name, value in values.items():
                self._new[name].labels(self._job).set(value)
        for hubs in ("new", "known") if self._groups else ():
            group = next((g for g in result.groups if g.new_hubs == (hubs == "new")), None)
            sizes = (group.cycles, group.hub_count, group.member_count) if group else (0, 0, 0)
            for name, size in zip(("cycles", "hubs", "members"), sizes, strict=True):
                self._group[name].labels(self._job, hubs).set(size)
