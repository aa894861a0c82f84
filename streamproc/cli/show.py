"""Formats results as text for a terminal."""

import logging
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from streamproc.engine.result import Finding, Group, NewEdges, Report, Result, Verdict
from streamproc.engine.units import spell_duration
from streamproc.errors import printable

if TYPE_CHECKING:
    from streamproc.demo.run import Demo
    from streamproc.kafka.edge_topic.doctor import Problem
    from streamproc.service.ingest import Ingested

log = logging.getLogger(__name__)

_HUBS_SHOWN, _MEMBERS_SHOWN = 12, 5
"""`--json` and `--report` have the rest."""


def warnings(*reports: Report) -> None:
    """Log each distinct warning of these reports once."""
    for warning in dict.fromkeys(text for report in reports for text in report.warnings):
        log.warning("%s", warning)


def result(r: Result) -> str:
    rows = [("four-cycles", f"{_number(r.estimate)} ({'exact' if r.exact else 'estimated'})")]
    if not r.exact:
        rows.append((f"{r.confidence:.0%} interval", _interval(r)))
    rows.append(("edges", f"{'' if r.exact else 'about '}{r.edges:,}"))
    if new := r.new:
        spread = "exact" if new.exact else _interval(new)
        rows.append(("new cycles", f"{_number(new.estimate)} ({spread})"))
        rows.append(("new edges", f"{'' if new.exact else 'about '}{new.edges:,}"))
        rows.append(("baseline", f"{spell_duration(r.baseline or 0)} before the window"))
        rows.append(("findings", _findings_status(r)))
    text = _table(rows + _costs(r))
    if r.top:
        hosts = [(printable(host.label), _number(host.cycles)) for host in r.top]
        text += "\n\n" + _table([("host", "four-cycles"), *hosts], numeric=True)
    findings = [_finding(finding) for finding in r.findings or ()]
    groups = [_group(rank, group) for rank, group in enumerate(r.groups, 1)]
    return "\n\n".join([text, *findings, *groups])


def _findings_status(r: Result) -> str:
    return "not yet: too little history" if r.findings is None else f"{len(r.findings) or 'none'}"


def _finding(f: Finding) -> str:
    heading = f"finding {f.id}: surprise {f.surprise:.1f}, first seen {f.first_seen}"
    return f"{heading}\n  reason   {f.reason}\n{_hosts(f)}"


def _group(rank: int, g: Group) -> str:
    about = "" if g.exact else "about "
    hubs = f"{g.hub_count:,} {'NEW ' if g.new_hubs else ''}hubs"
    return (
        f"group {rank}: {hubs} share {about}{g.member_count:,} members, "
        f"{about}{_number(g.cycles)} four-cycles\n{_hosts(g)}"
    )


def _hosts(named: Finding | Group) -> str:
    return (
        f"  hubs     {_first_labels(named.hubs, named.hub_count, _HUBS_SHOWN)}\n"
        f"  members  {_first_labels(named.members, named.member_count, _MEMBERS_SHOWN)}"
    )


def _first_labels(labels: Sequence[str], total: int, most: int) -> str:
    """Join the first `most` labels, and say how many of `total` are left out."""
    shown = ", ".join(map(printable, labels[:most]))
    more = total - len(labels[:most])
    return f"{shown} and {more:,} more" if more > 0 else shown


def verdict(v: Verdict) -> str:
    cycle = " - ".join(map(printable, v.witness or ()))
    rows = [("four-cycle", f"found: {cycle}" if v.found else "none found")]
    if v.ruled_out:
        rows.append(("ruled out", f"{v.ruled_out:,} or more"))
    return _table(rows + _costs(v))


def series(results: Sequence[Result]) -> str:
    header = ["window ends", "four-cycles", "low", "high", "edges"]
    rows = [[str(r.as_of), *map(_number, (r.estimate, r.low, r.high, r.edges))] for r in results]
    if any(r.new for r in results):
        header += ["new cycles", "new edges"]
        for row, r in zip(rows, results, strict=True):
            row += map(_number, (r.new.estimate, r.new.edges) if r.new else (0, 0))
    lines = _table([header, *rows], numeric=True).splitlines()
    notes = ["", *map(_window_note, results)]
    return "\n".join(f"{line}  {note}".rstrip() for line, note in zip(lines, notes, strict=True))


