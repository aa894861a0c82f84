"""The sliding baseline."""

import numpy as np

from streamproc.methods.changes.baseline.slices import SLICES
from streamproc.sketches.bloom import BloomFilter
from tests.changes.steps import DAY, HOUR, START, fresh, new_among, replay, seen, tail


def test_a_first_replay_takes_all_as_known_and_says_it_has_no_history():
    known = replay(fresh(), START, seen(0, 100, START - 30 * DAY), seen(100, 200, START))
    assert (new_among(known, 0, 200), new_among(known, 200, 300), known.seconds) == (0, 100, 0)


def test_an_edge_is_new_for_a_window_known_for_a_baseline_and_then_new_again():
    history, step, new_at = fresh(), HOUR // 12, {}
    replay(history, START, seen(0, 100, START))
    for now in range(START + step, START + 2 * DAY, step):
        once = [seen(500, 550, now)] if now == START + HOUR else []
        known = tail(history, now, seen(0, 100, now), *once)
        assert new_among(known, 0, 100) == 0
        assert known.seconds == np.clip(now - HOUR - START, 0, DAY) / 1000
        new_at[now - START - HOUR] = new_among(known, 500, 550)
    assert {new for age, new in new_at.items() if age <= HOUR} == {50}
    assert {new for age, new in new_at.items() if HOUR * 1.25 <= age <= HOUR + DAY} == {0}
    assert {new for age, new in new_at.items() if age >= HOUR + DAY * 1.25} == {50}


def test_memory_is_flat_however_long_it_runs():
    history = fresh()
    replay(history, START, seen(0, 100, START))
    for n, now in enumerate(range(START, START + 10 * DAY, HOUR // 4)):
        tail(history, now, seen(10 * n, 10 * n + 10, now))
        assert history.slices.space().bytes <= 2 * (SLICES + 1) * BloomFilter(50_000).nbytes


def test_a_saved_history_goes_on_where_it_was():
    history = fresh()
    replay(history, START, seen(0, 100, START))
    for now in range(START, START + 5 * HOUR + 1, HOUR):
        tail(history, now, seen(0, 100, now))
    successor = fresh()
    assert successor.merge(history.to_arrays())
    known = replay(successor, now + 1000, seen(0, 150, now + 500))
    assert (new_among(known, 0, 100), new_among(known, 100, 150)) == (0, 50)
    assert known.seconds == 4 * 3600 + 1
    assert not fresh(capacity=1000).merge(history.to_arrays())


def test_after_a_long_outage_or_another_filter_the_network_does_not_look_new():
    for pause, subject in ((3 * HOUR, 1), (3 * DAY, 1), (1000, 2)):
        history = fresh()
        replay(history, START, seen(0, 100, START))
        history.watch(subject)
        known = replay(history, START + pause, seen(0, 5000, START + pause))
        assert new_among(known, 0, 5000) == 0


def test_a_gap_is_told_for_one_window_and_to_a_successor():
    history, told = fresh(), []
    replay(history, START, seen(0, 100, START))
    for minutes in (50, 100, 190, 240, 260):
        history, saved = fresh(), history.to_arrays()
        history.merge(saved)
        replay(history, now := START + 60_000 * minutes, seen(0, 100, now))
        told.append(history.is_after_gap)
    assert told == [False, False, True, True, False]


def test_a_topic_that_begins_empty_is_learnt_until_it_stops_filling():
    history = fresh()
    replay(history, START)
    for n, (first, last) in enumerate([(0, 0), (0, 1000), (1000, 3000), (3000, 3010)], 1):
        known = tail(history, START + n, seen(first, last, START))
        assert new_among(known, 0, 3010) == 0
    assert new_among(tail(history, START + 9, seen(4000, 4020, START + 9)), 4000, 4020) == 20


def test_only_what_is_dated_before_the_learning_ended_is_a_backlog():
    history = fresh()
    replay(history, START + 400, seen(0, 100, START))
    # A live window ends on a whole second, so it can end before the full run's did.
    known = tail(history, START, seen(100, 150, START + 399), seen(200, 230, START + 400))
    assert (new_among(known, 0, 150), new_among(known, 200, 230)) == (0, 30)
