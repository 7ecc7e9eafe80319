"""Arithmetic on arrays of elements, as word-size fields do it. Nothing here checks an argument."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.errors import InputError
from fgraph.fields import elimination
from fgraph.fields.orders import MAX_TABLED_ORDER
from fgraph.fields.products import modulo
from fgraph.fields.tables import Tables, build_tables

_FEW_STEPS = 20_000  # a product this small costs less than preparing for a fast one


class Arithmetic:
    """`Field.unchecked`: the field's methods for inner loops, whose arguments must be elements."""

    dtype: np.dtype[Any] = np.dtype(np.int64)

    def __init__(self, prime: int, degree: int, poly: int) -> None:
        self.prime, self.degree, self.poly, self.order = prime, degree, poly, prime**degree
        self._units = [prime**k for k in range(degree)]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.prime, self.degree, self.poly)

    @functools.cached_property
    def tables(self) -> Tables:
        return build_tables(self.prime, self.degree, self.poly)

    @staticmethod
    def array(values: ArrayLike) -> IntArray:
        """The elements in the kind of array that holds them."""
        return np.asarray(values, dtype=np.int64)

    def add(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        a, b, prime = self.array(a), self.array(b), self.prime
        if prime == 2:
            return self.array(a ^ b)
        if self.degree == 1:
            return self.array(modulo(a + b, prime))
        return self.array(sum(modulo(a // u + b // u, prime) * u for u in self._units))

    def negative(self, a: ArrayLike) -> IntArray:
        return self.multiply(a, self.prime - 1)

    def subtract(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        if self.degree == 1 and self.prime > 2:
            return self.array(modulo(self.array(a) - self.array(b), self.prime))
        return self.add(a, b if self.prime == 2 else self.negative(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        a, b = self.array(a), self.array(b)
        if self.order == 2:
            return a & b
        if self.degree == 1:
            return self.array(modulo(a * b, self.order))
        tables = self.tables
        return self.array(tables.exp[tables.log[a] + tables.log[b]])

    def power(self, a: ArrayLike, exponent: ArrayLike) -> IntArray:
        a, exponent = self.array(a), self.array(exponent)
        if (is_inverse := exponent < 0).any() and (is_inverse & (a == 0)).any():
            raise InputError(f"0 has no inverse in GF({self.order})")
        return self._powers(a, exponent)

    def _powers(self, a: IntArray, exponent: IntArray) -> IntArray:
        if exponent.min(initial=0) < 0:
            exponent = np.where(exponent < 0, exponent % (self.order - 1), exponent)
        highest = int(exponent.max(initial=0))
        if (highest + 1) * self.order < max(a.size, exponent.size):  # a table is then the smaller
            table = self._powers(np.arange(self.order), np.arange(highest + 1)[:, None])
            return self.array(table.take(exponent * self.order + a))
        result = np.where(exponent & 1, a, 1)
        for bit in range(1, highest.bit_length()):
            a = self.multiply(a, a)
            if (is_set := exponent >> bit & 1).any():
                result = self.multiply(result, np.where(is_set, a, 1))
        return result

    def inverse(self, a: ArrayLike) -> IntArray:
        a = self.array(a)
        is_tabled = self.order <= MAX_TABLED_ORDER and not self.dtype.hasobject and a.all()
        return self.array(self._inverses[a]) if is_tabled else self.power(a, -1)

    @functools.cached_property
    def _inverses(self) -> IntArray:
        return self.power(np.arange(self.order), self.order - 2)

    def divide(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        return self.multiply(a, self.inverse(b))

    def sum(self, a: ArrayLike, axis: int = -1) -> IntArray:
        a, prime = self.array(a), self.prime
        if prime == 2 and 0 < a.shape[axis] <= 16:  # NumPy is slow to reduce a short axis
            return self.array(functools.reduce(operator.xor, np.moveaxis(a, axis, 0)))
        if prime == 2:
            return self.array(np.bitwise_xor.reduce(a, axis=axis))
        return self._by_digits(lambda digits: digits.sum(axis), a)

    def sums_at(self, places: IntArray, terms: IntArray, length: int) -> IntArray:
        """For each place below `length`, the sum of the terms there."""

        def sums(numbers: IntArray) -> IntArray:
            totals = np.zeros(length, self.dtype)
            (np.bitwise_xor if self.prime == 2 else np.add).at(totals, places, numbers)
            return totals

        return sums(terms) if self.prime == 2 else self._by_digits(sums, self.array(terms))

    def _by_digits(self, adding: Callable[[IntArray], IntArray], a: IntArray) -> IntArray:
        """Some sums of elements. The higher digits of a // pᵏ vanish modulo p."""
        digits = (adding(a // unit if unit > 1 else a) for unit in self._units)
        return self.array(
            sum(modulo(d, self.prime) * u for d, u in zip(digits, self._units, strict=True))
        )

    def dot(self, a: ArrayLike, b: ArrayLike, axis: int = -1) -> IntArray:
        a, b = self.array(a), self.array(b)
        has_room = self.dtype.hasobject or max(a.size, b.size) * self.prime**2 < 2**63
        if self.degree == 1 and self.prime > 2 and has_room:
            return self.sum(a * b, axis)  # which is reduced only once
        return self.sum(self.multiply(a, b), axis)

    def matmul(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        a, b = self.array(a), self.array(b)
        if not (a.ndim in (1, 2) and b.ndim in (1, 2) and a.shape[-1] == len(b)):
            raise InputError(f"cannot multiply matrices of shapes {a.shape} and {b.shape}")
        steps = a.size * (b.shape[1] if b.ndim == 2 else 1)
        is_wide, is_extension = self.dtype.hasobject, self.degree > 1
        if not is_extension and steps <= _FEW_STEPS and (is_wide or len(b) * self.order**2 < 2**63):
            return self.array(a @ b % self.order)
        left, right = np.atleast_2d(a), b if b.ndim == 2 else b[:, None]
        is_thin = min(len(left), right.shape[1]) < 4 and (is_wide or is_extension)
        by_dots = steps <= _FEW_STEPS or is_thin
        if is_wide and is_extension:  # only in characteristic 2 is there a faster way
            by_dots = self.prime > 2 or steps <= 8 * len(b) + 50
        if by_dots:
            product = self._by_dots(left, right)
        else:
            product = elimination.product(self.tables, left, right)
        return product.reshape(a.shape[:-1] + b.shape[1:])

    def powers_of_generator(self) -> IntArray:
        """g^k for k < q − 1, where g is the first element whose powers are all but zero."""
        if self.degree > 1:
            return self.tables.exp[: self.order - 1]
        each = (self.power(base, np.arange(self.order - 1)) for base in range(1, self.order))
        return next(powers for powers in each if not (powers[1:] == 1).any())

    def _by_dots(self, left: IntArray, right: IntArray) -> IntArray:
        """left·right by the definition, which needs no preparation."""
        product = np.empty((len(left), right.shape[1]), left.dtype)
        step = 1 + 2 ** (16 if self.dtype.hasobject else 20) // (right.size + 1)
        for first in range(0, len(left), step):
            check_time()
            product[first : first + step] = self.dot(left[first : first + step, :, None], right, 1)
        return product
