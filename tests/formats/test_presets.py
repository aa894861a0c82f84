import csv
import logging
import subprocess
import sys

import pytest

import streamproc
from streamproc.errors import InputError, UsageError
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import NAMES
from streamproc.methods.exact import Exact
from tests.formats import writers
from tests.formats.reading import in_order, pairs_of, random_flows, read, skipped_of, times_of
from tests.formats.writers.graphs import GRAPHS
from tests.support import DATA, brute_force, drive, expected_counts

FLOWS = random_flows(300)


@pytest.mark.parametrize("named", [False, True], ids=["recognised", "named"])
@pytest.mark.parametrize("name", writers.FILES)
def test_one_flow_set_gives_the_same_graph_in_every_format(load, name, named):
    batches = load(writers.FILES[name](FLOWS), format=name.split("/")[0] if named else None)
    pairs = [flow[:2] for flow in FLOWS]
    assert drive(Exact(None), *batches).value == brute_force(pairs) > 0
    assert len(pairs_of(*batches)) == len(FLOWS)
    assert name in writers.NUMBERED or in_order(name, pairs_of(*batches)) == in_order(name, pairs)
    assert all(batch.time is None for batch in batches)


@pytest.mark.parametrize("name", writers.FILES)
def test_every_format_times_a_flow_by_its_end(load, name):
    batches = load(writers.FILES[name](FLOWS), times=True)
    step = 1000 if name in writers.WHOLE_SECONDS else 1
    if name in writers.UNTIMED:
        assert all(batch.time is None for batch in batches)
    else:
        assert in_order(name, times_of(*batches)) == [ms // step * step for *_, ms in FLOWS]


@pytest.mark.parametrize(
    "name", ["goflow2", "goflow2-v1", "pmacct/csv", "zeek/wrapped", "nfdump", "aws-vpc", "hubble"]
)
def test_the_producer_is_named(load, caplog, name):
    caplog.set_level(logging.INFO)
    load(writers.FILES[name](FLOWS))
    assert f"as {name.split('/')[0]} (" in caplog.text


def test_every_format_has_a_writer():
    assert {name.split("/")[0] for name in writers.FILES | GRAPHS} == set(NAMES)


@pytest.mark.parametrize("row", expected_counts(), ids=lambda row: row["file"])
def test_public_data_gives_its_published_counts(row):
    columns = ("2", "3") if row["columns"] == "2,3" else None
    batches = read(DATA / row["file"], columns=columns, times="flows" in row["file"])
    answer = drive(Exact(None), *batches)
    assert (answer.edges, answer.value) == (int(row["edges"]), int(row["four_cycles"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "netflow"}, "unknown format 'netflow'.*goflow2"),
        ({"timezone": "Mars/Olympus"}, "unknown time zone"),
        ({"timezone": "../etc"}, "unknown time zone"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"encoding": "base64"}, "unknown encoding"),
        ({"columns": ("a",)}, "a source, a destination"),
        ({"columns": ("a", "a")}, "twice"),
        ({"columns": ("0", "1")}, "counts from 1"),
        ({"columns": ("1", "2"), "format": "goflow2-protobuf"}, "does not apply"),
    ],
)
def test_options_that_cannot_work_are_usage_errors(options, message):
    with pytest.raises(UsageError, match=message):
        ReadOptions(**options).check()


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("formats.options", {"numpy", "numba", "pyarrow"}), ("sources.files", {"pyarrow"})],
)
def test_imports_stay_light(module, heavy):
    code = f"import sys, streamproc.{module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_flows_are_found_among_a_syslogs_other_lines(load):
    noise = b"Mar  5 10:00:00 gw dhcpd: DHCPACK on 10.9.9.9 to laptop via 10.9.9.1\n" * 100
    batches = load(noise + writers.FILES["key-value/iptables"](FLOWS) + noise)
    assert pairs_of(*batches) == [flow[:2] for flow in FLOWS]
    assert skipped_of(*batches) == {"no_address": 200}


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("nfdump/quiet", "2024-03-05 10:00:00.0 0.0 TCP 2001:db..9:1.5 -> 2001:db..9:2.80 1", "-6"),
        ("arrows", "10:00:00.1 IP gateway.50001 > example.org.https: UDP", "tcpdump -n"),
    ],
)
def test_a_flow_whose_addresses_are_not_whole_is_refused(load, name, line, message):
    with pytest.raises(InputError, match=f"line 301: .*{message}"):
        load(writers.FILES[name](FLOWS) + line.encode())


def awkward_inputs():
    return [
        pytest.param(listing.parent, row, id=f"{row['file']} {row['flags']}")
        for listing in sorted(DATA.glob("inputs*/expected.tsv"))
        for row in csv.DictReader(listing.read_text().splitlines(), delimiter="\t")
    ]


@pytest.mark.parametrize(("folder", "row"), awkward_inputs())
def test_awkward_inputs_follow_their_rules(folder, row):
    """`read`: the right count. `tell`: that, a warning or a refusal. `refuse`: a refusal."""
    flags = (flag.strip().partition(" ") for flag in row["flags"].split("--")[1:])
    try:
        result = streamproc.count(folder / row["file"], **{k: v or True for k, _, v in flags})
    except InputError:
        assert row["rule"] != "read"
    else:
        right = (str(result.edges), f"{result.estimate:.0f}") == (row["edges"], row["four_cycles"])
        assert right or (row["rule"] == "tell" and result.warnings)


def test_no_break_spaces_in_a_log_line_are_blanks(load):
    first, last = (writers.FILES["aws-vpc/export"](some) for some in (FLOWS[:9], FLOWS[9:]))
    assert len(pairs_of(*load(first + last.replace(b" ", "\xa0".encode())))) == len(FLOWS)
