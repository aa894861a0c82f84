"""`inspect`."""

import logging
import shlex
import sys
from typing import Any

from streamproc.cli.actions.given import inputs_from, settings_from
from streamproc.engine.inspection import Inspection, Reading, inspect_files, inspect_topic
from streamproc.errors import UsageError, printable
from streamproc.kafka.address import is_topic

_LEFT_OUT_SHOWN = 20
"""`--json` has them all."""

Row = tuple[str, str]


def inspect(sources: list[str] | None, as_json: bool, **flags: Any) -> None:
    settings = settings_from(**flags)
    logging.getLogger("streamproc").setLevel(logging.WARNING)  # the log would say it all again
    inputs = sources or ([settings.from_] if settings.from_ else inputs_from(sources, settings))
    options = settings.reading(times=True)
    if not any(map(is_topic, inputs)):
        found = inspect_files(inputs, options)
    elif len(inputs) == 1:
        found = inspect_topic(settings.topic(inputs[0]), options)
    else:
        raise UsageError("inspect takes files, or one topic of raw flows")
    print(found.to_json() if as_json else as_text(found))
    if found.errors:
        sys.exit(1)


def as_text(found: Inspection) -> str:
    left_out = [f"{name}: {why}" for name, why in found.left_out.items()]
    if len(left_out) > _LEFT_OUT_SHOWN:
        left_out[_LEFT_OUT_SHOWN:] = [f"and {len(left_out) - _LEFT_OUT_SHOWN:,} more"]
    notes = [
        *_list("left out", left_out),
        *(("warning", text) for text in found.warnings),
        *(("error", text) for text in found.errors),
    ]
    sections = filter(None, [*map(_rows, found.readings), notes])
    return "\n\n".join(
        "\n".join(f"{label:<11}{printable(text)}" for label, text in rows) for rows in sections
    )


def _rows(reading: Reading) -> list[Row]:
    first, *others = reading.inputs
    skipped = "".join(f", {count:,} skipped as {why}" for why, count in reading.skipped.items())
    edges = [f"{a} -> {b}  {time or ''}".rstrip() for a, b, time in reading.edges]
    timed = any(edge.time for edge in reading.edges)
    endpoints = " -> ".join(map(_column, reading.endpoints or ()))
    time = _column(reading.time) if reading.time else "from the format" if timed else "none"
    rows = [
        ("input", f"{first} and {len(others):,} more" if others else first),
        ("format", reading.format + ", bipartite" * reading.bipartite),
        ("endpoints", _with_reason(endpoints or "from the format", reading.endpoints_why)),
        ("runner-up", reading.runner_up or ("none" if endpoints else "")),
        ("time", _with_reason(time, reading.time_why)),
        ("sample", f"{reading.records:,} records{skipped}"),
        *_list("edges", edges),
        ("flags", shlex.join(reading.flags)),
    ]
    return [(label, text) for label, text in rows if text]


def _column(name: str) -> str:
    return f"column {name}" if name.isdecimal() else name


def _with_reason(text: str, why: str | None) -> str:
    return f"{text} ({why})" if why else text


def _list(label: str, items: list[str]) -> list[Row]:
    return [("" if i else label, item) for i, item in enumerate(items)]
