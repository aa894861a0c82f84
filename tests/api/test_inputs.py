"""A notebook's objects give the count that brute force gives, or a warning or a refusal."""

import re
import uuid
from collections import Counter
from datetime import timedelta

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import streamproc
from streamproc import StreamprocError, StreamprocWarning
from tests.support import brute_force, random_graph

pytestmark = pytest.mark.filterwarnings("error::streamproc.StreamprocWarning")

PAIRS = random_graph(30, 150, seed=2)
CYCLES = brute_force(PAIRS)
F = pd.DataFrame(PAIRS, columns=["src", "dst"])
WEIGHTED = F.assign(n=np.arange(150) % 7 + 1, b=np.arange(150) * 31 % 11 + 1)
ODD = WEIGHTED.rename(columns={"src": "who", "dst": "whom"})
UUIDS = F.map(lambda node: uuid.UUID(int=node * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128))
GRAPH = nx.Graph([(a, b, {"weight": 1 + a % 3}) for a, b in PAIRS.tolist()])
TUPLES = nx.relabel_nodes(GRAPH, lambda node: divmod(node, 5))
TIMES = pd.date_range("2026-01-05 09:00", periods=150, freq="2min")


def cycles(edges, **keywords):
    return streamproc.count(edges, **keywords).estimate


