"""The user's librdkafka properties, which stay masked until a client is made."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, SecretStr


def flat_properties(table: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Return the properties as flat text, since TOML reads a dotted name as nested tables."""
    flat: dict[str, str] = {}
    for name, value in table.items():
        if isinstance(value, Mapping):
            flat |= flat_properties(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = str(value).lower() if isinstance(value, bool) else str(value)
    return flat


def _flattened(table: Any) -> Any:
    return flat_properties(table) if isinstance(table, Mapping) else table


Properties = Annotated[dict[str, SecretStr], BeforeValidator(_flattened)]


def revealed(properties: Properties) -> dict[str, str]:
    return {name: value.get_secret_value() for name, value in properties.items()}
