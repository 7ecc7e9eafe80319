"""Elimination and products over wide fields, by FLINT. `field` is the field's `tables`."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.fields import wide_binary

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
        return wide_binary.gauss_jordan(field, matrix)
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
        target ^= wide_binary.product(field, left, right)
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
