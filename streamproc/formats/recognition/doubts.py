"""Warnings that the chosen columns' labels may not be the nodes that are meant."""

import re
from collections.abc import Iterator, Sequence
from typing import AnyStr
from unicodedata import normalize

from streamproc.errors import InputError, quoted
from streamproc.formats.columns import Columns, listed
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import SIDES, Family
from streamproc.formats.recognition.names import Header
from streamproc.formats.recognition.sample import TELLING_ROWS, Column, Sample
from streamproc.formats.values.kinds import Kind, address_in, kind_of

_NUMBER = re.compile(r"\d+([.,]0+)?|\d(\.\d+)?[eE]\+\d+")
"""It may have leading zeros, a decimal comma, an exponent, or the digits of another script."""
_MAILBOX_OR_HOST = re.compile(r"[\w.+-]+@[\w.-]+|^[\w-]+(\.[a-zA-Z][\w-]*)+(?=(:\d+)?$)")
_ONE_SPELLING = re.compile(r"[A-Za-z][\w -]*|0|[1-9]\d*|\d+\.\d+\.\d+\.\d+", re.ASCII)
"""No two such labels are spellings of one."""
_ONE_SIDE = re.compile(
    "movie|film|item|product|book|song|track|artist|paper|article|business|tag|game|venue|course"
    "|isbn|class|anime|joke|place|location|restaurant|group|word|disease|project|repo"
    "|store|shop|merchant|hotel|video|team|page|school|company|organi[sz]ation|club|event"
    "|topic|drug|gene|sku|^i$"
)
_SAME_SIDE = re.compile("friend|follow|parent|child|manager|neighbo|partner|cit|trust|other|repl")
_TYPE = re.compile("type|kind|class|label|entity|table")
_NO_THING = re.compile(rf"^({'|'.join(sorted({*sum(SIDES, ())}, reverse=True))})|\d|^id(?=..)|id$")
"""The parts of a name that do not say what kind of thing a column holds."""


def doubts(sample: Sample, columns: Columns, options: ReadOptions) -> Iterator[str]:
    """Yield the warnings about the endpoints' labels. Refuse labels that a delimiter has cut."""
    if columns.producer:
        return
    a, b = sample[columns.source], sample[columns.destination]
    labels = [*(a.values | b.values)]
    for column in (a, b):
        if column.values and all(map(_is_unbalanced, column.values)):
            raise InputError(f"the delimiter splits a bracket, as in {quoted(min(column.values))}")
    if not options.bipartite and _number_two_things(a, b):
        yield two_sets(f"{quoted(a.name)} and {quoted(b.name)}")
    if a.kind is b.kind is Kind.INTEGER:
        yield from _typed_numbers(sample, a, b, options.bipartite)
    if options.bipartite and a.kind is b.kind is Kind.NAME:
        yield from unordered_sides([*filter(all, zip(a.cells, b.cells, strict=True))])
    if not all(map(_ONE_SPELLING.fullmatch, labels)):
        yield from _two_spellings(labels, Kind.ADDRESS in (a.kind, b.kind), sample.family)
    yield from _further_nodes(sample, columns, set(labels))
    pairs = len(set(zip(a.cells, b.cells, strict=True)))
    guessed = sample.width > 2 and not (a.name or options.columns) and a.kind is b.kind is Kind.NAME
    if guessed and 2 < pairs == len(labels) / 2 <= len(sample.rows) / 2:
        yield (
            f"{quoted(a.cells[0])} always goes with {quoted(b.cells[0])}, and so on, as if each"
            " pair were one label with a blank: quote the labels if so, or else give --columns"
        )


def two_sets(subject: str) -> str:
    return (
        f"{subject} may number different things, yet equal numbers are taken for one node:"
        " give --bipartite to keep them apart"
    )


def unordered_sides(edges: Sequence[tuple[AnyStr, AnyStr]]) -> Iterator[str]:
    """Warn of a graph that has two sides, but not as its sources and its destinations."""
    if both := {a for a, _ in edges} & {b for _, b in edges}:
        import networkx  # type: ignore[import-untyped]  # slow to import

        if networkx.is_bipartite(networkx.Graph(edges)):
            yield (
                f"{quoted(min(both))} is both a source and a destination, so --bipartite makes it"
                " two nodes: leave --bipartite out if the edges name their sides in any order"
            )


def other_contents(sample: Sample, columns: Columns) -> str | None:
    """Say what a table without named endpoints may hold, if not the edges of its folder."""
    a, b = sample[columns.source], sample[columns.destination]
    if a.kind is b.kind is Kind.ADDRESS:
        return None
    if a.is_key and (2 * len(b.values) <= len(a.values) or a.kind is not b.kind):
        return "one value for each node"
    if Kind.DECIMAL in (a.kind, b.kind):
        return "fractions"
    return f"the columns {listed([a.name, b.name])}" if a.name else ""


