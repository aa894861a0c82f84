"""The reader of graph tools' files, which has a function for each format."""

from codecs import BOM_UTF8
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamproc.formats.graphs.adjacency import read_adjlist, read_metis
from streamproc.formats.graphs.documents import read_gml, read_graphml, read_npy, read_pajek
from streamproc.formats.recognition.doubts import unordered_sides
from streamproc.formats.records import BATCH_ROWS, Reader, Records
from streamproc.formats.scanning import whole_lines
from streamproc.formats.validation import Rules, validate

_FUNCTIONS: dict[str, Callable[[bytes], Records]] = {
    "adjlist": read_adjlist,
    "metis": read_metis,
    "pajek": read_pajek,
    "gml": read_gml,
    "graphml": read_graphml,
    "npy": read_npy,
}


@dataclass(frozen=True)
class GraphReader(Reader):
    description: str
    """The format's name."""
    bipartite: bool

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        size = len(data) if final else whole_lines(data)
        text = data[:size].removeprefix(BOM_UTF8)
        raw = _FUNCTIONS[self.description](text)
        offsets = raw.offsets + size - len(text) if len(raw.offsets) else np.zeros(len(raw), int)
        if self.bipartite and self.description != "npy":
            rows = range(min(len(raw), BATCH_ROWS))
            raw.warnings.extend(
                unordered_sides([(raw.sources[i], raw.destinations[i]) for i in rows])
            )
        return validate(raw, offsets, Rules(lenient=False), plain=False), size
