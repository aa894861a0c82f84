"""Which events a sequence of results gives, what they say, and how they are posted."""

import random

import pytest

from streamproc.demo.broker import free_port
from streamproc.errors import UsageError
from streamproc.service.notify.events import Event, OpenFindings
from streamproc.service.notify.messages import Messages
from streamproc.service.notify.receivers import DeliveryError, RejectedError, receivers_of
from streamproc.service.published import findings_in
from streamproc.service.settings import Settings
from tests.notify.receiving import SECRET, Hook, finding, result


def shown(minute, names):
    findings = None if names is None else [finding(name) for name in names]
    return findings_in(result(minute, findings).to_json().encode())


@pytest.mark.parametrize(
    ("names_by_minute", "expected"),
    [
        ({0: None, 1: "", 2: "a", 3: "ba", 9: "b"}, ["2 open a", "3 open b", "9 ended a"]),
        ({0: "a", 1: "", 4: "a", 8: "", 9: "", 10: "a"}, ["0 open a", "9 ended a", "10 open a"]),
        ({0: "a", 1: None, 59: None, 60: "a"}, ["0 open a"]),
        ({0: "a", 1: None, 60: None}, ["0 open a", "60 unknown a"]),
    ],
    ids=["opens and ends", "a short gap is no end", "off is no end", "off for a window"],
)
def test_events(names_by_minute, expected):
    state = OpenFindings()
    assert expected == [
        f"{minute} {event.status} {event.finding.id}"
        for minute, names in names_by_minute.items()
        for event in state.advance(shown(minute, names), minute)
    ]


def test_a_replay_from_the_oldest_offset_gives_the_same_next_events():
    rng, state = random.Random(0), OpenFindings()
    names = [rng.choice([None, rng.sample("abcde", rng.randrange(3))]) for _ in range(200)]
    results = [shown(2 * n, some) for n, some in enumerate(names)]
    for offset, latest in enumerate(results):
        replayed = OpenFindings()
        for earlier in range(
            offset if state.oldest_offset is None else state.oldest_offset, offset
        ):
            replayed.advance(results[earlier], earlier)
        assert replayed.advance(latest, offset) == state.advance(latest, offset)


def test_a_message_names_the_hosts_and_links_to_the_finding():
    body = Messages("office", "https://flows.example/").webhook(Event("open", finding("a")))
    assert body["text"].splitlines() == [
        "Finding in office: `a-hub0`, `a-hub1`, `a-hub2`",
        "Gained 40 peers in an hour; its most before was 1.",
        "Members: `10.0.0.1`, `10.0.0.2`, `10.0.0.3`, `10.0.0.4`, `10.0.0.5` and 35 more",
        "https://flows.example/#finding-a",
    ]
    assert (len(body["members"]), body["member_count"]) == (20, 40)


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("<!channel>", "`&lt;!channel&gt;`"),
        ("@here", r"`\x40here`"),
        ("me@example.org", "`me@example.org`"),
        ("`*a*`\n&\x1b", r"`\x60*a*\x60\n&amp;\x1b`"),
    ],
)
def test_labels_stay_text_in_chat_and_exact_in_the_json(label, text):
    messages, event = Messages("job", None), Event("open", finding("a", hubs=[label]))
    body, annotations = messages.webhook(event), messages.alert(event, 0)["annotations"]
    assert body["hubs"] == [label]
    assert body["text"].splitlines()[0] == annotations["summary"] == f"Finding in job: {text}"
    assert annotations["hubs"] == text


def webhook(url):
    return receivers_of(Settings.checked({"notify": url}))[0]


@pytest.mark.parametrize(("status", "rejected"), [(302, False), (404, False), (400, True)])
def test_only_success_counts_as_delivered_and_no_error_holds_the_secret(status, rejected):
    with Hook() as hook, pytest.raises(DeliveryError, match=f"webhook-1 .* {status}$") as error:  # noqa: PT012
        hook.answer = lambda _: status
        webhook(hook.url).send(Event("open", finding("a")))
    assert isinstance(error.value, RejectedError) == rejected


def test_a_login_in_the_url_becomes_a_header():
    with Hook() as hook:
        webhook(hook.url.replace("//", "//me:p%40ss@")).send(Event("open", finding("a")))
    assert hook.requests[0].headers["Authorization"] == "Basic bWU6cEBzcw=="


@pytest.mark.parametrize("url", ["file:///{}", "example.org/{}", "http://a/{} b", "http://a:x/{}"])
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(UsageError, match="notify: must be an http") as error:
        webhook(url.format(SECRET))
    assert SECRET not in str(error.value)


def test_neither_the_settings_nor_a_refused_connection_show_the_secret():
    url = f"http://127.0.0.1:{free_port()}/{SECRET}"
    with pytest.raises(DeliveryError, match="refused") as error:
        webhook(url).send(Event("open", finding("a")))
    assert SECRET not in f"{error.value} {Settings.checked({'notify': url})!r}"
