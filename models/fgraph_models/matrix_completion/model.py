"""Matrix completion over GF(q): find X = L·R of low rank from some of its entries."""

from __future__ import annotations

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fgraph import Field, Planted, Result
from fgraph.fields import as_field
from fgraph.formats import Source, read_matrix
from fgraph.lowrank import Observations
from fgraph.lowrank.residuals import Noise
from fgraph.options import whole_number
from fgraph.protocols import Solve
from fgraph_models.matrix_completion import inputs, planting
from fgraph_models.matrix_completion.problem import Problem
from fgraph_models.matrix_completion.ranks import RankSearch


class MatrixCompletion(Problem):
    """Complete a matrix over a finite field so that its rank is at most `rank`.

    Args:
        data: An array, a frame or nested lists. NaN, None or a mask marks a missing entry.
        field: The field, or its order. A galois array brings its own.
        rank: The rank, at most. With None, the smallest that fits is searched for.
        noise: The chance that an observation is wrong, and then uniform over the other values.
            With "auto" it is estimated, and reported as the answer's `noise`.
        mask: True at each further entry that is missing.

    Example:
        >>> import fgraph
        >>> problem = MatrixCompletion([[1, 2], [2, None]], field=5, rank=1)
        >>> fgraph.solve(problem, "algebraic").answer.to_array().tolist()
        [[1, 2], [2, 4]]
    """

    def __init__(
        self,
        data: object,
        field: int | Field | None = None,
        rank: int | None = None,
        noise: Noise = 0.0,
        *,
        mask: ArrayLike | None = None,
    ) -> None:
        given = data if isinstance(data, Observations) else inputs.from_grid(data, field, mask)
        self.observations = given
        self.rank, self.noise = inputs.checked_rank(rank), inputs.checked_noise(noise, given.field)

    @classmethod
    def from_entries(
        cls,
        rows: ArrayLike,
        cols: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int],
        field: int | Field | None = None,
        rank: int | None = None,
        noise: Noise = 0.0,
    ) -> Self:
        """The problem with X[rows[k], cols[k]] = values[k], counting from 0."""
        return cls(inputs.from_list(rows, cols, values, shape, field), rank=rank, noise=noise)

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        field: int | Field,
        poly: str | None = None,
        rank: int | None = None,
        noise: Noise = 0.0,
        **reader_options: Any,
    ) -> Self:
        """The problem in a file of any kind that `fgraph complete` reads; `-` is standard input.

        `poly` is the field's polynomial, and `reader_options` are those of `read_matrix`.
        """
        field = as_field(field)
        field = field if poly is None else Field(field.order, poly)
        file = read_matrix(source, order=field.order, poly=field.poly, **reader_options)
        return cls.from_entries(file.rows, file.cols, file.values, file.shape, field, rank, noise)

    @classmethod
    def plant(
        cls,
        rng: np.random.Generator,
        *,
        n: int,
        m: int | None = None,
        field: int | Field = 2,
        rank: int,
        kappa: float | None = None,
        p: float | None = None,
        noise: float = 0.0,
    ) -> Planted:
        """A uniformly random m x n matrix of this rank, whose `truth` is (left, right).

        It is square without `m`. Give either `p`, the chance that an entry is observed, or `kappa`,
        the mean number of observations for each of the r(m + n − r) unknowns. Success is a fit of
        every observation with 97% of all entries right. With noise, it is the exact matrix.
        """
        field, shape = as_field(field), inputs.checked_shape((n if m is None else m, n))
        rank = whole_number(inputs.checked_rank(rank), "the rank")
        noise = inputs.checked_chance(noise, field)
        chance = planting.density(shape, rank, kappa, p)
        data, truth = planting.plant(rng, field, shape, rank, chance, noise)
        return Planted(
            cls(data, rank=rank, noise=noise),
            (truth[: shape[0]], truth[shape[0] :].T),
            functools.partial(planting.score, data, truth, noise > 0),
        )

    def search(self, solve: Solve) -> Result:
        """Call `solve` at the given rank, or else look for the smallest one that fits."""
        search = RankSearch(self, solve)
        return search.smallest_rank() if self.rank is None else search.at_rank(self.rank)

    def __repr__(self) -> str:
        rank = "unknown rank" if self.rank is None else f"rank {self.rank}"
        return (
            f"<MatrixCompletion: {self.shape[0]:,} x {self.shape[1]:,} over {self.field}, {rank}, "
            f"{len(self.observations):,} observed>"
        )
