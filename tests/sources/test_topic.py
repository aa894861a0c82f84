"""Replay on a real broker."""

import threading
import time

import numpy as np
import pytest
from confluent_kafka import Consumer

import streamproc
from streamproc.errors import InputError, SourceChangedError, UsageError
from tests.lab import EAGER_CLEANER, GUARDED, SMALL_FETCHES, eventually, key_of
from tests.runs import answer_of, count_with
from tests.support import brute_force, random_graph, write_edges

SMALL = random_graph(40, 300, seed=1)
LARGE = random_graph(400, 20_000, seed=2)
SAMPLED = {"budget": 4000, "seed": 5}


@pytest.mark.parametrize("config", [GUARDED, {"cleanup.policy": "compact"}, {}])
def test_a_topic_gives_the_estimate_of_the_file(lab, tmp_path, config):
    url = lab.filled(np.vstack([LARGE, LARGE[:5000]]), config)
    result = streamproc.count(url, **SAMPLED)
    from_file = streamproc.count(write_edges(tmp_path / "edges.txt", LARGE), **SAMPLED)
    assert answer_of(result) == answer_of(from_file)
    assert (result.exact, result.snapshot, result.records) == (False, True, 25_000)
    assert [end for _, end in result.offsets.values()] == lab.ends(url)


def test_a_null_value_deletes_and_an_empty_one_does_not(lab):
    url = lab.filled(SMALL)
    lab.remove(url, SMALL[:150])
    lab.insert(url, SMALL[:50], value=b"")
    result = streamproc.count(url)
    assert (result.estimate, result.edges) == (brute_force([*SMALL[:50], *SMALL[150:]]), 200)


def test_aborted_records_and_trailing_markers_are_passed_over(lab):
    url = lab.create()
    committed, aborted = lab.transaction(), lab.transaction()
    lab.insert(url, SMALL[:200], producer=committed)
    committed.commit_transaction()
    lab.insert(url, SMALL[200:], producer=aborted)
    lab.remove(url, SMALL[:20], producer=aborted)
    aborted.abort_transaction()
    result = streamproc.count(url)
    assert (result.estimate, result.records) == (brute_force(SMALL[:200]), 200)


def test_an_open_transaction_ends_the_replay_and_is_reported(lab):
    url = lab.filled(SMALL[:200])
    unfinished = lab.transaction()
    lab.insert(url, SMALL[200:], producer=unfinished)
    result = streamproc.count(url)
    assert result.estimate == brute_force(SMALL[:200])
    assert "open transaction" in result.warnings[0]
    unfinished.abort_transaction()


def test_an_empty_topic_has_exactly_no_cycles(lab):
    result = streamproc.count(lab.create())
    assert (result.estimate, result.exact, result.records) == (0, True, 0)


@pytest.mark.parametrize("workers", [1, 3])
def test_empty_and_very_uneven_partitions_change_nothing(lab, workers):
    url = lab.create(partitions=8)
    lab.insert(url, LARGE[:-1], partition=5)
    lab.insert(url, LARGE[-1:], partition=0)
    result = streamproc.count(url, workers=workers, **SAMPLED)
    assert answer_of(result) == answer_of(streamproc.count(LARGE, **SAMPLED))


def test_a_guarded_topic_stays_frozen_while_it_is_written_to(lab):
    url = lab.filled(LARGE)
    result = count_with(lambda: lab.remove(url, LARGE[:9000]), url, at_pass=1, **SAMPLED)
    assert result.snapshot
    assert answer_of(result) == answer_of(streamproc.count(LARGE, **SAMPLED))


def test_edges_compacted_out_of_the_frozen_range_are_caught_up_with(lab):
    url = lab.filled(LARGE, EAGER_CLEANER)

    def resend_and_compact():
        lab.insert(url, LARGE)
        lab.compact(url, fewer_than=len(LARGE) + 500)

    result = count_with(resend_and_compact, url, at_pass=1, **SAMPLED)
    truth = brute_force(LARGE)
    assert not result.snapshot
    assert result.low <= truth <= result.high < 1.5 * truth
    assert result.records > len(LARGE) - 1


