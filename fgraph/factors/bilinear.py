"""Bilinear factors: the inner product of two vector variables has a given value."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, FloatArray, IntArray, log
from fgraph.compiled import kernel
from fgraph.errors import InputError
from fgraph.factors.factor import Factor, Preferences, checked_noise
from fgraph.factors.rule import CompiledRule, Semiring, Tile
from fgraph.fields import Field, radon
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables, VariablesLike


class Bilinear(Factor):
    """The constraints ⟨left, right⟩ = values, on variables over one GF(q)^r or one GF(q).

    The arrays broadcast. A value is wrong with the probability `noise`, and then uniform over the
    others. With a square matrix as their `form`, they are left'·form·right = values.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> u, v = graph.variables("u", 2, fgraph.Field(2) ** 2)
    >>> _ = graph.add(fgraph.Bilinear(u, v, 1))
    >>> fgraph.count(graph)
    6
    """

    per_factor = ("values",)

    def __init__(
        self,
        left: VariablesLike,
        right: VariablesLike,
        values: ArrayLike,
        noise: float = 0.0,
        form: ArrayLike | None = None,
    ) -> None:
        super().__init__([left, right])
        domain, other = self.domains
        if domain.field is None or domain != other:
            raise InputError(
                f"{self.describe()} needs variables over one field or vector space; "
                f"got {domain} and {other}"
            )
        self.field: Field = domain.field
        self.dimension = domain.width
        self.noise = checked_noise(noise)
        self.values: IntArray = self.spread(self.field.elements(values).copy(), "values")
        self.form: tuple[int, ...] | None = None
        """The form row by row, as a tuple so that like groups merge. None is the identity."""
        if form is not None and not np.array_equal(given := self.field.elements(form), self.matrix):
            if given.shape != self.matrix.shape:
                raise InputError(f"expected a form of shape {self.matrix.shape}; got {given.shape}")
            self.form = tuple(given.ravel().tolist())

    @property
    def matrix(self) -> IntArray:
        given = np.eye(self.dimension, dtype=np.int64) if self.form is None else self.form
        return self.field.elements(given).reshape(self.dimension, self.dimension)

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> Array:
        left, right = (value.reshape(len(which), self.dimension) for value in values)
        if self.form is not None:
            left = self.field.unchecked.matmul(left, self.matrix)
        holds: Array = self.field.unchecked.dot(left, right) == self.values[which]
        return np.where(holds, 1 - self.noise, self.miss) if self.noise else holds

    def equations(self, scope: Sequence[Variables]) -> Constraint | None:
        return None if self.noise else self._equations(*scope)

    def preferences(self) -> Preferences | None:
        logs = (np.full(self.count, log(weight)) for weight in (1 - self.noise, self.miss))
        return Preferences(self._equations(*self.own_scope()), *logs) if self.noise else None

    def _equations(self, left: Variables, right: Variables) -> Constraint:
        if self.form is not None:
            formed = left @ self.matrix if left.domain.dimension else left * self.matrix[0]
            return (formed @ right if left.domain.dimension else formed * right) == self.values
        return (left @ right if left.domain.dimension else left * right) == self.values

    @property
    def miss(self) -> float:
        """The weight of each wrong value."""
        return float(Fraction(self.noise) / (self.field.order - 1))  # the order may pass any float

    def compiled_rule(self, semiring: Semiring) -> CompiledRule | None:
        hit = 1 - self.noise
        if semiring == "max" and hit < self.miss:
            return None
        self.domains[0].listable_size()
        plan = radon.plan(self.field, self.dimension)
        return CompiledRule(
            inner_product_rule if self.form is None else _rule_with_form,
            reals=[hit, self.miss, semiring == "max"],
            integers=np.concatenate([plan, self.values, *self._images()]),
            work=radon.work_rows(self.field.order, self.dimension) + 2,
            steps=2 * radon.steps(self.field.order, self.dimension),
        )

    def _images(self) -> list[IntArray]:
        """If there is a form B, the state of x'·B for each state x, and then that of B·x."""
        if self.form is None:
            return []
        domain = self.domains[0]
        every = domain.values(np.arange(domain.size)).reshape(domain.size, -1)
        images = (self.field.unchecked.matmul(every, b) for b in (self.matrix, self.matrix.T))
        return [domain.states(image.reshape(-1, *domain.shape)) for image in images]

    def may_be_zero(self) -> bool:
        return not self.noise

    def is_hard(self) -> bool:
        return not self.noise


@kernel(allocates=False)
def inner_product_rule(tile: Tile) -> None:
    """out(l) = Σ in(x) over the hyperplane ⟨l, x⟩ = γ, which is the Radon transform at (l, γ).

    That is tabled for one l on each line through 0, since ⟨s·l, x⟩ = γ means ⟨l, x⟩ = γ/s.
    """
    plan = radon.unpack(tile.integers)
    q, size, lanes = plan.order, tile.starts[1], len(tile.factors)
    values, maximum = tile.integers[plan.length :], tile.reals[2] > 0
    chosen, total = tile.work[0].view(np.int64), tile.work[1]
    table, flat, lines = tile.work[2:], tile.work[2:].reshape(-1), (size - 1) // (q - 1)
    for place in range(2):
        if not tile.wanted[place]:
            continue
        source = tile.incoming[(1 - place) * size : (2 - place) * size]
        radon.transform(plan, source, table, maximum)
        radon.combine(total, table, 0, q, maximum)
        for s in range(1, q):
            for k in range(lanes):
                chosen[k] = radon.divide(plan, values[np.uint64(tile.factors[k])], s) * lanes + k
            for line in range(lines):
                out = tile.outgoing[place * size + plan.states[line * q + s]]
                first = line * q * lanes
                for k in range(lanes):
                    out[k] = flat[np.uint64(first + chosen[k])]
        out = tile.outgoing[place * size]
        for k in range(lanes):
            out[k] = 0.0 if values[np.uint64(tile.factors[k])] else total[k]
        if tile.reals[1]:
            _add_noise(tile, place * size, size, total)


@kernel(allocates=False)
def _rule_with_form(tile: Tile) -> None:
    """The message at x is that of the inner product at x'·B."""
    inner_product_rule(tile)
    size, lanes = tile.starts[1], len(tile.factors)
    images = tile.integers[len(tile.integers) - 2 * size :]
    for place in range(2):
        if tile.wanted[place]:
            for state in range(size):
                for k in range(lanes):
                    tile.work[state, k] = tile.outgoing[place * size + state, k]
            for state in range(size):
                for k in range(lanes):
                    tile.outgoing[place * size + state, k] = tile.work[
                        images[place * size + state], k
                    ]


@kernel(allocates=False, forceinline=True)
def _add_noise(tile: Tile, first: int, size: int, total: FloatArray) -> None:
    """Weigh each state's hyperplane by `hit`, and the rest of the `total` by `miss`."""
    hit, miss, maximum = tile.reals[0], tile.reals[1], tile.reals[2] > 0
    for state in range(size):
        out = tile.outgoing[first + state]
        for k in range(len(tile.factors)):
            if maximum:
                out[k] = max(hit * out[k], miss * total[k])
            else:
                out[k] = hit * out[k] + miss * max(total[k] - out[k], 0.0)
