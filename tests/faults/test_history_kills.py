"""kill -9 at seeded moments of a service with a baseline. No replica has a disk."""

import os
import random
import signal
import time

from tests.changes.planted import END, background, botnet, write_log
from tests.lab import eventually

USUAL = background(4000)
MOMENTS = {  # each with the span of counts that come after a replica's first result
    "history_record": (25, 40),
    "history_before_commit": (2, 4),
    "history_after_commit": (2, 4),
    "after_commit": (1, 1),
}


def test_the_baseline_and_a_findings_id_survive_kills(lab, start, tmp_path):
    ago = END - int(time.time())
    past = write_log(tmp_path / "past.csv", *((USUAL, ago + 1800 * n) for n in range(10)))
    lab.insert(url := lab.create(), USUAL + botnet(60, 4), value=b"")
    flags = "--window", "1h", "--baseline", "3h", "--live-interval", "100ms"
    env = {"STREAMPROC_CHECKPOINT_INTERVAL": "50ms", "TRACE": str(tmp_path / "trace")}
    kills = int(os.environ.get("STREAMPROC_TEST_KILLS", 3))
    for seed in range(kills):
        moment, counts = list(MOMENTS.items())[seed % len(MOMENTS)]
        doom = {"DOOM": f"{moment} {random.Random(seed).randint(*counts)} SIGKILL"}
        seeded = ("--history-from", past) if seed == 0 else ()
        victim = start("serve", url, *flags, *seeded, env=env | doom, module="tests.faults.doomed")
        assert victim.popen.wait(180) == -signal.SIGKILL
        assert "afresh" not in victim.log

    published = len(lab.results(url))
    start("serve", url, *flags)
    results = eventually(lambda: len(found := lab.results(url)) > published and found)
    assert len(results) > kills
    assert {(r["baseline"], r["new"]["edges"]) for r in results} == {(3 * 3600, 240)}
    (finding,) = results[0]["findings"]
    assert sorted(finding["hubs"]) == ["c0", "c1", "c2", "c3"]
    assert all(r["findings"] == [finding] for r in results)
