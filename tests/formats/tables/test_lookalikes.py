"""Tables that pass for edge lists and are not, beside edge lists that must pass without a word."""

import random
import re
from contextlib import closing

import networkx as nx
import pytest

from streamproc.errors import InputError
from streamproc.formats.options import ReadOptions
from streamproc.sources.files import FileSource
from tests.formats.reading import pairs_of, random_flows

SIZES = [(12, 30), (60, 400), (2000, 6000)]
WEIGHTS = {
    "none": lambda rng, row, nodes: (),
    "ones": lambda rng, row, nodes: (1,),
    "small": lambda rng, row, nodes: (rng.randint(1, 5),),
    "like nodes": lambda rng, row, nodes: (rng.randint(1, nodes),),
    "large": lambda rng, row, nodes: (rng.randint(1, 10**5),),
    "signs": lambda rng, row, nodes: (rng.choice([1, -1]),),
    "fractions": lambda rng, row, nodes: (0.5,),
    "times": lambda rng, row, nodes: (1, 20 * row),
}


@pytest.fixture(params=[(*size, mixed) for size in SIZES for mixed in (False, True)], ids=str)
def graph(request):
    """The number of nodes and the edges, sorted or shuffled, among nodes counted from 1."""
    nodes, size, mixed = request.param
    edges = sorted((a + 1, b + 1) for a, b in nx.gnm_random_graph(nodes, size, seed=2).edges)
    return nodes, random.Random(1).sample(edges, size) if mixed else edges


@pytest.fixture
def told(tmp_path):
    """The edges that are read, and the warnings."""

    def told(text, **options):
        (path := tmp_path / "input").write_text(text)
        with closing(FileSource([path], ReadOptions(**options))) as source:
            batches = [chunk.batch for chunk in source.read(source.begin_pass(1))]
            return pairs_of(*batches), " ".join(source.warnings)

    return told


