"""Matrices over a wide GF(2^m), with each element in a few machine words.

As in `packed`, c·row is the XOR of the x^i·row for which bit i of c is set. That is many
times faster than FLINT's general arithmetic. `field` is the field's `tables`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel, trailing_zeros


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


def gauss_jordan(field: Any, matrix: Array) -> tuple[Array, IntArray]:
    """The reduced rows that are not zero, and their pivots."""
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


def product(field: Any, left: Array, right: Array) -> Array:
    """left·right."""
    result = BinaryRows(field, np.zeros((len(left), right.shape[1]), np.int8))
    for times, row in zip(
        BinaryRows(field, left.T).rows, BinaryRows(field, right).rows, strict=True
    ):
        check_time()
        result.subtract(np.arange(len(left)), times, row)
    return result.values(...)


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