def test_a_compacted_topic_gives_the_estimate_that_it_gave_before(lab):
    url = lab.filled(np.vstack([LARGE, LARGE]), EAGER_CLEANER)
    before = streamproc.count(url, **SAMPLED)
    lab.compact(url, fewer_than=len(LARGE) + 500)
    assert answer_of(streamproc.count(url, **SAMPLED)) == answer_of(before)


@pytest.mark.parametrize("config", [GUARDED, EAGER_CLEANER])
@pytest.mark.parametrize("workers", [1, 2])
def test_producers_that_write_throughout_do_not_keep_a_run_from_ending(lab, config, workers):
    url, finished = lab.filled(LARGE, config), threading.Event()

    def resend():
        rng, producer = np.random.default_rng(0), lab.producer()
        while not finished.is_set():
            lab.insert(url, rng.choice(LARGE, 100), producer=producer)

    def await_a_write():
        """Hold the run up, as it could otherwise end before the producer has connected."""
        ends = lab.ends(url)
        eventually(lambda: lab.ends(url) != ends)

    writer = threading.Thread(target=resend)
    writer.start()
    try:
        result = count_with(await_a_write, url, at_pass=1, workers=workers)
    finally:
        finished.set()
        writer.join()
    assert (result.estimate, result.snapshot) == (brute_force(LARGE), config is GUARDED)


def test_catching_up_ends_though_no_fetch_comes_back_empty(lab, monkeypatch):
    def patient(config, **how):
        return Consumer(config | {"fetch.wait.max.ms": 10_000}, **how)

    def resend():
        producer, deadline = lab.producer(), time.monotonic() + 60
        while not finished.wait(0.05) and time.monotonic() < deadline:
            lab.insert(url, SMALL[:1], producer=producer)

    monkeypatch.setattr("streamproc.kafka.client.Consumer", patient)
    url = lab.filled(SMALL, {"cleanup.policy": "compact"}, partitions=1)
    finished = threading.Event()
    (writer := threading.Thread(target=resend)).start()
    try:
        result = count_with(lambda: lab.insert(url, SMALL[:1]), url, at_pass=1)
        assert writer.is_alive()
    finally:
        finished.set()
        writer.join()
    assert (result.estimate, result.snapshot) == (brute_force(SMALL), False)


def test_a_guard_that_runs_out_turns_the_run_to_catching_up(lab):
    url = lab.filled(LARGE[:15_000], GUARDED | {"min.compaction.lag.ms": "1000"})

    def write_late():
        time.sleep(1)
        lab.insert(url, LARGE[15_000:])

    result = count_with(write_late, url, at_pass=1)
    assert (result.estimate, result.snapshot) == (brute_force(LARGE), False)


def test_the_papers_method_refuses_a_moving_graph_and_names_the_setting(lab):
    url = lab.filled(SMALL[:200], {"cleanup.policy": "compact"})
    with pytest.raises(SourceChangedError, match=r"min\.compaction\.lag\.ms"):
        count_with(
            lambda: lab.insert(url, SMALL[200:]), url, at_pass=1, method="paper", at_least=100
        )


def test_the_papers_algorithms_read_a_topic_as_they_read_an_array(lab):
    url = lab.filled(np.vstack([SMALL, SMALL[:, ::-1]]))
    lab.remove(url, SMALL[200:])
    asked = {"method": "paper", "profile": "proven", "at_least": 100}
    assert streamproc.count(url, **asked).estimate == brute_force(SMALL[:200])
    witness = streamproc.detect(url, at_least=100).witness
    cycle = {key_of((witness[i - 1], witness[i])) for i in range(4)}
    assert len(cycle & set(map(key_of, SMALL[:200]))) == 4


@pytest.mark.parametrize("refill", [0, 3])
def test_a_topic_that_is_recreated_in_mid_pass_is_an_error(lab, refill):
    url = lab.filled(LARGE)

    def recreate():
        lab.delete(url)
        lab.create(url=url)
        lab.insert(url, np.tile(LARGE + 1000, (refill, 1)))

    with pytest.raises(SourceChangedError, match="deleted"):
        count_with(recreate, url, kafka=SMALL_FETCHES, broker_timeout=5, **SAMPLED)


