"""The compose file's commands and settings files, run natively under a real Prometheus."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
import yaml

from streamproc.demo.broker import free_port
from streamproc.service.settings import load_settings
from tests.lab import Lab, eventually, name_of
from tests.processes import Process, fetch
from tests.support import ROOT

CONFIGS = ROOT / "configs"
COMPOSE = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()
KUBERNETES = {
    part["kind"]: part for part in yaml.safe_load_all((ROOT / "docker/kubernetes.yaml").read_text())
}
DASHBOARD = json.loads((CONFIGS / "grafana/dashboard.json").read_text())
PANELS = DASHBOARD["panels"]

needs_prometheus = pytest.mark.skipif(
    not (shutil.which("prometheus") or os.environ.get("CI")), reason="Prometheus is not installed"
)


def promtool(*arguments, **how):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **how)
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    """Only the addresses, topic names and folders differ from the compose file's."""
    folder, lab = tmp_path_factory.mktemp("stack"), Lab(servers)
    flows, edges = lab.url(), lab.url()
    native = {
        "kafka://kafka:19092/flows": flows,
        "kafka://kafka:19092/edges": edges,
        "/etc/streamproc": str(CONFIGS),
        "/var/lib/streamproc": str(folder / "state"),
        "0.0.0.0:9465": "127.0.0.1:0",
        "alertmanager:9093": f"127.0.0.1:{free_port()}",
    }

    def moved(text):
        return re.sub("|".join(native), lambda found: native[found[0]], text)

    with ExitStack() as running:
        processes = {}
        for name in ("traffic", "ingest", "serve"):
            service = COMPOSE["services"][name]
            env = {key: moved(value) for key, value in service.get("environment", {}).items()}
            env |= {"STREAMPROC_TO": name_of(edges), "STREAMPROC_OUTPUT": f"{edges}.estimates"}
            command = map(moved, service["command"])
            processes[name] = running.enter_context(Process(folder, *command, env=env))

        shutil.copytree(CONFIGS / "prometheus", folder, dirs_exist_ok=True)
        scraping = (folder / "prometheus.yml").read_text()
        for name, port in (("serve", 9464), ("ingest", 9465)):
            scraping = scraping.replace(f"{name}:{port}", processes[name].address)
        scraping = moved(scraping)
        (folder / "prometheus.yml").write_text(scraping)
        address = f"127.0.0.1:{free_port()}"
        flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"
        server = subprocess.Popen(
            ["prometheus", *flags, f"--web.listen-address={address}"], cwd=folder
        )
        running.callback(server.wait)
        running.callback(server.kill)

        def query(expression):
            with suppress(OSError):
                status, body = fetch(
                    f"http://{address}/api/v1/query?{urlencode({'query': expression})}"
                )
                assert status != 400, body
                return status == 200 and json.loads(body)["data"]["result"]

        eventually(lambda: query("streamproc_estimate > 0"), 180)
        yield SimpleNamespace(query=query, **processes)


@needs_prometheus
@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_every_dashboard_query_returns_data(stack, panel):
    for target in panel["targets"]:
        assert eventually(
            lambda target=target: stack.query(target["expr"].replace("$job", "local")), 30
        )


@needs_prometheus
def test_the_dashboard_marks_the_times_with_findings(stack):
    (marks,) = (entry for entry in DASHBOARD["annotations"]["list"] if "expr" in entry)
    expression = marks["expr"].replace("$job", "local")
    assert stack.query(expression) == []
    assert stack.query(expression.replace("> 0", "== 0"))


@needs_prometheus
def test_the_metrics_pass_promtool_and_are_those_that_the_rules_and_docs_name(stack):
    exported = ""
    for service in (stack.serve, stack.ingest):
        exported += (text := service.get("/metrics")[1])
        assert promtool("check", "metrics", input=text) == (0, "")
    names = set(re.findall(r"^# TYPE streamproc_(\w+)", exported, re.MULTILINE))
    rules = (CONFIGS / "prometheus/rules.yml").read_text()
    assert set(re.findall(r"streamproc_(\w+)", rules)) <= names
    assert (
        set(re.findall(r"^\| `([a-z_]+)`", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE))
        == names
    )


