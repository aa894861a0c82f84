"""The runs behind the stored samples.

`python -m tests.compatibility.samples FOLDER` records them for a new format version.
"""

import json
import shutil
import sys
import tempfile
from base64 import b64encode
from contextlib import suppress
from pathlib import Path

import numpy as np

from streamproc.demo.broker import any_broker
from streamproc.engine import jobs
from streamproc.engine.execution.snapshot import Snapshot, write_snapshot
from streamproc.engine.options import Options
from streamproc.graph.adjacency import Graph
from tests.changes.steps import HOUR, START, replay, seen, tail
from tests.changes.storing import history_url, leading
from tests.lab import Lab
from tests.runs import Crash, crash

GRAPH = np.array([(a, b) for a in range(60) for b in range(60, 120) if (a * b + a) % 7 < 3])
STREAM = np.repeat(GRAPH, 50, axis=0)  # three batches, each with edges of its own
TIMED = np.column_stack([STREAM, 1_700_000_000 + np.arange(len(STREAM))])
GUIDED = {"budget": 1000, "top": 2}
PAPER = {"method": "paper", "at_least": 100_000}
CHANGES = {"columns": "1,2,3", "window": "16h", "baseline": "1d", "baseline_edges": 10_000}
RUNS = {  # by name: the pass that is interrupted, and the options
    "exact": (1, {"method": "exact"}),
    "guided-survey": (1, GUIDED),
    "guided-round": (3, GUIDED),
    "guided-topic": (2, GUIDED),
    "paper-first": (1, PAPER),
    "paper-later": (3, PAPER),
    "detect": (2, PAPER),
    "detect-any": (2, {"method": "paper", "budget": 1000}),
    "one-pass": (1, {"budget": 1000, "passes": 1}),
    "two-passes": (2, {"budget": 1000, "passes": 2}),
    "paper-sampled": (2, PAPER | {"budget": 1400}),
    "groups": (2, {"budget": 1000, "groups": 2}),
    "timed-baseline": (2, CHANGES | {"groups": 2}),
    "timed-new-edges": (4, CHANGES | {"groups": 2, "budget": 1000}),
}
HISTORY_CAPACITY, HISTORY_END = 5000, START + 5 * HOUR


def edges_of(name):
    return TIMED if "timed" in name else STREAM


def perform(name, edges, folder, observer=None):
    saving = {"checkpoint_dir": folder, "checkpoint_interval": "0.001ms"}
    job = jobs.detect if "detect" in name else jobs.count
    return job(edges, Options.checked(RUNS[name][1] | saving), observer)


def record(target, lab):
    for name, (at_pass, _) in RUNS.items():
        edges = lab.filled(STREAM, partitions=1) if "topic" in name else edges_of(name)

        def observe(progress, at_pass=at_pass):
            if progress.pass_number == at_pass and progress.records > 40_000:
                crash()

        with tempfile.TemporaryDirectory() as folder:
            with suppress(Crash):
                perform(name, edges, folder, observe)
            shutil.copy(Path(folder, "current.ckpt"), target / f"{name}.ckpt")
            (target / f"{name}.json").write_text(perform(name, edges, folder).to_json() + "\n")


def record_history(target, lab):
    """Edges 0 to 100 are there throughout, and 100 to 150 come at the end.

    In each hour, node 1 gains 60 peers.
    """
    with leading(url := lab.create(), baseline_edges=HISTORY_CAPACITY) as store:
        history = store.history
        replay(history, START, seen(0, 100, START))
        for now in range(START, HISTORY_END + 1, HOUR):
            known = tail(history, now, seen(0, 150 if now == HISTORY_END else 100, now))
            star = Graph.from_edges(np.ones(60, np.uint64), np.arange(2, 62, dtype=np.uint64))
            history.conclude(history.assess(star, known))
            store.save()
    write_snapshot(target / "baseline.history", Snapshot(b"{}", history.to_arrays()))
    records = {m.key().decode(): m.value() for m in lab.read(history_url(url))}
    text = {key: b64encode(value).decode() for key, value in records.items() if value}
    (target / "history-topic.json").write_text(json.dumps(text, indent=1) + "\n")


if __name__ == "__main__":
    with any_broker() as broker:
        record_history(Path(sys.argv[1]), Lab(broker.servers))
        record(Path(sys.argv[1]), Lab(broker.servers))
