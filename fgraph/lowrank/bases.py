"""A change of basis (L, R) → (L·G, R·H) that meets linear conditions and keeps L·R'.

The conditions are on G and H together, and leave an affine space. In it, G·H' = I is met one row of
G at a time: once a row is chosen, all that it implies is linear.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from fgraph import limits, racing, work
from fgraph.arrays import IntArray
from fgraph.fields import Field, null_space, row_reduce, solve
from fgraph.fields.univariate import roots

_DRAWS = 12  # for one row, before the earlier rows are blamed


@attrs.frozen(eq=False)
class Bases:
    """The pairs `point` + any combination of `directions`. Each is G and then H, row by row."""

    field: Field
    point: IntArray
    directions: IntArray

    @classmethod
    def every(cls, field: Field, rank: int) -> Bases:
        limits.check_memory("a change of basis", 100 * rank**4)
        units = field.elements(np.eye(2 * rank**2, dtype=np.int64))
        return cls(field, 0 * units[0], units)

    @property
    def rank(self) -> int:
        return math.isqrt(len(self.point) // 2)

    def meeting_most(self, rows: IntArray, values: IntArray) -> Bases:
        """Those with rows·(G, H) = values, but for each condition that earlier ones rule out."""
        if not (len(rows) and len(self.directions)):
            return self
        if (fewer := self._settled(rows, values)) or len(rows) == 1:
            return fewer or self
        half = len(rows) // 2
        return self.meeting_most(rows[:half], values[:half]).meeting_most(
            rows[half:], values[half:]
        )

    def drawn(self, rng: np.random.Generator) -> IntArray | None:
        """A random G and H with G·H' = I, or None if the choices led nowhere."""
        bases: Bases | None = self
        while bases and len(bases.directions):
            draws = (bases._with_a_row(rng) for _ in range(_DRAWS))
            bases = next(filter(None, draws), None)
        if bases is None:
            return None
        pair = bases.point.reshape(2, self.rank, self.rank)
        return pair if (self.field.matmul(pair[0], pair[1].T) == np.eye(self.rank)).all() else None

    def _with_a_row(self, rng: np.random.Generator) -> Bases | None:
        """The next row g of G may fix some c'·H too, and then c'·H·g = c[row] is a quadratic."""
        field, rank = self.field.unchecked, self.rank
        row = int(self.directions.any(axis=0).argmax()) // rank
        if row >= rank:
            return None
        own = slice(row * rank, (row + 1) * rank)
        still = self._directions_in_kernel(self.directions[:, own].T)
        mixes = self.field.random(rng, (2, len(self.directions)))
        start, step = field.matmul(mixes, self.directions)
        start = field.add(start, self.point)
        for c in self._fixed_combinations(still, 1):
            h, dh = (field.matmul(c, each.reshape(2, rank, rank)[1]) for each in (start, step))
            (a, b), (d, e) = field.matmul([h, dh], np.transpose([start[own], step[own]]))
            quadratic = [int(field.subtract(a, c[row])), int(field.add(b, d)), int(e)]
            if any(quadratic):
                if not (found := roots(self.field, quadratic)):
                    return None
                start = field.add(start, field.multiply(step, found[rng.integers(len(found))]))
                break
        return self._settled(np.eye(rank, len(start), row * rank, np.int64), start[own])

    def _settled(self, rows: IntArray, values: IntArray) -> Bases | None:
        """With these conditions and all their consequences."""
        effects = self.field.unchecked.matmul(rows, np.vstack([self.point, self.directions]).T)
        bases, before = self._meeting(effects, values), math.inf
        while bases and len(bases.directions) < before:
            before = len(bases.directions)
            implied, wanted = zip(bases._implied(0), bases._implied(1), strict=True)
            bases = bases._meeting(np.vstack(implied), np.hstack(wanted))
        return bases

    def _implied(self, side: int) -> tuple[IntArray, IntArray]:
        """Where c'·G = t is settled, H·t = c must hold. On the side 1, G and H change places."""
        field, rank = self.field.unchecked, self.rank
        pairs = np.vstack([self.point, self.directions]).reshape(-1, 2, rank, rank)
        fixed = self._fixed_combinations(self.directions, side)
        others = pairs[:, 1 - side].transpose(2, 1, 0).reshape(rank, -1)
        effects = field.matmul(field.matmul(fixed, pairs[0, side]), others)
        return effects.reshape(-1, len(pairs)), fixed.ravel()

    def _meeting(self, effects: IntArray, values: IntArray) -> Bases | None:
        """A row of `effects` is a condition's left side at the point and along each direction."""
        field = self.field.unchecked
        racing.spend(work.seconds(calls=200, steps=10 * self.directions.size * self.rank))
        matrix, missing = effects[:, 1:], field.subtract(values, effects[:, 0])
        if (mix := solve(self.field, matrix, missing)) is None:
            return None
        point = field.add(self.point, field.matmul(mix, self.directions))
        return Bases(self.field, point, self._directions_in_kernel(matrix))

    def _directions_in_kernel(self, matrix: IntArray) -> IntArray:
        """null_space(matrix)·directions, at the cost of the few pivots alone."""
        field, (reduced, pivots) = self.field.unchecked, row_reduce(self.field, matrix)
        shift = field.matmul(np.delete(reduced, pivots, axis=1).T, self.directions[pivots])
        return field.subtract(np.delete(self.directions, pivots, axis=0), shift)

    def _fixed_combinations(self, directions: IntArray, side: int) -> IntArray:
        """The c for which c'·G, or c'·H on the side 1, is the same along all these directions."""
        changes = directions.reshape(-1, 2, self.rank, self.rank)[:, side]
        return null_space(self.field, changes.transpose(0, 2, 1).reshape(-1, self.rank))
