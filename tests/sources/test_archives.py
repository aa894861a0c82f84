"""Archives, and the files beside the edges in a folder or a download."""

import io
import lzma
import tarfile
import zipfile

import pytest

import streamproc
from streamproc.errors import InputError
from streamproc.formats import limits
from tests.formats import writers
from tests.formats.reading import pairs_of, random_flows, read, told
from tests.support import DATA, brute_force

FLOWS = random_flows(200)
PAIRS = [flow[:2] for flow in FLOWS]
CONN, CONN_JSON = (writers.FILES[name](FLOWS) for name in ("zeek", "zeek/json"))


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(files, compression=""):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, content in files.items():
            (info := tarfile.TarInfo(f"./{name}")).size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return data.getvalue()


PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "tar.bz2": lambda files: tarred(files, "bz2"),
    "tar.gz": lambda files: tarred(files, "gz"),
}


def zeek(fields, row):
    return f"#separator \\x09\n#fields {fields}\n{row}\n".replace(" ", "\t").encode()


DOWNLOADS = {
    "zeek": {
        "conn.log": b"\t" + CONN,
        "dhcp.log": zeek("ts uids client_addr server_addr", "1.0 C 10.9.9.9 10.9.9.1"),
        "loaded_scripts.log": zeek("name", "/opt/zeek/init.zeek"),
        "stderr.log": b"listening on eth0\n",
    },
    "zeek/json": {
        "conn.log": CONN_JSON,
        "dhcp.log": b'{"ts":1,"uids":["C"],"client_addr":"10.9.9.9","server_addr":"10.9.9.1"}\n',
        "notice.log": b'{"ts":1,"note":"Scan","msg":"10.9.9.9:1 -> 10.9.9.1:22 too often"}\n',
        "stats.log": b'{"ts":1,"peer":"zeek","mem":3}\n',
    },
    "konect": {
        "out.net": writers.FILES["konect"](FLOWS),
        "README.net": b"A network of hosts\n",
        "meta.net": b"name: Net\ncode: NT\n",
        "ent.net.host.name": b"1 2\n2 3\n",
    },
    "labelled": {
        "mail.txt": writers.FILES["snap"](FLOWS),
        "mail-department-labels.txt": b"1 2\n2 3\n",
        "mail.node_labels": b"1,2\n2,3\n",
        "mail [Nodes].csv": b"1,2\n2,3\n",
    },
    "attributes": {
        "net_A.txt": writers.FILES["snap"](FLOWS),
        "net_category.txt": "".join(f"{i} {i % 3}\n" for i in range(30)).encode(),
        "net.feat": b"".join(b"%d 0 1 1 0\n" % i for i in range(9)),
        "plot.py": b"import networkx\n",
        "net_graph_indicator.txt": b"1\n" * 30,
    },
    "konect/dotted": {"out.net.v2": writers.FILES["konect"](FLOWS), "meta.net.v2": b"name: Net\n"},
    "gephi": {
        "b.csv": writers.FILES["csv"](FLOWS),
        "a.csv": b"Id,Label,timeset\n10.0.0.1,one,\n10.0.0.2,two,\n",
    },
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "download"


@pytest.mark.parametrize("packing", ["folder", *PACKERS])
@pytest.mark.parametrize("name", DOWNLOADS)
def test_files_without_edges_are_left_out_and_named(path, name, packing):
    files = DOWNLOADS[name]
    if packing == "folder":
        path.mkdir()
        for file, content in files.items():
            (path / file).write_bytes(content)
    else:
        path.write_bytes(PACKERS[packing]({**files, ".hidden": b"\0\1\2"}))
    result = streamproc.count(path, window="1d")
    edges, *others = files
    assert (result.estimate, result.records) == (brute_force(PAIRS), len(FLOWS))
    assert all(file in result.warnings[0] for file in others)
    assert edges not in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "doubted"),
    [
        ("departments.txt", "".join(f"{i} {i % 3}\n" for i in range(30)), True),
        ("group-edges.txt", "1 2\n1 3\n2 2\n", True),
        ("tags.csv", "one,other\n1,2\n3,4\n", True),
        ("test.txt", "4 5\n4 6\n5 7\n", False),
    ],
)
def test_a_table_unlike_the_other_files_gets_a_warning(tmp_path, name, content, doubted):
    (tmp_path / "edges.txt").write_text("1 2\n1 3\n2 3\n")
    (tmp_path / name).write_text(content)
    assert (f"{name}: read as part of the same graph" in told(tmp_path)[1]) == doubted


def test_a_zips_directory_is_not_read_again_for_each_member(path, monkeypatch):
    path.write_bytes(zipped({f"{i}.txt": f"{i} {i + 1}\n" for i in range(30)}))
    opened, original = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: opened.append(file) or original(file))
    assert (len(pairs_of(*read(path))), len(opened)) == (30, 2)


def test_a_file_without_edges_is_refused_when_it_is_alone(path):
    path.write_bytes(DOWNLOADS["gephi"]["a.csv"])
    with pytest.raises(InputError, match="lists nodes"):
        read(path)


@pytest.mark.parametrize("packing", PACKERS)
def test_an_archives_files_are_one_stream_which_workers_can_share(path, packing):
    halves = {
        "1.csv": writers.FILES["csv"](FLOWS[:100]),
        "more/2.xz": lzma.compress(writers.FILES["suricata"](FLOWS[100:])),
    }
    path.write_bytes(PACKERS[packing](halves))
    assert pairs_of(*read(path)) == PAIRS
    if packing == "tar.bz2":
        assert streamproc.count(path, workers=2).estimate == brute_force(PAIRS)


@pytest.mark.parametrize("packing", PACKERS)
def test_a_truncated_archive_is_refused(path, packing):
    data = PACKERS[packing]({"a": b"1 2\n" * 128, "b": CONN})
    for size in {len(data) // 2, min(1024, len(data) - 4)}:
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match="truncated"):
            read(path)


def test_an_error_names_the_member_and_its_line(path):
    path.write_bytes(zipped({"edges.txt": "1 2\n2 3\n4\n"}))
    with pytest.raises(InputError, match=r"download/edges\.txt, line 3"):
        read(path)


@pytest.mark.parametrize("pack", [lzma.compress, lambda data: zipped({"edges": data})])
def test_expansion_is_limited(path, monkeypatch, pack):
    path.write_bytes(pack(b"1 2\n" * 500_000))
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1_000_000)
    with pytest.raises(InputError, match="expands past the limit of 500 times"):
        read(path)


@pytest.mark.skipif(not (DATA / "timed").exists(), reason="the public data is absent")
def test_the_darpa_log_is_read_as_it_is_published():
    """Zipped, with padded addresses and month-first dates, ten of them on July 32."""
    result = streamproc.count(DATA / "timed/darpa-1998.zip", window="100d", as_of="1998-08-02")
    assert (result.edges, result.records, result.skipped) == (61_233, 4_554_344, {"self_loop": 51})
