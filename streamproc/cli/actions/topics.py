"""The `ingest`, `serve` and `doctor` commands."""

import json
import sys
from dataclasses import asdict
from typing import Any

from streamproc.cli import show
from streamproc.cli.actions.given import inputs_from, settings_from
from streamproc.cli.bar import progress_bar
from streamproc.errors import UsageError
from streamproc.kafka.address import is_topic
from streamproc.kafka.edge_topic.doctor import examine
from streamproc.service import serve as serving
from streamproc.service.follow import follow
from streamproc.service.ingest import ingest_files
from streamproc.service.lifecycle import until_signalled
from streamproc.service.logs import configure_logging


def ingest(sources: list[str] | None, as_json: bool, **flags: Any) -> None:
    """Write files to the edge topic, or with `--follow`, keep it fed from a topic of raw flows."""
    settings = settings_from(**flags)
    inputs = inputs_from(sources, settings)
    if settings.follow:
        if len(inputs) > 1 or not is_topic(inputs[0]):
            raise UsageError("--follow reads one topic of raw flows: kafka://host:port/topic")
        configure_logging(settings.log_format, service=True)
        with until_signalled() as heartbeat:
            follow(settings.model_copy(update={"source": inputs[0]}), heartbeat)
        return
    if any(map(is_topic, inputs)):
        raise UsageError("a topic of raw flows has no end: add --follow")
    with progress_bar() as observer:
        ingested = ingest_files(inputs, settings, observer)
    print(json.dumps(asdict(ingested)) if as_json else show.ingested(ingested, str(settings.to)))


def serve(**flags: Any) -> None:
    settings = settings_from(**flags)
    configure_logging(settings.log_format, service=True)
    with until_signalled() as heartbeat:
        serving.serve(settings, heartbeat)


def doctor(as_json: bool, **flags: Any) -> None:
    """Print the edge topic's problems, and exit with status 1 if there are any."""
    settings = settings_from(**flags)
    topic = settings.topic_setting("source")
    problems = examine(
        topic,
        settings.lag_guard,
        window=settings.window,
        as_of=settings.as_of,
        max_clock_skew=settings.max_clock_skew,
        replication=settings.replication,
    )
    as_fields = [problem._asdict() for problem in problems]
    print(json.dumps(as_fields) if as_json else show.problems(problems, str(topic)))
    if problems:
        sys.exit(1)
