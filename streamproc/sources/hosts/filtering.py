"""Leaves out records by their hosts."""

from collections.abc import Generator, Sequence
from contextlib import closing

from streamproc.formats.records import EXCLUDED_PORT
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.contract import Chunk, Source, Split, Wrapper
from streamproc.sources.files import FileSource
from streamproc.sources.hosts.matching import HostSet

EXCLUDED, OUTSIDE_ONLY = "excluded", "outside_only"
"""The reasons for skipping a record."""
FILTERED = (EXCLUDED, OUTSIDE_ONLY, EXCLUDED_PORT)
FILTER_ADVICE = "check --only and --exclude, and any --exclude-ports"


class HostFilter:
    """Keeps the records that have an end in `only`, if that is given, and none in `exclude`."""

    def __init__(self, exclude: Sequence[str], only: Sequence[str]) -> None:
        self._exclude = HostSet(exclude) if exclude else None
        self._only = HostSet(only) if only else None

    def apply(self, batch: EdgeBatch) -> EdgeBatch:
        if self._exclude:
            batch = batch.without(self._exclude.touches(batch), EXCLUDED)
        if self._only:
            batch = batch.without(~self._only.touches(batch), OUTSIDE_ONLY)
        return batch


class FilteredSource(Wrapper):
    """Applies a `HostFilter` to every batch of another source."""

    def __init__(self, inner: Source, hosts: HostFilter) -> None:
        super().__init__(inner)
        self._hosts = hosts

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        with closing(self._inner.read(splits)) as chunks:
            for batch, rest in chunks:
                yield Chunk(self._hosts.apply(batch), rest)


def filtered(source: Source, exclude: Sequence[str], only: Sequence[str]) -> Source:
    """Return the source with the host filters applied. A file source is changed in place."""
    if not (exclude or only):
        return source
    if isinstance(source, FileSource):  # it can filter on its parsing threads
        source.filter = HostFilter(exclude, only).apply
        return source
    return FilteredSource(source, HostFilter(exclude, only))
