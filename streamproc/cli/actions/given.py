"""The settings and inputs that a command was given."""

from pathlib import Path
from typing import Any

from streamproc.cli.compiling import announce_compiling
from streamproc.errors import UsageError
from streamproc.service.logs import configure_logging
from streamproc.service.settings import Settings, load_settings


def settings_from(config: str | None, **flags: Any) -> Settings:
    """Load a command's settings, and set up logging as they say."""
    for repeatable in flags.keys() & {
        "exclude",
        "only",
        "expected",
        "exclude_ports",
        "notify",
        "alertmanager",
    }:
        flags[repeatable] = ",".join(flags[repeatable]) if flags[repeatable] else None
    if "history_from" in flags:
        flags["history_from"] = flags["history_from"] or None
    settings = load_settings(Path(config) if config else None, flags)
    configure_logging(settings.log_format)
    announce_compiling()
    return settings


def inputs_from(sources: list[str] | None, settings: Settings) -> list[str]:
    """Return the inputs on the command line, or else the `source` setting."""
    if sources:
        return list(sources)
    if settings.source:
        return [settings.source]
    raise UsageError("give a SOURCE: files, a folder, - or kafka://host:port/topic")
