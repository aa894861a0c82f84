"""Draws the progress bar, if standard error is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from streamproc.engine.execution.progress import Observer, Progress


@contextmanager
def progress_bar() -> Iterator[Observer | None]:
    if not sys.stderr.isatty():
        yield None
        return

    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[detail]}"),
    )
    terminal = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=terminal, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None, detail="")

        def observe(now: Progress) -> None:
            stored = f", {now.space.edges:,} stored" if now.space.edges else ""
            bar.update(
                task,
                description=f"pass {now.pass_number}",
                total=now.total or None,
                completed=now.total - now.left,
                detail=f"{now.records:,} records{stored}",
            )

        yield observe
