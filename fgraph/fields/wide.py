"""Arithmetic in wide fields, whose elements are Python integers in arrays of objects.

To multiply, elements are *lifted* to objects on which Python's `*` is right, and a product or a sum
of products is *lowered* again. So an inner product is reduced only once.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import Array, IntArray
from fgraph.compiled import PlainObject
from fgraph.fields.arithmetic import Arithmetic
from fgraph.fields.polynomials import digits, from_digits
from fgraph.fields.tables import Tables

_FEW_FACTORS = 8  # for a higher power, FLINT repays the converting


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    """`function` of the entries of arrays that broadcast, as an array of objects."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def random_below(rng: np.random.Generator, bounds: Any, shape: int | tuple[int, ...]) -> Array:
    """As `rng.integers`, for a bound of any size or an array of them."""
    if (largest := int(np.asarray(bounds).max(initial=1))) < 2**63:
        return rng.integers(np.asarray(bounds, np.int64), size=shape)
    size = largest.bit_length() // 8 + 16  # the spare bytes make the bias negligible
    drawn = rng.integers(256, size=(*np.atleast_1d(shape).astype(int), size), dtype=np.uint8)
    words = drawn.view(f"V{size}")[..., 0]
    return each(lambda word, bound: int.from_bytes(word) % bound, words, np.asarray(bounds, object))


class WideArithmetic(Arithmetic):
    """What all wide fields share. As it stands, it serves the prime ones."""

    dtype = np.dtype(object)

    @functools.cached_property
    def tables(self) -> Tables:
        """The operations on single elements, which make a kernel run as plain Python."""
        plain = PlainObject(prime=self.prime, order=self.order, arithmetic=self)
        vars(plain).update(self._on_integers(), inverse=lambda a: self._power(a, -1))
        return cast(Tables, plain)

    @functools.cached_property
    def context(self) -> Any:
        return flint_field(self.prime, self.poly)

    def to_flint(self, a: int) -> Any:
        return self.context(a)

    def from_flint(self, a: Any) -> int:
        return int(a)

    def _on_integers(self) -> dict[str, Callable[..., int]]:
        prime = self.prime
        return {
            "add": lambda a, b: (a + b) % prime,
            "multiply": lambda a, b: a * b % prime,
            "negative": lambda a: -a % prime,
            "dot": lambda a, b: sum(map(operator.mul, a, b)) % prime,
        }

    @staticmethod
    def array(values: ArrayLike) -> IntArray:
        if type(values) is int or (isinstance(values, np.ndarray) and values.dtype.kind in "iuO"):
            return np.asarray(values, object)
        return each(int, np.asarray(values, object))

    def negative(self, a: ArrayLike) -> IntArray:
        return self.array(-self.array(a) % self.prime)

    def _powers(self, a: IntArray, exponent: IntArray) -> IntArray:
        return each(self._power, a, exponent)

    def _power(self, a: int, exponent: int) -> int:
        if a < 2:
            return a if exponent else 1
        if self.degree == 1 and 0 <= exponent < _FEW_FACTORS:
            return pow(a, exponent, self.prime)
        base = self.to_flint(a)
        return self.from_flint((base.inverse() if exponent < 0 else base) ** abs(exponent))


class Extension(WideArithmetic):
    """GF(p^m), on FLINT's elements."""

    _plus: np.ufunc = np.add  # of lifted elements

    def to_flint(self, a: int) -> Any:
        return self.context(digits(a, self.prime))  # FLINT would take an integer modulo p

    def from_flint(self, a: Any) -> int:
        return from_digits(a.to_list(), self.prime) if a != 0 else 0

    _lift, _lower = to_flint, from_flint

    def _on_integers(self) -> dict[str, Callable[..., int]]:
        lift, lower, is_binary = self._lift, self._lower, self.prime == 2
        plus = operator.xor if is_binary else operator.add

        def dot(a: Iterable[int], b: Iterable[int]) -> int:
            return lower(functools.reduce(plus, map(operator.mul, map(lift, a), map(lift, b)), 0))

        return {
            "add": plus if is_binary else lambda a, b: lower(lift(a) + lift(b)),
            "multiply": lambda a, b: lower(lift(a) * lift(b)) if a > 1 and b > 1 else a * b,
            "negative": int if is_binary else lambda a: lower(-lift(a)),
            "dot": dot,
        }

    def negative(self, a: ArrayLike) -> IntArray:
        return each(cast(Any, self.tables).negative, self.array(a))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        return each(self._lower, each(self._lift, self.array(a)) * each(self._lift, self.array(b)))

    def dot(self, a: ArrayLike, b: ArrayLike, axis: int = -1) -> IntArray:
        lift = functools.cache(self._lift)  # one side often repeats a vector
        products = each(lift, self.array(a)) * each(lift, self.array(b))
        return each(self._lower, self._plus.reduce(products, axis))


class BinaryExtension(Extension):
    """GF(2^m), which is quicker on Python's integers, as they need no converting.

    Give each bit a byte or two to itself. An integer product then carries nothing from one to the
    next, and their lowest bits are the product of the polynomials. Barrett's method reduces that.
    """

    _plus = np.bitwise_xor

    def __init__(self, prime: int, degree: int, poly: int) -> None:
        super().__init__(prime, degree, poly)
        self._encoding, slot = ("ascii", 1) if degree < 255 else ("utf-16-be", 2)
        self._bytes = slot * degree
        self._ones = sum(1 << 8 * slot * k for k in range(2 * degree))
        self._low = self._ones >> 8 * self._bytes
        quotient, rest = 0, 1 << 2 * degree
        while (shift := rest.bit_length() - degree - 1) >= 0:
            quotient, rest = quotient | 1 << shift, rest ^ poly << shift
        self._reciprocal, self._modulus = self._lift(quotient), self._lift(poly ^ self.order)
        self._zeros = self._low * ord("0")

    def _lift(self, a: int) -> int:
        return int.from_bytes(f"{a:b}".encode(self._encoding), "big") & self._ones if a > 1 else a

    def _lower(self, a: int) -> int:
        if a < 2:
            return a
        shift, low = 8 * self._bytes, self._low
        quotient = (a >> shift & low) * self._reciprocal >> shift & low
        text = (a ^ quotient * self._modulus) & low | self._zeros
        return int(text.to_bytes(self._bytes, "big").decode(self._encoding), 2)


@functools.lru_cache(maxsize=16)
def flint_field(prime: int, poly: int) -> Any:
    """FLINT's context for a field. Its own checks of an extension would take seconds."""
    from flint import fmpz_mod_ctx, fmpz_mod_poly_ctx, fq_default_ctx

    if poly == prime:
        return fmpz_mod_ctx(prime)
    modulus = fmpz_mod_poly_ctx(prime)(digits(poly, prime))
    return fq_default_ctx(modulus=modulus, check_prime=False, check_modulus=False)
