"""Numba's rules for numbers, and the functions whose compiled results the interpreter can match.

A signed integer of any width is an `int`, which wraps at 64 bits, and a 64-bit float is a `float`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fgraph.arrays import Array

Value: TypeAlias = Any  # whatever a kernel's code computes with


class Unsigned(int):
    """An unsigned integer. It stays one with another, and turns signed with a signed one."""

    def __invert__(self) -> Unsigned:
        return unsigned(~int(self))

    def __neg__(self) -> Unsigned:
        return unsigned(-int(self))

    def __lshift__(self, places: int) -> Unsigned:
        return unsigned(int(self) << int(places))

    def __rshift__(self, places: int) -> Unsigned:
        return Unsigned(int(self) >> int(places))


class Single(float):
    """A 32-bit float. It stays one with another, and widens with any other number."""

    def __neg__(self) -> Single:
        return Single(-float(self))

    def __abs__(self) -> Single:
        return Single(abs(float(self)))


def signed(value: int) -> int:
    return (int(value) + 2**63) % 2**64 - 2**63


def unsigned(value: int) -> Unsigned:
    return Unsigned(int(value) % 2**64)


def single(value: float) -> Single:
    return Single(np.float32(value))


def divide(a: Value, b: Value) -> Value:
    """a / b, which is infinite or NaN for b = 0."""
    try:
        return a / b
    except ZeroDivisionError:
        return float(np.float64(a) / b)


def invert(a: Value) -> Value:
    return not a if type(a) is bool else ~a


def _define(name: str) -> None:
    apply = getattr(operator, f"__{name}__")

    def on_integers(a: Value, b: Value) -> Value:
        if type(a) is type(b):
            return unsigned(apply(int(a), int(b)))
        if isinstance(a, int) and isinstance(b, int):
            return apply(signed(a), signed(b))
        return apply(*(int(x) if type(x) is Unsigned else x for x in (a, b)))

    def on_floats(a: Value, b: Value) -> Value:
        result = apply(*(float(x) if type(x) is Single else x for x in (a, b)))
        return single(result) if type(a) is type(b) else result

    for kind, base, method in ((Unsigned, int, on_integers), (Single, float, on_floats)):
        if hasattr(base, f"__{name}__") and (kind, name) != (Unsigned, "truediv"):
            setattr(kind, f"__{name}__", method)
            setattr(kind, f"__r{name}__", lambda b, a, method=method: method(a, b))


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or", "xor"):
    _define(_name)

FROM_NUMPY: dict[type, Callable[[Value], Value]] = {
    np.bool_: bool,
    np.float32: Single,
    np.float64: float,
    **{np.dtype(code).type: int for code in "bhilq"},
    **{np.dtype(code).type: Unsigned for code in "BHILQ"},
}

AGREED = {
    *(abs, bool, dict, divmod, enumerate, float, len, list, max, min, range, set, slice, zip),
    *(math.ceil, math.copysign, math.floor, math.isfinite, math.isinf, math.isnan),
    *(np.abs, np.all, np.any, np.append, np.arange, np.argmax, np.argmin, np.array, np.array_equal),
    *(np.asarray, np.ascontiguousarray, np.bincount, np.bool_, np.ceil, np.concatenate, np.cumsum),
    *(np.count_nonzero, np.diff, np.empty, np.empty_like, np.flatnonzero, np.float32, np.float64),
    *(np.floor, np.full, np.full_like, np.isfinite, np.isinf, np.isnan, np.max, np.maximum, np.min),
    *(np.minimum, np.nonzero, np.ones, np.ones_like, np.repeat, np.searchsorted, np.sort),
    *(np.unique, np.where, np.zeros, np.zeros_like),
}
WRITING_METHODS = {"fill", "sort"}
_READING_METHODS = {"all", "any", "argmax", "argmin", "astype", "copy", "cumsum", "max", "min"}
_READING_METHODS |= {"flatten", "nonzero", "ravel", "reshape", "view"}


def is_agreed_method(owner: object, name: str) -> bool:
    """Whether a method of an array, list, dict or set does what Numba's does."""
    if isinstance(owner, np.ndarray):
        return name in _READING_METHODS or (name == "sum" and owner.dtype.kind in "biu")
    return name in ("add", "discard", "remove") if isinstance(owner, set) else name != "sort"


def _cast(kind: type[np.generic]) -> Callable[[Value], Value]:
    return lambda x: kind(x) if isinstance(x, float) else np.uint64(int(x) % 2**64).astype(kind)


def _from_libm(name: str) -> Callable[[Value], Value]:
    """Compiled code calls the C library, as `math` does. NumPy's own last digit may differ."""

    def function(x: Value) -> Value:
        if type(x) not in (int, float):
            raise TypeError(f"{name} of a {type(x).__name__}")
        try:
            return getattr(math, name)(x)
        except (ValueError, OverflowError):
            return getattr(np, name)(x)

    return function


def _argsort(values: Array, kind: str = "") -> Array:
    if kind not in ("mergesort", "stable"):
        raise TypeError("ties may be broken in another order")
    return np.argsort(values, kind="stable")


def _sum(values: Array) -> Value:
    """Numba adds from left to right, and NumPy in pairs."""
    return np.cumsum(values)[-1] if values.size else values.sum()


# What the interpreter calls in place of these. A `TypeError` means that it cannot be sure.
STAND_INS: dict[object, Callable[..., Value]] = {
    **{kind: _cast(kind) for kind in FROM_NUMPY if issubclass(kind, np.integer)},
    np.int64: signed,
    np.uint64: unsigned,
    int: signed,
    sorted: lambda items: sorted(items),
    np.argsort: _argsort,
    np.sum: _sum,
    **{
        getattr(module, name): _from_libm(name)
        for module in (math, np)
        for name in ("exp", "expm1", "log", "log1p", "log2", "sqrt", "tanh")
    },
}
