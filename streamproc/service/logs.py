"""Log lines on standard error, as text or as JSON with the run's id."""

import json
import logging
import sys

from streamproc.engine.execution.progress import current_run
from streamproc.engine.units import iso_time
from streamproc.errors import printable


class _StandardError(logging.Handler):
    """A handler that looks up `sys.stderr` for each line, as a progress bar may replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


class _Text(logging.Formatter):
    def __init__(self, *, stamped: bool) -> None:
        super().__init__()
        self._stamped = stamped

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        run = f"[{run_id[:8]}] " if (run_id := current_run.get()) else ""
        stamp = f"{iso_time(round(1000 * record.created))} {run}" if self._stamped else ""
        return f"{stamp}{level}{printable(record.getMessage())}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso_time(round(1000 * record.created)),
            "level": record.levelname.lower(),
            "run_id": current_run.get(),
            "message": record.getMessage(),
        }
        return json.dumps(line | getattr(record, "fields", {}))


def configure_logging(log_format: str | None, *, service: bool = False) -> None:
    """Send the log to standard error. A service that is not on a terminal defaults to JSON."""
    as_json = log_format == "json" or (not log_format and service and not sys.stderr.isatty())
    handler = _StandardError()
    handler.setFormatter(_Json() if as_json else _Text(stamped=service))
    logger = logging.getLogger("streamproc")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    logging.getLogger("streamproc.librdkafka").setLevel(logging.DEBUG)


def log_failure(message: str) -> None:
    """Log why a command failed, even if its logging has not been set up yet."""
    logger = logging.getLogger("streamproc")
    if not logger.handlers:
        configure_logging("text")
    logger.error("%s", message)
