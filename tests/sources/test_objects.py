"""What a program may hand to `count` beside arrays and pairs."""

import ipaddress

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import streamproc
from streamproc.errors import InputError
from tests.formats.reading import random_flows
from tests.runs import answer_of
from tests.support import brute_force

FLOWS = random_flows(400)
SOURCES, TARGETS, TIMES = map(list, zip(*FLOWS, strict=True))
SQUARE = {"a": [1, 2, 3, 4], "b": [2, 3, 4, 1]}
KINDS = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


def cycles(edges, **options):
    return streamproc.count(edges, **options).estimate


def expected(flows):
    return brute_force([flow[:2] for flow in flows])


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_networkx_graph_is_read_by_its_edges(kind):
    grid = kind(nx.grid_2d_graph(4, 4))
    assert cycles(grid) == cycles(grid.edges) == cycles(grid.edges(data=True)) == 9


def test_a_networkx_graph_names_its_nodes_as_a_file_would():
    graph = nx.gnm_random_graph(200, 4000, seed=1)
    options = {"budget": 3000, "top": 3}
    assert answer_of(streamproc.count(graph, **options)) == answer_of(
        streamproc.count(np.array(graph.edges), **options)
    )


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (nx.grid_2d_graph(4, 4).nodes, "holds no edges"),
        (nx.grid_2d_graph(4, 4).adj, "holds no edges"),
        (nx.Graph([(1, 2), ("1", 3)]), "have one label"),
        ({(0, 0): [(0, 1)], (0, 1): [(0, 0)]}, "neighbours"),
        (pd.DataFrame({"a": [1]}), "two columns"),
        (pd.DataFrame({"a": [1.5], "b": [2.0]}), "'a' holds double"),
        (pd.DataFrame({"a": [None], "b": [None]}), "no row has both endpoints"),
        (pd.DataFrame([[1, 2, 3]], columns=["src", "dst", "src"]), "several columns"),
        (pd.DataFrame({"x": ["a"], "y": ["b"], "z": ["c"]}), "cannot tell which"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_misread_is_refused(edges, message):
    with pytest.raises(InputError, match=message):
        streamproc.count(edges)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_a_sparse_matrix_is_an_adjacency_matrix(kind):
    assert cycles(kind(nx.to_numpy_array(nx.grid_2d_graph(4, 4)))) == 9
    assert cycles(kind(np.ones((3, 2)))) == 3
    assert cycles(kind(np.ones((3, 3))), bipartite=True) == 9
    assert cycles(kind(([1, 1, 1, 0], ([0, 1, 2, 3], [1, 2, 3, 0])))) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_is_read_by_its_names_or_by_the_columns_given(kind):
    named = kind({"time": TIMES, "dst": TARGETS, "src": SOURCES})
    odd = kind({"z": TIMES, "y": TARGETS, "x": SOURCES, "w": SOURCES[::-1]})
    recent = expected(flow for flow in FLOWS if flow[2] > TIMES[-1] - 300_000)
    assert cycles(named) == cycles(odd, columns=("x", "y")) == expected(FLOWS) > recent > 0
    assert cycles(named, window="5m") == cycles(odd, columns="x,y,z", window="5m") == recent


def test_times_may_be_timestamps_an_index_or_a_start_and_a_duration():
    ends = pd.to_datetime(TIMES, unit="ms", utc=True).tz_convert("Asia/Tokyo")
    lasting = pd.to_timedelta(np.arange(len(TIMES)) % 9, unit="h")
    frame = pd.DataFrame({"src": SOURCES, "dst": TARGETS})
    zeek = {"ts": ends - lasting, "id.orig_h": SOURCES, "id.resp_h": TARGETS, "duration": lasting}
    as_of = TIMES[300]
    recent = expected(flow for flow in FLOWS if as_of - 200_000 < flow[2] <= as_of)
    for table in (frame.assign(time=ends), frame.set_index(ends), pd.DataFrame(zeek)):
        assert cycles(table, window=200, as_of=as_of) == recent > 0


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(SQUARE).astype({"a": float}),
        pd.DataFrame(SQUARE).astype({"a": "category", "b": "Int32"}),
        pd.DataFrame({"a": [1, "x", 3, 4], "b": ["x", 3, 4.0, 1], "notes": [{}, 1, None, ""]}),
        pd.DataFrame(SQUARE).map(ipaddress.ip_address),
        pd.DataFrame({"a": [1, 2, 3, 4, None], "b": [2, 3, 4, 1, 1]}),
        pl.DataFrame(SQUARE).cast(pl.String).cast(pl.Categorical),
        np.array([(1, 2), (2, 3), (3, 4), (4, 1)], [("a", int), ("b", int)]),
    ],
    ids=["floats", "categories", "objects", "addresses", "gaps", "polars", "structured"],
)
def test_a_node_is_the_same_whatever_its_columns_type(table):
    result = streamproc.count(table, columns="a,b")
    assert (result.edges, result.estimate) == (4, 1)


def test_numbers_are_a_frames_names_if_it_has_them_and_else_count_from_one():
    rows = np.column_stack([[7, 7, 7, 7], *SQUARE.values()])
    assert cycles(pd.DataFrame(rows), columns=(1, 2)) == cycles(rows, columns=(2, 3)) == 1


def test_users_and_films_get_a_hint():
    ratings = pd.DataFrame({"userId": [1, 1, 2, 2], "movieId": [1, 2, 1, 2]})
    assert "bipartite=True" in streamproc.count(ratings).warnings[0]
    result = streamproc.count(ratings, bipartite=True)
    assert (result.estimate, result.warnings) == (1, [])


def test_ports_are_left_out_of_a_table_that_has_them():
    table = pa.table({"src": SOURCES, "dst": TARGETS, "dst_port": [53, 443] * 200})
    result = streamproc.count(table, exclude_ports=[53])
    assert (result.estimate, result.skipped) == (expected(FLOWS[1::2]), {"excluded_port": 200})
    for portless in (table.select([0, 1]), [(1, 2)]):
        with pytest.raises(InputError, match="no ports"):
            streamproc.count(portless, exclude_ports=53)


def test_workers_share_a_table():
    assert cycles(pa.table({"src": SOURCES, "dst": TARGETS}), workers=2) == expected(FLOWS)
