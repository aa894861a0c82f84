"""Graphs written as documents, which are loaded whole."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from tokenize import TokenError
from typing import Any, NoReturn
from xml.parsers import expat

import numpy as np

from streamproc.errors import InputError, printable
from streamproc.formats.records import Fault, Records
from streamproc.formats.values.numbers import are_whole
from streamproc.graph.labels import Labels

_PAJEK_WORD = re.compile(rb'"([^"]*)"|(\S+)')
_PLAIN_LABEL = re.compile(rb"(?!-$|.*:.*:|[\d.]*\.[\d.]*$)[!-~]([ -~]{0,200}[!-~])?")
"""A label that cannot meet another by being trimmed, respelled or taken for a missing value."""
_PAJEK_LISTS, _PAJEK_PAIRS = (b"*edgeslist", b"*arcslist"), (b"*edges", b"*arcs")
_PAJEK_EXTRAS = (b"*partition", b"*vector", b"*permutation", b"*cluster")


def read_graphml(text: bytes) -> Records:
    """Read GraphML or GEXF, whose `edge` elements both have a `source` and a `target`."""
    ends: list[bytes] = []

    def element(name: str, attributes: dict[str, str]) -> None:
        if name.endswith("hyperedge"):
            refuse("has a hyperedge")
        if name == "edge" or name.endswith(":edge"):
            if not {"source", "target"} <= attributes.keys():
                refuse("has an edge without a source or a target")
            ends.extend((attributes["source"].encode(), attributes["target"].encode()))

    def refuse(problem: str) -> NoReturn:
        raise InputError(f"the XML {problem}, in line {parser.CurrentLineNumber}")

    # Text in UTF-16 has been converted already, whatever it declares.
    parser = expat.ParserCreate("utf-8" if _decoded(text)[1] else None)
    parser.StartElementHandler = element
    parser.EntityDeclHandler = lambda *_: refuse("declares an entity, which is not read")
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"the XML is truncated or malformed ({printable(str(error))})") from None
    return _records(ends, {})


def read_gml(text: bytes) -> Records:
    import networkx  # type: ignore[import-untyped]  # slow to import

    # NetworkX refuses a repeated edge, which published files have, unless it reads a multigraph.
    source = re.sub(r"\bmultigraph\s+\d", "", _decoded(text)[0])
    source = re.sub(r"(?m)^[ \t]*graph\s*\[", r"\g<0> multigraph 1 ", source, count=1)
    complaints = (RecursionError, LookupError, AttributeError, TypeError, ValueError)
    try:
        graph: Any = networkx.parse_gml(source, label=None)
    except (networkx.NetworkXError, *complaints) as error:
        detail = printable(str(error))[:200]
        raise InputError(f"the GML is truncated or malformed ({detail})") from None

    def spelled(value: object) -> bytes:
        return str(value).encode(errors="surrogatepass")

    labels = {spelled(node): spelled(label) for node, label in graph.nodes("label", default="")}
    return _records([spelled(end) for edge in graph.edges() for end in edge], labels)


def read_pajek(text: bytes) -> Records:
    """Read Pajek. NetworkX would merge vertices that share a label, and refuse neighbour lists."""
    ends: list[bytes] = []
    labels: dict[bytes, bytes] = {}
    section, vertices, in_extras = b"", 0, False
    for line in re.finditer(rb"[^\r\n]+", text):
        words = [quoted or bare for quoted, bare in _PAJEK_WORD.findall(line[0])]
        problem = None
        if words and re.fullmatch(rb"\d+:", words[0]):  # the number of the edge's relation
            del words[0]
        if not words or words[0].startswith(b"%"):
            continue
        if words[0].startswith(b"*"):
            section = words[0].lower()
            in_extras |= section in _PAJEK_EXTRAS
            again = vertices and (
                section == b"*network" or (section == b"*vertices" and not in_extras)
            )
            if again or section == b"*matrix":
                problem = "only one Pajek network is read, and not as a matrix"
            elif section == b"*vertices" and not in_extras:
                vertices = int(words[1][:18]) if words[1:] and words[1].isdigit() else 0
        elif in_extras:
            continue
        elif section == b"*vertices":
            labels[words[0]] = b"".join(words[1:2])
        elif section in _PAJEK_LISTS or (section in _PAJEK_PAIRS and len(words) > 1):
            nodes = words if section in _PAJEK_LISTS else words[:2]
            if not all(node.isdigit() and int(node[:18]) <= vertices for node in nodes):
                problem = f"an endpoint is not one of the {vertices:,} vertices"
            ends += (end for other in nodes[1:] for end in (nodes[0], other))
        else:
            problem = "the line is not a Pajek edge"
        if problem:
            return replace(Records.join([]), faults=[Fault(line.start(), problem)])
    return _records(ends, labels)


def read_npy(data: bytes) -> Records:
    """Read an array with a row for each edge, or a column as in PyTorch Geometric."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, MemoryError) as error:
        raise InputError(f"the array is truncated or malformed ({printable(str(error))})") from None
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and are_whole(array))
    if array.ndim != 2 or 2 not in array.shape or not whole:
        raise InputError(f"the array holds {array.shape} of {array.dtype}, not pairs of integers")
    array = array.astype(np.uint64 if array.dtype.kind == "u" else np.int64)
    sources, destinations = array.T if array.shape[1] == 2 else array
    return Records(Labels.from_integers(sources), Labels.from_integers(destinations))


def _decoded(text: bytes) -> tuple[str, bool]:
    """Return the text, and whether it was UTF-8. GML's own encoding is Latin-1."""
    try:
        return text.decode(), True
    except UnicodeDecodeError:
        return text.decode("latin-1"), False


def _records(ends: list[bytes], labels: Mapping[bytes, bytes]) -> Records:
    """Name the nodes by their labels if these are plain and distinct, and else by their ids."""
    distinct = len(set(labels.values())) == len(labels) and labels.keys() >= set(ends)
    if distinct and all(map(_PLAIN_LABEL.fullmatch, labels.values())):
        ends = [labels[end] for end in ends]
    return Records(Labels.from_bytes(ends[::2]), Labels.from_bytes(ends[1::2]))