def test_a_log_start_that_moves_during_the_run_is_an_error(lab):
    url = lab.filled(LARGE, GUARDED | {"cleanup.policy": "compact,delete"})
    with pytest.raises(SourceChangedError, match=r"start of partition 1 .* moved"):
        count_with(lambda: lab.cut(url, 1, 6000), url, at_pass=1, **SAMPLED)


def test_retention_may_take_what_is_outside_the_window(lab):
    now = round(1000 * time.time())
    url = lab.create({"cleanup.policy": "compact,delete"}, partitions=1)
    old = now - 7_200_000
    lab.insert(url, np.tile(LARGE + 1000, (4, 1)), value=b"%d" % old, timestamp=old)
    lab.insert(url, SMALL, value=b"%d" % now)
    result = count_with(
        lambda: lab.cut(url, 0, 79_000), url, at_pass=1, window="1h", kafka=SMALL_FETCHES
    )
    assert result.estimate == brute_force(SMALL)
    assert result.records < 80_000


@pytest.mark.parametrize(
    ("config", "seen"), [(GUARDED, 15_000), ({"cleanup.policy": "compact"}, None)]
)
def test_partitions_added_during_the_run_are_read_unless_it_is_frozen(lab, config, seen):
    url = lab.filled(LARGE[:15_000], config, partitions=2)

    def grow():
        lab.grow(url, 4)
        lab.insert(url, LARGE[15_000:])

    assert count_with(grow, url, at_pass=1).estimate == brute_force(LARGE[:seen])


def test_an_edge_in_two_partitions_counts_once_with_a_warning(lab):
    url = lab.create()
    lab.insert(url, SMALL, partition=0)
    lab.insert(url, SMALL[:7], partition=2)
    result = streamproc.count(url)
    assert (result.estimate, result.split_edges) == (brute_force(SMALL), 7)
    assert "doctor" in result.warnings[0]


def test_a_window_is_the_same_before_and_after_compaction(lab):
    now = round(1000 * time.time())
    recent, stale = b"%d" % (now - 600_000), b"%d" % (now - 7_200_000)
    url = lab.create(EAGER_CLEANER)
    lab.insert(url, SMALL, stale)
    lab.insert(url, SMALL[:220], recent)
    lab.insert(url, SMALL[:20], stale)
    lab.insert(url, SMALL[280:], b"timed by the record")
    expected = brute_force([*SMALL[20:220], *SMALL[280:]])
    assert streamproc.count(url, window="1h").estimate == expected
    lab.compact(url, fewer_than=400)
    assert streamproc.count(url, window="1h").estimate == expected


def test_as_of_leaves_later_records_out_and_says_what_that_risks(lab):
    url = lab.create()
    lab.insert(url, SMALL[:200], b"1700000000000")
    lab.insert(url, SMALL[100:], b"1700000000001")
    result = streamproc.count(url, window="1m", as_of=1_700_000_000)
    assert result.estimate == brute_force(SMALL[:200])
    assert "records are later than" in result.warnings[0]


def test_malformed_keys_are_counted_and_located(lab, caplog):
    url = lab.filled(SMALL, config={}, partitions=1)
    lab.send(url, [(None, b"1"), (b"one", b"1"), (b"7|7", b"1")])
    result = streamproc.count(url)
    assert result.estimate == brute_force(SMALL)
    assert result.skipped == {"malformed_key": 2, "self_loop": 1}
    assert "partition 0, offset 300" in caplog.text


def test_a_topic_of_raw_flows_is_not_an_empty_graph(lab):
    url = lab.create(config={})
    lab.send(url, 10 * [(None, b'{"src_addr": "10.0.0.1"}')])
    with pytest.raises(InputError, match="ingest --follow"):
        streamproc.count(url)


def test_bipartite_is_refused_for_keys_without_sides(lab):
    with pytest.raises(UsageError, match="ingest --bipartite"):
        streamproc.count(lab.filled(SMALL), bipartite=True)
