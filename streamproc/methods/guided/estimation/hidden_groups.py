"""Warns of a dense group of nodes whose cycles the samples could have missed.

The sampling probabilities say which cliques and complete bipartite groups could leave no trace. The
*pilot* is a uniform edge sample, and a node's *hits* are its edges in it. Each *round*, a later
pass, keeps nodes at rates that grow with their hits, and samples the edges between them.
"""

from dataclasses import replace
from math import ceil, log10
from typing import NamedTuple, Self

import numpy as np

from streamproc.graph.arrays import Floats
from streamproc.methods.contract import Estimate
from streamproc.methods.guided.sampling.degrees import DegreeScale
from streamproc.methods.guided.sampling.design import Rates

SIZES = np.unique(np.rint(2 ** np.arange(1, 24, 0.25)))
"""The sizes tried for a clique or for a side of a bipartite group, and so for degrees."""
_MISS_PROBABILITY = 0.05
"""A group could be hiding if the samples miss it with at least this probability."""
_MISSED_SHARE = 0.8
"""A group that is partly seen counts if this share of its cycles could be missing. Less warns of
groups that widen the interval themselves. Set by the clumps table of benchmarks.accuracy."""
_SHARE_OF_MARGIN, _SHARE_OF_COUNT = 0.5, 0.05
"""Hidden cycles within both shares need no warning. Less warns on graphs whose intervals hold, and
more lets clumps through. Set by the graphs and clumps tables of benchmarks.accuracy."""
_BUDGET_TO_SEE = 4
"""This multiple of the budget keeps at least twice as many of a group's nodes, and so sixteen
times as many of its cycles."""
_MAX_HITS = 25
"""A node that the pilot is expected to hit this often is known well, and cannot hide."""


class Group(NamedTuple):
    """A group's number of nodes, and how many of its cycles could be missing."""

    nodes: int
    cycles: float


class InclusionRates(NamedTuple):
    """Sampling probabilities by node degree, for the degrees in SIZES small enough to hide."""

    kept: Floats
    """The probability that a round keeps the node. `ordinary_kept` is that for any non-hub."""
    edge_factor: Floats
    """The product at an edge's two ends is its probability, given that they are kept."""
    overlooked: Floats
    """The probability that the pilot sample takes it for an ordinary node, not a hub."""
    ordinary_kept: float

    @classmethod
    def of_round(cls, guesses: DegreeScale, rates: Rates, threshold: float) -> Self:
        """Return a round's probabilities for each degree, averaged over a node's possible hits."""
        expected = guesses.rate * SIZES[guesses.rate * SIZES <= _MAX_HITS, None]
        hits = np.arange(3 * _MAX_HITS, dtype=np.int32)
        ratios = np.where(hits, expected / np.maximum(hits, 1), np.exp(-expected))
        poisson, classes = np.cumprod(ratios, axis=1), guesses.classes(hits)
        when_kept = poisson * rates.node_probability[classes]
        kept = when_kept.sum(axis=1)
        weight = (when_kept * rates.weight[classes]).sum(axis=1) / kept
        overlooked = poisson[:, classes == 0].sum(axis=1)
        return cls(kept, threshold**0.5 * weight, overlooked, rates.node_probability[0])

    @classmethod
    def uniform(cls, node_probability: float, edge_probability: float, max_degree: float) -> Self:
        """Return the same probabilities for every degree, up to about `max_degree`."""
        ones = np.ones(np.searchsorted(SIZES, max_degree) + 1)[: len(SIZES)]
        return cls(node_probability * ones, edge_probability**0.5 * ones, ones, node_probability)

    def largest_hidden(self, rounds: int, edges: float) -> Group:
        """Return the clique or complete bipartite group that could hide the most cycles."""
        groups = self._clique(rounds, edges), self._bipartite(rounds, edges)
        return max(groups, key=lambda group: group.cycles)

    def _clique(self, rounds: int, edges: float) -> Group:
        """Return the clique of at most `edges` edges whose missed cycles could be most numerous."""
        nodes = SIZES[: len(self.kept)]
        cycles = nodes * (nodes - 1) * (nodes - 2) * (nodes - 3) / 8
        edge_probability = np.minimum(1, self.edge_factor**2)
        met = _binomial_tail(4, nodes, self.kept)
        met *= _any_cycle_probability(cycles * (self.kept * edge_probability) ** 4 / met)
        wholly = (1 - met) ** rounds >= _MISS_PROBABILITY
        share = np.maximum(wholly, self._share_overlooked(nodes, 4, rounds))
        return _largest(nodes, cycles * share * (nodes * (nodes - 1) / 2 <= edges))

    def _bipartite(self, rounds: int, edges: float) -> Group:
        """Return what `_clique` does, but among complete bipartite groups."""
        # Rows are the smaller side, whose nodes have the larger side's size as their degree.
        sizes = SIZES[: len(self.kept)]
        few, many = sizes[:, None], sizes[None, :]
        few_kept, many_kept = self.kept[None, :], self.kept[:, None]
        edge_probability = np.minimum(1, np.outer(self.edge_factor, self.edge_factor))
        cycles = few * (few - 1) * many * (many - 1) / 4

        def missed(few_kept: Floats | float) -> Floats:
            """Return the chance, by the sides' sizes, that no round samples any of the cycles."""
            sides_met = _binomial_tail(2, few, few_kept) * _binomial_tail(2, many, many_kept)
            expected = cycles * (few_kept * many_kept * edge_probability**2) ** 2
            return (1 - sides_met * _any_cycle_probability(expected / sides_met)) ** rounds

        all_overlooked = self.overlooked**few * missed(self.ordinary_kept)
        wholly = np.maximum(missed(few_kept), all_overlooked) >= _MISS_PROBABILITY
        share = np.maximum(wholly, self._share_overlooked(few, 2, rounds))
        return _largest(few + many, cycles * share * ((few <= many) & (few * many <= edges)))

    def _share_overlooked(self, nodes: Floats, per_cycle: int, rounds: int) -> Floats:
        """Return, by number of `nodes`, the share of cycles that a partly seen group could hide.

        A cycle uses `per_cycle` of these nodes. A round that keeps only j of those that the pilot
        overlooked misses every cycle with more than j of them. A share below _MISSED_SHARE gives 0.
        """
        usual = nodes * self.overlooked >= per_cycle
        share = np.zeros(usual.shape)
        for needed in range(per_cycle, 0, -1):
            too_few = 1 - _binomial_tail(needed, nodes, self.overlooked * self.ordinary_kept)
            needing = _binomial_tail(needed, np.array(float(per_cycle)), self.overlooked)
            share = np.where(usual & (too_few**rounds >= _MISS_PROBABILITY), needing, share)
        return share * (share >= _MISSED_SHARE)


