"""Feeds the page from the estimates topic, so that a link to a finding works on any replica.

It supplies the findings of the days before this process began and, on a standby, the results of
the active replica.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from streamproc.engine.execution.progress import Interrupted
from streamproc.engine.result import Result
from streamproc.errors import InputError, StreamprocError
from streamproc.kafka.address import Topic
from streamproc.kafka.past_results import Published, ResultLog
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.page_state import PageState
from streamproc.service.published import findings_in
from streamproc.service.settings import Settings

_PAST_OFFSETS = 120_000
"""Three days of results at the default live interval. Each result takes two offsets."""
_POLL_SECONDS = 1.0


@contextmanager
def page_feed(output: Topic, settings: Settings, page: PageState) -> Iterator[None]:
    heartbeat = Heartbeat()

    def keep_following() -> None:
        with suppress(Interrupted):
            while True:
                # The main loop uses the same topic, and reports what is wrong with it.
                with suppress(StreamprocError), closing(ResultLog(output, settings.name)) as log:
                    _follow(log, settings, page, heartbeat)
                heartbeat.sleep_until(time.monotonic() + _POLL_SECONDS)

    thread = threading.Thread(target=keep_following, daemon=True)
    thread.start()
    try:
        yield
    finally:
        heartbeat.stop()
        thread.join(_POLL_SECONDS)


def _follow(log: ResultLog, settings: Settings, page: PageState, heartbeat: Heartbeat) -> None:
    position = max(log.start(), log.end() - (_PAST_OFFSETS if settings.baseline else 0))
    newest: Published | None = None
    caught_up = False
    while True:
        standby = page.status.standby
        if standby or not caught_up:
            end = log.end()
            for published in log.read(position, end):
                heartbeat.beat()
                newest = published
                if (result := findings_in(published.value)) and result.findings:
                    page.add_past_findings(result.findings, result.as_of.timestamp())
            position, caught_up = end, True
        if newest and standby:
            with suppress(InputError):  # a result of a later release
                page.show_on_standby(Result.from_json(newest.value), newest.time)
            newest = None
        heartbeat.sleep_until(time.monotonic() + _POLL_SECONDS)
