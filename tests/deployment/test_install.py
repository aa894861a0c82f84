"""Installed in a clean environment elsewhere, the package counts, serves and runs the tutorial."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from numba.core.caching import UserProvidedCacheLocator

from tests.examples import blocks, commands, matches
from tests.lab import eventually
from tests.processes import SERVICE, fetch
from tests.support import ROOT, brute_force, random_graph, write_edges

GRAPH = random_graph(40, 300, seed=1)


def call(*command, **how):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **how)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder)
    return folder


def requirement(origin, folder):
    if origin == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("not a git checkout")
        return f"git+{ROOT.as_uri()}"
    call(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def package(request, environment, tmp_path_factory):
    """Install from a wheel or from git, and return the package's folder, made read-only."""
    pip, wanted = (
        environment / "bin/pip",
        requirement(request.param, tmp_path_factory.mktemp("dist")),
    )
    call(pip, "uninstall", "--yes", "streamproc")
    call(pip, "install", "--no-compile", wanted)
    (folder,) = environment.glob("lib/*/site-packages/streamproc")
    # Root can write anywhere, so a file in the way stands in for a read-only package.
    blockers = [module.with_name("__pycache__") for module in folder.rglob("__init__.py")]
    for blocker in blockers:
        blocker.touch()
    yield folder
    for blocker in blockers:
        blocker.unlink()


@pytest.mark.parametrize("package", ["wheel", "git"], indirect=True)
def test_an_installed_copy_counts_and_serves_and_compiles_once(environment, package, lab, tmp_path):
    program = environment / "bin/streamproc"
    assert (package / "demo/pom.xml").exists()
    assert (package / "report/assets/page.html").exists()
    cache = tmp_path / "cache"
    env = {"PATH": os.environ["PATH"], "XDG_CACHE_HOME": str(cache), **SERVICE}
    outside = {"cwd": tmp_path, "env": env}

    def kernels():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

    file = write_edges(tmp_path / "edges.txt", GRAPH)
    assert f"{brute_force(GRAPH):,} (exact)" in call(program, "count", file, **outside)
    compiled = kernels()
    call(program, "count", file, **outside)
    assert compiled
    assert kernels() == compiled

    url = lab.filled(GRAPH)
    service = subprocess.Popen([program, "serve", url], **outside)
    try:
        assert eventually(lambda: lab.results(url))[0]["estimate"] == brute_force(GRAPH)
    finally:
        service.terminate()
    assert service.wait(60) == 0


def copy_kernels(package, cache):
    """Give the installed package the kernels that the checkout has compiled, to save a minute."""
    for compiled in (ROOT / "streamproc").rglob("__pycache__/*.nb[ic]"):
        module = package / compiled.parent.relative_to(ROOT / "streamproc").with_name("any.py")
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(module)
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, folder)


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def in_background(command, shown, log, **how):
    """Run a command until the block ends. The block begins once it has printed what is shown."""
    with log.open("w") as output:
        process = subprocess.Popen(shlex.split(command), stdout=output, stderr=output, **how)
    try:
        eventually(lambda: process.poll() is not None or matches(shown, log.read_text()), 180)
        assert process.poll() is None
        yield
    finally:
        process.kill()
        process.wait()
        print(log.read_text())


@pytest.mark.parametrize("package", ["wheel"], indirect=True)
def test_the_tutorial_prints_what_it_shows(environment, package, lab, tmp_path):
    listen, page = free_address(), (ROOT / "docs/tutorial.md").read_text()
    page = page.replace("kafka://127.0.0.1:9092/office", lab.url())
    page = page.replace("127.0.0.1:9464", listen).replace("8099", free_address().split(":")[1])
    for script in blocks(page, "python"):
        (tmp_path / script.split()[1]).write_text(script)
    copy_kernels(package, tmp_path / "kernels")
    env = {
        "PATH": f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "NUMBA_CACHE_DIR": str(tmp_path / "kernels"),
        "STREAMPROC_LISTEN": listen,
        "STREAMPROC_LIVE_INTERVAL": "1s",
    }
    logs = {"python receiver.py": tmp_path / "received", "streamproc serve": tmp_path / "served"}
    with ExitStack() as running:
        for command, shown in commands(page):
            if log := logs.get(" ".join(command.split()[:2])):
                running.enter_context(in_background(command, shown, log, cwd=tmp_path, env=env))
            else:
                printed = call(*shlex.split(command), cwd=tmp_path, env=env)
                assert matches(shown, printed), f"{command}\n{printed}"
        (notification,) = blocks(page, "text")
        received = (tmp_path / "received").read_text
        eventually(lambda: matches(f"listening\n{notification}...", received()))
        link, anchor = re.search(r"(http://\S+)#(\S+)", received()).groups()
        assert f'id="{anchor}"' in eventually(lambda: anchor in (html := fetch(link)[1]) and html)
    assert "203.0.113.1" in (tmp_path / "report.html").read_text()
