"""Findings on made-up days of an office."""

import time
from dataclasses import asdict, replace
from itertools import combinations
from math import comb

import numpy as np
import pytest

import streamproc
from streamproc.engine.options import Options
from streamproc.engine.series import count_series
from streamproc.graph.adjacency import Graph
from streamproc.methods.changes.findings import past
from streamproc.methods.changes.findings.figures import host_figures
from tests.changes.planted import END, HOUR, write_log
from tests.lab import eventually
from tests.processes import run
from tests.support import random_graph

ASKED = {"window": "1h", "baseline": "2d"}
DESKS = [f"10.0.0.{n}" for n in range(1, 151)]
BOTS, CONTROLLERS = DESKS[:100], [f"203.0.113.{n}" for n in range(1, 5)]


def links(left, right):
    return [(a, b) for a in left for b in right]


def outsiders(tag, count):
    return [f"{tag}-{n}" for n in range(count)]


def at(hours_ago, pairs):
    return pairs, HOUR * hours_ago + 600


def office_log(folder, *spells, hours=50):
    rng = np.random.default_rng(0)
    usual = [
        at(
            hour,
            links(DESKS, ["mail"])
            + [(rng.choice(DESKS), f"site{s}") for s in rng.integers(9999, size=30)],
        )
        for hour in range(hours)
    ]
    return write_log(folder / "log.csv", *usual, *spells, ([("mail", "dns")], 0))


def findings_in(folder, *spells, **options):
    return streamproc.count(office_log(folder, *spells), **ASKED | options).findings


BOTNET = at(0, links(BOTS, CONTROLLERS))
ROLLOUT = at(30, links(DESKS, outsiders("service", 8)))
SCANS = at(0, [pair for bot in BOTS for pair in links([bot], outsiders(bot, 130))])


def test_a_hosts_figures_are_its_peers_and_the_root_of_twice_its_cycles():
    pairs = np.unique(np.sort(random_graph(25, 90, seed=0), axis=1), axis=0).astype(np.uint64) + 1
    graph, peers = Graph.from_edges(*np.ascontiguousarray(pairs.T)), {}
    for a, b in [*pairs.tolist(), *pairs[:, ::-1].tolist()]:
        peers.setdefault(a, set()).add(b)
    for node, (degree, root) in zip(graph.ids.tolist(), host_figures(graph), strict=True):
        cycles = sum(len(peers[a] & peers[b]) - 1 for a, b in combinations(peers[node], 2))
        assert (degree, root**2) == (len(peers[node]), pytest.approx(2 * cycles))


def test_a_botnet_is_one_finding_with_its_figures(tmp_path):
    (found,) = findings_in(tmp_path, BOTNET)
    assert (set(found.hubs), set(found.members)) == (set(CONTROLLERS), set(BOTS))
    cycles = comb(100, 2) * comb(4, 2)
    assert (found.hub_count, found.member_count, found.cycles, found.exact) == (
        4,
        100,
        cycles,
        True,
    )
    assert found.surprise == pytest.approx((2 * 3 * comb(100, 2)) ** 0.5 / 24, abs=0.01)
    assert found.first_seen == "2023-11-14T22:13:20.000Z"
    assert "gained 100 new peers in 1h" in found.reason


