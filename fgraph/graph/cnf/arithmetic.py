"""Arithmetic in GF(p^m) on a formula's digits. An *element* is m digits, the lowest first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import Field
from fgraph.graph.cnf.formula import Formula, digit_gate_size


class Sum(NamedTuple):
    """The field elements Σ_t weights[..., t]·digits[..., t, :], not yet written into the formula.

    Sums and constant multiples of these are free, so a whole equation takes one XOR a bit.
    """

    digits: IntArray
    weights: IntArray


class Arithmetic:
    """Builds the circuits of one field."""

    def __init__(self, formula: Formula, field: Field) -> None:
        self.formula, self.field = formula, field
        self.prime, self.degree = field.characteristic, field.degree
        self.basis = self.prime ** np.arange(self.degree)

    def fresh(self, shape: tuple[int, ...]) -> IntArray:
        return self.formula.digits((*shape, self.degree), self.prime)

    def product(self, a: IntArray, b: IntArray) -> Sum:
        i, j = np.indices((self.degree, self.degree)).reshape(2, -1)
        left, right = np.broadcast_arrays(a[..., i, :], b[..., j, :])
        digits = self.formula.digits(left.shape[:-1], self.prime)
        self.formula.require_product(left, right, digits)
        return Sum(digits, self.field.multiply(self.basis[i], self.basis[j]))

    def combination(self, terms: Sum, coefficients: IntArray) -> Sum:
        """The sums along the last axis of `terms`, each term times its coefficient."""
        *shape, count, each, prime = terms.digits.shape
        weights = self.field.multiply(coefficients[..., None], terms.weights)
        weights = np.broadcast_to(weights, (*shape, count, each))
        return Sum(
            terms.digits.reshape(*shape, count * each, prime), weights.reshape(*shape, count * each)
        )

    def require(self, total: Sum, elements: IntArray) -> None:
        """Require each sum to equal its element."""
        digits = total.digits.reshape(-1, *total.digits.shape[-2:])
        weights = np.broadcast_to(total.weights, total.digits.shape[:-1]).reshape(digits.shape[:-1])
        for place, unit in enumerate(self.basis):
            wanted = elements[..., place, :].reshape(-1, self.prime)
            self.formula.require_sum(digits, weights // unit % self.prime, wanted)

    def require_product(self, a: IntArray, b: IntArray, result: IntArray) -> None:
        if self.degree == 1:
            self.formula.require_product(a, b, result)
        else:
            self.require(self.product(a, b), result)

    def times(self, a: IntArray, b: IntArray) -> IntArray:
        """Fresh elements that equal a·b."""
        self.require_product(a, b, result := self.fresh(a.shape[:-2]))
        return result

    def power(self, bases: IntArray, exponents: IntArray) -> IntArray:
        """Each of a row of elements to its own power, which is 1 or more."""
        result = bases.copy()
        for bit in reversed(range(int(exponents.max(initial=1)).bit_length() - 1)):
            begun = exponents >> (bit + 1) > 0
            result[begun] = self.times(result[begun], result[begun])
            odd = begun & (exponents >> bit & 1 == 1)
            result[odd] = self.times(result[odd], bases[odd])
        return result


def operation_size(field: Field) -> tuple[int, int]:
    """About how many clauses and variables one product takes, and one term of a linear sum."""
    product, term = digit_gate_size(field.characteristic)
    folding = field.degree * term if field.degree > 1 else 0  # of the digits' products
    return field.degree**2 * (product + folding), field.degree**2 * term