def text(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def spelled(edges):
    return [(str(a), str(b)) for a, b in edges]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_an_edge_list_is_read_without_a_word(told, graph, weights):
    (nodes, edges), rng = graph, random.Random(weights)
    rows = [(*edge, *WEIGHTS[weights](rng, i, nodes)) for i, edge in enumerate(edges)]
    assert told(text(rows)) == (spelled(edges), "")


@pytest.mark.parametrize(
    "shape", [nx.path_graph(30), nx.cycle_graph(30), nx.complete_graph(6), nx.star_graph(20)]
)
def test_so_is_a_regular_one(told, shape):
    rows = [(a, b, 1 + a * b % 7) for a, b in shape.edges]
    assert told(text(rows, ",")) == (spelled(shape.edges), "")


@pytest.mark.parametrize("key", [lambda row: 20 * (row // 2), lambda row: row], ids=["t", "index"])
def test_a_leading_time_or_index_is_refused_and_the_advice_works(told, graph, key):
    content = text((key(i), *edge) for i, edge in enumerate(graph[1]))
    with pytest.raises(InputError, match="--columns") as refusal:
        told(content)
    advised = re.findall(r"--columns (\d,\d)", str(refusal.value))
    assert advised[:1] in ([], ["2,3"])
    assert told(content, columns=("2", "3"))[0] == spelled(graph[1])


@pytest.mark.parametrize("header", ["t i j", ",0,1", ",a,b", "Unnamed: 0,a,b"])
def test_a_header_settles_a_leading_key(told, header):
    edges = list(nx.petersen_graph().edges)
    rows = text(((i, *edge) for i, edge in enumerate(edges)), "," if "," in header else " ")
    assert told(f"{header}\n{rows}") == (spelled(edges), "")


@pytest.mark.parametrize("weight", [(), (3,), (0.5,)], ids=str)
@pytest.mark.parametrize("counts", ["{n} {m}\n", "{n}\n{m}\n", "{n} {n} {m}\n"], ids=repr)
def test_leading_counts_are_no_edge(told, graph, counts, weight):
    nodes, edges = graph
    pairs, warning = told(counts.format(n=nodes, m=len(edges)) + text(e + weight for e in edges))
    assert pairs == spelled(edges)
    assert f"nodes ({nodes:,}) and edges ({len(edges):,}), and not for an edge" in warning


def test_counts_of_edges_listed_twice_or_cut_short_are_noticed(told):
    edges = [(a + 1, b + 1) for a, b in nx.petersen_graph().edges]
    twice = edges + [edge[::-1] for edge in edges]
    assert told("10 15\n" + text(twice))[0] == spelled(twice)
    assert "another number of edges" in told("10 30\n" + text(edges))[1]
    assert told("10 15\n" + text(edges), header=False) == (spelled([(10, 15), *edges]), "")


def test_pandass_numbers_for_columns_get_a_warning(told):
    edges = [(b + 1, a + 1) for a, b in nx.petersen_graph().edges]
    assert "pandas" in told("0,1\n" + text(edges, ","))[1]
    assert told("0,1\n" + text(edges, ","), header=True) == (spelled(edges), "")


@pytest.mark.parametrize(
    "shape", [nx.karate_club_graph(), nx.cubical_graph(), nx.complete_bipartite_graph(2, 3)]
)
def test_neighbour_lists_and_matrices_are_refused(told, shape):
    metis = [(len(shape), shape.size()), *([other + 1 for other in shape[v]] for v in shape)]
    for rows in (metis, [(node, *shape[node]) for node in shape]):
        with pytest.raises(InputError, match="--format metis or --format adjlist"):
            told(text(rows))
    with pytest.raises(InputError, match="adjacency matrix"):
        told(text(nx.to_numpy_array(shape, weight=None, dtype=int)))


@pytest.mark.parametrize(
    ("header", "hinted"),
    [
        *((header, True) for header in ("userId,movieId", "user,item", "User-ID,ISBN")),
        *((header, False) for header in ("user_id,friend_id", "src_id,dst_id", "left,right")),
    ],
)
def test_two_kinds_of_numbered_thing_get_a_hint(told, header, hinted):
    assert ("--bipartite" in told(f"{header}\n1,2\n2,3\n")[1]) == hinted
    assert told(f"{header}\n1,2\n2,3\n", bipartite=True)[1] == ""


@pytest.mark.parametrize(
    "content",
    [
        "Id,age,score\n" + text(((100 + i, 30 + i, i % 4) for i in range(20)), ","),
        "10.0.0.1,10.0.0.2\n10.0.0.1,192.0.2.1,10.0.0.3,192.0.2.2\n",
        "0: 1 2 3\n1: 0 2\n2: 0 1 3 4\n",
    ],
    ids=["attributes", "shifting addresses", "neighbours"],
)
def test_no_columns_are_suggested_that_the_rows_do_not_support(told, content):
    with pytest.raises(InputError, match="--columns") as refusal:
        told(content)
    assert not re.search(r"--columns \d", str(refusal.value))


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    "above", [BANNER + "4 4 3\n", BANNER[1:] + "4 4 3\n", BANNER + "%4 4 3\n", BANNER + "4 4 3\n\n"]
)
def test_a_matrix_must_have_the_entries_that_it_promises(told, above):
    assert told(above + "1 2\n2 3\n3 4") == ([("1", "2"), ("2", "3"), ("3", "4")], "")
    with pytest.raises(InputError, match="promises 3 entries and the file has 1, so it is trunc"):
        told(above + "1 2\n")
    with pytest.raises(InputError, match="has more"):
        told(above + "1 2\n" * 9)


def test_a_matrix_without_a_size_line_is_refused(told):
    with pytest.raises(InputError, match="size line"):
        told(BANNER + "1 2\n2 3\n")


def test_double_colons_separate_ratings(told):
    content = "1::1::5::978300760\n2::1::3::978302109\n"
    assert "--bipartite" in told(content)[1]
    assert told(content, bipartite=True) == ([("src:1", "dst:1"), ("src:2", "dst:1")], "")


PAIRS = [flow[:2] for flow in random_flows(900) if ":" not in flow[0] + flow[1]]
LATE = ("2001:db8::1", "2001:db8::2")


@pytest.mark.parametrize(
    ("header", "row", "late"),
    [
        ("ip.src\tip.dst\tipv6.src\tipv6.dst\n", "{}\t{}\t\t", "\t\t{}\t{}"),
        ("", "{}\t{}\t\t", "\t\t{}\t{}"),
        ("", "{}\t\t{}\t", "\t{}\t\t{}"),
        ("", "1700000000.5\t{}\t{}\t\t\t80", "1700000000.5\t\t\t{}\t{}\t80"),
        (
            "IPV4_SRC_ADDR,IPV4_DST_ADDR,IPV6_SRC_ADDR,IPV6_DST_ADDR\n",
            "{},{},::,::",
            "0.0.0.0,0.0.0.0,{},{}",
        ),
    ],
)
def test_ipv6_in_other_columns_is_read_however_late_it_comes(told, header, row, late):
    rows = [*(row.format(*pair) for pair in PAIRS), late.format(*LATE)]
    assert told(header + "\n".join(rows)) == ([*PAIRS, LATE], "")


def test_ports_in_columns_that_began_empty_are_not_taken_for_ipv6(told):
    assert told(text([(*pair, "", "") for pair in PAIRS], "\t") + "\t\t50001\t443\n")[0] == PAIRS


@pytest.mark.parametrize(
    ("above", "row", "below"),
    [
        ("", "{},1390,{},53,udp,CON,0.001", ""),
        ("Date first seen,Proto,Src IP Addr,Src Pt,Dst IP Addr,Dst Pt\n", "1,TCP ,{},1,{},2", ""),
        ("  Src IP Addr  Dst IP Addr\n", "  {}  {}", "Summary: flows: 1\nTime window: 1 - 2\n"),
        ("Proto Recv-Q Local Address Foreign Address State\n", "tcp 0 {}:22 {}:5 CLOSED", ""),
    ],
    ids=["headerless", "blanks in names", "nfdump's fmt", "netstat"],
)
def test_two_columns_of_addresses_are_the_endpoints(told, above, row, below):
    assert told(above + "".join(row.format(*p) + "\n" for p in PAIRS) + below) == (PAIRS, "")


def test_a_header_in_mid_file_is_no_edge_when_the_columns_are_numbered(told):
    rows = [("x", a, 1, b) for a, b in PAIRS]
    rows.insert(300, ("Flow ID", "Src IP", "Src Port", "Dst IP"))
    assert told(text(rows, ","), columns=("2", "4"))[0] == PAIRS


@pytest.mark.parametrize("label", ["{}/{}", "{}({})", "tcp://{}:{}"])
def test_labels_that_differ_only_around_an_address_get_a_warning(told, label):
    rows = [[label.format(end, 1000 + i) for end in pair] for i, pair in enumerate(PAIRS)]
    assert "hold one address" in told(text(rows))[1]


@pytest.mark.parametrize("label", ["1e+05", "1.00E+05", "100000,0", "１０００００"])
def test_a_number_in_two_spellings_gets_a_warning(told, label):
    assert "one number" in told(f"src;dst\n100000;2\n2;3\n3;{label}\n")[1]
    assert "one number" not in told(f"src;dst\n1;2\n2;3\n3;{label}\n")[1]
