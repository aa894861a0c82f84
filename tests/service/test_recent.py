import numpy as np
import pytest

from streamproc.service.recent import RecentEdges
from tests.support import batch_of


def admitted(recent, edges, times):
    batch = batch_of([(0, edge + 1) for edge in edges])
    return recent.admit(batch.u, batch.v, np.array(times)).tolist()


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


def test_a_forgotten_edge_is_written_again_and_a_late_one_is_counted():
    recent = RecentEdges(10, 1000)
    assert all(admitted(recent, range(100), 100 * [500]))
    assert admitted(recent, [99, 0], [600, 600]) == [False, True]
    assert recent.unchecked == 0
    assert admitted(recent, [1], [400]) == [True]
    assert recent.unchecked == 1


def test_with_no_capacity_everything_is_written():
    assert admitted(RecentEdges(0, 1000), [1, 1], [5, 5]) == [True, True]
