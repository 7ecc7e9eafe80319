"""Lazy lists of points: all that there are, or all combinations of some."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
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

    The first factor changes fastest, a whole batch at a time.
    """
    lists = []
    for _, points in factors:
        if (first := next(points, None)) is None:
            return
        lists.append(itertools.chain([first], points))
    rounds: list[Iterable[IntArray]] = [*map(_Remembered, lists[:-1]), lists[-1]]
    row = np.zeros(width, dtype)
    open_rounds: list[Iterator[IntArray]] = []  # of single rows, from the slowest factor on
    while True:
        check_time()
        while (place := len(rounds) - 1 - len(open_rounds)) > 0:
            open_rounds.append(itertools.chain.from_iterable(rounds[place]))
            row[factors[place][0]] = next(open_rounds[-1])
        for batch in rounds[0]:
            rows = np.repeat(row[None], len(batch), axis=0)
            rows[:, factors[0][0]] = batch
            yield rows
        while open_rounds and (values := next(open_rounds[-1], None)) is None:
            open_rounds.pop()
        if not open_rounds:
            return
        assert values is not None
        row[factors[-len(open_rounds)][0]] = values


class _Remembered:
    """Points that can be gone through again, once they have all been read."""

    def __init__(self, points: Points) -> None:
        self._points, self._bytes = points, 0
        self._seen: list[IntArray] = []

    def __iter__(self) -> Points:
        yield from self._seen
        for batch in self._points:
            self._seen.append(batch)
            self._bytes += batch.nbytes + 200
            limits.check_memory("the solutions of an independent part", 2 * self._bytes)
            yield batch
