"""What the names of columns or fields suggest, before any value is looked at."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product

from streamproc.formats.columns import Clock, Columns
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import (
    COMMON_DURATIONS,
    COMMON_END_TIMES,
    COMMON_ENDPOINTS,
    COMMON_PORTS,
    COMMON_TIMES,
    PRESETS,
    PRODUCERS,
    SIDES,
    Family,
    Preset,
    fold,
)
from streamproc.formats.values.kinds import Row

Pair = tuple[int, int]

ATTRIBUTE = re.compile(
    r"(?<!air)port|pt$|time|date|year|month|valid|duration|byte|pkt|packet|mask"
    r"|l[ao][tn]g?$|tude$|^[xyz]?$"
)
"""What a source or a destination has, and is not."""
_COUNTERPARTS = ("12", "ab", ("home", "away"), ("winner", "loser"))


class Header:
    """Finds names as they are spelled, or else without regard to case and punctuation."""

    def __init__(self, names: Row) -> None:
        self.names = names
        self.folded = {fold(name): i for i, name in reversed(list(enumerate(names)))}
        self.places = self.folded | {name: i for i, name in reversed(list(enumerate(names)))}

    def find(self, *wanted: str) -> tuple[int, ...]:
        found = (self.places.get(name, self.places.get(fold(name) or name)) for name in wanted)
        return tuple(dict.fromkeys(place for place in found if place is not None))

    def common_pairs(self) -> Iterator[Pair]:
        """Yield the pairs with names that people usually give to endpoints, the best first."""
        places = self.folded
        return ((places[a], places[b]) for a, b in COMMON_ENDPOINTS if a in places and b in places)

    @cached_property
    def sided(self) -> list[Pair]:
        """The pairs whose names differ only in a side, as `from_user` and `to_user` do."""
        return [*self._differing_in(SIDES)]

    @cached_property
    def opposites(self) -> list[Pair]:
        """The sided pairs, and counterparts such as `gene1` and `gene2`, or `home` and `away`."""
        series = {first for first, _ in self._differing_in(("13", "ac"))}
        return [*self.sided, *(p for p in self._differing_in(_COUNTERPARTS) if p[0] not in series)]

    def _differing_in(self, sides: Iterable[Sequence[str]]) -> dict[Pair, None]:
        return {
            (i, self.folded[before + b + after]): None
            for (name, i), (a, b) in product(self.folded.items(), sides)
            if a in name
            for before, _, after in (name.partition(a), name.rpartition(a))
            if before + b + after in self.folded and not ATTRIBUTE.search(before + after)
        }

    def producer_clocks(self, producer: Preset) -> tuple[Clock, ...]:
        parts = (time.partition("+") for time in producer.times)
        return tuple(
            Clock(place, next(iter(self.find(duration) if duration else ()), None))
            for time, _, duration in parts
            for place in self.find(time)
        )

    def clocks(self, producer: Preset | None = None) -> tuple[Clock, ...]:
        """Return the named times, best first: an end, a start plus a duration, then the rest."""
        starts = self.find(*COMMON_TIMES)[:1]
        ends = [Clock(i) for i in self.find(*COMMON_END_TIMES)[:1]]
        spans = [
            Clock(start, duration, unit)
            for start in starts
            for name, unit in COMMON_DURATIONS.items()
            for duration in self.find(name)
        ]
        others = (producer and self.producer_clocks(producer)) or map(Clock, starts)
        return first_on_each_column(*ends, *spans, *others)

    def ports(self, producer: Preset | None) -> tuple[int, ...]:
        return self.find(*(producer.ports if producer else ())) or self.find(*COMMON_PORTS)

    def ipv6_twins(self, ends: Iterable[int]) -> tuple[int, ...]:
        """Return the pair that is named as this one is, but for IPv6."""
        names = [fold(self.names[i]) for i in ends]
        for old, new in (("4", "6"), ("ip", "ipv6"), ("ip", "ip6")):
            twins = self.find(*(name.replace(old, new) for name in names if old in name))
            if len(twins) == 2:
                return twins
        return ()


def by_name(names: Row, options: ReadOptions, family: Family = Family.TABLE) -> Columns | None:
    """Return the columns that the options, a producer or common usage name, if they are here."""
    header, chosen = Header(names), PRESETS[options.format or "edges"]
    ends, producer = _producers_pair(header, chosen, family)
    if ends is None and not chosen.endpoints:
        ends = next(header.common_pairs(), None)
    if options.columns and (family is Family.JSON or not options.numbered):
        given = [
            (int(name) - 1,)
            if name.isdecimal() and family is not Family.JSON
            else header.find(name.strip())
            for name in options.columns
        ]
        if not all(given):
            return None
        source, destination, *time = (place for (place,) in given)
        clocks = tuple(map(Clock, time)) or header.clocks(producer)
        return Columns(source, destination, clocks, producer, header.ports(producer))
    return ends and Columns(
        *ends, header.clocks(producer), producer, header.ports(producer), header.ipv6_twins(ends)
    )


def first_on_each_column(*clocks: Clock) -> tuple[Clock, ...]:
    return tuple(c for i, c in enumerate(clocks) if all(c.time != d.time for d in clocks[:i]))


def _producers_pair(
    header: Header, chosen: Preset, family: Family
) -> tuple[Pair | None, Preset | None]:
    """Return a producer's pair, and the producer if its times or exact spelling single it out."""
    producers = [chosen] if chosen.endpoints else [p for p in PRODUCERS if family in p.families]
    candidates = [
        (bool(header.producer_clocks(producer)), set(pair) <= set(header.names), producer, ends)
        for producer in producers
        for pair in producer.endpoints
        if len(ends := header.find(*pair)) == 2
    ]
    if not candidates:
        return None, None
    timed, exact, producer, ends = max(candidates, key=lambda each: each[:2])
    return (ends[0], ends[1]), producer if timed or exact or producer is chosen else None
