import json
import time

import numpy as np
import pytest

import streamproc
from streamproc.demo.broker import free_port
from streamproc.kafka.address import Topic
from streamproc.service.endpoints import endpoints
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.metrics import Metrics
from tests.lab import eventually
from tests.processes import fetch
from tests.runs import answer_of
from tests.support import brute_force, random_graph

SMALL = random_graph(40, 300, seed=1)
LARGE = random_graph(1500, 60_000, seed=2)


def test_it_publishes_exports_skips_when_nothing_changed_and_stops(lab, start):
    url = lab.filled(LARGE)
    flags = "--budget", 8000, "--interval", "300ms", "--live-interval", 0, "--name", "office"
    service = start("serve", url, *flags)
    eventually(lambda: service.metric("runs_total", outcome="unchanged") >= 2)

    (message,) = lab.read(f"{url}.estimates")
    result = streamproc.Result.from_json(message.value())
    assert message.key() == b"office"
    assert answer_of(result) == answer_of(streamproc.count(LARGE, budget=8000))
    assert service.metric("estimate", job_name="office") == result.estimate
    assert service.metric("estimate_high") == result.high
    assert 0 < service.metric("stored_edges") <= service.metric("budget_edges") == 8000
    assert service.metric("stored_share") == result.stored_edges_peak / result.edges
    bound = result.edges / result.estimate**0.5
    assert service.metric("stored_over_bound") == pytest.approx(result.stored_edges_peak / bound)
    assert [service.get(route)[0] for route in ("/healthz", "/readyz", "/x")] == [200, 200, 404]

    lab.remove(url, LARGE[:100])
    eventually(lambda: len(lab.results(url)) > 1)
    assert service.stop() == 0
    lines = [json.loads(line) for line in service.log.splitlines()]
    assert any(line["run_id"] == result.run_id and "estimate" in line for line in lines)


def test_a_restart_shows_the_last_result_without_publishing_it_again(lab, start):
    url = lab.filled(SMALL)
    for _ in range(2):
        service = start("serve", url)
        assert eventually(lambda: service.metric("estimate")) == brute_force(SMALL)  # noqa: B023
        assert service.stop() == 0
    assert len(lab.results(url)) == 1


def test_the_papers_method_takes_its_count_from_the_previous_result(lab, start):
    url = lab.filled(SMALL[:-1])
    service = start("serve", url, "--method", "paper", "--interval", "200ms")
    eventually(lambda: lab.results(url))
    lab.insert(url, SMALL[-1:])
    first, second = eventually(lambda: len(results := lab.results(url)) == 2 and results)
    assert (first["passes"], second["passes"]) == (4, 3)
    assert service.get("/metrics")[1].count("streamproc_sample_edges{") >= 4


def test_a_refresh_takes_two_replays_until_a_hub_appears(lab, start):
    url = lab.filled(LARGE[100:])
    start("serve", url, "--budget", 8000, "--interval", "1s", "--live-interval", "1h")

    def passes_of_the_run_that_covers_all():
        written = lab.ends(url)

        def covering():
            runs = lab.results(url, "full")
            return [r for r in runs if [end for _, end in r["offsets"].values()] == written]

        return eventually(covering)[0]["passes"]

    assert passes_of_the_run_that_covers_all() == 3
    lab.insert(url, LARGE[:100])
    assert passes_of_the_run_that_covers_all() == 2
    before = len(lab.results(url, "full"))
    lab.insert(url, [(bot, 5000 + controller) for bot in range(1200) for controller in range(5)])
    passes_of_the_run_that_covers_all()
    assert 3 in [run["passes"] for run in lab.results(url, "full")[before:]]


