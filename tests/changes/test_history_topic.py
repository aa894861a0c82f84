"""The history of `serve` in its changelog topic."""

import json
import logging
import time
from contextlib import closing

import numpy as np
import pytest

from streamproc.engine.execution.checkpoints import Checkpoints
from streamproc.errors import BrokerError, UsageError
from tests.changes.planted import END, background, write_log
from tests.changes.steps import DAY, HOUR, START, new_among, replay, seen, tail
from tests.changes.storing import history_url, leading


def live_records(lab, url):
    latest = {message.key(): message.value() for message in lab.read(history_url(url))}
    return {key: value for key, value in latest.items() if value is not None}


def bytes_written(lab, url):
    return sum(len(message.value() or b"") for message in lab.read(history_url(url)))


def settled_bits(history):
    return {end: bits.to_arrays() for end, bits in history.slices.filters["settled"].items()}


def test_a_replica_with_no_disk_goes_on_and_the_topic_stays_bounded(lab):
    url, sizes = lab.create(), []
    with leading(url) as store:
        replay(store.history, START, seen(0, 100, START))
        for n, now in enumerate(range(START, START + 4 * DAY, HOUR), 1):
            tail(store.history, now, seen(0, 100, now), seen(100 * n, 100 * n + 100, now))
            store.save()
            if n % 48 == 0:
                sizes.append(sum(map(len, live_records(lab, url).values())))
    assert sizes[1] < 1.1 * sizes[0]
    with leading(url) as successor:
        known = replay(successor.history, now + 1000)
        assert known.seconds == 86_400
        assert (new_among(known, 0, 100), new_among(known, 100, 200)) == (0, 100)
        assert new_among(known, 100 * (n - 20), 100 * (n - 1)) == 0
        assert new_among(known, 100 * n, 100 * n + 100) == 100
        for history in (store.history, successor.history):
            tail(history, now + 2 * HOUR)
        np.testing.assert_equal(settled_bits(successor.history), settled_bits(store.history))


def test_edges_that_come_again_are_not_written_again(lab):
    with leading(url := lab.create()) as store:
        replay(store.history, START, seen(0, 5000, START))
        store.save()
        first = bytes_written(lab, url)
        for now in range(START, START + HOUR, HOUR // 4):
            replay(store.history, now, seen(0, 5000, now))
            store.save()
    assert bytes_written(lab, url) - first < first / 4


def test_a_history_larger_than_a_message_is_cut_to_fit_the_topic(lab):
    url = lab.create()
    lab.create({"cleanup.policy": "compact", "max.message.bytes": "30000"}, 1, history_url(url))
    with leading(url) as store:
        replay(store.history, START, seen(0, 15_000, START))
        store.save()
    assert bytes_written(lab, url) > 90_000
    with leading(url) as successor:
        np.testing.assert_equal(settled_bits(successor.history), settled_bits(store.history))


def test_half_a_write_and_a_deposed_leaders_write_change_nothing(lab, monkeypatch):
    with leading(url := lab.create()) as old:
        replay(old.history, START, seen(0, 100, START))
        old.save()
        publisher = old._topic._changelog._publisher
        tail(old.history, START + HOUR, seen(100, 200, START - HOUR))
        with monkeypatch.context() as patch:  # the records are sent, and the process freezes
            patch.setattr(publisher, "_commit", lambda receipt: None)
            old.save()
        publisher._election.close()
        with leading(url) as new:
            assert new.history.until == START
            with pytest.raises(BrokerError):
                publisher.publish_state(new._topic._changelog.topic, [(b"manifest", b"{}")], 1)
        monkeypatch.setattr(publisher._election, "close", lambda: None)
    with leading(url) as newest:
        known = replay(newest.history, START + 1)
        assert (new_among(known, 0, 100), new_among(known, 100, 200)) == (0, 100)


@pytest.mark.parametrize("loss", ["a record", "garbage", "another size"])
def test_a_history_that_is_not_whole_is_learnt_afresh_with_a_warning(lab, caplog, loss):
    with leading(url := lab.create()) as store:
        replay(store.history, START, seen(0, 100, START))
        store.save()
    key = next(key for key in live_records(lab, url) if key.startswith(b"settled"))
    if loss != "another size":
        lab.send(history_url(url), [(key, None if loss == "a record" else b"0123456789")])
    size = {"baseline_edges": 2000} if loss == "another size" else {}
    with leading(url, **size) as store:
        assert "learnt afresh" in caplog.text
        assert new_among(replay(store.history, START + 1, seen(0, 300, START)), 0, 300) == 0
        store.save()
    caplog.clear()
    with leading(url, **size) as store:
        assert new_among(replay(store.history, START + 2), 0, 400) == 100
        assert "afresh" not in caplog.text


def test_a_later_format_is_refused_and_left_alone(lab):
    lab.create({"cleanup.policy": "compact"}, 1, history_url(url := lab.create()))
    lab.send(history_url(url), [(b"manifest", json.dumps({"version": 2}).encode())])
    with pytest.raises(UsageError, match="has format 2"), leading(url):
        pass


def test_an_open_transaction_does_not_cut_a_restore_short(lab):
    lab.create({"cleanup.policy": "compact"}, 1, history_url(url := lab.create()))
    lab.send(history_url(url), [(b"other", b"1")], producer := lab.transaction())
    with pytest.raises(BrokerError, match="open transaction"), leading(url):
        pass
    producer.abort_transaction()


def test_a_topic_that_would_forget_leaves_the_history_on_the_disk(lab, tmp_path, caplog):
    lab.create({"retention.ms": "60000"}, 1, history_url(url := lab.create()))
    with closing(Checkpoints(tmp_path)) as folder:
        with leading(url, folder, checkpoint_dir=tmp_path) as store:
            replay(store.history, START, seen(0, 100, START))
            store.save()
        assert "cannot be kept in Kafka" in caplog.text
        with leading(url, folder) as store:
            assert new_among(replay(store.history, START + 1), 0, 150) == 50
    assert not lab.read(history_url(url))


def test_logs_begin_the_history_once(lab, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    ago = END - int(time.time())
    log = write_log(tmp_path / "log.csv", *((background(200), ago + 1800 * n) for n in range(60)))
    with leading(url := lab.create(), history_from=[str(log)]) as store:
        known = replay(store.history, round(1000 * time.time()))
        assert (known.seconds, store.history.is_warm) == (86_400, True)
        store.save()
    log.unlink()
    with leading(url, history_from=[str(log)]) as store:
        assert len(store.history.hosts) >= 24
    with pytest.raises(UsageError, match=r"--history-from: .*log\.csv"):
        leading(lab.create(), history_from=[str(log)]).__enter__()
