"""Every followed flow is counted, or the result and a metric say how many were not, and why."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from copy import copy

import numpy as np
import pytest
from confluent_kafka import Consumer, KafkaError, KafkaException
from prometheus_client import CollectorRegistry

import streamproc
from streamproc.clock import spell_time
from streamproc.engine.execution.progress import Interrupted
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.edge_topic.status import FlowTopic, StatusStore
from streamproc.service.ingest.follower import Follower
from streamproc.service.ingest.metrics import IngestMetrics
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.settings import Settings
from streamproc.service.watches import announcing_window
from tests.flows import HOUR, flows
from tests.formats.writers import protobuf
from tests.lab import SMALL_FETCHES, eventually, name_of


def star(hub, size):
    return [(hub, 1000 + leaf) for leaf in range(size)]


FIRST, SECOND = star(1, 120), star(2, 500)


class Feed:
    """A flow topic, its edge topic, and a follower on a thread of this process."""

    def __init__(self, lab):
        self.lab, self.raw, self.edges = lab, lab.create({}, partitions=1), lab.create()

    @contextmanager
    def followed(self, **settings):
        self.heartbeat, self._registry = Heartbeat(), CollectorRegistry()
        settings = Settings.checked({"source": self.raw, "to": self.edges, **settings})
        follower = Follower(settings, self.heartbeat, IngestMetrics("job", self._registry))
        with ThreadPoolExecutor(1) as thread:
            self._running = thread.submit(follower.run)
            try:
                yield
            finally:
                self.heartbeat.stop()
                with suppress(Interrupted):
                    self._running.result()

    def metric(self, name, **labels):
        assert not self._running.done(), self._running.exception()
        return self._registry.get_sample_value(
            f"streamproc_ingest_{name}", {"job_name": "job", **labels}
        )

    def affected(self, reason):
        return self.metric("incident_records_total", reason=reason)

    def send(self, pairs, age=0, **how):
        self.lab.send(self.raw, flows(pairs, time.time() - age), **how)

    def await_messages(self, count):
        eventually(lambda: self.metric("messages_total") >= count, 30)

    def await_edges(self, count):
        eventually(lambda: self.count()[0] == count, 30)

    def count(self, window="1h"):
        result = streamproc.count(self.edges, method="exact", window=window)
        return result.edges, "\n".join(result.warnings)


@pytest.fixture
def feed(lab):
    return Feed(lab)


@pytest.mark.parametrize(("window", "behind"), [("1h", 2 * HOUR), ("30s", 120)])
def test_flows_from_a_slow_clock_are_timed_by_their_messages(feed, window, behind):
    feed.send(FIRST)
    feed.send(SECOND, age=behind)
    with feed.followed(window=window):
        feed.await_messages(620)
        assert feed.affected("slow_clock") == 500
    edges, warnings = feed.count(window)
    assert edges == 620
    assert "500 flows were dated up to" in warnings
    assert feed.count(None) == (620, "")


def connections(hub, size, *, behind=0, duration=True):
    """Zeek's records as it logs them: after an idle timeout, and dated by their start."""
    rng = np.random.default_rng(hub)
    lengths = np.minimum(rng.lognormal(0, 3, size), 24 * HOUR)
    ends = time.time() - behind - rng.choice([5, 61, 302], size, p=[0.6, 0.3, 0.1])
    records = (
        {"ts": end - length, "id.orig_h": f"h{hub}", "id.resp_h": f"s{n}"}
        | ({"duration": length} if duration else {})
        for n, (end, length) in enumerate(zip(ends, lengths, strict=True))
    )
    return [(None, json.dumps(record).encode()) for record in records]


@pytest.mark.parametrize(("window", "duration"), [("1h", True), ("1m", False)])
def test_long_connections_are_no_fault_but_one_slow_exporter_among_them_is(feed, window, duration):
    feed.lab.send(feed.raw, connections(1, 3000, duration=duration))
    with feed.followed(window=window):
        feed.await_messages(3000)
        assert feed.count(window) == (3000, "")
        assert (feed.affected("slow_clock"), feed.affected("late")) == (0, 0)
        feed.lab.send(feed.raw, connections(2, 150, behind=1200, duration=duration))
        feed.await_messages(3150)
        assert feed.affected("slow_clock") == 150


