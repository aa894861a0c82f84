"""Choose the column that times a record. What a column holds counts for more than its name."""

import re

from streamproc.errors import InputError, quoted
from streamproc.formats.columns import Choice, Clock
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import Family
from streamproc.formats.recognition.sample import Column, Sample
from streamproc.formats.values.kinds import Kind

_TIMELIKE = re.compile("time|date|stamp|epoch|seen|when|start|end|first|last|(at|ed|[tmn]s)$|^t?$")
_DOUBT = "the time is taken from {}, as {}: a third name or number in --columns settles it"
_NUMERIC_DATE = re.compile(r"[34]\d{4}([.,]\d+)?|20\d\d[01]\d[0-3]\d(\d{4}|\d{6})?")
_DAY, _TIME_OF_DAY = re.compile(r"\d+[-/.]\d+[-/.]\d+"), re.compile(r"\d\d?:\d\d\b.*")
_MIDNIGHT = re.compile(r"[^:]*([ T]00:00(:00(\.0+)?)?(Z|[+-][\d:]+)?)?")


def with_clocks(choice: Choice, sample: Sample, options: ReadOptions) -> Choice:
    """Return the choice with its times settled, or with none if the options ask for none."""
    columns, why, warnings = choice.columns, "it has a usual name for a time", choice.warnings
    clocks = (columns.clocks or sample.header.clocks()) if options.times else ()
    clocks = tuple(_completed(c, sample) for c in clocks if c.time not in columns[:2])
    if len(options.columns or ()) > 2 or (columns.producer and clocks):
        why = "the options or the format name it"
    elif options.times and not any(_is_precise(clock, sample) for clock in clocks):
        typed = [c for c in sample.of_kind(Kind.DATE, Kind.EPOCH) if c.index not in columns[:2]]
        guesses = [] if clocks or sample.family is Family.JSON else typed  # ids look like epochs
        typed = [c for c in typed if c.kind is Kind.DATE or _TIMELIKE.search(c.folded)] or guesses
        precise = [c for c in typed if _is_precise(_completed(Clock(c.index), sample), sample)]
        patterned = clocks and "%" in (options.time_format or "")
        if (rivals := precise or ([] if clocks else typed)) and not patterned:
            clocks, why, doubted = _by_values(rivals, sample)
            shown = quoted(rivals[0].name) if sample.names else f"column {rivals[0].index + 1}"
            warnings += (_DOUBT.format(shown, why),) * doubted
    if clocks and not options.time_format:
        _refuse_numeric_dates(sample[clocks[0].time])
    columns = columns._replace(clocks=clocks)
    return choice._replace(columns=columns, why_time=why if clocks else "", warnings=warnings)


def _by_values(rivals: list[Column], sample: Sample) -> tuple[tuple[Clock, ...], str, bool]:
    """Return the clocks among columns that hold times, the reason, and whether it is a guess."""
    first, last = rivals[0], rivals[-1]
    clocks = tuple(_completed(Clock(column.index), sample) for column in (last, first))
    if len(rivals) == 1:
        sure = first.kind is Kind.DATE or _TIMELIKE.search(first.folded)
        return clocks[:1], "no other column holds such times", not sure
    spans = zip(first.cells, last.cells, strict=True)
    if len(rivals) == 2 and first.kind is last.kind and all(a <= b for a, b in spans if b):
        return clocks, "it is the later of two times", False
    return clocks[1:], "it is the first of several that hold times", True


def _is_precise(clock: Clock, sample: Sample) -> bool:
    """Whether the column holds times, and not just days."""
    column = sample[clock.time]
    if clock.time_of_day is not None or column.kind is Kind.EPOCH:
        return True
    return column.kind is Kind.DATE and not all(map(_MIDNIGHT.fullmatch, column.values))


def _completed(clock: Clock, sample: Sample) -> Clock:
    """Join a date to the time of day in the next column, whichever of the two was chosen."""
    for day in (clock.time, max(clock.time - 1, 0)):
        pairs = zip(sample[day].cells, sample[day + 1].cells, strict=True)
        if any(_DAY.fullmatch(date) and _TIME_OF_DAY.fullmatch(time) for date, time in pairs):
            return clock._replace(time=day, time_of_day=day + 1)
    return clock


def _refuse_numeric_dates(column: Column) -> None:
    if column.values and all(map(_NUMERIC_DATE.fullmatch, column.values)):
        raise InputError(
            f"the time {quoted(min(column.values))} looks like a spreadsheet's day number or a date"
            " without hyphens: write times as year-month-day hour:minute:second or as epoch"
            " numbers, or give a --time-format such as %Y%m%d"
        )
