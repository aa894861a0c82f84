"""Renders the page: one file, with no outside request. Every label is escaped as text."""

import base64
import hashlib
import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from streamproc.engine.execution.progress import Progress
from streamproc.engine.result import Finding
from streamproc.engine.units import spell_duration
from streamproc.errors import printable
from streamproc.report import figures
from streamproc.report.trend import Trend

_NOT_A_LABEL = re.compile(r"^[@\s]|[/,*]|\s$|\.(txt|list|lst|csv)$|^[\d.]+-[\d.]+$")
"""Matches what a list of hosts in the settings might read as a file, a subnet or a range."""


@dataclass(frozen=True)
class Status:
    """What a running service is doing."""

    standby: bool = False
    progress: Progress | None = None
    """None between runs."""
    problem: str | None = None
    confirmed_at: float | None = None
    """When the latest result was last known to be current, in epoch seconds."""


def render(title: str, trend: Trend, status: Status | None = None) -> str:
    """Return the page as HTML. With a status, it refreshes itself from where it was served."""
    return _template().render(
        title=title,
        result=trend.latest,
        totals=figures.chart(trend.totals),
        new=figures.chart(trend.new),
        trend=trend,
        status=status,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": printable,
        "number": lambda value: f"{round(value):,}",
        "short": _short,
        "duration": spell_duration,
        "moment": _moment,
        "expected_line": _expected_line,
    }
    style, *scripts = (
        (files(__package__) / "assets" / name).read_text("utf-8")
        for name in ("page.css", "findings.js", "page.js")
    )
    script = "".join(scripts)
    # The browser runs this style and script and nothing else, whatever a label may hold.
    policy = (
        f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    assets = {"style": Markup(style), "script": Markup(script), "policy": policy}
    return environment.get_template("page.html", globals=assets | {"figures": figures})


def _expected_line(finding: Finding) -> str | None:
    """Return the TOML line that silences the finding, or None if its hubs cannot be written so."""
    hubs = finding.hubs
    if len(hubs) < finding.hub_count:
        return None
    if any(_NOT_A_LABEL.search(hub) or not hub.isprintable() for hub in hubs):
        return None
    return f"expected = {json.dumps(hubs, ensure_ascii=False)}"


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _short(value: float) -> str:
    thousands = min(int(math.log10(max(value, 1))) // 3, 5)
    return f"{value / 1000**thousands:.3g}{' kMGTP'[thousands]}".strip()


def _moment(time: float | str) -> str:
    seconds = datetime.fromisoformat(time).timestamp() if isinstance(time, str) else time
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
