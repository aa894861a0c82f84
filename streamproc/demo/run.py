"""Runs the product on made-up traffic, before and after a botnet appears."""

import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from streamproc.demo.broker import any_broker
from streamproc.demo.traffic import Office
from streamproc.engine.jobs import count
from streamproc.engine.options import Options
from streamproc.engine.result import Result
from streamproc.engine.series import count_series
from streamproc.errors import BrokerError
from streamproc.kafka.address import Topic
from streamproc.kafka.admin import Admin
from streamproc.kafka.replay import MessageBatch, Replay
from streamproc.kafka.writer import Writer
from streamproc.service.ingest import ingest_files
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.serve import serve
from streamproc.service.settings import Settings

_OPTIONS = Options(budget=20_000, top=8, groups=3, window=1800, baseline=3600)
_FLOWS_PER_MINUTE, _QUIET_MINUTES, _BOTNET_MINUTES = 5000, 120, 10
_SERIES_STEP_SECONDS = 300
_RESULT_SECONDS = 180
_FEED_RATE, _FEED_QUIET_SECONDS, _FEED_BOTNET_SECONDS = 1500, 600, 180


class Demo(NamedTuple):
    """The demo's results, and the traffic that they came from."""

    route: str
    """A phrase that says whether the demo went through a broker or through files, and why."""
    estimates: list[Result]
    """The results before the botnet appeared, and after."""
    exact: list[Result]
    office: Office
    series: list[Result]


def run_demo(*, with_series: bool) -> Demo:
    """Estimate and exactly count both stages, through Kafka if a broker can be had."""
    office = Office()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        logs = _write_logs(office, Path(folder))
        stages = [logs[:1], logs]
        try:
            broker = stack.enter_context(any_broker())
        except BrokerError as reason:
            route = f"through files, since there is no broker ({reason})"
            estimates = [count(files, _OPTIONS) for files in stages]
        else:
            route = (
                f"through {broker.description}: ingest, edge topic, serve, estimates topic.\n"
                "A second replica, with an empty disk, took over after the botnet had appeared"
            )
            estimates = _through_kafka(logs, broker.servers)
        exact = [_exact(*stage) for stage in zip(stages, estimates, strict=True)]
        series = count_series(logs, _OPTIONS, _SERIES_STEP_SECONDS) if with_series else ()
        learnt = [result for result in series if result.baseline == _OPTIONS.baseline]
    return Demo(route, estimates, exact, office, learnt)


def feed(topic: Topic, heartbeat: Heartbeat) -> None:
    """Send flows to a raw topic until stopped. The botnet comes and goes."""
    office, began = Office(), time.monotonic()
    Admin(topic).ensure(2, {"retention.ms": "3600000"})
    writer = Writer(topic)
    second = 0
    while True:
        botnet = second % (_FEED_QUIET_SECONDS + _FEED_BOTNET_SECONDS) >= _FEED_QUIET_SECONDS
        flows = office.flows(_FEED_RATE, time.time() - 1, time.time(), botnet=botnet)
        writer.write([None] * len(flows), flows)
        writer.flush()
        second += 1
        heartbeat.sleep_until(began + second)


def _write_logs(office: Office, folder: Path) -> list[str]:
    """Write a log of quiet traffic and a later one with the botnet, and return their paths."""
    onset = time.time() - 60 * _BOTNET_MINUTES
    periods = {
        "office.json": (onset - 60 * _QUIET_MINUTES, _QUIET_MINUTES, False),
        "botnet.json": (onset, _BOTNET_MINUTES, True),
    }
    for name, (start, minutes, botnet) in periods.items():
        flows = office.flows(
            minutes * _FLOWS_PER_MINUTE, start, start + 60 * minutes, botnet=botnet
        )
        (folder / name).write_bytes(b"\n".join(flows))
    return [str(folder / name) for name in periods]


def _exact(logs: list[str], estimate: Result) -> Result:
    """Count exactly over the same window as the estimate."""
    same = {"method": "exact", "window": estimate.window, "as_of": estimate.as_of}
    return count(logs, Options.checked(same))


def _through_kafka(logs: list[str], servers: str) -> list[Result]:
    """Run one replica of `serve` after each log, neither with a disk.

    The first begins its history with the quiet log. The second takes that history over from Kafka.
    """
    url = f"kafka://{servers}/demo-edges-{uuid.uuid4().hex[:8]}"
    service = {"source": url, "to": url, "live_interval": 0, "listen": "127.0.0.1:0"}
    settings = Settings.checked(_OPTIONS.model_dump(exclude_defaults=True) | service)
    output = settings.topic(f"{url}.estimates")
    Admin(output).ensure(1, {})
    results: list[Result] = []
    for path, history_from in zip(logs, [logs[:1], []], strict=True):
        ingest_files([path], settings)
        replica = settings.model_copy(update={"history_from": tuple(history_from)})
        results.append(_serve_until_result(replica, output, len(results)))
    return results


def _serve_until_result(settings: Settings, output: Topic, number: int) -> Result:
    """Run `serve` until the output holds the result with this index, and return that result."""
    heartbeat, deadline = Heartbeat(), time.monotonic() + _RESULT_SECONDS
    with ThreadPoolExecutor(1) as pool, closing(Replay(output)) as replay:
        service = pool.submit(serve, settings, heartbeat)
        try:
            while time.monotonic() < deadline:
                if service.done():
                    service.result()
                values = [
                    v for batch in replay.read({0: (0, None)}, MessageBatch.values) for v in batch
                ]
                if value := next(iter(values[number:]), None):
                    return Result.from_json(value)
                time.sleep(0.2)
        finally:
            heartbeat.stop()
    raise BrokerError(f"no result reached {output} in {_RESULT_SECONDS} s")
