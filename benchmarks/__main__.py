"""`make bench` prints every table. `make bench ARGS="topic scale"` prints some."""

import os
import platform
import subprocess
import sys

NAMES = (
    "accuracy",
    "findings",
    "filters",
    "commands",
    "paper",
    "reading",
    "exact",
    "memory",
    "scale",
    "topic",
)

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"no benchmark {unknown.pop()!r}: choose from {', '.join(NAMES)}")
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True
)
for name in chosen:  # each in a process of its own, as some pin themselves to a core
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
