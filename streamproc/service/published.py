"""Decodes published results: whole, or for speed only their findings."""

from datetime import datetime

import msgspec

from streamproc.engine.result import Finding, Result
from streamproc.errors import InputError
from streamproc.kafka.past_results import Published


class WindowFindings(msgspec.Struct, frozen=True):
    """The fields of a `Result` that say what was found, and when."""

    as_of: datetime
    window: float | None = None
    findings: list[Finding] | None = None


def findings_in(value: bytes) -> WindowFindings | None:
    """Decode a result's findings and time, or return None if this release cannot read it."""
    try:
        return msgspec.json.decode(value, type=WindowFindings)
    except msgspec.DecodeError:
        return None


def result_in(published: Published | None) -> Result | None:
    """Decode a whole result, or return None if there is none or this release cannot read it."""
    try:
        return Result.from_json(published.value) if published else None
    except InputError:
        return None
