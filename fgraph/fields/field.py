"""GF(q), with arithmetic on integer arrays."""

from __future__ import annotations

import functools
import math
import numbers
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits
from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError
from fgraph.fields import orders, polynomials, wide
from fgraph.fields.arithmetic import Arithmetic
from fgraph.fields.elements import Elements
from fgraph.fields.tables import Tables
from fgraph.options import whole_number


@attrs.frozen(init=False, repr=False, slots=False)
class Field:
    """A finite field.

    Elements are the integers 0 to q − 1, whose base-p digits are the coefficients of a polynomial.
    The methods broadcast as in NumPy. They take -k as the negative of k, and refuse a number
    outside the field. `field(k)` is the constant k, for equations and Python's operators.

    Args:
        order: The number of elements, a power of a prime up to 2^1024. It may be text such as
            `"2^61-1"`, or one of the names `babybear`, `bls12-381`, `bn254`, `goldilocks` and
            `mersenne31`.
        poly: The modulus: as text, as an integer, or as coefficients from the highest down. The
            default is the Conway polynomial or, where none is known, the first irreducible one.

    Raises:
        InputError: The order is no prime power, or the polynomial is reducible or of the wrong
            degree.

    Example:
        >>> int(Field(256, poly="x^8 + x^4 + x^3 + x + 1").multiply(0x57, 0x83)) == 0xC1
        True
    """

    order: int
    characteristic: int
    degree: int
    poly: int
    is_wide: bool  # whether elements are Python integers, in arrays of objects

    def __init__(self, order: int | str, poly: polynomials.PolyLike | None = None) -> None:
        order = orders.field_order(order)
        prime, degree = orders.split_order(order)
        code = None if poly is None else polynomials.checked_polynomial(poly, prime, degree)
        if degree == 1:
            code = prime  # every polynomial of degree 1 gives the same arithmetic
        code = code or polynomials.conway(prime, degree)
        code = code or polynomials.first_irreducible(prime, degree)
        self.__attrs_init__(order, prime, degree, code, orders.is_wide(order, degree))

    def __str__(self) -> str:
        poly = "" if self._is_standard else f", {self._poly_text}"
        return f"GF({orders.order_text(self.characteristic, self.degree)}{poly})"

    def __repr__(self) -> str:
        order = orders.order_text(self.characteristic, self.degree).replace("^", "**")
        poly = "" if self._is_standard else f", poly={self._poly_text!r}"
        return f"Field({repr(order) if order in orders.NAMED else order}{poly})"

    def __pow__(self, dimension: int) -> VectorSpace:
        dimension = whole_number(dimension, "the dimension of a vector space", minimum=1)
        limits.check_count("coordinates in a vector", dimension, limits.MAX_DIMENSION)
        return VectorSpace(self, dimension)

    def __call__(self, values: ArrayLike) -> Elements:
        """The constant with this number, or an array of them. -k is the negative of k."""
        return Elements(self, self.elements(values, "constant", signed=True).copy())

    @functools.cached_property
    def unchecked(self) -> Arithmetic:
        """The same arithmetic for inner loops, which trusts each argument to be an element."""
        extension = wide.BinaryExtension if self.characteristic == 2 else wide.Extension
        kind = wide.WideArithmetic if self.degree == 1 else extension
        return (kind if self.is_wide else Arithmetic)(self.characteristic, self.degree, self.poly)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of an array of elements: `int64`, or `object` if the field is wide."""
        return self.unchecked.dtype

    @property
    def _is_standard(self) -> bool:
        return self.degree == 1 or self.poly == polynomials.conway(self.characteristic, self.degree)

    @property
    def _poly_text(self) -> str:
        return polynomials.polynomial_text(self.poly, self.characteristic)

    @property
    def tables(self) -> Tables:
        """The field as the kernels of `fgraph.fields.scalar` take it."""
        return self.unchecked.tables

    def elements(self, values: ArrayLike, what: str = "value", *, signed: bool = False) -> IntArray:
        """`values` as an integer array, after checking that each is an element of this field.

        Args:
            values: Integers, constants, a galois array, or a SciPy sparse array, whose repeated
                entries add in this field.
            what: What to call one of them in an error.
            signed: Whether -k stands for the negative of k.

        Raises:
            InputError: A value is no element.
        """
        if hasattr(values, "tocoo"):
            return self._dense(values.tocoo(), what, signed)
        array = self._numbers(values, what)
        if array.dtype.kind != "f" and all_below(array, self.order):
            return self.unchecked.array(array)
        good = (array > (-self.order if signed else -1)) & (array < self.order)
        if array.dtype.kind == "f":
            good &= array == np.floor(array)
        if not np.all(good):
            index = tuple(int(i) for i in np.argwhere(np.logical_not(good))[0])
            bits = array[index].bit_length() if array.dtype.hasobject else 0
            value = f"of {bits:,} bits" if bits > 2 * orders.MAX_BITS else array[index]
            place = f" at index {', '.join(map(str, index))}" if index else ""
            raise InputError(
                f"{what} {value}{place} is not in {self}, whose elements are 0 to {self.order - 1}"
            )
        array = self.unchecked.array(array)
        return np.where(array < 0, self.unchecked.negative(abs(array)), array) if signed else array

    def check_operand(self, operand: object) -> None:
        """Refuse a bare integer with two readings as an operand of +, -, * or /.

        In an extension field, 3·z could also be z + z + z, and Python adds or multiplies two
        integers before a field sees them.
        """
        is_bare = isinstance(operand, int | float) and not isinstance(operand, np.generic)
        if is_bare and self.characteristic <= abs(k := cast(int, operand)) < self.order:
            raise InputError(
                f"in +, -, * and / over {self}, the bare integer {k} is ambiguous: write "
                f"field({k}) for the element with that number, or {k % self.characteristic} "
                f"for {k} modulo {self.characteristic}. Python adds and multiplies integers "
                "first, so give each one its own field(...)"
            )

    def random(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> IntArray:
        """An array of uniformly random elements."""
        if self.is_wide:
            return self.unchecked.array(wide.random_below(rng, self.order, shape))
        return rng.integers(self.order, size=shape)

    def add(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The sum of `a` and `b`, element by element."""
        return self.unchecked.add(self._signed(a), self._signed(b))

    def negative(self, a: ArrayLike) -> IntArray:
        """The negative of each element of `a`."""
        return self.unchecked.negative(self._signed(a))

    def subtract(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """`a` minus `b`, element by element."""
        return self.unchecked.subtract(self._signed(a), self._signed(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The product of `a` and `b`, element by element."""
        return self.unchecked.multiply(self._signed(a), self._signed(b))

    def power(self, a: ArrayLike, exponent: ArrayLike) -> IntArray:
        """Each element of `a` to a whole power, which may be negative unless it is 0. 0^0 is 1."""
        powers = np.asarray(exponent)
        if not np.can_cast(powers.dtype, np.int64):
            whole = [whole_number(n, "an exponent") for n in np.asarray(exponent, object).flat]
            cycle = self.order - 1
            reduced = [n and n % cycle + (cycle if n > 0 else -cycle) for n in whole]
            powers = np.array(reduced, self.dtype).reshape(powers.shape)
        return self.unchecked.power(self._signed(a), powers)

    def inverse(self, a: ArrayLike) -> IntArray:
        """The inverse of each element of `a`, none of which may be zero."""
        return self.unchecked.inverse(self._signed(a))

    def divide(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """`a` divided by `b`, element by element. No element of `b` may be zero."""
        return self.unchecked.divide(self._signed(a), self._signed(b))

    def sum(self, a: ArrayLike, axis: int = -1) -> IntArray:
        """The sum of `a` along an `axis`."""
        return self.unchecked.sum(self._signed(a), axis)

    def dot(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The inner product of `a` and `b` along the last axis."""
        return self.unchecked.dot(self._signed(a), self._signed(b))

    def matmul(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The product of the matrices `a` and `b`. As in NumPy, either may be a vector."""
        return self.unchecked.matmul(self._signed(a), self._signed(b))

    def _signed(self, values: ArrayLike) -> IntArray:
        return self.elements(values, signed=True)

    def _numbers(self, values: ArrayLike, what: str) -> Array:
        if (theirs := field_of(values)) not in (None, self):
            raise InputError(f"expected elements of {self}; got a {what} from {theirs}")
        try:
            array = np.asarray(values)
            # NumPy makes floats of a list that has integers on both sides of 2^63.
            if array.dtype.hasobject or (self.is_wide and array.dtype.kind == "f"):
                array = np.asarray(values, object)
                if not {int}.issuperset(map(type, array.flat)):
                    array = wide.each(exact_integer, array)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"expected each {what} to be an element of {self}: {error}") from None
        if array.dtype.kind not in "biufO":
            got = repr(array.flat[0].item()) if array.size else array.dtype.name
            raise InputError(f"expected each {what} to be an integer; got {got:.80}")
        return self.unchecked.array(array) if self.is_wide else array

    def _dense(self, listed: Any, what: str, signed: bool) -> IntArray:
        size = math.prod(listed.shape)
        limits.check_memory(f"writing out a sparse array of shape {listed.shape}", 8 * size)
        cells, places = np.unique(
            np.ravel_multi_index(listed.coords, listed.shape), return_inverse=True
        )
        terms = self.elements(listed.data, what, signed=signed)
        dense = np.zeros(size, terms.dtype)
        dense[cells] = self.unchecked.sums_at(places, terms, len(cells))
        return dense.reshape(listed.shape)


@attrs.frozen
class VectorSpace:
    """`Field(q) ** dimension`: a domain of vectors, whose states are never listed unasked."""

    field: Field
    dimension: int

    def __str__(self) -> str:
        return f"{self.field}^{self.dimension}"


def exact_integer(number: Any) -> int:
    if isinstance(number, float | np.floating) and 2**53 <= math.fabs(number) < math.inf:
        raise ValueError(f"{number} is a float, which has lost its last digits; give integers")
    if int(number) != number and not isinstance(number, str):
        raise ValueError(f"{number} is not an integer")
    return int(number)


def all_below(integers: Array, bound: int) -> bool:
    """Whether all are from 0 to bound − 1. Seen as unsigned, a negative one is huge."""
    if integers.dtype.hasobject:
        return bool(integers.min(initial=0) >= 0 and integers.max(initial=0) < bound)
    if integers.dtype.kind == "i":
        bound = min(bound, 2 ** (8 * integers.itemsize - 1))
        integers = integers.view(integers.dtype.str.replace("i", "u"))
    return int(integers.max(initial=0)) < bound


def field_of(values: object) -> Field | None:
    """The field that constants, a galois array or its class bring with them; otherwise None."""
    while isinstance(values, list | tuple) and values:
        values = values[0]
    if isinstance(values, Elements):
        return cast(Field, values.field)
    values = values.data if isinstance(values, np.ma.MaskedArray) else values
    kind = values if isinstance(values, type) else type(values)
    poly = getattr(kind, "irreducible_poly", None)
    return None if poly is None else Field(kind.order, int(poly))  # type: ignore[attr-defined]


def as_field(field: object, data: object = None) -> Field:
    """The field meant by an order, a `Field` or a galois class, or else brought by `data`.

    Raises:
        InputError: Neither gives a field, or they disagree.
    """
    brought = field_of(data)
    if field is None:
        if brought is None:
            raise InputError("give the field, such as field=2, or data as a galois array")
        return brought
    if isinstance(field, str):
        field = orders.field_order(field)
    if brought and isinstance(field, numbers.Integral) and field == brought.order:
        return brought
    named = field if isinstance(field, Field) else field_of(field) or Field(cast(int, field))
    if brought not in (None, named):
        raise InputError(f"the data are over {brought}, but the field given is {named}")
    return named
