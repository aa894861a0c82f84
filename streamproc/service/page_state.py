"""What the page shows. The loop and the page's feed write it, and the listener reads it."""

import threading
from dataclasses import replace
from typing import Any

from streamproc.engine.result import Finding, Result
from streamproc.report.page import Status, render
from streamproc.report.trend import Trend

_CHART_SECONDS = 86_400
"""The charts reach back this far, so that the morning shows what happened in the night."""
_FINDINGS_SECONDS = 3 * 86_400
"""Findings that have ended are shown for this long, so that Monday shows the weekend's."""


class PageState:
    def __init__(self, title: str) -> None:
        self._title, self._lock = title, threading.Lock()
        self._trend, self.status = Trend(_CHART_SECONDS, _FINDINGS_SECONDS), Status()

    def show_result(self, result: Result) -> None:
        with self._lock:
            self._trend.add(result)

    def show_on_standby(self, result: Result, published_at: float) -> None:
        """Show another replica's result, unless this replica has become the active one."""
        with self._lock:
            if self.status.standby:
                self._trend.add(result)
                self.status = replace(self.status, confirmed_at=published_at)

    def add_past_findings(self, findings: list[Finding], time: float) -> None:
        with self._lock:
            self._trend.add_findings(findings, time)

    def update(self, **status: Any) -> None:
        """Set fields of the `Status`."""
        with self._lock:
            self.status = replace(self.status, **status)

    def page(self) -> str:
        with self._lock:
            return render(self._title, self._trend, self.status)

    def latest(self) -> Result | None:
        """Return this replica's latest result. A standby has none of its own."""
        return None if self.status.standby else self._trend.latest
