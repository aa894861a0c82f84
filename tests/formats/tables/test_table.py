import codecs
import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamproc.errors import InputError
from streamproc.formats.limits import MAX_RECORD_BYTES
from streamproc.graph.batch import NO_TIME
from streamproc.graph.labels import MAX_LABEL_BYTES
from tests.formats import writers
from tests.formats.reading import pairs_of, random_flows, skipped_of, times_of

EDGES = [("1", "2"), ("2", "3"), ("3", "4")]
CSV = "source,target,note\n1,2,x\n2,3,é\n3,4,z\n"

labels = st.text('ab|,;" #é', min_size=1, max_size=40).map(lambda text: f"<{text}>")
notes = st.text('ab,;"\n \t', max_size=70)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(notes, labels, notes, labels, notes), max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_what_the_csv_module_writes_is_read_back(load, rows, delimiter, quoting, end):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([("a", "src", "b", "dst", "c"), *rows])
    assert pairs_of(*load(text.getvalue())) == [(a, b) for _, a, _, b, _ in rows if a != b]


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n3 4",
        "  1 \t 2  \n\n2\t3\n# note\n3   4 # note\n",
        "1 2 0.5\n2 3\n3 4 1e3 1700000000\n",
        "1 2 {'weight': 1, 'kind': 'a'}\n2 3 {}\n3 4 {'weight': 2, 'kind': 'b'}\n",
        "1;2;0,5\n2;3;1,5\n3;4;2,5\n",
        "1|2|-1\r2|3|0\r3|4|0\r",
        "# a, b; c\n% d\n1, 2\n2, 3\n3, 4\n",
        "# weight,src,dst\n9,1,2\n9,2,3\n9,3,4\n",
        "left right\n1 2\n2 3\n3 4\n",
        "Links of the network\n\nleft,right\n1,2\n2,3\n3,4\n",
        "Exported 2024-01-01,,\n,,\nSource, TARGET ,Note\n1,2,\n,,\n2,3\n3,4,,,\n",
        "sep=;\n" + CSV.replace(",", ";"),
        "weight,Destination IP,Source IP\n9,2,1\n9,3,2\n9,4,3\n",
        ",from,to\n0,1,2\n1,2,3\n2,3,4\n",
        '"from" "to"\n"7" 1 2\n"8" 2 3\n"9" 3 4\n',
        '"source", "target"\n" 1", "2" \n2\xa0,\u200b3\n3,4\n',
        CSV + "Total,9,\n",
        CSV.encode("cp1252"),
        *(CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        codecs.BOM_UTF16_BE + CSV.encode("utf-16-be"),
        "\ufeffsource,target\n1,2\n\ufeffSource,Target\n2,3\n3,4\n",
        "left,right\n1,2\nleft,right\n2,3\nleft,right\n3,4\n",
        "1,2\n2,3\nsrc,dst\n3,4\n",
        "1,2\n2,3\nsrc_ip,dst_ip\n3,4\n",
        "1,2\n2,3\nnode1,node2\n3,4\n",
        "# long preamble\n" * 20_000 + "1 2\n2 3\n3 4\n",
    ],
    ids=lambda content: ascii(content[:40]),
)
def test_files_as_people_save_them_give_the_clean_result(load, content):
    assert pairs_of(*load(content)) == EDGES


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("alice bob\nbob carol\n", [("alice", "bob"), ("bob", "carol")]),
        ("a b\nc d\n", [("a", "b"), ("c", "d")]),
        ("#src dst\nann bob\n#not an edge\n# a\nbob cat\n", [("ann", "bob"), ("bob", "cat")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("node1,node2\nnode2,node3\n", [("node1", "node2"), ("node2", "node3")]),
        ("web1 db7\nweb2 db8\n", [("web1", "db7"), ("web2", "db8")]),
        ("ann bob 0.5\ncat dan 2\n", [("ann", "bob"), ("cat", "dan")]),
        ("one,other,weight\nann,bob,2\n", [("ann", "bob")]),
        ("New York\tRio\nRio\tSan Juan\n", [("New York", "Rio"), ("Rio", "San Juan")]),
        ("a|b,c\nc,d|e\n", [("a|b", "c"), ("c", "d|e")]),
        ("a|b c\nc d\nd e\n", [("a|b", "c"), ("c", "d"), ("d", "e")]),
        (f"{2**64 - 1} {2**63}\n{2**70} 1\n", [(str(2**64 - 1), str(2**63)), (str(2**70), "1")]),
        ("6 80 ::1 ::2\n6 22 ::1 ::3\n", [("::1", "::2"), ("::1", "::3")]),
        ("src,dst\nNA,null\n", [("NA", "null")]),
        ("source,target\nsource,river\n", [("source", "river")]),
        ("ann bob {'a': 1, 'b': 2}\nbob cat {}\n", [("ann", "bob"), ("bob", "cat")]),
    ],
)
def test_labels_survive(load, text, edges):
    assert pairs_of(*load(text)) == edges


