"""The compose file under docker-compose, and the manifest under a Kubernetes control plane.

The control plane is on loopback and has no node, so pods are created and admitted, but never run.
"""

import json
import secrets
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from streamproc.demo.broker import free_port
from tests.lab import eventually
from tests.support import ROOT

MANIFEST = (ROOT / "docker/kubernetes.yaml").read_text()
DRY_RUN = "apply", "--dry-run=server", "--validate=strict", "--warnings-as-errors", "-f", "-"


def run(*command, **how):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **how)


def test_docker_compose_accepts_the_file_without_a_warning():
    done = run("docker-compose", "-f", ROOT / "docker/compose.yaml", "config", "--format", "json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["services"]["serve"]["build"]["context"] == str(ROOT)


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    """Runs kubectl in a namespace that enforces the `restricted` Pod Security level."""
    folder, token = tmp_path_factory.mktemp("kubernetes"), secrets.token_hex()
    etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    port, config = free_port(), folder / "kubeconfig"
    cluster = {
        "server": f"https://127.0.0.1:{port}",
        "certificate-authority": str(folder / "apiserver.crt"),
    }
    context = {"cluster": "test", "user": "test", "namespace": "restricted"}
    settings = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": context}],
        "current-context": "test",
    }
    config.write_text(yaml.safe_dump(settings))
    (folder / "tokens.csv").write_text(f"{token},test,test,system:masters\n")
    run("openssl", "genrsa", "-out", folder / "accounts.key", 2048, check=True)

    def kubectl(*arguments, **how):
        return run("kubectl", "--kubeconfig", config, "--cache-dir", folder, *arguments, **how)

    with ExitStack() as stack:

        def start(program, flags):
            log = stack.enter_context((folder / f"{program}.log").open("w"))
            server = subprocess.Popen([program, *flags.split()], cwd=folder, stdout=log, stderr=log)
            stack.callback(server.wait)
            stack.callback(server.kill)

        start(
            "etcd",
            f"""--listen-client-urls={etcd} --advertise-client-urls={etcd} --listen-peer-urls={peer}
            --initial-advertise-peer-urls={peer} --initial-cluster=default={peer}""",
        )
        start(
            "kube-apiserver",
            f"""--etcd-servers={etcd} --bind-address=127.0.0.1 --secure-port={port} --cert-dir=.
            --advertise-address=127.0.0.1 --endpoint-reconciler-type=none
            --token-auth-file=tokens.csv --authorization-mode=RBAC
            --service-cluster-ip-range=10.96.0.0/24 --service-account-issuer=https://127.0.0.1
            --service-account-key-file=accounts.key
            --service-account-signing-key-file=accounts.key""",
        )
        eventually(lambda: kubectl("get", "--raw", "/readyz").returncode == 0, 180)
        start(
            "kube-controller-manager",
            """--kubeconfig=kubeconfig --secure-port=0 --leader-elect=false
            --controllers=serviceaccount,statefulset,deployment,replicaset""",
        )
        levels = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
        kubectl("create", "namespace", "restricted", check=True)
        kubectl("label", "namespace", "restricted", *levels, check=True)
        yield kubectl


def test_a_server_side_dry_run_gives_no_warning(kubectl):
    done = kubectl(*DRY_RUN, input=MANIFEST)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_same_dry_run_fails_without_a_seccomp_profile(kubectl):
    done = kubectl(*DRY_RUN, input=MANIFEST.replace("seccompProfile:", "# "))
    assert done.returncode != 0
    assert "seccompProfile" in done.stderr


def test_every_pod_is_admitted_although_none_becomes_ready(kubectl):
    kubectl("apply", "-f", "-", input=MANIFEST, check=True)

    def apps():
        pods = json.loads(kubectl("get", "pods", "--output", "json").stdout)["items"]
        return sorted(pod["metadata"]["labels"]["app"] for pod in pods)

    eventually(lambda: apps() == ["streamproc", "streamproc", "streamproc-ingest"])
