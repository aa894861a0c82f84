import logging
import resource
import signal
import time

import numpy as np
import pytest

import streamproc
from streamproc.engine import jobs
from streamproc.engine.execution import snapshot
from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.options import Options
from streamproc.errors import UsageError
from tests.lab import GUARDED
from tests.processes import run
from tests.runs import Crash, answer_of, count_with, crash
from tests.support import random_graph, write_edges

GRAPH = random_graph(1500, 20_000, seed=1)
STREAM = np.tile(GRAPH, (5, 1))
SAMPLED = {"budget": 4000, "seed": 3}


@pytest.fixture
def saving(tmp_path):
    """Options that save a checkpoint after every batch."""
    return {"checkpoint_dir": tmp_path / "state", "checkpoint_interval": "0.001ms"}


def interrupt(edges, at_pass=2, after_records=70_000, **options):
    with pytest.raises(Crash):
        count_with(crash, edges, at_pass=at_pass, after_records=after_records, **options)


def resumed(edges, **options):
    """The result, and the pass and record count at the first batch read."""
    seen = []
    result = jobs.count(edges, Options.checked(options), seen.append)
    return result, (seen[0].pass_number, seen[0].records)


@pytest.mark.parametrize(
    ("at_pass", "options"),
    [
        (1, {"method": "exact"}),
        *((n, SAMPLED | {"top": 3}) for n in (1, 2, 3)),
        *((n, {"method": "paper", "at_least": 50_000}) for n in (1, 2, 3)),
    ],
)
def test_every_method_resumes_in_every_pass_with_the_same_answer(saving, at_pass, options):
    interrupt(STREAM, at_pass, **options, **saving)
    result, (first_pass, first_records) = resumed(STREAM, **options, **saving)
    undisturbed = streamproc.count(STREAM, **options)
    assert (first_pass, first_records > 70_000) == (at_pass, True)
    assert answer_of(result) == answer_of(undisturbed)
    assert (result.passes, result.records) == (undisturbed.passes, len(STREAM))
    assert [path.name for path in saving["checkpoint_dir"].iterdir()] == ["lock"]


def test_files_and_topics_resume_in_mid_pass(saving, tmp_path, lab):
    file = write_edges(tmp_path / "edges.txt", np.tile(GRAPH, (30, 1)))
    for edges, reached in ((file, 400_000), (lab.filled(STREAM), 70_000)):
        interrupt(edges, after_records=reached, **SAMPLED, **saving)
        result, first = resumed(edges, **SAMPLED, **saving)
        assert first > (2, reached // 2)
        assert answer_of(result) == answer_of(streamproc.count(GRAPH, **SAMPLED))


def test_a_resumed_run_keeps_to_the_offsets_that_it_froze(saving, lab):
    url = lab.filled(STREAM)
    interrupt(url, **SAMPLED, **saving)
    lab.remove(url, GRAPH[:5000])
    result = streamproc.count(url, **SAMPLED, **saving)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **SAMPLED))


def test_a_checkpoint_of_two_workers_resumes_in_one(saving):
    long = np.tile(STREAM, (10, 1))
    interrupt(long, after_records=60_000, workers=2, **SAMPLED, **saving)
    result, first = resumed(long, **SAMPLED, **saving)
    assert first > (2, 60_000)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **SAMPLED))


def flip(position):
    return lambda data: data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda _: b"", *map(flip, (0, 20, 43, 5000))]
)
def test_a_damaged_snapshot_falls_back_to_the_previous_one(saving, caplog, damage):
    interrupt(STREAM, **SAMPLED, **saving)
    current = saving["checkpoint_dir"] / "current.ckpt"
    current.write_bytes(damage(current.read_bytes()))
    result, first = resumed(STREAM, **SAMPLED, **saving)
    assert "damaged" in caplog.text
    assert first > (2, 60_000)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, **SAMPLED))


@pytest.mark.parametrize(
    ("edges", "change", "reason"),
    [(STREAM, {"seed": 4}, "other settings (seed)"), (STREAM + 1, {}, "not the one")],
)
def test_a_checkpoint_of_another_run_is_set_aside(saving, caplog, edges, change, reason):
    interrupt(STREAM, **SAMPLED, **saving)
    result = streamproc.count(edges, **SAMPLED | change, **saving)
    assert reason in caplog.text
    assert (saving["checkpoint_dir"] / "current.set-aside").exists()
    assert answer_of(result) == answer_of(streamproc.count(edges, **SAMPLED | change))


