"""Turns a NetworkX or igraph graph into pairs of labels."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from streamproc.errors import InputError, quoted

Pairs = Sequence[Sequence[Any]]


def networkx_pairs(graph: Any, *, sided: bool) -> Pairs:
    """Return the edges of a graph or of its edge view. If `sided`, all start on the same side."""
    kind = type(graph).__name__
    if hasattr(graph, "edges"):
        pairs, directed = list(graph.edges()), graph.is_directed()
        sides = dict(graph.nodes(data="bipartite"))
    elif "Edge" in kind:
        pairs, directed, sides = [edge[:2] for edge in graph], kind.startswith(("In", "Out")), {}
    else:
        raise InputError(f"a {kind} holds no edges: give the graph itself")
    return labelled_pairs(_oriented(pairs, sides, directed) if sided else pairs)


def igraph_pairs(graph: Any, *, sided: bool) -> Pairs:
    """Return the edges, by vertex `name` or else index. If `sided`, all start on the same side."""
    if not hasattr(graph, "get_edgelist"):
        raise InputError(f"a {type(graph).__name__} holds no edges: give the graph itself")
    pairs: Pairs = graph.get_edgelist()
    attributes = graph.vertex_attributes()
    nodes = graph.vs["name"] if "name" in attributes else range(graph.vcount())
    if len(set(nodes)) < len(nodes):
        raise InputError('several vertices have the same name: use del graph.vs["name"]')
    if "name" in attributes:
        pairs = [(nodes[a], nodes[b]) for a, b in pairs]
    if sided:
        sides = dict(zip(nodes, graph.vs["type"], strict=True)) if "type" in attributes else {}
        pairs = _oriented(pairs, sides, graph.is_directed())
    return labelled_pairs(pairs) if "name" in attributes else pairs


def labelled_pairs(pairs: Pairs) -> Pairs:
    """Return the pairs with `str(node)` for each node, but 7 for 7.0, as in a table."""
    try:
        labels = _distinct_labels(dict.fromkeys(chain.from_iterable(pairs)))
    except TypeError as error:
        raise InputError(f"an edge has an end that cannot be a node ({error})") from None
    return [(labels[a], labels[b]) for a, b in pairs]


def _distinct_labels(nodes: Iterable[Hashable]) -> dict[Hashable, object]:
    """Return each node's label: an int itself, or else its text. Raise if two nodes share one."""
    owners: dict[str, Hashable] = {}
    for node in nodes:
        if node is None:
            raise InputError("an edge has None for an end")
        whole = isinstance(node, float) and node.is_integer()
        text = f"{node:.0f}" if whole else str(node) or repr(node)
        if (other := owners.setdefault(text, node)) is not node:
            raise InputError(
                f"the nodes {quoted(repr(other))} and {quoted(repr(node))} have one label:"
                " use networkx.convert_node_labels_to_integers"
            )
    return {node: node if type(node) is int else text for text, node in owners.items()}


def _oriented(pairs: Pairs, declared: Mapping[Any, Any], directed: bool) -> Pairs:
    """Return the edges with their ends in the order of a bipartite graph's two sides.

    The sides come from the nodes' attribute, or else from the edges' direction. In an undirected
    graph the order of an edge's ends means nothing, so the nodes are two-coloured.
    """
    sides = {node: declared.get(node) for node in chain.from_iterable(pairs)}
    values = set(sides.values())
    if len(values) == 2 and None not in values and all(sides[a] != sides[b] for a, b in pairs):
        first = min(values, key=str)
    elif directed or {a for a, _ in pairs}.isdisjoint(b for _, b in pairs):
        return pairs
    else:
        sides, first = _two_colouring(pairs), 1
    return [(a, b) if sides[a] == first else (b, a) for a, b in pairs]


def _two_colouring(pairs: Pairs) -> Any:
    import networkx  # type: ignore[import-untyped]  # slow to import

    graph = networkx.Graph()
    graph.add_edges_from(pairs)
    if not networkx.is_bipartite(graph):
        raise InputError(
            "--bipartite needs two sides, but this undirected graph has a cycle of odd length: "
            "leave it out, or give a directed graph, whose sources and destinations are the sides"
        )
    return networkx.bipartite.color(graph)
