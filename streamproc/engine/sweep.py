"""Builds a history from logs, one window after another, as `serve` would have at the time.

A window's *baseline* is the span of time just before it, and an edge not seen then is new. The
*history* holds the baseline's edges and hosts, as *keys* in a Bloom filter for each *slice* of
time, and how busy each host was in past windows. The *timeline* gives the logs' records by span of
time.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, takewhile

import numpy as np

from streamproc.engine.execution.progress import Observer
from streamproc.engine.execution.shards import batches, whole_pass
from streamproc.engine.options import Options
from streamproc.engine.window import UNTIMED, NewestTime, Window
from streamproc.graph.arrays import Ids
from streamproc.graph.batch import EdgeBatch
from streamproc.methods.changes.baseline.known import keys_of
from streamproc.methods.changes.baseline.slices import SETTLED, Horizon
from streamproc.methods.changes.findings.past import MAX_WINDOWS, RECENT_WINDOWS
from streamproc.methods.changes.history import History
from streamproc.methods.changes.history_pass import Baseline
from streamproc.methods.changes.method import FindChanges
from streamproc.sources.contract import Source
from streamproc.sources.spool.file import NoRoomError
from streamproc.sources.spool.source import SpooledSource
from streamproc.sources.spool.timeline import Timeline

log = logging.getLogger(__name__)


def horizon_of(options: Options) -> Horizon:
    """Return the options' window and baseline in milliseconds, with the filters' capacity."""
    assert options.window
    assert options.baseline
    window, baseline = (max(round(1000 * n), 1) for n in (options.window, options.baseline))
    return Horizon(window, baseline, options.baseline_edges)


class TimedRecords:
    """Yields a source's records that have a time, notes the newest, and counts the untimed."""

    def __init__(self, source: Source, observer: Observer | None) -> None:
        self.newest, self.untimed = NewestTime(), 0
        self._source, self._observer = source, observer

    def __iter__(self) -> Iterator[EdgeBatch]:
        source = self._source
        records = batches(source, whole_pass(source), self._observer)
        for batch in map(Window(None, None).apply, records):
            self.newest.add(batch)
            self.untimed += batch.skipped.get(UNTIMED, 0)
            yield batch
        source.end_pass()


