import numpy as np
import pytest

from generators.skewed import skewed_edges
from streamproc.graph.hashing import node_id
from streamproc.methods.exact import Exact, count_exactly
from streamproc.methods.guided.method import Guided
from tests.support import batch_of, drive

NODES, EDGES, BUDGET = 20_000, 100_000, 8000
backgrounds = pytest.mark.parametrize("skew", [1.0, 1.8], ids=["uniform", "skewed"])


def botnet(controllers, bots, rng):
    """New controllers, from NODES up, that each talk to the same existing hosts."""
    hosts = rng.choice(NODES, bots, replace=False)
    return rng.permutation([(NODES + c, host) for c in range(controllers) for host in hosts])


def at(second, pairs, present=True):
    count = len(pairs)
    return batch_of(pairs, time=np.full(count, 1000 * second), present=np.full(count, present))


class Follower:
    """A live sample beside a sample that holds everything."""

    def __init__(self, start, seed, budget=BUDGET):
        method = Guided(budget, seed, top=10, live=True)
        self.full = drive(method, start)
        self.live, self._all = method.live_sample(), Exact(None).collector()
        self._all.add(start)

    def add(self, batch, size=10**6):
        self._all.add(batch)
        for first in range(0, len(batch), size):
            self.live.add(batch.take(slice(first, first + size)))

    def expire(self, before):
        self.live.expire(before)
        self._all.sample.expire(before)

    def truth(self):
        return count_exactly(self._all.sample, 0)

    def covers(self):
        estimate = self.live.estimate()
        return estimate.low <= self.truth().value <= (estimate.high or np.inf)


def test_there_is_no_live_sample_unless_asked_for():
    method = Guided(BUDGET, seed=0)
    drive(method, batch_of([(1, 2)]))
    assert method.live_sample() is None


def test_it_is_exact_while_the_graph_fits_and_drifts_when_it_no_longer_does():
    pairs = skewed_edges(3000, nodes=300, seed=0)
    follower = Follower(at(0, pairs[:500]), seed=0, budget=1000)
    for change in (
        lambda: follower.add(at(1, pairs[500:1000])),
        lambda: follower.add(at(2, pairs[400:600], present=False)),
        lambda: follower.expire(1),
    ):
        change()
        estimate = follower.live.estimate()
        assert (estimate.exact, estimate.value) == (True, follower.truth().value)
        assert not follower.live.drifted
    follower.add(at(3, pairs))
    assert follower.live.drifted
    assert not follower.live.estimate().exact
    assert follower.covers()
    assert follower.live.space().edges == 1000


@backgrounds
@pytest.mark.parametrize(
    ("controllers", "bots", "refreshed", "batch_size"),
    [(4, 1000, 0, 10**6), (10, 300, EDGES, 10**6), (3, 3000, 5000, 30)],
    ids=["burst", "burst after every edge was refreshed", "trickle"],
)
def test_a_botnet_with_new_controllers_shows(skew, controllers, bots, refreshed, batch_size):
    pairs, covered = skewed_edges(EDGES, NODES, 0, skew), 0
    for seed in range(8):
        follower = Follower(at(0, pairs), seed)
        follower.add(at(1, pairs[:refreshed]), size=20_000)
        assert not follower.live.drifted
        follower.add(at(2, botnet(controllers, bots, np.random.default_rng(seed))), batch_size)
        estimate = follower.live.estimate()
        assert estimate.low > 10 * follower.full.value
        assert follower.live.drifted
        named = [node_id(str(NODES + c)) in dict(estimate.top) for c in range(controllers)]
        assert np.mean(named) >= 0.7
        assert follower.live.space().edges <= BUDGET
        covered += follower.covers()
    assert covered >= 7


@backgrounds
def test_intervals_cover_the_count_under_churn(skew):
    pool, checks = skewed_edges(2 * EDGES, NODES, 1, skew), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        times = 1000 * rng.integers(-10, 0, EDGES) + 100_000
        follower = Follower(batch_of(pool[:EDGES], time=times), seed)
        for second in range(100, 114):
            follower.add(at(second, rng.choice(pool, 15_000)))
            follower.add(at(second, rng.choice(pool, 3000), present=False))
            if second == 102:
                bots = botnet(rng.integers(2, 10), rng.integers(200, 2000), rng)
                follower.add(at(second, bots), size=500)
            if second == 107:
                follower.add(at(second, bots[::2], present=False))
            follower.expire(second - 9)
            checks.append(follower.covers())
            assert follower.live.space().edges <= BUDGET
    assert np.mean(checks) >= 0.9


def test_a_graph_that_triples_or_empties_has_drifted():
    pairs = skewed_edges(3 * EDGES, NODES, 2)
    grown, emptied = (Follower(at(0, pairs[:EDGES]), seed=0) for _ in range(2))
    grown.add(at(1, pairs))
    emptied.expire(1)
    assert grown.live.drifted
    assert grown.covers()
    assert emptied.live.drifted
    assert emptied.live.estimate().value == 0


@pytest.mark.parametrize("targets", [60, 5000])
def test_scanners_that_share_no_target_add_no_cycles(targets):
    forest = np.arange(40_000).reshape(-1, 2)
    follower = Follower(at(0, forest), seed=0, budget=2000)
    scans = [(50_000 + target % 2, 60_000 + target) for target in range(targets)]
    follower.add(at(1, scans))
    estimate = follower.live.estimate()
    assert estimate.value == estimate.low == 0
    assert estimate.high != 0
    assert follower.live.drifted == (targets == 5000)  # too many to watch, so they might
