"""The built-in schedules."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator

from fgraph.arrays import FloatArray, IntArray
from fgraph.errors import RefusalError
from fgraph.graph.edges import Edges
from fgraph.options import option
from fgraph.passing import ordering, urgency
from fgraph.protocols import Schedule

_EASY_SWEEPS, _FEW, _MANY = 16, 8, 64  # of `Residual`


class Flooding(Schedule):
    """All messages at once."""

    fixed = True

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        yield np.arange(len(edges))


class Sequential(Schedule):
    """One factor after another, each seeing what the earlier ones sent (layered decoding)."""

    fixed = True

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        return ordering.factor_by_factor(edges, np.arange(edges.num_factors))


class ForwardBackward(Schedule):
    """One factor after another and then back again, which carries news along a whole trellis."""

    fixed = True

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        return iter(ordering.there_and_back(edges))


class Random(Schedule):
    """One factor after another, in a new random order every sweep."""

    adaptive = False

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        # A factor on one variable always sends the same, so evidence leaves the order alone.
        factors = np.flatnonzero(edges.arity > 1)
        ordering.shuffle(order := np.empty_like(factors), int(rng.integers(1, ordering.KEYS)))
        return ordering.factor_by_factor(edges, factors[order])


class Alternating(Schedule):
    """To the first variable of every factor, then to the second, and so on: rows, then columns."""

    fixed = True

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        for place in range(edges.arity.max(initial=0)):
            yield edges.factor_start[:-1][edges.arity > place] + place


class Tree(Schedule):
    """From the leaves to a root and back, which is exact after one sweep. Needs a forest."""

    fixed = True

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        if not ordering.is_forest(edges):
            raise RefusalError("the tree schedule needs a graph without loops; try sequential")
        return ordering.two_passes(edges)


@attrs.frozen
class Residual(Schedule):
    """First the factors whose incoming messages have changed most since they last sent.

    This is residual belief propagation (Elidan, McGraw and Koller, 2006), in batches.
    """

    batches: int | None = option(
        None, "How often a sweep ranks the factors; 8 times at first, and then 64.", minimum=1
    )

    def batches_after(self, sweeps: IntArray) -> IntArray:
        """Ranking often is slow, and helps only a run that has trouble converging."""
        return np.where(sweeps < _EASY_SWEEPS, self.batches or _FEW, self.batches or _MANY)

    def sweep(self, edges: Edges, residuals: FloatArray, rng: Generator) -> Iterator[IntArray]:
        ranking = urgency.ranking_of(edges)
        if len(unary := np.flatnonzero(np.isinf(residuals) & (edges.arity[edges.factor] == 1))):
            yield unary
        size, rounds = urgency.begin(ranking, residuals, self.batches or _MANY)
        for _ in range(rounds):
            count = urgency.choose(ranking, size)
            yield ranking.batch[: urgency.list_edges(ranking, count)].copy()
            urgency.pass_on(ranking, residuals, count)
