import numpy as np
import pytest

from streamproc.graph.batch import EdgeBatch
from streamproc.graph.hashing import derive_seed, edge_uniforms, node_id
from streamproc.graph.memory import Meter
from streamproc.methods.names import Names
from streamproc.sketches.bottom_k import TABLE_BYTES_PER_EDGE, BottomKSample, batches_of
from tests.support import batch_of, random_graph


def coins(batch, seed=0):
    return edge_uniforms(batch.u, batch.v, derive_seed(seed))


def sample_of(capacity, *batches, seed=0):
    sample = BottomKSample(capacity)
    for batch in batches:
        sample.add(batch, coins(batch, seed))
    return sample


def held(sample):
    return set(zip(*sample.edges(), strict=True))


def below(threshold, batch):
    wanted = batch.take(coins(batch).astype(np.float32) < threshold)
    return set(zip(wanted.u, wanted.v, strict=True))


@pytest.mark.parametrize("capacity", [5, 700, 5000])
def test_it_holds_the_edges_below_the_highest_threshold_that_fits(capacity):
    batch = batch_of(random_graph(300, 30_000, seed=1))
    sample = sample_of(capacity, batch, batch)
    assert held(sample) == below(sample.threshold, batch)
    assert len(held(sample)) == len(sample) <= sample.peak == capacity
    assert len(below(sample.threshold * (1 + 1 / 128), batch)) > capacity


def test_a_graph_of_exactly_the_capacity_is_complete():
    batch = batch_of(random_graph(300, 5000, seed=1))
    assert sample_of(5000, batch).complete
    assert not sample_of(4999, batch).complete


@pytest.mark.parametrize("capacity", [None, 900])
def test_the_last_record_of_an_edge_wins(capacity):
    rng = np.random.default_rng(2)
    records = random_graph(200, 8000, seed=2)[rng.integers(8000, size=60_000)]
    present = rng.random(len(records)) < 0.5
    last = dict(zip(map(tuple, records.tolist()), present, strict=True))
    sample = sample_of(capacity, batch_of(records, present=present))
    assert held(sample) == below(sample.threshold, batch_of([e for e in last if last[e]]))
    assert len(sample) == len(held(sample)) > 500


def test_merged_halves_equal_the_whole():
    batch = batch_of(random_graph(300, 30_000, seed=3))
    whole, merged = sample_of(2000, batch), BottomKSample(2000)
    for rows in (slice(0, 18_000), slice(12_000, None)):
        merged.merge(sample_of(2000, batch.take(rows)).to_arrays())
    assert merged.threshold == whole.threshold
    assert np.array_equal(merged.edges(), whole.edges())


def test_the_edge_count_is_unbiased_after_deletions():
    pairs = random_graph(100, 3000, seed=4)
    batches = batch_of(pairs), batch_of(pairs[:2000], present=np.zeros(2000, bool))
    samples = [sample_of(150, *batches, seed=seed) for seed in range(400)]
    assert np.mean([len(s) / s.threshold for s in samples]) == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("present", [(True, True), (True, False), (False, True)])
def test_an_edge_in_two_partitions_counts_once_and_is_reported(present):
    batch = batch_of([(1, 2), (2, 1)], present=np.array(present), partition=np.int16([0, 1]))
    merged = sample_of(10, batch.take(slice(0, 1)))
    merged.merge(sample_of(10, batch.take(slice(1, 2))).to_arrays())
    for sample in (sample_of(10, batch), merged):
        assert (len(sample), sample.split_edges) == (1, 1)


def test_expiry_goes_by_the_last_record():
    times = np.array([1000, 1999, 2000, 5000])
    sample = sample_of(10, batch_of([(1, 2), (3, 4), (5, 6), (1, 2)], time=times))
    sample.expire(before=2)
    assert held(sample) == below(np.inf, batch_of([(1, 2), (5, 6)]))


