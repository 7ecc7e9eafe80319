"""Sparse polynomials on Python integers, for reasoning that must not depend on a field's size."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from fgraph import racing
from fgraph.fields import Field, row_reduce
from fgraph.fields.sparse import elimination_seconds

Monomial: TypeAlias = tuple[int, ...]
"""The numbers of its unknowns in order, each as often as its power."""
Term: TypeAlias = tuple[Monomial, int]


class Poly(dict[Monomial, int]):
    """The sum of some terms modulo `modulus`, as the coefficients that are not zero."""

    __slots__ = ("modulus",)

    def __init__(self, terms: Iterable[Term], modulus: int) -> None:
        self.modulus = modulus
        for monomial, coefficient in terms:
            if total := (self.get(monomial, 0) + coefficient) % modulus:
                self[monomial] = total
            else:
                self.pop(monomial, None)

    @property
    def atoms(self) -> set[int]:
        return set().union(*self)

    @property
    def degree(self) -> int:
        return max(map(len, self), default=0)

    @property
    def constant(self) -> int:
        return self.get((), 0)

    def plus(self, terms: Iterable[Term], scale: int = 1) -> Poly:
        return Poly([*self.items(), *((m, c * scale) for m, c in terms)], self.modulus)

    def times(self, other: Poly) -> Poly:
        terms = ((tuple(sorted(m + n)), c * d) for m, c in self.items() for n, d in other.items())
        return Poly(terms, self.modulus)

    def over(self, divisor: int) -> Poly:
        inverse = pow(divisor, -1, self.modulus)
        return Poly(((m, c * inverse) for m, c in self.items()), self.modulus)

    def key(self) -> frozenset[Term]:
        """What it shares with its multiples, and with nothing else."""
        return frozenset(self.over(self[max(self)]).items()) if self else frozenset()

    def at(self, values: Mapping[int, int]) -> Poly:
        """With these values for some of its unknowns."""
        terms = []
        for monomial, coefficient in self.items():
            for atom in monomial:
                coefficient *= values.get(atom, 1)
            terms.append((tuple([a for a in monomial if a not in values]), coefficient))
        return Poly(terms, self.modulus)

    def coefficients(self, inner: Container[int]) -> dict[Monomial, Poly]:
        """As a polynomial in the other unknowns, whose coefficients are those in `inner` ones."""
        found: dict[Monomial, list[Term]] = {}
        for monomial, coefficient in self.items():
            outer = tuple([a for a in monomial if a not in inner])
            own = tuple([a for a in monomial if a in inner])
            found.setdefault(outer, []).append((own, coefficient))
        return {outer: Poly(terms, self.modulus) for outer, terms in found.items()}


def eliminated(field: Field, equations: Sequence[Poly], first: Sequence[Monomial]) -> list[Poly]:
    """The reduced echelon form, with a column for each monomial and these ones `first`.

    Each row begins with its pivot.
    """
    listed = dict.fromkeys([*first, *(m for equation in equations for m in equation if m), ()])
    columns = {monomial: place for place, monomial in enumerate(listed)}
    racing.spend(elimination_seconds(field, len(equations), len(columns), refuse=True))
    matrix = np.zeros((len(equations), len(columns)), field.dtype)
    for row, equation in zip(matrix, equations, strict=True):
        row[[columns[monomial] for monomial in equation]] = list(equation.values())
    rows = row_reduce(field, matrix)[0].tolist()
    return [Poly(zip(columns, row, strict=True), field.order) for row in rows]
