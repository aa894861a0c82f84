"""From edges on the topic to the webhook, through two replicas of `serve`."""

import time

from tests.changes.planted import END, background, botnet, write_log
from tests.lab import eventually
from tests.notify.receiving import SECRET, Hook

USUAL = background(400)


def test_a_botnet_is_told_within_two_live_intervals_and_once_through_a_kill(lab, start, tmp_path):
    ago = END - int(time.time())
    history = write_log(tmp_path / "log.csv", *((USUAL, ago + 1800 * n) for n in range(60)))
    url, producer = lab.create(), lab.producer()

    def seen(pairs):
        lab.insert(url, pairs, value=b"%d" % (1000 * time.time()), producer=producer)

    def attack(name, first_bot):
        seen(botnet(60, 3, name=name, first_bot=first_bot))

    def told(count):
        seen(USUAL[:1])  # so that every live interval publishes a result
        return len(hook.taken) >= count

    with Hook() as hook:
        flags = "--window", "1h", "--baseline", "1d", "--history-from", history
        flags += "--live-interval", "1s", "--notify", hook.url, "--external-url", "http://page.test"
        active = start("serve", url, *flags)
        eventually(lambda: active.metric("findings_on"))
        standby = start("serve", url, *flags)
        attack("first", 1000)  # this one also waits for any kernels to be compiled
        eventually(lambda: told(1))

        updates_when_told = []
        hook.answer = lambda _: updates_when_told.append(active.metric("live_updates_total")) or 200
        attack("a", 2000)
        updates = active.metric("live_updates_total")
        eventually(lambda: told(2))
        assert updates_when_told[0] - updates <= 2
        assert active.metric("findings_top_surprise") >= 1
        assert "first0" not in active.get("/metrics")[1]

        hook.answer = lambda _: 503
        attack("b", 3000)
        eventually(lambda: active.metric("notification_failing"))
        eventually(lambda: "<li>b0</li>" in standby.get("/")[1])
        active.kill()
        hook.answer = lambda _: 200
        eventually(lambda: told(3))
        attack("c", 4000)
        eventually(lambda: told(4))
        assert standby.stop() == 0

    assert [(body["status"], sorted(body["hubs"])) for body in hook.taken] == [
        ("open", [f"{name}{n}" for n in range(3)]) for name in ("first", "a", "b", "c")
    ]
    assert hook.taken[1]["link"] == f"http://page.test/#finding-{hook.taken[1]['id']}"
    assert SECRET not in active.log + standby.log