def _window_note(r: Result) -> str:
    """Name a window's first finding, or else its first group, or else its top hosts."""
    if r.findings:
        lead, more = r.findings[0], len(r.findings) - 1
        hubs = _first_labels(lead.hubs, lead.hub_count, 3)
        return f"FINDING {hubs}, with {lead.member_count:,} members" + f" (+{more})" * bool(more)
    if r.groups:
        first = r.groups[0]
        hubs = _first_labels(first.hubs, first.hub_count, 3)
        return f"{first.member_count:,} share {'NEW ' if first.new_hubs else ''}hubs {hubs}"
    return _first_labels([host.label for host in r.top], len(r.top), 3)


def ingested(counts: "Ingested", url: str) -> str:
    return _table(
        [
            ("read", _records(counts.records, counts.skipped)),
            ("written", f"{counts.written:,} to {url}"),
            ("repeats", f"{counts.repeats:,} left out"),
        ]
    )


def problems(found: Sequence["Problem"], url: str) -> str:
    if not found:
        return f"{url} is in good order: settings, replication, keys, partitioning and times."
    return "\n\n".join(f"{p.check}: {p.finding}\n  fix: {p.fix}" for p in found)


def demo(outcome: "Demo") -> str:
    stages = zip(("before", "after"), outcome.estimates, outcome.exact, strict=True)
    header = "botnet", "four-cycles", "95% interval", "exact count", "among new edges"
    rows = [
        (when, _number(r.estimate), _interval(r), _number(truth.estimate), _number(r.new.estimate))
        for when, r, truth in stages
        if r.new
    ]
    after, office = outcome.estimates[-1], outcome.office
    findings = after.findings or []
    named = {host for lead in findings[:1] for host in lead.hubs + lead.members}
    top = [host.label for host in after.top]
    route = "\n".join(map(printable, outcome.route.splitlines()))

    def found(planted: list[str], among: Collection[str]) -> str:
        return f"{sum(host in among for host in planted)} of {len(planted)}"

    return "\n\n".join(
        [
            f"\nAn office of about {round(after.edges, -3):,} edges in which a botnet appears, "
            f"at a budget of {after.budget:,},\n{route}.",
            _table([header, *rows], numeric=True),
            f"The top hosts are {_first_labels(top, len(top), 3)}, with "
            f"{found(office.controllers, top)} controllers among them.",
            *map(_finding, findings),
            f"The first finding names {found(office.controllers, named)} controllers and "
            f"{found(office.bots, named)} bots.",
        ]
    )


def _costs(r: Report) -> list[tuple[str, str]]:
    """Return the rows that say what a run read, stored and took."""
    rows = [("records", _records(r.records, r.skipped))]
    if r.window:
        rows.append(("window", f"{r.window:g} s up to {r.as_of}"))
    if not r.snapshot:
        rows.append(("snapshot", "no: the topic changed during the run"))
    budget = f" of {r.budget:,}" if r.budget else ""
    passes = f"{r.passes} {'pass' if r.passes == 1 else 'passes'}"
    return [
        *rows,
        ("stored", f"{r.stored_edges_peak:,}{budget} edges, {r.stored_bytes_peak / 1e6:.1f} MB"),
        ("run", f"{r.method}, seed {r.seed}, {passes}, {r.seconds:.1f} s"),
    ]


def _records(records: int, skipped: dict[str, int]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
    return f"{records:,} (skipped: {reasons})" if skipped else f"{records:,}"


def _interval(r: Result | NewEdges) -> str:
    if r.high is None:
        return f"{_number(r.low)} or more"
    return f"{_number(r.low)} to {_number(r.high)}"


def _number(value: float | None) -> str:
    return "unbounded" if value is None else f"{round(value):,}"


def _table(rows: Sequence[Sequence[str]], *, numeric: bool = False) -> str:
    """Align rows in columns. If `numeric`, all columns but the first are aligned right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = str.rjust if numeric else str.ljust
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(align, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )
