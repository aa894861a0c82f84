"""Epoch numbers, dates and durations to milliseconds."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from streamproc.formats.options import DAY_FIRST, MONTH_FIRST
from streamproc.formats.scanning import QUOTE, SPACE
from streamproc.graph.arrays import Bytes, Flags, Ints
from streamproc.graph.batch import NO_TIME
from streamproc.graph.jit import inline, kernel, lean_kernel
from streamproc.graph.labels import Labels

BAD_TIME = -2
LATEST = 253_370_764_800_000
"""The start of the year 9999."""
_QUARTER_HOUR = 900_000
"""Every zone's offset, and every change of it, falls on a multiple of this."""
DAY = 86_400_000
_LONGEST_FLOW = 366 * DAY
"""A longer duration is an exporter's wrapped counter, and would date the flow in the future."""
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = range(3)
_ORDERS = {None: _YEAR_FIRST, DAY_FIRST: _DAY_FIRST, MONTH_FIRST: _MONTH_FIRST}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLUS, _COMMA, _MINUS, _DOT, _SLASH, _ZERO, _COLON, _D, _E, _T, _Z = b"+,-./0:detz"
_LOWER = 0x20
_NULL, _UTC, _GMT, _AM, _PM = map(int.from_bytes, (b"null", b"utc", b"gmt", b"am", b"pm"))
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    r"(?:(?P<before>\d\d?)[-/ ])?(?P<month>[A-Za-z]{3})[a-z]*(?: +(?P<after>\d\d?)\b,?)?"
    r"(?:[-/ ](?P<year>\d{4}))?(?:[ :@]+(?P<clock>\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?"
    r" ?(?:(?P<utc>UTC|GMT)|(?P<offset>[+-]\d\d:?\d\d))?"
)
"""A date with its month's name, as syslog, Cisco, tshark, Kibana and Apache write it."""
_TENTHS = 10.0 ** -np.arange(17)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def parse_times(texts: Labels, zone: str, time_format: str | None = None) -> Ints:
    """Return milliseconds, with NO_TIME for an empty or null time and BAD_TIME for other text."""
    order = _ORDERS.get(time_format, _YEAR_FIRST)
    times, local = _parse(texts.data, texts.starts, texts.ends, order)
    if time_format is not None and time_format not in _ORDERS:
        rows, read = times != NO_TIME, lambda text: datetime.strptime(text, time_format)
        times[rows], local[rows] = _parse_distinct(texts.take(rows), read)
    elif (rows := times == BAD_TIME).any():
        times[rows], local[rows] = _parse_distinct(texts.take(rows), _named_month_time)
    if zone != "UTC" and local.any():
        times[local] = from_local(times[local], zone)
    return times


def parse_durations(texts: Labels, unit_ms: float) -> Ints:
    """Return milliseconds from a number of units or `[Nd ]hour:minute:second`, and else 0."""
    return _durations(texts.data, texts.starts, texts.ends, float(unit_ms))


def _parse_distinct(texts: Labels, read: Callable[[str], datetime]) -> tuple[Ints, Flags]:
    """Parse each distinct text once in Python. Return the times, and which are local."""
    _, firsts, which = np.unique(texts.ids(), return_index=True, return_inverse=True)
    times, local = np.full(len(firsts), BAD_TIME), np.zeros(len(firsts), np.bool_)
    for i, row in enumerate(firsts.tolist()):
        try:
            moment = read(texts[row].decode().strip())
        except ValueError:
            continue
        time = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(milliseconds=1)
        if 0 < time < LATEST:
            times[i], local[i] = time, moment.tzinfo is None
    return times[which], local[which]


def _named_month_time(text: str) -> datetime:
    """Parse a date with a month's name. With no year, take the latest that is not in the future."""
    found = _NAMED_MONTH.fullmatch(text)
    if found is None:
        raise ValueError(text)
    month, day = _MONTHS.index(found["month"].lower()) + 1, found["before"] or found["after"] or ""
    clock = (found["clock"] or "00:00") + ("Z" if found["utc"] else found["offset"] or "")
    limit = datetime.now(UTC).replace(tzinfo=None) + timedelta(days=2)  # for any zone and skew
    for year in [found["year"]] if found["year"] else range(limit.year, limit.year - 5, -1):
        with suppress(ValueError):  # February 29 may need an earlier year
            moment = datetime.fromisoformat(f"{year}-{month:02}-{day:0>2}T{clock}")
            if found["year"] or moment.replace(tzinfo=None) < limit:
                return moment
    raise ValueError(text)


