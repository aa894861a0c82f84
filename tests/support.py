"""Small, obvious helpers that tests of every layer share."""

import csv
import os
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from streamproc.graph.batch import EdgeBatch
from streamproc.graph.labels import Labels

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("STREAMPROC_DATA", ROOT.parent / "shared" / "data"))

needs_data = pytest.mark.skipif(
    not (DATA / "expected.tsv").exists(), reason="no public data: set STREAMPROC_DATA"
)


def expected_counts():
    """The rows of the public data's expected.tsv, or none when it is absent."""
    if not (DATA / "expected.tsv").exists():
        return []
    with (DATA / "expected.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def brute_force(pairs):
    """Count four-cycles from the common neighbours of every node pair."""
    neighbours = defaultdict(set)
    for a, b in np.asarray(pairs).tolist():
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)
    shared = (len(neighbours[a] & neighbours[b]) for a, b in combinations(neighbours, 2))
    return sum(k * (k - 1) // 2 for k in shared) // 2


def random_graph(nodes, edges, seed):
    """Distinct random edges, as an (m, 2) array."""
    every = np.column_stack(np.triu_indices(nodes, 1))
    return np.random.default_rng(seed).permutation(every)[:edges]


def batch_of(pairs, **columns):
    """An EdgeBatch from pairs of integers."""
    pairs = np.asarray(pairs, np.int64).reshape(-1, 2)
    return EdgeBatch.from_labels(*map(Labels.from_integers, pairs.T), **columns)


def drive(method, *batches):
    """Run a method over the same batches in every pass, and return its answer."""
    while (collector := method.collector()) is not None:
        for batch in batches:
            collector.add(batch)
        method.finish_pass(collector)
    return method.answer()


def write_edges(path, pairs):
    path.write_text("".join(f"{a} {b}\n" for a, b in np.asarray(pairs).tolist()))
    return path
