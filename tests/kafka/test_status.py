"""The edge topic's status, and the warnings that come of it."""

import time

from prometheus_client import CollectorRegistry

import streamproc
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.edge_topic.incidents import Incident
from streamproc.kafka.edge_topic.status import FeedStatus, FlowTopic, StatusStore
from streamproc.service.ingest.metrics import IngestMetrics
from streamproc.service.ingest.reporter import Reporter
from tests.flows import biclique
from tests.lab import GUARDED, eventually, name_of

VERSION_1 = (
    '{"version":1,"incidents":[["a1b2c3","retention",1700000000,1700000060,500,0]],'
    '"dropped_until":0,"flow_topics":{"0a1b2c3d":["id",3]},"windows":{"30.0":1700003600}}'
)


def store_text(url, text):
    Admin(Topic.parse(url)).set_offset_metadata(f"streamproc.feed-status.{name_of(url)}", text)


def test_a_stored_incident_is_warned_of_until_the_window_has_passed_it(lab):
    store_text(url := lab.create(), VERSION_1)
    status = StatusStore(Topic.parse(url)).read()
    assert status.flow_topics == {"0a1b2c3d": FlowTopic("id", 3)}
    assert [status.shortest_window(1_700_003_599), status.shortest_window(2e9)] == [30, None]
    (warning,) = streamproc.count(url, window="1m", as_of=1_700_000_120).warnings
    assert "from 2023-11-14T22:13:20Z to 2023-11-14T22:14:20Z that up to 500 messages" in warning
    assert not streamproc.count(url, window="1m", as_of=1_700_000_122).warnings


def test_a_follower_that_stopped_within_the_window_is_warned_of(lab):
    store_text(url := lab.create(), '{"flow_topics":{"0a1b2c3d":["id",3,1700000000,0]}}')
    soon, later, past = (
        streamproc.count(url, window="1h", as_of=1_700_000_000 + seconds).warnings
        for seconds in (30, 90, 3700)
    )
    assert (soon, past) == ([], [])
    assert "not followed a flow topic since 2023-11-14T22:13:20Z" in later[0]


def test_a_status_that_cannot_be_read_is_warned_of(lab):
    store_text(url := lab.filled(biclique(3)), "not ours")
    result = streamproc.count(url)
    assert result.estimate == 9
    assert "not known whether ingest has lost flows" in result.warnings[0]


def test_too_many_incidents_for_the_broker_leave_the_newest_and_a_warning(lab):
    many = [Incident(f"{n:06}", "malformed", 10**9 + n, 10**9 + n, 1) for n in range(500)]
    store = StatusStore(Topic.parse(lab.create()))
    store.update(lambda status: status.incidents.extend(many))
    status = store.read()
    assert status.incidents[-50:] == many[-50:]
    assert len(list(status.warnings(10**9 + 450, None))) == 1
    assert "more incidents" in list(status.warnings(10**9, None))[-1]


def test_followers_add_up_and_put_back_what_a_simultaneous_update_lost(lab):
    edges = Topic.parse(url := lab.create())
    reporters = [
        Reporter(edges, "group", edges, None, IngestMetrics("job", CollectorRegistry()))
        for _ in range(2)
    ]

    def total_after_sync():
        for reporter in reporters:
            reporter.sync()
        return sum(incident.count for incident in StatusStore(edges).read().incidents)

    for reporter, count in zip(reporters, (20, 3), strict=True):
        reporter.add("malformed", count)
    assert total_after_sync() == 23
    store_text(url, "{}")
    assert StatusStore(edges).read() == FeedStatus()
    eventually(lambda: total_after_sync() == 23, 10)


def test_a_window_longer_than_the_edge_topics_retention_warns_once_records_have_left(lab):
    url = lab.create(GUARDED | {"cleanup.policy": "compact,delete", "retention.ms": "600000"}, 1)
    lab.insert(url, biclique(3), b"%d" % (1000 * time.time()))
    assert not streamproc.count(url, window="1h").warnings
    lab.cut(url, 0, 1)
    assert "keeps records for 600 s" in streamproc.count(url, window="1h").warnings[0]
