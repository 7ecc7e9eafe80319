"""Elimination and products over wide fields. `field` is the field's `tables`.

FLINT does them in odd characteristic. In GF(2^m) an element is a few machine words and, as in
`packed`, c·row is the XOR of the x^i·row for which bit i of c is set, which is many times faster.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel, trailing_zeros

_BLOCK = 256  # rows and columns in one product, which then takes tenths of a second at most
_BRIEF = 5e8  # products of words, which FLINT does in as long


def is_small(field: Any, matrix: Array) -> bool:
    """Whether `gauss_jordan` would take at most tenths of a second, or can be interrupted."""
    words = -(-field.order.bit_length() // 64)
    is_brief = matrix.size * min(matrix.shape) * words**2 <= _BRIEF or len(matrix) <= 16
    return bool(is_brief or field.prime != field.order)


def gauss_jordan(field: Any, matrix: Array) -> tuple[Array, IntArray]:
    """The reduced rows that are not zero, and their pivots."""
    if field.prime == 2:
        return _by_binary_rows(field, matrix)
    if field.prime != field.order:
        return _by_polynomial_rows(field.arithmetic, matrix)
    reduced, rank = _flint_matrix(field.prime, matrix).rref()
    pivots: list[int] = []
    rows = np.zeros((rank, matrix.shape[1]), object)
    for column in range(matrix.shape[1]):  # reading is slow, so pivots' columns are not read
        if len(pivots) < rank and reduced[len(pivots), column] != 0:
            rows[len(pivots), column] = 1
            pivots.append(column)
        else:
            rows[: len(pivots), column] = [int(reduced[i, column]) for i in range(len(pivots))]
    return rows, np.array(pivots, np.int64)


def add_product(field: Any, target: Array, left: Array, right: Array, sign: int) -> None:
    """target += sign·left·right, with sign = ±1, over a prime field or in characteristic 2."""
    if field.prime == 2:
        total, lefts, rights = (BinaryRows(field, each) for each in (target, left.T, right))
        for times, row in zip(lefts.rows, rights.rows, strict=True):
            check_time()
            total.subtract(np.arange(len(target)), times, row)
        target[:] = total.values(...)
        return
    for j, k in itertools.product(_blocks(target.shape[1]), _blocks(len(right))):
        block = _flint_matrix(field.prime, right[k, j])
        for i in _blocks(len(target)):
            check_time()
            if left[i, k].any():
                entries = (_flint_matrix(field.prime, left[i, k]) * block).entries()
                terms = np.array([sign * int(entry) for entry in entries], object)
                target[i, j] = (target[i, j] + terms.reshape(-1, block.ncols())) % field.prime


def _blocks(length: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, length, _BLOCK)]


def _flint_matrix(prime: int, matrix: Array) -> Any:
    from flint import fmpz_mat, fmpz_mod_ctx, fmpz_mod_mat, nmod_mat

    whole = fmpz_mat(*matrix.shape, list(map(int, matrix.ravel().tolist())))
    return nmod_mat(whole, prime) if prime < 2**64 else fmpz_mod_mat(whole, fmpz_mod_ctx(prime))


def _by_polynomial_rows(field: Any, matrix: Array) -> tuple[Array, IntArray]:
    """FLINT has no matrices over an extension field. So a row is a polynomial, which it scales and
    subtracts in one call each. The first column is the highest power."""
    from flint import fq_default_poly_ctx

    ring, width = fq_default_poly_ctx(field.context), matrix.shape[1]
    basis: dict[int, Any] = {}  # by degree
    for entries in matrix[:, ::-1].tolist():
        check_time()
        row = ring([field.to_flint(entry) for entry in entries])
        while (degree := row.degree()) in basis:
            row -= basis[degree] * row[degree]
        if degree >= 0:
            basis[degree] = row.monic()
    degrees, rows = sorted(basis), np.zeros((len(basis), width), object)
    for k, degree in enumerate(degrees):
        check_time()
        for lower in degrees[:k]:
            if not (times := basis[degree][lower]).is_zero():
                basis[degree] -= basis[lower] * times
        rows[k, : degree + 1] = [field.from_flint(entry) for entry in basis[degree].coeffs()]
    return rows[::-1, ::-1].copy(), width - 1 - np.array(degrees[::-1], np.int64)


class BinaryRows:
    """A matrix, to whose rows multiples of a row are added."""

    def __init__(self, field: Any, matrix: Array) -> None:
        self._degree = field.order.bit_length() - 1
        self._words = -(-self._degree // 64)
        self._modulus = self.lifted([field.arithmetic.poly % 2 ** (64 * self._words)])[0]
        self.rows = np.zeros((*matrix.shape, self._words), np.int64)
        self.rows[matrix != 0] = self.lifted(matrix[matrix != 0].tolist())

    def lifted(self, elements: list[int]) -> IntArray:
        """The words of each element."""
        joined = bytearray().join(a.to_bytes(8 * self._words, "little") for a in elements)
        return np.frombuffer(joined, np.int64).reshape(-1, self._words)

    def subtract(self, places: Any, times: IntArray, row: IntArray) -> None:
        """rows[places] −= times·row, where `times` are lifted."""
        rows, places = self.rows.reshape(len(self.rows), -1), np.array(places, np.int64)
        _add_multiples(self._modulus, self._degree, rows, places, times.copy(), row.flatten())

    def values(self, index: Any) -> Array:
        """The elements at an index."""
        words = np.ascontiguousarray(self.rows[index]).view(f"V{8 * self._words}")[..., 0]
        numbers = [int.from_bytes(word, "little") for word in words.ravel().tolist()]
        return np.array(numbers, object).reshape(words.shape)


def _by_binary_rows(field: Any, matrix: Array) -> tuple[Array, IntArray]:
    work, pivots, every = BinaryRows(field, matrix), list[int](), np.arange(len(matrix))
    for column in range(matrix.shape[1]):
        check_time()
        rows, found = work.rows, len(pivots)
        if len(candidates := found + np.flatnonzero(rows[found:, column].any(axis=1))):
            rows[[found, candidates[0]]] = rows[[candidates[0], found]]
            scale = field.inverse(work.values((found, [column]))[0])
            work.subtract([found], work.lifted([scale ^ 1]), rows[found])
            work.subtract(every, rows[:, column] * (every != found)[:, None], rows[found])
            pivots.append(column)
    return work.values(slice(len(pivots))), np.array(pivots, np.int64)


@kernel
def _add_multiples(
    modulus: IntArray, degree: int, rows: IntArray, places: IntArray, times: IntArray, row: IntArray
) -> None:
    """rows[places[i]] += times[i]·row."""
    shifted = _times_powers_of_x(modulus, degree, row)
    for i in range(len(places)):
        target = rows[places[i]]
        for k in range(len(modulus)):
            bits = times[i, k]
            while bits:
                source, bits = shifted[64 * k + trailing_zeros(bits)], bits & (bits - 1)
                for j in range(len(target)):
                    target[j] ^= source[j]


@kernel
def _times_powers_of_x(modulus: IntArray, degree: int, row: IntArray) -> IntArray:
    """x^i·row for each i below the degree."""
    words, shifted = len(modulus), np.empty((degree, len(row)), np.int64)
    for j in range(len(row)):
        shifted[0, j] = row[j]
    for power in range(1, degree):
        old, new = shifted[power - 1], shifted[power]
        for first in range(0, len(row), words):
            overflow, carry = -(old[first + words - 1] >> (degree - 1) % 64 & 1), 0
            for k in range(words):
                new[first + k] = (old[first + k] << 1 | carry) ^ (modulus[k] & overflow)
                carry = old[first + k] >> 63 & 1
    return shifted
