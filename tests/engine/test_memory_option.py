import numpy as np
import pytest

import streamproc
from streamproc.engine.footprint import Job, budget_within
from streamproc.engine.options import Options
from streamproc.errors import BudgetError, UsageError
from streamproc.service import sizing
from streamproc.service.settings import Settings
from tests.runs import answer_of
from tests.support import random_graph

GRAPH = random_graph(600, 30_000, seed=0)
MEMORY = 401_000_000


def test_memory_picks_a_budget_that_the_result_names():
    result = streamproc.count(GRAPH, memory="401MB")
    assert result.stored_edges_peak <= result.budget == budget_within(MEMORY, Job()) < len(GRAPH)
    assert answer_of(result) == answer_of(streamproc.count(GRAPH, budget=result.budget))


def test_the_smaller_of_the_two_limits_holds():
    assert streamproc.count(GRAPH, memory="2GB", budget=5000).budget == 5000
    assert streamproc.count(GRAPH, memory=MEMORY, budget=10**6).budget < len(GRAPH)


def test_the_exact_method_refuses_a_graph_that_does_not_fit():
    with pytest.raises(BudgetError):
        streamproc.count(GRAPH, memory=MEMORY, method="exact")


def test_a_checkpoint_serves_only_the_same_budget():
    small, large = (Options.checked({"memory": size}) for size in ("1GB", "2GB"))
    assert large.question() != small.question() == Options(budget=small.edge_limit).question()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"memory": "100MB"}, "least that would do is 401MB"),
        ({"memory": 0}, "too small"),
        ({"memory": "lots"}, "not a size"),
        ({"memory": "2GB", "scheduler": "tcp://127.0.0.1:1"}, "number of --workers|workers="),
    ],
)
def test_a_size_that_cannot_be_kept_is_refused(asked, message):
    with pytest.raises(UsageError, match=message):
        streamproc.count(np.array([[1, 2]]), **asked)


@pytest.mark.parametrize(
    ("asked", "warns"), [({}, False), ({"budget": 10**7}, True), ({"memory": "1Gi"}, False)]
)
def test_serve_warns_if_its_budget_can_outgrow_the_container(asked, warns, monkeypatch, caplog):
    monkeypatch.setattr(sizing, "container_limit", lambda: 1 << 30)
    settings = Settings.checked(asked)
    assert sizing.sized(settings).edge_limit <= settings.edge_limit
    assert ("the container's limit is 1073MB" in caplog.text) == warns
