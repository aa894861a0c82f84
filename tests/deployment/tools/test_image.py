"""The image, built by buildah on a Debian base that stands in for Docker Hub's, and then run."""

import json
import os
import subprocess

import pytest

from tests.support import ROOT, brute_force, random_graph, write_edges

pytestmark = pytest.mark.timeout(2400)

CERTIFICATES = "/etc/ssl/certs"
READ_ONLY_ROOT = """
root=$1 user=$2; shift 2
mount --bind "$root" "$root"
mount -o remount,bind,ro "$root"
mount --rbind /dev "$root/dev"
mount -t proc proc "$root/proc"
mount -t tmpfs tmpfs "$root/var/tmp"
exec chroot --userspec="$user:$user" "$root" env -i "$@"
"""


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The image's root folder and its configuration."""
    folder = tmp_path_factory.mktemp("image")
    storage = "--root", folder / "store", "--runroot", folder / "run", "--storage-driver", "vfs"

    def buildah(*arguments):
        return call("buildah", *storage, *arguments)

    packages = "--variant=minbase", "--include=python3-venv,python-is-python3,passwd"
    call("mmdebstrap", *packages, "bookworm", folder / "base.tar")
    try:
        base = buildah("from", "scratch")
        buildah("add", base, folder / "base.tar", "/")
        # In the build, pip uses this machine's index and certificates.
        index = [f"--env={k}={v}" for k, v in os.environ.items() if k == "PIP_INDEX_URL"]
        path = "--env=PATH=/usr/sbin:/usr/bin:/sbin:/bin"
        buildah("config", path, f"--env=PIP_CERT={CERTIFICATES}/ca-certificates.crt", *index, base)
        buildah("commit", "--rm", base, "localhost/base")
        buildah(
            *("build", "--format=docker", "--isolation=chroot", "--pull-never", "--tag=streamproc"),
            *("--build-arg=BASE=localhost/base", f"--volume={CERTIFICATES}:{CERTIFICATES}:ro"),
            *("--file", ROOT / "docker/Dockerfile", ROOT),
        )
        container = buildah("from", "--pull-never", "localhost/streamproc")
        config = json.loads(buildah("inspect", container))["Docker"]["config"]
        yield folder / buildah("mount", container), config
    finally:
        buildah("rm", "--all")
        buildah("rmi", "--all", "--force")


def in_image(image, *command):
    """Run as the image's user, with a read-only root and a writable /var/tmp, as the pods do."""
    root, config = image
    shell = "unshare", "--mount", "sh", "-ec", READ_ONLY_ROOT, "sh"
    return call(*shell, root, config["User"], *config["Env"], *command)


def test_the_user_is_not_root_and_cannot_write_even_to_its_own_folders(image):
    script = 'id -u; touch "$NUMBA_CACHE_DIR/x" 2>&1 || true'
    user, refusal = in_image(image, "sh", "-c", script).splitlines()
    assert (user, "Read-only file system" in refusal) == ("10001", True)


def test_it_counts_with_the_kernels_that_the_build_compiled(image):
    root, config = image
    graph = random_graph(40, 300, seed=1)
    write_edges(root / "edges.txt", graph)
    output = in_image(
        image, "sh", "-c", '"$@" 2>&1', "sh", *config["Entrypoint"], "count", "/edges.txt"
    )
    assert f"{brute_force(graph):,} (exact)" in output
    assert "Compiling" not in output
