"""The Python functions: their answers, their help, and their messages."""

import inspect
import pydoc
import re
import warnings
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import streamproc
from streamproc import StreamprocError, StreamprocWarning
from streamproc.api.messages import as_keywords
from streamproc.engine.node_counts import count_nodes
from streamproc.engine.options import Options
from streamproc.engine.result import Group, Host
from tests.notify.receiving import finding
from tests.runs import Crash
from tests.support import brute_force, random_graph, write_edges

PAIRS = np.vstack([random_graph(30, 150, seed=3), [(0, 99), (99, 98)]])
TIMES = pd.date_range("2026-01-05 09:00", periods=len(PAIRS), freq="2min", tz="UTC")
TIMED = pd.DataFrame(PAIRS, columns=["src", "dst"]).assign(seen=TIMES)
RATINGS = TIMED.set_axis(["user_id", "item_id", "seen"], axis=1)
FUNCTIONS = [streamproc.count, streamproc.detect, streamproc.series, streamproc.node_counts]


def through_each_node(pairs):
    graph = nx.Graph(pairs.tolist())
    return {
        str(node): sum(len({*graph[a]} & {*graph[b]}) - 1 for a, b in combinations(graph[node], 2))
        for node in graph
    }


def as_dict(table):
    return dict(zip(*table.to_pydict().values(), strict=True))


def test_a_series_counts_each_window_of_a_frame():
    results = list(
        streamproc.series(TIMED.sample(frac=1, random_state=0), every="30m", window="2h")
    )
    ends = [pd.Timestamp(result.as_of) for result in results]
    assert ends == list(TIMES[::-15][::-1])
    windows = [PAIRS[TIMED.seen.between(end - pd.Timedelta("2h"), end)] for end in ends]
    assert [result.estimate for result in results] == list(map(brute_force, windows))


def test_node_counts_are_exact_for_every_node(tmp_path):
    for edges in (PAIRS, write_edges(tmp_path / "edges.txt", np.vstack([PAIRS, PAIRS[:, ::-1]]))):
        table = streamproc.node_counts(edges)
        assert table.column_names == ["node", "cycles"]
        assert as_dict(table) == through_each_node(PAIRS)
    cycles = table["cycles"].to_pylist()
    assert (sum(cycles), cycles) == (4 * brute_force(PAIRS), sorted(cycles, reverse=True))
    assert as_dict(streamproc.node_counts(TIMED, window="2h")) == through_each_node(PAIRS[-61:])
    assert len(streamproc.node_counts([])) == 0


def test_node_counts_resume_from_a_checkpoint(tmp_path):
    options, passes = Options(checkpoint_dir=tmp_path), []

    def crash_at_the_labels(now):
        if now.pass_number == 2:
            raise Crash

    with pytest.raises(Crash):
        count_nodes(PAIRS, options, crash_at_the_labels)
    _, table = count_nodes(PAIRS, options, lambda now: passes.append(now.pass_number))
    assert (as_dict(table), set(passes)) == (through_each_node(PAIRS), {2})


def test_node_counts_refuse_a_graph_above_the_budget():
    assert len(streamproc.node_counts(PAIRS, budget=len(PAIRS))) == 32
    with pytest.raises(StreamprocError, match="more than 151 edges: raise budget="):
        streamproc.node_counts(PAIRS, budget=len(PAIRS) - 1)


