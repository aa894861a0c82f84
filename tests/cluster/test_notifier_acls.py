"""Notifications on a broker that enforces ACLs."""

import pytest
from confluent_kafka.admin import AclBinding

from streamproc.service.settings import load_settings
from tests.cluster.test_restricted_broker import LOGIN, as_user, broker, grant, lab  # noqa: F401
from tests.lab import eventually, name_of
from tests.notify.receiving import Hook
from tests.notify.test_delivery import Job


@pytest.mark.parametrize("cursor_allowed", [True, False])
def test_serves_acls_are_enough_and_a_refused_cursor_only_warns(
    lab,  # noqa: F811
    monkeypatch,
    caplog,
    cursor_allowed,
):
    job = Job(lab)
    others = {
        name: lab.url() for name in ("flow topic", "edge topic", "dead letters", "history topic")
    }
    grant(lab, "`serve`", others | {"estimates topic": job.url})
    if not cursor_allowed:
        prefix = f"streamproc.{name_of(job.url)}.default.notify."
        denial = AclBinding("GROUP", prefix, "PREFIXED", "User:me", "*", "ALL", "DENY")
        lab.admin.create_acls([denial])[denial].result()
    for variable, value in LOGIN.items():
        monkeypatch.setenv(variable, value)
    job.output = load_settings(None, {}).topic(as_user(job.url))
    with Hook() as hook:
        for minute in (0, 1):
            with job.term(notify=hook.url):
                job.publish(minute, ["a", f"b{minute}"])
                eventually(lambda minute=minute: ("open", f"b{minute}") in hook.events)
    assert hook.events.count(("open", "a")) == (1 if cursor_allowed else 2)
    assert ("may repeat or lose" in caplog.text) != cursor_allowed