def _is_unbalanced(label: str) -> bool:
    return sum(map(label.count, "([")) != sum(map(label.count, ")]"))


def _number_two_things(a: Column, b: Column) -> bool:
    """Whether both hold numbers, under the names of two kinds of thing."""
    if not a.kind is b.kind is Kind.INTEGER or any(Header([a.name, b.name]).common_pairs()):
        return False
    x, y = (_NO_THING.sub("", column.folded) for column in (a, b))
    if set(_ONE_SIDE.findall(x)) != set(_ONE_SIDE.findall(y)):
        return True
    related = x in y or y in x or x[:4] == y[:4] or x[-4:] == y[-4:] or _SAME_SIDE.search(x + y)
    keys = all(re.search(r"(?i)id($|\W)", column.name) for column in (a, b))
    loops = any(map(str.__eq__, a.cells, b.cells))
    return (keys or loops) and min(len(x), len(y)) > 1 and not related


def _typed_numbers(sample: Sample, a: Column, b: Column, bipartite: bool) -> Iterator[str]:
    """Warn if columns such as `source_type` and `target_type` give one number two types."""
    for x, y in ((sample[i], sample[j]) for i, j in sample.header.opposites):
        if not _TYPE.search(x.folded) or {x.index, y.index} & {a.index, b.index}:
            continue
        sides = [{*filter(all, zip(c.cells, t.cells, strict=True))} for c, t in ((a, x), (b, y))]
        subject = f"{quoted(x.name)} and {quoted(y.name)}"
        groups = sides if bipartite else [sides[0] | sides[1]]
        if len(x.values) == len(y.values) == 1 and x.values.keys() != y.values.keys():
            if not bipartite:
                yield two_sets(f"the endpoints, by {subject},")
        elif any(len(dict(typed)) < len(typed) for typed in groups):
            yield (
                f"{subject} give one number several types, yet it is taken for one node:"
                " write the type into each label if they are different nodes"
            )


def _two_spellings(labels: Sequence[str], hosts: bool, family: Family) -> Iterator[str]:
    """Warn of two labels that differ only around an address, or in how they are written."""
    first: dict[object, str] = {}
    for label in labels:
        meant: object = re.sub(r"""^(['"])(.*)\1$""", r"\2", normalize("NFKC", label))
        what = "differ only in quotes or in Unicode form"
        if address := address_in(label):
            if (hosts or family is Family.JSON) and kind_of(label) is Kind.ADDRESS:
                label = address
            path = re.search(r"\d/(\D|$)", label)  # a URL is a node of its own
            meant, what = (meant, what) if path else (address, "hold one address")
        elif name := _MAILBOX_OR_HOST.search(label[:300]):
            meant, what = name[0].lower(), "hold one address"
        elif len(label) < 16 and _NUMBER.fullmatch(label):
            label = re.sub(r"^([0-9]+)\.0+$", r"\1", label)
            meant, what = float(label.replace(",", ".")), "are one number"
        if (other := first.setdefault(meant, first.get(label, label))) != label:
            yield (
                f"{quoted(other)} and {quoted(label)} {what} and are taken for two nodes:"
                " write them alike if they are one"
            )
            return


def _further_nodes(sample: Sample, columns: Columns, labels: set[str]) -> Iterator[str]:
    """Warn of rows that name more than two nodes, in cells of their own or within one."""
    last = max(columns[:2])
    if not sample.names and len(set(map(len, sample.rows))) > 2:
        further = [cell for row in sample.rows for cell in row[last + 1 :]]
        if 2 * sum(cell in labels for cell in further) > len(further):
            yield (
                f"the cells after column {last + 1} name further nodes, and are not read:"
                " write one edge on each line, or a node and its neighbours for --format adjlist"
            )
    a, b = sample[columns.source], sample[columns.destination]
    if not re.search("[][,;| '\"]", "".join(b.values)):
        return
    lists = {v: re.findall(r"[^][,;| '\"]+", v) for v in b.values if kind_of(v) is not Kind.ADDRESS}
    parts = [part for each in lists.values() if each[1:] for part in each]
    known = [v for v, each in lists.items() if each[1:] and labels.issuperset(each)]
    recurring = len(set(parts)) < 0.8 * len(parts)
    uneven = len(set(map(len, lists.values()))) > 2 and len(a.values) == len(a.cells)
    if len(known) > max(len(lists) / TELLING_ROWS, 1) or (uneven and recurring):
        yield f"{quoted(max(lists, key=len))} may list nodes: write one edge on each line"
