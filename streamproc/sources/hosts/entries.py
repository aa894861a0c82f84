"""Reads a list of addresses, subnets and labels as people give it: inline, or in a file."""

import os
import re
from collections.abc import Hashable, Iterable, Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any

import numpy as np

from streamproc.errors import quoted
from streamproc.formats.values.numbers import are_whole

_FILE_SUFFIXES = ".txt", ".list", ".lst", ".csv"
_ADDRESS = r"(?:\d+(?:\.\d+){1,3}|[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*)"
_SUBNET = re.compile(rf"{_ADDRESS}/[\d.]*")
_RANGE = re.compile(r"\d+(\.\d+){3}-[\d.]+|\d+\.[\d.]*\*[\d.*]*")


def read_entries(given: object) -> tuple[str, ...]:
    """Return the sorted entries, with those of any files. Raise ValueError for a bad one.

    An array or a table's column holds only hosts, so "@name" in it is a label and not a file.
    """
    if len(getattr(given, "shape", ())) > 1:
        raise ValueError("give one column of hosts, not a table")
    items: Iterable[object] = [given]
    if isinstance(given, str):
        items = given.split(",")
    elif isinstance(given, np.ndarray):
        items = given.ravel()
    elif isinstance(given, Iterable) and not isinstance(given, bytes | IPv4Network | IPv6Network):
        items = given
    files = isinstance(given, str) or not hasattr(given, "__array__")
    return tuple(sorted({entry for item in items for entry in _expanded(item, files)}))


def subnet(entry: str) -> IPv4Network | IPv6Network | None:
    """Return the entry as a subnet, without host bits, or None for an address or a label."""
    if _RANGE.fullmatch(entry):
        raise ValueError(f"{quoted(entry)}: write a range as subnets, such as 192.0.2.0/24")
    if not _SUBNET.fullmatch(entry):
        return None
    try:
        network = ip_network(entry, strict=False)
    except ValueError:
        raise ValueError(f"{quoted(entry)} is not a subnet such as 192.0.2.0/24") from None
    if isinstance(network, IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        return IPv4Network((mapped, network.prefixlen - 96))  # as readers spell such addresses
    return network


def _expanded(item: object, files: bool) -> Iterator[str]:
    """Yield the entries that one item stands for. With `files`, text may be a path to read."""
    item = item.as_py() if hasattr(item, "as_py") else item  # an Arrow scalar
    if item is None:
        return
    if not _can_be_node(item):
        raise ValueError(f"{quoted(repr(item))} is no host: give addresses, subnets or labels")
    if isinstance(item, os.PathLike):
        yield from _in_file(Path(item))
    elif isinstance(item, bytes):
        yield item.decode(errors="surrogateescape")
    elif isinstance(item, float | np.floating):
        yield from _float_labels(item)
    elif not (entry := str(item).strip()):
        return
    elif files and entry.startswith("@"):
        yield from _in_file(Path(entry[1:]))
    elif not subnet(entry) and files and _names_a_file(entry):
        yield from _in_file(Path(entry))
    else:
        yield entry


def _can_be_node(item: object) -> bool:
    """Return False for a mask's value, a pattern, a predicate, a query or a nested list."""
    selects = isinstance(item, bool | np.bool_ | re.Pattern) or callable(item)
    return isinstance(item, Hashable) and not (selects or type(item).__module__[:7] == "polars.")


def _float_labels(number: float | np.floating[Any]) -> list[str]:
    """Return the float's label, or none for NaN. 7.0 is the node "7", as it is among edges."""
    if are_whole(np.asarray(number)):
        return [str(int(number))]
    if number.is_integer():
        raise ValueError(f"the float {number} is too large to name one node: give an integer")
    return [] if np.isnan(number) else [str(number)]


def _names_a_file(entry: str) -> bool:
    """Return whether the entry is a path. A bare word is a label, even if a file has that name."""
    return entry.endswith(_FILE_SUFFIXES) or (os.sep in entry and os.path.isfile(entry))  # noqa: PTH113, as a long label must not raise


def _in_file(path: Path) -> Iterator[str]:
    try:
        data = path.expanduser().read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise ValueError(f"cannot read the list {quoted(str(path))}: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"the list {quoted(str(path))} is not UTF-8") from None
    for number, line in enumerate(text.splitlines(), 1):
        for cell in re.sub(r"(^|\s)#.*", "", line).split(","):
            if not (entry := cell.strip().strip('"')):
                continue
            try:
                _check_alone(entry)
                subnet(entry)
            except ValueError as error:
                raise ValueError(f"{quoted(str(path))}, line {number}: {error}") from None
            yield entry


def _check_alone(entry: str) -> None:
    if re.match(r"(\d+(\.\d+){3}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:]*)(/\d+)?[\s;]", entry):
        raise ValueError(f"{quoted(entry)}: give one address a line, and begin a remark with #")
