"""Matrix products in odd characteristic, by BLAS, on floats that hold integers exactly.

Write a = Σ aᵢ·baseⁱ with small digits aᵢ. Then a·b = Σ aᵢ·(baseⁱ·b), where the factors in
brackets are reduced in the field. A small prime needs one digit, and a large one three. In
GF(p^m) the base is x, and each float carries several coefficients of baseⁱ·b side by side.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.fields.tables import Tables

_DEPTH = 512  # at least this many terms are summed between two reductions
_FEW = 1000  # entries, for which the number of NumPy's calls matters most
_BLOCK = 1024  # rows and columns in one call to BLAS, which then takes hundredths of a second


class _Scheme(NamedTuple):
    real: type[np.floating]
    base: int
    digits: int
    depth: int  # the terms that can be summed exactly
    slot: int  # the bits for one coefficient, in an extension field
    per_float: int


@functools.lru_cache(maxsize=64)
def _scheme(prime: int, order: int) -> _Scheme:
    if order > prime:
        degree = round(np.log(order) / np.log(prime))
        slot = (_DEPTH * degree * (prime - 1) ** 2 + prime).bit_length()
        return _Scheme(np.float64, prime, degree, _DEPTH, slot, min(degree, 53 // slot))
    for real, exact in ((np.float32, 2**24), (np.float64, 2**53)):
        if (depth := (exact - prime) // (prime - 1) ** 2) >= _DEPTH // 2:
            return _Scheme(real, prime, 1, min(depth, 4 * _DEPTH), 0, 1)
    digits = 2 if prime < 2**28 else 3
    return _Scheme(np.float64, 2 ** -(-prime.bit_length() // digits), digits, _DEPTH, 0, 1)


def add_product(field: Tables, target: Array, left: Array, right: Array, sign: int) -> None:
    """target += sign·left·right, with sign = ±1."""
    scheme = _scheme(field.prime, field.order)
    height = max(64, _BLOCK // scheme.digits)
    for j in range(0, target.shape[1], _BLOCK):
        for k in range(0, len(right), scheme.depth):
            block = right[k : k + scheme.depth, j : j + _BLOCK]
            if not block.any():
                continue
            multiples = _multiples(field, scheme, block)
            for i in range(0, len(target), height):
                check_time()
                digits = _digits(scheme, left[i : i + height, k : k + scheme.depth])
                if digits.any():
                    part = target[i : i + height, j : j + _BLOCK]
                    sums = [digits @ multiple for multiple in multiples]
                    part[:] = _reduced(field, scheme, part, sums, sign)


def _digits(scheme: _Scheme, block: Array) -> Array:
    """The matrices of the digits aᵢ, side by side."""
    digits = np.empty((len(block), scheme.digits, block.shape[1]), scheme.real)
    for i in range(scheme.digits - 1):
        rest = block // scheme.base
        digits[:, i], block = block - rest * scheme.base, rest
    digits[:, -1] = block
    return digits.reshape(len(block), -1)


def _multiples(field: Tables, scheme: _Scheme, block: Array) -> list[Array]:
    """The matrices baseⁱ·block, stacked: one stack for each group of coefficients."""
    if scheme.slot:
        spread = _spread(field.prime, field.order)
        logs = field.log[block]
        shifts = field.log[scheme.base ** np.arange(scheme.digits)]
        stack = field.exp[np.concatenate([logs + shift for shift in shifts])]
        return [group[stack] for group in spread]
    parts = [block]
    for _ in range(scheme.digits - 1):
        parts.append(modulo(parts[-1] * np.int64(scheme.base), field.prime))
    return [np.concatenate(parts, dtype=scheme.real, casting="unsafe")]


@functools.lru_cache(maxsize=8)
def _spread(prime: int, order: int) -> list[Array]:
    """For each group of coefficients, a float for each element with one of them in each slot."""
    scheme, elements = _scheme(prime, order), np.arange(order)
    groups = np.zeros((-(-scheme.digits // scheme.per_float), order))
    for k in range(scheme.digits):
        group, place = divmod(k, scheme.per_float)
        groups[group] += (elements // prime**k % prime) << (place * scheme.slot)
    return list(groups)


def _reduced(field: Tables, scheme: _Scheme, old: Array, sums: list[Array], sign: int) -> Array:
    """old + sign·sums, as elements."""
    if not scheme.slot:
        whole = sums[0].astype(np.int32 if scheme.real is np.float32 else np.int64)
        return modulo((np.add if sign > 0 else np.subtract)(old, whole, out=whole), field.prime)
    groups, old = [part.astype(np.int64) for part in sums], old.astype(np.int32)
    result = np.zeros(old.shape, np.int32)
    for k in range(scheme.digits):
        group, place = divmod(k, scheme.per_float)
        term = (groups[group] >> (place * scheme.slot)).astype(np.int32) & (2**scheme.slot - 1)
        result += modulo(old // field.prime**k + sign * term, field.prime) * field.prime**k
    return result


def modulo(values: IntArray, prime: int) -> IntArray:
    """values % prime. NumPy vectorises a division by a constant, but not a remainder."""
    if type(values) is not np.ndarray or values.size < _FEW or values.dtype.hasobject:
        return values % prime
    multiples = values // prime
    multiples *= prime
    return np.subtract(values, multiples, out=multiples)
