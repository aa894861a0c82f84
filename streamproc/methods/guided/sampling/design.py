"""The sampling design: turns degree guesses into inclusion probabilities.

A *round* is a pass that keeps nodes with probabilities that grow with their degrees. An edge
between kept nodes is held if its *priority*, hash over weight, is below a threshold. The *balance*
says what is thinned out: only nodes at 0, for sparse graphs, and only edges at 1, for dense ones.

The *pilot* is a uniform edge sample, and a node's *hits* are its edges in it. A *degree class* is a
degree guessed from the hits, on a log scale. An edge's *marks* are the bits that it sets in the
*linear counter*, a bitmap that measures their total over all edges to correct the round's count.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Array, Arrays, Bytes, Floats, Ids, Indices, Ints
from streamproc.graph.jit import kernel
from streamproc.methods.guided.sampling.degrees import CLASSES, DegreeScale, class_degrees
from streamproc.sketches.bottom_k import BottomKSample
from streamproc.sketches.hub_table import HubTable
from streamproc.sketches.linear_counter import BEST_LOAD, BITS_PER_ENTRY

# The constants below are set by the errors in benchmarks.accuracy.
BALANCES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
"""The balances on offer. A finer grid takes longer to fit, and the optimum is flat."""
_NODE_POWER = 0.7
"""A node's probability goes with this power of its degree. More steadies the hubs' cycles, and
leaves fewer of those among ordinary nodes in the sample."""
_EDGE_POWER = 0.45
"""An edge's sampling weight goes with this power of each end's degree, with the same trade."""
_TIE_POWER = 0.02
"""Replaces _EDGE_POWER at balance 0, so that a sample too full evicts the hubs' edges last."""
_MARK_POWER = 0.6
"""An edge's marks go with this power of its ends' degrees. More follows the count more closely,
but rests the control variate on fewer edges."""
MAX_MARKS = 8.0
"""The most marks for one edge. More follows heavy edges better, and costs time on each."""
_CERTAINTY_COST = 0.05
"""The share of the sample spent on keeping the largest hubs for certain, at the others' cost."""
_MAX_TURNOVER = 4
"""Marks are scaled down to leave room for at most so many deleted edges for each live one. More
deletions than that are mostly the same edges coming and going."""

_LOG_RANGE, _BISECTIONS = (-60.0, 4.0), 20
"""The range of logarithms that `_solve` searches, and its steps, which give five digits."""
_STORED_NAMES = {
    "counter_entries": "tally_entries",
    "mark_scale": "tally_scale",
    "ranking_entries": "carried",
    "node_scales": "scales",
    "certain_degrees": "sure",
}
"""What checkpoints call these fields of a Design."""


class BudgetSplit(NamedTuple):
    """Divisors of the budget that size the hub table and linear counter. Edges get the rest."""

    per_hub: int
    """Less gives better degree guesses."""
    per_counter_entry: int
    """Less gives a steadier control variate."""


FOR_PAIRS, FOR_ONE_ROUND = BudgetSplit(8, 10), BudgetSplit(8, 20)
"""The splits for two or more rounds, and for one, whose larger error needs no precise counter."""


class Rates(NamedTuple):
    """One round's sampling rates, each an array indexed by degree class."""

    node_probability: Floats
    weight: Floats
    """An edge's sampling weight is the product of this at its two ends."""
    marks: Floats
    """The product at an edge's two ends is how many marks it makes in the linear counter."""


class ClassPairs(NamedTuple):
    """A sparse table with an amount, such as a number of edges, for pairs of degree classes."""

    first: Array
    second: Array
    amount: Floats

    @classmethod
    def counted(cls, edges: Ints) -> Self:
        """Return the nonzero cells of a square table of edge counts, indexed by two classes."""
        first, second = np.nonzero(edges)
        return cls(first, second, edges[first, second].astype(float))

    def product(self, by_class: Floats) -> Floats:
        """Return, for each pair, the product of its two classes' values."""
        product: Floats = by_class[self.first] * by_class[self.second]
        return product

    def by_class(self, factor: Floats | float) -> Floats:
        """Return the sum of amount × factor by class. A pair adds to each of its two classes."""
        ends = np.concatenate([self.first, self.second])
        return np.bincount(ends, np.tile(self.amount * factor, 2), CLASSES).astype(float)

    def total(self, factor: Floats | float) -> float:
        return float((self.amount * factor).sum())


