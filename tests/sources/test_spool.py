import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import streamproc
from generators.skewed import skewed_edges
from streamproc.engine.execution.run import Harness
from streamproc.engine.execution.workers import Workers
from streamproc.engine.jobs import analysis_of, run_analysis
from streamproc.engine.options import Options
from streamproc.engine.streams import open_stream
from streamproc.sources.files import FileSource
from tests.lab import EAGER_CLEANER
from tests.runs import answer_of, count_with
from tests.support import write_edges

GRAPH = skewed_edges(200_000, 40_000, seed=0)
ASKED = {"budget": 5000, "top": 3}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_edges(tmp_path_factory.mktemp("graphs") / "edges.txt", GRAPH)


@pytest.fixture
def parses(monkeypatch):
    reads, read = [], FileSource.read
    monkeypatch.setattr(FileSource, "read", lambda *a: reads.append(a) or read(*a))
    return reads


def test_a_file_is_parsed_once_for_the_same_answer_and_labels(path, parses):
    spooled = streamproc.count(path, **ASKED)
    assert len(parses) == 1
    plain = streamproc.count(path, **ASKED, spool=False)
    assert len(parses) == 1 + plain.passes
    assert (answer_of(spooled), spooled.records) == (answer_of(plain), plain.records)


@pytest.mark.parametrize("free", [10**12, 5_000_000])
def test_each_shard_replays_its_own_spool_from_task_to_task(path, parses, monkeypatch, free):
    """The tasks are pickled as for processes, but run on threads, where the parses can be seen."""
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    files, options = [path, path.with_name("copy.txt")], Options.checked({**ASKED, "workers": 2})
    shutil.copy(*files)
    by_pass = {}

    def observe(progress):
        by_pass[progress.pass_number] = len(parses)

    with ThreadPoolExecutor(2) as pool, closing(open_stream(files, options, spool=True)) as stream:
        harness = Harness(Workers(pool, 2), interval=1e-9, observer=observe)
        result = run_analysis(analysis_of(options, None), stream, options, harness).result
    assert (by_pass[1] == by_pass[result.passes]) == (free > 10**9)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **ASKED))
    assert result.records == 2 * len(GRAPH)


def test_a_disk_that_fills_falls_back_to_reading_again(path, parses, monkeypatch, caplog):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5_000_000))
    result = streamproc.count(path, **ASKED)
    assert len(parses) == result.passes
    assert "no room for a spool" in caplog.text
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **ASKED))


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="looks at /proc")
def test_the_spool_is_private_and_has_no_name_to_leave_behind(path, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))

    def look():
        (spool,) = (
            fd for fd in Path("/proc/self/fd").iterdir() if str(tmp_path) in os.path.realpath(fd)
        )
        assert (spool.stat().st_mode & 0o777, spool.stat().st_nlink) == (0o600, 0)
        assert not list(tmp_path.iterdir())

    count_with(look, path, **ASKED)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_spool_gives_the_papers_method_one_graph_on_an_unguarded_topic(lab, workers):
    block = np.array([(a, b) for a in range(30) for b in range(30, 60)])
    url = lab.filled(block, EAGER_CLEANER)
    options = {"method": "paper", "at_least": 100_000, "spool": True}
    result = count_with(lambda: lab.remove(url, block[:400]), url, workers=workers, **options)
    assert result.snapshot
    assert answer_of(result) == answer_of(streamproc.count(block, **options))
