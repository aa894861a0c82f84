"""A known graph in random dialects, among decoys, is read rightly, or with a warning, or refused.

Set STREAMPROC_FUZZ=1000 for a longer run.
"""

import csv
import io
import json
import os
import random
import re
import shlex

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamproc.errors import InputError
from tests.formats.reading import pairs_of, told

ROUNDS = int(os.environ.get("STREAMPROC_FUZZ", "40"))
WORDS = ["ash", "birch", "cedar", "elm", "fir", "hazel", "larch", "maple", "oak", "pine"]
LABELS = {
    "numbers": str,
    "names": lambda node: f"{WORDS[node % 10]}-{WORDS[node // 10]}",
    "addresses": lambda node: f"10.0.{node % 3}.{node + 1}",
}
USUAL_NAMES = [
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("Source IP", "Destination IP")),
    *(("node1", "node2"), ("from_user", "to_user"), ("client", "server")),
]
ORDINARY = {
    "weight": lambda rng, row: rng.randint(1, 9),
    "score": lambda rng, row: round(rng.uniform(0.01, 0.99), 2),
    "id": lambda rng, row: row,
    "kind": lambda rng, row: rng.choice(["one", "another", "third"]),
    "seen": lambda rng, row: f"2024-03-05T10:{row // 60:02}:{row % 60:02}",
    "src_port": lambda rng, row: rng.randint(1024, 65535),
    "note": lambda rng, row: f'line {row}, "quoted"; | done',
}
"""Columns that a clean file may have anywhere."""
DECOYS = {
    "provenance": {"source": lambda rng, row: rng.choice(["survey", "census", "web"])},
    "dates": {
        "from": lambda rng, row: f"2001-01-{rng.randint(10, 28)}",
        "to": lambda rng, row: f"2012-01-{rng.randint(10, 28)}",
    },
    "years": {
        "from": lambda rng, row: rng.randint(1980, 1999),
        "to": lambda rng, row: rng.randint(2000, 2020),
    },
    "months": {
        "from": lambda rng, row: f"2001-0{rng.randint(1, 9)}",
        "to": lambda rng, row: f"2003-0{rng.randint(1, 9)}",
    },
    "lettered addresses": {
        "ip_a": lambda rng, row: f"192.0.2.{rng.randrange(250)}",
        "ip_b": lambda rng, row: f"198.51.100.{rng.randrange(250)}",
    },
    "attributes": {
        "from_name": lambda rng, row: rng.choice(WORDS),
        "to_name": lambda rng, row: rng.choice(WORDS),
    },
    "addresses": {
        "signup_ip": lambda rng, row: f"192.0.2.{rng.randrange(250)}",
        "last_ip": lambda rng, row: f"198.51.100.{rng.randrange(250)}",
    },
}
"""Columns that pass for endpoints."""


def table(rng, ends, others, *, shuffled):
    """Return a random graph's edges, and the header and the rows of a table that holds it."""
    label, nodes = LABELS[rng.choice(list(LABELS))], rng.choice([15, 40, 100])
    edges = [rng.sample(range(nodes), 2) for _ in range(rng.choice([40, 300]))]
    edges = [(label(a), label(b)) for a, b in (sorted(edges) if rng.random() < 0.3 else edges)]
    columns = {name: [edge[side] for edge in edges] for side, name in enumerate(ends)}
    columns |= {name: [make(rng, i) for i in range(len(edges))] for name, make in others.items()}
    names = rng.sample(list(columns), len(columns)) if shuffled else list(columns)
    return edges, names, list(zip(*(columns[name] for name in names), strict=True))


def write(path, rng, names, rows):
    """Write the table in a random dialect. Without names, it has no header."""
    family = "text" if not names else rng.choice(["text"] * 4 + ["json", "parquet"])
    records = [dict(zip(names, row, strict=True)) for row in rows] if names else []
    if family == "json":
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
    elif family == "parquet":
        pq.write_table(pa.Table.from_pylist(records), path)
    else:
        end = rng.choice(["\n", "\r\n"])
        text = io.StringIO()
        text.write(rng.choice(["", "", f"# made for a test{end}", f"% two{end}% comments{end}"]))
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        writer = csv.writer(
            text, delimiter=rng.choice(",;\t| "), quoting=quoting, lineterminator=end
        )
        writer.writerows([names, *rows] if names else rows)
        path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))


def outcome(path, **options):
    """Return the edges, or None if the file is refused, and the warnings or the refusal."""
    try:
        batches, warnings = told(path, **options)
    except InputError as refusal:
        return None, str(refusal)
    return pairs_of(*batches), warnings


def some(rng, columns):
    return {name: columns[name] for name in rng.sample(list(columns), rng.randint(0, 4))}


@pytest.mark.parametrize("ends", USUAL_NAMES, ids=",".join)
def test_a_clean_table_is_read_without_a_word(tmp_path, ends):
    for seed in range(ROUNDS):
        rng = random.Random(f"{ends} {seed}")
        edges, names, rows = table(rng, ends, some(rng, ORDINARY), shuffled=True)
        write(tmp_path / "input", rng, names, rows)
        assert outcome(tmp_path / "input") == (edges, ""), (seed, names)


def test_a_clean_table_without_a_header_is_read_without_a_word(tmp_path):
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        others = {name: ORDINARY[name] for name in rng.sample(["score", "seen"], rng.randint(0, 2))}
        edges, _, rows = table(rng, "ab", others, shuffled=False)
        write(tmp_path / "input", rng, (), rows)
        # A first row whose nodes are in no other cannot be told from a header.
        lone = not set(edges[0]) & {end for edge in edges[1:] for end in edge}
        assert lone or outcome(tmp_path / "input") == (edges, ""), seed


@pytest.mark.parametrize("decoy", DECOYS)
def test_decoys_never_give_a_wrong_graph_in_silence_and_the_advice_works(tmp_path, decoy):
    path, advised = tmp_path / "input", 0
    for seed in range(ROUNDS):
        rng = random.Random(f"{decoy} {seed}")
        usual = [pair for pair in USUAL_NAMES if not set(pair) & set(DECOYS[decoy])]
        vague = ("drug", "target") if decoy == "provenance" else ("user_id", "friend_id")
        ends = rng.choice([vague, rng.choice(usual)])
        others = DECOYS[decoy] | some(rng, ORDINARY)
        edges, names, rows = table(rng, ends, others, shuffled=ends != vague)
        write(path, rng, names, rows)
        pairs, message = outcome(path)
        assert pairs == edges or message, (seed, names)
        for flag in re.findall(r"--columns (\S+|'[^']*') \(", message):
            columns = tuple(shlex.split(flag)[0].split(","))
            pairs, message = outcome(path, columns=columns)
            assert pairs, (seed, message)
            assert "in doubt" not in message, (seed, names)
            advised += pairs == edges
    assert advised or decoy in ("dates", "months")