ORDINARY = {
    "grouped": lambda: WEIGHTED.groupby(["src", "dst"]).sum(),
    "grouped, with averages": lambda: ODD.set_index(["who", "whom"]) / 13,
    "grouped by three": lambda: WEIGHTED.groupby(["n", "src", "dst"]).sum(),
    "index alone": lambda: F.set_index(["src", "dst"]),
    "one end in the index": lambda: WEIGHTED.set_index("src"),
    "one unusual end in the index": lambda: ODD.set_index("who")[["whom"]],
    "other keys in the index": lambda: WEIGHTED.set_index(["n", "b"]),
    "row numbers in the index": lambda: ODD[["who", "whom"]].rename_axis("row"),
    "index that repeats columns": lambda: WEIGHTED.set_index(["src", "dst"], drop=False),
    "concatenated": lambda: pd.concat({"one": F[:70], "two": F[70:]}),
    "series": lambda: ODD.groupby(["who", "whom"]).size(),
    "series with unnamed levels": lambda: pd.Series(1, pd.MultiIndex.from_arrays(PAIRS.T)),
    "series with one end in the index": lambda: F.set_index("src").dst,
    "series of pairs": lambda: pd.Series(list(GRAPH.edges)),
    "multi-index": lambda: pd.MultiIndex.from_frame(F),
    "stacked matrix": lambda: pd.crosstab(F.src, F.dst).stack().loc[lambda cells: cells > 0],
    "edges with data": lambda: list(GRAPH.edges(data=True)),
    "edges with keys and data": lambda: list(nx.MultiGraph(GRAPH).edges(keys=True, data=True)),
    "tuples as nodes": lambda: list(TUPLES.edges),
    "tuples as nodes, with data": lambda: list(TUPLES.edges(data=True)),
    "tuples in a frame": lambda: nx.to_pandas_edgelist(TUPLES),
    "whole weights": lambda: list(GRAPH.edges(data="weight")),
    "fractional weights": lambda: ((a, b, a / 7) for a, b in PAIRS),
    "missing weights": lambda: list(TUPLES.edges(data="cost")),
    "names and weights": lambda: [(f"n{a}", f"n{b}", 2) for a, b in PAIRS],
    "named tuples": lambda: F.itertuples(),
    "records": lambda: WEIGHTED.to_dict("records"),
    "igraph": lambda: igraph.Graph(PAIRS.tolist()),
    "igraph with names": lambda: igraph.Graph.TupleList((f"n{a}", f"n{b}") for a, b in PAIRS),
    "lazy frame": lambda: pl.from_pandas(WEIGHTED).lazy(),
    "uuids in pandas": lambda: UUIDS,
    "uuids beside their text": lambda: UUIDS.astype({"dst": str}),
    "uuids in polars": lambda: pl.DataFrame(UUIDS.to_dict("list")),
    "uuids in pairs": lambda: UUIDS.to_numpy().tolist(),
    "uuids in arrow": lambda: pa.table(
        {end: pa.array([None, None, *(u.bytes for u in UUIDS[end])], pa.uuid()) for end in F}
    ).slice(1),
    "symmetric matrix": lambda: nx.to_scipy_sparse_array(GRAPH),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_object_is_counted_without_a_warning(kind):
    result = streamproc.count(ORDINARY[kind]())
    assert (result.estimate, result.edges) == (CYCLES, len(PAIRS))


@pytest.mark.parametrize(
    ("edges", "message", "pairs"),
    [
        (ODD.groupby(["who", "whom"]).sum(), "from the index levels 'who' and 'whom'", PAIRS),
        (ODD.set_index("n")[["who", "whom"]], "not from the index 'n'", PAIRS),
        (pd.concat({1: ODD[["who", "whom"]]}), "not from the index 'level_0'", PAIRS),
        (
            pd.concat([ODD, ODD], keys=[1, 2], names=["day", "row"]),
            "not from the index 'day'",
            PAIRS,
        ),
        (pd.crosstab(F.src, F.dst).stack(), "rows have only zero", None),
        (F.set_axis(["user_id", "item_id"], axis=1), "give bipartite=True", PAIRS),
        (scipy.sparse.coo_array((np.ones(150), PAIRS.T), (30, 30)), "biadjacency", PAIRS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_reading_gets_a_warning(edges, message, pairs):
    with pytest.warns(StreamprocWarning, match=message):
        assert cycles(edges) == brute_force(list(edges.index) if pairs is None else pairs)


@pytest.mark.parametrize(
    ("edges", "keywords", "message"),
    [
        (nx.to_pandas_adjacency(GRAPH), {}, "looks like a matrix"),
        (pd.crosstab(F.src, F.dst), {}, "looks like a matrix"),
        (nx.to_dict_of_dicts(TUPLES), {}, "neighbours"),
        (list(GRAPH.edges(data=True)), {"window": "1h"}, "attributes are not read"),
        (GRAPH, {"bipartite": True}, "odd length"),
        (igraph.Graph([(0, 1)], vertex_attrs={"name": ["a", "a"]}), {}, "same name"),
        (pd.DataFrame(nx.to_numpy_array(nx.cycle_graph(4))), {}, "looks like a matrix"),
        ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], {}, "not a pair"),
        (F.groupby("src").agg(list), {}, "holds list"),
        (ODD.who.value_counts(), {}, "two columns"),
        (F, {"only": F.src[F.src < 0]}, "the list is empty"),
        (F, {"exclude": F.src == 3}, "is no host"),
        (F, {"exclude": pl.col("src") == 3}, "is no host"),
        (F, {"exclude": lambda node: node == 3}, "is no host"),
        (F, {"exclude": re.compile("3")}, "is no host"),
        (F, {"only": [F.src.unique()]}, "is no host"),
        (F, {"every": "1h"}, "belongs to streamproc.series"),
        (GRAPH, {"window": "1h"}, "attributes are not read"),
        (np.ma.masked_equal(PAIRS, 3), {}, "masked values"),
        ([F[:70], F[70:]], {}, "several tables or columns"),
        ((F.src, F.dst), {}, "several tables or columns"),
        (F, {"exclude": F}, "one column"),
        (F, {"exclude": [2.0**60]}, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_misread_is_refused(edges, keywords, message):
    with pytest.raises(StreamprocError, match=message):
        streamproc.count(edges, **keywords)


def test_columns_may_be_an_index_and_may_name_index_levels():
    assert cycles(ODD, columns=ODD.columns[:2]) == CYCLES
    assert cycles(ODD.set_index(["who", "whom"]), columns=["who", "whom"]) == CYCLES
    assert cycles(ODD.set_index(["n", "b"]), columns=np.array([1, 2])) == CYCLES


def test_advice_on_a_frame_with_numbered_columns_can_be_followed():
    frame = pd.DataFrame(np.column_stack([np.arange(150) % 12 + 1990, PAIRS]))
    with pytest.raises(StreamprocError, match=r"columns='1,2' \(they share values"):
        cycles(frame)
    assert cycles(frame, columns="1,2") == CYCLES


def test_a_graphs_sides_do_not_follow_the_order_of_its_edges():
    davis = nx.davis_southern_women_graph()
    plain = nx.Graph(sorted(map(sorted, davis.edges)))
    marked = plain.copy()
    nx.set_node_attributes(marked, dict(davis.nodes(data="bipartite")), "bipartite")
    typed = igraph.Graph.TupleList(plain.edges)
    typed.vs["type"] = [name in davis.graph["bottom"] for name in typed.vs["name"]]
    declared = [marked, marked.to_directed(), typed]
    for graph in (*declared, plain, plain.edges, igraph.Graph.TupleList(plain.edges)):
        assert cycles(graph, bipartite=True) == brute_force(davis.edges) == 341
    for graph in declared:
        nodes = streamproc.node_counts(graph, bipartite=True)["node"].to_pylist()
        assert {node[4:] for node in nodes if node[:4] == "src:"} == set(davis.graph["top"])
    with pytest.warns(StreamprocWarning, match="both a source and a destination"):
        cycles(list(plain.edges), bipartite=True)


def test_a_directed_graph_without_sides_has_its_sources_on_one():
    apart = brute_force(PAIRS + np.array([0, 100]))
    for graph in (nx.DiGraph(PAIRS.tolist()), igraph.Graph(PAIRS.tolist(), directed=True)):
        assert cycles(graph, bipartite=True) == apart != CYCLES


@pytest.mark.parametrize(
    "timed",
    [
        F.assign(date=TIMES.date, created_at=TIMES),
        F.assign(date=TIMES.normalize(), created_at=TIMES),
        F.assign(time=np.arange(150) % 9, xyz=TIMES),
        pl.from_pandas(F.assign(date=TIMES.strftime("%Y-%m-%d"), xyz=TIMES)),
        ODD.assign(xyz=TIMES)[["xyz", "who", "whom"]],
        ODD[["who", "whom"]].set_index(TIMES.rename("xyz")),
        F.assign(date=TIMES.date).set_index(TIMES),
        F.set_index(TIMES.to_period("min")),
        F.assign(ts=TIMES.to_period("min")),
        F.assign(ts=TIMES.to_period("min").astype("category")),
        pa.table(F.assign(xyz=TIMES.to_period("min"))),
        ODD.assign(xyz=TIMES).groupby(["xyz", "who", "whom"]).size(),
        list(zip(F.src, F.dst, TIMES, strict=True)),
    ],
    ids=lambda _: "",
)
def test_the_one_column_or_level_of_times_is_the_time(timed):
    assert cycles(timed, window="2h") == brute_force(PAIRS[-61:]) < CYCLES


@pytest.mark.parametrize(
    "length",
    [
        *("120min", "2H", "2 hours", "1h 60Min", "7200S", timedelta(hours=2), pd.Timedelta("2h")),
        *(np.timedelta64(2, "h"), np.timedelta64(7200 * 10**9, "ns")),
    ],
    ids=str,
)
def test_a_length_may_be_spelled_as_pandas_and_numpy_do(length):
    end = TIMES.to_numpy()[100]
    assert cycles(F.assign(t=TIMES), window=length, as_of=end) == brute_force(PAIRS[40:101])


BERLIN = F.assign(t=TIMES.tz_localize("Europe/Berlin"))


@pytest.mark.parametrize(
    "table",
    [
        BERLIN,
        BERLIN.set_index("t"),
        BERLIN.set_index(["src", "dst"]).t,
        BERLIN.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas(BERLIN).lazy(),
        pa.table(BERLIN),
    ],
    ids=lambda _: "",
)
def test_a_naive_end_beside_zoned_times_gets_a_warning(table):
    with pytest.warns(StreamprocWarning, match="times are in Europe/Berlin") as issued:
        assert cycles(table, window="2h", as_of=TIMES[100]) == brute_force(PAIRS[70:131])
    assert issued[0].filename == __file__
    for end in ({"as_of": BERLIN.t[100]}, {"as_of": TIMES[100], "timezone": BERLIN.t.dt.tz}):
        assert cycles(table, window="2h", **end) == brute_force(PAIRS[40:101])


def test_an_empty_set_is_no_filter_and_gets_a_warning():
    with pytest.warns(StreamprocWarning, match="taken for no filter"):
        assert cycles(F, only=set()) == CYCLES


def test_edges_paired_with_numbers_get_a_warning():
    for rows in (Counter(list(GRAPH.edges)).most_common(), enumerate(GRAPH.edges)):
        with pytest.warns(StreamprocWarning, match="give the pairs alone"):
            assert cycles(rows) == 0


def test_an_adjacency_matrix_taken_as_bipartite_gets_a_warning():
    adjacency = nx.to_scipy_sparse_array(nx.complete_bipartite_graph(5, 5))
    with pytest.warns(StreamprocWarning, match="looks like an adjacency matrix"):
        assert cycles(adjacency, bipartite=True) == 200
    assert cycles(adjacency[:5, 5:], bipartite=True) == 100


@pytest.mark.parametrize("spelling", ["@user{}", "file{}.txt", "10.0.{}.0/24"])
def test_a_column_of_hosts_matches_labels_that_look_like_files_or_subnets(spelling):
    hosts = pd.Series([3, 5]).map(spelling.format)
    rest = PAIRS[~np.isin(PAIRS, [3, 5]).any(axis=1)]
    assert cycles(F.map(spelling.format), exclude=hosts) == brute_force(rest) < CYCLES


def test_hosts_may_be_a_results_top_or_an_array_of_no_dimension():
    top = streamproc.count(F, top=1).top
    node = np.array(int(top[0].label))
    rest = brute_force(PAIRS[(node != PAIRS).all(axis=1)])
    assert cycles(F, exclude=top) == cycles(F, exclude=node) == rest < CYCLES


def test_days_are_lengths_and_months_are_not():
    assert streamproc.count(F.assign(t=TIMES), window="1D").window == 86_400
    for length in ("1M", "1MS", np.timedelta64(1, "M"), np.timedelta64("NaT", "s"), "-2h"):
        with pytest.raises(StreamprocError, match="not a duration"):
            cycles(F.assign(t=TIMES), window=length)


@pytest.mark.parametrize(
    "hosts",
    [
        np.array([3.0, 5.0, np.nan]),
        np.array([3, 5], np.float32),
        pd.Series([3, 5, None], dtype="Float64"),
        pl.Series([3.0, 5.0, None]),
        pa.array([3.0, 5.0]),
        [b"3", b"5"],
    ],
    ids=lambda hosts: type(hosts).__name__,
)
def test_hosts_are_named_as_the_nodes_of_a_table_are(hosts):
    touched = np.isin(PAIRS, [3, 5]).any(axis=1)
    for edges in (F.astype(float), nx.relabel_nodes(GRAPH, float)):
        assert cycles(edges, exclude=hosts) == brute_force(PAIRS[~touched]) < CYCLES
        assert cycles(edges, only=hosts) == brute_force(PAIRS[touched]) > 0
