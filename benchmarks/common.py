"""What the benchmarks share: where the data is, timing and tables."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("STREAMPROC_DATA", ROOT.parent / "shared" / "data"))
OUTPUT = ROOT / "build" / "bench"
"""Plots and generated inputs go here."""


def fastest(*tasks: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each task's best time in seconds. They take turns, so a busy spell hits all alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for i, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
