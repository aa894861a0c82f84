"""Rewords the engine's errors, warnings and log records for a Python caller.

The engine's messages name flags, such as `--as-of`. Here they become keywords, such as `as_of=`.
"""

import logging
import re
import shlex
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from streamproc.engine.options import Options
from streamproc.errors import StreamprocError, StreamprocWarning
from streamproc.formats.presets import NAMES

_VALUES = {
    "columns": r"'[^']*'|[^\s,]+(?:,[^\s,]*[^\s,):])+",
    "encoding": r"utf-[\w-]+",
    "format": "|".join(NAMES),
    "method": "guided|paper|exact",
    "passes": r"\d",
    "time-format": "day-first|month-first",
}
"""For each flag that messages give with a value, what such a value looks like."""
_SWITCHES = {"bipartite", "header", "spool"}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
"""The user's own text, which stays as it is. So does a command between backticks."""
_WITH_VALUE = "|".join(rf"{flag} (?:{value})(?![\w-])" for flag, value in _VALUES.items())
_FLAG = re.compile(rf"{_QUOTED}|`[^`]*`|(?<![^\s(])--({_WITH_VALUE}|[a-z-]+:?)")


def as_keywords(message: str) -> str:
    """Return the message with keywords for flags, unless it advises on the `ingest` command."""
    if re.search(r"(?<![^\s`])ingest(?![^\s`',])", re.sub(_QUOTED, "", message)):
        return message
    return _FLAG.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    flag, _, value = (match[1] or "").partition(" ")
    name = flag.removeprefix("no-").removesuffix(":").replace("-", "_")
    if name not in (*Options.model_fields, "every"):
        return match[0]
    if name in _SWITCHES:
        return f"{name}={not flag.startswith('no-')}" + ":" * flag.endswith(":")
    if flag.endswith(":"):
        return f"{name}:"
    if value.startswith("'"):
        (value,) = shlex.split(value)
    return f"{name}={value}" if value.isdecimal() or not value else f"{name}={value!r}"


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Reword the errors that the block raises, and the records that this thread logs in it."""
    thread = threading.get_ident()

    def reword(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            record.msg, record.args = as_keywords(record.getMessage()), ()
        return True

    names = [name for name in list(logging.root.manager.loggerDict) if name[:11] == "streamproc."]
    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.addFilter(reword)
    try:
        yield
    except StreamprocError as error:
        error.args = tuple(as_keywords(a) if isinstance(a, str) else a for a in error.args)
        raise
    finally:
        for logger in loggers:
            logger.removeFilter(reword)


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Issue each message as a warning at the user's line, `depth` calls above the caller."""
    for message in messages:
        warnings.warn(message, StreamprocWarning, stacklevel=2 + depth)
