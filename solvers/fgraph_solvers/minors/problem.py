"""The MinRank problem: the points of an affine space at which some matrices have low rank."""

from __future__ import annotations

import functools
from typing import NamedTuple

import attrs
import numpy as np

from fgraph import Field
from fgraph.arrays import IntArray
from fgraph.fields import null_space, rank, row_reduce
from fgraph_solvers.groebner.system import System


class Size(NamedTuple):
    """All that the estimates see of a bound. Its matrices span a space of this `dimension`."""

    field: Field
    height: int
    width: int
    rank: int
    dimension: int
    side: int = 0  # other equations

    @property
    def surplus(self) -> int:
        """The dimension of the solutions of a generic problem, or 0."""
        conditions = max(0, self.height - self.rank) * max(0, self.width - self.rank)
        return max(0, self.dimension - 1 - conditions)

    @property
    def spare(self) -> int:
        """The same with the other equations."""
        return max(0, self.surplus - self.side)


@attrs.frozen(eq=False, slots=False)
class Bound:
    """That Σ yᵢ·pencil[i] has at most this rank, where the last yᵢ is 1.

    Solutions at which its first `independent` columns are dependent may be left out.
    """

    field: Field
    pencil: IntArray
    rank: int
    independent: int = 0

    @functools.cached_property
    def span(self) -> tuple[IntArray, IntArray]:
        """A basis of the matrices' span, and the coordinates of each of them in it."""
        flat = self.pencil.reshape(len(self.pencil), -1)
        rows, pivots = row_reduce(self.field, flat)
        return rows.reshape(len(rows), *self.pencil.shape[1:]), flat[:, pivots]

    @property
    def size(self) -> Size:
        _, height, width = self.pencil.shape
        return Size(self.field, height, width, self.rank, len(self.span[0]))

    def at(self, rows: IntArray) -> IntArray:
        """The matrix for each row of coefficients."""
        flat = self.field.unchecked.matmul(rows, self.pencil.reshape(len(self.pencil), -1))
        return flat.reshape(len(rows), *self.pencil.shape[1:])

    def holds(self, matrix: IntArray) -> bool:
        return rank(self.field, matrix) <= self.rank


@attrs.frozen(eq=False)
class MinRank:
    """The x = (y, 1)·space for which y meets the `bounds`, and x solves the `side` system."""

    space: IntArray
    bounds: tuple[Bound, ...]
    side: System

    @property
    def field(self) -> Field:
        return self.side.field

    @property
    def parameters(self) -> int:
        return len(self.space) - 1

    def size(self, bound: Bound) -> Size:
        return bound.size._replace(side=len(self.side.equations))

    def restricted(self, equations: IntArray) -> MinRank | None:
        """The problem where equations·(y, 1) = 0, or None if that is nowhere."""
        basis = null_space(self.field, equations)
        if not basis[:, -1].any():
            return None
        bounds = tuple(attrs.evolve(bound, pencil=bound.at(basis)) for bound in self.bounds)
        return MinRank(self.field.unchecked.matmul(basis, self.space), bounds, self.side)

    def replaced(self, old: Bound, *new: Bound) -> MinRank:
        return attrs.evolve(self, bounds=(*new, *(b for b in self.bounds if b is not old)))

    def solutions_among(self, parameters: IntArray) -> IntArray:
        """The solutions x that come from some rows y."""
        rows = np.column_stack([parameters, np.ones(len(parameters), np.int64)])
        for bound in self.bounds:
            rows = rows[np.array([bound.holds(matrix) for matrix in bound.at(rows)], np.bool_)]
        return self.side.solutions_among(self.field.unchecked.matmul(rows, self.space))
