"""`serve` names what changed: live, after restarts and failover, with workers, from raw flows."""

import json
import time
from math import comb

import pytest

from tests.changes.planted import background, botnet
from tests.lab import eventually
from tests.processes import run
from tests.support import brute_force

USUAL = background(4000)
BOTNET = botnet(60, 4)
CYCLES = comb(60, 2) * comb(4, 2)
CONTROLLERS = {f"c{n}" for n in range(4)}
WATCHING = "--window", "1h", "--baseline", "7d", "--groups", 3, "--live-interval", "200ms"


def seen_now(lab, url, pairs, ago=0):
    lab.insert(url, pairs, value=b"%d" % (1000 * (time.time() - ago)))


def usual_topic(lab):
    seen_now(lab, url := lab.create(), USUAL)
    return url


def assert_names_the_botnet(result):
    first = result["groups"][0]
    assert (set(first["hubs"]), first["new_hubs"]) == (CONTROLLERS, True)
    assert set(first["members"]) == {bot for bot, _ in BOTNET}
    assert (first["cycles"], result["new"]["estimate"]) == (CYCLES, CYCLES)
    assert result["new"]["edges"] == len(BOTNET)


def await_botnet(service):
    eventually(lambda: service.metric("group_cycles", hubs="new") == CYCLES)


def test_a_botnet_is_named_by_the_next_live_results_and_in_no_metric(lab, start):
    url = usual_topic(lab)
    service = start("serve", url, *WATCHING, "--live-interval", "1s", "--budget", 2000)
    first = eventually(lambda: lab.results(url))[0]
    assert (first["new"]["edges"], first["groups"], first["baseline"]) == (0, [], 0)
    assert any("still being learnt" in warning for warning in first["warnings"])

    seen_now(lab, url, USUAL[:500] + BOTNET)
    await_botnet(service)
    results = lab.results(url)
    assert_names_the_botnet(results[-1])
    assert len([r for r in results if r["new"]["edges"] < len(BOTNET)]) <= 2
    assert not results[-1]["exact"]
    assert service.metric("new_estimate") == CYCLES
    assert service.metric("group_members", hubs="new") == 60
    assert service.metric("baseline_learnt") == 0
    assert '"c1"' not in service.get("/metrics")[1]
    assert "c1" in service.await_log(r"60 members share the new hubs (.*)")[1]
    assert_names_the_botnet(json.loads(service.get("/result.json")[1]))


def test_a_group_leaves_with_the_window_and_the_baseline_gets_learnt(lab, start):
    url = usual_topic(lab)
    service = start("serve", url, *WATCHING, "--window", "6s", "--baseline", "2s")
    eventually(lambda: lab.results(url))
    seen_now(lab, url, BOTNET)
    await_botnet(service)
    eventually(lambda: service.metric("group_cycles", hubs="new") == 0)
    assert "Earlier groups with new hubs" in service.get("/")[1]
    latest = eventually(lambda: (r := lab.results(url, "live")[-1])["edges"] == 0 and r)
    assert any("leaves out everything" in warning for warning in latest["warnings"])


@pytest.mark.parametrize("more", [(), ("--workers", 2), ("--spool",)], ids=str)
def test_the_baseline_survives_a_kill(lab, start, tmp_path, more):
    url = usual_topic(lab)
    command = "serve", url, *WATCHING, "--checkpoint-dir", tmp_path / "state", *more
    service = start(*command)
    eventually(lambda: lab.results(url))
    service.kill()
    seen_now(lab, url, USUAL + BOTNET)
    await_botnet(start(*command))
    assert_names_the_botnet(lab.results(url)[-1])


def test_a_standby_with_no_disk_takes_the_baseline_over(lab, start):
    url = usual_topic(lab)
    command = "serve", url, *WATCHING
    replicas = [start(*command) for _ in range(2)]
    eventually(lambda: lab.results(url) and any("standing by" in r.log for r in replicas))
    seen_now(lab, url, BOTNET)
    active = eventually(lambda: next((r for r in replicas if r.metric("new_edges")), None))
    (standby,) = (replica for replica in replicas if replica is not active)
    assert "is a standby" in standby.get("/")[1]
    assert standby.get("/result.json")[0] == 503
    published = len(lab.results(url, "full"))
    active.kill()
    eventually(lambda: len(lab.results(url, "full")) > published)
    assert_names_the_botnet(lab.results(url)[-1])


