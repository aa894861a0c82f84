"""The metrics of `ingest --follow`, which `serve --from` exports too."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamproc.kafka.edge_topic.incidents import REASONS, REPEAT
from streamproc.service.metrics import JobMetrics


class IngestMetrics(JobMetrics):
    def __init__(self, job: str, registry: CollectorRegistry) -> None:
        super().__init__(job, registry)
        counter, gauge, family = self._counter, self._gauge, self._family
        self.messages = counter("ingest_messages", "Messages read from the flow topic.")
        self.written = counter("ingest_edges_written", "Edge records delivered.")
        self.suppressed = counter("ingest_repeats_suppressed", "Repeats that were not written.")
        self.dead_letters = counter("ingest_dead_letters", "Malformed messages set aside.")
        self.future_times = counter("ingest_future_times", "Records dated in the future.")
        self._skipped = family(Counter, "ingest_skipped", "Records not edges.", "reason")
        self.lag = gauge("ingest_lag_messages", "This member's uncommitted messages.")
        self.last_commit = gauge(
            "ingest_last_commit_timestamp_seconds", "When offsets were last committed."
        )
        self.refresh = gauge("ingest_refresh_seconds", "How often an edge is written at most.")
        self._incident_records = family(
            Counter, "ingest_incident_records", "Flows or messages lost or misdated.", "reason"
        )
        self._last_incident = family(
            Gauge, "ingest_last_incident_timestamp_seconds", "When that last happened.", "reason"
        )
        for reason in set(REASONS) - {REPEAT}:
            self._incident_records.labels(job, reason)

    def count_skipped(self, reason: str, records: int) -> None:
        self._skipped.labels(self._job, reason).inc(records)

    def count_incident(self, reason: str, records: int) -> None:
        self._incident_records.labels(self._job, reason).inc(records)
        self._last_incident.labels(self._job, reason).set_to_current_time()