def test_a_clock_that_is_ahead_by_more_than_half_the_window_is_corrected(feed):
    feed.send(FIRST, age=-120)
    with feed.followed(window="30s"):
        feed.await_messages(120)
    assert "120 flows were dated in the future" in feed.count("30s")[1]
    assert max(feed.lab.last_seen(feed.edges).values()) <= time.time()


def test_a_backlog_keeps_its_times_and_is_no_fault_but_a_late_arrival_is_one(feed):
    then = int(time.time()) - 2 * HOUR  # fixed, as an arrival is known only to within a probe
    feed.lab.send(feed.raw, flows(SECOND, then), timestamp=1000 * then)
    feed.send(FIRST)
    with feed.followed(window="1h"):
        feed.await_messages(620)
        assert feed.count() == (120, "")
        feed.lab.send(feed.raw, flows(star(3, 40), then), timestamp=1000 * then)
        feed.await_messages(660)
        assert feed.affected("late") == 40
    edges, warnings = feed.count()
    assert edges == 120
    assert "40 flows reached the flow topic up to 7,2" in warnings


def test_with_no_window_known_old_flows_keep_their_times_and_a_short_window_warns(feed):
    feed.send(FIRST)
    feed.send(SECOND, age=2 * HOUR)
    with feed.followed():
        feed.await_messages(620)
    edges, warnings = feed.count()
    assert edges == 120
    assert "500 flows reached the flow topic" in warnings
    assert feed.count("30d") == (620, "")


def test_dead_letters_future_times_and_missing_addresses_are_each_counted(feed):
    foreign = protobuf({1: 1, 2: 200, 6: b"edge", 7: b"ams1"})
    feed.lab.send(feed.raw, 3 * [(None, foreign)] + 30 * [(None, b'{"src_addr": "10.0.0.1"}')])
    feed.send(FIRST)
    feed.send(star(3, 7), age=-HOUR)
    with feed.followed():
        feed.await_messages(160)
        assert list(map(feed.affected, ["malformed", "no_address", "future_time"])) == [3, 30, 7]
    edges, warnings = feed.count()
    assert edges == 127
    for part in ("3 messages were malformed", "30 records were left out", "7 flows were dated in"):
        assert f"that {part}" in warnings


def test_a_partition_added_to_the_flow_topic_is_read_from_its_start_within_seconds(feed):
    feed.send(FIRST)
    with feed.followed():
        feed.await_messages(120)
    with feed.followed(kafka={"auto.offset.reset": "latest"}):
        feed.send(FIRST)
        feed.await_messages(120)
        feed.lab.grow(feed.raw, 2)
        feed.send(SECOND, partition=1)
        feed.await_messages(620)
    assert feed.count() == (620, "")


@pytest.mark.parametrize("size", [50, 500], ids=["shorter", "longer"])
def test_a_flow_topic_that_is_recreated_while_it_is_followed_is_read_from_its_start(feed, size):
    feed.send(FIRST)
    with feed.followed():
        feed.await_messages(120)
        feed.lab.recreate(feed.raw, {}, partitions=1)
        feed.send(SECOND[:size])
        feed.await_edges(120 + size)
        assert feed.metric("last_incident_timestamp_seconds", reason="flow_topic_recreated")
    assert "flow topic was deleted and created again" in feed.count()[1]


def test_a_flow_topic_that_is_recreated_during_a_stop_is_reported_with_what_it_lost_since(feed):
    feed.send(FIRST)
    with feed.followed():
        feed.await_messages(120)
    feed.lab.recreate(feed.raw, {}, partitions=1)
    feed.send(SECOND)
    feed.lab.cut(feed.raw, 0, 30)
    with feed.followed(kafka={"auto.offset.reset": "latest"}):
        feed.await_messages(470)
    edges, warnings = feed.count()
    assert edges == 590
    assert "flow topic was deleted and created again" in warnings
    assert "up to 30 messages were removed" in warnings