@needs_prometheus
def test_the_page_is_served(stack):
    assert "Among new edges" in stack.serve.get("/")[1]


@needs_prometheus
def test_the_images_health_check_tells_a_running_service_from_none(stack):
    _, *check = json.loads(re.search(r"HEALTHCHECK.*\n\s*CMD (.*)", DOCKERFILE)[1])
    for listen, status in ((stack.serve.address, 0), (f"127.0.0.1:{free_port()}", 1)):
        env = {"STREAMPROC_LISTEN": listen}
        assert (
            subprocess.run([sys.executable, *check], env=env, capture_output=True).returncode
            == status
        )


@needs_prometheus
@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules rules.test.yml"])
def test_promtool_passes_the_scrape_config_and_the_rules(command):
    status, output = promtool(*command.split(), cwd=CONFIGS / "prometheus")
    assert status == 0, output


@pytest.mark.parametrize("file", sorted(CONFIGS.glob("*.toml")), ids=lambda file: file.name)
def test_every_settings_file_loads_with_its_commented_lines_switched_on_too(file, tmp_path):
    (tmp_path / file.name).write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", file.read_text()))
    for path in (file, tmp_path / file.name):
        settings = load_settings(path, {})
        settings.reading(times=True).check()
        assert settings.topic_setting("source").name in ("edges", "flows")


def test_compose_restarts_all_publishes_on_loopback_alone_and_mounts_what_exists():
    for service in COMPOSE["services"].values():
        assert service["restart"] == "unless-stopped"
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for origin in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert origin in COMPOSE["volumes"] or (ROOT / "docker" / origin).exists()


def test_the_kubernetes_settings_load_and_keep_checkpoints_on_the_volume(tmp_path):
    config, workload = KUBERNETES["ConfigMap"], KUBERNETES["StatefulSet"]
    (tmp_path / "serve.toml").write_text(config["data"]["serve.toml"])
    (container,) = workload["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    assert str(load_settings(tmp_path / "serve.toml", {}).checkpoint_dir) == mounts["checkpoints"]
    assert container["args"][-1] == f"{mounts['settings']}/serve.toml"


def test_kubernetes_runs_an_ingest_that_feeds_the_served_topic_under_the_same_name(tmp_path):
    for name, text in KUBERNETES["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    (container,) = KUBERNETES["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert container["args"] == ["ingest", "--config", "/etc/streamproc/ingest.toml"]
    ingest, serve = (load_settings(tmp_path / f"{job}.toml", {}) for job in ("ingest", "serve"))
    fed = ingest.topic_setting("to", ingest.topic_setting("source"))
    assert (ingest.follow, ingest.name, str(fed)) == (True, serve.name, serve.source)


def test_composes_kafka_keeps_its_log_on_a_volume():
    kafka = COMPOSE["services"]["kafka"]
    assert kafka["volumes"] == [f"kafka:{kafka['environment']['KAFKA_LOG_DIRS']}"]


def test_every_dashboard_query_selects_the_job():
    for target in (target for panel in PANELS for target in panel["targets"]):
        assert not re.search(r'streamproc_\w+\b(?!\{job_name="\$job")', target["expr"])


def test_every_alert_is_documented_and_routed_to_a_receiver():
    def load(name):
        return yaml.safe_load((CONFIGS / "prometheus" / name).read_text())

    alerts = {rule.get("alert") for group in load("rules.yml")["groups"] for rule in group["rules"]}
    manual = (ROOT / "docs/metrics.md").read_text()
    assert set(re.findall(r"(?m)^\| (Streamproc\w+)", manual)) == alerts - {None}
    (manager,) = load("prometheus.yml")["alerting"]["alertmanagers"]
    assert manager["static_configs"][0]["targets"][0].partition(":")[0] in COMPOSE["services"]
    routing = load("alertmanager.yml")
    used = {route["receiver"] for route in (routing["route"], *routing["route"]["routes"])}
    assert used == {receiver["name"] for receiver in routing["receivers"]}
