"""kill -9 at seeded moments. STREAMPROC_TEST_KILLS says how many; `make soak` does 50."""

import os
import random
import re
import signal

import numpy as np
import pytest

import streamproc
from tests.lab import Lab, eventually
from tests.runs import answer_of
from tests.support import random_graph

GRAPH = random_graph(1500, 50_000, seed=1)
REPEATS, BUDGET, INTERVAL = 6, 8000, 0.1
MOMENTS = {  # each with how often a run is sure to reach it
    "batch": 3 * REPEATS * len(GRAPH) // 10_000,
    "after_commit": 1,
    "checkpoint_renamed": 5,
    "before_commit": 1,
    "checkpoint_written": 6,
    "after_send": 1,
    "before_send": 1,
    "after_clear": 1,
}


@pytest.fixture(scope="module")
def edges(servers):
    return Lab(servers).filled(np.tile(GRAPH, (REPEATS, 1)))


@pytest.fixture(scope="module")
def undisturbed():
    return answer_of(streamproc.count(GRAPH, budget=BUDGET))


@pytest.fixture
def job(lab, edges, start, tmp_path):
    """Starts replicas of one job, with an output topic and a checkpoint folder of their own."""

    class Job:
        output = lab.url()

        def start(self, doom=None):
            env = {
                "STREAMPROC_CHECKPOINT_INTERVAL": str(INTERVAL),
                "DOOM": doom or "never 0 SIGKILL",
                "TRACE": str(tmp_path / ("trace" if doom else "later-trace")),
            }
            flags = "--budget", BUDGET, "--checkpoint-dir", tmp_path / "state"
            output = "--output", f"{self.output}.estimates"
            return start("serve", edges, *flags, *output, env=env, module="tests.faults.doomed")

        def published(self):
            return list(map(answer_of, eventually(lambda: lab.results(self.output))))

        def seconds_read_again(self, successor):
            """By the first replica's clock, not counting the batch that it was handling."""
            found = re.search(r"after (\d+) passes and (\d+) records", successor.log)
            resumed_at = (int(found[1]) + 1, int(found[2])) if found else (1, 0)
            trace = np.loadtxt(tmp_path / "trace", ndmin=2)
            reached = {(p, n): t for p, n, t in trace[::-1].tolist()}
            lost = sorted(
                t for position, t in reached.items() if position > resumed_at and position[1]
            )
            return lost[-2] - lost[0] if len(lost) > 2 else 0

    return Job()


@pytest.mark.parametrize("seed", range(int(os.environ.get("STREAMPROC_TEST_KILLS", 5))))
def test_a_killed_run_ends_in_the_same_result_published_once(job, undisturbed, seed):
    moments = [*MOMENTS, "batch", "batch"]
    moment = moments[seed % len(moments)]
    victim = job.start(f"{moment} {random.Random(seed).randint(1, MOMENTS[moment])} SIGKILL")
    assert victim.popen.wait(180) == -signal.SIGKILL

    successor = job.start()
    eventually(lambda: successor.metric("estimate"))
    assert successor.stop() == 0
    assert job.published() == [undisturbed]
    if moment in ("after_commit", "after_clear"):
        assert "published" not in successor.log
    else:
        assert job.seconds_read_again(successor) <= INTERVAL


def test_sigterm_in_mid_pass_saves_the_position_and_exits_cleanly(job, undisturbed):
    assert job.start("batch 45 SIGTERM").popen.wait(180) == 0
    successor = job.start()
    eventually(lambda: successor.metric("estimate"))
    assert "resuming" in successor.log
    assert job.seconds_read_again(successor) == 0
    assert job.published() == [undisturbed]


@pytest.mark.parametrize("moment", ["batch 45", "before_send 1", "before_commit 1"])
def test_a_standby_takes_over_from_a_frozen_replica_which_then_cannot_publish(
    job, undisturbed, moment
):
    frozen = job.start(f"{moment} SIGSTOP")
    frozen.await_log("active in the group")
    standby = job.start()
    standby.await_log("resuming from a checkpoint")
    standby.await_log("published")

    frozen.popen.send_signal(signal.SIGCONT)
    frozen.await_log("trying again")
    frozen.await_log("(?s)trying again.*standing by")
    assert (frozen.metric("active"), standby.metric("active")) == (0, 1)
    assert frozen.metric("estimate") is None
    assert job.published() == [undisturbed]

    assert standby.stop() == 0
    assert eventually(lambda: frozen.metric("estimate")) == undisturbed["estimate"]
    assert job.published() == [undisturbed]