class Sweep:
    """Advances a history through a timeline of records, with the baseline's bounds kept exact."""

    def __init__(self, timeline: Timeline, history: History, options: Options) -> None:
        self._timeline, self._history, self._options = timeline, history, options
        self._read_until = 0
        self._oldest_slice: int | None = None
        self._expiring: list[tuple[int, Ids]] = []
        """The keys that only the oldest slice holds, by the last baseline start that has them."""

    def through(
        self, ends: Sequence[int], tick: Callable[[], None] = lambda: None
    ) -> Iterator[int]:
        """Yield each of the rising window ends once the history holds all before that window.

        The windows before and between them are scored on the way, and added to the hosts' past.
        """
        window, baseline = self._history.horizon.window, self._history.horizon.baseline
        steps, wanted = list(self._with_earlier_windows(ends)), set(ends)
        bounds = np.array(steps) - window - baseline
        for number, end in enumerate(steps):
            if end in wanted or self._timeline.may_have(end - window, end):
                self._advance(end - window, bounds[number:])
                if end in wanted:
                    yield end
                elif self._history.known.seconds:  # with no baseline, all is new and nothing learnt
                    self._record(end)
            tick()

    def take_all(self, end: int, tick: Callable[[], None]) -> None:
        """Add every record up to `end` to the history, for a service to go on from."""
        history, start = self._history, end - self._history.horizon.window
        self._record(next(self.through([end], tick)))
        for batch in self._timeline.batches(start, end):
            assert batch.time is not None
            history.slices.look_back(batch, start)
            history.coverage.add_times(batch.time)

    def _with_earlier_windows(self, ends: Sequence[int]) -> Iterator[int]:
        """Yield the window ends, each after the ends of the whole windows that lead up to it.

        These leave no gap after the end before, and go back about two baselines at most. The hosts'
        past covers one, and its oldest window needs a baseline of its own before it, to tell which
        of its edges were new.
        """
        window, baseline = self._history.horizon.window, self._history.horizon.baseline
        most = 2 * min(baseline // window, MAX_WINDOWS) + RECENT_WINDOWS + 1
        for before, end in pairwise([(self._timeline.oldest or 0) - window, *ends]):
            earlier = min((end - before - 1) // window, most)
            yield from range(end - max(earlier, 0) * window, end + 1, window)

    def _advance(self, start: int, bounds: Iterable[int]) -> None:
        """Move the history to the window that begins at `start`, adding the records before it."""
        history = self._history
        history.begin_step(start)
        unread = max(self._read_until, start - history.coverage.reach)
        for batch in self._timeline.batches(unread, start - 1):
            history.add_earlier(batch, start)
        self._read_until = start
        self._trim(start - history.horizon.baseline, bounds)
        history.end_step(start)

    def _record(self, end: int) -> None:
        """Score the hosts of the window that ends at `end`, and add it to the hosts' past."""
        history, options, records = self._history, self._options, 0
        method = FindChanges(options.edge_limit, options.seed, Baseline(history), counts=False)
        while collector := method.collector():
            for batch in self._timeline.batches(end - history.horizon.window, end):
                collector.add(EdgeBatch(batch.u, batch.v))  # a sample would store the times
                records += len(batch)
            method.finish_pass(collector)
        if assessment := method.answer().assessment:
            history.conclude(assessment, empty=not records)

    def _trim(self, begin: int, bounds: Iterable[int]) -> None:
        """Make the oldest slice forget the keys last seen before `begin`, the baseline's start.

        A Bloom filter cannot delete, so it is cleared and filled again. `bounds` are the
        baseline's starts in this step and later ones. The slice's records are read once, and
        their keys grouped by those bounds in `_expiring`, from which later steps refill it.
        """
        slices, end = self._history.slices, self._history.horizon.settled_end(begin)
        oldest = slices.filters[SETTLED].get(end)
        if not oldest or begin <= (self._timeline.oldest or 0):
            return
        if end != self._oldest_slice:
            self._oldest_slice, self._expiring = end, []
            oldest.clear()
            cuts = [*takewhile(lambda bound: bound < end, map(int, bounds)), end]
            # From the newest records back, so that each key is filed under its last-seen time.
            for first, stop in reversed(list(pairwise(cuts))):
                for batch in self._timeline.batches(first, stop - 1):
                    keys = keys_of(batch.u, batch.v)
                    if len(keys := keys[~slices.settled().contains(keys)]):
                        oldest.add(keys)
                        self._expiring.append((first, keys))
        elif self._expiring and self._expiring[-1][0] < begin:
            self._expiring = [entry for entry in self._expiring if entry[0] >= begin]
            oldest.clear()
            if self._expiring:
                oldest.add(np.concatenate([keys for _, keys in self._expiring]))


def sweep_to_window(
    source: Source, history: History, end: int | None, options: Options, observer: Observer | None
) -> int:
    """Advance the history to the window that ends at `end`, and return that end.

    If `end` is None, the window ends with the logs. Without disk space for a timeline, only the
    edges are learnt, and there are no findings.
    """
    spool = source
    if not isinstance(spool, SpooledSource):
        spool = SpooledSource(source, labels=False, timeline=True)
    try:
        for _ in (records := TimedRecords(spool, observer)):
            pass
        end = records.newest.time if end is None else end
        return next(Sweep(spool.timeline(), history, options).through([end]))
    except NoRoomError:
        log.warning("without a spool there are no findings")
    finally:
        if spool is not source:
            spool.discard()
    assert end is not None
    for batch in TimedRecords(source, observer):
        history.add_earlier(batch, end - history.horizon.window)
    history.restart_warm_up()
    history.end_step(end - history.horizon.window)
    return end
