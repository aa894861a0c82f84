"""What a user can say about how the input is to be read."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from streamproc.errors import UsageError, quoted
from streamproc.formats.presets import NAMES, PRESETS, WITH_COLUMNS, Family

HIGHEST_PORT = 65535
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    """A preset's name, or None to recognise the format."""
    columns: tuple[str, ...] | None = None
    """Source, destination and optionally time: names, 1-based numbers or JSON paths."""
    bipartite: bool = False
    timezone: str = "UTC"
    """The zone of times that name none."""
    encoding: str | None = None
    """The text encoding, for input that is not UTF-8 and has no byte-order mark."""
    header: bool | None = None
    """Whether a delimited file's first row names its columns, or None to recognise that."""
    times: bool = False
    """Whether to read the records' times, where the format has them."""
    time_format: str | None = None
    """`day-first`, `month-first` or a strptime pattern, for times that leave doubt."""
    exclude_ports: tuple[int, ...] = ()
    """Records with one of these ports are left out."""

    @property
    def families(self) -> tuple[Family, ...]:
        """The families of format that the input may be in."""
        return PRESETS[self.format].families if self.format in PRESETS else tuple(Family)

    @property
    def numbered(self) -> bool:
        """Whether the columns are given, and all by number."""
        return bool(self.columns) and all(name.isdecimal() for name in self.columns or ())

    def check(self) -> None:
        """Raise UsageError if no input could be read with these options."""
        if self.format is not None and self.format not in NAMES:
            raise UsageError(f"unknown format {quoted(self.format)}: use one of {', '.join(NAMES)}")
        if self.columns is not None:
            check_columns(self.columns)
            if self.format and not set(self.families) & set(WITH_COLUMNS):
                raise UsageError(f"--columns does not apply to {self.format}")
        check_zone(self.timezone)
        if self.time_format is not None:
            check_time_format(self.time_format)
        parse_ports(self.exclude_ports)
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)
        except (LookupError, ValueError):
            raise UsageError(
                f"unknown encoding {quoted(str(self.encoding))}: use a name such as cp1252"
            ) from None


def check_columns(columns: tuple[str, ...]) -> tuple[str, ...]:
    if len(columns) not in (2, 3) or not all(column.strip() for column in columns):
        raise UsageError("give a source, a destination and optionally a time: 2,3 or a,b,t")
    if len(set(columns)) < len(columns):
        raise UsageError("--columns names the same column twice")
    if any(column.isdecimal() and not 0 < float(column) < 1e6 for column in columns):
        raise UsageError("--columns counts from 1, and to less than a million")
    return columns


def check_zone(name: str) -> str:
    try:
        if name != "UTC":  # which needs no database
            ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UsageError(
            f"unknown time zone {quoted(name)}: it is not a zone such as Europe/Vienna"
        ) from None
    return name


def check_time_format(pattern: str) -> str:
    """Return the pattern, if it can read back the date of a time that it has written."""
    if pattern in (DAY_FIRST, MONTH_FIRST):
        return pattern
    moment = datetime(2021, 3, 25, 19, 46, tzinfo=UTC)
    with suppress(ValueError, re.error):
        if datetime.strptime(moment.strftime(pattern), pattern).date() == moment.date():
            return pattern
    raise UsageError(
        f"the time format {quoted(pattern)} is not {DAY_FIRST}, {MONTH_FIRST} or a strptime pattern"
        " with a year, a month and a day, such as '%d/%m/%Y %H:%M'"
    )


def parse_ports(given: object) -> tuple[int, ...]:
    """Parse ports and ranges of them, given as a list or as text such as `53,123,137-139`."""
    items = given if isinstance(given, Iterable) else str(given)
    ports: set[int] = set()
    for item in items.split(",") if isinstance(items, str) else items:
        found = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", str(item).strip())
        if not found or not int(found[1]) <= int(found[2] or found[1]) <= HIGHEST_PORT:
            raise UsageError(
                f"{quoted(str(item))} is not a port from 0 to {HIGHEST_PORT} or a range of them:"
                " give a list such as 53,123,137-139"
            )
        ports.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return tuple(sorted(ports))
