"""Arithmetic on arrays of elements, as word-size fields do it. Nothing here checks an argument."""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph.errors import InputError
from fgraph.fields import elimination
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
            return self.array((a + b) % prime)
        return self.array(sum((a // unit + b // unit) % prime * unit for unit in self._units))

    def negative(self, a: ArrayLike) -> IntArray:
        return self.multiply(a, self.prime - 1)

    def subtract(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        return self.add(a, b if self.prime == 2 else self.negative(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        a, b = self.array(a), self.array(b)
        if self.order == 2:
            return a & b
        if self.degree == 1:
            return self.array(a * b % self.order)
        tables = self.tables
        return self.array(tables.exp[tables.log[a] + tables.log[b]])

    def power(self, a: ArrayLike, exponent: ArrayLike) -> IntArray:
        a, exponent = np.broadcast_arrays(self.array(a), self.array(exponent))
        if ((a == 0) & (exponent < 0)).any():
            raise InputError(f"0 has no inverse in GF({self.order})")
        exponent = np.where(exponent < 0, exponent % (self.order - 1), exponent)
        result = self.array(np.ones_like(a))
        while exponent.any():
            result = np.where(exponent & 1, self.multiply(result, a), result)
            a, exponent = self.multiply(a, a), exponent >> 1
        return result

    def inverse(self, a: ArrayLike) -> IntArray:
        a = self.array(a)
        if self.degree > 1 and a.all():
            return self.array(self.tables.exp[self.order - 1 - self.tables.log[a]])
        return self.power(a, -1)

    def divide(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        return self.multiply(a, self.inverse(b))

    def sum(self, a: ArrayLike, axis: int = -1) -> IntArray:
        a, prime = self.array(a), self.prime
        if prime == 2 and 0 < a.shape[axis] <= 16:  # NumPy is slow to reduce a short axis
            return self.array(functools.reduce(operator.xor, np.moveaxis(a, axis, 0)))
        if prime == 2:
            return self.array(np.bitwise_xor.reduce(a, axis=axis))
        return self.array(sum((a // unit).sum(axis) % prime * unit for unit in self._units))

    def sums_at(self, places: IntArray, terms: IntArray, length: int) -> IntArray:
        """For each place below `length`, the sum of the terms there. They add digit by digit."""
        if self.prime == 2:
            np.bitwise_xor.at(sums := np.zeros(length, self.dtype), places, terms)
            return self.array(sums)
        digits, terms = np.zeros((self.degree, length), self.dtype), self.array(terms)
        for total, unit in zip(digits, self._units, strict=True):
            np.add.at(total, places, terms // unit % self.prime)
        return self.array(self.array(self._units) @ (digits % self.prime))

    def dot(self, a: ArrayLike, b: ArrayLike, axis: int = -1) -> IntArray:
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
            product = elimination.product(self.tables, left, right, check_time)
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
