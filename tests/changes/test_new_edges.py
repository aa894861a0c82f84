import json
import shutil
from dataclasses import asdict
from datetime import datetime
from math import comb

import numpy as np
import pytest

import streamproc
from streamproc.engine.options import Options
from streamproc.engine.series import count_series
from tests.changes.planted import END, HOUR, background, botnet, labelled, write_log
from tests.processes import run
from tests.runs import Crash, answer_of, count_with, crash
from tests.support import brute_force, random_graph

ASKED = {"window": "1h", "baseline": "1d"}


def changes_of(result):
    return {name: asdict(result)[name] for name in ("new", "baseline", "groups")}


def test_an_edge_is_new_if_the_baseline_before_the_window_did_not_see_it(tmp_path):
    pairs = labelled(random_graph(40, 400, seed=0))
    forgotten, known, fresh, gone = pairs[:100], pairs[100:200], pairs[200:300], pairs[300:]
    log = write_log(
        tmp_path / "log.csv",
        (forgotten + known + fresh, 0),
        (fresh, HOUR),  # the window's first moment
        ([(b, a) for a, b in known[:50]], HOUR + 1),
        (known[50:] + gone, 25 * HOUR),  # the baseline's first moment
        (forgotten, 25 * HOUR + 1),
    )
    result = streamproc.count(log, **ASKED)
    new, cycles = result.new, brute_force(forgotten + fresh)
    assert (new.estimate, new.low, new.high, new.exact) == (cycles, cycles, cycles, True)
    assert (new.edges, result.baseline, result.warnings) == (200, 24 * HOUR, [])
    assert answer_of(result) == answer_of(streamproc.count(log, window="1h"))


def test_untimed_records_among_shuffled_ones_are_in_neither_window_nor_baseline(tmp_path):
    pairs, log = labelled(random_graph(40, 400, seed=0)), tmp_path / "log.csv"
    spells = (pairs[:300], ""), (pairs[100:200], END - 2 * HOUR), (pairs[:50] + pairs[150:], END)
    lines = [f"{a},{b},{time}\n" for edges, time in spells for a, b in edges] * 3
    log.write_text("src,dst,time\n" + "".join(np.random.default_rng(0).permutation(lines)))
    result = streamproc.count(log, **ASKED)
    assert (result.new.estimate, result.baseline) == (brute_force(pairs[:50] + pairs[200:]), HOUR)
    assert (result.edges, result.skipped) == (300, {"before_window": 300, "no_time": 900})


def test_without_a_baseline_nothing_is_said_of_new_edges():
    result = streamproc.count(botnet(10, 3))
    assert changes_of(result) == {"new": None, "baseline": None, "groups": []}


def test_short_logs_say_how_much_history_there_was(tmp_path):
    log = write_log(tmp_path / "log.csv", (botnet(10, 2), 3 * HOUR), (botnet(10, 3), 0))
    result = streamproc.count(log, **ASKED)
    assert result.baseline == 2 * HOUR
    assert "less than 1d before the window" in result.warnings[0]
    alone = streamproc.count(write_log(tmp_path / "now.csv", (botnet(10, 3), 0)), **ASKED)
    assert alone.baseline == 0
    assert "every edge looks new" in alone.warnings[0]


def test_a_baseline_needs_a_window():
    with pytest.raises(streamproc.StreamprocError, match=r"needs .*window"):
        streamproc.count(botnet(10, 3), baseline="1d")


def test_a_full_filter_is_reported_and_allowed_for(tmp_path):
    log = write_log(tmp_path / "log.csv", (background(9000), 25 * HOUR), (botnet(60, 60), 0))
    result = streamproc.count(log, **ASKED, baseline_edges=5000)
    assert 0.02 < result.new.false_positive_rate < 0.3
    assert not result.new.exact
    assert result.new.low < comb(60, 2) ** 2 <= result.new.high
    assert result.new.estimate == pytest.approx(comb(60, 2) ** 2, rel=0.1)
    assert "raise baseline_edges" in result.warnings[0]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """New edges at four times the budget of 2,000."""
    old, new = background(30_000), labelled(random_graph(300, 7000, seed=2) + 50_000)
    new += botnet(200, 5)
    path = tmp_path_factory.mktemp("logs") / "log.csv"
    write_log(path, (old * 3, 25 * HOUR), (old * 2 + new, 0))
    return path, streamproc.count(new).estimate


def test_new_edges_above_the_budget_get_an_interval(crowded):
    log, truth = crowded
    result = streamproc.count(log, **ASKED, budget=2000)
    assert not result.new.exact
    assert result.new.low <= truth <= result.new.high
    assert result.stored_edges_peak <= 2000


