"""The ways in which `ingest --follow` can lose or misdate flows, and a result's warning of each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec import Struct

from streamproc.clock import spell_time

RETENTION, TRUNCATED = "retention", "truncated"
FLOWS_RECREATED, EDGES_RECREATED = "flow_topic_recreated", "edge_topic_recreated"
MALFORMED, NO_ADDRESS = "malformed", "no_address"
FUTURE_TIME, SLOW_CLOCK, LATE, REPEAT = "future_time", "slow_clock", "late", "repeat"

_CHECK_CLOCKS = "Check the exporters' clocks, --timezone and --max-clock-skew"
_LOSSES = {
    RETENTION: "up to {count:,} messages were removed from the flow topic before they were read, "
    "so their flows are missing. Raise that topic's retention",
    TRUNCATED: "the flow topic was cut short, so an unknown number of flows may be missing",
    FLOWS_RECREATED: "the flow topic was deleted and created again, so flows may be missing: "
    "any written since its last check, {lag:,.0f} s earlier, and the {count:,} messages that were "
    "unread then",
    EDGES_RECREATED: "the edge topic was deleted and created again, so all earlier flows are "
    "missing",
    MALFORMED: "{count:,} messages were malformed, so their flows are missing. The dead-letter "
    "topic has each, with the reason",
    NO_ADDRESS: "{count:,} records were left out, as they lack a source or a destination. Check "
    "the exporters' fields, and --columns",
}
_WRONG_TIMES = {
    FUTURE_TIME: "{count:,} flows were dated in the future, and were timed by the present. "
    + _CHECK_CLOCKS,
    SLOW_CLOCK: "{count:,} flows were dated up to {lag:,.0f} s before their messages, and were "
    "timed by those. " + _CHECK_CLOCKS,
}
_OLD_TIMES = {
    LATE: "{count:,} flows reached the flow topic up to {lag:,.0f} s after their own time, so the "
    "window may miss them. Look for a delay on their way, or a clock that is behind",
    REPEAT: "{count:,} repeated flows were not written, as --refresh is {lag:,g} s, so the window "
    "may miss their edges. Lower it, or leave it unset",
}
_WARNINGS = _LOSSES | _WRONG_TIMES | _OLD_TIMES
REASONS = tuple(_WARNINGS)
_HARMLESS_LAG = 0.1
"""The share of the window by which an edge's time may be too old without a warning."""


class Incident(Struct, frozen=True, array_like=True):
    """A run of lost or misdated flows with one reason, from `first` to `last` in epoch seconds."""

    reporter: str
    reason: str
    first: int
    last: int
    count: int
    """The number of messages or flows affected, or 0 where that cannot be known."""
    lag: float = 0
    """The most seconds by which a time was too old, or for which a deleted topic was unchecked."""

    def affects(self, window: float | None) -> bool:
        """Return whether a count over this window, or over all time if None, should warn of it."""
        if self.reason in _OLD_TIMES:
            return window is not None and self.lag > _HARMLESS_LAG * window
        return window is not None or self.reason not in _WRONG_TIMES


def combined(incidents: list[Incident]) -> Incident:
    """Return one incident that covers several of one reason."""
    return Incident(
        incidents[0].reporter,
        incidents[0].reason,
        min(incident.first for incident in incidents),
        max(incident.last for incident in incidents),
        sum(incident.count for incident in incidents),
        max(incident.lag for incident in incidents),
    )


def explain(incident: Incident) -> str:
    text = _WARNINGS.get(incident.reason, "{count:,} flows met a fault that is called {reason!a}")
    return text.format(count=incident.count, lag=incident.lag, reason=incident.reason)


def incident_warnings(incidents: Iterable[Incident]) -> Iterator[str]:
    """Yield one warning for each reason."""
    by_reason = defaultdict(list)
    for incident in incidents:
        by_reason[incident.reason].append(incident)
    for whole in map(combined, by_reason.values()):
        first, last = spell_time(1000 * whole.first), spell_time(1000 * whole.last)
        when = f"at {first}" if first == last else f"from {first} to {last}"
        yield f"ingest found {when} that {explain(whole)}"
