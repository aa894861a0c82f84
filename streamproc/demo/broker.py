"""A real Apache Kafka for the demo, the tests and `make broker`."""

import base64
import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.resources import as_file, files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from streamproc.errors import BrokerError

KAFKA_VERSION = "4.4.0"
_START_SECONDS = 120
_SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SECURE:SASL_SSL",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    # Short waits, so that failover and compaction can be watched within seconds.
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "200",
    "log.cleaner.dedupe.buffer.size": str(32 << 20),
}


class Broker(NamedTuple):
    servers: str
    description: str


@contextmanager
def any_broker(port: int | None = None) -> Iterator[Broker]:
    """Yield the broker in KAFKA_BOOTSTRAP_SERVERS, else a Docker container, else a local one."""
    if servers := os.environ.get("KAFKA_BOOTSTRAP_SERVERS"):
        yield Broker(servers, "the broker in KAFKA_BOOTSTRAP_SERVERS")
    elif _docker_answers():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        for name in ("group.min.session.timeout.ms", "log.cleaner.backoff.ms"):
            container.with_env("KAFKA_" + name.upper().replace(".", "_"), _SINGLE_NODE[name])
        with container:
            yield Broker(container.get_bootstrap_server(), "Kafka in a Docker container")
    else:
        with LocalBroker(port) as local:
            yield Broker(local.servers, f"Apache Kafka {KAFKA_VERSION} on the local Java")


class LocalBroker:
    """Runs one KRaft node on loopback, with its data in a temporary folder."""

    def __init__(
        self,
        port: int | None = None,
        *,
        secure_port: int | None = None,
        properties: Mapping[str, str] | None = None,
        cluster_id: str | None = None,
        plugins: Path | None = None,
    ) -> None:
        """`secure_port` adds a SASL_SSL listener named SECURE, which `properties` must set up.

        The nodes of one cluster share a `cluster_id`. `plugins` is a folder of Java classes.
        """
        self._cluster_id = cluster_id or new_cluster_id()
        self._port = port or free_port()
        self.servers = f"127.0.0.1:{self._port}"
        self._classpath = f"{kafka_jars()}/*" + (f"{os.pathsep}{plugins}" if plugins else "")
        self._folder = Path(tempfile.mkdtemp(prefix="streamproc-kafka-"))
        self._process: subprocess.Popen[bytes] | None = None
        controller = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{self.servers}"
        if secure_port:
            listeners += f",SECURE://127.0.0.1:{secure_port}"
        settings = {
            **_SINGLE_NODE,
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": str(self._folder / "data"),
            **(properties or {}),
        }
        self._settings = self._folder / "server.properties"
        self._settings.write_text("".join(f"{k}={v}\n" for k, v in settings.items()))

    def __enter__(self) -> "LocalBroker":
        arguments = "format", f"--cluster-id={self._cluster_id}", f"--config={self._settings}"
        try:
            if self._java("kafka.tools.StorageTool", *arguments).wait():
                raise self._failure()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self) -> None:
        """Start, or start again after `stop`, and wait until clients can connect."""
        self._process = self._java("kafka.Kafka", str(self._settings))
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._port), 1):
                return
            time.sleep(0.1)
        raise self._failure()

    def stop(self) -> None:
        """Shut down cleanly, keeping the data."""
        if self._process:
            self._process.terminate()
            self._process.wait()

    def kill(self) -> None:
        """End at once, as in a crash, keeping the data."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def _java(self, *arguments: str) -> "subprocess.Popen[bytes]":
        options = "-Xmx768m", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
        with (self._folder / "log").open("ab") as log:
            return subprocess.Popen(
                ["java", *options, "-cp", self._classpath, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _failure(self) -> BrokerError:
        log = (self._folder / "log").read_text(errors="replace")
        return BrokerError(f"Kafka did not start (it needs Java 17 or later): {log[-600:]}")


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _docker_answers() -> bool:
    sockets = Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock"
    configured = "DOCKER_HOST" in os.environ or any(path.exists() for path in sockets)
    if not (configured and shutil.which("docker") and find_spec("testcontainers")):
        return False
    with suppress(subprocess.TimeoutExpired):
        return not subprocess.run(["docker", "info"], capture_output=True, timeout=15).returncode
    return False


def kafka_jars() -> Path:
    """Return the folder of Kafka's jars, fetching them from Maven Central the first time."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamproc"
    jars = cache / f"kafka-{KAFKA_VERSION}"
    for program in ["java"] if jars.exists() else ["java", "mvn"]:
        if not shutil.which(program):
            raise BrokerError(
                f"cannot start Kafka: no Docker engine answers and `{program}` is not installed. "
                "Install Java 17 and Maven, or set KAFKA_BOOTSTRAP_SERVERS"
            )
    if jars.exists():
        return jars
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        with as_file(files(__package__) / "pom.xml") as pom:
            shutil.copy(pom, scratch)
        goal = "dependency:copy-dependencies", f"-Dkafka={KAFKA_VERSION}", "-DoutputDirectory=jars"
        maven = subprocess.run(
            ["mvn", "-q", "-B", *goal], cwd=scratch, capture_output=True, text=True
        )
        if maven.returncode:
            raise BrokerError(f"Maven could not fetch Kafka: {maven.stdout[:600]}")
        with suppress(OSError):  # another process got there first
            (Path(scratch) / "jars").rename(jars)
    return jars
