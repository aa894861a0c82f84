import pytest

from streamproc.engine.units import parse_duration
from streamproc.errors import UsageError
from streamproc.service.settings import load_settings


@pytest.fixture
def load(tmp_path):
    def load(text, **flags):
        (tmp_path / "job.toml").write_text(text)
        return load_settings(tmp_path / "job.toml", flags)

    return load


def test_variables_override_the_file_and_flags_override_both(load, monkeypatch):
    monkeypatch.setenv("STREAMPROC_SEED", "2")
    monkeypatch.setenv("STREAMPROC_TOP", "2")
    settings = load("budget = 5000\nseed = 1\ntop = 1", top=3, budget=None)
    assert (settings.budget, settings.seed, settings.top) == (5000, 2, 3)


def test_kafka_properties_pass_through_and_stay_out_of_sight(load, monkeypatch):
    monkeypatch.setenv("STREAMPROC_KAFKA__SASL_PASSWORD", "hush")
    settings = load('[kafka]\nsasl.username = "me"\n"enable.ssl.certificate.verification" = true')
    assert settings.topic("kafka://host:1/edges").properties == {
        "sasl.username": "me",
        "sasl.password": "hush",
        "enable.ssl.certificate.verification": "true",
    }
    assert "hush" not in repr(settings) + str(settings.question())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bugdet = 5", "job.toml, key 'bugdet': no such setting; did you mean 'budget'"),
        ("budget = 0", "key 'budget': must be greater than or equal to 1"),
        ('window = "soon"', "key 'window': 'soon' is not a duration"),
        ('as_of = "noon"', "key 'as_of': 'noon' is not a time"),
        ('listen = "everywhere"', "not of the form host:port"),
        ('timezone = "Mars"', "not a zone"),
        ("kafka = 1", "must be a table"),
        ("version = 2", "key 'version': must be 1"),
        ("budget = ", r"not valid TOML.*(line 1|end of document)"),
        ('method = "paper"\ntop = 3', "--top needs"),
    ],
)
def test_a_wrong_setting_is_named_with_its_place(load, text, message):
    with pytest.raises(UsageError, match=message):
        load(text)


def test_a_misspelt_variable_is_an_error_but_an_unrelated_one_is_not(monkeypatch):
    for name in ("PORT", "SERVICE_HOST", "SERVICE_PORT", "PORT_9464_TCP", "DATA"):
        monkeypatch.setenv(f"STREAMPROC_{name}", "set by others")
    assert load_settings(None, {}).budget is None
    monkeypatch.setenv("STREAMPROC_BUDGETS", "5")
    with pytest.raises(UsageError, match=r"STREAMPROC_BUDGETS.*did you mean 'budget'"):
        load_settings(None, {})


def test_a_bare_port_means_loopback(load):
    assert load('listen = "9000"').listen == "127.0.0.1:9000"


def test_durations_add_their_terms():
    assert [parse_duration(d) for d in ("1h30m", "250ms", "2d", 7)] == [5400, 0.25, 172_800, 7]
