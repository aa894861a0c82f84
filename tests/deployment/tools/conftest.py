"""These tests need the programs that `make deployment` provides. A plain run skips them."""

import shutil

import pytest


@pytest.fixture(scope="session", autouse=True)
def _tools():
    if not shutil.which("kube-apiserver"):
        pytest.skip("run these with `make deployment`")
