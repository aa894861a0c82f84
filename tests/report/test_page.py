"""The page, in headless Chromium."""

import os
import shutil
import time
import tomllib
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect, sync_playwright

from streamproc.demo.broker import free_port
from streamproc.engine.result import Group
from streamproc.kafka.address import Topic
from streamproc.report.file import write_report
from streamproc.service import endpoints as listener
from streamproc.service.lifecycle import Heartbeat
from streamproc.service.metrics import Metrics
from streamproc.service.page_feed import page_feed
from streamproc.service.page_state import PageState
from streamproc.service.settings import Settings
from tests.changes.planted import HOUR, background, botnet, write_log
from tests.lab import eventually
from tests.notify.receiving import finding, result
from tests.processes import run

MARKUP = "<script>document.title='run'</script><img/src=x>"
USUAL = background(3000)
BOTNET = botnet(40, 3, name=MARKUP)
CONTROLLERS = {f"{MARKUP}{n}" for n in range(3)}


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    assert chromium
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser):
    """A tab in which no error, and no breach of the page's own policy, may be logged."""
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        page = context.new_page()
        page.requested, page.complaints = [], []
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("pageerror", lambda error: page.complaints.append(error))
        page.on("console", lambda m: "ERR_CONN" in m.text or page.complaints.append(m.text))
        yield page
        assert page.complaints == []


def test_a_report_is_one_file_that_shows_labels_as_text_and_fits_a_phone(page, tmp_path):
    spells = [(USUAL, hours * HOUR) for hours in (4, 3, 2)]
    log, report = write_log(tmp_path / "log.csv", *spells, (USUAL + BOTNET, 0)), tmp_path / "r.html"
    flags = "--window", "50m", "--every", "1h", "--baseline", "2h", "--groups", 3, "--top", 5
    assert run("count", log, *flags, "--report", report).returncode == 0

    page.goto(report.as_uri())
    assert page.requested == [report.as_uri()]
    assert page.title() == "log.csv · streamproc"
    assert set(page.locator("#group1-hubs li").all_text_contents()) == CONTROLLERS
    assert page.locator("#group1-members li").count() == 40
    assert page.locator("main script, main img").count() == 0
    assert page.locator("#counts .figure").last.text_content() == "2,340"  # C(40, 2) · C(3, 2)
    assert len(page.locator("#counts .line").first.get_attribute("points").split()) == 5
    assert page.locator("#top tr").count() == 5
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_served_page_refreshes_copies_and_says_when_the_service_has_gone(page, lab, start):
    url = lab.create()
    lab.insert(url, USUAL, value=b"%d" % (1000 * time.time()))
    flags = "--window", "1h", "--baseline", "1d", "--groups", 3, "--live-interval", "200ms"
    service = start("serve", url, *flags)
    eventually(lambda: service.metric("estimate"))
    page.goto(address := f"http://{service.address}/")
    expect(page.locator("#warnings")).to_contain_text("still being learnt")
    assert page.locator(".group").count() == 0

    lab.insert(url, BOTNET, value=b"%d" % (1000 * time.time()))
    expect(page.locator("#group1-members li")).to_have_count(40, timeout=60_000)
    page.click("[data-copy=group1-hubs]")
    assert set(page.evaluate("navigator.clipboard.readText()").split("\n")) == CONTROLLERS
    assert page.title() == "default · streamproc"

    service.kill()
    expect(page.locator("#offline")).to_be_visible(timeout=60_000)
    assert set(page.requested) == {address}


def test_a_report_leads_with_findings_that_can_be_searched_and_dismissed(page, tmp_path):
    group = Group(
        hubs=["d1", "d2"],
        members=["10.0.0.7", "2001:db8::1"],
        **{"hub_count": 2, "member_count": 2, "cycles": 1, "exact": True, "new_hubs": False},
    )
    current = finding("now", hubs=[MARKUP.replace("/", ""), 'q"\\'])
    series = [
        result(0, None),
        result(60, [finding("old", hubs=["@list"], members=["h1"], surprise=9.0)]),
        result(120, [finding("old", hubs=["@list"], members=["h1"]), current]),
        result(180, [current], groups=[group]),
    ]
    write_report(report := tmp_path / "r.html", "job", series)
    page.goto(report.as_uri() + "#finding-old")
    now, old = page.locator("#findings #finding-now"), page.locator("#earlier-findings details")
    assert now.bounding_box()["y"] < page.locator("#counts").bounding_box()["y"]
    expect(now).to_contain_text("Gained 40 peers in an hour")
    expect(now).to_contain_text("First seen 2023-11-14 22:13:20")
    expect(old.locator("summary")).to_contain_text("9.0×")
    expect(old.locator(".reason")).to_be_visible()
    assert page.locator("main script, main img").count() == 0

    answer = page.locator("#search [role=status] p")
    for host, lines in {
        " 10.0.0.7": ["member of the current finding", "member of the group in which 2 hubs"],
        "2001:DB8:0:0::1": ["member of the group"],
        "@list": ["hub of the earlier finding"],
        "10.0.0": ["is in no finding or group"],
    }.items():
        page.fill("#search input", host)
        expect(answer).to_contain_text(lines)
        expect(answer).to_have_count(len(lines))

    expect(now.locator(".silence")).to_be_hidden()
    for card in (now, old):
        card.get_by_text("Dismiss", exact=True).click()
    line = now.locator(".silence li").inner_text()
    assert set(Settings.checked(tomllib.loads(line)).expected) == set(current.hubs)
    assert old.locator(".silence li").count() == 0  # the settings would read @list as a file
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.reload()
    expect(now.locator(".reason")).to_be_hidden()
    now.get_by_text("Dismissed ·").click()
    now.get_by_text("Restore").click()
    expect(now.locator(".silence")).to_be_hidden()


