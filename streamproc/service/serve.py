"""The `serve` loop: stand for election, lead for a term until something fails, and begin again."""

import logging
import time
from contextlib import ExitStack, closing

from streamproc.engine.jobs import analysis_of, warn_of_further_passes
from streamproc.errors import StreamprocError, UsageError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.election import Election
from streamproc.kafka.past_results import recent_results
from streamproc.service.display import Display
from streamproc.service.endpoints import PageAccess, endpoints
from streamproc.service.follow import following
from streamproc.service.history_store import HistoryStore
from streamproc.service.leader import Leader, Replica
from streamproc.service.lifecycle import Backoff, Heartbeat
from streamproc.service.notify.notifier import Notifier
from streamproc.service.page_feed import page_feed
from streamproc.service.settings import Settings
from streamproc.service.sizing import sized
from streamproc.service.watches import announcing_window, newest_edge_watch

log = logging.getLogger(__name__)

DEFAULT_LISTEN = "127.0.0.1:9464"
_STANDBY_NOTICE_SECONDS = 2.0


def serve(given: Settings, heartbeat: Heartbeat) -> None:
    """Run until the heartbeat is stopped, which raises Interrupted, or the settings prove wrong."""
    settings, ingesting = _divided(given := sized(given))
    source = settings.topic_setting("source")
    output = settings.topic_setting("output", source, f"{source.name}.estimates")
    if str(output) == str(source):
        raise UsageError("output must not be the edge topic itself")
    if ingesting and str(output) == ingesting.source:
        raise UsageError("output must not be the flow topic")
    analysis_of(settings, None)  # refuses settings that cannot work before anything is started
    warn_of_further_passes(settings, [str(settings.source)])
    display = Display(settings)
    metrics, page = display.metrics, display.page
    notifier, access = Notifier(settings, metrics), PageAccess(settings.page, settings.external_url)
    store = HistoryStore(given) if settings.baseline else None
    replica, backoff = Replica(settings, display, heartbeat, store), Backoff(heartbeat)
    listen = settings.listen or DEFAULT_LISTEN
    with ExitStack() as stack:
        stack.enter_context(
            endpoints(listen, metrics, heartbeat, settings.stall_timeout, source, page, access)
        )
        if settings.page is not False:
            stack.enter_context(page_feed(output, settings, page))
        stack.enter_context(newest_edge_watch(source, metrics.newest_edge_age))
        if ingesting:
            stack.enter_context(following(ingesting, heartbeat, metrics))
        if settings.window and not settings.as_of:
            stack.enter_context(announcing_window(source, settings.window))
        while True:
            try:
                Admin(source).identify()  # so that a mistyped source leaves no estimates topic
                _one_term(replica, output, backoff, notifier)
            except UsageError:
                raise
            except StreamprocError as error:
                display.show_failure(error)
                backoff.failed(error)


def _divided(settings: Settings) -> tuple[Settings, Settings | None]:
    """Return the settings for counting and, if `from` is set, those for ingest."""
    if not settings.from_:
        return settings, None
    given = settings.topic_setting("source") if settings.source else None
    flows = settings.topic_setting("from_", given)
    edges = given or settings.topic_setting("to", flows, f"{flows.name}.edges")
    return (
        settings.model_copy(update={"source": str(edges), "exclude_ports": ()}),
        settings.model_copy(update={"source": str(flows), "to": str(edges), "follow": True}),
    )


def _one_term(replica: Replica, output: Topic, backoff: Backoff, notifier: Notifier) -> None:
    """Wait to be elected, and lead. On any failure, leave the group so that another can lead."""
    settings, display, *_ = replica
    admin, metrics = Admin(output), display.metrics
    if admin.ensure(1, {}, settings.replication):
        log.info("created %s", output)
    output_id, _ = admin.identify()
    with closing(Election(output, settings.name, settings.session_timeout)) as election:
        term = _await_term(replica, election)
        log.info("active in the group %s", election.group)
        metrics.active.set(1)
        display.page.update(standby=False)
        try:
            with (
                closing(Leader(replica, election, term)) as leader,
                notifier.running(election, term),
            ):
                leader.lead(f"{election.group}@{output_id}", backoff.succeeded)
        finally:
            metrics.active.set(0)
            metrics.held_partitions.set(0)
            display.show_progress(None)


def _await_term(replica: Replica, election: Election) -> int:
    """Wait until this replica is elected, and return the number of its term.

    A replica that crashed stays in the group until its session ends. So a new process exports the
    last published result for that long, and only then calls itself a standby.
    """
    settings, display, heartbeat, _ = replica
    display.show_past(recent_results(election.output, settings.name))
    notice_at: float | None = time.monotonic() + settings.session_timeout + _STANDBY_NOTICE_SECONDS
    while (term := election.term) is None:
        election.check_access()
        if notice_at and election.joined and time.monotonic() > notice_at:
            log.info("standing by in the group %s", election.group)
            display.metrics.withdraw_result()
            display.page.update(standby=True, problem=None)
            notice_at = None
        heartbeat.sleep_until(time.monotonic() + 0.05)
    return term
