"""GF(q), with arithmetic on integer arrays."""

from __future__ import annotations

import functools
import numbers
from typing import cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import limits
from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.errors import InputError
from fgraph.fields import elimination, polynomials
from fgraph.fields.tables import Tables, build_tables
from fgraph.options import whole_number

_FEW_STEPS = 20_000  # a product this small costs less than preparing for a fast one


def _integers(values: ArrayLike) -> IntArray:
    return np.asarray(values, dtype=np.int64)


@attrs.frozen(init=False, repr=False, slots=False)
class Field:
    """A finite field.

    Elements are the integers 0 to q − 1, whose base-p digits are the coefficients of a polynomial.
    The methods broadcast as in NumPy, and trust their arguments to be elements; `elements` checks
    that.

    Args:
        order: The number of elements, a power of a prime.
        poly: The modulus: as text, as an integer, or as coefficients from the highest down. The
            default is the Conway polynomial.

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

    def __init__(self, order: int, poly: polynomials.PolyLike | None = None) -> None:
        order = whole_number(order, "the field order")
        prime, degree = polynomials.split_order(order)
        code = None if poly is None else polynomials.checked_polynomial(poly, prime, degree)
        if degree == 1:
            code = prime  # every polynomial of degree 1 gives the same arithmetic
        self.__attrs_init__(order, prime, degree, code or polynomials.conway(prime, degree))

    def __str__(self) -> str:
        return f"GF({self.order})" if self._is_default else f"GF({self.order}, {self._poly_text})"

    def __repr__(self) -> str:
        poly = "" if self._is_default else f", poly={self._poly_text!r}"
        return f"Field({self.order}{poly})"

    def __pow__(self, dimension: int) -> VectorSpace:
        dimension = whole_number(dimension, "the dimension of a vector space", minimum=1)
        limits.check_count("coordinates in a vector", dimension, limits.MAX_DIMENSION)
        return VectorSpace(self, dimension)

    @functools.cached_property
    def _is_default(self) -> bool:
        return self == Field(self.order)

    @property
    def _poly_text(self) -> str:
        return polynomials.polynomial_text(self.poly, self.characteristic)

    @property
    def tables(self) -> Tables:
        """The field as the kernels of `fgraph.fields.scalar` take it."""
        return build_tables(self.characteristic, self.degree, self.poly)

    def elements(self, values: ArrayLike, what: str = "value") -> IntArray:
        """`values` as an integer array, after checking that each is an element of this field.

        Args:
            values: Integers, or a galois array.
            what: What to call one of them in an error.

        Raises:
            InputError: A value is no element.
        """
        if (theirs := field_of(values)) not in (None, self):
            raise InputError(f"expected elements of {self}; got a {what} from {theirs}")
        try:
            array = np.asarray(values)
            if array.dtype.kind == "O":
                array = array.astype(np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"expected each {what} to be an element of {self}: {error}") from None
        if array.dtype.kind not in "biuf":
            got = repr(array.flat[0].item()) if array.size else array.dtype.name
            raise InputError(f"expected each {what} to be an integer; got {got:.80}")
        if array.dtype.kind != "f" and all_below(array, self.order):
            return _integers(array)
        good = (array >= 0) & (array < self.order)
        if array.dtype.kind == "f":
            good &= array == np.floor(array)
        if not good.all():
            index = tuple(int(i) for i in np.argwhere(~good)[0])
            place = f" at index {', '.join(map(str, index))}" if index else ""
            raise InputError(
                f"{what} {array[index]}{place} is not in {self}, "
                f"whose elements are 0 to {self.order - 1}"
            )
        return _integers(array)

    def random(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> IntArray:
        """Uniformly random elements.

        Args:
            rng: The source of randomness.
            shape: The shape of the array.
        """
        return rng.integers(self.order, size=shape)

    def add(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The sum of `a` and `b`, element by element."""
        a, b, prime = _integers(a), _integers(b), self.characteristic
        if prime == 2:
            return a ^ b
        return _integers(sum((a // unit + b // unit) % prime * unit for unit in self._units))

    def negative(self, a: ArrayLike) -> IntArray:
        """The negative of each element of `a`."""
        return self.multiply(a, self.characteristic - 1)

    def subtract(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """`a` minus `b`, element by element."""
        return self.add(a, b if self.characteristic == 2 else self.negative(b))

    def multiply(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The product of `a` and `b`, element by element."""
        a, b = _integers(a), _integers(b)
        if self.order == 2:
            return a & b
        if self.degree == 1:
            return a * b % self.order
        tables = self.tables
        return _integers(tables.exp[tables.log[a] + tables.log[b]])

    def power(self, a: ArrayLike, exponent: ArrayLike) -> IntArray:
        """Each element of `a` to the power `exponent`, which may be negative. 0^0 is 1.

        Raises:
            InputError: 0 has a negative exponent.
        """
        a, exponent = np.broadcast_arrays(_integers(a), _integers(exponent))
        if ((a == 0) & (exponent < 0)).any():
            raise InputError(f"0 has no inverse in {self}")
        exponent = np.where(exponent < 0, exponent % (self.order - 1), exponent)
        result = np.ones(a.shape, np.int64)
        while exponent.any():
            result = np.where(exponent & 1, self.multiply(result, a), result)
            a, exponent = self.multiply(a, a), exponent >> 1
        return result

    def inverse(self, a: ArrayLike) -> IntArray:
        """The inverse of each element of `a`, none of which may be zero."""
        a = _integers(a)
        if self.degree > 1 and a.all():
            return _integers(self.tables.exp[self.order - 1 - self.tables.log[a]])
        return self.power(a, -1)

    def divide(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """`a` divided by `b`, element by element. No element of `b` may be zero."""
        return self.multiply(a, self.inverse(b))

    def sum(self, a: ArrayLike, axis: int = -1) -> IntArray:
        """The sum of `a` along an `axis`."""
        a, prime = _integers(a), self.characteristic
        if prime == 2 and 0 < a.shape[axis] <= 16:  # NumPy is slow to reduce a short axis
            return _integers(functools.reduce(np.bitwise_xor, np.moveaxis(a, axis, 0)))
        if prime == 2:
            return _integers(np.bitwise_xor.reduce(a, axis=axis))
        return _integers(sum((a // unit).sum(axis) % prime * unit for unit in self._units))

    def dot(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The inner product of `a` and `b` along the last axis."""
        return self.sum(self.multiply(a, b))

    def matmul(self, a: ArrayLike, b: ArrayLike) -> IntArray:
        """The product of the matrices `a` and `b`. As in NumPy, either may be a vector.

        Raises:
            InputError: The shapes do not fit.
        """
        a, b = _integers(a), _integers(b)
        if not (a.ndim in (1, 2) and b.ndim in (1, 2) and a.shape[-1] == len(b)):
            raise InputError(f"cannot multiply matrices of shapes {a.shape} and {b.shape}")
        steps = a.size * (b.shape[1] if b.ndim == 2 else 1)
        if self.degree == 1 and steps <= _FEW_STEPS and len(b) * self.order**2 < 2**63:
            return _integers(a @ b % self.order)
        left, right = np.atleast_2d(a), b if b.ndim == 2 else b[:, None]
        if steps <= _FEW_STEPS or (self.degree > 1 and min(len(left), right.shape[1]) < 4):
            product = self._by_dots(left, right)
        else:
            product = elimination.product(self.tables, left, right, check_time)
        return product.reshape(a.shape[:-1] + b.shape[1:])

    def _by_dots(self, left: IntArray, right: IntArray) -> IntArray:
        """left·right by the definition, which needs no preparation."""
        product, step = (
            np.empty((len(left), right.shape[1]), np.int64),
            1 + 2**20 // (right.size + 1),
        )
        for first in range(0, len(left), step):
            check_time()
            terms = self.multiply(left[first : first + step, :, None], right)
            product[first : first + step] = self.sum(terms, axis=1)
        return product

    @property
    def _units(self) -> list[int]:
        return [self.characteristic**k for k in range(self.degree)]


@attrs.frozen
class VectorSpace:
    """`Field(q) ** dimension`: a domain of vectors, whose states are never listed unasked.

    Args:
        field: The field of the coordinates.
        dimension: Their number.
    """

    field: Field
    dimension: int

    def __str__(self) -> str:
        return f"{self.field}^{self.dimension}"


def all_below(integers: Array, bound: int) -> bool:
    """Whether all are from 0 to bound − 1. Seen as unsigned, a negative one is huge."""
    if integers.dtype.kind == "i":
        bound = min(bound, 2 ** (8 * integers.itemsize - 1))
        integers = integers.view(integers.dtype.str.replace("i", "u"))
    return int(integers.max(initial=0)) < bound


def field_of(values: object) -> Field | None:
    """The field that a `galois.FieldArray`, or its class, brings with it; otherwise None.

    Args:
        values: Anything.
    """
    values = values.data if isinstance(values, np.ma.MaskedArray) else values
    kind = values if isinstance(values, type) else type(values)
    poly = getattr(kind, "irreducible_poly", None)
    return None if poly is None else Field(kind.order, int(poly))  # type: ignore[attr-defined]


def as_field(field: object, data: object = None) -> Field:
    """The field meant by an order, a `Field` or a galois class, or else brought by `data`.

    Args:
        field: An order, a `Field`, a galois class, or None.
        data: A galois array, which brings its own field.

    Raises:
        InputError: Neither gives a field, or they disagree.
    """
    brought = field_of(data)
    if field is None:
        if brought is None:
            raise InputError("give the field, such as field=2, or data as a galois array")
        return brought
    if brought and isinstance(field, numbers.Integral) and field == brought.order:
        return brought
    named = field if isinstance(field, Field) else field_of(field) or Field(cast(int, field))
    if brought not in (None, named):
        raise InputError(f"the data are over {brought}, but the field given is {named}")
    return named
