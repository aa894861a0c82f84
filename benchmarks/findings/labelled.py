"""Findings on traffic whose attacks are known."""

import re
import runpy
import tempfile
import zipfile
from calendar import timegm
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

import pyarrow.csv

import streamproc
from benchmarks.common import DATA, print_table
from streamproc.engine.options import Options
from streamproc.engine.series import count_series

SHAPES = (
    {"seed": 0},
    {"seed": 1},
    {"seed": 2, "clients": 150, "bots": 100, "hubs": 3},
    {"seed": 3, "clients": 1000, "bots": 400, "hubs": 8},
    {"seed": 4, "clients": 600, "bots": 150, "hubs": 2},
)
STREAMS = (  # the file, the window and the baseline
    ("darpa-1998.zip", "1h", "7d"),
    ("ctu13-12-nobackground.csv.gz", "10m", "20m"),
    ("ctu13-11.csv.gz", "2m", "6m"),
    ("bitcoin-otc.csv.gz", "7d", "52w"),
)


def stories():
    """The made-up weeks of stories.py, which lies beside the public data."""
    write, rows = runpy.run_path(str(DATA.parent / "stories.py"))["write"], []
    for shape in SHAPES:
        wrong, exact = [], 0
        with tempfile.TemporaryDirectory() as folder:
            expected = write(folder, **shape)
            for name, hubs in expected.items():
                found = streamproc.count(Path(folder, f"{name}.csv"), window="1h", baseline="7d")
                named = {hub for finding in found.findings for hub in finding.hubs}
                if not (set(hubs) <= named if hubs else not named):
                    wrong.append(name)
                true_count = 2 * len(hubs) if name == "also-known-hosts" else len(hubs)
                exact += [finding.hub_count for finding in found.findings] == [true_count]
        attacks = sum(map(bool, expected.values()))
        right = f"{len(expected) - len(wrong)} of {len(expected)}"
        rows.append((shape, right, f"{exact} of {attacks}", ", ".join(wrong)))
    print_table(
        "Stories", ("shape", "right", "one finding, with the true hub_count", "wrong"), rows
    )


def labelled():
    header = "stream", "window, baseline", "windows", "true", "false", "kinds of attack"
    print_table("Findings by id on labelled streams", header, (_judged(*s) for s in STREAMS))


def _judged(name, window, baseline):
    """A finding is true if, in some window, half of its hub-to-member edges carry an attack."""
    options = Options.checked({"window": window, "baseline": baseline})
    path, kinds = DATA / "timed" / name, {}
    series = [r for r in count_series(path, options, options.window) if r.findings is not None]
    records = _records(path)
    for result in series:
        end = datetime.fromisoformat(result.as_of).timestamp()
        for finding in result.findings:
            pairs = (frozenset((hub, member)) for hub in finding.hubs for member in finding.members)
            edges = [
                labels
                for pair in pairs
                if (
                    labels := {k for t, k in records.get(pair, ()) if 0 <= end - t <= result.window}
                )
            ]
            attacks = [labels - {"-"} for labels in edges if labels != {"-"}]
            kinds.setdefault(finding.id, None)
            if edges and 2 * len(attacks) >= len(edges):
                kinds[finding.id] = Counter(k for labels in attacks for k in labels).most_common(1)[
                    0
                ][0]
    true = Counter(filter(None, kinds.values()))
    named = ", ".join(f"{kind} {count}" for kind, count in sorted(true.items()))
    return (
        name,
        f"{window}, {baseline}",
        len(series),
        true.total(),
        len(kinds) - true.total(),
        named,
    )


def _records(path):
    """By pair of hosts: the time and label of each record."""
    columns, records = ["src", "dst", "time", "label"], defaultdict(list)
    text = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(columns, pyarrow.string()))
    if darpa := path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
            names = pyarrow.csv.ReadOptions(column_names=columns)
            table = pyarrow.csv.read_csv(file, names, convert_options=text)
    else:
        table = pyarrow.csv.read_csv(path, convert_options=text)
    for row in table.group_by(columns).aggregate([]).to_pylist():
        if darpa:
            month, day, year, hour, minute = map(int, re.split("[/:-]", row["time"]))
            row["time"] = timegm((year, month, day, hour, minute, 0))  # it accepts July 32
            row |= {end: re.sub(r"\b0+(?=\d)", "", row[end]) for end in ("src", "dst")}
        records[frozenset((row["src"], row["dst"]))].append((float(row["time"]), row["label"]))
    return records