@pytest.mark.parametrize("reason", ["another topic", "start of partition 0", "lag guard"])
def test_a_checkpoint_that_its_topic_has_left_behind_is_set_aside(saving, caplog, lab, reason):
    guard = "1000" if reason == "lag guard" else "3600000"
    config = GUARDED | {"cleanup.policy": "compact,delete", "min.compaction.lag.ms": guard}
    url = lab.filled(GRAPH, config, partitions=1)
    interrupt(url, after_records=0, **SAMPLED, **saving)
    if reason == "another topic":
        lab.delete(url)
        lab.insert(lab.create(config, 1, url), STREAM[STREAM[:, 0] > 50])
    elif reason == "lag guard":
        time.sleep(1)
    else:
        lab.cut(url, 0, 10_000)
    result = streamproc.count(url, **SAMPLED, **saving)
    assert reason in caplog.text
    assert answer_of(result) == answer_of(streamproc.count(url, **SAMPLED))


def test_a_newer_format_is_refused_and_left_alone(saving, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(snapshot, "VERSION", snapshot.VERSION + 1)
        interrupt(STREAM, **SAMPLED, **saving)
    with pytest.raises(UsageError, match="Upgrade streamproc"):
        streamproc.count(STREAM, **SAMPLED, **saving)
    assert (saving["checkpoint_dir"] / "current.ckpt").exists()


@pytest.mark.parametrize(("first", "second"), [("", ""), ("job", ""), ("job", "other job")])
def test_two_processes_cannot_share_a_folder(tmp_path, first, second):
    holder = Checkpoints(tmp_path, first)
    with pytest.raises(UsageError, match="another process"):
        Checkpoints(tmp_path, second)
    holder.close()
    Checkpoints(tmp_path, second).close()


def test_a_newly_elected_replica_takes_the_folder_and_the_old_one_cannot_touch_it(tmp_path):
    old, new = Checkpoints(tmp_path, "job"), Checkpoints(tmp_path, "job")
    new.save(snapshot.Snapshot(b"new", {}))
    old.save(snapshot.Snapshot(b"old", {}))
    old.clear()
    assert snapshot.read_snapshot(tmp_path / "current.ckpt").header == b"new"


def test_a_disk_with_no_room_costs_the_checkpoints_but_not_the_answer(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    file = write_edges(tmp_path / "edges.txt", GRAPH)
    expected = streamproc.count(file, **SAMPLED)
    flags = "--budget", 4000, "--seed", 3, "--json", "--checkpoint-dir", tmp_path / "state"
    no_bytecode = {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep the cut-off files
    done = run("count", file, *flags, env=no_bytecode, preexec_fn=limit_file_size)
    assert "going on without a new checkpoint" in done.stderr
    assert answer_of(streamproc.Result.from_json(done.stdout)) == answer_of(expected)


def test_detection_resumes(saving, caplog):
    caplog.set_level(logging.INFO)
    options = Options.checked({"method": "paper", "at_least": 50_000, **saving})
    with pytest.raises(Crash):
        jobs.detect(STREAM, options, lambda progress: progress.pass_number == 2 and crash())
    assert jobs.detect(STREAM, options).witness == streamproc.detect(GRAPH, at_least=50_000).witness
    assert "resuming from a checkpoint" in caplog.text


def test_a_warning_about_a_line_before_the_checkpoint_reaches_the_result(tmp_path, saving):
    rows = "".join(f"{n} {n + 1}\n" for n in range(500))
    (logs := tmp_path / "logs").mkdir()
    for number, text in enumerate([rows, rows + "zebra 17\n", rows, rows]):
        (logs / f"part{number}.txt").write_text(text)
    interrupt(logs, at_pass=1, after_records=1600, **saving)
    result, (_, first_records) = resumed(logs, **saving)
    (warning,) = result.warnings
    assert first_records > 1600
    assert "part1.txt: labels such as 'zebra'" in warning
