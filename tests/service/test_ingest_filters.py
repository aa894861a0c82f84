"""`exclude` and `only` on ingest. In `flows`, node n is the address 10.0.0.n."""

import json
import time

import pytest
from prometheus_client import CollectorRegistry

import streamproc
from streamproc.graph.batch import EdgeBatch
from streamproc.kafka.address import Topic
from streamproc.service.ingest.feed import FeedMonitor
from streamproc.service.ingest.metrics import IngestMetrics
from streamproc.service.ingest.reporter import Reporter
from tests.flows import YEAR, biclique, flows, ingest, write_log
from tests.lab import eventually, key_of
from tests.processes import run

GRAPH = biclique(10)
FILTERS = {"only": "10.0.0.0/30", "exclude": "10.0.0.19"}
KEPT = {key_of((f"10.0.0.{a}", f"10.0.0.{b}")) for a in range(4) for b in range(10, 19)}
SKIPPED = {"excluded": 10, "outside_only": 54}


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "f.json", flows(GRAPH))


def test_filtered_records_of_a_file_are_counted_and_not_written(lab, log, caplog):
    ingested = ingest(log, url := lab.url(), **FILTERS)
    assert (ingested.records, ingested.written, ingested.skipped) == (100, 36, SKIPPED)
    assert lab.last_seen(url).keys() == KEPT
    assert streamproc.count(url).estimate == streamproc.count(log, **FILTERS).estimate == 6 * 36
    assert "filters" not in caplog.text


def test_the_flags_repeat_and_read_files(lab, log, tmp_path):
    (hosts := tmp_path / "hosts").write_text("10.0.0.19  # a scanner\n")
    flags = "--only", "10.0.0.0/31", "--only", "10.0.0.2,10.0.0.3", "--exclude", f"@{hosts}"
    done = run("ingest", log, "--to", lab.url(), *flags, "--json")
    assert json.loads(done.stdout)["skipped"] == SKIPPED


def test_a_filter_matches_both_sides_of_a_bipartite_graph(lab, log):
    ingested = ingest(log, lab.url(), bipartite=True, **FILTERS)
    assert (ingested.written, ingested.skipped) == (36, SKIPPED)


def test_an_excluded_hosts_wrong_clock_is_no_concern(lab, tmp_path):
    log = write_log(tmp_path / "f.json", flows(GRAPH), flows([(1, 99)], time.time() + YEAR))
    assert ingest(log, lab.url(), exclude="10.0.0.99").skipped == {"excluded": 1}


def test_a_file_that_is_filtered_whole_says_so(lab, log, caplog):
    assert ingest(log, lab.url(), only="192.0.2.0/24").written == 0
    assert "the filters leave out all 100 flows" in caplog.text


def test_a_follower_says_when_all_is_filtered_and_sets_none_of_it_aside(lab, start):
    raw, url = lab.create({}), lab.url()
    lab.send(raw, flows(GRAPH[40:]))
    env = {f"STREAMPROC_{name.upper()}": hosts for name, hosts in FILTERS.items()}
    follower = start("ingest", raw, "--to", url, "--follow", env=env)
    eventually(lambda: follower.metric("ingest_messages_total") == 60)
    assert "The filters leave out every flow" in follower.log

    lab.send(raw, flows(GRAPH[:40]))
    eventually(lambda: follower.metric("ingest_messages_total") == 100)
    assert lab.last_seen(url).keys() == KEPT
    assert {why: follower.metric("ingest_skipped_total", reason=why) for why in SKIPPED} == SKIPPED
    assert follower.metric("ingest_dead_letters_total") == 0
    assert lab.read(f"{url}.dead-letters") == []


def test_a_follower_excludes_ports(lab, start):
    raw, url = lab.create({}), lab.url()
    flow = b'{"src_addr": "10.0.0.1", "dst_addr": "10.0.0.%d", "src_port": 999, "dst_port": %d}'
    lab.send(raw, [(None, flow % (port, port)) for port in (53, 80, 123)])
    follower = start("ingest", raw, "--to", url, "--follow", "--exclude-ports", "53,123")
    eventually(lambda: follower.metric("ingest_messages_total") == 3)
    assert follower.metric("ingest_skipped_total", reason="excluded_port") == 2
    assert list(lab.last_seen(url)) == [b"10.0.0.1|10.0.0.80"]


def test_a_narrow_filter_is_reported_only_after_minutes_with_no_edge(monkeypatch, caplog):
    topic, nothing = Topic("127.0.0.1:9092", "flows"), EdgeBatch.empty()
    reporter = Reporter(topic, "group", topic, None, IngestMetrics("job", CollectorRegistry()))
    monitor, began = FeedMonitor(topic, topic, 0.1, reporter), time.monotonic()
    monitor.check_yield([b"{}"], EdgeBatch([1], [2]), 0)
    for seconds, reported in ((200, False), (400, True)):
        monkeypatch.setattr(time, "monotonic", lambda seconds=seconds: began + seconds)
        monitor.check_yield(5000 * [b"{}"], nothing.noting(5000, "outside_only"), 0)
        assert ("The filters leave out every flow" in caplog.text) == reported
