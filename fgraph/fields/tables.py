"""Logarithm tables, which turn the arithmetic of an extension field into look-ups."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields.polynomials import digits


class Tables(NamedTuple):
    """A field in the form that kernels take. A prime field has empty tables.

    With g a generator and n = order − 1, `exp[k]` is g^k for k < 2n, and 0 from there on.
    `log[0]` is 2n, so `exp[log[a] + log[b]]` is a·b with no test for zero.
    """

    prime: int
    order: int
    exp: IntArray
    log: IntArray
    zech: IntArray  # log(1 + g^k), for adding in odd characteristic


@functools.lru_cache(maxsize=64)
def build_tables(prime: int, degree: int, poly: int) -> Tables:
    if degree == 1:
        nothing = np.zeros(0, np.int64)
        return Tables(prime, prime, nothing, nothing, nothing)
    order = prime**degree
    n = order - 1
    # The first generator is x for a Conway polynomial, but not for AES's.
    each = (_powers(element, prime, degree, poly) for element in range(prime, order))
    powers = next(powers for powers in each if not (powers[1:] == 1).any())
    exp = np.concatenate([powers, powers, np.zeros(2 * n + 1, np.int64)])
    log = np.full(order, 2 * n, np.int64)
    log[powers] = np.arange(n)
    plus_one = powers - powers % prime + (powers + 1) % prime
    return Tables(prime, order, exp, log, log[plus_one])


def _powers(element: int, prime: int, degree: int, poly: int) -> IntArray:
    """element^k for k < p^m − 1. Multiplying by it is a matrix, whose squares double the list."""
    times_x = np.eye(degree, k=1, dtype=np.int64)
    times_x[-1] = -np.array(digits(poly, prime)[:-1]) % prime
    step = np.zeros((degree, degree), np.int64)
    for coefficient in reversed(digits(element, prime)):
        step = (step @ times_x + coefficient * np.eye(degree, dtype=np.int64)) % prime
    rows = np.eye(1, degree, dtype=np.int64)
    while len(rows) < prime**degree - 1:
        rows = np.concatenate([rows, rows @ step % prime])
        step = step @ step % prime
    codes: IntArray = rows[: prime**degree - 1] @ prime ** np.arange(degree)
    return codes