@pytest.mark.parametrize("times", [(1000, 5000), (5000, 1000)])
def test_an_edge_in_two_partitions_expires_by_its_later_time_in_any_order(times):
    batch = batch_of([(1, 2), (1, 2)], time=np.array(times), partition=np.int16([0, 1]))
    sample = sample_of(10, batch)
    sample.expire(before=5)
    assert len(sample) == 1
    sample.expire(before=6)
    assert len(sample) == 0


def test_names_are_found_across_merged_collectors():
    wanted = np.array([node_id("2"), node_id("30")], np.uint64)
    first, second = Names(wanted), Names(wanted)
    first.add(batch_of([(1, 2)]))
    second.add(batch_of([(30, 4)]))
    assert not first.satisfied
    first.merge(second.to_arrays())
    assert first.satisfied
    assert [first.label(int(node)) for node in wanted] == ["2", "30"]


def test_a_smaller_capacity_gives_the_sample_that_it_would_have_from_the_start():
    batch = batch_of(np.arange(20_000).reshape(-1, 2))
    priority = np.random.default_rng(0).random(len(batch))
    shrunk, small = BottomKSample(3000), BottomKSample(500)
    for sample in (shrunk, small):
        sample.add(batch, priority)
    shrunk.resize(500)
    assert np.array_equal(shrunk.edges(), small.edges())
    assert np.array_equal(shrunk.holds(batch.u, batch.v), priority < small.threshold)


def test_deletions_are_estimated_for_the_whole_stream_and_survive_a_merge():
    pairs = np.arange(200_000).reshape(-1, 2)
    priority = np.random.default_rng(0).random(len(pairs))
    sample, merged = BottomKSample(5000), BottomKSample(5000)
    sample.add(batch_of(pairs), priority)
    sample.add(batch_of(pairs[:30_000], present=np.zeros(30_000, bool)), priority[:30_000])
    merged.merge(sample.to_arrays())
    assert merged.deletions == np.count_nonzero(priority[:30_000] < sample.threshold)
    assert merged.removed == pytest.approx(30_000, rel=0.1)


def test_batches_spread_over_the_table_since_its_order_would_pile_up_in_another_sample():
    sample = sample_of(None, batch_of(random_graph(3000, 5000, seed=0)))
    place = {edge: n for n, edge in enumerate(zip(*sample.edges(), strict=True))}
    batches = batches_of(sample.to_arrays())
    places = [place[edge] for batch in batches for edge in zip(batch.u, batch.v, strict=True)]
    assert sorted(places) == list(range(len(sample)))
    assert abs(np.corrcoef(places, np.arange(len(places)))[0, 1]) < 0.1


@pytest.mark.parametrize("consume", [False, True])
def test_pairs_are_the_edges(consume):
    sample = sample_of(2000, batch_of(random_graph(300, 30_000, seed=3)))
    edges = np.column_stack(sample.edges())
    assert np.array_equal(sample.pairs(consume=consume), edges)
    assert len(sample) == len(edges)


def test_edges_whose_hashes_crowd_the_tables_end_are_all_held():
    batch = batch_of(random_graph(3000, 200_000, seed=0))
    u, v = (side[-3000:].copy() for side in sample_of(None, batch).edges())
    assert held(sample_of(3000, EdgeBatch(u[::5].copy(), v[::5].copy()), EdgeBatch(u, v))) == set(
        zip(u, v, strict=True)
    )


@pytest.mark.parametrize("timed", [False, True])
def test_a_table_never_takes_much_more_than_its_full_size_even_while_it_grows(timed):
    pairs, meter = random_graph(1000, 300_000, seed=0), Meter()
    batch = batch_of(pairs, time=np.full(len(pairs), 5000) if timed else None)
    with meter.running():
        sample = sample_of(200_000, batch)
    assert held(sample) == below(sample.threshold, batch)
    assert meter.peak == pytest.approx(TABLE_BYTES_PER_EDGE * 200_000, rel=0.01)
    del sample
    assert meter.live == 0
