"""Parses and spells durations and times as people write them."""

import math
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from streamproc.errors import UsageError, quoted

_SECONDS_IN = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_OTHER_UNITS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 0.001,
    **dict.fromkeys(("S", "sec", "second"), 1),
    **dict.fromkeys(("T", "min", "minute"), 60),
    **dict.fromkeys(("H", "hr", "hour"), 3600),
    **dict.fromkeys(("D", "day"), 86_400),
    **dict.fromkeys(("W", "week"), 604_800),
}
"""The spellings of pandas and NumPy. `M` and `MS` are left out, as they mean a month there."""
_NUMBER = r"\d+(?:\.\d+)?"
_TERM = rf"({_NUMBER})\s*([A-Za-z]+)\s*"


def parse_duration(value: object) -> float:
    """Return the seconds in a timedelta, a number, or text such as `90s`, `1h30m` or `2 days`."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    text = str(value).strip()  # a numpy.timedelta64 spells itself as `2 hours`
    if re.fullmatch(_NUMBER, text):
        return float(text)
    terms = [float(number) * _seconds_in(unit) for number, unit in re.findall(_TERM, text)]
    if not re.fullmatch(f"(?:{_TERM})+", text) or math.isnan(seconds := math.fsum(terms)):
        raise ValueError(f"{quoted(text)} is not a duration such as 30s, 5m, 1h30m or 7d")
    return seconds


def _seconds_in(unit: str) -> float:
    """Return the unit's length, or NaN if it is unknown."""
    word = unit.lower().removesuffix("s") if len(unit) > 2 else unit
    return _SECONDS_IN.get(unit) or _OTHER_UNITS.get(word, math.nan)


def parse_step(every: object) -> float:
    """Return the seconds between the windows of a series, or raise UsageError."""
    try:
        step = parse_duration(every)
    except ValueError as error:
        raise UsageError(f"--every: {error}") from None
    if step <= 0:
        raise UsageError("--every: must be greater than 0")
    return step


def spell_duration(seconds: float) -> str:
    """Return the duration as text, in its two largest units: `7d`, `1h30m`."""
    terms, rest = [], round(seconds)
    for unit in "dhms":
        count, rest = divmod(rest, int(_SECONDS_IN[unit]))
        if count:
            terms.append(f"{count}{unit}")
    return "".join(terms[:2]) if seconds >= 60 else f"{round(seconds, 3):g}s"


def parse_moment(value: object, zone: str) -> datetime:
    """Return an aware time, from a datetime, ISO 8601, or epoch seconds or milliseconds."""
    text = str(value).strip()
    try:
        if re.fullmatch(_NUMBER, text) and len(text) != len("YYYYMMDD"):
            number = float(text)
            return datetime.fromtimestamp(number / 1000 if number > 1e11 else number, UTC)
        moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError, OSError):
        raise ValueError(
            f"{quoted(text)} is not a time such as 2026-01-31T09:30:00Z, or epoch seconds"
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))


def epoch_ms(moment: datetime) -> int:
    return round(1000 * moment.timestamp())


def iso_time(milliseconds: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
