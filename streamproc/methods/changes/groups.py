"""Dense groups as they are reported: a few *hubs* that share many neighbours, the *members*."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Flags, Floats, Ids
from streamproc.methods.changes.baseline.known import Known
from streamproc.methods.changes.dense import Block, BlockFinder

MAX_NAMED = 1000
"""Of a group's hubs, and again of its members. It keeps a result within one Kafka message."""
_SPARE_GROUPS = 20
"""Seeds come by shared neighbours, and groups rank by cycles, so more are grown than asked."""


class DenseGroup(NamedTuple):
    hubs: Ids
    members: Ids
    """Up to MAX_NAMED, the best connected first."""
    member_count: int
    cycles: float
    exact: bool
    new_hubs: bool


def groups_of(
    graph: Graph, known: Known | None, wanted: int, scale: Floats | None = None
) -> list[DenseGroup]:
    """Return up to `wanted` groups: those with new hubs first, and then by their four-cycles.

    If the graph is a sample, `scale` is how many neighbours each of a node's stands for.
    """
    finder, new = BlockFinder(graph), new_nodes(graph, known)

    def grown(eligible: Flags) -> Iterator[DenseGroup]:
        for block in finder.find(eligible, 2 * wanted + _SPARE_GROUPS, scale):
            rate = 1.0 if scale is None else 1 / float(np.median(scale[block.hubs]))
            yield described(graph, finder, block, new, rate)

    # New hosts go first, so that busier groups of old ones neither crowd them out nor absorb them.
    found = list(grown(new)) if new.any() else []
    if sum(group.new_hubs for group in found) < wanted and not new.all():
        found += grown(np.ones(len(new), np.bool_))
    return ranked(found)[:wanted]


def new_nodes(graph: Graph, known: Known | None) -> Flags:
    return ~known.has_hosts(graph.ids) if known else np.zeros(len(graph.ids), np.bool_)


def described(
    graph: Graph, finder: BlockFinder, block: Block, new: Flags, rate: float
) -> DenseGroup:
    """Return the block as a group, with its counts scaled up for members sampled at `rate`."""
    cycles = finder.cycles(block)
    return DenseGroup(
        hubs=graph.ids[block.hubs],
        members=graph.ids[block.members[:MAX_NAMED]],
        member_count=round(len(block.members) / rate),
        cycles=cycles if rate == 1 else cycles / rate**2,
        exact=rate == 1,
        new_hubs=bool(new[block.hubs].mean() > 0.5),
    )


def ranked(groups: Iterable[DenseGroup]) -> list[DenseGroup]:
    real = (group for group in groups if group.cycles)
    return sorted(real, key=lambda g: (not g.new_hubs, -g.cycles, int(g.hubs[0])))


def named_nodes(groups: Sequence[DenseGroup]) -> Ids:
    """Return the ids of the groups' hubs and members that a result names."""
    parts = (nodes[:MAX_NAMED] for group in groups for nodes in (group.hubs, group.members))
    return np.concatenate([np.empty(0, np.uint64), *parts])


def groups_to_arrays(groups: Sequence[DenseGroup]) -> Arrays:
    arrays = {"figures": np.array([group[2:] for group in groups], float)}
    for number, group in enumerate(groups):
        arrays |= {f"hubs{number}": group.hubs, f"members{number}": group.members}
    return arrays


def groups_from_arrays(arrays: Arrays) -> list[DenseGroup]:
    return [
        DenseGroup(
            arrays[f"hubs{number}"],
            arrays[f"members{number}"],
            int(members),
            int(cycles) if exact else cycles,
            bool(exact),
            bool(new_hubs),
        )
        for number, (members, cycles, exact, new_hubs) in enumerate(arrays["figures"].tolist())
    ]
