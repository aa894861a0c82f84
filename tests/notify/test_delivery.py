"""Notifiers read made-up results from a real Kafka, and post to webhooks and to Alertmanager."""

import json
import os
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest
import yaml

from streamproc.demo.broker import free_port
from streamproc.errors import UsageError
from streamproc.kafka.address import Topic
from streamproc.service.metrics import ServeMetrics
from streamproc.service.notify import messages, receivers
from streamproc.service.notify.notifier import Notifier
from streamproc.service.settings import Settings
from tests.lab import eventually, name_of
from tests.notify.receiving import Hook, finding, result
from tests.processes import fetch
from tests.support import ROOT


class Job:
    """An estimates topic. Each term has a new notifier, as a process with no memory would."""

    def __init__(self, lab):
        self.lab, self.url, self.producer = lab, lab.create({}, partitions=2), lab.producer()
        self.output = Topic.parse(self.url)

    def publish(self, minute, names, job=b"default"):
        value = result(minute, [finding(name) for name in names]).to_json()
        self.lab.send(self.url, [(job, value)], self.producer)

    @contextmanager
    def term(self, **settings):
        settings = Settings.checked({"window": "1h", "baseline": "7d", **settings})
        metrics, group = ServeMetrics(settings), f"streamproc.{name_of(self.url)}.default"
        self.election = SimpleNamespace(output=self.output, group=group, term=1)
        with Notifier(settings, metrics).running(self.election, 1):
            yield lambda name, receiver="webhook-1": metrics.registry.get_sample_value(
                f"streamproc_{name}", {"job_name": "default", "receiver": receiver}
            )


@pytest.fixture
def job(lab):
    return Job(lab)


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook


def test_a_successor_goes_on_from_the_middle_of_a_result(job, hook):
    job.publish(0, "x")  # before the receiver was set
    hook.answer = lambda body: 503 if body["id"] == "c" else 200
    with job.term(notify=hook.url) as metric:
        job.publish(10, "a")
        job.publish(11, "y", job=b"another")
        job.publish(12, "bc")
        eventually(lambda: metric("notification_failing"))
    assert hook.events == [("open", "a"), ("open", "b")]

    hook.answer = lambda body: 200
    job.publish(16, "bcd")  # published, and then the leader died
    job.publish(30, "b")
    with job.term(notify=hook.url):
        eventually(lambda: ("ended", "d") in hook.events)
    with job.term(notify=hook.url):
        job.publish(31, "b")
        job.publish(40, "")
        eventually(lambda: ("ended", "b") in hook.events)
    assert [f"{status} {name}" for status, name in hook.events] == [
        *("open a", "open b", "open c", "open d", "ended a", "ended c", "ended d", "ended b")
    ]


def test_a_slow_receiver_delays_no_other_and_is_retried_in_order(job, hook, monkeypatch):
    monkeypatch.setattr(receivers, "_TIMEOUT_SECONDS", 0.5)
    recovered = threading.Event()
    with Hook() as slow, job.term(notify=[slow.url, hook.url]) as metric:
        slow.answer = lambda _: 200 if recovered.is_set() else recovered.wait(60) and 503
        job.publish(0, "a")
        job.publish(10, "")
        eventually(lambda: len(hook.taken) == 2 and metric("notification_failures_total"))
        assert (slow.taken, metric("notification_failing")) == ([], 1)
        recovered.set()
        eventually(lambda: metric("notifications_total") == 2)
        assert slow.events == hook.events == [("open", "a"), ("ended", "a")]
        eventually(lambda: metric("notification_failing") == 0)


def test_a_rejected_message_blocks_no_later_one_and_a_deposed_replica_is_silent(job, hook):
    hook.answer = lambda body: 400 if body["id"] == "a" else 200
    with job.term(notify=hook.url) as metric:
        job.lab.send(job.url, [(b"default", b"not a result")])
        job.publish(0, "ab")
        eventually(lambda: hook.taken)
        job.election.term = None
        job.publish(1, "c")
        time.sleep(0.5)
    assert (hook.events, metric("notifications_dropped_total")) == ([("open", "b")], 1)


def test_a_receiver_without_a_baseline_is_refused():
    settings = Settings.checked({"notify": "http://127.0.0.1/"})
    with pytest.raises(UsageError, match="need --baseline"):
        Notifier(settings, ServeMetrics(settings))