def test_a_recreated_flow_topic_is_reported_with_what_was_unread_and_since_when(feed):
    def recreate_unread():
        del feed.heartbeat.beat
        feed.lab.recreate(feed.raw, {}, partitions=1)

    def fall_behind():
        feed.send(SECOND)
        time.sleep(2)  # so that the next step checks the topic before it reads
        feed.heartbeat.beat = recreate_unread

    feed.send(FIRST)
    with feed.followed():
        feed.await_messages(120)
        feed.heartbeat.beat = fall_behind
        assert eventually(lambda: feed.affected("flow_topic_recreated"), 30) == 500
    assert re.search(r"last check, \d+ s earlier, and the 500 messages that", feed.count()[1])


@pytest.mark.parametrize("before", [0, 120], ids=["never written to", "read before"])
def test_what_retention_takes_during_a_stop_is_counted_once(feed, before):
    feed.send(FIRST[:before])
    with feed.followed():
        eventually(lambda: feed.metric("last_commit_timestamp_seconds"))
        feed.await_messages(before)
    feed.send(star(2, 520))
    feed.lab.cut(feed.raw, 0, before + 500)
    with feed.followed():
        feed.await_messages(20)
        assert feed.affected("retention") == 500
    with feed.followed():
        feed.send(star(3, 1))
        feed.await_messages(1)
    edges, warnings = feed.count()
    assert edges == before + 21
    assert "up to 500 messages were removed" in warnings


def test_what_was_removed_before_the_first_start_is_no_loss(feed):
    feed.send(SECOND)
    feed.lab.cut(feed.raw, 0, 400)
    with feed.followed():
        feed.await_messages(100)
    assert feed.count() == (100, "")


def test_retention_that_overtakes_a_running_follower_is_counted(feed):
    sent, producer = star(2, 6000), feed.lab.producer(**{"batch.num.messages": 20})

    def overtake():
        del feed.heartbeat.beat
        feed.send(sent, producer=producer)
        feed.lab.cut(feed.raw, 0, 120 + 5500)

    feed.send(FIRST)
    with feed.followed(kafka=SMALL_FETCHES):
        feed.await_messages(120)
        feed.heartbeat.beat = overtake  # the follower reads nothing until this returns
        eventually(lambda: feed.metric("messages_total") + feed.affected("retention") == 6120, 30)
        lost = int(feed.affected("retention"))
    edges, warnings = feed.count()
    assert (lost > 5000, edges) == (True, 6120 - lost)
    assert f"up to {lost:,} messages were removed" in warnings


def test_a_follower_that_is_behind_is_warned_of_until_it_has_caught_up(feed, monkeypatch):
    def five_minutes_back(status):
        for name, topic in status.flow_topics.items():
            status.flow_topics[name] = FlowTopic(topic.id, 1, then, 0, then)

    feed.send(FIRST)
    with feed.followed():
        feed.await_messages(120)
    then = int(time.time()) - 300
    StatusStore(Topic.parse(feed.edges)).update(five_minutes_back)
    feed.send(SECOND)
    monkeypatch.setattr("streamproc.kafka.flow_reader._BATCH", 1)
    with feed.followed():
        feed.heartbeat.beat = lambda: time.sleep(0.1) or Heartbeat.beat(feed.heartbeat)
        feed.await_messages(1)
        edges, warnings = eventually(lambda: "not followed" not in (c := feed.count())[1] and c, 30)
        assert edges < 620
        assert f"has been behind a flow topic since {spell_time(1000 * then)}" in warnings
        monkeypatch.undo()
        eventually(lambda: feed.count() == (620, ""), 30)


