"""A broker with a policy for new topics, and with the ACLs that docs/operating.md lists."""

import re
import subprocess
import time
import uuid
from pathlib import Path

import pytest
from confluent_kafka.admin import AclBinding, AclBindingFilter

import streamproc
from streamproc.demo.broker import LocalBroker, free_port, kafka_jars
from tests.flows import biclique, flows, ingest, write_log
from tests.lab import Lab, eventually, name_of
from tests.processes import run
from tests.support import ROOT, write_edges

GRAPH, CYCLES = biclique(10), 2025
LOGIN_PORT = free_port()
LOGIN = {
    "STREAMPROC_KAFKA__SECURITY_PROTOCOL": "SASL_PLAINTEXT",
    "STREAMPROC_KAFKA__SASL_MECHANISM": "PLAIN",
    "STREAMPROC_KAFKA__SASL_USERNAME": "me",
    "STREAMPROC_KAFKA__SASL_PASSWORD": "test",
}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    classes, policy = (
        tmp_path_factory.mktemp("policy"),
        Path(__file__).with_name("FewSettings.java"),
    )
    subprocess.run(["javac", "-cp", f"{kafka_jars()}/*", "-d", classes, policy], check=True)
    login = "org.apache.kafka.common.security.plain.PlainLoginModule"
    properties = {
        "create.topic.policy.class.name": "FewSettings",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "SECURE:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.secure.plain.sasl.jaas.config": f'{login} required user_me="test";',
    }
    with LocalBroker(secure_port=LOGIN_PORT, properties=properties, plugins=classes) as broker:
        yield broker


@pytest.fixture
def lab(broker):
    return Lab(broker.servers)


@pytest.mark.parametrize(("retention", "policy"), [("12h", "compact,delete"), ("7d", "compact")])
def test_a_topic_is_created_with_what_is_allowed_and_the_loss_is_named(
    lab, tmp_path, retention, policy
):
    url, edges = lab.url(f"managed-{uuid.uuid4().hex}"), write_edges(tmp_path / "e.txt", GRAPH)
    done = run("ingest", edges, "--to", url, "--retention", retention)
    assert done.returncode == 0
    assert re.search(r"not allowed. It was created without .*min.compaction.lag.ms", done.stderr)
    assert "the cleaner may change the graph" in done.stderr
    config = lab.config(url)
    assert (config["cleanup.policy"], config["message.timestamp.type"]) == (policy, "LogAppendTime")
    assert streamproc.count(url).estimate == CYCLES


def grant(lab, command, topics, but=None):
    """Give the user what the manual lists for this command, and nothing else."""
    everything = AclBindingFilter("ANY", None, "ANY", None, None, "ANY", "ANY")
    lab.admin.delete_acls([everything])[everything].result()
    resources = {name: ("TOPIC", name_of(url), "LITERAL") for name, url in topics.items()} | {
        "groups": ("GROUP", "streamproc.", "PREFIXED"),
        "transactional ids": ("TRANSACTIONAL_ID", "streamproc.", "PREFIXED"),
    }
    manual = (ROOT / "docs/operating.md").read_text().partition("## ACLs")[2].partition("\n## ")[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\|.*", manual))
    acls = [
        AclBinding(*resources[row[0]], "User:me", "*", re.sub(r"\B([A-Z])", r"_\1", right), "ALLOW")
        for row in rows
        for right in re.findall(r"[A-Z]\w+", row[header.index(command)])
        if right != but
    ]
    for created in lab.admin.create_acls(acls).values():
        created.result()
    eventually(lambda: len(lab.admin.describe_acls(everything).result()) == len(acls))


def as_user(url):
    return f"kafka://127.0.0.1:{LOGIN_PORT}/{name_of(url)}"


def test_the_documented_acls_are_enough_for_each_command(lab, start, tmp_path):
    raw, url = lab.create({}), lab.url()
    topics = {"flow topic": raw, "edge topic": url}
    topics |= {"dead letters": f"{url}.dead-letters", "estimates topic": f"{url}.estimates"}
    topics |= {"history topic": f"{url}.estimates.default.history"}

    grant(lab, "`ingest`", topics)
    log = write_log(tmp_path / "f.json", flows(GRAPH[:50]))
    for _ in range(2):
        done = run("ingest", log, "--to", as_user(url), env=LOGIN)
        assert (done.returncode, "warning" in done.stderr) == (0, False)

    grant(lab, "`ingest --follow`", topics)
    lab.send(raw, [*flows(GRAPH, time.time()), (None, b"\xff")])
    follower = start("ingest", as_user(raw), "--to", as_user(url), "--follow", env=LOGIN)
    eventually(lambda: follower.metric("ingest_messages_total") == 101)
    assert (follower.stop(), follower.log.count('"level": "warning"')) == (0, 1)

    grant(lab, "`count`, `detect`, `doctor`", topics)
    counted = run("count", as_user(url), env=LOGIN)
    assert "2,025" in counted.stdout
    assert "1 messages were malformed" in counted.stderr
    assert run("doctor", as_user(url), env=LOGIN).returncode == 0

    grant(lab, "`serve`", topics)
    service = start("serve", as_user(url), "--window=1h", "--baseline=7d", env=LOGIN)
    eventually(lambda: service.metric("estimate") == CYCLES)
    assert lab.read(topics["history topic"])
    assert "1 messages were malformed" in lab.results(url)[0]["warnings"][0]


def test_ingest_that_may_not_read_the_edge_topic_writes_and_warns(lab, tmp_path):
    ingest(write_log(tmp_path / "first.json", flows(GRAPH[:50])), url := lab.url())
    grant(lab, "`ingest`", {"edge topic": url}, but="Read")
    done = run(
        "ingest", write_log(tmp_path / "f.json", flows(GRAPH)), "--to", as_user(url), env=LOGIN
    )
    assert (done.returncode, "last-seen time backwards" in done.stderr) == (0, True)
    assert streamproc.count(url).estimate == CYCLES


@pytest.mark.parametrize("lacking", ["every right", "Write"])
def test_without_rights_to_its_topic_the_history_is_kept_on_the_disk(lab, start, tmp_path, lacking):
    ingest(write_log(tmp_path / "f.json", flows(GRAPH, time.time())), url := lab.url())
    history = f"{url}.estimates.default.history"
    topics = {"edge topic": url, "estimates topic": f"{url}.estimates"}
    grant(lab, "`serve`", topics | {"history topic": history if lacking == "Write" else "other"})
    denial = AclBinding("TOPIC", name_of(history), "LITERAL", "User:me", "*", "WRITE", "DENY")
    lab.admin.create_acls([denial])[denial].result()
    flags = "--window=1h", "--baseline=7d", f"--checkpoint-dir={tmp_path}/state"
    service = start("serve", as_user(url), *flags, env=LOGIN)
    service.await_log("history cannot be kept in Kafka")
    eventually(lambda: service.metric("estimate") == CYCLES)
    assert (tmp_path / "state/baseline.history").exists()
