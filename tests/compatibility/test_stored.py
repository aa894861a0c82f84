"""What a release has stored opens, whole, in this one. Never edit a sample: add a version."""

import json
import shutil
import time
import tomllib
from base64 import b64decode
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

import streamproc
from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.engine.execution.snapshot import VERSION, read_snapshot, write_snapshot
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.publisher import Receipt
from streamproc.service.notify.outbox import Cursor
from streamproc.service.settings import load_settings
from tests.changes.steps import new_among, replay
from tests.changes.storing import history_url, leading
from tests.compatibility.samples import HISTORY_CAPACITY, HISTORY_END, RUNS, edges_of, perform

HERE = Path(__file__).parent
V1, V2, V3 = HERE / "v1", HERE / "v2", HERE / "v3"
SAMPLES = pytest.mark.parametrize(
    "sample", sorted(HERE.glob("v*/*.ckpt")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
DECIDING = {"run_id", "records", "passes", "witness", "ruled_out", "estimate", "high"}


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def moved_to(snapshot, url):
    """The snapshot, as if it had just been taken from this topic."""
    header = json.loads(snapshot.header)
    header["plan"] |= {"topic_id": Admin(Topic.parse(url)).identify()[0], "frozen_at": time.time()}
    return snapshot._replace(header=json.dumps(header).encode())


def test_no_sample_of_format_1_is_missing():
    runs = "exact guided-survey guided-round guided-topic paper-first paper-later detect"
    assert {path.stem for path in V1.glob("*.ckpt")} == set(runs.split())


def test_the_current_format_has_a_sample_of_every_run():
    assert {path.stem for path in HERE.glob(f"v{VERSION}/*.ckpt")} == set(RUNS)


@SAMPLES
def test_a_checkpoint_resumes_to_the_answer_that_its_release_gave(sample, tmp_path, request):
    name, current = sample.stem, tmp_path / "current.ckpt"
    edges = edges_of(name)
    current.write_bytes(sample.read_bytes())
    if "topic" in name:
        edges = request.getfixturevalue("lab").filled(edges, partitions=1)
        write_snapshot(current, moved_to(read_snapshot(current), edges))
    result = json.loads(perform(name, edges, tmp_path).to_json())
    expected = stored(sample.with_suffix(".json"))
    for field in expected.keys() & DECIDING:
        assert result[field] == pytest.approx(expected[field])
    if expected.get("new"):
        assert result["new"] == pytest.approx(expected["new"])
    for group, before in zip(result.get("groups", []), expected.get("groups", []), strict=True):
        assert (group["hubs"], group["members"]) == (before["hubs"], before["members"])


@SAMPLES
def test_a_result_opens_with_every_field(sample):
    kind = streamproc.Verdict if "detect" in sample.stem else streamproc.Result
    result = sample.with_suffix(".json")
    opened = json.loads(kind.from_json(result.read_text()).to_json())
    assert opened.items() >= stored(result).items()


def assert_goes_on(history, windows):
    known = replay(history, HISTORY_END + 1000)
    assert (new_among(known, 0, 100), new_among(known, 100, 150)) == (0, 50)
    assert (known.seconds, len(history.hosts)) == (4 * 3600 + 1, windows)
    own = history.hosts.own_maximum(np.array([1], np.uint64), np.array([True]), history.until)
    assert own.tolist() == [[60 if windows else 0, 0]]


@pytest.mark.parametrize(("version", "windows"), [(V2, 0), (V3, 4)])
def test_a_history_file_opens_and_moves_to_the_topic(lab, tmp_path, version, windows):
    shutil.copy(version / "baseline.history", tmp_path)
    url, size = lab.create(), {"baseline_edges": HISTORY_CAPACITY}
    with closing(Checkpoints(tmp_path)) as folder, leading(url, folder, **size) as store:
        store.history.slices.learning = False  # the sample is of another edge topic
        store.save()
    with leading(url, **size) as store:
        assert_goes_on(store.history, windows)


def test_a_history_topic_opens(lab):
    lab.create({"cleanup.policy": "compact"}, 1, history_url(url := lab.create()))
    records = stored(V3 / "history-topic.json").items()
    lab.send(history_url(url), [(key.encode(), b64decode(value)) for key, value in records])
    with leading(url, baseline_edges=HISTORY_CAPACITY) as store:
        store.history.slices.learning = False  # the sample is of another edge topic
        assert_goes_on(store.history, 4)


def test_an_edge_topic_opens(lab):
    url = lab.create()
    lab.send(url, stored(V1 / "edge-topic.json"))
    result = streamproc.count(url, top=4)
    assert (result.estimate, result.edges) == (1, 5)
    assert {host.label for host in result.top} == {"10.0.0.1", "a|b", "100%", "zürich"}
    assert streamproc.count(url, window="1h").edges == 2


@pytest.mark.parametrize(("name", "kind"), [("receipt.json", Receipt), ("cursor.json", Cursor)])
def test_offset_metadata_opens(name, kind):
    opened = msgspec.json.decode((V1 / name).read_bytes(), type=kind)
    assert msgspec.to_builtins(opened).items() >= stored(V1 / name).items()


def test_settings_open():
    settings = load_settings(V1 / "settings.toml", {})
    assert settings.model_fields_set == set(tomllib.loads((V1 / "settings.toml").read_text()))
    assert (settings.window, settings.budget, settings.columns) == (5400, 50_000, ("a", "b", "t"))
