import numpy as np
import pyarrow as pa
import pytest

import streamproc
from streamproc.errors import InputError
from streamproc.formats.options import ReadOptions
from streamproc.sources.frames import FrameSource
from tests.runs import answer_of
from tests.support import random_graph, write_edges

GRAPH = random_graph(200, 6000, seed=1)


def test_arrays_pairs_text_and_files_name_the_same_nodes(tmp_path):
    forms = [
        GRAPH.astype(np.uint16),
        GRAPH.astype(str),
        GRAPH.tolist(),
        GRAPH.astype(float),
        [(float(a), b) for a, b in GRAPH[:3].tolist()] + GRAPH[3:].tolist(),
        ((str(a), b) for a, b in GRAPH),
        write_edges(tmp_path / "edges.txt", GRAPH),
        [write_edges(tmp_path / f"{i}.txt", GRAPH[i::2]) for i in range(2)],
    ]
    expected = answer_of(streamproc.count(GRAPH, budget=3000, top=2))
    for form in forms:
        assert answer_of(streamproc.count(form, budget=3000, top=2)) == expected


def test_ids_above_two_to_the_63_stay_apart():
    a, b = 2**63 + 1, 2**63 + 2
    result = streamproc.count([(a, 1), (1, b), (b, -1), (-1, a)], top=4)
    assert {host.label for host in result.top} == {str(a), str(b), "1", "-1"}


def test_no_edges_have_no_cycles():
    assert streamproc.count([]).estimate == streamproc.count(np.empty((0, 2))).estimate == 0


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (np.zeros((4, 3), int), r"shape \(m, 2\)"),
        (np.array([[1.5, 2.0]]), "float64"),
        (np.array([[np.nan, 2.0]]), "float64"),
        (np.array([[2**24, 2]], np.float32), "float32"),
        ([(1, 2), (2.0**53, 1)], "edge 1 has"),
        ([(1, 2), (3, 4, 5)], "edge 1 is not a pair"),
        ([(1, 2), (3, None)], "edge 1 has 'None'"),
        (7, "cannot read edges"),
    ],
)
def test_what_is_not_an_edge_list_is_refused(edges, message):
    with pytest.raises(InputError, match=message):
        streamproc.count(edges)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("odd", [1_700_000_000, None, -5])
def test_a_tables_timestamps_give_the_times_that_their_text_does(unit, zone, odd):
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[unit]
    ticks = [1_711_846_799 * per_second + per_second * 2 // 3, odd and odd * per_second]
    stamps = pa.array(ticks, pa.timestamp(unit, zone))
    text = stamps.cast(pa.timestamp("ms", zone and "UTC"), safe=False).cast(pa.string())

    def times(column):
        table = pa.table({"src": [1, 2], "dst": [3, 4], "time": column})
        options = ReadOptions(columns=("src", "dst", "time"), times=True, timezone="Europe/Vienna")
        try:
            source = FrameSource(table, options)
            return [batch.time.tolist() for batch, _ in source.read(source.begin_pass(1))]
        except InputError as error:
            return str(error)

    assert times(stamps) == times(text)
