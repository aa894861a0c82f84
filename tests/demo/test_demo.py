import pytest

from streamproc.cli import show
from streamproc.demo.run import run_demo


@pytest.mark.parametrize("route", ["serve", "through files"])
def test_the_demo_names_a_botnet_that_the_total_hides(servers, monkeypatch, route):
    monkeypatch.setenv("KAFKA_BOOTSTRAP_SERVERS", servers if route == "serve" else "")
    monkeypatch.setenv("PATH", "")
    demo = run_demo(with_series=False)
    before, after = demo.estimates
    assert route in show.demo(demo)
    assert demo.exact[1].estimate == pytest.approx(demo.exact[0].estimate, rel=0.02)
    assert not {host.label for host in after.top} & set(demo.office.controllers)
    assert not any(group.new_hubs for group in before.groups)
    assert before.findings == []
    (finding,) = after.findings
    assert set(finding.hubs) == set(demo.office.controllers)
    assert len(set(finding.members) & set(demo.office.bots)) >= 180
    group = after.groups[0]
    assert (set(group.hubs), group.new_hubs) == (set(demo.office.controllers), True)
    assert len(set(group.members) & set(demo.office.bots)) >= 180
    for estimate, exact in zip(demo.estimates, demo.exact, strict=True):
        assert not estimate.exact
        assert estimate.estimate == pytest.approx(exact.estimate, rel=0.1)