@pytest.mark.parametrize("budget", [2000, 20_000])
def test_workers_and_a_crash_in_any_pass_change_nothing(crowded, tmp_path, budget):
    log, options = crowded[0], ASKED | {"budget": budget, "groups": 3, "top": 2}
    calm, copy = streamproc.count(log, **options), shutil.copy(log, tmp_path)
    for spool in (True, False):
        shared = streamproc.count([log, copy], **options, workers=2, spool=spool)
        assert changes_of(shared) == changes_of(calm)
    saving = {"checkpoint_dir": tmp_path, "checkpoint_interval": "0.001ms"}
    for at_pass in range(1, calm.passes + 1):  # each attempt resumes the last
        with pytest.raises(Crash):
            count_with(crash, log, at_pass=at_pass, after_records=70_000, **options, **saving)
    resumed = streamproc.count(log, **options, **saving)
    assert (changes_of(resumed), answer_of(resumed)) == (changes_of(calm), answer_of(calm))


def test_each_point_of_a_series_has_its_own_baseline(tmp_path):
    usual = background(2000)
    spells = [(usual, hours * HOUR) for hours in range(6)] + [(botnet(30, 4), 2 * HOUR + 60)]
    log = write_log(tmp_path / "log.csv", *spells)
    options = {"window": "30m", "baseline": "2h", "groups": 2, "top": 1}
    series = list(count_series(log, Options.checked(options), every=HOUR))
    assert [point.new.estimate for point in series[1:]] == [0, 0, comb(30, 2) * comb(4, 2), 0, 0]
    for point, hours in zip(series, range(5, -1, -1), strict=True):
        single = streamproc.count(log, **options, as_of=END - hours * HOUR)
        assert (changes_of(point), answer_of(point)) == (changes_of(single), answer_of(single))


def test_a_one_off_count_of_a_topic_says_that_it_cannot_know(lab):
    url = lab.create()
    lab.insert(url, botnet(20, 3), b"")
    result = streamproc.count(url, **ASKED, groups=1)
    assert (result.new, result.baseline, result.groups[0].new_hubs) == (None, 0, False)
    assert "cannot know" in result.warnings[0]


def test_the_command_names_the_group_in_text_and_json(tmp_path):
    usual = background(2000)
    log = write_log(tmp_path / "log.csv", (usual, 25 * HOUR), (usual + botnet(30, 2), 0))
    command = "count", log, "--window", "1h", "--baseline", "1d", "--groups", "3"
    assert "group 1: 2 NEW hubs share 30 members, 435 four-cycles" in run(*command).stdout
    printed = run(*command, "--json").stdout
    assert sorted(json.loads(printed)["groups"][0]["hubs"]) == ["c0", "c1"]
    assert streamproc.Result.from_json(printed).to_json() == printed.strip()


@pytest.mark.parametrize("seed", range(6))
def test_a_series_has_exact_bounds_in_any_order_and_on_any_grid(seed):
    rng = np.random.default_rng(seed)
    window, baseline, every = rng.integers((50, 100, 40), (200, 1500, 300)).tolist()
    rows = np.column_stack([rng.integers(60, size=(3000, 2)), END + rng.integers(4000, size=3000)])
    rows = rows[rows[:, 0] != rows[:, 1]]
    options = Options.checked({"columns": "1,2,3", "window": window, "baseline": baseline})

    def edges(first, last):
        return {frozenset(row[:2]) for row in rows.tolist() if first <= row[2] <= last}

    for result in count_series(rows, options, every):
        start = round(datetime.fromisoformat(result.as_of).timestamp()) - window
        new = edges(start, start + window) - edges(start - baseline, start - 1)
        assert (result.new.edges, result.new.estimate) == (
            len(new),
            brute_force([*map(tuple, new)]),
        )


@pytest.mark.parametrize(
    ("earlier", "watched_hours"),
    [
        ([(1, 35 * 24)], 1),
        ([(1, 5 * 24), (2, 2 * 24)], 1),
        ([(500, 65), (500, 9 * 24), (500, 6 * 24)], 168),  # weekends
        ([(500, 8 * 24), (500, 7 * 24)], 2),  # an hour, six days of nothing, and the last hour
    ],
)
def test_the_baseline_is_the_time_that_was_watched(tmp_path, earlier, watched_hours):
    spells = [(500, 0), (500, 1.5), (500, 2), *earlier]
    log = write_log(
        tmp_path / "log.csv", *((background(500)[:n], int(h * HOUR)) for n, h in spells)
    )
    assert streamproc.count(log, window="1h", baseline="7d").baseline == watched_hours * HOUR