def test_every_option_is_a_documented_keyword():
    keywords = {f.__name__: set(inspect.signature(f).parameters) for f in FUNCTIONS}
    assert keywords["count"] == set(Options.names()) - {"failure"} | {"edges", "progress"}
    assert keywords["series"] >= {"every", "window", "baseline", "expected", "budget"}
    assert "failure" in keywords["detect"]
    assert {*streamproc.__all__} == {name for name in dir(streamproc) if name[0] != "_"}
    for function in FUNCTIONS:
        assert function.__name__ in dir(streamproc)
        described = re.findall(r"^ +(\w+): \S.{15}", pydoc.plain(pydoc.render_doc(function)), re.M)
        assert set(described) == keywords[function.__name__] - {"every"}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_the_defaults_that_help_shows_are_accepted(function):
    call = inspect.signature(function).bind_partial(TIMED)
    call.apply_defaults()
    if function is streamproc.series:
        assert next(function(*call.args, **call.kwargs, every="1d")).edges == len(PAIRS)
    else:
        assert function(*call.args, **call.kwargs)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_warning_is_issued_once_at_the_callers_line(function):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        if function is streamproc.series:
            assert len(list(function(RATINGS, every="1h"))) > 1
        else:
            function(RATINGS)
    (warning,) = issued
    assert (warning.category, warning.filename) == (StreamprocWarning, __file__)
    assert "give bipartite=True" in str(warning.message)


def test_errors_and_log_records_name_keywords(caplog):
    with pytest.raises(ValueError, match=r"^baseline= is .* needs window=$"):
        streamproc.count(PAIRS, baseline="1d")
    with pytest.raises(ValueError, match=r"^every: 'often' is not a duration"):
        streamproc.series(TIMED, every="often")
    with pytest.raises(StreamprocError, match="third column: columns='SOURCE,DESTINATION,TIME'"):
        next(streamproc.series(PAIRS, every="1h"))
    streamproc.count(PAIRS, at_least=5)
    assert caplog.messages == ["at_least= is ignored: only method='paper' needs it"]


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("give --header or --no-header", "give header=True or header=False"),
        ("(give --columns 2,3), or --columns", "(give columns='2,3'), or columns="),
        ("give --columns 'a b,c' (they come first)", "give columns='a b,c' (they come first)"),
        ("--format metis, --format or --passes 2", "format='metis', format= or passes=2"),
        ("the producers' clocks, --as-of and 'x'", "the producers' clocks, as_of= and 'x'"),
        ("ingest.csv: give --time-format day-first", "ingest.csv: give time_format='day-first'"),
        ("a--top.csv: 'x --top' is no label", None),
        ("kafka-configs.sh --topic edges, or `serve --window 1h`", None),
        ("ingest found late flows. Check --timezone", None),
    ],
)
def test_flags_become_keywords_but_not_in_users_text_or_commands(message, reworded):
    assert as_keywords(message) == (reworded or message)


def test_a_repr_begins_with_the_answer_and_stays_short():
    result = streamproc.count(PAIRS, top=2)
    assert repr(result).startswith(f"Result(estimate={brute_force(PAIRS)}, low=")
    assert repr(result.top) in repr(result)
    assert repr(streamproc.detect(PAIRS)).startswith("Verdict(found=True, witness=[")

    changes = streamproc.count(TIMED, window="2h", baseline="2h")
    for label in ("a", "\x1b" * 4096):
        hosts = {"hubs": [label] * 300, "members": [label] * 300}
        group = Group(**hosts, hub_count=300, member_count=9, cycles=1, exact=True, new_hubs=True)
        large = replace(
            changes,
            **dict.fromkeys(("estimate", "low", "high"), 1e18 / 7),
            top=[Host(label, 1)] * 1000,
            groups=[group] * 100,
            findings=[finding("a", **hosts)] * 100,
            warnings=[label] * 100,
        )
        assert len(repr(large)) < 2000
        assert "\x1b" not in repr(large)
    assert streamproc.Result.from_json(result.to_json()) == result != replace(result, seed=1)


def test_progress_is_shown_on_request(capsys):
    streamproc.count(PAIRS)
    assert capsys.readouterr() == ("", "")
    streamproc.count(PAIRS, top=1, progress=True)
    shown = capsys.readouterr().err
    assert re.fullmatch(r"\rpass 1: 152 records \(100%\).*\rpass 2: 152 records.*\n", shown)
