"""Shows a run's progress as one line of plain text, which notebooks redraw as terminals do."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from streamproc.engine.execution.progress import Observer, Progress

_REDRAW_SECONDS = 0.2


@contextmanager
def progress_line(wanted: bool | None) -> Iterator[Observer | None]:
    if not wanted:
        yield None
        return
    line, drawn_at = "", 0.0

    def observe(now: Progress) -> None:
        nonlocal line, drawn_at
        share = f" ({1 - now.left / now.total:.0%})" if now.total else ""
        line = f"pass {now.pass_number}: {now.records:,} records{share}".ljust(len(line))
        if time.monotonic() - drawn_at >= _REDRAW_SECONDS:
            drawn_at = time.monotonic()
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield observe
    finally:
        if line:
            print(f"\r{line}", file=sys.stderr)
