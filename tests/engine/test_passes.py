import io
import sys

import pytest

import streamproc
from generators.skewed import skewed_edges
from streamproc.engine.options import Options
from streamproc.errors import UsageError
from streamproc.sources.inputs import Pipe
from streamproc.sources.spool.source import SpooledSource
from tests.runs import Crash, answer_of, count_with, crash

PAIRS = skewed_edges(100_000, 8000, seed=0)
TEXT = "a,b,t\n" + "".join(f"{a},{b},{1_700_000_000 + a % 100}\n" for a, b in PAIRS.tolist())


@pytest.fixture
def pipe(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    return "-"


@pytest.mark.parametrize("passes", [1, 2, 3])
def test_it_takes_the_passes_asked_for(passes):
    result = streamproc.count(PAIRS, budget=10_000, passes=passes)
    assert result.passes == passes
    assert result.low < streamproc.count(PAIRS).estimate < result.high


@pytest.mark.parametrize("window", [{}, {"window": "1h", "as_of": 1_700_000_100}])
def test_one_pass_reads_a_pipe_with_no_copy(pipe, window, monkeypatch, caplog):
    monkeypatch.setattr(Pipe, "spooled", crash)
    monkeypatch.setattr(SpooledSource, "__init__", crash)
    result = streamproc.count(pipe, columns="a,b,t", budget=10_000, passes=1, **window)
    assert answer_of(result) == answer_of(streamproc.count(PAIRS, budget=10_000, passes=1))
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(("asked", "why"), [({"top": 1}, "labels"), ({"window": "1h"}, "end")])
def test_a_look_up_beyond_the_passes_is_announced(pipe, asked, why, caplog):
    assert streamproc.count(pipe, columns="a,b,t", budget=10_000, passes=1, **asked).passes == 2
    assert why in caplog.text
    assert "copied to disk" in caplog.text


@pytest.mark.parametrize(
    "other", [{"method": "paper"}, {"error": 0.1}, {"groups": 1}, {"baseline": "1d"}]
)
def test_what_needs_passes_of_its_own_is_refused(other):
    with pytest.raises(UsageError, match=r"passes.2 does not go with"):
        streamproc.count(PAIRS, passes=2, **other)


def test_only_fewer_passes_change_the_question():
    assert "passes" not in Options(passes=3).question()
    assert Options(passes=2).question()["passes"] == 2


@pytest.mark.parametrize("passes", [1, 2])
def test_fewer_passes_resume_from_a_checkpoint(passes, tmp_path):
    options = {"budget": 10_000, "passes": passes}
    saving = {"checkpoint_dir": tmp_path, "checkpoint_interval": "0.001ms"}
    with pytest.raises(Crash):
        count_with(crash, PAIRS, at_pass=passes, after_records=60_000, **options, **saving)
    assert (tmp_path / "current.ckpt").exists()
    resumed = streamproc.count(PAIRS, **options, **saving)
    assert answer_of(resumed) == answer_of(streamproc.count(PAIRS, **options))
