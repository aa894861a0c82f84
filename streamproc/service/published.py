"""Decodes the findings of a published result, and skips the rest of it for speed."""

from datetime import datetime

import msgspec

from streamproc.engine.result import Finding


class WindowFindings(msgspec.Struct, frozen=True):
    """The fields of a `Result` that say what was found, and when."""

    as_of: datetime
    window: float | None = None
    findings: list[Finding] | None = None


def findings_in(value: bytes) -> WindowFindings | None:
    """Return None if the value is not a result that this release can read."""
    try:
        return msgspec.json.decode(value, type=WindowFindings)
    except msgspec.DecodeError:
        return None
