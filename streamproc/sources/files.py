"""Files, folders of rotated logs and standard input as one replayable stream."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import groupby
from typing import Any

from streamproc.errors import InputError
from streamproc.formats.options import ReadOptions
from streamproc.formats.records import NO_ADDRESS, Layout, NoEdgesError, Records, no_ports, no_times
from streamproc.graph.batch import EdgeBatch
from streamproc.sources.archives import is_archive, members_of
from streamproc.sources.blocks import ParseContext
from streamproc.sources.companions import compare, named_as_attributes, named_as_companion
from streamproc.sources.contract import Chunk, Plan, Source, Split
from streamproc.sources.inputs import File, Pipe, find_inputs
from streamproc.sources.parts import MalformedError, Part, StreamPart, open_part

log = logging.getLogger(__name__)

_NEWER_OPTIONS = ("time_format", "exclude_ports")
"""These are in a plan only when set, so that checkpoints from before them still match."""
_NAMED_FILES = 20
_LISTED_FILES, _RUNS = 200, 8
"""Among more files than this, a split is a run of them, and each worker gets so many runs.
Every batch carries the splits that are left, so one for each file would cost their square."""
_WHOLE_FILES = -1
"""The `part` of such a split. Its start and end count files."""
_WARNING_END = 30
"""So many characters at the end of a warning, its advice, tell its kind."""


class FileSource(Source):
    """The files that exist when it is made, each recognised on its own.

    A pipe is copied to a temporary file, unless `once` promises a single pass, one process reads
    it, and it is no archive. Without `verify`, no file is read through to check the number of
    edges that it promises. With `timed`, a file whose edges have no times is refused by name.
    """

    def __init__(
        self,
        paths: Sequence[str | os.PathLike[str]],
        options: ReadOptions,
        *,
        once: bool = False,
        verify: bool = True,
        timed: bool = False,
    ) -> None:
        options.check()
        self._options, self._timed = options, timed
        self._held: list[File | Pipe] = []
        """All that must be closed, which includes archives and the files left out."""
        self.parts: list[Part] = []
        self.left_out: dict[str, str] = {}
        """The files that hold no edges, each with the reason."""
        self._probed = False
        self._processes = 1
        self.filter: Callable[[EdgeBatch], EdgeBatch] | None = None
        self._told: dict[str, str] = {}
        """The first warning of each kind that reading the records gave, by its last words."""
        self._growing: set[str] = set()
        self.warnings: list[str] = []
        """What was left out, and what may have been meant otherwise."""
        try:
            self._held.extend(find_inputs(paths))
            self._recognise(
                [f for found in list(self._held) for f in self._files(found, once)], verify
            )
            self.bipartite = options.bipartite or self._declared_bipartite()
        except BaseException:
            self.close()
            raise
        self._announce()

    def plan(self) -> Plan:
        options = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self._options).items()
            if value or name not in _NEWER_OPTIONS
        }
        return {"files": [found.identity() for found in self._inputs], "options": options}

    def begin_pass(self, workers: int) -> list[Split]:
        self._processes = workers
        for part in self.parts:
            if workers > 1 and isinstance(part.input, Pipe):  # another process cannot read it
                part.input = self._spooled(part.input)
        self.end_pass()
        total = max(sum(found.size for found in self._inputs), 1)
        # Cutting every large file into one piece a worker lets any fair deal balance.
        large = [workers > 1 and 4 * workers * found.size > total for found in self._inputs]
        splits = []
        for cut, indexes in groupby(range(len(large)), large.__getitem__):
            run = list(indexes)
            if cut or len(self.parts) <= _LISTED_FILES:
                splits += [split for i in run for split in self._splits(i, workers if cut else 1)]
            else:
                step = len(self.parts) // (_RUNS * workers) + 1
                for some in (run[at : at + step] for at in range(0, len(run), step)):
                    size = sum(self.parts[i].input.size for i in some)
                    splits.append(Split(_WHOLE_FILES, some[0], some[-1] + 1, size))
        if not self._probed and not self._piped:
            self._probe(splits)
            self._probed = True
        return splits

    def read(self, splits: Sequence[Split]) -> Generator[Chunk, None, None]:
        flows, skipped, ported = 0, Counter[str](), False
        for records, (batch, rest) in self._records(splits):
            flows, skipped = flows + len(records), skipped + records.skipped
            ported = ported or self._has_wanted_ports(records)
            if not rest and self._piped and not (flows and ported):
                self._report_lack(flows, skipped)
            yield Chunk(batch, rest)

    def end_pass(self) -> None:
        for found in self._inputs:
            found.check()
            if found.name not in self._growing and found.has_grown():
                self._growing.add(found.name)
                log.info("%s is growing: its first %s bytes count", found.name, f"{found.size:,}")

    def close(self) -> None:
        for found in self._held:
            found.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": []}  # a copy closes nothing, and a pipe cannot be pickled

    def _spooled(self, pipe: Pipe) -> File:
        self._held.append(spool := pipe.spooled())
        return spool

    def _files(self, found: File | Pipe, once: bool) -> Sequence[File | Pipe]:
        """Return the input itself, or the members of an archive."""
        with _blaming(found):
            packed = is_archive(found)
        if isinstance(found, Pipe) and (packed or not once):
            found = self._spooled(found)
        if not (packed and isinstance(found, File)):
            return [found]
        with _blaming(found):
            self._held += (members := members_of(found))
        return members

    def _recognise(self, inputs: Sequence[File | Pipe], verify: bool) -> None:
        """Open each input, leaving out those that hold no edges, unless there are no others."""
        names = {found.name for found in inputs}
        companions = {name: why for name in names if (why := named_as_companion(name, names))}
        self.left_out = companions if len(companions) < len(names) else {}
        suspects = named_as_attributes(names - self.left_out.keys())
        refusals, layouts = [], dict[Layout, Layout]()
        for found in (found for found in inputs if found.name not in self.left_out):
            try:
                with _blaming(found):
                    part = open_part(found, self._options, verify=verify)
            except InputError as error:
                if not isinstance(error, NoEdgesError) and found.name not in suspects:
                    raise
                refusals.append(error.with_traceback(None))
                self.left_out[found.name] = str(error).removeprefix(f"{found.name}: ")
                continue
            if isinstance(part, StreamPart):  # the thousands of logs in a bucket share a reader
                part.layout = layouts.setdefault(part.layout, part.layout)
            self.parts.append(part)
            self._held.append(part.input)
        if refusals and not (self._piped or any(found.size for found in self._inputs)):
            raise refusals[0]
        self._compare_parts()

    def _compare_parts(self) -> None:
        """Leave out, or warn of, a table that is unlike the other files."""
        filled = [part for part in self.parts if part.input.size]
        left_out, doubted = compare({p.input.name: p.choice and p.choice.contents for p in filled})
        self.parts = [part for part in self.parts if part.input.name not in left_out]
        self.left_out = dict(sorted((self.left_out | left_out).items()))
        if names := list(self.left_out):
            more = f" and {len(names) - _NAMED_FILES:,} more" if len(names) > _NAMED_FILES else ""
            shown = ", ".join(names[:_NAMED_FILES])
            self.warnings.append(f"left out, as they hold no edges: {shown}{more}")
        for why, files in _grouped((why, name) for name, why in doubted.items()).items():
            self.warnings.append(
                f"{files}: read as part of the same graph as the other files, though {why}:"
                " if it holds something else, name only the files of edges"
            )

    @property
    def _inputs(self) -> list[File | Pipe]:
        return [part.input for part in self.parts]

    @property
    def _piped(self) -> bool:
        return any(isinstance(found, Pipe) for found in self._inputs)

    def _records(self, splits: Sequence[Split]) -> Iterator[tuple[Records, Chunk]]:
        if not splits:
            yield (nothing := Records.join([])), Chunk(self._edges_of(nothing), [])
        context = ParseContext(self._edges_of, self._processes)
        for split, later in self._one_by_one(splits):
            part = self.parts[split.part]
            with _blaming(part.input):
                for records, batch, left in part.read(split, context):
                    part.input.check()
                    self.note(part, records.warnings)
                    if self._options.exclude_ports and len(records) and records.ports is None:
                        raise no_ports(part.description)
                    if self._timed and len(batch) and batch.time is None:
                        raise no_times()
                    yield records, Chunk(batch, later if left is None else [left, *later])

    def _splits(self, index: int, pieces: int) -> list[Split]:
        with _blaming(self.parts[index].input):
            return self.parts[index].splits(index, pieces)

    def _one_by_one(self, splits: Sequence[Split]) -> Iterator[tuple[Split, list[Split]]]:
        """Yield each stretch of a single file, with the splits that are left after it."""
        for i, split in enumerate(splits):
            later, left = list(splits[i + 1 :]), split.left
            if split.part != _WHOLE_FILES:
                yield split, later
                continue
            assert split.end is not None
            for index in range(split.start, split.end):
                left -= self.parts[index].input.size
                others = [split._replace(start=index + 1, left=left)] * (index + 1 < split.end)
                # A file without records has no split, and yet its turn must move the position on.
                for whole in self._splits(index, 1) or [Split(index, 0, 0, 0)]:
                    yield whole, others + later

    def note(self, part: Part, warnings: list[str]) -> None:
        """Keep the first warning of each kind that reading the records gives."""
        self.take_report(0, {w[-_WARNING_END:]: f"{part.input.name}: {w}" for w in warnings[::-1]})

    def report(self) -> dict[str, str]:
        return self._told

    def take_report(self, number: int, report: dict[str, str]) -> None:
        self.warnings += [warning for kind, warning in report.items() if kind not in self._told]
        self._told = report | self._told

    def _edges_of(self, records: Records) -> EdgeBatch:
        batch = records.batch(self.bipartite)
        return self.filter(batch) if self.filter else batch

    def _probe(self, splits: Sequence[Split]) -> None:
        """Read until an edge turns up, with a port if ports are filtered. Report it if none does.

        A worker sees only its own splits, so it could not tell.
        """
        flows, skipped = 0, Counter[str]()
        for records, _ in self._records(splits):
            if len(records) and self._has_wanted_ports(records):
                return
            flows, skipped = flows + len(records), skipped + records.skipped
        self._report_lack(flows, skipped)

    def _has_wanted_ports(self, records: Records) -> bool:
        ports = records.ports
        return not self._options.exclude_ports or (ports is not None and bool(ports.any()))

    def _report_lack(self, flows: int, skipped: Counter[str]) -> None:
        """Raise if the records lack ports or endpoints. Only warn if there are no records."""
        name = _and_others([found.name for found in self._inputs])
        if flows:
            raise InputError(f"{name}: {no_ports(self.parts[0].description)}")
        if skipped[NO_ADDRESS]:
            raise InputError(
                f"{name}: none of the {skipped[NO_ADDRESS]:,} records has both endpoints when read"
                f" as {self.parts[0].description}; name them with --columns"
            )
        self.warnings.append(f"{name}: there are no records, so the graph is empty")

    def _declared_bipartite(self) -> bool:
        sides = {part.bipartite: part.input.name for part in self.parts if part.input.size}
        if len(sides) > 1:
            raise InputError(
                f"{sides[True]} is bipartite and {sides[False]} is not:"
                " give --bipartite to read them all that way"
            )
        return any(part.bipartite for part in self.parts)

    def _announce(self) -> None:
        sides = ", bipartite" if self.bipartite else ""
        for layout, files in _grouped((p.description, p.input.name) for p in self.parts).items():
            log.info("Reading %s as %s%s", files, layout, sides)
        doubts = _grouped((text, p.input.name) for p in self.parts for text in p.warnings)
        self.warnings += [f"{files}: {text}" for text, files in doubts.items()]


def _grouped(statements: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return each distinct statement with the files that it is about, from (statement, file)."""
    files = defaultdict(list)
    for statement, name in statements:
        files[statement].append(name)
    return {statement: _and_others(names) for statement, names in files.items()}


def _and_others(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"


@contextmanager
def _blaming(found: File | Pipe) -> Iterator[None]:
    """Name the file in an error, unless the cause is that it has changed."""
    try:
        yield
    except InputError as error:
        found.check()
        joint = "," if isinstance(error, MalformedError) else ":"
        kind = NoEdgesError if isinstance(error, NoEdgesError) else InputError
        raise kind(f"{found.name}{joint} {error}") from None
    except OSError as error:
        found.check()
        raise InputError(f"cannot read {found.name}: {error.strerror or error}") from None
