"""Builds the fields and warnings of a result that say what changed, and which hosts took part."""

import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from streamproc.engine.options import Options
from streamproc.engine.result import Finding, Group, NewEdges
from streamproc.engine.units import iso_time, spell_duration
from streamproc.graph.arrays import Ids
from streamproc.graph.labels import Labels
from streamproc.methods.changes.findings.anomalies import Anomaly
from streamproc.methods.changes.findings.figures import PEERS
from streamproc.methods.changes.findings.past import LEAST_KEPT, MAX_HOSTS
from streamproc.methods.changes.groups import MAX_NAMED, DenseGroup
from streamproc.methods.changes.history import WARM_UP_WINDOWS
from streamproc.methods.changes.reading import Changes
from streamproc.methods.names import LabelTable
from streamproc.sources.hosts.matching import HostSet

_MAX_FINDINGS = 100
_LABEL_BYTES = 500_000
"""The most JSON bytes for the labels of all findings and groups: half of Kafka's default limit."""
_FULL_FILTER = 0.01
"""The false positive rate from which a filter counts as full."""

_host_set = lru_cache(maxsize=1)(HostSet)


def change_fields(
    changes: Changes | None, raised: Sequence[Anomaly], labels: LabelTable, options: Options
) -> dict[str, Any]:
    """Return the result's fields `new`, `baseline` and `groups`, and `raised` as `findings`."""
    fields: dict[str, Any] = {"baseline": options.baseline and 0.0}
    if not changes:
        return fields
    raised = raised[:_MAX_FINDINGS]
    hosts = _named([*(anomaly.hosts for anomaly in raised), *changes.groups], labels)
    fields["groups"] = [
        Group(**named, new_hubs=group.new_hubs)
        for group, named in zip(changes.groups, hosts[len(raised) :], strict=True)
    ]
    if changes.anomalies is not None:
        fields["findings"] = [
            Finding(
                id=f"{anomaly.id:016x}",
                surprise=round(anomaly.evidence.surprise, 2),
                first_seen=iso_time(anomaly.first_seen),
                reason=_reason(anomaly, options.window or 0),
                **named,
            )
            for anomaly, named in zip(raised, hosts, strict=False)
        ]
    if (new := changes.new) and (known := changes.known):
        fields["baseline"] = known.seconds
        fields["new"] = NewEdges(
            estimate=new.value,
            low=new.low,
            high=new.high,
            exact=new.exact,
            edges=round(new.edges),
            false_positive_rate=known.false_positive_rate,
        )
    return fields


def change_warnings(
    changes: Changes | None, raised: Sequence[Anomaly], options: Options, *, on_topic: bool
) -> Iterator[str]:
    """Yield the warnings about a baseline that is missing, short or full, and about new edges."""
    if not options.baseline:
        return
    if not changes or not changes.new or not (known := changes.known):
        yield (
            "a one-off count cannot know which edges of a topic are new, as compaction drops "
            "their earlier records: give the baseline to `serve`, which remembers them, or "
            "count the logs"
        )
        return
    wanted, short = spell_duration(options.baseline), known.seconds < round(options.baseline, 3)
    if short and on_topic:
        yield f"the baseline of {wanted} is still being learnt, so old edges may look new"
    elif not known.seconds:
        yield f"there are no records in the {wanted} before the window, so every edge looks new"
    elif short:
        yield f"the logs cover less than {wanted} before the window, so old edges may look new"
    warm = not short or known.seconds >= WARM_UP_WINDOWS * (options.window or 0)
    if warm and changes.anomalies is None and not on_topic:
        yield (
            "findings were not looked for: the temporary folder has no room (set TMPDIR), or the "
            "run went on from an older release's checkpoint"
        )
    if known.false_positive_rate > _FULL_FILTER:
        yield (
            f"the baseline's filter is full, and hides {known.false_positive_rate:.0%} of the new "
            f"edges and hosts: raise baseline_edges above {round(known.seen.key_count(), -3):,.0f}"
        )
    if changes.after_gap:
        yield (
            "traffic from a gap of over a window between results, or from before a change of "
            "input, was taken as known, so an attack that began then is missed"
        )
    if changes.crowded:
        yield (
            f"the hosts' past has room for {MAX_HOSTS:,} busy hosts at a time, and there were "
            "more. The others count as being as busy as the least of these, so a modest rise in "
            "their figures can be missed"
        )
    if len(raised) > _MAX_FINDINGS:
        yield f"there are over {_MAX_FINDINGS} findings, and the least surprising are left out"
    yield from (f"among the new edges: {warning}" for warning in changes.new.warnings)


def unexpected(changes: Changes, labels: LabelTable, options: Options) -> Iterator[Anomaly]:
    """Yield the anomalies that have a hub outside `expected`, with such hubs first.

    If all the hubs are expected, the members that surprise on their own become hubs too.
    """

    def outside(nodes: Ids) -> Ids:
        if not options.expected:
            return nodes
        texts = Labels.from_bytes([label.encode() for label in labels.labels(nodes[:MAX_NAMED])])
        return np.delete(nodes, np.flatnonzero(_host_set(options.expected).has(texts)))

    for anomaly in changes.anomalies or ():
        hosts = anomaly.hosts
        if not len(first := outside(hosts.hubs)):
            first = outside(hosts.members[: int(anomaly.evidence.sweepers)])
            members = hosts.members[~np.isin(hosts.members, first)]
            hosts = hosts._replace(members=members, member_count=hosts.member_count - len(first))
        if len(first):
            hubs = np.append(first, hosts.hubs[~np.isin(hosts.hubs, first)])
            yield anomaly._replace(hosts=hosts._replace(hubs=hubs))


def _reason(anomaly: Anomaly, window: float) -> str:
    """Return the sentence that tells an operator why the anomaly is surprising."""
    _, column, now, own, usual, _ = anomaly.evidence
    about, hubs = "" if anomaly.hosts.exact else "about ", len(anomaly.hosts.hubs)
    if column == PEERS:
        action = f"gained {about}{now:,.0f} new peers"
        before = f"{own:,.0f}" if own else f"under {LEAST_KEPT[PEERS]}"
    else:
        action = f"joined {about}{now**2 / 2:,.0f} four-cycles of new edges"
        before, usual = f"{own**2 / 2:,.0f}" if own else "under 2", usual**2 / 2
    return (
        f"{'the hub' if hubs == 1 else 'one of its hosts'} {action} in {spell_duration(window)}; "
        f"its most before was {before}, and the network's usual most is {usual:,.0f}"
    )


def _named(groups: Sequence[DenseGroup], labels: LabelTable) -> list[dict[str, Any]]:
    """Return the fields that a finding and a group share, with the labels that fit."""
    room = _LABEL_BYTES

    def names(nodes: Ids) -> list[str]:
        nonlocal room
        found = []
        for label in labels.labels(nodes[:MAX_NAMED]):
            if (size := len(json.dumps(label)) + len(", ")) > room:
                break
            found.append(label)
            room -= size
        return found

    hubs = [names(group.hubs) for group in groups]  # first, as they say most
    return [
        {
            "hubs": its_hubs,
            "members": names(group.members),
            "hub_count": len(group.hubs),
            "member_count": group.member_count,
            "cycles": group.cycles,
            "exact": group.exact,
        }
        for group, its_hubs in zip(groups, hubs, strict=True)
    ]
