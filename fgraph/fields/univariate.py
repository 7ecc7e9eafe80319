"""Polynomials in one unknown over a field, as FLINT's objects, and their roots."""

from __future__ import annotations

import random
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from fgraph import racing, work
from fgraph.arrays import Array, IntArray
from fgraph.fields.field import Field
from fgraph.fields.polynomials import digits, from_digits
from fgraph.fields.wide import flint_field

FlintPolynomial: TypeAlias = Any  # it takes +, * and **

_AT_ONCE = 16  # the highest degree at which FLINT finds roots, as nothing can interrupt it
_UNBROKEN = 0.35  # nominal seconds, for which a power is left to FLINT too


def polynomial(field: Field, coefficients: Iterable[int]) -> FlintPolynomial:
    """The polynomial with these coefficients, the lowest first."""
    import flint

    numbers, prime = [int(c) for c in coefficients], field.characteristic
    if field.degree > 1:
        elements = flint_field(prime, field.poly)
        return flint.fq_default_poly_ctx(elements)([elements(digits(c, prime)) for c in numbers])
    if prime < 2**64:
        return flint.nmod_poly(numbers, prime)
    return flint.fmpz_mod_poly_ctx(prime)(numbers)


class PolynomialRows:
    """As `BinaryRows`, over any field. A row is a polynomial, which FLINT scales in one call."""

    def __init__(self, field: Field, matrix: Array) -> None:
        self._field, self._width = field, matrix.shape[1]
        self.rows = [polynomial(field, row.tolist() if row.any() else []) for row in matrix]

    def lifted(self, elements: list[int]) -> Any:
        return polynomial(self._field, elements).coeffs()

    def subtract(self, places: Any, times: Any, row: FlintPolynomial) -> None:
        if not row.is_zero():
            for place, factor in zip(places, times, strict=True):
                self.rows[place] -= row * factor

    def values(self, index: IntArray) -> Array:
        matrix = np.zeros((len(index), self._width), object)
        for numbers, row in zip(matrix, (self.rows[i] for i in index), strict=True):
            numbers[: len(row)] = [_number(self._field, c) for c in row.coeffs()]
        return matrix


def roots(field: Field, given: FlintPolynomial | Iterable[int]) -> list[int]:
    """The distinct roots, in order, of a non-zero `polynomial` or of its list of coefficients."""
    whole: FlintPolynomial = given if hasattr(given, "roots") else polynomial(field, given)
    if whole.degree() > _AT_ONCE:  # x^q − x is the product of all linear factors
        x = polynomial(field, [0, 1])
        whole = whole.gcd(_power(field, x, field.order, whole) - x)
    found, pending, rng = [], [whole], random.Random(0)
    while pending:
        if (factor := pending.pop()).degree() > _AT_ONCE:
            half = factor.gcd(_zero_on_half(field, factor, rng))
            pending += [half, factor // half]
        else:
            racing.spend(_product_seconds(field, factor) * 4 * field.order.bit_length())
            found += [_number(field, root) for root, _ in factor.roots()]
    return sorted(found)


def _zero_on_half(field: Field, modulus: FlintPolynomial, rng: random.Random) -> FlintPolynomial:
    """A random polynomial that vanishes on about half the field (Cantor and Zassenhaus, 1981)."""
    element = rng.randrange(field.order)
    if field.characteristic > 2:
        return _power(field, polynomial(field, [element, 1]), field.order // 2, modulus) - 1
    trace = term = polynomial(field, [0, element])
    for _ in range(field.degree - 1):
        term = _power(field, term, 2, modulus)
        trace = trace + term
    return trace


def _power(
    field: Field, base: FlintPolynomial, exponent: int, modulus: FlintPolynomial
) -> FlintPolynomial:
    """base^exponent modulo `modulus`. A long one goes a bit at a time, so the time limit holds."""
    if (seconds := _product_seconds(field, modulus) * exponent.bit_length()) < _UNBROKEN:
        racing.spend(seconds)
        return base.pow_mod(exponent, modulus)
    result = base
    for bit in f"{exponent:b}"[1:]:
        racing.spend(_product_seconds(field, modulus))
        result = result * result % modulus
        if bit == "1":
            result = result * base % modulus
    return result


def _product_seconds(field: Field, modulus: FlintPolynomial) -> float:
    size = (modulus.degree() + 1) * field.degree * (1 + field.characteristic.bit_length() // 24)
    return work.seconds(steps=20 * size * size.bit_length())


def _number(field: Field, element: Any) -> int:
    if field.degree == 1:
        return int(element)
    return from_digits(element.to_list(), field.characteristic)
