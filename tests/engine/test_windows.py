import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import streamproc
from streamproc.engine.options import Options
from streamproc.engine.series import count_series
from streamproc.errors import InputError
from tests.runs import answer_of
from tests.support import brute_force, random_graph

START = 1_700_000_000
RNG = np.random.default_rng(1)
PAIRS = random_graph(120, 5000, seed=1)[RNG.integers(5000, size=20_000)]
TIMES = START + RNG.integers(7200, size=len(PAIRS))  # out of order, as merged logs are
NEWEST = int(TIMES.max())


@pytest.fixture
def log(tmp_path):
    rows = (f"{a},{b},{t}\n" for (a, b), t in zip(PAIRS, TIMES, strict=True))
    (tmp_path / "log.csv").write_text("a,b,when\n" + "".join(rows))
    return tmp_path / "log.csv"


def seen(first, last):
    return PAIRS[(first <= TIMES) & (last >= TIMES)]


def test_a_window_over_files_ends_at_the_newest_record(log):
    result = streamproc.count(log, columns="a,b,when", window="10m")
    inside = seen(NEWEST - 600, NEWEST)
    assert result.estimate == brute_force(inside)
    assert result.skipped == {"before_window": len(PAIRS) - len(inside)}
    assert datetime.fromisoformat(result.as_of).timestamp() == NEWEST


@pytest.mark.parametrize(
    "moment",
    [
        {"as_of": START + 3000},
        {"as_of": str(1000 * (START + 3000))},
        {"as_of": datetime.fromtimestamp(START + 3000, UTC)},
        {"as_of": "2023-11-15T00:03:20", "timezone": "Europe/Vienna"},
    ],
)
def test_as_of_sets_the_windows_end(log, moment):
    result = streamproc.count(log, columns="a,b,when", window=timedelta(minutes=10), **moment)
    assert (result.estimate, result.passes) == (brute_force(seen(START + 2400, START + 3000)), 1)


def test_a_window_without_times_is_refused():
    with pytest.raises(InputError, match="needs times"):
        streamproc.count(PAIRS, window="1h")


def test_the_one_file_without_times_is_named(log):
    (log.parent / "untimed.csv").write_text("a,b\n1,2\n2,3\n")
    with pytest.raises(InputError, match=r"untimed\.csv: a window needs times"):
        streamproc.count(log.parent, window="1h")


def test_a_series_says_why_its_windows_are_empty(log):
    with pytest.raises(InputError, match="none that the filters keep"):
        list(streamproc.series(log, every="1h", only=["nobody"]))
    with pytest.warns(streamproc.StreamprocWarning, match="before the last window begins"):
        list(streamproc.series(log, every="1h", as_of=NEWEST + 3601))
    *_, last = streamproc.series(log, every="1h", as_of=NEWEST + 3600)
    assert last.warnings == []


def test_each_point_of_a_series_is_the_count_of_its_window(log):
    options = Options.checked({"columns": "a,b,when", "window": "1h", "budget": 3000})
    series = list(count_series(log, options, every=1800))
    ends = [NEWEST - 1800 * back for back in (3, 2, 1, 0)]
    assert [datetime.fromisoformat(point.as_of).timestamp() for point in series] == ends
    for point, end in zip(series, ends, strict=True):
        assert answer_of(point) == answer_of(streamproc.count(seen(end - 3600, end), budget=3000))
    assert not series[-1].exact


BLOCK = [(f"a{a}", f"b{b}") for a in range(10) for b in range(10)]  # 2,025 cycles


def timed(tmp_path, *groups):
    rows = (f"{a},{b},{int(t)}\n" for pairs, t in groups for a, b in pairs)
    (tmp_path / "timed.csv").write_text("src,dst,time\n" + "".join(rows))
    return tmp_path / "timed.csv"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stray_record_in_the_future_does_not_set_the_windows_end(tmp_path, workers):
    log = timed(tmp_path, (BLOCK, time.time() - 60), ([("x", "y")], time.time() + 86_400))
    result = streamproc.count(log, window="1h", workers=workers)
    assert (result.estimate, result.skipped) == (2025, {"after_as_of": 1})
    (warning,) = result.warnings
    assert "in the future" in warning


def test_a_log_that_is_all_in_the_future_is_counted_with_a_warning(tmp_path):
    result = streamproc.count(timed(tmp_path, (BLOCK, time.time() + 7200)), window="1h")
    assert result.estimate == 2025
    assert "timezone" in result.warnings[0]


@pytest.mark.parametrize("strays", [1, 9])
def test_a_window_that_leaves_out_nearly_everything_gives_the_times_seen(tmp_path, strays):
    late = [("x", n) for n in range(strays)]
    result = streamproc.count(timed(tmp_path, (BLOCK, START), (late, START + 86_400)), window="1h")
    (warning,) = result.warnings
    assert f"holds {strays} of {100 + strays} records" in warning
    assert "from 2023-11-14T22:13:20Z to 2023-11-15T22:13:20Z" in warning


def test_an_ordinary_window_has_no_warning(log):
    assert not streamproc.count(log, columns="a,b,when", window="10m").warnings


def test_a_topic_whose_times_are_hours_behind_does_not_give_a_silent_zero(lab):
    url = lab.create()
    lab.insert(url, BLOCK, b"%d" % (1000 * (time.time() - 5 * 3600)))
    result = streamproc.count(url, window="1h")
    assert result.estimate == 0
    assert "holds 0 of 100 records" in result.warnings[0]
