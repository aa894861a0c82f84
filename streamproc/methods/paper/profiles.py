"""The constants of the algorithms: as the proofs need them, and as they work in practice.

T (`cycles`) is the assumed number of four-cycles, and the *amplification* a multiplies every
sampling rate. An *oracle* judges from its own sample whether a node, edge or wedge is *heavy*: on
more cycles than a threshold that δ sets. A *copy* is an independent run with its own oracles, and a
*replicate* is one of the samples whose cycles it counts. See docs/paper.md.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from streamproc.methods.paper.levels import Levels

Profile = Literal["practical", "proven"]

MIN_BUDGET = 100
PRACTICAL_DELTA = 1 / 8
"""A larger δ lowers the thresholds, and so the variance. But more cycles have no light
configuration, and more graphs can have a heavy edge, for which the later passes store much:
`benchmarks.paper choices`."""
DETECTION_MISS = 1 / 10
"""The chance that one copy finds nothing among T cycles: proven, or measured with room to spare."""

_DETECTION_AMPLIFICATION = 1.5
"""Space grows with its square, and a copy misses less often: `benchmarks.paper detection`."""
_FEW_CYCLES = 1e9
"""Below this T only one copy is run. A second would make restarts rarer, but its oracles would take
too much of the budget: `benchmarks.paper choices`."""
_MAX_PILOT_RATE = 1 / 800
"""Keeps the pilot sample to 1% of the edges at a = 8 when T is small. More forecasts the later
passes better, and leaves less for replicates: `benchmarks.paper real`."""
_LEAST_ERROR = 1e-9  # every rate is 1 long before; a smaller ε would only overflow the constants
_LOG_NODES = 64  # log n: node ids have 64 bits


class OracleAmplifications(NamedTuple):
    """The amplification of each oracle, which takes the place of a in its sampling rates."""

    node: float
    edge: float
    refined_edge: float
    wedge: float


@dataclass(frozen=True)
class CountingConstants:
    """The parameters of counting under one profile, for one value of T."""

    levels: Levels
    least: float
    """Below this amplification the estimate is of no use."""
    enough: float
    """Above this amplification, the budget is better spent on more replicates."""
    most: float
    """The amplification that is used when the budget allows it."""
    oracles: OracleAmplifications
    replicates: int
    """The most main samples that a copy takes."""
    pilot_rate: float
    """The pilot sample's rate at amplification 1."""
    trusted: float = 0.0
    """There is no upper bound unless the replicates' amplifications add up to this."""
    copies: int = 1
    """The number of copies. Each has an equal share of the budget as its space cap."""
    shared_variates: bool = False
    """Whether a node has one variate for the main samples and one for a copy's oracles. If not,
    it has one for each label in each replicate, and each replicate has oracles of its own."""
    may_hold_all: bool = False
    """Whether a graph that fits the budget is held whole, even edges that no sample wants."""


class DetectionConstants(NamedTuple):
    levels: Levels
    amplification: float


def oracles_for_hits(
    delta: float, *, node: float, edge: float, refined_edge: float, wedge: float
) -> OracleAmplifications:
    """Return amplifications at which each oracle sees the given cycles on a barely heavy item."""
    return OracleAmplifications(
        node=(node * delta**1.5) ** (1 / 3),
        edge=edge * delta**2,
        refined_edge=math.sqrt(refined_edge) * delta,
        wedge=wedge * delta,
    )


def practical_counting(
    cycles: float,
    *,
    delta: float = PRACTICAL_DELTA,
    window: int | None = 2,
    node_hits: float = 600,
    replicates: int = 16,
) -> CountingConstants:
    """Return the constants of the practical profile, as tuned by `benchmarks.paper`.

    A longer `window` counts fewer cycles twice, and the oracles store more. `node_hits` is how many
    cycles the node oracle samples at its threshold: they are correlated, so it needs many.
    `replicates`, a power of two, is over all copies: time grows with it, and error falls.
    """
    levels = Levels(cycles, delta, window)
    # The oracles' node sets share a variate, so all may as well have the rate of the densest.
    needed = oracles_for_hits(delta, node=node_hits, edge=16, refined_edge=256, wedge=16)
    densest = max(needed.node, needed.refined_edge, needed.wedge)
    copies = 1 if cycles < _FEW_CYCLES else 2
    return CountingConstants(
        levels,
        least=4.0,  # lower answers at smaller budgets, with errors of 100% and more
        enough=8.0,  # lower makes more replicates, of which the oracles take a larger part
        most=24.0,  # higher cuts the error; the time to list configurations is its fourth power
        oracles=OracleAmplifications(densest, needed.edge, densest, densest),
        replicates=replicates // copies,
        pilot_rate=min(pilot_rate_for(levels) / 2, _MAX_PILOT_RATE),
        trusted=24.0,  # lower bounds more runs, and more of them wrongly
        copies=copies,
        shared_variates=True,
        may_hold_all=copies == 1,
    )


def independent_counting(cycles: float) -> CountingConstants:
    """Return the constants for resuming an old checkpoint, whose replicates are independent."""
    levels = Levels(cycles, 1 / 8)
    oracles = oracles_for_hits(levels.delta, node=600, edge=16, refined_edge=256, wedge=16)
    return CountingConstants(
        levels,
        least=8.0,
        enough=16.0,
        most=32.0,
        oracles=oracles,
        replicates=3,
        pilot_rate=pilot_rate_for(levels),
        trusted=12.0,
    )


def pilot_rate_for(levels: Levels) -> float:
    """Return the rate, at amplification 1, of the uniform edge sample that forecasts space."""
    return 2 / (levels.delta * levels.root) ** 2


def proven_counting(cycles: float, error: float) -> CountingConstants:
    """Return the constants that the paper's Theorem 1.1 needs for a relative error of `error`."""
    log = max(1.0, math.log2(cycles))
    delta = max(error, _LEAST_ERROR) / (2098 * log**3)
    levels = Levels(cycles, delta)
    amplification = 560 * 16 * (levels.top + 1) / delta**3.5
    # L, L′ and L″. No sample realises a configuration twice, which keeps them finite.
    node_queries = 400 * math.log2(delta**-2) * log * min(cycles, amplification**4)
    edge_queries = node_queries * (1 + 4 * cycles)
    wedge_queries = edge_queries * (1 + 4 * cycles)
    oracles = OracleAmplifications(
        node=_amplified(amplification * 200 * node_queries, node_queries),
        edge=_amplified(amplification * amplification * _LOG_NODES, edge_queries),
        refined_edge=_amplified(amplification * 200 * edge_queries, edge_queries),
        wedge=_amplified(amplification * _LOG_NODES, wedge_queries),
    )
    # Every rate is 1 for every T that is accepted, so further copies would repeat the first.
    return CountingConstants(
        levels,
        least=amplification,
        enough=amplification,
        most=amplification,
        oracles=oracles,
        replicates=1,
        pilot_rate=pilot_rate_for(levels),
    )


def detection_constants(cycles: float, profile: Profile) -> DetectionConstants:
    if profile == "practical":
        return DetectionConstants(Levels(cycles, PRACTICAL_DELTA), _DETECTION_AMPLIFICATION)
    levels = Levels(cycles, 1 / (2098 * max(1.0, math.log2(cycles))))
    return DetectionConstants(levels, 560 * (levels.top + 1) / levels.delta**1.5)


def _amplified(amplification: float, queries: float) -> float:
    """Return amplification · (600 · queries)², at most 1e200: enough for that many queries."""
    return min(amplification * (600 * queries) * (600 * queries), 1e200)
