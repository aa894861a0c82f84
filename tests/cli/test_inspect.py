import io
import json
import sys

import pytest

from streamproc.engine.inspection import inspect_files, inspect_topic
from streamproc.errors import UsageError
from streamproc.formats.options import ReadOptions
from streamproc.kafka.address import Topic
from tests.formats import writers
from tests.formats.reading import random_flows
from tests.processes import run

FLOWS = random_flows(60)
PAIRS = [flow[:2] for flow in FLOWS]
DOUBTFUL = "drug,target,source,seen\n" + "".join(
    f"d\x1b{i % 11},g{i % 13},db{i % 3},25/03/2024 10:{i:02}\n" for i in range(60)
)


def test_a_folder_is_explained_and_its_flags_settle_the_doubt(tmp_path):
    (tmp_path / "links.csv").write_text(DOUBTFUL)
    (tmp_path / "README.md").write_text("Made up.\n")
    shown = run("inspect", tmp_path)
    assert shown.returncode == 0
    for text in (
        "endpoints  drug -> target (",
        "runner-up  --columns source,target (",
        "time       seen (",
        r"d\x1b0 -> g0  2024-03-25T10:00:00.000Z",
        "README.md: it is named like documentation",
        "the endpoints are in doubt",
    ):
        assert text in shown.stdout
    (reading,) = inspect_files([tmp_path], ReadOptions()).readings
    assert {"drug,target,seen", "day-first"} <= set(reading.flags)
    pinned = json.loads(run("inspect", tmp_path, "--json", *reading.flags).stdout)
    assert pinned["readings"][0]["edges"] == [edge._asdict() for edge in reading.edges]
    assert (pinned["warnings"], pinned["errors"]) == ([], [])


@pytest.mark.parametrize("name", writers.FILES)
def test_every_format_shows_its_edges_and_its_flags(tmp_path, name):
    found = inspect_files([writers.write(tmp_path / "log", name, FLOWS)], ReadOptions())
    (reading,) = found.readings
    assert name in writers.NUMBERED or {edge[:2] for edge in reading.edges} <= set(PAIRS)
    assert [bool(edge.time) for edge in reading.edges] == [name not in writers.UNTIMED] * 5
    assert (reading.flags[0], found.errors) == ("--format", [])


def test_only_a_sample_is_read(tmp_path):
    banner = "%%MatrixMarket matrix coordinate pattern general\n9 9 999999\n"
    (path := tmp_path / "long.mtx").write_text(banner + "1 2\n" * 600_000 + "damaged\n")
    found = inspect_files([path], ReadOptions())
    assert (found.errors, found.readings[0].records < 300_000) == ([], True)


def test_a_pipe_is_inspected(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(writers.FILES["zeek"](FLOWS))))
    assert inspect_files(["-"], ReadOptions()).readings[0].flags == ["--format", "zeek"]


def test_what_would_stop_a_count_is_an_error_and_unreadable_times_a_warning(tmp_path):
    (path := tmp_path / "edges").write_text("1 2\n3\n")
    assert "line 2" in inspect_files([path], ReadOptions()).errors[0]
    path.write_text("src,dst,time\n1,2,01/02/2024\n")
    found = inspect_files([path], ReadOptions())
    assert (found.errors, found.readings[0].edges) == ([], [("1", "2", None)])
    assert "--time-format" in found.warnings[0]


def test_a_flow_topic_is_inspected_from_its_newest_messages(lab):
    url = lab.create({}, partitions=2)
    topic = Topic.parse(url, {}, 30)
    assert "no messages" in inspect_topic(topic, ReadOptions()).errors[0]
    lab.send(url, [(None, value) for value in [*writers.MESSAGES["goflow2"](FLOWS), b"junk"]])
    found = inspect_topic(topic, ReadOptions())
    (reading,) = found.readings
    assert (reading.endpoints, reading.records) == (["src_addr", "dst_addr"], len(FLOWS))
    assert {edge[:2] for edge in reading.edges} <= set(PAIRS)
    assert reading.flags == ["--format", "goflow2"]
    assert found.errors == ["1 of 61 messages: the record is not a whole JSON object"]
    with pytest.raises(UsageError, match="doctor"):
        inspect_topic(Topic.parse(lab.create(), {}, 30), ReadOptions())
