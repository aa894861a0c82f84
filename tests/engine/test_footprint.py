import re

import numpy as np
import pytest

import streamproc
from streamproc.engine.footprint import (
    Job,
    budget_within,
    container_limit,
    footprint,
    parse_bytes,
)
from streamproc.errors import UsageError

JOBS = [
    Job(),
    Job(top=1000, passes=1),
    Job(groups=5, baseline_edges=4_000_000, workers=3, checkpoints=True, live=True),
    Job(method="paper"),
]
ROWS = np.arange(620_000)
WORST = {
    "squares": np.column_stack([ROWS, ROWS // 4 * 4 + (ROWS + 1) % 4]),
    "matching": np.column_stack([2 * ROWS, 2 * ROWS + 1]),
}


@pytest.mark.parametrize(
    ("text", "size"),
    [("2GB", 2 * 10**9), ("1.5 GiB", 3 << 29), ("768Mi", 768 << 20), ("500m", 5 * 10**8), (7, 7)],
)
def test_sizes_are_read(text, size):
    assert parse_bytes(text) == size


@pytest.mark.parametrize("text", ["", "-1GB", "2 gigs", "1e9", True])
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="not a size"):
        parse_bytes(text)


@pytest.mark.parametrize("job", JOBS)
def test_the_budget_fits_and_leaves_under_a_hundredth_unused(job):
    budget, cost = budget_within(10**10, job), footprint(job)
    assert cost.at(budget) <= 10**10 < cost.at(1.01 * budget)


@pytest.mark.parametrize("job", JOBS)
def test_too_little_memory_is_refused_with_the_least_that_would_do(job):
    with pytest.raises(UsageError, match="too small") as refusal:
        budget_within(10**8, job)
    least = parse_bytes(re.search(r"would do is (\w+)", str(refusal.value))[1])
    assert budget_within(least, job) >= max(1000, 40 * job.top)
    with pytest.raises(UsageError):
        budget_within(least - 10**6, job)


@pytest.mark.parametrize(
    ("shape", "asked"),
    [
        ("squares", {}),
        ("squares", {"top": 3}),
        ("matching", {"passes": 1}),
        ("matching", {"groups": 1}),
    ],
)
def test_what_is_allocated_on_the_worst_graphs_is_within_the_footprint(shape, asked):
    result, allowed = (
        streamproc.count(WORST[shape], budget=600_000, **asked),
        footprint(Job(**asked)),
    )
    assert 0.8 * allowed.per_edge < result.stored_bytes_peak / 600_000 < allowed.per_edge


def test_the_papers_method_is_within_the_footprint_when_every_replicate_indexes_the_edges():
    graph = WORST["matching"][:105_000]
    result = streamproc.count(graph, budget=100_000, method="paper", at_least=3_000_000)
    assert 300 < result.stored_bytes_peak / 100_000 < footprint(Job(method="paper")).per_edge


@pytest.mark.parametrize(
    ("group", "files", "limit"),
    [
        ("0::/", {"memory.max": "805306368\n"}, 805306368),
        ("0::/", {"memory.max": "max\n"}, None),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "500", "memory.max": "900"}, 500),
        ("5:cpu:/x\n4:memory:/docker/1", {"memory/memory.limit_in_bytes": "700"}, 700),
        ("4:memory:/", {"memory/memory.limit_in_bytes": "9223372036854771712"}, None),
    ],
)
def test_the_containers_limit_is_read_from_either_version_of_cgroups(tmp_path, group, files, limit):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert container_limit(tmp_path) == limit