@pytest.mark.parametrize("loss", ["no folder", "damaged file"])
def test_with_no_memory_nothing_looks_new(lab, start, tmp_path, loss):
    url, folder = usual_topic(lab), tmp_path / "state"
    lab.create({"cleanup.policy": "delete"}, url=f"{url}.estimates.default.history")
    folder.mkdir()
    (folder / "baseline.history").write_bytes(b"torn")
    flags = () if loss == "no folder" else ("--checkpoint-dir", folder)
    service = start("serve", url, *WATCHING, *flags)
    service.await_log("learns the baseline afresh" if loss == "no folder" else "damaged")
    result = eventually(lambda: lab.results(url))[0]
    assert (result["new"]["edges"], result["baseline"]) == (0, 0)


def test_new_edges_beyond_the_budget_bring_a_full_run_that_names_the_group(lab, start):
    url = usual_topic(lab)
    start("serve", url, *WATCHING, "--budget", 2000)
    eventually(lambda: lab.results(url))
    seen_now(lab, url, BOTNET + [(f"x{a}", f"y{b}") for a, b in background(6000, seed=5)])

    def named():
        result = lab.results(url)[-1]
        hubs = [set(group["hubs"]) for group in result["groups"]]
        return result["new"]["edges"] > 5000 and CONTROLLERS in hubs

    eventually(named)


def test_filters_hold_in_full_and_live_results(lab, start):
    url = lab.filled(USUAL)
    service = start("serve", url, "--exclude", "c0,h1", "--groups", 1, "--live-interval", "200ms")
    eventually(lambda: lab.results(url))
    lab.insert(url, BOTNET)
    kept = [pair for pair in USUAL + BOTNET if not {"c0", "h1"} & set(pair)]
    truth = brute_force(kept)
    eventually(lambda: service.metric("estimate") == truth)
    assert sum(r["skipped"].get("excluded", 0) for r in lab.results(url)[1:]) >= 60


def flows(pairs):
    end = time.time_ns()
    return [
        (None, json.dumps({"src_addr": a, "dst_addr": b, "time_flow_end_ns": end}).encode())
        for a, b in pairs
    ]


def test_one_process_goes_from_flows_to_the_page(lab, start):
    url = lab.create({})
    lab.send(url, flows(USUAL))
    service = start("serve", "--from", url, *WATCHING)
    truth = brute_force(USUAL)
    eventually(lambda: service.metric("estimate") == truth)
    time.sleep(1)  # a topic that has stopped filling is learnt at the next live interval
    lab.send(url, flows(BOTNET))
    await_botnet(service)
    assert_names_the_botnet(lab.results(f"{url}.edges")[-1])
    assert "<li>c3</li>" in service.get("/")[1]
    eventually(lambda: service.metric("ingest_messages_total") == len(USUAL + BOTNET))
    assert service.metric("runs_total", outcome="failed") == 0
    assert service.stop() == 0


def test_serve_ends_when_its_ingest_cannot_go_on(lab, start):
    url = lab.create({})
    lab.send(url, flows(USUAL[:10]) + [(None, b"{broken")] * 2000)
    service = start("serve", lab.url(), "--from", url)
    assert service.popen.wait(120) == 1
    assert "malformed" in service.log


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--baseline", "7d"), "needs --window"),
        (("--from", "kafka://127.0.0.1:1/edges"), "three different topics"),
    ],
)
def test_settings_that_cannot_work_are_refused(flags, complaint):
    done = run("serve", "kafka://127.0.0.1:1/edges", "--listen", "127.0.0.1:0", *flags)
    assert done.returncode == 2
    assert complaint in done.stderr
