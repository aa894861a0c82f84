"""Settles the budget of `serve`, and checks it against the container's memory limit."""

import logging
from dataclasses import replace

from streamproc.engine.footprint import budget_within, container_limit, footprint, spell_bytes
from streamproc.service.settings import Settings

log = logging.getLogger(__name__)


def sized(settings: Settings) -> Settings:
    """Return the settings with `memory` turned into a budget, and warn if that may not fit."""
    cache_edges = settings.cache_edges if settings.from_ else 0
    job = replace(settings.job(), live=True, cache_edges=cache_edges)
    if settings.memory is not None:
        budget = budget_within(settings.memory, job, settings.budget)
        log.info("%s of memory gives a budget of %s", spell_bytes(settings.memory), f"{budget:,}")
        settings = settings.model_copy(update={"budget": budget, "memory": None})
    limit, edges = container_limit(), settings.reported_budget
    if settings.scheduler:  # its workers are not in this container
        job = replace(job, workers=1)
    if limit and edges and (most := footprint(job).at(edges)) > limit:
        log.warning(
            "a budget of %s can take up to %s, but the container's limit is %dMB, so a large "
            "graph may get this process killed: raise the limit, or set `memory` to it",
            f"{edges:,}",
            spell_bytes(most),
            limit // 10**6,
        )
    return settings
