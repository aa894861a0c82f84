"""Tells the user when a run is slow because numba is compiling."""

import logging
from typing import Any

from numba.core import event

log = logging.getLogger(__name__)


class _Notice(event.Listener):  # type: ignore[misc]
    """Logs one message at the first compilation in this process."""

    given = False

    def on_start(self, _: Any) -> None:
        if not _Notice.given:
            _Notice.given = True
            log.info("Compiling the kernels that this run needs. Later runs load them from a cache")

    def on_end(self, _: Any) -> None:
        """Do nothing: the run's own progress shows that compiling has ended."""


def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
