"""A Gröbner basis by F4 (Faugère, "A new efficient algorithm for computing Gröbner bases", 1999).

All that is concluded from it needs only that its polynomials lie in the ideal. So it may stop
early, and random choices can cost time but never a solution.
"""

from __future__ import annotations

import numpy as np

from fgraph import Field, LimitError
from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.fields import row_reduce
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.matrix import Matrix, Polynomials, preprocessed
from fgraph_solvers.groebner.monomials import MAX_DEGREE, packed, unpacked
from fgraph_solvers.groebner.pairs import DEGREE, FIRST, MULTIPLE, SECOND, insert
from fgraph_solvers.groebner.reduction import Reduction
from fgraph_solvers.groebner.system import System, compact_dtype

_KRYLOV_BLOCK = 16  # powers of an unknown that one product gives


class Basis:
    """The basis of the ideal of some equations, or as much of it as isolates one unknown.

    With `is_basis` they are taken for a minimal basis of monic polynomials.
    """

    def __init__(self, system: System, effort: Effort, is_basis: bool = False) -> None:
        self.field, self.unknowns, self.effort = system.field, system.unknowns, effort
        self.leads = packed(np.zeros((1, self.unknowns), np.int16))
        # Polynomial 0 is the constant 1, whose multiples are the monomials. It is never active.
        zero = np.zeros(1, np.int32)
        self.pool = Polynomials(self.leads, np.arange(2), zero, zero + 1)
        self.active = np.zeros(1, np.bool_)
        new = self._store(system)
        self.active[new] = is_basis
        self.pairs = np.column_stack([new, new, system.degrees, self.leads[new]])
        self.univariate = _isolated(system) if is_basis else []
        while len(self.pairs) and not (is_basis or self.univariate):
            self._step()

    @property
    def lead_exponents(self) -> Array:
        return unpacked(self.leads[self.active])[:, : self.unknowns]

    def parametrisation(
        self, unknown: int, others: IntArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        """A polynomial in one unknown that lies in the ideal, and other unknowns in terms of it.

        The normal forms of its powers come from the matrix of multiplication by it, and are
        eliminated in order. If it is not algebraic, this ends only with the time or the memory.

        It returns the polynomial, those of `others` that are polynomials in `unknown`, and a row
        of coefficients for each. All coefficients run from the lowest.
        """
        field, (forms, times_unknown) = self.field, self._normal_forms(unknown, others)
        size = len(times_unknown)
        self.effort.pay_for_products(field, size, 8 * size, size)
        krylov = np.concatenate([_powers(field, forms[:1], times_unknown), forms[1:]])
        rows, pivots = row_reduce(field, krylov.T)
        degree = int((pivots <= size).sum())
        known = ~rows[degree:, size + 1 :].any(axis=0)
        minimal = np.append(field.unchecked.negative(rows[:degree, degree]), 1)
        return minimal, others[known], rows[:degree, size + 1 :].T[known]

    def _normal_forms(self, unknown: int, others: IntArray) -> list[IntArray]:
        """Those of 1 and `others`, and those of `unknown` times each standard monomial."""
        exponents = np.zeros((len(others) + 2, self.unknowns), np.int16)
        exponents[np.arange(1, len(others) + 2), [*others, unknown]] = 1
        words = packed(exponents)
        matrix = self._matrix(np.zeros(len(words) - 1, np.int64), words[:-1], words[-1])
        size = len(matrix.free)
        self.effort.reach(size**2, f"a quotient ring of dimension {size:,}")
        seeds = matrix.entries[matrix.places[: matrix.targets]]
        columns, where = np.unique([*seeds, *matrix.places[matrix.free]], return_inverse=True)
        order = (matrix.sources[columns] < 0).argsort(kind="stable")  # such lanes need no row
        forms = Reduction(self.field, self.pool, matrix, self.effort).remainders(columns[order])
        return np.split(forms[order.argsort()[where]], [len(seeds)])

    def _step(self) -> None:
        """Reduce the pairs of least degree."""
        degree = self.pairs[:, DEGREE].min()
        if degree > MAX_DEGREE:
            raise LimitError(f"the degrees grow beyond {MAX_DEGREE:,}")
        now = self.pairs[:, DEGREE] == degree
        pairs, self.pairs = self.pairs[now], self.pairs[~now]
        two = pairs[pairs[:, FIRST] != pairs[:, SECOND]]
        sources = np.concatenate([pairs[:, FIRST], two[:, SECOND]])
        matrix = self._matrix(sources, np.concatenate([pairs, two])[:, MULTIPLE:], sources[:0])
        width = len(matrix.words) - matrix.targets
        self.effort.reach(len(matrix.entries), f"degree {degree}, with {width:,} monomials")
        targets = np.flatnonzero(matrix.sources[: matrix.targets] >= 0)
        keys = matrix.entries[matrix.places[targets]] * np.int64(len(self.leads)) + sources[targets]
        targets = targets[np.unique(keys, return_index=True)[1]]
        rows = Reduction(self.field, self.pool, matrix, self.effort).new_rows(targets)[::-1]
        exponents = unpacked(matrix.words[matrix.free])[:, : self.unknowns]
        which, columns = map(np.copy, rows.nonzero())
        terms = which, columns, rows[which, columns]
        found = System(self.field, exponents, *terms, np.zeros(len(rows), int))
        self.univariate = _isolated(found)
        if not self.univariate:
            self._extend(found)

    def _extend(self, found: System) -> None:
        """Add polynomials, and update the pairs."""
        count, words = len(self.pairs), self.leads.shape[1]
        partners = len(found) * (len(self.leads) + count + len(found))
        self.effort.spend(calls=40, entries=4 * len(found.rows), steps=3 * partners * words)
        for new in self._store(found).tolist():
            check_time()
            if count + new >= len(self.pairs):
                self.pairs = np.resize(self.pairs, (2 * (count + new) + 64, MULTIPLE + words))
            count = insert(self.leads, self.active, new, self.pairs, count)
        self.pairs = self.pairs[:count]

    def _matrix(self, sources: IntArray, words: IntArray, times: IntArray) -> Matrix:
        active, start = self.active.nonzero()[0], self.pool.start
        active = active[(start[active + 1] - start[active]).argsort(kind="stable")]
        reducers = active, self.leads[active]
        shapes = self.pool._replace(coefficients=self.pool.monomials)  # a kernel takes no wide ones
        return preprocessed(shapes, reducers, (sources, words), self.effort, times)

    def _store(self, new: System) -> IntArray:
        """Put polynomials in the pool, and return their numbers."""
        old, words = self.pool, packed(new.exponents)
        self.pool = Polynomials(
            np.concatenate([old.words, words]),
            np.concatenate([old.start, new.start[1:] + old.start[-1]]),
            np.concatenate([old.monomials, new.monomials + len(old.words)], dtype=np.int32),
            np.concatenate([old.coefficients, new.coefficients], dtype=compact_dtype(self.field)),
        )
        self.leads = np.concatenate([self.leads, words[new.monomials[new.start[:-1]]]])
        self.active = np.concatenate([self.active, np.zeros(len(new), np.bool_)])
        return np.arange(len(old.start) - 1, len(self.leads))


def _isolated(system: System) -> list[tuple[int, IntArray]]:
    """The equations in one unknown that have fewer roots than the field has elements."""
    return [each for each in system.univariate() if len(each[1]) <= system.field.order]


def _powers(field: Field, row: IntArray, matrix: IntArray) -> IntArray:
    """row·matrix^k for k from 0 to the matrix's size, a block at a time."""
    size, blocks = len(matrix), [row]
    while len(blocks[0]) < min(size + 1, _KRYLOV_BLOCK):
        blocks = [np.concatenate([blocks[0], field.unchecked.matmul(blocks[0], matrix)])]
        matrix = field.unchecked.matmul(matrix, matrix) if len(blocks[0]) <= size else matrix
    while len(blocks) * len(blocks[0]) <= size:
        blocks.append(field.unchecked.matmul(blocks[-1], matrix))
    return np.concatenate(blocks)[: size + 1]
