"""What each kind of evidence settles, and the lines that are dropped and counted."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import streamproc
from streamproc.errors import InputError
from tests.formats import reading
from tests.formats.reading import pairs_of, skipped_of, times_of

GRAPH = nx.gnm_random_graph(16, 48, seed=3)
NUMBERS = [(str(a), str(b)) for a, b in GRAPH.edges]
NAMES = [(f"n{a}", f"n{b}") for a, b in GRAPH.edges]
HOSTS = [(f"10.0.0.{a}", f"10.0.0.{b}") for a, b in GRAPH.edges]
NOON = 1_709_640_000_000


def lines(header, row, edges):
    """In `row`, `a` and `b` are the endpoints, `i` is the row's number, and `k` is 0, 1 or 2."""
    rows = [row.format(a=a, b=b, i=i, k=i % 3) for i, (a, b) in enumerate(edges)]
    return "".join(f"{line}\n" for line in [header, *rows] if line)


@pytest.fixture
def told(tmp_path):
    def told(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return reading.told(tmp_path / "input", **options)

    return told


@pytest.mark.parametrize(
    ("header", "row", "edges"),
    [
        ("dest,source,src", "{b},/var/log/fw{k}.log,{a}", HOSTS),
        ("person,friend,from,to", "{a},{b},2001-01-1{k},2012-12-31", NAMES),
        ("# columns: source target weight", "{a} {b} 1 17104068{i:02}", NUMBERS),
        ("source_id,source_name,target_id,target_name", "{a},N{a},{b},N{b}", NUMBERS),
        ("", "{a}\trelation{k}\t{b}", NAMES),
        ("exporter,one,other", "10.9.9.9,{a},{b}", HOSTS),
        ("teacher,room,from,to", "{a},{b},2001-0{k},Q1 2003", NUMBERS),
        ("year,month,from_account,to_account", "202{k},{k},{a},{b}", NUMBERS),
        ("src,dst,src_type,dst_type", "{a},{b},user,user", NUMBERS),
        ("n,src,dst\n0,n0,n0\n# checked by ann, bob, eve", "{i},{a},{b}", NAMES),
        ("year_from,year_to,origin_airport,destination_airport", "199{k},200{k},{a},{b}", NAMES),
        ("home_score,away_score,home_team,away_team", "{k},{i},{a},{b}", NAMES),
        ("", "source=10.9.9.9 srcip={a} dstip={b}", HOSTS),
        ("", "source={a} destination={b}", HOSTS),
        ("src,dst,features", "{a},{b},0.1,0.2,0.3", NUMBERS),
        ("row,col,data", "{a},{b},{k}", NUMBERS),
        ("year,carrier,origin,dest", "2013,c{k},{a},{b}", NAMES),
        ("", "{a};{b}", [(f"Lee, {a}", f"Lee, {b}") for a, b in NAMES]),
        ("src,dst,note", '{a},{b},"an \\"old\\", {i}"', NAMES),
        (" one | other\n-----+------", " {a} | {b}", NAMES),
        ("| src | dst |\n|---|---|", "| {a} | {b} |", NAMES),
        ("", '{{"r": {{"source": "udp:514", "src": "{a}", "dest": "{b}"}}}}', HOSTS),
        ("", "%ASA-6-106100: list a permitted tcp in/{a}(1) -> out/{b}(2)", HOSTS),
        ("", "r1 list 1 denied tcp {a}(1) (Vlan{k} 0200.0000.0001) -> {b}(2), 1 packet", HOSTS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_clear_winner_is_read_without_a_word(told, header, row, edges):
    batches, warnings = told(lines(header, row, edges))
    assert (pairs_of(*batches), warnings) == (edges, "")


@pytest.mark.parametrize(
    ("content", "warning", "options"),
    [
        (lines("drug,target,source", "d{a},g{b},db{k}", NAMES), "--columns drug,target", {}),
        (lines("", "10{a} {k} 10{b}", NUMBERS), "--columns 1,3", {}),
        (lines("# edges from to", "{a} {b} {k}", NUMBERS), "--columns edges,from", {}),
        (lines("", "First{k} Last{k} {i}", NAMES), "one label with a blank", {}),
        (
            lines("child,father,mother", "{a},{b},n1{k}", NAMES),
            "--columns child,mother",
            {"header": True},
        ),
        ("src,dst\na,b\n'b',c\n", "differ only in quotes", {}),
        ("src,dst\n1,007\n7,2\n", "are one number", {}),
        ("from,to\nAnn <Ann@x.org>,b@x.org\nb@x.org,ann@x.org\n", "hold one address", {}),
        ("client,server\npc.corp:5001,db.corp:80\npc.corp:5002,db.corp:80\n", "one address", {}),
        ("src,dst\na,\xe9\ne\u0301,c\n", "Unicode form", {}),
        ("a pp b c d\nb pp c d\nc pp d\nd pp a\n", "further nodes", {"columns": ("1", "3")}),
        ("src,dst\na,b;c;d\nb,c;d\nc,d\nd,a\n", "may list nodes", {}),
        ("# a\nb 1\nc 1\n# b\nc 1\nd 1\n# c\nd 1\n", "LGL", {}),
        ('{"user_id": 1, "item_id": 2}', "--bipartite", {"columns": ("user_id", "item_id")}),
        (":START_ID(Person)|:END_ID(Firm)\n1|2\n2|3\n", "--bipartite", {}),
        ("src,dst\nann,film\nfilm,bob\n", "both a source and a destination", {"bipartite": True}),
        ("*Vertices 3\n*Edges\n1 2\n2 3\n", "both a source and a dest", {"bipartite": True}),
        (lines("src,dst", "{a},{b}", NUMBERS * 9) + "7,seven\n", "'seven' stand among", {}),
        (lines("", "{a} {b}", NUMBERS) + "7 8x\n", "'8x' stand among", {}),
        (lines("48", "{a} {b}", NUMBERS), "taken for a count", {}),
        (lines("user,friend,ip_a,ip_b", "{a},{b},10.0.0.{a},10.1.0.{b}", NUMBERS), "user,fr", {}),
        (lines("citing,cited,from_x,to_x", "{a},{b},x{a}{k},x{b}{k}", NUMBERS), "citing,cited", {}),
        (lines("src,dst,src_type,dst_type", "{a},{b},user,film", NUMBERS), "--bipartite", {}),
        (lines("src,dst,src_type,dst_type", "{a},{b},user,t{k}", NUMBERS), "several types", {}),
        ("ref,src,dst\nT1,a,b\n# 2,b,c\n", "first cell in quotes", {}),
        (lines("user,friend,source,target", "{a},{b},s{k},t{k}", NUMBERS), "user,friend", {}),
        (lines("user_id,item_id,features", "{a},{b},0.1,0.2,0.3", NUMBERS), "--bipartite", {}),
        ('{"source": {"type": "a", "id": 1}, "target": {"type": "b", "id": 2}}', "--bipartite", {}),
        ("alpha,beta\n", "may be a header", {}),
        (lines("", "{a} -> {b}", HOSTS) + "10.0.0.1 by eth0 -> 10.0.0.2\n", "are skipped", {}),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_doubt_gets_a_warning_that_names_it(told, content, warning, options):
    assert warning in told(content, **options)[1]


@pytest.mark.parametrize(
    ("content", "cause", "options"),
    [
        ("1 0 1\n0 1 1\n1 1 0\n0 0 1\n", "matrix", {}),
        (lines("", "({a}, 0),({b}, 0)", NUMBERS), "splits a bracket", {"columns": ("1", "2")}),
        (lines("t,msg", '"1/2/2024, 9:00",from {a} to {b}', HOSTS), "inside text", {}),
        ("id,label\n1,a\n2,b\nsource,target\n1,2\n", "columns change", {}),
        (lines(",target,weight", "{a},{b},{k}", NUMBERS), "--columns 1,2", {}),
        (lines("x1x,x2x,x3x,x4x,x5x", "{a},{b},{k},{a},{i}", NUMBERS), "cannot tell which", {}),
        (lines("from,to,teacher,room", "Jan,Mar 202{k},{a},{b}", NUMBERS), "teacher,room", {}),
        (lines("user,friend,type", "{a},{b},friend", NAMES), "header or an edge", {}),
        ("a,b\nA,B\nB,C\n", "header or an edge", {}),
        ('\ufeff"person","friend"\n"ann","bob"\n"bob","eve"\n', "header or an edge", {}),
        ("nodedef> name\n1\nedgedef> node1,node2\n", "GDF", {}),
        ("/* igraph */\ngraph {\n 1 -- 2;\n}\n", "DOT", {}),
        ("<Event><Data>10.0.0.1</Data></Event>\n", "XML", {}),
        (pd.DataFrame(NUMBERS, columns=["src", "dst"]).to_json(), "orient='records'", {}),
        ('{"src": {"e": 1, "f": 2}, "dst": {"e": 3, "f": 4}}', "cannot tell which", {}),
        ("0:1:2\n1:2:3\n", "only blanks", {"format": "adjlist"}),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_another_shape_is_refused_by_name(told, content, cause, options):
    with pytest.raises(InputError, match=cause):
        told(content, **options)


def test_words_that_a_header_could_have_are_nodes_in_a_graph_of_words(told):
    edges = [("from", "dog"), ("from", "to"), ("to", "cat"), ("from", "cat")]
    assert pairs_of(*told(lines("source,target", "{a},{b}", edges))[0]) == edges


def test_a_url_is_a_node_and_a_port_with_its_protocol_is_not(told):
    batches, warnings = told(
        "src,dst\n10.0.0.1:5/tcp,10.0.0.9:80/a\n10.0.0.1:6/udp,10.0.0.9:80/b\n"
    )
    assert pairs_of(*batches) == [("10.0.0.1", "10.0.0.9:80/a"), ("10.0.0.1", "10.0.0.9:80/b")]
    assert warnings == ""


def test_tuples_relations_and_arrays_are_read(told):
    assert pairs_of(*told("(0, 1) (1, 1)\n", format="adjlist")[0]) == [("(0, 1)", "(1, 1)")]
    assert pairs_of(*told("*Vertices 3\n*Arcs\n2: 1 3\n")[0]) == [("1", "3")]
    np.save(saved := io.BytesIO(), np.array(GRAPH.edges, float).T)
    assert pairs_of(*told(saved.getvalue())[0]) == NUMBERS


def test_json_edges_are_found_below_any_number_of_nodes(told):
    content = '{"id": 1}\n' * 20_000 + json.dumps({"start": {"id": 1}, "end": {"id": 2}})
    batches, _ = told(content, columns=("start.id", "end.id"))
    assert (pairs_of(*batches), skipped_of(*batches)) == ([("1", "2")], {"no_address": 20_000})


def test_comments_below_the_first_row_are_counted(told):
    batches, warnings = told("# a title\n1 2\n# a note\n#2 3\n% another\n3 4\n")
    assert (len(pairs_of(*batches)), skipped_of(*batches), warnings) == (2, {"comment": 3}, "")


def test_a_row_that_begins_like_a_comment_gets_advice_that_works(told):
    content = lines("ticket,src,dst", "#{i},{a},{b}", HOSTS[:9]) + lines("", "T,{a},{b}", HOSTS[9:])
    batches, warnings = told(content)
    assert skipped_of(*batches) == {"comment": 9}
    assert "--format csv" in warnings
    batches, warnings = told(content + "#end\n", format="csv")
    assert (pairs_of(*batches), skipped_of(*batches), warnings) == (HOSTS, {"comment": 1}, "")
    assert told(content, format="edges")[1] == ""


@pytest.mark.parametrize(
    ("field", "values"),
    [("real", ["0", "-0.000e+00", "1e-30", "0.5"]), ("complex", ["0 0", "0. -0", "0 1", "1 0"])],
)
def test_a_matrixs_explicit_zeros_are_no_edges(told, field, values):
    entries = "".join(f"1 {i} {value}\n" for i, value in enumerate(values, 2))
    batches, _ = told(f"%%MatrixMarket matrix coordinate {field} general\n5 5 4\n{entries}")
    assert (pairs_of(*batches), skipped_of(*batches)) == ([("1", "4"), ("1", "5")], {"zero": 2})


@pytest.mark.parametrize(
    ("header", "cells", "doubted"),
    [
        ("Zeitpunkt", "2024-03-05 12:00:00", False),
        ("TimeGenerated [UTC]", '"3/5/2024, 12:00:00.000 PM"', False),
        ("observed_at", NOON, False),
        ("date,created_at", "2024-03-05,2024-03-05 12:00:00", False),
        ("time,logged", "0.25,2024-03-05T12:00:00Z", False),
        ("opened,closed", "2024-03-05 11:00:00,2024-03-05 12:00:00", False),
        ("account", NOON // 1000, True),
        ("sent,born", "2024-03-05 12:00:00,1990-01-01 08:00:00", True),
    ],
)
def test_the_time_is_found_by_its_values(told, header, cells, doubted):
    content = f"src,dst,{header}\n1,2,{cells}\n"
    batches, warnings = told(content, times=True, time_format="month-first")
    assert (times_of(*batches), "--columns" in warnings) == ([NOON], doubted)


@pytest.mark.parametrize("day", [lambda t: t.normalize(), lambda t: t.date, lambda t: None])
def test_a_frames_datetime_column_beats_one_named_date(day):
    times = pd.Timestamp(NOON, unit="ms") + pd.to_timedelta(range(len(NAMES)), "min")
    frame = pd.DataFrame(NAMES, columns=["src", "dst"]).assign(date=day(times), whatever=times)
    assert streamproc.count(frame, window="10m").edges == 11  # the window has both its ends
