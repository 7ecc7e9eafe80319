"""Lazy lists of points: all that there are, or all combinations of some."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.clock import check_time
from fgraph_solvers.groebner.effort import Effort

Points: TypeAlias = Iterator[IntArray]
"""Solutions, in arrays with a row for each. No array is empty."""


def shuffled_tuples(order: int, length: int, rng: np.random.Generator) -> Iterator[IntArray]:
    """Each tuple of `length` numbers below `order` once, lazily, in a scattered order.

    The zero tuple is early, since a degenerate system often has no other solution.
    """
    total, stride = order**length, 0
    while math.gcd(stride, total) != 1:
        stride = int.from_bytes(rng.bytes(total.bit_length() // 8 + 8))
    first = -1 - int(rng.integers(16))
    for step in range(first, first + total):
        code, digits = step * stride % total, []
        for _ in range(length):
            code, digit = divmod(code, order)
            digits.append(digit)
        yield np.array(digits, np.int64 if order < 2**63 else object)


def free_points(order: int, length: int, effort: Effort, longest: int = 256) -> Points:
    """All points, in batches that grow."""
    tuples, size = shuffled_tuples(order, length, effort.rng), 1
    while batch := list(itertools.islice(tuples, size)):
        effort.spend(calls=len(batch) * (1 + length / 16))
        yield np.array(batch)
        size = min(4 * size, longest)


def product(
    factors: list[tuple[IntArray, Points]], width: int, dtype: DTypeLike = np.int64
) -> Points:
    """Every way to take one solution from each factor, which fills the columns beside it.

    The first factor changes fastest, a whole batch at a time. Halving keeps the stack shallow.
    """
    if len(factors) == 1:
        for batch in factors[0][1]:
            rows = np.zeros((len(batch), width), dtype)
            rows[:, factors[0][0]] = batch
            yield rows
        return
    half = len(factors) // 2
    fast, slow = product(factors[:half], width, dtype), product(factors[half:], width, dtype)
    seen, size = list(itertools.islice(fast, 1)), 0
    if not seen:
        return
    for row in itertools.chain.from_iterable(slow):
        check_time()
        yield from (batch + row for batch in seen)
        for batch in fast:
            size += 2 * batch.nbytes + 400
            limits.check_memory("the solutions of an independent part", size)
            seen.append(batch)
            yield batch + row