def test_a_commit_that_a_rebalance_refuses_is_made_again(feed, monkeypatch):
    class RefusedOnce(Consumer):
        def commit(self, **how):
            del RefusedOnce.commit
            raise KafkaException(KafkaError(KafkaError.REBALANCE_IN_PROGRESS))

    monkeypatch.setattr("streamproc.kafka.client.Consumer", RefusedOnce)
    feed.send(FIRST)
    with feed.followed(group=(group := f"streamproc.{name_of(feed.raw)}")):
        eventually(lambda: Admin(Topic.parse(feed.raw)).committed(group, 1) == [120], 15)


def test_a_partition_that_ends_before_the_committed_offset_is_read_again(feed):
    """An unclean election leaves such an offset. It has no metadata here, as from old releases."""
    feed.send(FIRST)
    feed.lab.commit(feed.raw, "streamproc.cut", 200)
    with feed.followed(group="streamproc.cut"):
        feed.await_messages(120)
    edges, warnings = feed.count()
    assert (edges, "cut short" in warnings) == (120, True)


def test_followers_that_share_partitions_and_hand_them_over_report_nothing(feed):
    feed.lab.grow(feed.raw, 2)
    for partition in range(2):
        feed.send(FIRST, partition=partition)
    feed.lab.cut(feed.raw, 1, 100)
    other, quick = copy(feed), {"session_timeout": "1s"}
    with other.followed(**quick):
        with feed.followed(**quick):
            for follower in (feed, other):
                eventually(lambda f=follower: f.send(FIRST) or f.metric("messages_total"), 30)
        feed.send(SECOND)
        feed.await_edges(620)
    assert feed.count() == (620, "")


def test_a_recreated_edge_topic_is_filled_afresh_and_says_what_it_lacks(feed):
    feed.send(SECOND)
    with feed.followed():
        feed.await_messages(500)
        feed.lab.recreate(feed.edges)
        feed.lab.insert(feed.edges, star(3, 2000), b"")
        feed.send(SECOND[:100])
        feed.await_edges(2100)
    assert "edge topic was deleted and created again" in feed.count()[1]


def test_a_coarse_refresh_is_warned_of_until_the_follower_learns_of_the_window(feed):
    feed.send(SECOND, age=45)
    feed.send(SECOND)
    with feed.followed():
        feed.await_messages(1000)
        eventually(lambda: "500 repeated flows were not written" in feed.count("30s")[1])
        assert (feed.count("30s")[0], feed.count("1h")) == (0, (500, ""))
        with announcing_window(Topic.parse(feed.edges), 30.0):
            eventually(lambda: feed.metric("refresh_seconds") == 0.5)
        feed.send(SECOND)
        feed.await_messages(1500)
    assert feed.count("30s")[0] == 500


@pytest.mark.parametrize(("settings", "refresh"), [({}, 0.5), ({"refresh": "1m"}, 60)])
def test_the_window_sets_the_refresh_unless_that_is_given(feed, settings, refresh):
    with feed.followed(window="30s", **settings):
        assert eventually(lambda: feed.metric("refresh_seconds")) == refresh


def test_a_separate_service_warns_in_live_results_and_reads_added_edge_partitions(feed, start):
    def latest():
        results = feed.lab.results(feed.edges, "live") or [{"edges": None, "warnings": []}]
        return results[-1]["edges"], json.dumps(results[-1]["warnings"])

    watching = "--window", "30m", "--live-interval", "0.2s"
    feed.send(SECOND)
    with feed.followed():
        feed.await_messages(500)
        service = start("serve", feed.edges, *watching)
        service.await_log("published")
        feed.lab.grow(feed.edges, 6)
        eventually(lambda: feed.metric("refresh_seconds") == 30)
        feed.send(star(3, 20))
        eventually(lambda: latest()[0] == 520)
        feed.lab.send(feed.raw, [(None, b"\xff")])
        eventually(lambda: "that 1 messages were malformed" in latest()[1])
        assert all(feed.lab.ends(feed.edges)[3:])
        assert service.metric("runs_total", outcome="failed") == 0
