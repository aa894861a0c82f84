"""Tells which records have an end in a set of addresses, subnets and labels."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network, collapse_addresses

import numpy as np

from streamproc.formats.scanning import peek
from streamproc.formats.values.addresses import has_early, normalise, parse_ipv4, parse_ipv6
from streamproc.graph.arrays import Array, Bytes, Flags, Ids, Ints
from streamproc.graph.batch import DESTINATION_SIDE, SOURCE_SIDE, EdgeBatch
from streamproc.graph.id_set import places_in
from streamproc.graph.jit import inline, kernel
from streamproc.graph.labels import Labels
from streamproc.sources.hosts.entries import subnet

_COLON, _PERCENT = b":%"
_SIDES = tuple(int.from_bytes(side, "little") for side in (SOURCE_SIDE, DESTINATION_SIDE))
_LOW_BITS = (1 << 64) - 1


class HostSet:
    """A set of addresses, subnets and labels, which match on either side of a bipartite graph."""

    def __init__(self, entries: Sequence[str]) -> None:
        subnets = {entry: subnet(entry) for entry in entries}
        # A subnet is a label too, as the nodes of a routing table are prefixes.
        spelled = Labels.from_bytes([e.encode(errors="surrogateescape") for e in entries])
        labels = Labels.concatenate([spelled, normalise(spelled)])
        sides = (labels.prefixed(side) for side in (b"", SOURCE_SIDE, DESTINATION_SIDE))
        self._ids = np.unique(np.concatenate([side.ids() for side in sides]))

        v4 = list(collapse_addresses(n for n in subnets.values() if isinstance(n, IPv4Network)))
        v6 = list(collapse_addresses(n for n in subnets.values() if isinstance(n, IPv6Network)))
        self._v4, self._v6 = _ranges(v4), _ranges(v6)
        self._prefixes = _prefixes(v4, v6) if v4 or v6 else None

    def touches(self, batch: EdgeBatch) -> Flags:
        """Return whether each record has an end in the set."""
        hits = np.zeros(len(batch), np.bool_)
        if len(self._ids):
            hits = places_in(self._ids, batch.u)[1] | places_in(self._ids, batch.v)[1]
        if self._prefixes is not None and len(batch):
            assert batch.labels
            for side in batch.labels:
                self._mark_subnets(side, hits)
        return hits

    def has(self, labels: Labels) -> Flags:
        """Return whether each label is in the set."""
        hits = np.isin(labels.ids(), self._ids)
        self._mark_subnets(labels, hits)
        return hits

    def _mark_subnets(self, labels: Labels, hits: Flags) -> None:
        if self._prefixes is not None:
            text = labels.data, labels.starts, labels.ends
            _mark_subnets(*text, self._prefixes, self._v4, self._v6, hits)


def _ranges(networks: Iterable[IPv4Network | IPv6Network]) -> Ids:
    """Return a sorted row for each network: its first and last address, in 64-bit halves."""
    bounds = sorted((int(n.network_address), int(n.broadcast_address)) for n in networks)
    halves = [(a >> 64, a & _LOW_BITS, b >> 64, b & _LOW_BITS) for a, b in bounds]
    return np.array(halves, np.uint64).reshape(-1, 4)


def _prefixes(v4: Sequence[IPv4Network], v6: Sequence[IPv6Network]) -> Flags:
    """Return a table, indexed by `_prefix_code`, of the label prefixes that may lie in a network.

    Most labels have another prefix, and need no parsing.
    """
    texts = {SOURCE_SIDE.decode(), DESTINATION_SIDE.decode()}
    for networks, shift, spelling in ((v4, 24, "{}."), (v6, 112, "{:x}:")):
        for network in networks:
            first, last = int(network.network_address), int(network.broadcast_address)
            texts.update(map(spelling.format, range(first >> shift, (last >> shift) + 1)))
    if "0:" in texts:
        texts.add("::")
    table = np.zeros((16, 16, 16), np.bool_)
    for text in texts:
        table[tuple(byte & 15 for byte in text[:3].encode())] = True
    return table.ravel()


@inline
def _prefix_code(data: Bytes, start: int, end: int) -> int:
    """Return a label's index into `_prefixes`: the low halves of its first three bytes.

    Those halves are enough to tell digits, dots and colons apart.
    """
    first, second = peek(data, start), peek(data, start + 1)
    return (first & 15) << 8 | (second & 15) << 4 | peek(data, min(start + 2, end - 1)) & 15


@inline
def _within(ranges: Array, high: np.uint64, low: np.uint64) -> bool:
    """Return whether the address, given as two 64-bit halves, lies in one of the sorted ranges."""
    at, stop = 0, len(ranges)
    while at < stop:
        middle = (at + stop) >> 1
        before = ranges[middle, 2] < high or (ranges[middle, 2] == high and ranges[middle, 3] < low)
        at, stop = (middle + 1, stop) if before else (at, middle)
    if at == len(ranges):
        return False
    return bool(ranges[at, 0] < high or (ranges[at, 0] == high and ranges[at, 1] <= low))


@inline
def _after_side(data: Bytes, start: int, end: int) -> int:
    """Return where the label starts, after any prefix that names its side of a bipartite graph."""
    if end - start <= 4 or data[start + 3] != _COLON:
        return start
    head = 0
    for i in range(4):
        head |= int(data[start + i]) << 8 * i
    return start + 4 if head in _SIDES else start


@inline
def _half(groups: Ints, first: int) -> np.uint64:
    """Pack four 16-bit groups of an IPv6 address, from `first` on, into one number."""
    half = np.uint64(0)
    for group in range(first, first + 4):
        half = half << np.uint64(16) | np.uint64(groups[group])
    return half


@kernel
def _mark_subnets(
    data: Bytes, starts: Ints, ends: Ints, prefixes: Flags, v4: Array, v6: Array, hits: Flags
) -> None:
    """Set `hits` for each label that is an address within the IPv4 or IPv6 ranges."""
    # The rows worth parsing are listed first, as a branch on each would be mispredicted.
    rows, count = np.empty(len(starts), np.int64), 0
    for i in range(len(starts)):
        if ends[i] - starts[i] >= 2:
            rows[np.uint64(count)] = i
            count += prefixes[np.uint64(_prefix_code(data, starts[i], ends[i]))] & ~hits[i]
    groups = np.zeros(8, np.int64)
    for i in rows[:count]:
        start, end = _after_side(data, starts[i], ends[i]), ends[i]
        if not has_early(data, start, end, _COLON):
            address = parse_ipv4(data, start, end)
            hits[i] = address >= 0 and _within(v4, np.uint64(0), np.uint64(address))
            continue
        zone = start
        while zone < end and data[zone] != _PERCENT:
            zone += 1
        if parse_ipv6(data, start, zone, groups):
            hits[i] = _within(v6, _half(groups, 0), _half(groups, 4))
