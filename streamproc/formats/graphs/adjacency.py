"""Graphs written as one line of neighbours for each node."""

import re

import numpy as np

from streamproc.errors import InputError, quoted
from streamproc.formats.records import Records
from streamproc.formats.scanning import CR, LF, SPACE
from streamproc.graph.arrays import Ints
from streamproc.graph.labels import Labels

_NO_LABEL = re.compile(
    rb"#[^\r\n]*|%(?<![^\r\n]%)[^\r\n]*|:(?<!::)(?!\S)|->|,|;|\"|\xef\xbb\xbf|\xc2\xa0|\xe2\x80\x8b"
)
_TUPLE = re.compile(rb"\([^()\r\n]*\)")
"""NetworkX writes a node such as `(0, 1)` with its blank."""
_METIS_HEADER = re.compile(
    rb"\s*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+([01]{1,3}))?(?:[ \t]+(\d{1,3}))?[ \t]*(\n|$)"
)


def read_adjlist(text: bytes) -> Records:
    """Read lines of a node and its neighbours, as NetworkX writes them or as `a: b, c`."""
    masked = _TUPLE.sub(lambda found: b"_" * len(found[0]), text)
    words, _, places = _words(_NO_LABEL.sub(lambda found: b" " * len(found[0]), masked))
    words = Labels(np.frombuffer(text, np.uint8), words.starts, words.ends)
    neighbours = np.flatnonzero(places > 0)
    if not len(neighbours) and (joined := re.search(rb"(?m)^\w+([:|/])\w+\1\w+", text)):
        raise InputError(f"only blanks, commas and semicolons split {quoted(joined[0])} into nodes")
    nodes = words.take(neighbours - places[neighbours])
    return Records(nodes, words.take(neighbours), offsets=nodes.starts.copy())


def read_metis(text: bytes) -> Records:
    """Read a graph whose line i lists the neighbours of node i, after any size and weights."""
    text = re.sub(rb"(?m)^[ \t]*%.*\n?", b"", text.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    header = _METIS_HEADER.match(text)
    if header is None:
        raise InputError("the METIS header (nodes, edges and optionally a format) is missing")
    nodes, edges, body = int(header[1]), int(header[2]), text[header.end() :]
    sized, weighted, edge_weights = (digit == "1" for digit in (header[3] or b"").decode().zfill(3))
    if stray := re.search(rb"[^\d\s]\S*", body):
        raise InputError(f"a METIS graph holds only whole numbers, not {quoted(stray[0])}")
    _, lines, places = _words(body)
    numbers = np.fromstring(body, np.int64, sep=" ")[: len(lines)]
    places -= sized + weighted * int(header[4] or 1)
    listed = (places >= 0) & (places % (1 + edge_weights) == 0)
    sources, destinations = lines[listed] + 1, numbers[listed]
    if len(sources) != 2 * edges:
        raise InputError(
            f"the METIS header promises {edges:,} edges, each listed twice, and the file lists"
            f" {len(sources):,} neighbours, so it is truncated or in another format"
        )
    if not np.array_equal(sources, np.sort(destinations)) or sources.max(initial=0) > nodes:
        raise InputError(
            f"a METIS graph has a line for each node from 1 to {nodes:,} and lists each edge from"
            " both ends, and this file does not"
        )
    return Records(Labels.from_integers(sources), Labels.from_integers(destinations))


def _words(text: bytes) -> tuple[Labels, Ints, Ints]:
    """Return the runs of text between blanks, the line of each, and its place in that line."""
    data = np.frombuffer(text, np.uint8)
    bounds = np.flatnonzero(np.diff((data > SPACE) | (data == 0), prepend=False, append=False))
    starts, ends = bounds[::2].copy(), bounds[1::2].copy()
    lines = np.searchsorted(np.flatnonzero((data == LF) | (data == CR)), starts)
    return Labels(data, starts, ends), lines, np.arange(len(lines)) - np.searchsorted(lines, lines)