@pytest.mark.parametrize(
    ("spells", "hubs"),
    [
        ([BOTNET, SCANS], CONTROLLERS),
        ([at(0, links(BOTS, CONTROLLERS[:1]))], CONTROLLERS[:1]),
        ([at(0, links(BOTS, CONTROLLERS[:1])), SCANS], CONTROLLERS[:1]),
        ([BOTNET, at(30, links(CONTROLLERS, DESKS[-1:]))], CONTROLLERS),
        ([at(age, links(BOTS[: 100 // 3**age], CONTROLLERS)) for age in range(4)], CONTROLLERS),
        ([at(0, links(DESKS[:2], outsiders("swept", 300)))], DESKS[:2]),
        ([at(0, links(BOTS[:68], CONTROLLERS)), ROLLOUT], CONTROLLERS),
    ],
    ids=[
        "bots scan",
        "star",
        "star whose bots scan",
        "known hubs",
        "growing",
        "two sweepers",
        "after rollout",
    ],
)
def test_hubs_are_told_from_members(tmp_path, spells, hubs):
    (found,) = findings_in(tmp_path, *spells)
    assert set(found.hubs) == set(hubs)
    assert found.member_count >= 66


@pytest.mark.parametrize(
    "spells",
    [
        [],
        [at(0, links(DESKS[:15], CONTROLLERS[:2]))],
        [at(age, links(BOTS, outsiders(f"cdn{age}", 4))) for age in (0, 24)],
        [at(0, links(BOTS[:68], CONTROLLERS)), ROLLOUT, at(15, links(DESKS, outsiders("cdn", 8)))],
        [at(age, links(["scanner"], outsiders(age, 200))) for age in (0, 24)],
    ],
    ids=["nothing", "two new servers", "daily CDN", "part of a routine", "nightly scanner"],
)
def test_what_is_small_or_routine_is_no_finding(tmp_path, spells):
    assert findings_in(tmp_path, *spells) == []


def test_a_routine_burst_hides_no_sweep_by_one_of_its_members(tmp_path):
    cdn = [at(age, links(BOTS, outsiders(f"cdn{age}", 4))) for age in (0, 24)]
    (found,) = findings_in(tmp_path, *cdn, at(0, links(BOTS[:1], outsiders("swept", 300))))
    assert found.hubs == BOTS[:1]


def test_a_newcomer_at_the_edge_of_a_routine_burst_is_no_finding(tmp_path):
    cdn = [at(age, links(BOTS, outsiders(f"cdn{age}", 16))) for age in (0, 24)]
    assert findings_in(tmp_path, *cdn, at(0, links(DESKS[-1:], outsiders("cdn0", 4)))) == []


@pytest.mark.parametrize(("newcomers", "found"), [(20, 0), (40, 1)])
def test_a_block_is_a_finding_only_if_a_hub_surprises(tmp_path, newcomers, found):
    usual = [at(n, links(DESKS[2 * n : 2 * n + 2], outsiders(n, 20))) for n in range(50)]
    usual += [at(n, [(f"a{n}-{k}", f"b{n}-{k}") for k in range(600)]) for n in range(50)]
    block = at(0, links(outsiders("newcomer", newcomers), DESKS[-8:]))
    findings = findings_in(tmp_path, *usual, block)
    assert [set(finding.hubs) for finding in findings] == [set(DESKS[-8:])] * found


def test_a_weaker_finding_does_not_swallow_a_star_that_touches_its_hub(tmp_path):
    sweep, star = links(BOTS[:2], outsiders("swept", 30)), links(BOTS, CONTROLLERS[:1])
    found = findings_in(tmp_path, at(0, sweep + star))
    assert [set(finding.hubs) for finding in found] == [{CONTROLLERS[0]}, set(BOTS[:2])]


def test_a_sliding_window_remembers_a_burst_that_straddles_two_whole_ones(tmp_path):
    boundary = END % HOUR + HOUR  # so many seconds before END, an hour begins
    spells = []
    for day in (0, 1):
        burst = links(BOTS, outsiders(f"cdn{day}", 6))
        np.random.default_rng(day).shuffle(burst)
        spells += [(burst[n::2], boundary + 24 * HOUR * day - 1200 * n + 300) for n in (0, 1)]
    series = count_series(office_log(tmp_path, *spells), Options.checked(ASKED), every=600)
    assert not any(result.findings for result in list(series)[-24:])


def test_findings_begin_after_24_windows_and_keep_their_id(tmp_path):
    sweeps = [at(age, links(DESKS[-1:], outsiders(age, 200))) for age in (0, 1, 3)]
    log = office_log(tmp_path, *sweeps, BOTNET)
    series = list(count_series(log, Options.checked(ASKED), HOUR))
    assert [result.findings is None for result in series] == [True] * 24 + [False] * 26
    ids = [[finding.id for finding in result.findings] for result in series[-5:]]
    (sweep,) = ids[1]
    assert ids == [[], [sweep], [], [sweep], [ids[4][0], sweep]]
    assert series[-1].findings[1].first_seen == series[-4].as_of
    assert series[-1].findings == streamproc.count(log, **ASKED).findings


@pytest.mark.parametrize(("seed", "baseline"), [(0, "2d"), (1, "2d"), (2, "3h"), (3, "3h")])
def test_a_botnet_that_builds_up_and_fades_has_one_id(tmp_path, seed, baseline):
    pairs, rng = links(DESKS, outsiders("controller", 6)), np.random.default_rng(seed)
    spells = [
        ([pair], round(ago))
        for pair, ago in zip(pairs, rng.uniform(4000, 9000, len(pairs)), strict=True)
    ]
    log = office_log(tmp_path, *spells, hours=28 if baseline == "2d" else 8)
    series = count_series(log, Options.checked(ASKED | {"baseline": baseline}), every=240)
    assert len({finding.id for result in series for finding in result.findings or ()}) == 1


def test_expected_hosts_raise_no_finding_and_change_nothing_else(tmp_path):
    log = office_log(tmp_path, BOTNET, at(0, links(["scanner"], outsiders("swept", 90))))
    plain = streamproc.count(log, **ASKED)
    assert [finding.hub_count for finding in plain.findings] == [4, 1]
    last_hub = plain.findings[0].hubs[-1]
    for expected, kept in (("203.0.113.0/24", [1]), ("scanner", [0]), (last_hub, [0, 1])):
        result = streamproc.count(log, **ASKED, expected=expected)
        assert result.findings == [plain.findings[n] for n in kept]
        assert (result.estimate, result.new) == (plain.estimate, plain.new)
    printed = run("count", log, "--window=1h", "--baseline=2d", "--expected=scanner").stdout
    assert f"finding {plain.findings[0].id}" in printed
    assert "scanner" not in printed


@pytest.mark.parametrize(("guests", "real"), [(150, 1), (600, 1), (50, 100), (50, 101)])
def test_expected_findings_take_no_room_from_the_others(tmp_path, guests, real):
    laptops = [f"10.9.{n // 250}.{n % 250}" for n in range(guests)]
    sweepers = outsiders("sweeper", real)
    stars = [
        at(0, links([hub], outsiders(hub, peers)))
        for hubs, peers in ((laptops, 50), (sweepers, 45))
        for hub in hubs
    ]
    result = streamproc.count(office_log(tmp_path, *stars), **ASKED, expected="10.9.0.0/16")
    assert len({f.hubs[0] for f in result.findings} & set(sweepers)) == min(real, 100)
    assert len(result.findings) == min(real, 100)
    assert ("over 100 findings" in str(result.warnings)) == (real > 100)


@pytest.mark.parametrize("hub_count", [1, 50], ids=["scanner", "new service"])
@pytest.mark.parametrize("sweepers", [0, 3])
def test_expected_hubs_hide_no_member_that_sweeps(tmp_path, hub_count, sweepers):
    hubs, worm = outsiders("expected", hub_count), DESKS[:sweepers]
    sweeps = [pair for host in worm for pair in links([host], outsiders(host, 60))]
    found = findings_in(tmp_path, at(0, links(hubs, DESKS) + sweeps), expected=hubs)
    assert [set(finding.hubs[:3]) for finding in found] == [set(worm)] * bool(worm)


@pytest.mark.parametrize("baseline", ["30m", "1h"])
def test_with_a_short_baseline_a_botnet_is_not_judged_against_itself(tmp_path, baseline):
    began = END % HOUR + HOUR + 300  # so many seconds before END, and just before a whole hour
    routine = [(links(["crawler"], outsiders(ago, 10)), ago) for ago in range(0, 9 * HOUR, 600)]
    log = write_log(tmp_path / "log.csv", *routine, (links(BOTS, CONTROLLERS), began))
    series = list(streamproc.series(log, every="10m", window="1h", baseline=baseline))
    hubs = [[sorted(finding.hubs) for finding in result.findings] for result in series[-18:]]
    ends = range(17 * 600, -1, -600)
    assert hubs == [[CONTROLLERS] * (end <= began < end + HOUR) for end in ends]


def test_above_the_budget_a_finding_is_inexact_and_its_hosts_are_real(tmp_path):
    crowd = [
        at(age, [(f"a{age}-{n}", f"b{age}-{n // 2}") for n in range(6000)]) for age in range(4)
    ]
    (found,) = findings_in(tmp_path, *crowd, BOTNET, budget=1500)
    assert (set(found.hubs), found.exact) == (set(CONTROLLERS), False)
    assert set(found.members) <= set(BOTS)
    assert found.member_count == pytest.approx(100, rel=0.4)


def test_a_full_table_of_hosts_is_reported_and_raises_no_false_finding(tmp_path, monkeypatch):
    monkeypatch.setattr(past, "MAX_HOSTS", 5)
    scans = [
        at(
            age,
            [
                pair
                for n in range(9)
                for pair in links([f"scanner{n}"], outsiders(f"{age}.{n}", 60 + n))
            ],
        )
        for age in (0, 24)
    ]
    result = streamproc.count(office_log(tmp_path, *scans), **ASKED)
    assert result.findings == []
    assert any("busy hosts" in warning for warning in result.warnings)


def test_a_series_learns_of_a_routine_scan_that_falls_between_its_windows(tmp_path):
    scans = [(links(["scanner"], outsiders(age, 100)), age) for age in (600, 25 * HOUR + 600)]
    log = office_log(tmp_path, *scans)
    *_, last = streamproc.series(log, every="90m", **ASKED)
    assert last.findings == streamproc.count(log, **ASKED).findings == []


def test_with_no_room_on_the_disk_the_new_edges_are_still_counted(tmp_path, monkeypatch, caplog):
    log = office_log(tmp_path, BOTNET)
    roomy = streamproc.count(log, **ASKED)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "missing"))
    result = streamproc.count(log, **ASKED)
    assert (result.new, result.baseline, result.findings) == (roomy.new, roomy.baseline, None)
    assert "there are no findings" in caplog.text
    assert any("findings were not looked for" in warning for warning in result.warnings)


def test_serve_names_the_hosts_that_a_series_does_at_the_next_live_result(lab, start, tmp_path):
    ago = END - int(time.time())
    lines = office_log(tmp_path, BOTNET, SCANS).read_text().splitlines()
    rows = [(a, b, int(t) - ago) for a, b, t in (line.split(",") for line in lines[1:])]
    window_start = END - ago - HOUR
    for name, kept in (("all", rows), ("past", [row for row in rows if row[2] < window_start])):
        (tmp_path / name).write_text("\n".join([lines[0], *(f"{a},{b},{t}" for a, b, t in kept)]))
    *_, last = count_series(tmp_path / "all", Options.checked(ASKED), HOUR)

    lab.insert(url := lab.create(), links(DESKS, ["mail"]), b"")
    flags = (
        "--window=1h",
        "--baseline=2d",
        "--live-interval=200ms",
        f"--history-from={tmp_path}/past",
    )
    service = start("serve", url, *flags)
    assert eventually(lambda: lab.results(url))[0]["findings"] == []
    lab.insert(
        url,
        [(a, b) for a, b, t in rows if t >= window_start],
        b"",
        producer=(sending := lab.transaction()),
    )
    sending.commit_transaction()
    live = eventually(lambda: (r := lab.results(url)[-1])["new"]["edges"] == last.new.edges and r)
    (found,) = live["findings"]
    assert found == asdict(
        replace(last.findings[0], id=found["id"], first_seen=found["first_seen"])
    )
    service.await_log(f"finding {found['id']} at 203")
