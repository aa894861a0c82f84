"""Whole runs on files: memory and time against the stream's size, and checkpoints."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import DATA, print_table
from benchmarks.processes import Measured, measure, write_pairs
from generators.skewed import SkewedGraph

SIZES = 10_000_000, 30_000_000, 100_000_000
BUDGETS = 20_000, 1_000_000, 4_000_000
CISCO = DATA / "graphs/cisco-hosts.tsv.gz"


def growth(files: dict[int, Path]) -> Iterator[tuple[str, ...]]:
    cases = [(size, 1_000_000) for size in SIZES] + [
        (SIZES[0], b) for b in BUDGETS if b != 1_000_000
    ]
    for size, budget in cases:
        run, truth = (
            measure("count", files[size], "--budget", budget),
            SkewedGraph(size).four_cycles,
        )
        yield (
            f"{size:,}",
            f"{budget:,}",
            f"{run.megabytes:.0f}",
            f"{run.seconds:.1f}",
            f"{1e9 * run.seconds / size:.0f}",
            f"{run.output['estimate'] / truth - 1:+.2%}",
        )


def repeated_cisco() -> Iterator[tuple[str, ...]]:
    for times in (1, 10):
        with TemporaryDirectory() as folder:
            path = Path(folder, "hosts.tsv.gz")
            path.write_bytes(times * CISCO.read_bytes())
            run = measure("count", path, "--columns", "2,3")
        yield f"{run.output['records']:,}", f"{run.megabytes:.0f}", f"{run.seconds:.1f}"


def variants(file: Path, state: Path) -> Iterator[tuple[str, ...]]:
    """Each variant takes turns with the plain run, so that a busy spell hits all alike."""
    flags = {
        "no checkpoints": (),
        "checkpoints at the default interval": ("--checkpoint-dir", state),
        "checkpoints every second": ("--checkpoint-dir", state, "--checkpoint-interval", "1s"),
    }
    runs: dict[str, list[Measured]] = {name: [] for name in flags}
    for _ in range(3):
        for name in flags:
            runs[name].append(measure("count", file, *flags[name]))
    plain = min(run.seconds for run in runs["no checkpoints"])
    for name in flags:
        seconds = min(run.seconds for run in runs[name])
        same = runs[name][0].output["estimate"] == runs["no checkpoints"][0].output["estimate"]
        yield name, f"{seconds:.1f}", f"{plain / seconds:.2f}", "yes" if same else "NO"


def main() -> None:
    with TemporaryDirectory() as folder:
        files = {n: write_pairs(Path(folder, f"{n}.tsv"), SkewedGraph(n).batches()) for n in SIZES}
        measure("count", files[SIZES[0]])  # compiles the kernels
        header = (
            "distinct edges",
            "budget",
            "peak MB",
            "seconds",
            "ns per edge",
            "error",
        )
        print_table("Memory and time on generated graphs", header, growth(files))
        title = f"Checkpoints, on {SIZES[-1]:,} edges"
        header = "run", "seconds", "speed against none", "same estimate"
        print_table(title, header, variants(files[SIZES[-1]], Path(folder, "state")))
    if CISCO.exists():
        title = "Memory on cisco-hosts, once and ten times over"
        print_table(title, ("records", "peak MB", "seconds"), repeated_cisco())


if __name__ == "__main__":
    main()
