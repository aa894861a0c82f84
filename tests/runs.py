"""Helpers for tests of whole runs."""

from dataclasses import asdict

from streamproc.engine import jobs
from streamproc.engine.options import Options


def answer_of(result):
    """The fields of a Result, or of its JSON, that the same graph and seed must repeat."""
    fields = result if isinstance(result, dict) else asdict(result)
    return {name: fields[name] for name in ("estimate", "low", "high", "exact", "edges", "top")}


def count_with(fault, edges, *, at_pass=2, after_records=0, **options):
    """Count, and call `fault` once that pass has read more than so many records."""
    pending = [fault]

    def observe(progress):
        if pending and progress.pass_number == at_pass and progress.records > after_records:
            pending.pop()()

    result = jobs.count(edges, Options.checked(options), observe)
    assert not pending, "the run ended before the fault"
    return result


class Crash(Exception):
    pass


def crash():
    raise Crash
