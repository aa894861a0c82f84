import gzip
import json
import random
from contextlib import suppress

import networkx as nx
import pytest

import streamproc
from streamproc.errors import InputError
from streamproc.formats.recognition import lookahead
from streamproc.methods.exact import Exact
from tests.formats.reading import pairs_of
from tests.formats.writers.damage import damaged
from tests.formats.writers.graphs import GRAPHS
from tests.support import brute_force, drive

GRAPH = nx.convert_node_labels_to_integers(nx.gnm_random_graph(30, 120, seed=1), 1)
GRAPH.add_node(31)
NEED_THE_FLAG = ("metis", "adjlist")


def flags(name):
    preset = name.split("/")[0]
    return {"format": preset} if preset in NEED_THE_FLAG else {}


@pytest.mark.parametrize("name", GRAPHS)
def test_one_graph_has_the_same_edges_in_every_format(load, name):
    content, edges = GRAPHS[name](GRAPH), {frozenset(map(str, edge)) for edge in GRAPH.edges}
    saved = content if name == "npy" else content.replace(b"\n", b"\r\n")
    for batches in (
        load(content, **flags(name)),
        load(gzip.compress(saved), format=name.split("/")[0]),
    ):
        assert set(map(frozenset, pairs_of(*batches))) == edges
        assert drive(Exact(None), *batches).value == brute_force(list(GRAPH.edges)) > 0


@pytest.mark.parametrize("name", ["metis", "gml", "graphml", "json/node-link", "json/pairs"])
def test_a_truncated_document_is_refused(load, name):
    content = GRAPHS[name](GRAPH)
    with pytest.raises(InputError, match=r"truncated|not a whole JSON"):
        load(content[: 3 * len(content) // 4], **flags(name))


def test_a_truncated_dimacs_file_gets_a_warning(tmp_path):
    content, path = GRAPHS["dimacs"](GRAPH), tmp_path / "graph.col"
    path.write_bytes(content)
    assert streamproc.count(path).warnings == []
    path.write_bytes(b"".join(content.splitlines(keepends=True)[:90]))
    assert "may be truncated" in streamproc.count(path).warnings[0]


@pytest.mark.parametrize("name", GRAPHS)
def test_a_damaged_file_gives_labels_or_a_clean_error(load, name):
    rng, clean = random.Random(name), GRAPHS[name](GRAPH.subgraph(range(1, 8)))
    for _ in range(30):
        with suppress(InputError):
            assert all(a and b for a, b in pairs_of(*load(damaged(clean, rng), **flags(name))))


@pytest.mark.parametrize(
    "content",
    [
        '*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Arcs\n1 3\n*Edges\n2 3 0.5\n',
        'Creator "me"\ngraph [ node [ id 1 label "x" ] node [ id 2 label "x" ] node [ id 3 ]'
        " edge [ source 1 target 3 ] edge [ source 2 target 3 ] edge [ source 2 target 3 ] ]",
    ],
    ids=["pajek", "gml"],
)
def test_nodes_that_share_a_label_stay_apart(load, content):
    assert set(pairs_of(*load(content))) == {("1", "3"), ("2", "3")}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml>&a;</graphml>', "XML"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: an endpoint is not one of the 2 vertices"),
        ("*Vertices 2\n*Matrix\n0 1\n1 0\n", "line 2: .*not as a matrix"),
        ("graph G {\n1 -- 2;\n}\n", "DOT"),
        ("1 ann\n2 bob\n#\n1 2\n", "Trivial Graph Format"),
        ("\n".join(nx.generate_multiline_adjlist(GRAPH)), "cannot tell which"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_not_read_is_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_long_json_document_is_loaded_whole_up_to_the_limit(load, monkeypatch, caplog):
    caplog.set_level("INFO")
    content = json.dumps({"links": [{"source": i, "target": i + 1} for i in range(40_000)]})
    assert len(pairs_of(*load(content))) == 40_000
    assert "loaded whole" in caplog.text
    monkeypatch.setattr(lookahead, "MAX_WHOLE_BYTES", 1_000_000)
    with pytest.raises(InputError, match="larger than the limit of 1,000,000 bytes"):
        load(content)
