"""Equations that have been multiplied out, and the kind of factor that each comes to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.linear import Linear
from fgraph.factors.polynomial import Polynomial
from fgraph.fields import Field
from fgraph.variables.constraints import Owner
from fgraph.variables.domains import Domain
from fgraph.variables.terms import Terms
from fgraph.variables.variables import Variables
from fgraph.variables.wires import STRIDE, check_wires


@attrs.frozen(eq=False)
class Scopes:
    """The variables of some factors, in sorted rows. Each place has one domain."""

    graph: Owner
    ids: IntArray

    @property
    def domains(self) -> list[Domain]:
        return [self.graph.domains[k] for k in self.graph.domain_index[self.ids[0]].tolist()]

    @property
    def starts(self) -> IntArray:
        """Where each place starts among the coordinates of a scope, and then their number."""
        return offsets([domain.width for domain in self.domains])

    def variables(self) -> Sequence[Variables] | Variables:
        """The scope, as a factor takes it."""
        if len(set(domains := self.domains)) == 1:
            return Variables(self.graph, self.ids.T, domains[0])
        return [Variables(self.graph, *pair) for pair in zip(self.ids.T, domains, strict=True)]

    def slots(self, rows: IntArray, unknowns: IntArray) -> IntArray:
        """Where each unknown stands among the coordinates of the scope in its row."""
        bound = self.graph.num_variables
        keys = (np.arange(len(self.ids))[:, None] * bound + self.ids).reshape(-1)
        places = np.searchsorted(keys, rows * bound + unknowns // STRIDE) % self.ids.shape[1]
        return np.asarray(self.starts[places] + unknowns % STRIDE)


@attrs.frozen(eq=False)
class Expanded:
    """Constraints on variables of the same domains, in the arrays that `Polynomial` takes."""

    field: Field
    scopes: Scopes
    coefficients: IntArray
    slots: IntArray
    powers: IntArray
    values: IntArray

    @classmethod
    def of(cls, scopes: Scopes, terms: Terms, constants: IntArray) -> Expanded:
        """The polynomials terms + constants, of which each scope has a row."""
        field, width = scopes.variables()[0].field, int(terms.powers.any(axis=0).sum())
        exponents = terms.powers[:, :width]
        positions = scopes.slots(
            terms.rows[:, None] // constants.shape[1], terms.unknowns[:, :width]
        )
        lengths = np.bincount(terms.rows, minlength=constants.size)
        check_wires(constants.size * int(lengths.max()) * width // 4)
        index = terms.rows, np.arange(len(terms.rows)) - offsets(lengths)[terms.rows]
        coefficients = np.zeros((constants.size, lengths.max()), constants.dtype)
        slots, powers = np.zeros((2, *coefficients.shape, width), np.int64)
        coefficients[index] = terms.coefficients
        slots[index], powers[index] = np.where(exponents > 0, positions, 0), exponents
        coefficients, slots, powers = (
            array.reshape(*constants.shape, *array.shape[1:])
            for array in (coefficients, slots, powers)
        )
        return cls(field, scopes, coefficients, slots, powers, field.negative(constants))

    def factors(self, equal: bool) -> Iterator[tuple[IntArray, Factor]]:
        """Groups for `== 0`, or for `!= 0`, each with the rows that went into it."""
        if not equal and self.field.order == 2 and self.values.shape[1] == 1:
            yield from attrs.evolve(self, values=1 - self.values).factors(equal=True)
            return
        special = self._has_special_form() & equal
        product = self.powers[:, 0, 0].sum(axis=1) == 2
        for rows in map(np.flatnonzero, (special & product, special & ~product, ~special)):
            if len(rows):
                yield rows, self._factor(rows, special[rows[0]], product[rows[0]], equal)

    def _factor(self, rows: IntArray, special: bool, product: bool, equal: bool) -> Factor:
        scope = attrs.evolve(self.scopes, ids=self.scopes.ids[rows]).variables()
        coefficients, values = self.coefficients[rows], self.values[rows]
        if not special:
            return Polynomial(
                scope, coefficients, self.slots[rows], self.powers[rows], values, equal
            )
        if len(scope) > 1 and not product:
            return Linear(scope, coefficients[:, 0, : len(scope)], values[:, 0])
        values = self.field.divide(values, coefficients[:, :, 0])
        if product:
            return Bilinear(scope[0], scope[1], values[:, 0])
        return Evidence(scope[0], values.reshape(-1, *scope[0].domain.shape))

    def _has_special_form(self) -> BoolArray:
        """Which constraints fix one variable, are linear in scalars, or fix an inner product."""
        domains = self.scopes.domains
        (count, height), size = self.values.shape, domains[0].width
        degrees, present = self.powers.sum(axis=3), self.coefficients != 0
        found = np.zeros(count, np.bool_)
        if len(domains) == 1 and height == size:
            in_place = self.slots[:, :, 0, 0] == np.arange(size)
            found |= ((degrees.sum(axis=2) == 1) & in_place).all(axis=1)
        if height == 1 and not any(domain.dimension for domain in domains):
            found |= (degrees <= 1).all(axis=(1, 2))
        roomy = self.slots.shape[2] >= size and self.slots.shape[3] >= 2
        if height == 1 and domains == [domains[0]] * 2 and roomy:
            diagonal = np.arange(size)[:, None] + [0, size]
            found |= (
                (present.sum(axis=(1, 2)) == size)
                & (degrees[:, 0, :size] == 2).all(axis=1)
                & (self.slots[:, 0, :size, :2] == diagonal).all(axis=(1, 2))
                & (self.coefficients[:, 0, :size] == self.coefficients[:, 0, :1]).all(axis=1)
            )
        return found
