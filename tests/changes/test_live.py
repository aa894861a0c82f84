"""What `serve` makes of a backlog, a false start and a surge, and what its live results warn of."""

import time

import pytest

from tests.changes.planted import END, background, botnet, write_log
from tests.changes.test_service import BOTNET, USUAL, WATCHING, assert_names_the_botnet, seen_now
from tests.lab import eventually


def next_result(lab, url, kind=None):
    published = len(lab.results(url, kind))
    return eventually(lambda: lab.results(url, kind)[published:], 30)[-1]


def await_edges(service, count):
    eventually(lambda: service.metric("live_edges") == count)


def test_a_backlog_that_pauses_is_known_when_the_rest_of_it_comes(lab, start):
    service = start("serve", url := lab.create(), *WATCHING, "--interval", "2s")
    seen_now(lab, url, USUAL[:1000], ago=600)
    await_edges(service, 1000)
    next_result(lab, url, "full")
    seen_now(lab, url, USUAL[1000:2000], ago=2 * 86_400)
    seen_now(lab, url, USUAL[1500:], ago=300)
    seen_now(lab, url, USUAL[1000:] + BOTNET)
    await_edges(service, len(USUAL + BOTNET))
    assert_names_the_botnet(next_result(lab, url, "full"))
    assert max(result["new"]["edges"] for result in lab.results(url)) == len(BOTNET)


def test_a_trial_record_and_then_silence_are_not_a_baseline(lab, start):
    seen_now(lab, url := lab.create(), USUAL[:1])
    flags = "--window", "1s", "--baseline", "4s", "--interval", "1s"
    service = start("serve", url, *WATCHING, *flags)
    for _ in range(3):
        silent = next_result(lab, url, "full")
    assert (silent["baseline"], silent["findings"]) == (0, None)
    eventually(lambda: seen_now(lab, url, USUAL) or service.metric("findings_on"))
    assert not any(result["findings"] for result in lab.results(url))


@pytest.mark.parametrize("outage", [5400, 4 * 3600])
def test_results_warn_of_what_an_outage_made_known_unjudged(lab, start, tmp_path, outage):
    ago, url = END - int(time.time()) + outage, lab.create()
    history = write_log(tmp_path / "log.csv", *((USUAL, ago + 1800 * n) for n in range(60)))
    seen_now(lab, url, botnet(200, 5), ago=4000)
    seen_now(lab, url, USUAL + botnet(200, 5))
    start("serve", url, *WATCHING, "--baseline", "1d", "--history-from", history)
    full = eventually(lambda: lab.results(url))[0]
    seen_now(lab, url, USUAL[:1])
    for result in full, eventually(lambda: lab.results(url, "live"))[0]:
        assert result["findings"] == []
        assert "an attack that began then" in str(result["warnings"])


def test_a_star_among_more_new_edges_than_the_budget_brings_one_full_run(lab, start, tmp_path):
    ago, url = END - int(time.time()), lab.create()
    history = write_log(tmp_path / "log.csv", *((USUAL, ago + 1800 * n) for n in range(60)))
    churn = [(f"x{n}", f"y{n}") for n in range(8400)]
    seen_now(lab, url, churn[:6000])
    flags = "--baseline", "1d", "--history-from", history, "--budget", 2000
    service = start("serve", url, *WATCHING, *flags)
    first = eventually(lambda: service.metric("findings_on") and lab.results(url))[0]
    assert (first["findings"], first["new"]["exact"]) == ([], False)
    for at in range(6000, 8400, 800):  # more than the budget, but no attack
        published = len(lab.results(url))
        seen_now(lab, url, churn[at : at + 800])
        eventually(lambda published=published: lab.results(url)[published:])
    for _ in range(3):
        seen_now(lab, url, churn[:500] + botnet(200, 1))
        eventually(lambda: service.metric("findings_open"), 30)
        time.sleep(0.5)  # for a needless run to begin
    assert lab.results(url)[-1]["findings"][0]["hubs"] == ["c0"]
    assert len(lab.results(url, "full")) == 2


def test_live_results_warn_of_all_that_was_read_since_the_full_run_began(lab, start):
    url, usual = lab.create(), background(400)
    seen_now(lab, url, usual)
    seen_now(lab, url, [("fast", "clock")], ago=-3600)
    lab.send(url, [(b"no edge", b"1")])
    start("serve", url, "--window", "1h", "--live-interval", "200ms", "--exclude", "c0")
    full = eventually(lambda: lab.results(url))[0]
    assert len(full["warnings"]) == 2
    seen_now(lab, url, botnet(1, 1))
    live = eventually(lambda: lab.results(url, "live"))[0]
    assert (live["warnings"], live["skipped"]) == (full["warnings"], {"excluded": 1})
    lab.send(url, [(b"nor this", b"1")])
    live = eventually(lambda: lab.results(url, "live")[1:])[0]
    assert "2 records were left out, as their keys are not `a|b`" in live["warnings"]
