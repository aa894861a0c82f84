"""The options of a run. Each field is a flag, a keyword argument and a setting of the same name."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from streamproc.clock import CLOCK_SKEW_MS
from streamproc.engine.footprint import MAX_BUDGET, Job, budget_within, parse_bytes
from streamproc.engine.units import parse_duration, parse_moment
from streamproc.errors import UsageError, quoted
from streamproc.formats.options import ReadOptions, check_time_format, parse_ports
from streamproc.kafka.address import Topic
from streamproc.kafka.properties import Properties, revealed
from streamproc.sources.hosts.entries import read_entries

DEFAULT_BUDGET = 1_000_000
DEFAULT_PASSES = 3

Seconds = Annotated[float, BeforeValidator(parse_duration), Field(le=1e10)]
Duration = Annotated[Seconds, Field(gt=0)]
Hosts = Annotated[tuple[str, ...], BeforeValidator(read_entries)]


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # How to read
    format: str | None = None
    columns: tuple[str, ...] | None = None
    header: bool | None = None
    encoding: str | None = None
    timezone: str = "UTC"
    time_format: Annotated[str, AfterValidator(check_time_format)] | None = None
    bipartite: bool = False
    kafka: Properties = Field(default_factory=dict)
    broker_timeout: Duration = 30.0
    max_clock_skew: Seconds = CLOCK_SKEW_MS / 1000
    exclude: Hosts = ()
    only: Hosts = ()
    exclude_ports: Annotated[tuple[int, ...], BeforeValidator(parse_ports)] = ()

    # What to compute
    method: Literal["guided", "paper", "exact"] = "guided"
    budget: int | None = Field(default=None, ge=1, le=MAX_BUDGET)
    memory: Annotated[int, BeforeValidator(parse_bytes)] | None = None
    seed: int = 0
    passes: int = Field(default=DEFAULT_PASSES, ge=1, le=3)
    error: float | None = Field(default=None, gt=0, lt=1)
    at_least: float | None = Field(default=None, ge=1, le=1e30)
    profile: Literal["practical", "proven"] = "practical"
    failure: float = Field(default=0.01, ge=1e-30, lt=1)
    window: Duration | None = None
    as_of: datetime | None = None
    top: int = Field(default=0, ge=0, le=1000)
    groups: int = Field(default=0, ge=0, le=100)
    baseline: Duration | None = None
    expected: Hosts = ()
    baseline_edges: int = Field(default=4_000_000, ge=1000, le=1 << 32)

    # How to run
    workers: int = Field(default=1, ge=1, le=1024)
    scheduler: str | None = None
    checkpoint_dir: Path | None = None
    checkpoint_interval: Duration = 30.0
    spool: bool | None = None

    @classmethod
    def names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def checked(cls, values: Mapping[str, Any], origins: Mapping[str, str] | None = None) -> Self:
        """Validate, or raise a UsageError that names the option and where it came from."""
        try:
            return cls.model_validate({k: v for k, v in values.items() if v is not None})
        except ValidationError as invalid:
            first = invalid.errors(include_input=False)[0]
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if not first["loc"]:
            raise UsageError(problem)
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            problem = f"no such setting; did you mean {nearest(name, cls.names())!r}?"
        raise UsageError(f"{(origins or {}).get(name, name)}: {problem}")

    @property
    def edge_limit(self) -> int:
        """The budget in force. Raises UsageError if `memory` is too small for any."""
        if self.memory is None:
            return self.budget or DEFAULT_BUDGET
        return budget_within(self.memory, self.job(), self.budget)

    @property
    def reported_budget(self) -> int | None:
        """The budget in force, or None for the exact method if no limit is given."""
        unlimited = self.method == "exact" and self.budget is None and self.memory is None
        return None if unlimited else self.edge_limit

    @property
    def needs_labels(self) -> bool:
        """Whether a result names hosts, so that their text must be kept beside their ids."""
        return bool(self.top or self.groups or self.baseline)

    @property
    def needs_one_pass(self) -> bool:
        """Whether a count reads its input only once, with no checkpoint or remote worker."""
        further = self.needs_labels or self.checkpoint_dir or self.scheduler
        return (self.method == "exact" or self.passes == 1) and not further

    def job(self) -> Job:
        """Return the options that decide how much memory a budget takes."""
        return Job(
            method=self.method,
            passes=self.passes,
            top=self.top,
            groups=self.groups,
            baseline_edges=self.baseline_edges if self.baseline else 0,
            workers=self.workers,
            checkpoints=self.checkpoint_dir is not None,
        )

    def reading(self, *, times: bool) -> ReadOptions:
        return ReadOptions(
            format=self.format,
            columns=self.columns,
            bipartite=self.bipartite,
            timezone=self.timezone,
            encoding=self.encoding,
            header=self.header,
            times=times,
            time_format=self.time_format,
            exclude_ports=self.exclude_ports,
        )

    def topic(self, url: str) -> Topic:
        return Topic.parse(url, revealed(self.kafka), self.broker_timeout)

    def question(self) -> dict[str, Any]:
        """The options that decide the answer, as JSON values. The source's plan has how it is read.

        Those that checkpoints of format 1 do not know are left out while at their defaults.
        """
        deciding = "method budget seed error at_least profile failure window as_of top bipartite"
        later = {"exclude", "only", "exclude_ports", "groups", "baseline", "baseline_edges"}
        later |= {"passes", "expected"}
        question = self.model_dump(mode="json", include=set(deciding.split()))
        if self.memory is not None:
            question["budget"] = self.edge_limit
        return question | self.model_dump(mode="json", include=later, exclude_defaults=True)

    @field_validator("columns", mode="before")
    @classmethod
    def _split_columns(cls, value: Any) -> tuple[str, ...]:
        parts = value if isinstance(value, list | tuple) else str(value).split(",")
        names = tuple(str(part).strip() for part in parts)
        if len(names) not in (2, 3) or not all(names):
            raise ValueError(
                "give the source and destination, and optionally the time: 2,3 or a,b,t"
            )
        return names

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{quoted(name)} is not a zone such as Europe/Vienna") from None
        return name

    @field_validator("as_of", mode="before")
    @classmethod
    def _read_moment(cls, value: object, info: ValidationInfo) -> datetime:
        return parse_moment(value, info.data.get("timezone", "UTC"))

    @field_validator("only", mode="wrap")
    @classmethod
    def _not_emptied(cls, given: object, read: Callable[[object], Hosts]) -> Hosts:
        """An empty file must not pass for no filter."""
        if not (entries := read(given)) and given:
            raise ValueError("the list is empty, so no edge would be kept")
        return entries

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.top and self.method == "paper":
            raise ValueError("--top needs --method guided or exact")
        if self.profile != "practical" and self.method != "paper":
            raise ValueError("--profile applies to --method paper alone")
        if self.memory is not None and self.scheduler and self.workers == 1:
            raise ValueError("--memory with --scheduler needs the number of --workers")
        own_passes = {
            "the paper's method": self.method == "paper",
            "--error": self.error,
            "--groups": self.groups,
            "--baseline": self.baseline,
        }
        for name, asked in own_passes.items():
            if asked and self.passes != DEFAULT_PASSES:
                raise ValueError(
                    f"--passes {self.passes} does not go with {name}, "
                    "which takes as many passes as it needs"
                )
        return self


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    return next(iter(difflib.get_close_matches(name, list(known), 1, cutoff)), None)
