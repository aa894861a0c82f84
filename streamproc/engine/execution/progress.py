"""How a run tells its caller where it is, and how the caller stops it."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

from streamproc.methods.contract import Space

current_run: ContextVar[str | None] = ContextVar("current_run", default=None)
"""The id of the current run, for log records."""


class Progress(NamedTuple):
    pass_number: int
    """From 1."""
    records: int
    """Read in this pass."""
    left: int
    """Work left in this pass: offsets for a topic, bytes for files."""
    total: int
    pass_seconds: float
    space: Space


class Interrupted(Exception):
    """Raised by an observer to stop a run, which saves a checkpoint first."""


Observer = Callable[[Progress], None]
"""Called after every batch, and several times a second while waiting for a broker or worker."""
