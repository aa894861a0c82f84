import gzip
import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

import streamproc
from streamproc.demo.broker import free_port
from streamproc.errors import InputError, StreamprocError
from tests.runs import answer_of, count_with
from tests.support import brute_force, random_graph, write_edges

GRAPH = random_graph(1500, 20_000, seed=1)
SAMPLED = {"budget": 4000, "seed": 3, "top": 2}
SHORT_TASKS = {"checkpoint_interval": "0.001ms"}


@pytest.mark.parametrize("options", [SAMPLED, {"method": "paper", "at_least": 50_000}])
def test_two_workers_give_the_estimate_of_one_on_files(tmp_path, options):
    write_edges(tmp_path / "a.txt", np.tile(GRAPH[:15_000], (40, 1)))
    packed = gzip.compress(write_edges(tmp_path / "b.gz", GRAPH[10_000:]).read_bytes())
    (tmp_path / "b.gz").write_bytes(packed)
    result = streamproc.count(tmp_path, workers=2, **options, **SHORT_TASKS)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **options))
    assert result.records == 610_000


def test_a_deletion_reaches_an_edge_from_an_earlier_task(lab):
    url = lab.filled(np.tile(GRAPH, (2, 1)))
    lab.remove(url, GRAPH[:8000])
    result = streamproc.count(url, workers=2, **SHORT_TASKS)
    assert (result.estimate, result.records) == (brute_force(GRAPH[8000:]), 48_000)


def test_an_error_in_a_worker_reaches_the_user_with_its_line(tmp_path):
    file = write_edges(tmp_path / "edges.txt", np.tile(GRAPH, (40, 1)))
    file.write_text(file.read_text() + "lonely\n")
    with pytest.raises(InputError, match=r"line 800,?001"):
        streamproc.count(file, workers=2)


@pytest.fixture
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": free_port()}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        yield cluster


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_estimate(lab, cluster):
    url = lab.filled(np.tile(GRAPH, (3, 1)), partitions=4)
    with Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
    result = count_with(
        lambda: os.kill(victim, signal.SIGKILL),
        url,
        scheduler=cluster.scheduler_address,
        **SAMPLED,
        **SHORT_TASKS,
    )
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **SAMPLED))


def test_losing_every_worker_is_an_error_and_not_a_wait(cluster):
    on_dask = {"scheduler": cluster.scheduler_address, "broker_timeout": 1, **SHORT_TASKS}
    with pytest.raises(StreamprocError, match="no workers"):
        count_with(
            lambda: cluster.scale(0), np.tile(GRAPH, (50, 1)), at_pass=1, **on_dask, **SAMPLED
        )


def test_a_scheduler_that_is_not_there_is_named():
    with pytest.raises(StreamprocError, match="cannot reach the scheduler"):
        streamproc.count(GRAPH, scheduler="nonsense://127.0.0.1:1")


@pytest.mark.parametrize("options", [{}, {"spool": False, "exclude": ["0"]}])
def test_a_workers_warning_about_a_line_reaches_the_result(tmp_path, options):
    rows = "".join(f"{n} {n + 1}\n" for n in range(500))
    (tmp_path / "part1.txt").write_text(rows)
    (tmp_path / "part2.txt").write_text(rows + "zebra 17\n")
    with pytest.warns(streamproc.StreamprocWarning):
        (warning,) = streamproc.count(tmp_path, workers=2, **options).warnings
    assert "part2.txt: labels such as 'zebra'" in warning
