"""What a run returns: the Python result, the `--json` output and the estimates topic's value."""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Literal, Self

import msgspec

from streamproc.errors import InputError

SCHEMA = 1

_DETAILS_SHOWN = "warnings", "as_of", "window", "method", "records", "passes", "seconds"
_LIST_CHARACTERS = 250
"""The room for one list in a repr. A result has four lists, and stays under 2,000 characters."""


@dataclass(frozen=True)
class Host:
    label: str
    cycles: int | float
    """The four-cycles through this host: estimated, unless the result is exact."""


@dataclass(frozen=True, kw_only=True)
class NewEdges:
    """The count among the window's edges that were not seen during the baseline."""

    estimate: int | float
    low: int | float
    high: int | float | None
    exact: bool
    edges: int
    false_positive_rate: float
    """The chance that a new edge is taken for a known one. The count allows for it."""


@dataclass(frozen=True, kw_only=True)
class Group:
    """A few hubs that share many members. The lists of labels may be cut short."""

    hubs: list[str]
    members: list[str]
    hub_count: int
    member_count: int
    cycles: int | float
    """The four-cycles among the edges between hubs and members."""
    exact: bool
    new_hubs: bool
    """Whether most of its hubs were never seen during the baseline."""


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Hosts whose new edges are far beyond their own past. The lists of labels may be cut short."""

    id: str
    """The id stays the same while the finding goes on, through restarts and failover."""
    hubs: list[str]
    members: list[str]
    hub_count: int
    member_count: int
    cycles: int | float
    """The four-cycles among the new edges between hubs and members. A star has none."""
    surprise: float
    """How many times the threshold for a finding its strongest host reaches: 1 or more."""
    exact: bool
    first_seen: str
    """The end of the first window that showed it, in ISO 8601."""
    reason: str
    """One sentence with the figures. It names no host."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Report:
    """Which records a run read, and what it cost."""

    schema: int = SCHEMA
    method: str
    seed: int
    records: int
    """Records in one pass, the skipped ones included."""
    skipped: dict[str, int]
    passes: int
    seconds: float
    budget: int | None
    """None for the exact method when no budget was given."""
    stored_edges_peak: int
    stored_bytes_peak: int
    run_id: str
    offsets: dict[str, list[int]] | None
    """For a topic, by partition: the first offset read and the end, which is exclusive."""
    snapshot: bool
    """Whether every pass saw the same graph."""
    as_of: str | None
    """The moment described, in ISO 8601: the window's end, or when a topic's offsets were taken."""
    window: float | None
    """The window's length in seconds."""
    warnings: list[str]

    def __repr__(self) -> str:
        """Show the answer first and the run's details last, with long values cut short."""
        shared = [each.name for each in fields(Report)]
        own = [each.name for each in fields(self) if each.name not in shared]
        values = ((name, getattr(self, name)) for name in (*own, *_DETAILS_SHOWN))
        shown = (f"{name}={_brief(value)}" for name, value in values if value not in (None, []))
        return f"{type(self).__name__}({', '.join(shown)}, ...)"

    def to_json(self) -> str:
        """Return every field as one line of ASCII, in which no label can steer a terminal."""
        return json.dumps(asdict(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        try:
            values = msgspec.json.decode(text, type=dict)
            if values.get("schema") != SCHEMA:
                raise InputError(f"this release reads results of schema {SCHEMA} alone")
            return msgspec.convert(values, cls)
        except msgspec.DecodeError as error:
            raise InputError(f"not a streamproc result: {error}") from None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Report):
    """A four-cycle count with its interval. When `exact`, the numbers are exact integers."""

    estimate: int | float
    low: int | float
    high: int | float | None
    """None when the sample cannot bound the count."""
    confidence: float
    exact: bool
    edges: int
    """Live distinct edges: estimated, unless exact."""
    top: list[Host]
    split_edges: int
    """Sampled edges that were seen in more than one partition."""
    kind: Literal["full", "live"] = "full"
    new: NewEdges | None = None
    baseline: float | None = None
    """The seconds of history that stood behind `new`. None if no baseline was asked for."""
    groups: list[Group] = field(default_factory=list)
    """Groups with new hubs come first, and then those with more cycles."""
    findings: list[Finding] | None = None
    """The most surprising come first. This is None without a baseline, and during the warm-up."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict(Report):
    """Whether detection found a four-cycle."""

    found: bool
    witness: list[str] | None
    """The labels of a real cycle, in order."""
    ruled_out: int | None = None
    """With no witness: the graph has fewer cycles than this, unless the search missed, which has
    the chance `failure`. 1 is certain. None if the search proves nothing."""


def _brief(value: object) -> str:
    """Return the value's repr. A list shows the items that fit, and the number of the others."""
    if not isinstance(value, list):
        return repr(value)
    shown: list[str] = []
    for text in map(_brief_item, value):
        if shown and len(", ".join([*shown, text])) > _LIST_CHARACTERS:
            break
        shown.append(text if len(text) <= _LIST_CHARACTERS else text[:_LIST_CHARACTERS] + "...")
    more = [f"... {len(value) - len(shown):,} more"] if len(shown) < len(value) else []
    return f"[{', '.join(shown + more)}]"


def _brief_item(item: object) -> str:
    if not isinstance(item, Group | Finding):
        return repr(item)
    counts = f"hub_count={item.hub_count}, member_count={item.member_count}, cycles={item.cycles}"
    return f"{type(item).__name__}({counts}, hubs={_brief(item.hubs)}, ...)"
