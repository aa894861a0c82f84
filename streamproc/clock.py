"""The present, and how far ahead of it a record may be dated. Times are in epoch milliseconds."""

import time

import numpy as np

CLOCK_SKEW_MS = 300_000
"""A record dated further ahead than this is in the future. Kerberos allows the same."""


def now_ms() -> int:
    return round(1000 * time.time())


def spell_time(milliseconds: int) -> str:
    """Return the time in ISO 8601, even a faulty one beyond the years that `datetime` has."""
    return f"{np.datetime64(milliseconds // 1000, 's')}Z"
