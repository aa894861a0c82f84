"""The files of graph tools. `GRAPHS[name](graph)` writes a NetworkX graph on nodes 1 to n."""

import io
import json

import networkx as nx
import numpy as np


def _text(generate):
    return lambda graph: "".join(f"{line}\n" for line in generate(graph)).encode()


def _metis(graph):
    yield f"% a comment\n{len(graph)} {graph.size()}"
    yield from (" ".join(map(str, graph[node])) for node in sorted(graph))


def _weighted_metis(graph):
    yield f"{len(graph)} {graph.size()} 011 2"
    yield from ("7 8 " + " ".join(f"{other} 3" for other in graph[node]) for node in sorted(graph))


def _dimacs(graph):
    yield f"c a comment\np edge {len(graph)} {graph.size()}"
    yield from (f"e {a} {b}" for a, b in graph.edges)


def _shortest_paths(graph):
    yield f"p sp {len(graph)} {2 * graph.size()}\nc arcs"
    yield from (f"a {a} {b} 803" for a, b in graph.to_directed().edges)


def _pajek_lists(graph):
    yield f"% a comment\n*Vertices {len(graph)}\n*Edgeslist"
    yield from (" ".join(map(str, [node, *graph[node]])) for node in graph)


def _array(graph):
    np.save(file := io.BytesIO(), np.array(graph.edges))
    return file.getvalue()


GRAPHS = {
    "npy": _array,
    "adjlist": _text(nx.generate_adjlist),
    "metis": _text(_metis),
    "metis/weighted": _text(_weighted_metis),
    "dimacs": _text(_dimacs),
    "dimacs/arcs": _text(_shortest_paths),
    "pajek": _text(nx.generate_pajek),
    "pajek/lists": _text(_pajek_lists),
    "gml": _text(nx.generate_gml),
    "graphml": _text(nx.generate_graphml),
    "graphml/gexf": _text(nx.generate_gexf),
    "json/node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")).encode(),
    "json/cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph), indent=1).encode(),
    "json/pairs": lambda graph: json.dumps(list(graph.edges)).encode(),
}
