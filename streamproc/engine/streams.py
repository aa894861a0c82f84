"""Opens the input that the user names, as a source and its window."""

import os
from typing import Any, NamedTuple

from streamproc.clock import now_ms
from streamproc.engine.options import Options
from streamproc.engine.units import epoch_ms
from streamproc.engine.window import Window
from streamproc.errors import UsageError
from streamproc.kafka.address import is_topic
from streamproc.sources.contract import Source
from streamproc.sources.files import FileSource
from streamproc.sources.hosts.filtering import filtered
from streamproc.sources.objects import source_of
from streamproc.sources.spool.source import SpooledSource
from streamproc.sources.topic import TopicSource


class Stream(NamedTuple):
    source: Source
    window: Window | None

    @property
    def topic(self) -> TopicSource:
        """The topic behind the source. The caller must know that there is one."""
        assert isinstance(self.source.origin, TopicSource)
        return self.source.origin

    def discard_spool(self) -> None:
        if isinstance(self.source, SpooledSource):
            self.source.discard()

    def close(self) -> None:
        self.source.close()


def open_stream(
    edges: Any,
    options: Options,
    *,
    once: bool = False,
    spool: bool = False,
    look_back_to: int | None = None,
) -> Stream:
    """Open a kafka:// URL, one or more paths, or edges that a program holds.

    `once` promises that the method makes a single pass. `spool` promises that it needs labels
    only for looking them up, so later passes can do without.

    A topic is read from about the window's start. `look_back_to`, in epoch milliseconds, asks for
    older records too: all that are at least that new, so 0 means the whole topic. It is 0 by
    default if the options ask for a baseline.
    """
    length = None if options.window is None else round(1000 * options.window)
    end = None if options.as_of is None else epoch_ms(options.as_of)
    window = None if length is None and end is None else Window(length, end)
    names = named_inputs(edges)
    spool = spool and not options.scheduler
    source: Source
    if not names:
        source = rows = source_of(edges, options.reading(times=bool(window)))
        spool = spool and options.spool is not False and rows.worth_spooling
    elif not is_topic(names[0]):
        once = once and not (window and window.end is None)
        spool = spool and options.spool is not False
        # The spool stands in for a pipe's later passes, but a checkpoint needs its bytes' digest.
        read_once = once or (spool and not options.checkpoint_dir)
        timed = bool(window)
        source = FileSource(names, options.reading(times=timed), once=read_once, timed=timed)
    else:
        if options.exclude_ports:
            raise UsageError(
                "an edge topic has no ports: give --exclude-ports to `ingest` or `serve --from`"
            )
        if window:
            until = now_ms() if end is None else end
            window = Window(length, until, open_ended=end is None, last_record_wins=True)
        source = TopicSource(
            options.topic(names[0]),
            bipartite=options.bipartite,
            times=bool(window),
            since=window.start if window else None,
            window=options.window,
            look_back_to=0 if look_back_to is None and options.baseline else look_back_to,
            skew_ms=round(1000 * options.max_clock_skew),
        )
        spool = spool and bool(options.spool)
    source = filtered(source, options.exclude, options.only)
    if spool and not once:
        swept = bool(options.baseline) and not isinstance(source.origin, TopicSource)
        source = SpooledSource(source, labels=options.needs_labels, timeline=swept)
    return Stream(source, window)


def named_inputs(edges: Any) -> list[str]:
    """Return the paths or the URL that `edges` names, or none if it holds the edges themselves."""
    items = edges if isinstance(edges, list | tuple) else [edges]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    names = [os.fspath(item) for item in items]
    if len(names) > 1 and any(map(is_topic, names)):
        raise UsageError("a topic cannot be read together with other sources")
    return names