def from_local(times: Ints, zone: str) -> Ints:
    """Convert wall-clock times to epoch times. An hour that occurs twice is taken as its first."""
    quarters, which = np.unique(times // _QUARTER_HOUR, return_inverse=True)
    epoch, tick = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)), timedelta(minutes=15)
    shifted = [(epoch + quarter * tick).timestamp() * 1000 for quarter in quarters.tolist()]
    epochs: Ints = np.array(shifted, np.int64)[which] + times % _QUARTER_HOUR
    return np.maximum(epochs, 0)


@lean_kernel
def _digits(data: Bytes, at: int, end: int, most: int) -> tuple[int, int, int]:
    """Return the value of a run's first `most` digits, its length, and the position after it."""
    start, value = at, 0
    while at < end and _ZERO <= data[at] <= _ZERO + 9:
        if at - start < most:
            value = 10 * value + data[at] - _ZERO
        at += 1
    return value, at - start, at


@lean_kernel
def _word(data: Bytes, at: int, end: int) -> int:
    word = 0
    for i in range(at, min(end, at + 7)):
        word = word << 8 | data[i] | _LOWER
    return word


@lean_kernel
def _decimal(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """Return a number's first 16 digits, the power of ten that scales them, and its end."""
    value, length, at = _digits(data, at, end, 16)
    kept, power = min(length, 16), max(length - 16, 0)
    if length and at < end and (data[at] == _DOT or data[at] == _COMMA):
        fraction, places, at = _digits(data, at + 1, end, 16 - kept)
        places = min(places, 16 - kept)
        value, power = value * 10**places + fraction, power - places
    if length and at + 1 < end and data[at] | _LOWER == _E:
        sign = -1 if data[at + 1] == _MINUS else 1
        exponent, _, at = _digits(data, at + 1 + (sign < 0 or data[at + 1] == _PLUS), end, 3)
        power += sign * exponent
    return value, power, at


@inline
def _scaled(value: int, power: int) -> float:
    """Return `value * 10**power`. A table spares the usual number a call to `pow`."""
    return float(value * (_TENTHS[-power] if -len(_TENTHS) < power <= 0 else 10.0**power))


@lean_kernel
def _number(data: Bytes, at: int, end: int) -> int:
    """Parse an epoch number: seconds below 10^11, then milli-, micro- and nanoseconds."""
    value, power, at = _decimal(data, at, end)
    size = _scaled(value, power)
    if at < end or size >= 1e20 or power < -18:
        return BAD_TIME
    if value == 0:
        return NO_TIME
    power += 3 if size < 1e11 else 0 if size < 1e14 else -3 if size < 1e17 else -6
    return int(value * 10**power if power >= 0 else value // 10**-power)


@lean_kernel
def _day(data: Bytes, at: int, end: int, order: int) -> tuple[int, int]:
    """Return the start of the day that three numbers name, and the position after them."""
    first, _, at = _digits(data, at, end, 4)
    second, _, at = _digits(data, at + 1, end, 3)
    third, length, at = _digits(data, at + 1, end, 4)
    year, month, day = first, second, third
    if order != _YEAR_FIRST:
        year, month, day = (third, second, first) if order == _DAY_FIRST else (third, first, second)
        if length != 4:
            return BAD_TIME, at
    if year == month == day == 0:
        return NO_TIME, at
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    # Logs that step past midnight by adding a day write 07/32. ISO 8601 allows no such thing.
    spare = int(leap and month == 2) + int(order != _YEAR_FIRST)
    if not (1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month] + spare):
        return BAD_TIME, at
    # Years that begin in March have their leap day last, and months of 153 days in five.
    year -= month <= 2
    before_year = 365 * year + year // 4 - year // 100 + year // 400
    before_month = (153 * ((month + 9) % 12) + 2) // 5
    days_to_1970 = 719_469
    return (before_year + before_month + day - days_to_1970) * DAY, at


@lean_kernel
def _time_of_day(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Parse `hour[:minute[:second]][.fraction]` after the separator at `at`. Return its end too."""
    time = 0
    for unit, most in ((3_600_000, 24), (60_000, 59), (1000, 60)):
        if unit == 3_600_000 or (at < end and data[at] == _COLON):
            value, length, at = _digits(data, at + 1, end, 2)
            if not 1 <= length <= 2 or value > most:
                return BAD_TIME, at
            time += value * unit
    if at < end and (data[at] == _DOT or data[at] == _COMMA):
        value, length, at = _digits(data, at + 1, end, 3)
        time += value * 10 ** (3 - min(length, 3))
    return time, at


@lean_kernel
def _offset(data: Bytes, at: int, end: int) -> int:
    """Return how far ahead of UTC the zone that ends the text is, or BAD_TIME."""
    if data[at] != _PLUS and data[at] != _MINUS:
        return 0 if _word(data, at, end) in (_Z, _UTC, _GMT) else BAD_TIME
    sign = 1 if data[at] == _PLUS else -1
    hours, length, at = _digits(data, at + 1, end, 4)
    hours, minutes = divmod(hours, 100) if length == 4 else (hours, 0)
    if length == 2 and at < end and data[at] == _COLON:
        minutes, length, at = _digits(data, at + 1, end, 2)
    if at < end or length not in (2, 4) or hours > 23 or minutes > 59:
        return BAD_TIME
    return sign * (60 * hours + minutes) * 60_000


@lean_kernel
def _date(data: Bytes, at: int, end: int, order: int) -> tuple[int, bool]:
    """Return the time of `date[ time of day][ zone]`, and whether it is local."""
    day, at = _day(data, at, end, order)
    if day == BAD_TIME or day == NO_TIME:
        return day, False
    reordered, time = order != _YEAR_FIRST, 0
    at += at + 1 < end and data[at] == _COMMA and data[at + 1] == SPACE
    if at < end and (
        data[at] == SPACE or data[at] | _LOWER == _T or (reordered and data[at] == _MINUS)
    ):
        time, at = _time_of_day(data, at, end)
    at += at + 1 < end and data[at] == SPACE
    half = _word(data, at, min(at + 2, end))
    if reordered and 0 <= time < DAY // 24 * 13 and (half == _AM or half == _PM):
        time, at = time % (DAY // 2) + (half == _PM) * (DAY // 2), at + 2
        at += at + 1 < end and data[at] == SPACE
    local = at >= end
    offset = 0 if local else _offset(data, at, end)
    if time == BAD_TIME or offset == BAD_TIME or day + time - offset >= LATEST:
        return BAD_TIME, False
    return (day + time - offset, local) if day + time > max(offset, 0) else (NO_TIME, False)


@inline
def _trimmed(data: Bytes, at: int, end: int) -> tuple[int, int]:
    while at < end and (data[at] <= SPACE or data[at] == QUOTE):
        at += 1
    while at < end and (data[end - 1] <= SPACE or data[end - 1] == QUOTE):
        end -= 1
    return at, end


@kernel
def _parse(data: Bytes, starts: Ints, ends: Ints, order: int) -> tuple[Ints, Flags]:
    times, local = np.empty(len(starts), np.int64), np.zeros(len(starts), np.bool_)
    for i in range(len(starts)):
        at, end = _trimmed(data, starts[i], ends[i])
        if at == end or (end - at <= 4 and _word(data, at, end) in (_MINUS, _NULL)):
            times[i] = NO_TIME
        elif (
            end - at >= 8
            and _digits(data, at, at + 5, 4)[1] == 4
            and data[at + 4] in (_MINUS, _SLASH)
        ):
            times[i], local[i] = _date(data, at, end, _YEAR_FIRST)
        else:
            times[i] = _number(data, at, end)
            if times[i] == BAD_TIME and order != _YEAR_FIRST:
                times[i], local[i] = _date(data, at, end, order)
    return times, local


@kernel
def _durations(data: Bytes, starts: Ints, ends: Ints, unit_ms: float) -> Ints:
    durations = np.zeros(len(starts), np.int64)
    for i in range(len(starts)):
        at, end = _trimmed(data, starts[i], ends[i])
        total, days = 0.0, 0.0
        while at < end:
            value, power, at = _decimal(data, at, end)
            total += _scaled(value, power)
            if at + 1 < end and data[at] == _COLON:
                total, at = 60 * total, at + 1
            elif at + 1 < end and data[at] == _D:
                days, total = total, 0.0
                at, end = _trimmed(data, at + 1, end)
            else:
                break
        total = total * unit_ms + days * DAY
        if at == end and total < _LONGEST_FLOW:
            durations[i] = round(total)
    return durations