@contextmanager
def alertmanager(folder, port, hook):
    """The shipped routing, with shorter waits and with both receivers set to the hook."""
    config = yaml.safe_load((ROOT / "configs/prometheus/alertmanager.yml").read_text())
    config["route"] |= {"group_wait": "300ms", "group_interval": "300ms"}
    for receiver in config["receivers"]:
        receiver["webhook_configs"] = [{"url": hook.url}]
    (file := folder / f"{port}.yml").write_text(yaml.safe_dump(config))
    flags = f"--config.file={file}", f"--storage.path={folder}/{port}", "--log.level=error"
    listening = f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="
    with subprocess.Popen(["prometheus-alertmanager", *flags, *listening]) as server:
        try:
            eventually(lambda: alerts_at(port) is not None)
            yield
        finally:
            server.kill()


def alerts_at(port):
    with suppress(OSError):
        return json.loads(fetch(f"http://127.0.0.1:{port}/api/v2/alerts")[1])


needs_alertmanager = pytest.mark.skipif(
    not (shutil.which("prometheus-alertmanager") or os.environ.get("CI")),
    reason="Alertmanager is not installed",
)


@needs_alertmanager
def test_after_a_long_outage_only_the_findings_that_go_on_fire_again(
    job, hook, tmp_path, monkeypatch
):
    monkeypatch.setattr(receivers, "_RESEND_SECONDS", 0.2)
    peer = f"http://127.0.0.1:{(port := free_port())}"
    posts, post = [], receivers.Receiver._post
    monkeypatch.setattr(receivers.Receiver, "_post", lambda *given: posts.append(post(*given)))

    def firing():
        return {alert["labels"]["finding"] for alert in alerts_at(port)}

    with alertmanager(tmp_path, port, hook):
        with monkeypatch.context() as brief:
            brief.setattr(messages, "ALERT_LIFETIME_MS", 2000)
            with job.term(alertmanager=peer) as metric:
                job.publish(0, "ab")
                eventually(lambda: metric("notifications_total", "alertmanager-1") == 2)
        eventually(lambda: not firing())
        for _ in range(2):  # the second successor follows a short outage
            posts.clear()
            with job.term(alertmanager=peer):
                eventually(lambda: posts)
                assert not firing()
        with job.term(alertmanager=peer):
            job.publish(1, "b")  # too soon for "a" to be declared ended
            assert eventually(firing) == {"b"}
    with alertmanager(tmp_path, port, hook), job.term(alertmanager=peer):
        assert eventually(firing) == {"b"}  # a short outage: no result is waited for


@needs_alertmanager
def test_alertmanager_pages_once_with_the_hosts_and_every_peer_is_kept_told(
    job, hook, tmp_path, monkeypatch
):
    monkeypatch.setattr(receivers, "_RESEND_SECONDS", 0.2)
    first, second = free_port(), free_port()
    peers = [f"http://127.0.0.1:{port}" for port in (first, second)]

    def sent_to(receiver):
        return [
            (body["status"], alert["labels"]["alertname"])
            for body in hook.taken
            for alert in body["alerts"]
            if body["receiver"] == receiver
        ]

    with ExitStack() as stack:
        stack.enter_context(alertmanager(tmp_path, first, hook))
        other_hook = stack.enter_context(Hook())
        with job.term(alertmanager=peers, external_url="https://flows.example"):
            job.publish(0, "a")
            eventually(lambda: sent_to("on-call"))
            for _ in range(2):  # down at first, and then restarted with no memory
                with alertmanager(tmp_path, second, other_hook):
                    eventually(lambda: alerts_at(second))
        for name, severity in (("FindingsOpen", "critical"), ("NewGroup", "warning")):
            labels = f"alertname=Streamproc{name}", f"severity={severity}", "job_name=default"
            command = "amtool", "alert", "add", *labels, f"--alertmanager.url={peers[0]}"
            subprocess.run(command, check=True)
        with job.term(alertmanager=peers[0]):
            job.publish(1, "a")
            time.sleep(1)
            assert sent_to("on-call") == sent_to("team") == [("firing", "StreamprocFinding")]
            job.publish(10, "")
            eventually(lambda: ("resolved", "StreamprocFinding") in sent_to("on-call"))

    (alert,) = hook.taken[0]["alerts"]
    assert alert["labels"] == {
        "alertname": "StreamprocFinding",
        "finding": "a",
        "job_name": "default",
        "severity": "critical",
    }
    assert "`a-hub2`" in alert["annotations"]["summary"]
    assert "`10.0.0.20` and 20 more" in alert["annotations"]["members"]
    assert alert["generatorURL"] == "https://flows.example/#finding-a"
