"""Feeds the page from the estimates topic, so that a link to a finding works on any replica.

It supplies the findings of the days before this process began and, on a standby, the results of
the active replica.
"""

import time
from contextlib import AbstractContextManager, closing

from streamproc.kafka.address import Topic
from streamproc.kafka.past_results import Published, ResultLog
from streamproc.service.lifecycle import Heartbeat, repeating
from streamproc.service.page_state import PageState
from streamproc.service.published import findings_in, result_in
from streamproc.service.settings import Settings

_PAST_OFFSETS = 120_000
"""Three days of results at the default live interval. Each result takes two offsets."""
_POLL_SECONDS = 1.0


def page_feed(output: Topic, settings: Settings, page: PageState) -> AbstractContextManager[None]:
    def follow(heartbeat: Heartbeat) -> None:
        with closing(ResultLog(output.impatient(), settings.name)) as log:
            _follow(log, settings, page, heartbeat)

    return repeating(follow, _POLL_SECONDS)


def _follow(log: ResultLog, settings: Settings, page: PageState, heartbeat: Heartbeat) -> None:
    """Give the page the past findings, and then each newest result while this is a standby."""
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
        if standby and newest and (whole := result_in(newest)):
            page.show_on_standby(whole, newest.time)
            newest = None
        heartbeat.sleep_until(time.monotonic() + _POLL_SECONDS)