@dataclass(frozen=True)
class Design:
    """The sampling design fitted to a pilot: the hub table, and the rates for each balance."""

    table: HubTable
    floor: float
    """The degree guessed for nodes that are not in the table."""
    capacity: int
    """The edges that a round may hold."""
    ranking_entries: int
    counter_entries: int
    mark_scale: float
    node_scales: Floats
    """For each balance, the factor in a node's probability."""
    certain_degrees: Floats
    """For each balance, the degree from which a node is always kept."""
    thresholds: Floats
    """For each balance, the priority threshold that is expected to fill the capacity."""
    hub_hits: int = 3
    """The least hits that made a node a hub. The default is for checkpoints that lack it."""
    deletions: bool = False
    """Whether the pilot saw edges deleted, so that the rounds need a counter that allows for it."""

    @classmethod
    def fit(
        cls,
        ids: Ids,
        hits: Indices,
        sampled: Indices,
        pilot: BottomKSample,
        split: BudgetSplit,
        ranking_entries: int,
    ) -> tuple[Self, Bytes]:
        """Return a design fitted to the pilot, and each node's degree class with two hits removed.

        `ids` and `hits` are by node, and `sampled` has the pilot's edges as pairs of indices into
        them. Removing two hits keeps a pilot cycle's own edges from inflating its nodes' degrees.
        Likewise, one hit is removed when estimating how many edges join each pair of classes.
        """
        budget, rate = pilot.capacity, min(1.0, pilot.threshold)
        guesses = DegreeScale.fit(hits, rate, budget // split.per_hub)
        table = HubTable.of(ids, guesses.classes(hits))
        counter_entries = budget // split.per_counter_entry
        capacity = budget - ranking_entries - counter_entries - table.hubs

        # Edges that came and went fill a round as they filled the pilot, and look like the rest.
        classes = guesses.classes(hits, less=1)
        pairs = _count_pairs(sampled, classes)
        if pilot.removed and len(sampled):
            times, rest = divmod(budget, len(sampled))
            pairs = times * pairs + _count_pairs(sampled[:rest], classes)
        else:
            pairs[0, 0] += budget - len(sampled)
        del classes
        graph = ClassPairs.counted(pairs)
        graph = graph._replace(amount=graph.amount / rate)
        degree, edges = class_degrees(guesses.floor), budget / rate

        marks = BEST_LOAD * BITS_PER_ENTRY * counter_entries
        if pilot.removed:  # half of the bits must then hold every edge that there ever was
            ever = len(sampled) / rate + pilot.removed
            marks /= 2 * min(max(ever / edges, 1), 1 + _MAX_TURNOVER)
        mark_scale = _fit_marks(graph, degree, min(marks, edges))

        by_balance = np.array([_fit_balance(graph, degree, capacity, each) for each in BALANCES])
        design = cls(
            table,
            guesses.floor,
            capacity,
            ranking_entries,
            counter_entries,
            mark_scale,
            node_scales=by_balance[:, 0],
            certain_degrees=by_balance[:, 1],
            thresholds=by_balance[:, 2],
            hub_hits=guesses.hub_hits,
            deletions=pilot.removed > 0,
        )
        return design, guesses.classes(hits, less=2)

    def guesses(self, rate: float) -> DegreeScale:
        """Return the rule that turns a node's hits in a pilot of this `rate` into its class."""
        return DegreeScale(min(rate, 1.0), self.hub_hits, self.floor)

    def rates(self, choice: int) -> Rates:
        """Return each degree class's node probability, weight and marks at `BALANCES[choice]`."""
        degree = class_degrees(self.floor)
        kept = _node_probability(degree, self.node_scales[choice], self.certain_degrees[choice])
        marks = self.mark_scale**0.5 * degree**_MARK_POWER
        return Rates(kept, _weight(degree, kept, BALANCES[choice]), marks)

    def to_arrays(self) -> Arrays:
        fields = vars(self) | {"table": self.table.entries}
        return {_STORED_NAMES.get(name, name): np.asarray(value) for name, value in fields.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        names = {stored: name for name, stored in _STORED_NAMES.items()}
        fields: dict[str, Any] = {
            names.get(stored, stored): array.copy() if array.ndim else array.item()
            for stored, array in arrays.items()
        }
        return cls(table=HubTable(fields.pop("table")), **fields)


@kernel
def _count_pairs(ends: Indices, classes: Bytes) -> Ints:
    """Return a square table of the number of edges, by the classes of their two ends."""
    pairs = np.zeros((CLASSES, CLASSES), np.int64)
    for edge in range(len(ends)):
        pairs[classes[np.uint32(ends[edge, 0])], classes[np.uint32(ends[edge, 1])]] += 1
    return pairs


def _fit_marks(graph: ClassPairs, degree: Floats, wanted: float) -> float:
    """Return the factor on each edge's marks at which all edges should make `wanted` in total."""
    marks = graph.product(degree**_MARK_POWER)
    return _solve(lambda scale: graph.total(np.minimum(scale * marks, MAX_MARKS)), wanted)


def _fit_balance(
    graph: ClassPairs, degree: Floats, capacity: int, balance: float
) -> tuple[float, float, float]:
    """Return the settings with which a round at this balance should hold `capacity` edges.

    They are the factor in a node's probability, the degree from which a node is always kept, and
    the priority threshold. `graph` has the estimated edges by class pair, and `degree` is by class.
    """
    thinning = graph.total(1.0) / capacity
    between_kept = capacity * thinning**balance

    def fit_scale(certain: float) -> float:
        def edges(scale: float) -> float:
            return graph.total(graph.product(_node_probability(degree, scale, certain)))

        return _solve(edges, between_kept)

    # A few nodes that stand out may carry nearly every cycle, and it costs little to keep them.
    kept = _node_probability(degree, fit_scale(np.inf), np.inf)
    extra_edges = graph.by_class(graph.product(kept)) * (1 / kept - 1)
    extra_from_class_up = np.cumsum(extra_edges[::-1])[::-1]
    certain = degree[extra_from_class_up <= _CERTAINTY_COST * between_kept].min(initial=np.inf)

    scale = fit_scale(certain)
    kept = _node_probability(degree, scale, certain)
    both_kept, weight = graph.product(kept), graph.product(_weight(degree, kept, balance))
    threshold = _solve(lambda each: graph.total(both_kept * np.minimum(1, each * weight)), capacity)
    return scale, certain, threshold


def _node_probability(degree: Floats, scale: float, certain: float) -> Floats:
    return np.where(degree >= certain, 1, np.minimum(1, scale * degree**_NODE_POWER))


def _weight(degree: Floats, node_probability: Floats, balance: float) -> Floats:
    """Return a factor for each class. An edge's weight is the product of its ends' factors."""
    return degree**_EDGE_POWER / node_probability if balance else degree**_TIE_POWER


def _solve(rising: Callable[[float], float], target: float) -> float:
    """Return the positive x at which the increasing function `rising` reaches `target`."""
    low, high = _LOG_RANGE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(np.exp(middle)) > target else (middle, high)
    return float(np.exp(high))
