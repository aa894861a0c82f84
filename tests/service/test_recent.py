import numpy as np
import pytest

from streamproc.service.ingest.recent import RecentEdges


def hashes(edges):
    return (np.array(edges, np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)


def admitted(recent, edges, times):
    return recent.admit(hashes(edges), np.array(times)).fresh.tolist()


@pytest.mark.parametrize("refresh", [0, 50])
def test_within_its_capacity_it_decides_as_a_dictionary_would(refresh):
    rng = np.random.default_rng(refresh)
    edges, times = rng.integers(300, size=5000), np.arange(5000) + rng.integers(900, size=5000)
    written, expected = {}, []
    for edge, time in zip(edges, times, strict=True):
        expected.append(edge not in written or bool(time >= written[edge] + max(refresh, 1)))
        if expected[-1]:
            written[edge] = time
    assert admitted(RecentEdges(300, refresh), edges, times) == expected


def test_a_forgotten_edge_is_written_again_and_a_late_one_is_doubted():
    recent = RecentEdges(10, 1000)
    assert all(admitted(recent, range(100), 100 * [500]))
    assert admitted(recent, [99, 0], [600, 600]) == [False, True]
    fresh, doubtful = recent.admit(hashes([1, 1, 99]), np.array([400, 450, 400]))
    assert (fresh.tolist(), doubtful.tolist()) == ([False] * 3, [True, True, False])


def test_what_the_topic_holds_replaces_what_was_cached():
    recent = RecentEdges(10, 1000)
    admitted(recent, [1, 2], [9000, 9000])
    recent.remember(hashes([1, 2, 3, 3]), np.array([-1, 100, 100, 9000]))
    assert admitted(recent, [1, 2, 3], [5, 2000, 2000]) == [True, True, False]


def test_with_no_capacity_everything_is_written():
    assert admitted(RecentEdges(0, 1000), [1, 1], [5, 5]) == [True, True]
