"""The fast Radon transform over GF(q)^r: the sums of a function over all hyperplanes.

R(l, γ) = Σ u(x) over ⟨l, x⟩ = γ. It is built one coordinate at a time, like an FFT: with
x = (a, x′) and l = (c, l′), R((c, l′), γ) = Σ_a R_a(l′, γ − c·a), where R_a is the transform of
the slice at a. That takes about r·q·Q additions, against q·Q² for the dense product. Unlike a
Fourier transform it never subtracts, so zeros stay exact, small masses survive, and max can stand
in for Σ.

Only one l on each line through 0 is tabled, the one whose last non-zero coordinate is 1. Every
array of numbers here has one column for each of several functions, so that the loops vectorise.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields.field import Field


class Plan(NamedTuple):
    order: int
    dimension: int
    length: int  # of the packed plan
    log: IntArray
    exp: IntArray
    states: IntArray  # [line·q + s] is the state of s times the line's vector
    products: IntArray  # these two are q x q tables, which one dimension does not need
    differences: IntArray


def line_count(order: int, dimension: int) -> int:
    return int((order**dimension - 1) // (order - 1))


def work_rows(order: int, dimension: int) -> int:
    """The rows of scratch space that `transform` needs."""
    return 2 * order * line_count(order, dimension)


def steps(order: int, dimension: int) -> float:
    """The rough cost of one transform."""
    return float(dimension * order ** min(2, dimension) * line_count(order, dimension))


@functools.lru_cache(maxsize=16)
def plan(field: Field, dimension: int) -> IntArray:
    """The tables for a transform, packed into one array for `unpack`."""
    q, elements = field.order, np.arange(field.order)
    lines = np.ones((1, 1), np.int64)
    for known in range(1, dimension):
        longer = np.column_stack([np.tile(elements, len(lines)), np.repeat(lines, q, axis=0)])
        lines = np.vstack([longer, np.eye(1, known + 1, dtype=np.int64)])
    vectors = field.unchecked.multiply(elements[:, None], lines[:, None, :])
    states = vectors @ q ** np.arange(dimension - 1, -1, -1)
    square = elements if dimension > 1 else elements[:0]
    tables = (
        field.unchecked.multiply(square[:, None], square),
        field.unchecked.subtract(square[:, None], square),
    )
    parts = [q, dimension], *_logarithms(field), states, *tables
    return np.concatenate([np.ravel(part) for part in parts])


def _logarithms(field: Field) -> tuple[IntArray, IntArray]:
    """Tables as in `Tables`, for a prime field too."""
    n, powers = field.order - 1, field.unchecked.powers_of_generator()
    log = np.full(field.order, 2 * n)
    log[powers] = np.arange(n)
    return log, np.concatenate([powers, powers, np.zeros(2 * n + 1, np.int64)])


@kernel(allocates=False)
def unpack(packed: IntArray) -> Plan:
    """The plan at the start of `packed`."""
    q, dimension = packed[0], packed[1]
    lines = 1
    for _ in range(dimension - 1):
        lines = lines * q + 1
    square = q * q if dimension > 1 else 0
    exp = 2 + q
    states = exp + 4 * q - 3
    products = states + lines * q
    end = products + 2 * square
    tables = packed[products : products + square], packed[products + square : end]
    return Plan(
        q, dimension, end, packed[2:exp], packed[exp:states], packed[states:products], *tables
    )


@kernel(allocates=False, forceinline=True)
def divide(plan: Plan, a: int, b: int) -> int:
    """a/b, for b ≠ 0."""
    return int(plan.exp[np.uint64(plan.log[np.uint64(a)] + plan.order - 1 - plan.log[b])])


@kernel(allocates=False)
def transform(plan: Plan, source: FloatArray, work: FloatArray, maximum: bool) -> None:
    """Put R(line, γ) in row line·q + γ of `work`, for the function in each column of `source`."""
    q, half = plan.order, len(work) // 2
    lines, slices = 1, len(source) // q
    if plan.dimension == 1:
        for row in range(q):
            for k in range(source.shape[1]):
                work[row, k] = source[row, k]
    for stage in range(plan.dimension - 2, -1, -1):  # the halves of `work` take turns
        span, slices = lines * q, slices // q
        target = work[stage % 2 * half : stage % 2 * half + slices * (span + 1) * q]
        for part in range(slices):
            first, row = part * q * span, part * (span + 1) * q
            for line in range(lines):
                for c in range(q):
                    for gamma in range(q):
                        _twisted(
                            plan, target[row], source, first + line * q, span, c, gamma, maximum
                        )
                        row += 1
            for gamma in range(q):  # l = (1, 0, ..., 0): the whole slice at a = γ
                combine(target[row + gamma], source, first + gamma * span, q, maximum)
        source, lines = target, span + 1


@kernel(allocates=False, forceinline=True)
def _twisted(
    plan: Plan,
    out: FloatArray,
    rows: FloatArray,
    first: int,
    span: int,
    c: int,
    gamma: int,
    maximum: bool,
) -> None:
    """out = Σ_a rows[first + a·span + (γ − c·a)], two terms to a pass."""
    q = plan.order
    shifts, products = plan.differences[gamma * q :], plan.products[c * q :]
    for a in range(0, q, 2):
        b = min(a + 1, q - 1)
        left = rows[np.uint64(first + a * span + shifts[np.uint64(products[np.uint64(a)])])]
        right = rows[np.uint64(first + b * span + shifts[np.uint64(products[np.uint64(b)])])]
        _accumulate(out, left, right, a == 0, a == b, maximum)


@kernel(allocates=False, forceinline=True)
def combine(out: FloatArray, rows: FloatArray, first: int, count: int, maximum: bool) -> None:
    """out = Σ, or max, of `count` rows, for count ≥ 2."""
    for a in range(0, count, 2):
        b = min(a + 1, count - 1)
        _accumulate(out, rows[first + a], rows[first + b], a == 0, a == b, maximum)


@kernel(allocates=False, forceinline=True)
def _accumulate(
    out: FloatArray, left: FloatArray, right: FloatArray, fresh: bool, single: bool, maximum: bool
) -> None:
    if maximum:
        previous = left if fresh else out
        for k in range(len(out)):
            out[k] = max(previous[k], left[k], right[k])
    elif fresh:
        for k in range(len(out)):
            out[k] = left[k] + right[k]
    elif single:
        for k in range(len(out)):
            out[k] += left[k]
    else:
        for k in range(len(out)):
            out[k] += left[k] + right[k]
