import bz2
import gzip
import io
import json
import logging
import lzma
import os
import pickle
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pytest

from streamproc.errors import InputError, SourceChangedError
from streamproc.formats.options import ReadOptions
from streamproc.sources import files, parts
from streamproc.sources.files import FileSource
from tests.formats import writers
from tests.formats.reading import pairs_of, random_flows, read

FLOWS = random_flows(250)
PAIRS = [flow[:2] for flow in FLOWS]
PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
WRAPPERS = {"plain": bytes, "utf-16": lambda data: data.decode().encode("utf-16"), **PACKERS}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "edges"


@pytest.fixture
def spools(tmp_path, monkeypatch):
    (tmp_path / "spools").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spools"))

    def present():
        """Named, or open with no name."""
        targets = (os.path.realpath(link) for link in Path("/proc/self/fd").glob("*"))
        opened = {target for target in targets if target.startswith(tempfile.tempdir)}
        return opened | set(map(str, (tmp_path / "spools").iterdir()))

    return present


@pytest.fixture
def stdin(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


def opened(*paths, once=False, **options):
    return FileSource(paths, ReadOptions(**options), once=once)


def pairs_in(source, splits):
    return pairs_of(*(chunk.batch for chunk in source.read(splits)))


@pytest.mark.parametrize(
    ("name", "wrapper"),
    [
        *(("csv", wrapper) for wrapper in WRAPPERS),
        *((name, "plain") for name in ("zeek/json", "json/array", "goflow2-protobuf", "parquet")),
        ("goflow2/pretty", "gzip"),
    ],
)
def test_a_copy_resumes_from_any_chunk(tmp_path, monkeypatch, name, wrapper):
    monkeypatch.setattr(parts, "BLOCK_BYTES", 2500)
    for i in (1, 2):
        (tmp_path / f"log.{i}").write_bytes(WRAPPERS[wrapper](writers.FILES[name](FLOWS)))
    source, seen = opened(tmp_path), []
    chunks = list(source.read(source.begin_pass(1)))
    for batch, rest in chunks:
        seen += pairs_of(batch)
        assert seen + pairs_in(pickle.loads(pickle.dumps(source)), rest) == PAIRS * 2
    left = [sum(split.left for split in chunk.rest) for chunk in chunks]
    assert len(chunks) > 4
    assert left == sorted(left, reverse=True)
    assert chunks[-1].rest == []


@pytest.mark.parametrize(
    ("row", "pieces"),
    [
        ("{0},{1},{2}\r\n", 2),
        ('"{0}","{1}","{2}"\n', 2),
        ('{0},{1},"{2}\n8,9,x"\n', 1),
        ('{{"src": {0}, "dst": {1}, "x": "{2}"}}\n', 2),
    ],
    ids=["plain", "quoted", "line breaks in quotes", "json"],
)
def test_workers_share_a_large_file_where_that_is_safe(path, row, pieces):
    pairs = [(str(i), str(i + 1)) for i in range(10_000)]
    header = "" if "src" in row else "src,dst,note\n"
    path.write_text(header + "".join(row.format(*pair, "x" * 500) for pair in pairs), newline="")
    source = opened(path)
    splits = source.begin_pass(2)
    assert len(splits) == pieces
    assert max(split.left for split in splits) <= 1.01 * path.stat().st_size / pieces
    assert [pair for split in splits for pair in pairs_in(source, [split])] == pairs


def test_workers_share_the_row_groups_of_parquet(path):
    source = opened(writers.write(path, "parquet", FLOWS))
    first, second = source.begin_pass(2)
    assert pairs_in(source, [first]) + pairs_in(source, [second]) == PAIRS


@pytest.mark.parametrize("wrapper", ["plain", "gzip", "utf-16"])
def test_an_error_names_its_line_when_reading_began_in_the_middle(path, wrapper):
    path.write_bytes(WRAPPERS[wrapper](b"# title\r\n" + b"10 20\r\n" * 400_000 + b"oops\r\n"))
    source = opened(path)
    rest = next(source.read(source.begin_pass(1))).rest
    with pytest.raises(InputError, match=r"edges, line 400002: .*'oops'"):
        list(source.read(rest))


@pytest.mark.parametrize("name", PACKERS)
def test_joined_archives_are_read_and_damaged_ones_refused(path, name):
    packed = PACKERS[name](writers.FILES["csv"](FLOWS))
    path.write_bytes(packed * 2)
    assert pairs_of(*read(path)) == PAIRS * 2
    for data in (packed[:-3], packed[:20], packed + packed[:-9], packed + b"\xff" + packed[1:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"edges: the {name} data is truncated or corrupt"):
            read(path)


@pytest.mark.parametrize("start", [b"", b"1 2\n" * 99, b'{"src": 1, "dst": 2}\n' * 99, b'[{"a":"'])
def test_an_endless_line_in_an_archive_is_refused_at_once(path, start):
    path.write_bytes(gzip.compress(start) + gzip.compress(b"9" * (1 << 20)) * 10_000)
    with pytest.raises(InputError, match="1,048,576 bytes"):
        read(path)


def test_a_folder_is_one_stream_and_each_choice_is_told_once(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    (tmp_path / "old").mkdir()
    writers.write(tmp_path / "a.log", "zeek", FLOWS[:50])
    writers.write(tmp_path / "b.log", "zeek", FLOWS[50:100])
    (tmp_path / "c.log").touch()
    (tmp_path / "d.log").write_text('{"event_type": "stats"}\n')
    (tmp_path / "e.log").write_text("No matching flows\n")
    (tmp_path / ".hidden").write_text("8 9\n")
    (tmp_path / "old" / "f.gz").write_bytes(gzip.compress(writers.FILES["ecs"](FLOWS[100:])))
    source = opened(tmp_path)
    for copy in (source, pickle.loads(pickle.dumps(source))):
        assert pairs_in(copy, copy.begin_pass(2)) == PAIRS
    told = [message for message in caplog.messages if "zeek" in message]
    assert len(told) == 1
    assert "a.log and 1 more as zeek (tab-separated), from 'id.orig_h' to 'id.resp_h'" in told[0]


def test_linked_folders_are_followed_once_and_a_loop_does_no_harm(tmp_path):
    for name, edge in (("logs", "1 2"), ("elsewhere", "2 3")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "edges").write_text(edge)
    for link, target in (("old", "elsewhere"), ("older", "elsewhere"), ("self", "logs")):
        (tmp_path / "logs" / link).symlink_to(tmp_path / target)
    assert pairs_of(*read(tmp_path / "logs")) == [("1", "2"), ("2", "3")]


@pytest.mark.parametrize("workers", [1, 2])
def test_many_small_files_share_a_few_splits_and_one_reader(tmp_path, monkeypatch, workers):
    monkeypatch.setattr(files, "_LISTED_FILES", 10)
    for i, flow in enumerate(FLOWS[:60]):
        content = writers.FILES["aws-vpc"]([flow])
        (tmp_path / f"{i:02}.log").write_bytes(gzip.compress(content) if i % 2 else content)
        if i % 20 == 19:
            (tmp_path / f"{i:02}.none").touch()
    source, seen = opened(tmp_path), []
    splits = source.begin_pass(workers)
    assert len(splits) <= 8 * workers
    assert len({id(part.layout) for part in source.parts}) == 2
    for i, (batch, rest) in enumerate(source.read(splits)):
        seen += pairs_of(batch)
        assert i % 7 or seen + pairs_in(source, rest) == PAIRS[:60]
    assert (seen, rest) == (PAIRS[:60], [])


def test_a_missing_file_or_an_empty_folder_is_refused_at_once(tmp_path, path):
    with pytest.raises(InputError, match=r"cannot read .*edges: No such file"):
        opened(path)
    with pytest.raises(InputError, match="holds no files"):
        opened(tmp_path)


@pytest.mark.parametrize("text", ["", "# nothing\n", "src,dst\n", "[]", "No matching flows\n"])
def test_input_without_records_is_an_empty_graph_with_a_warning(path, text):
    path.write_text(text)
    source = opened(path)
    assert pairs_in(source, source.begin_pass(1)) == []
    assert "there are no records" in source.warnings[0]


def test_bipartite_and_ordinary_files_do_not_mix_silently(tmp_path):
    (tmp_path / "a").write_text("% bip\n1 1\n")
    (tmp_path / "b").write_text("2 1\n")
    with pytest.raises(InputError, match="--bipartite"):
        opened(tmp_path)
    assert pairs_of(*read(tmp_path, bipartite=True)) == [("src:1", "dst:1"), ("src:2", "dst:1")]


@pytest.mark.parametrize("change", ["append", "rewrite", "truncate", "remove"])
def test_a_file_that_changes_is_an_error_during_and_between_passes(path, change):
    path.write_text("1 2\n" * 600_000)
    os.utime(path, (1, 1))
    source = opened(path)
    chunks = source.read(source.begin_pass(1))
    next(chunks)
    if change == "remove":
        path.unlink()
    else:
        path.write_text("3 4\n" * {"append": 600_001, "rewrite": 600_000, "truncate": 1}[change])
    for step in (lambda: list(chunks), source.end_pass, lambda: source.begin_pass(1)):
        with pytest.raises(SourceChangedError, match="edges changed"):
            step()


def test_a_plan_belongs_to_its_input_and_options(path, stdin):
    path.write_text("1 2\n")
    plan = json.loads(json.dumps(opened(path, columns=("1", "2")).plan()))
    opened(path, columns=("1", "2")).resume(plan)
    with pytest.raises(SourceChangedError):
        opened(path, columns=("1", "2"), bipartite=True).resume(plan)
    path.write_text("1 23\n")
    with pytest.raises(SourceChangedError):
        opened(path, columns=("1", "2")).resume(plan)
    plans = []
    for data in (b"1 2\n", b"1 2\n", b"1 3\n"):
        stdin(data)
        with closing(opened("-")) as source:
            plans.append(source.plan())
    assert plans[0] == plans[1] != plans[2]


def test_standard_input_is_spooled_until_the_source_is_closed(stdin, spools):
    stdin(gzip.compress(writers.FILES["csv"](FLOWS)))
    source = opened("-")
    for _ in range(2):
        with closing(pickle.loads(pickle.dumps(source))) as copy:
            assert pairs_in(copy, source.begin_pass(1)) == PAIRS
    assert len(spools()) == 1
    source.close()
    assert not spools()


def test_a_refused_pipe_leaves_no_spool(stdin, spools):
    stdin(b"PK\x03\x04")
    with pytest.raises(InputError, match="standard input: this is a zip"):
        opened("-")
    assert not spools()


@pytest.mark.parametrize("once", [False, True])
def test_process_substitution(once):
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(writers.FILES["csv"](FLOWS))
    with os.fdopen(reading), closing(opened(f"/dev/fd/{reading}", once=once)) as source:
        assert pairs_in(source, source.begin_pass(1)) == PAIRS


@pytest.mark.parametrize(
    ("name", "wrapper", "workers", "spooled"),
    [
        ("csv", "plain", 1, 0),
        ("ecs", "zstd", 1, 0),
        ("csv", "gzip", 2, 1),
        ("parquet", "plain", 1, 1),
    ],
)
def test_a_single_pass_spools_only_when_it_must(stdin, spools, name, wrapper, workers, spooled):
    stdin(WRAPPERS[wrapper](writers.FILES[name](FLOWS * 100)))
    with closing(opened("-", once=True)) as source:
        assert pairs_in(source, source.begin_pass(workers)) == PAIRS * 100
        assert len(spools()) == spooled
    assert not spools()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a,b\n" + b"1,2\n" * 400_000 + b"3\n", "standard input, line 400002"),
        (b'{"event_type": "stats"}\n', "none of the 1 records"),
    ],
    ids=["malformed", "no flows"],
)
def test_a_streamed_pipe_gives_the_same_errors(stdin, data, message):
    stdin(data)
    source = opened("-", once=True)
    with pytest.raises(InputError, match=message):
        list(source.read(source.begin_pass(1)))
