import numpy as np

from streamproc.graph.hashing import node_id
from streamproc.graph.labels import Labels
from streamproc.methods import names
from streamproc.methods.names import LabelTable


def test_a_table_of_many_runs_keeps_each_wanted_label_once(monkeypatch):
    monkeypatch.setattr(names, "_RUN_LABELS", 40)
    table = LabelTable()
    for start in range(0, 500, 10):
        table.add(Labels.from_integers(np.arange(start, start + 25)))
    assert len(table) > 515
    assert all(table.label(node_id(str(n))) == str(n) for n in range(515))

    table.keep(Labels.from_integers(np.arange(0, 1000, 3)).ids())
    labels = table.all()
    assert sorted(int(labels[row]) for row in range(len(table))) == list(range(0, 515, 3))
    assert table.label(node_id("1")) == f"#{node_id('1'):016x}"