@pytest.mark.parametrize(
    ("content", "question", "answer", "first"),
    [
        ("e1\t1\t2\t1p6\ne1\t3\t4\t1p6\n", "--columns 2,3", {"columns": ("2", "3")}, ("1", "2")),
        ("1700000000 1 2\n1700000001 3 4\n", "--columns 2,3", {"columns": ("2", "3")}, ("1", "2")),
        (
            "6 ::9 ::1 ::2\n6 ::9 ::4 ::3\n",
            "--columns 3,4",
            {"columns": ("3", "4")},
            ("::1", "::2"),
        ),
        ("target,weight\n1,2\n", "--columns", {"columns": ("1", "2")}, ("1", "2")),
        ("ann 0.5\nbob 1.5\n", "--columns", {"columns": ("1", "2")}, ("ann", "0.5")),
        ("id,x,y\n7,1,2\n", "--columns", {"columns": ("X", "y")}, ("1", "2")),
        ("1 2 3 4 5\n2 3\n", "--columns", {"format": "snap"}, ("1", "2")),
        ("person,friend\nann,bob\n", "--header", {"header": True}, ("ann", "bob")),
        ("ann,bob\ncat,dan\n", "--no-header", {"header": False}, ("ann", "bob")),
        ("#py #np\n#np #jit\n", "line 1.*a comment", {"format": "tsv"}, ("#py", "#np")),
        (
            "ann bob\nbob cat\n" * 150 + "#to do\n",
            "line 301.*a comment",
            {"format": "edges"},
            ("ann", "bob"),
        ),
        ("a b\nb c\nclient server\n", "line 3.*--no-header", {"header": False}, ("a", "b")),
        ("a|b c\nc d|e\n", "separates", {"format": "snap"}, ("a|b", "c")),
        ("src,dst\n#py,#np\nann,#py\n", "line 2.*a comment", {"format": "csv"}, ("#py", "#np")),
        (
            "src,dst\né,b\n".encode("cp1252"),
            "line 2.*--encoding",
            {"encoding": "cp1252"},
            ("é", "b"),
        ),
        ("1,2\n3,4\n".encode("utf-16-le"), "utf-16-le", {"encoding": "utf-16-le"}, ("1", "2")),
    ],
)
def test_what_is_ambiguous_asks_for_the_flag_that_settles_it(
    load, content, question, answer, first
):
    with pytest.raises(InputError, match=question):
        load(content)
    assert pairs_of(*load(content, **answer))[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3\n4 5\n", "line 2: the row has fewer than 2 columns: '3'"),
        ("7\n1 2\n4 5\n", "line 1: the row has fewer"),
        ("1 2\r\n\r\n3 \r\n4 5\r\n", "line 3: the row has fewer"),
        ("1,2\n3,\n4,5\n", "line 2: one endpoint is empty"),
        ("src,dst\nann,bob\nSmith, J,bob\n", "line 3: the row has more than 2"),
        ("src,dst\nSmith, J,bob\nann,bob\n", "line 2: the row has more than 2"),
        ("Rio Lima\nLima Quito\nNew York Rio\n", "line 3: the row has more than 2"),
        ('src,dst\n1,2\n3,"4\n5,6\n', "line 3: a quote is not closed"),
        ('src,dst\n1,2\n"3\n4",5\n', "line 3: a label holds a line break"),
        ("1 2\n" * 100 + "\0\0\0003 4\n", "line 101: .*NUL"),
        ("src,dst,x\n1,2,3\nx,src,dst\n4,5,6\n", "line 3: the columns change"),
        (f"1 2\n3 {'4' * (MAX_LABEL_BYTES + 1)}\n", "line 2: .*4,096 bytes"),
        (f"1 2\n3 4 {'5' * MAX_RECORD_BYTES}\n", "line 2: .*1,048,576 bytes"),
        ("1" * 5 * MAX_RECORD_BYTES, "1,048,576 bytes"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n", "dense"),
        ("%%MatrixMarket matrix coordinate\n2 2 1\n1 2\n" * 2, "line 4"),
        (b"PK\x03\x04\x14\0", "spreadsheet"),
        (b"\x7fELF\x02\x01\x01\0\0", "binary"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_malformed_file_names_the_place_and_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        load(content)


def test_missing_values_are_skipped_and_make_no_hub(load):
    batches = load("src,dst\n10.0.0.1,10.0.0.2\n-,10.0.0.1\n10.0.0.2,NULL\n10.0.0.3,\nN/A,::1\n")
    assert pairs_of(*batches) == [("10.0.0.1", "10.0.0.2")]
    assert (skipped_of(*batches), batches[0].records) == ({"no_address": 4}, 5)


@pytest.mark.parametrize(
    ("text", "separate"),
    [
        ("% bip unweighted\n1 2\n", True),
        ("% sym unweighted\n1 2\n", False),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", True),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n", False),
    ],
)
def test_a_file_can_say_that_it_is_bipartite(load, text, separate):
    assert pairs_of(*load(text)) == [("src:1", "dst:2") if separate else ("1", "2")]


@pytest.mark.parametrize("time", ["45244.92", "20231114", "20231114221320"])
def test_a_date_is_not_taken_for_an_epoch_number(load, time):
    with pytest.raises(InputError, match="year-month-day"):
        load(f"src,dst,time\n1,2,{time}\n", times=True)


def test_a_third_column_names_the_time(load):
    text, columns = "src,dst,time,seen\n1,2,5,1700000000\n2,3,5,\n", ("src", "dst", "seen")
    assert times_of(*load(text, columns=columns, times=True)) == [1_700_000_000_000, NO_TIME]
    with pytest.raises(InputError, match="line 4: the time"):
        load(text + "3,4,5,01/02/2024\n", columns=columns, times=True)
    with pytest.raises(InputError, match=r"cannot find.*'sent'.*'seen'"):
        load(text, columns=("src", "dst", "sent"))


@pytest.mark.parametrize("name", ["zeek", "nfdump/old", "aws-vpc/custom", "pmacct/csv", "snap"])
def test_joined_logs_are_one_stream(load, name):
    flows = random_flows(6)
    content = writers.FILES[name](flows[:3]) + writers.FILES[name](flows[3:])
    assert pairs_of(*load(content, times=True)) == [flow[:2] for flow in flows]


def test_joined_zeek_logs_with_other_columns_are_refused(load):
    log = writers.FILES["zeek"](random_flows(2))
    with pytest.raises(InputError, match="line 12: the columns change"):
        load(log + log.replace(b"#fields\tts\tuid", b"#fields\tts"))


def test_a_log_cut_inside_an_address_is_refused(load):
    log = writers.FILES["zeek"]([("10.0.0.1", "10.0.0.234", 1_700_000_000_000)] * 2)
    with pytest.raises(InputError, match="line 7"):
        load(log[: log.rindex(b"34\t53")])


def test_a_sentence_among_numbers_is_no_edge_unless_the_format_is_given(load):
    content = "1 2\n2 3\nout of memory\n3 4\nann bob\n4 5\n"
    with pytest.raises(InputError, match="line 3: this looks like text"):
        load(content)
    assert ("out", "of") in pairs_of(*load(content, format="edges"))
    assert ("ann", "bob") in pairs_of(*load(content.replace("out of memory", "5 6")))


def test_a_spreadsheets_errors_among_numbers_make_no_hub(load):
    batches = load("source,target\n1,2\n2,3\n3,4\n4,5\n1,#REF!\n3,#REF!\n5,#DIV/0!\n")
    assert (len(pairs_of(*batches)), skipped_of(*batches)) == (4, {"no_address": 3})


def test_a_producers_header_with_a_stray_cell_does_not_shift_the_columns(load):
    flows = random_flows(6)
    coloured = writers.FILES["zeek"](flows).replace(b"#fields", b"\x1b[32m#fields")
    assert pairs_of(*load(coloured)) == [flow[:2] for flow in flows]
