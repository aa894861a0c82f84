"""A window reads only the end of a topic, unless that could miss one of its edges."""

import time
from contextlib import closing

import pytest

import streamproc
from streamproc.clock import now_ms
from streamproc.engine.options import Options
from streamproc.engine.streams import open_stream
from tests.lab import GUARDED
from tests.support import brute_force, random_graph

OLD, RECENT = random_graph(400, 9000, seed=1) + 1000, random_graph(40, 300, seed=2)
SKEW_MS = 300_000


def dated(ms):
    return b"%d" % ms


def window_from(start):
    """Return the options for a window that begins then."""
    return {"window": "1h", "as_of": (start + 3_600_000) / 1000}


def after_old_records(lab, config=GUARDED, first=None):
    """Return a topic of old records, and the first time for which none of them need be read."""
    url = lab.create(config, partitions=2)
    if first:
        lab.insert(url, *first)
    lab.insert(url, OLD, dated(now_ms() - 7_200_000))
    time.sleep(0.01)
    return url, now_ms() + SKEW_MS


@pytest.mark.parametrize("workers", [1, 2])
def test_a_window_skips_older_records_but_not_those_of_a_clock_within_the_skew(lab, workers):
    url, start = after_old_records(lab)
    old_ends = lab.ends(url)
    lab.insert(url, RECENT, dated(start))
    lab.insert(url, OLD[:2500], dated(start - 1))
    result = streamproc.count(url, workers=workers, **window_from(start))
    assert (result.estimate, result.edges) == (brute_force(RECENT), len(RECENT))
    assert (result.records, result.skipped) == (4800, {"before_window": 4500})
    assert result.offsets == {str(p): [old_ends[p] - 1000, lab.ends(url)[p]] for p in range(2)}


def test_an_empty_window_still_says_that_it_leaves_everything_out(lab):
    url, start = after_old_records(lab)
    result = streamproc.count(url, **window_from(start))
    assert "holds 0 of 2,000 records that were read" in result.warnings[0]


def test_a_topic_with_the_producers_timestamps_is_read_whole(lab):
    url, start = after_old_records(lab, {"cleanup.policy": "compact"})
    lab.insert(url, RECENT, dated(start), timestamp=1)
    result = streamproc.count(url, **window_from(start))
    assert (result.estimate, result.records) == (brute_force(RECENT), 9300)


@pytest.mark.parametrize("at_the_head", [False, True])
def test_records_dated_far_ahead_of_the_broker_have_the_topic_read_whole(lab, caplog, at_the_head):
    ahead = RECENT, dated(now_ms() + 1_800_000)
    url, _ = after_old_records(lab, first=ahead if at_the_head else None)
    if not at_the_head:
        lab.insert(url, *ahead)
    result = streamproc.count(url, **window_from(now_ms() + SKEW_MS + 1000))
    assert (result.estimate, result.records) == (brute_force(RECENT), 9300)
    assert "after the broker appended them" in caplog.text


def test_a_run_can_ask_for_records_before_its_window(lab):
    url, first = after_old_records(lab)
    lab.insert(url, OLD[:4000], dated(first))
    start = now_ms() + SKEW_MS + 1000

    def offsets_read(look_back_to=None, **options):
        asked = Options.checked(window_from(start) | options)
        with closing(open_stream(url, asked, look_back_to=look_back_to)) as stream:
            return sum(split.left for split in stream.source.begin_pass(1))

    assert [offsets_read(), offsets_read(first), offsets_read(0)] == [2000, 6000, 13_000]
    assert [offsets_read(baseline="1d"), offsets_read(start, baseline="1d")] == [13_000, 2000]
    assert offsets_read(max_clock_skew="1h") == 13_000