def with_warning(estimate: Estimate, hidden: Group, budget: int) -> Estimate:
    """Return the estimate, with a warning if `hidden` could well take the count past `high`."""
    if estimate.high is None:
        return estimate
    margin = estimate.high - estimate.value
    if hidden.cycles <= min(_SHARE_OF_MARGIN * margin, _SHARE_OF_COUNT * estimate.value):
        return estimate
    enough = min(_BUDGET_TO_SEE * budget, max(1.1 * estimate.edges, 1.1 * budget))
    warning = (
        f"the sample could be missing up to {_rounded_up(hidden.cycles):,} four-cycles "
        f"of a tightly knit group of about {hidden.nodes:,} nodes, if there is one: "
        f"a budget of {_rounded_up(enough):,} would see it"
    )
    return replace(estimate, warnings=(*estimate.warnings, warning))


def _binomial_tail(wanted: int, nodes: Floats, probability: Floats | float) -> Floats:
    """Return the chance that at least `wanted` of `nodes` are kept, each with `probability`."""
    probability = np.minimum(probability, 1 - 1e-9)
    exactly = (1 - probability) ** nodes
    fewer = np.zeros_like(exactly)
    for count in range(wanted):
        fewer = fewer + exactly
        exactly = exactly * (nodes - count) / (count + 1) * probability / (1 - probability)
    enough: Floats = np.maximum(1 - fewer, np.finfo(float).eps)
    return enough


def _any_cycle_probability(expected_cycles: Floats) -> Floats:
    """Return the chance that the edges among kept nodes hold a cycle, were cycles independent."""
    return -np.expm1(-expected_cycles)


def _largest(nodes: Floats, cycles: Floats) -> Group:
    at = np.argmax(cycles)
    return Group(int(nodes.flat[at]), float(cycles.flat[at]))


def _rounded_up(number: float) -> int:
    """Round up to two significant digits."""
    unit: int = 10 ** max(int(log10(number)) - 1, 0)
    return unit * ceil(number / unit)
