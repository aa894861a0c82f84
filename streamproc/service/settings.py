"""Loads the settings from a TOML file, STREAMPROC_* variables and flags. The later source wins."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from streamproc.engine.options import Duration, Options, Seconds, nearest
from streamproc.errors import UsageError, quoted
from streamproc.kafka.address import Topic, is_topic
from streamproc.kafka.properties import flat_properties
from streamproc.service.notify.urls import PageUrl, SecretUrls

_PREFIX, _KAFKA_PREFIX = "STREAMPROC_", "STREAMPROC_KAFKA__"
_TYPO_LIKENESS = 0.8


def _listed(paths: object) -> object:
    return paths.split(os.pathsep) if isinstance(paths, str) else paths


class Settings(Options):
    """The options of a run, and those of the commands around it. One file can serve them all."""

    version: Literal[1] = 1
    source: str | None = None
    listen: str | None = None
    session_timeout: Duration = 10.0
    stall_timeout: Duration = 300.0
    log_format: Literal["text", "json"] | None = None
    name: str = Field(default="default", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    replication: int | None = Field(default=None, ge=1, le=32_767)

    # serve
    output: str | None = None
    interval: Duration = 300.0
    live_interval: Seconds = 5.0
    history_from: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    page: bool | None = None
    external_url: PageUrl | None = None
    notify: SecretUrls = ()
    alertmanager: SecretUrls = ()
    from_: str | None = Field(default=None, alias="from")

    # ingest, and doctor
    to: str | None = None
    follow: bool = False
    partitions: int = Field(default=4, ge=1, le=10_000)
    lag_guard: Duration = 3600.0
    retention: Duration | None = None
    refresh: Seconds = 60.0
    cache_edges: int = Field(default=1_000_000, ge=0, le=1 << 30)
    group: str | None = None
    dead_letters: str | None = None
    max_malformed: float = Field(default=0.1, ge=0, le=1)

    def topic_setting(self, name: str, beside: Topic | None = None, default: str = "") -> Topic:
        """Return the topic that a setting names, by URL or by name on the cluster of `beside`."""
        value = getattr(self, name) or default
        if not value:
            raise UsageError(
                f"{name.rstrip('_')} is not set: give a topic as kafka://host:port/topic"
            )
        if beside and not is_topic(value):
            value = f"kafka://{beside.servers}/{value}"
        return self.topic(value)

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, value: str) -> str:
        match = re.fullmatch(r"(?:(.*):)?(\d{1,5})", value)
        if not match or int(match[2]) > 65_535:
            raise ValueError(f"{quoted(value)} is not of the form host:port")
        return f"{match[1] or '127.0.0.1'}:{match[2]}"


def load_settings(file: Path | None, flags: Mapping[str, Any]) -> Settings:
    """Combine and validate the file, the environment and the flags that are not None."""
    values = _read_toml(file) if file else {}
    origins = {name: f"{file}, key {quoted(name)}" for name in values}
    properties = values.get("kafka", {})
    if not isinstance(properties, dict):
        raise UsageError(f"{origins['kafka']}: must be a table of librdkafka properties")
    values["kafka"] = flat_properties(properties)
    for variable, value in os.environ.items():
        if variable.startswith(_KAFKA_PREFIX):
            values["kafka"][variable.removeprefix(_KAFKA_PREFIX).lower().replace("_", ".")] = value
        elif value and (name := _setting_in(variable)):
            values[name], origins[name] = value, variable
    for name, value in flags.items():
        if value is not None:
            name = name.removesuffix("_")  # as in `from_`
            values[name], origins[name] = value, "--" + name.replace("_", "-")
    return Settings.checked(values, origins)


def _setting_in(variable: str) -> str | None:
    """Return the setting's name in an environment variable, or None if it is not meant for us.

    Others share the prefix (Kubernetes sets STREAMPROC_PORT), so only a setting's name or a near
    miss counts.
    """
    name = variable.removeprefix(_PREFIX).lower()
    if variable.startswith(_PREFIX) and nearest(name, Settings.names(), _TYPO_LIKENESS):
        return name
    return None


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read the settings in {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{file} is not UTF-8, as TOML must be") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{file} is not valid TOML: {error}") from None