def test_a_burst_is_published_within_two_live_intervals_and_without_a_replay(lab, start):
    url = lab.filled(LARGE)
    service = start("serve", url, "--budget", 8000, "--live-interval", "1s", "--top", 5)
    (before,) = eventually(lambda: lab.results(url))
    botnet = [(bot, 5000 + controller) for bot in range(1200) for controller in range(5)]
    lab.insert(url, botnet)
    written = lab.ends(url)

    def covering():
        ends = ([end for _, end in result["offsets"].values()] for result in lab.results(url))
        return next((n for n, reached in enumerate(ends) if reached == written), None)

    assert eventually(covering) <= 2  # one update may have caught the burst half written
    live = lab.results(url)[1]
    assert (live["kind"], live["passes"]) == ("live", 0)
    after = lab.results(url)[covering()]
    assert after["estimate"] > 3 * before["estimate"]
    assert {host["label"] for host in after["top"]} == {str(5000 + n) for n in range(5)}
    eventually(lambda: service.metric("estimate") > 3 * before["estimate"])


def test_live_results_follow_deletions_and_expiry_exactly_while_the_graph_fits(lab, start):
    url = lab.create()
    service = start("serve", url, "--window", "1h", "--live-interval", "200ms")
    eventually(lambda: lab.results(url))

    def published(pairs):
        return eventually(lambda: service.metric("estimate") == brute_force(pairs))

    lab.insert(url, SMALL[:200], value=b"seen now")
    lab.remove(url, SMALL[:20])
    assert published(SMALL[20:200])
    lab.insert(url, SMALL[200:], value=b"%d" % (1000 * (time.time() - 3592)))
    assert published(SMALL[20:])
    assert published(SMALL[20:200])
    assert len(lab.results(url, "full")) == 1


def test_live_intervals_hold_the_exact_count_under_churn(lab, start):
    rng = np.random.default_rng(3)
    present = rng.random(len(LARGE)) < 0.7
    url = lab.filled(LARGE[present])
    start("serve", url, "--budget", 12_000, "--live-interval", "100ms")
    eventually(lambda: lab.results(url))
    covered = []
    for _ in range(20):
        rows = rng.choice(len(LARGE), 6000, replace=False)
        present[rows] = rng.random(len(rows)) < 0.7
        lab.insert(url, LARGE[rows[present[rows]]])
        lab.remove(url, LARGE[rows[~present[rows]]])
        written = lab.ends(url)

        def caught_up(written=written):
            latest = lab.results(url)[-1]
            return [end for _, end in latest["offsets"].values()] == written and latest

        result, truth = eventually(caught_up), streamproc.count(LARGE[present]).estimate
        covered.append(result["low"] <= truth <= result["high"])
    assert sum(covered) >= 18
    assert len(lab.results(url, "live")) >= 10


def test_it_waits_for_a_missing_topic_and_starts_again_on_a_recreated_one(lab, start):
    url = lab.url()
    service = start("serve", url, "--live-interval", "200ms")
    service.await_log("does not exist")
    assert (service.get("/healthz")[0], service.get("/readyz")[0]) == (200, 503)
    for pairs in (SMALL[:100], SMALL):
        lab.insert(lab.create(url=url), pairs)
        eventually(lambda pairs=pairs: service.metric("estimate") == brute_force(pairs))
        lab.delete(url)


def test_a_run_that_cannot_fit_is_counted_as_failed_and_nothing_is_published(lab, start):
    url = lab.filled(SMALL)
    service = start("serve", url, "--method", "exact", "--budget", 100)
    service.await_log("raise the budget")
    assert eventually(lambda: service.metric("runs_total", outcome="failed")) == 1
    assert (lab.results(url), service.metric("estimate")) == ([], None)


def test_a_failed_run_is_not_resumed_once_the_topic_is_mended(lab, start, tmp_path):
    url = lab.create({})
    lab.send(url, [(b"no edge", b"1")])
    service = start("serve", url, "--interval", "300ms", "--checkpoint-dir", tmp_path / "state")
    service.await_log("none of the topic's")
    lab.insert(url, SMALL)
    assert eventually(lambda: service.metric("estimate") == brute_force(SMALL))


def test_health_follows_the_loop(lab):
    heartbeat, address = Heartbeat(), f"127.0.0.1:{free_port()}"
    with endpoints(address, Metrics("job"), heartbeat, 1.0, Topic.parse(lab.create())):
        eventually(lambda: fetch(f"http://{address}/healthz")[0] == 503)
        heartbeat.beat()
        assert fetch(f"http://{address}/healthz") == (200, "ok\n")
