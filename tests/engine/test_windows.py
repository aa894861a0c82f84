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


def test_each_point_of_a_series_is_the_count_of_its_window(log):
    options = Options.checked({"columns": "a,b,when", "window": "1h", "budget": 3000})
    series = list(count_series(log, options, every=1800))
    ends = [NEWEST - 1800 * back for back in (3, 2, 1, 0)]
    assert [datetime.fromisoformat(point.as_of).timestamp() for point in series] == ends
    for point, end in zip(series, ends, strict=True):
        assert answer_of(point) == answer_of(streamproc.count(seen(end - 3600, end), budget=3000))
    assert not series[-1].exact
