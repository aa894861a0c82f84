"""What a user can say about how the input is to be read."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from streamproc.errors import UsageError, quoted
from streamproc.formats.presets import NAMES, PRESETS, Family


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

    @property
    def families(self) -> tuple[Family, ...]:
        """The families of format that the input may be in."""
        return PRESETS[self.format].families if self.format in PRESETS else tuple(Family)

    def check(self) -> None:
        """Raise UsageError if no input could be read with these options."""
        if self.format is not None and self.format not in NAMES:
            raise UsageError(f"unknown format {quoted(self.format)}: use one of {', '.join(NAMES)}")
        if self.columns is not None:
            self._check_columns(self.columns)
        try:
            if self.timezone != "UTC":
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise UsageError(
                f"unknown time zone {quoted(self.timezone)}: use a name such as Europe/Paris"
            ) from None
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)
        except (LookupError, ValueError):
            raise UsageError(
                f"unknown encoding {quoted(str(self.encoding))}: use a name such as cp1252"
            ) from None

    def _check_columns(self, columns: tuple[str, ...]) -> None:
        if len(columns) not in (2, 3) or not all(column.strip() for column in columns):
            raise UsageError("--columns takes a source, a destination and optionally a time")
        if len(set(columns)) < len(columns):
            raise UsageError("--columns names the same column twice")
        if any(column.isdecimal() and not 0 < float(column) < 1e6 for column in columns):
            raise UsageError("--columns counts from 1, and to less than a million")
        if self.families == (Family.PROTOBUF,):
            raise UsageError(f"--columns does not apply to {self.format}")
