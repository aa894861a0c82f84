"""Outages and logins, on a broker of these tests' own that they may stop."""

import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import pytest

import streamproc
from streamproc.demo.broker import LocalBroker, free_port
from streamproc.errors import BrokerError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from tests.lab import SMALL_FETCHES, Lab, eventually, name_of, start_or_skip
from tests.processes import run
from tests.runs import answer_of, count_with
from tests.support import brute_force, random_graph, write_edges

SMALL = random_graph(40, 300, seed=1)
LARGE = random_graph(1500, 50_000, seed=2)
SECURE_PORT, PASSWORD = free_port(), "correct-horse"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem"
    subject = "-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), *subject], cwd=folder, check=True, capture_output=True)
    parts = ((folder / name).read_text() for name in ("key.pem", "cert.pem"))
    (folder / "keystore.pem").write_text("".join(parts))
    return folder / "cert.pem"


@pytest.fixture(scope="module")
def broker(certificate):
    login = "org.apache.kafka.common.security.plain.PlainLoginModule"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(certificate.with_name("keystore.pem")),
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.secure.plain.sasl.jaas.config": f'{login} required user_me="{PASSWORD}";',
    }
    with ExitStack() as stack:
        yield start_or_skip(
            stack, lambda: LocalBroker(secure_port=SECURE_PORT, properties=properties)
        )


@pytest.fixture
def lab(broker):
    return Lab(broker.servers)


@pytest.fixture
def secure(lab, certificate, tmp_path):
    """The URL of a new topic behind SASL and TLS, and the flags that give a way in."""
    (tmp_path / "secure.toml").write_text(
        f'[kafka]\n"security.protocol" = "SASL_SSL"\n"sasl.mechanism" = "PLAIN"\n'
        f'"sasl.username" = "me"\n"ssl.ca.location" = "{certificate}"\n'
    )
    url = f"kafka://127.0.0.1:{SECURE_PORT}/{name_of(lab.url())}"
    return url, "--config", tmp_path / "secure.toml"


def test_reading_offsets_survives_the_election_of_a_groups_coordinator(broker, lab):
    """A new broker answers NOT_COORDINATOR while it makes its offsets topic."""
    topic, read = Topic.parse(lab.filled(SMALL)), []

    def read_until_stored(group):
        admin, deadline = Admin(topic.impatient()), time.monotonic() + 60
        while 7 not in read and time.monotonic() < deadline:
            with suppress(BrokerError):
                read.extend(admin.committed(group, 1))

    def stored():
        with suppress(BrokerError):
            Admin(topic).set_offset_metadata("a", "text", 7)
            return True

    with ThreadPoolExecutor() as pool:
        readers = [pool.submit(read_until_stored, group) for group in "abcd"]
        eventually(stored)
    assert [reader.exception() for reader in readers] == [None] * 4
    assert 7 in read


def test_sasl_over_tls_works_through_the_settings(secure, lab, start, tmp_path):
    env = {"STREAMPROC_KAFKA__SASL_PASSWORD": PASSWORD}
    ingested = run("ingest", write_edges(tmp_path / "e.txt", SMALL), "--to", *secure, env=env)
    service = start("serve", *secure, "--checkpoint-dir", tmp_path / "state", env=env)
    assert eventually(lambda: service.metric("estimate")) == brute_force(SMALL)
    results = lab.results(lab.url(name_of(secure[0])))
    assert PASSWORD not in f"{ingested} {service.log} {service.get('/metrics')} {results}"


@pytest.mark.parametrize("command", ["count", "serve"])
def test_a_wrong_password_is_a_clear_error_that_does_not_show_it(secure, command):
    env = {"STREAMPROC_KAFKA__SASL_PASSWORD": "wrong-horse", "STREAMPROC_LISTEN": "127.0.0.1:0"}
    done = run(command, *secure, env=env)
    assert done.returncode == 1
    assert "Invalid username or password" in done.stderr
    assert "horse" not in done.stdout + done.stderr


@pytest.mark.usefixtures("broker")
def test_a_certificate_that_is_not_trusted_is_a_clear_error():
    login = {"sasl.mechanism": "PLAIN", "sasl.username": "me", "sasl.password": PASSWORD}
    with pytest.raises(BrokerError, match="certificate verify failed"):
        streamproc.count(
            f"kafka://127.0.0.1:{SECURE_PORT}/t", kafka={"security.protocol": "SASL_SSL", **login}
        )


def test_a_restart_in_mid_pass_changes_nothing(broker, lab):
    url = lab.filled(np.tile(LARGE, (3, 1)))
    starting = threading.Thread(target=broker.start)

    def restart():
        broker.stop()
        starting.start()

    result = count_with(restart, url, budget=8000, kafka=SMALL_FETCHES, broker_timeout=180)
    starting.join()
    assert answer_of(result) == answer_of(streamproc.count(LARGE, budget=8000))


def test_in_an_outage_count_gives_up_while_the_services_say_so_and_carry_on(broker, lab, start):
    raw, url, large = lab.create({}), lab.filled(SMALL[:100]), lab.filled(np.tile(LARGE, (3, 1)))
    env = {"STREAMPROC_BROKER_TIMEOUT": "3s"}
    service = start("serve", url, "--live-interval", "200ms", env=env)
    follower = start("ingest", raw, "--to", url, "--follow", "--columns", "a,b", env=env)
    eventually(lambda: service.metric("estimate"))
    follower.await_log("following")
    try:
        with pytest.raises(BrokerError, match="no progress for 2 s"):
            count_with(broker.stop, large, budget=8000, kafka=SMALL_FETCHES, broker_timeout=2)
        service.await_log("trying again")
        for process in (service, follower):
            eventually(lambda process=process: process.get("/readyz")[0] == 503)
            assert (process.get("/healthz")[0], process.metric("broker_up")) == (200, 0)
    finally:
        broker.start()
    lab.send(raw, [(None, b'{"a": "%d", "b": "%d"}' % (a, b)) for a, b in SMALL[100:]])
    eventually(lambda: service.metric("estimate") == brute_force(SMALL), 180)
    assert service.get("/readyz")[0] == 200
