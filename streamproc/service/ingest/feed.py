"""Watches a flow topic's messages for signs that the exporter or the settings are wrong."""

import time
from collections import Counter, deque
from collections.abc import Mapping

from streamproc.errors import InputError, quoted
from streamproc.formats.records import NO_ADDRESS
from streamproc.graph.batch import EdgeBatch
from streamproc.kafka.address import Topic
from streamproc.kafka.edge_topic import incidents
from streamproc.kafka.flow_reader import FlowReader
from streamproc.service.ingest.reporter import Reporter
from streamproc.sources.hosts.filtering import FILTER_ADVICE, FILTERED

_JUDGED_MESSAGES, _FEWEST_JUDGED = 10_000, 100
"""The most and the fewest recent messages over which a share of bad ones is taken. With fewer, a
short burst of bad messages could stop a sound feed."""
_USUAL_SHARE_WITHOUT_ADDRESS = 0.1
"""A sound feed has some records that are not flows, such as ARP samples and batch markers."""
_FILTERED_PERIOD_SECONDS = 300.0
"""How long the filters may drop every flow before a warning. A narrow one drops long runs."""
_NO_ADDRESS_ADVICE = (
    "A flow needs a source and a destination. pmacct exports no destination unless it is given "
    "`aggregate: src_host, dst_host`; for other fields, give --columns"
)


def filtered_out(skipped: Mapping[str, int]) -> int:
    return sum(skipped.get(reason, 0) for reason in FILTERED)


class _RecentShare:
    """Counts the bad ones among about the last 10,000 messages or records."""

    def __init__(self) -> None:
        self.seen = self.bad = 0
        self._batches: deque[tuple[int, int]] = deque()

    def add(self, seen: int, bad: int) -> None:
        if seen:
            self._batches.append((seen, bad))
            self.seen, self.bad = self.seen + seen, self.bad + bad
        while self._batches and self.seen - self._batches[0][0] >= _JUDGED_MESSAGES:
            seen, bad = self._batches.popleft()
            self.seen, self.bad = self.seen - seen, self.bad - bad

    def exceeds(self, share: float) -> bool:
        return self.bad > share * max(self.seen, _FEWEST_JUDGED)


class FeedMonitor:
    """Reports a feed whose messages are malformed, lack addresses or give no edges."""

    def __init__(
        self, flows: Topic, dead_letters: Topic, max_malformed: float, reporter: Reporter
    ) -> None:
        self._flows, self._dead_letters = flows, dead_letters
        self._max_malformed, self._reporter = max_malformed, reporter
        self._malformed, self._without_address = _RecentShare(), _RecentShare()
        self._unreported = 0
        """How many of the recent records without an address have not been reported."""
        self._last_edge_at: float | None = None
        self._messages_since_edge = 0
        self._skipped_since_edge: Counter[str] = Counter()

    def check_malformed(self, reader: FlowReader, malformed: list[tuple[int, str]]) -> None:
        """Report the malformed messages, or raise if they are too many among the latest."""
        recent, limit = self._malformed, self._max_malformed
        recent.add(len(reader.messages), len(malformed))
        if not malformed:
            return
        if recent.exceeds(limit):
            index, reason = malformed[0]
            origin = reader.origin(index)
            raise InputError(
                f"{recent.bad:,} of the last {recent.seen:,} messages of {self._flows} are "
                f"malformed, more than --max-malformed {limit:g} allows. Partition "
                f"{origin['partition']}, offset {origin['offset']}: {reason}. See "
                f"{self._dead_letters.name}, and check --format; the last batch was not committed"
            )
        self._reporter.add(incidents.MALFORMED, len(malformed))

    def check_addresses(self, batch: EdgeBatch) -> None:
        """Report the records that have no address, when they are more than a sound feed has."""
        recent, lacking = self._without_address, batch.skipped.get(NO_ADDRESS, 0)
        recent.add(batch.records, lacking)
        self._unreported = min(self._unreported + lacking, recent.bad)
        if lacking and recent.exceeds(_USUAL_SHARE_WITHOUT_ADDRESS):
            self._reporter.add(incidents.NO_ADDRESS, self._unreported)
            self._unreported = 0

    def check_yield(self, values: list[bytes | None], batch: EdgeBatch, malformed: int) -> None:
        """Warn when well-formed messages keep coming, and none gives an edge that is kept."""
        skipped = self._skipped_since_edge
        if len(batch):
            self._last_edge_at, self._messages_since_edge = time.monotonic(), 0
            skipped.clear()
            return
        self._messages_since_edge += len(values) - malformed
        skipped.update(batch.skipped)
        if not self._edges_are_overdue():
            return
        causes = ", ".join(f"{count:,} {reason}" for reason, count in skipped.most_common())
        finding = (
            f"the last {self._messages_since_edge:,} messages of {self._flows} gave no edges "
            f"({f'skipped: {causes}' if skipped else 'they hold no records'})"
        )
        if filtered_out(skipped):
            finding += f". The filters leave out every flow: {FILTER_ADVICE}"
        else:
            finding += f", such as {quoted(values[-1] or b'', 200)}"
            finding += f". {_NO_ADDRESS_ADVICE}" if skipped[NO_ADDRESS] else ""
        self._reporter.warn("yield", finding)

    def _edges_are_overdue(self) -> bool:
        if self._last_edge_at is None:
            return self._messages_since_edge > 0
        if filtered_out(self._skipped_since_edge):
            return time.monotonic() - self._last_edge_at > _FILTERED_PERIOD_SECONDS
        return self._messages_since_edge >= _FEWEST_JUDGED
