"""False findings in cisco-hosts, and botnets planted there. It has no times of its own."""

from functools import cache

import numpy as np
import pyarrow.csv

import streamproc
from benchmarks.common import DATA, print_table
from generators.skewed import skewed_edges
from streamproc.engine.options import Options
from streamproc.engine.series import count_series

CONTROLLER = 10**8
START, HOUR = 1_700_000_000, 3600
ASKED = {"columns": "1,2,3", "window": "1h", "baseline": "7d"}
TRIALS = 12


@cache
def cisco():
    table = pyarrow.csv.read_csv(
        DATA / "graphs/cisco-hosts.tsv.gz",
        pyarrow.csv.ReadOptions(autogenerate_column_names=True),
        pyarrow.csv.ParseOptions(delimiter="\t"),
    )
    return np.column_stack([table["f1"], table["f2"]])


@cache
def slices(count, order=1):
    return [distinct(pairs) for pairs in np.array_split(cisco(), count)][::order]


def distinct(pairs):
    keys = np.unique(pairs.min(axis=1) << 32 | pairs.max(axis=1))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def timed(windows):
    """Each window's edges in the middle of its own hour, and the end of the last hour."""
    times = np.repeat(START + HOUR * np.arange(len(windows)), list(map(len, windows)))
    return np.column_stack([np.concatenate(windows), times]), times[-1] + HOUR // 2


def quiet():
    def row(count, order):
        edges, end = timed(slices(count, order))
        series = count_series(edges, Options.checked(ASKED | {"as_of": end}), HOUR)
        ids = [{f.id for f in r.findings} for r in series if r.findings is not None]
        fresh = sum(bool(now - set().union(*ids[:n])) for n, now in enumerate(ids))
        return (
            count,
            "reversed" if order < 0 else "as published",
            len(ids),
            fresh,
            f"{fresh / len(ids):.1%}",
        )

    header = "slices", "order", "windows after warm-up", "with a new finding", "share"
    counts = 40, 48, 72, 84, 96, 120, 144, 192, 384
    rows = (row(count, order) for count in counts for order in (1, -1))
    print_table("cisco-hosts with nothing planted", header, rows)


def plant(hosts, bots, controllers, rng):
    """Real hosts as bots, fresh controllers, and 90% of the links."""
    infected, hubs = rng.choice(hosts, bots, replace=False), CONTROLLER + np.arange(controllers)
    links = np.column_stack([np.repeat(infected, controllers), np.tile(hubs, bots)])
    return links[rng.random(len(links)) < 0.9]


def trial(windows, bots, controllers, rng, **options):
    """Plant a botnet in the last window. Say if a finding, and the first group, name it."""
    links = plant(np.unique(windows[-1]), bots, controllers, rng)
    edges, end = timed([*windows[:-1], np.concatenate([windows[-1], links])])
    result = streamproc.count(edges, **ASKED, as_of=end, groups=10, **options)
    members, hubs = (set(map(str, side)) for side in links.T)
    own = [f for f in result.findings if hubs <= set(f.hubs) and f.hub_count <= len(hubs) + 2]
    whole = [
        any(
            hubs <= set(g.hubs) and len(members & set(g.members)) >= 0.9 * len(members)
            for g in found
        )
        for found in (own, result.groups[:1])
    ]
    return bool(own), *whole


HEADER = (
    "planted",
    "windows",
    "a finding has its hubs",
    "and 90% of its bots",
    "the first group has both",
)


def planted():
    def row(bots, controllers, order=1, **options):
        rng, windows = np.random.default_rng(0), slices(96, order)
        ends = range(96, 24, -72 // TRIALS)
        found = [trial(windows[:end], bots, controllers, rng, **options) for end in ends]
        notes = [f"{bots}×{controllers}", *["reversed"] * (order < 0)]
        notes += (f"{name} {value:,}" for name, value in options.items())
        return ", ".join(notes), len(found), *np.sum(found, axis=0)

    shapes = (200, 5), (50, 10), (200, 1), (20, 5)
    rows = [row(*shape, order) for order in (1, -1) for shape in shapes]
    rows += [row(*shape, budget=2000) for shape in shapes[:3]]
    print_table("Botnets planted in 96 slices of cisco-hosts", HEADER, rows)


def generated(budget=20_000):
    """Groups in a window of 20 times the budget, with one earlier window as its baseline."""

    def row(share):
        rng, first = np.random.default_rng(1), 0
        for seed in range(TRIALS):
            window = skewed_edges(20 * budget, 4 * budget, seed)
            links = plant(np.unique(window), 200, 5, rng)
            edges, end = timed(
                [window[round(share * len(window)) :], np.concatenate([window, links])]
            )
            result = streamproc.count(
                edges, **ASKED, as_of=end, groups=10, budget=budget, seed=seed
            )
            members, hubs = (set(map(str, side)) for side in links.T)
            first += (
                hubs <= set(result.groups[0].hubs)
                and len(members & set(result.groups[0].members)) >= 180
            )
        return f"200×5, {share:.0%} of the edges new", TRIALS, first

    title = f"A generated window of 20 times the budget of {budget:,}"
    print_table(title, (*HEADER[:2], HEADER[-1]), map(row, (0.05, 0.5)))
