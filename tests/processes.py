"""Runs `streamproc` as users do: as a process."""

import os
import re
import subprocess
import sys
import uuid
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from tests.lab import eventually
from tests.support import ROOT

SERVICE = {"STREAMPROC_LISTEN": "127.0.0.1:0", "STREAMPROC_SESSION_TIMEOUT": "3s"}
"""A free port, and a quick failover."""


def run(*arguments, env=None, **how):
    """Run a command to its end. Whatever the outcome, there must be no traceback."""
    done = subprocess.run(
        [sys.executable, "-m", "streamproc", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | (env or {}),
        **how,
    )
    assert "Traceback" not in done.stderr
    return done


def fetch(url):
    """The status and body of a GET."""
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except HTTPError as response:
        return response.code, response.read().decode()


class Process:
    def __init__(self, folder, *arguments, env=None, module="streamproc"):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, arguments)],
                stdout=log,
                stderr=log,
                cwd=ROOT,
                env=os.environ | SERVICE | (env or {}),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(self.log)
        assert "Traceback" not in self.log

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.popen.terminate()
        return self.popen.wait(60)

    def await_log(self, pattern):
        def found():
            alive = self.popen.poll() is None
            match = re.search(pattern, self.log)
            assert match or alive, f"it exited without logging {pattern!r}"
            return match

        return eventually(found, 180)

    @property
    def address(self):
        return self.await_log(r"metrics are at http://(\S+)/metrics")[1]

    def get(self, route):
        return fetch(f"http://{self.address}{route}")

    def metric(self, name, **labels):
        """The value of `streamproc_<name>`, or None if there is no such series."""
        for family in text_string_to_metric_families(self.get("/metrics")[1]):
            for sample in family.samples:
                named = sample.name in (name, f"streamproc_{name}")
                if named and labels.items() <= sample.labels.items():
                    return sample.value
        return None