def test_a_standby_shows_the_findings_of_past_days_and_keeps_a_viewers_state(page, lab):
    url, port, state = lab.create({}), free_port(), PageState("job")
    topic, settings = Topic.parse(url), Settings.checked({"window": "1h", "baseline": "7d"})

    def publish(*results):
        lab.send(url, [(b"default", each.to_json()) for each in results])

    days = [result(1440 * day, [finding(f"day{day}")]) for day in (0, 2)]
    publish(*days, *[result(1440 * 4, [])] * 1100)
    state.update(standby=True)
    with (
        listener.endpoints(f"127.0.0.1:{port}", Metrics("job"), Heartbeat(), 1.0, topic, state),
        page_feed(topic, settings, state),
    ):
        eventually(lambda: "None in this window" in state.page())
        page.goto(f"http://127.0.0.1:{port}/")
        assert page.locator(".finding").count() == 1
        page.click("#finding-day2 summary")
        page.click("[data-dismiss]")
        page.fill("#search input", "late")
        publish(result(1440 * 4 + 1, [finding("a")]))
        publish(result(1440 * 4 + 2, [finding("b", members=["late"], member_count=2000)]))
        expect(page.locator("#search p")).to_contain_text("late is a member", timeout=30_000)
        expect(page.locator("#finding-a")).to_be_visible()
        expect(page.locator("#finding-day2 .silence")).to_be_visible()
        page.fill("#search input", "unlisted")
        expect(page.locator("#search p")).to_contain_text("some lists are cut short")


@pytest.mark.parametrize(
    ("setting", "external_url", "loopback", "host", "shown"),
    [
        (True, "https://flows.example/x/", False, "Flows.example:8443", True),
        (True, "https://flows.example/", False, "localhost:9464", True),
        (True, "https://flows.example/", False, "rebound.example", False),
        (True, "https://flows.example/", False, "[flows.example", False),
        (None, "https://flows.example/", True, "flows.example", True),
        (None, "https://flows.example/", False, "flows.example", False),
    ],
)
def test_an_external_url_limits_the_host_header(setting, external_url, loopback, host, shown):
    refusal = listener.PageAccess(setting, external_url).refusal(host, on_loopback=loopback)
    assert (refusal is None) == shown


@pytest.mark.parametrize(
    ("setting", "loopback", "host", "status"),
    [
        (None, True, "localhost:9464", 200),
        (None, True, "[::1]:9464", 200),
        (None, True, "rebound.example:9464", 404),
        (None, False, "localhost:9464", 404),
        (True, False, "monitor.example", 200),
        (False, True, "localhost", 404),
    ],
)
def test_hosts_are_only_named_on_loopback_unless_a_setting_says_so(
    lab, monkeypatch, setting, loopback, host, status
):
    monkeypatch.setattr(listener, "_bound_to_loopback", lambda _: loopback)
    port, topic = free_port(), Topic.parse(lab.url())
    how = Metrics("job"), Heartbeat(), 1.0, topic, PageState("job"), listener.PageAccess(setting)
    with listener.endpoints(f"127.0.0.1:{port}", *how):
        statuses = []
        for route in ("/", "/result.json", "/metrics"):
            connection = HTTPConnection("127.0.0.1", port)
            connection.request("GET", route, headers={"Host": host})
            statuses.append(connection.getresponse().status)
    assert statuses == [status, 503 if status == 200 else 404, 200]


@pytest.mark.parametrize(
    ("address", "loopback"),
    [("127.0.0.1", True), ("::1", True), ("0.0.0.0", False), ("::", False), ("10.0.0.1", False)],
)
def test_only_a_loopback_address_counts_as_one(address, loopback):
    assert listener._bound_to_loopback((address, 9464)) == loopback
