"""What a notification says: the JSON for a webhook, and the alert for Alertmanager."""

import html
import re
from dataclasses import asdict
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote

from streamproc.engine.result import Finding
from streamproc.engine.units import epoch_ms, iso_time
from streamproc.errors import printable
from streamproc.service.notify.events import Event

ALERT_LIFETIME_MS = 300_000
"""Alertmanager resolves an alert that is not resent within this time. It outlasts a failover."""
_HUBS_LISTED, _MEMBERS_LISTED, _HOSTS_IN_TEXT = 100, 20, 5
_LONGEST_LABEL = 300
"""Labels are cut to this length, above any DNS name's, so that no receiver refuses a message."""
_HEADLINES = {
    "open": "Finding in {}",
    "ended": "Finding ended in {}",
    "unknown": "Findings are off in {}, so this one is no longer followed",
}


class Messages(NamedTuple):
    """Builds the notifications of one job."""

    job: str
    page_url: str | None

    def webhook(self, event: Event) -> dict[str, Any]:
        finding, link = event.finding, self._link(event.finding)
        lines = self._summary(event), _details(finding), html.escape(link or "", quote=False)
        return asdict(finding) | {
            "schema": 1,
            "status": event.status,
            "job": self.job,
            "hubs": [_shortened(hub) for hub in finding.hubs[:_HUBS_LISTED]],
            "members": [_shortened(member) for member in finding.members[:_MEMBERS_LISTED]],
            "link": link,
            "text": "\n".join(filter(None, lines)),
        }

    def alert(self, event: Event, now_ms: int) -> dict[str, Any]:
        """Return an alert of Alertmanager's API v2. Its labels stay the same while it lasts."""
        finding, link = event.finding, self._link(event.finding)
        annotations = {
            "summary": self._summary(event),
            "description": _details(finding),
            "hubs": _listed(finding.hubs, finding.hub_count, _HUBS_LISTED),
            "members": _listed(finding.members, finding.member_count, _MEMBERS_LISTED),
        }
        return {
            "labels": {
                "alertname": "StreamprocFinding",
                "job_name": self.job,
                "severity": "critical",
                "finding": finding.id,
            },
            "annotations": annotations | ({"page": link} if link else {}),
            "startsAt": iso_time(min(epoch_ms(datetime.fromisoformat(finding.first_seen)), now_ms)),
            "endsAt": iso_time(now_ms + (ALERT_LIFETIME_MS if event.status == "open" else 0)),
        } | ({"generatorURL": link} if link else {})

    def _summary(self, event: Event) -> str:
        hubs = _listed(event.finding.hubs, event.finding.hub_count, _HOSTS_IN_TEXT)
        return f"{_HEADLINES[event.status].format(self.job)}: {hubs}"

    def _link(self, finding: Finding) -> str | None:
        return self.page_url and f"{self.page_url}#finding-{quote(finding.id, safe='')}"


def _details(finding: Finding) -> str:
    reason = html.escape(finding.reason.rstrip("."), quote=False)
    members = _listed(finding.members, finding.member_count, _HOSTS_IN_TEXT)
    return f"{reason[:1].upper()}{reason[1:]}.\nMembers: {members}"


def _listed(labels: list[str], count: int, limit: int) -> str:
    shown = labels[:limit]
    if not shown:
        return f"{count:,} not named"
    rest = f" and {count - len(shown):,} more" if count > len(shown) else ""
    return ", ".join(map(_as_code, shown)) + rest


def _as_code(label: str) -> str:
    """Return the label as a code span, in which chat programs show markup as text.

    Slack reads `<`, `>` and `&` even there, so they become entities. A backtick would end the
    span, and an `@` that begins a word may mention someone, so those two become hex escapes.
    """
    text = printable(_shortened(label))
    text = re.sub(r"`|(?<![A-Za-z0-9])@", lambda found: rf"\x{ord(found[0]):x}", text)
    return f"`{html.escape(text, quote=False)}`"


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[:_LONGEST_LABEL] + "…"
