"""`count --node-counts`."""

import json

import pytest
from pyarrow import csv, parquet

from tests.processes import run

SQUARE_WITH_TAIL = 'src,dst\na,b\nb,"c,d"\n"c,d",7\n7,a\n7,tail\n'
EXPECTED = {"node": ["7", "a", "b", "c,d", "tail"], "cycles": [1, 1, 1, 1, 0]}


@pytest.mark.parametrize(
    ("name", "read"), [("n.csv", csv.read_csv), ("n.parquet", parquet.read_table)]
)
def test_one_reading_of_a_pipe_gives_the_count_and_the_table(tmp_path, name, read):
    done = run("count", "-", "--node-counts", tmp_path / name, "--json", input=SQUARE_WITH_TAIL)
    assert json.loads(done.stdout)["estimate"] == 1
    assert read(tmp_path / name).to_pydict() == EXPECTED


def test_the_table_does_not_overwrite_the_input(tmp_path):
    (edges := tmp_path / "edges.csv").write_text(SQUARE_WITH_TAIL)
    done = run("count", edges, "--node-counts", edges)
    assert (done.returncode, edges.read_text()) == (2, SQUARE_WITH_TAIL)
