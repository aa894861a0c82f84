"""Sorts a window's surprising hosts into anomalies, each with its hubs apart from its members.

Dense blocks are taken first, and account for their members, whatever else those do. The hosts
that are left form one anomaly if they touch or share two peers.

A host's figures are its new peers and new four-cycles. One is *rising* if it is several times
the host's own past maximum. Its *surprise* is then its ratio to a threshold, and 1 or more is
surprising. Hosts are *routine* if most have been on about as many new cycles before (rule.py). A
*block* is some hubs and their peers, the members. A *star* is a hub that shares few peers.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from streamproc.graph.adjacency import Graph
from streamproc.graph.arrays import Arrays, Flags, Floats, Ints
from streamproc.methods.changes.dense import DENSITY, Block, BlockFinder
from streamproc.methods.changes.findings.figures import CYCLES, PEERS
from streamproc.methods.changes.findings.rule import Scores
from streamproc.methods.changes.groups import (
    DenseGroup,
    described,
    groups_from_arrays,
    groups_to_arrays,
)

_MAX_TRIALS = 500
"""The most dense blocks that are tried in one window, and the most groups of the other hosts."""
_SHARED_PEERS = 0.1
"""Two blocks are one anomaly if this share of the smaller one's hubs' peers are the other's too."""
_LEAST_FOLLOWERS = 3
"""A host that touches this many other surprising hosts is their hub."""


class Evidence(NamedTuple):
    """Why an anomaly was reported: a figure of its most surprising hub.

    `surprise` is that host's highest. `figure` is its value in `column`, `own` its past maximum,
    and `usual` the network's usual level for new or known hosts, whichever it is.
    """

    surprise: float
    column: float
    """PEERS or CYCLES."""
    figure: float
    own: float
    usual: float
    sweepers: float = 0
    """The number of members, listed first, whose new peers besides the hubs are surprising."""


class Anomaly(NamedTuple):
    """A finding whose hosts have no labels yet. `FindingIds` gives it the last two fields."""

    hosts: DenseGroup
    evidence: Evidence
    id: int = 0
    first_seen: int = 0


def anomalies_of(graph: Graph, scores: Scores, *, exact: bool) -> list[Anomaly]:
    """Return the anomalies, the most surprising first. Unless `exact`, the graph is a sample."""
    if not scores.surprising.any():
        return []
    finder, unexplained = BlockFinder(graph), scores.surprising.copy()
    blocks = chain(*(find(graph, finder, scores, unexplained) for find in (_dense, _connected)))
    found, new = [], ~scores.known
    for block in _merged(blocks, finder, graph.nodes):
        held = graph.offsets[block.hubs + 1] - graph.offsets[block.hubs]
        rate = float(np.median(held / scores.figures[block.hubs, PEERS]))
        sweepers = _sweepers(scores, block)
        ordered = Block(block.hubs, np.append(sweepers, finder.without(block.members, sweepers)))
        hosts = described(graph, finder, ordered, new, rate)._replace(exact=exact)
        found.append(Anomaly(hosts, _evidence(scores, block)._replace(sweepers=len(sweepers))))
    return sorted(found, key=lambda found: (-found.evidence.surprise, int(found.hosts.hubs[0])))


def anomalies_to_arrays(anomalies: Sequence[Anomaly]) -> Arrays:
    evidence = np.array([anomaly.evidence for anomaly in anomalies], float)
    return groups_to_arrays([anomaly.hosts for anomaly in anomalies]) | {"evidence": evidence}


def anomalies_from_arrays(arrays: Arrays) -> list[Anomaly]:
    evidence = (Evidence(*row) for row in arrays["evidence"].tolist())
    return list(map(Anomaly, groups_from_arrays(arrays), evidence))


def _dense(
    graph: Graph, finder: BlockFinder, scores: Scores, unexplained: Flags
) -> Iterator[Block]:
    """Yield the dense blocks that grow from surprising hosts with many cycles per new peer.

    A block with no surprising hub, or with routine members, is not yielded. Either way, the hosts
    that it accounts for are cleared in `unexplained`, so that they are not reported again.
    """
    peers, cycles = scores.figures.T
    eligible = scores.rising[:, CYCLES]
    seeds = np.flatnonzero(unexplained & eligible)
    seeds = seeds[cycles[seeds] >= DENSITY * peers[seeds]]
    seeds = _ranked(graph, seeds, cycles[seeds])
    for seed in islice((int(seed) for seed in seeds if unexplained[seed]), _MAX_TRIALS):
        if not (block := finder.from_hub(seed, eligible)):
            continue
        if not (unexplained[block.hubs].any() or unexplained[block.members].any()):
            continue
        unexplained[block.hubs] = False
        touching = np.zeros_like(unexplained)
        touching[block.members] = touching[finder.peers(block.hubs)] = True
        followers = np.flatnonzero(touching & unexplained)
        if not scores.surprising[block.hubs].any() or scores.is_routine(block.members):
            unexplained[followers] = scores.surprise(followers)[:, PEERS] >= 1  # stars stay
        else:
            stronger = scores.highest(followers) > scores.highest(block.hubs).max()
            if stronger.sum() < _LEAST_FOLLOWERS:  # so few touch the block by chance
                followers = followers[~stronger]
            unexplained[followers] = False
            others = finder.without(followers, block.members)
            yield Block(block.hubs, np.append(block.members, others)) if len(others) else block


