"""What a user can say about how the input is to be read."""

from dataclasses import dataclass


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