def _connected(
    graph: Graph, finder: BlockFinder, scores: Scores, unexplained: Flags
) -> Iterator[Block]:
    """Group the `unexplained` hosts that touch or share two peers, and yield a block for each.

    The last trial takes all that are left, so that none is lost.
    """
    hosts = np.flatnonzero(unexplained)
    hosts = _ranked(graph, hosts, scores.highest(hosts))
    owners, neighbours = finder.links(hosts)
    followers = np.bincount(owners[unexplained[neighbours]], minlength=len(hosts))
    left = np.ones(len(hosts), np.bool_)
    for trials_left in reversed(range(_MAX_TRIALS)):
        if not left.any():
            return
        joining = np.arange(len(hosts)) == left.argmax() if trials_left else left
        part, near = np.zeros_like(left), np.zeros(len(unexplained), np.bool_)
        while joining.any():
            part, left = part | joining, left & ~joining
            near[neighbours[joining[owners]]] = True
            shared = np.bincount(owners[near[neighbours]], minlength=len(hosts))
            joining = left & (near[hosts] | (shared >= 2))
        hubs = _hubs_among(hosts[part], followers[part], finder)
        if scores.is_routine(members := finder.peers(hubs)):  # then report only surprising stars
            peers, cycles = scores.figures[hubs].T
            hubs = hubs[(scores.surprise(hubs)[:, PEERS] >= 1) & (cycles < DENSITY * peers)]
            members = finder.peers(hubs)
        if len(hubs):
            yield Block(hubs, members)


def _merged(blocks: Iterable[Block], finder: BlockFinder, nodes: int) -> list[Block]:
    """Join blocks whose hubs share many peers, as a botnet's parts do while it is half seen."""
    merged: list[Block] = []
    peer_counts: list[int] = []
    owners = np.zeros(nodes, np.int16)  # of a peer: its block's place in `merged`, plus one
    for block in blocks:
        peers = finder.neighbours(block.hubs)
        shared = np.bincount(owners[peers], minlength=len(merged) + 1)[1:]
        alike = shared >= np.maximum(2, _SHARED_PEERS * np.minimum(peer_counts, len(peers)))
        if alike.any():
            other = merged[at := int(alike.argmax())]
            hubs = np.concatenate([other.hubs, finder.without(block.hubs, other.hubs)])
            added = np.sort(finder.without(block.members, other.members))
            merged[at] = Block(hubs, finder.without(np.concatenate([other.members, added]), hubs))
        else:
            at = len(merged)
            merged.append(block)
            peer_counts.append(len(peers))
        owners[peers] = at + 1
    return merged


def _hubs_among(hosts: Ints, followers: Ints, finder: BlockFinder) -> Ints:
    """Return the hosts without those that follow a hub, as scanning bots follow a controller."""
    is_hub = np.ones(len(hosts), np.bool_)
    for at in np.argsort(-followers, kind="stable")[: np.sum(followers >= _LEAST_FOLLOWERS)]:
        if is_hub[at]:
            is_hub &= ~np.isin(hosts, finder.links(hosts[at : at + 1])[1])
    return hosts[is_hub]


def _sweepers(scores: Scores, block: Block) -> Ints:
    """Return the members whose new peers would be surprising even without the hubs."""
    members = block.members[scores.surprising[block.members]]
    other_share = 1 - len(block.hubs) / scores.figures[members, PEERS]
    sweepers: Ints = members[scores.surprise(members)[:, PEERS] * other_share >= 1]
    return sweepers


def _ranked(graph: Graph, nodes: Ints, merit: Floats) -> Ints:
    """Return the nodes by falling merit, ties by id."""
    return nodes[np.lexsort((graph.ids[nodes], -merit))]


def _evidence(scores: Scores, block: Block) -> Evidence:
    """Return the evidence of the most surprising hub.

    New peers are easier to check than four-cycles, so they are given if they are surprising too.
    """
    host = block.hubs[[scores.highest(block.hubs).argmax()]]
    surprise = scores.surprise(host)[0]
    column = PEERS if surprise[PEERS] >= 1 else CYCLES
    parts = scores.figures[host[0]], scores.own(host)[0], scores.usual(host[0])
    return Evidence(float(surprise.max()), column, *(float(part[column]) for part in parts))
