"""Gates as flat arrays that kernels read, and the value of each kind. `wires` defines the kinds."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from fgraph.arrays import IntArray, offsets
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.errors import LimitError
from fgraph.fields import scalar, wide
from fgraph.fields.tables import Tables
from fgraph.variables.domains import Domain
from fgraph.variables.wires import DIGIT, DISTINCT, LOOKUP, PRODUCT, RANGE, RANK, SUM, WEIGHT


class Gates(NamedTuple):
    """Gate w gives wire w, and its operands come before it."""

    kind: IntArray
    domain: IntArray
    low: IntArray
    high: IntArray
    start: IntArray  # of each gate in `operands` and `numbers`, and then their end
    operands: IntArray
    numbers: IntArray
    table: IntArray  # of all lookups
    rings: IntArray  # a row for each domain: its prime, its order, and four places in `logarithms`
    logarithms: IntArray  # or in a wide circuit the `plain_ring` of each domain


def in_lists(gates: Gates) -> Gates:
    """Wide gates in lists, which the plain form of a kernel reads fastest. Others as they are."""
    return Gates._make(part.tolist() for part in gates) if gates.low.dtype == object else gates


def scratch(gates: Gates, length: int, fill: int = 0) -> Any:
    """Space for a kernel to work in: an array, or for wide gates a list."""
    if gates.low.dtype == object:
        return [fill] * length
    return np.full(length, fill) if fill else np.zeros(length, np.int64)


@kernel(allocates=False, forceinline=True)
def check_time_if_plain() -> None:
    """Plain Python is slow, so there a kernel must look at the clock. Compiled code cannot."""


check_time_if_plain.plain = check_time


def ring_for(domain: Domain) -> Tables:
    """The arithmetic of a domain: that of its field, or of the integers modulo its size."""
    nothing = np.zeros(0, np.int64)
    return domain.field.tables if domain.field else Tables(domain.size, domain.size, *[nothing] * 3)


@functools.lru_cache(maxsize=32)
def plain_ring(domain: Domain) -> Any:
    """The same on Python's integers, with `add`, `multiply`, `negative` and `inverse`."""
    if (field := domain.field) is None or field.degree == 1:
        return wide.WideArithmetic(domain.size, 1, domain.size).tables
    twin = wide.Extension(field.characteristic, field.degree, field.poly)
    return (field if field.is_wide else twin).tables


@functools.lru_cache(maxsize=32)
def packed_rings(domains: tuple[Domain, ...]) -> tuple[IntArray, IntArray]:
    """The fields `rings` and `logarithms` of gates over these domains."""
    if (largest := max((d.size for d in domains if not d.field), default=0)) > 2**31:
        raise LimitError(f"a constraint takes a field, or up to 2^31 states; got {largest:,}")
    if any(domain.is_wide for domain in domains):
        orders = [(domain.minus_one + 1, domain.size) for domain in domains]
        return np.array(orders, object), np.fromiter(map(plain_ring, domains), object)
    rings = [ring_for(domain) for domain in domains]
    arrays = [array for ring in rings for array in (ring.exp, ring.log, ring.zech)]
    places = offsets([len(array) for array in arrays])
    rows = [(r.prime, r.order, *places[3 * i : 3 * i + 4]) for i, r in enumerate(rings)]
    return np.array(rows, np.int64).reshape(-1, 6), np.concatenate([places[:0], *arrays])


@kernel(allocates=False, forceinline=True)
def ring_of(gates: Gates, wire: int) -> Tables:
    """The arithmetic of a wire's domain. Its arrays are borrowed: the caller must not allocate."""
    row, pool = gates.rings[gates.domain[wire]], gates.logarithms
    return Tables(
        row[0], row[1], pool[row[2] : row[3]], pool[row[3] : row[4]], pool[row[4] : row[5]]
    )


ring_of.plain = lambda gates, wire: gates.logarithms[gates.domain[wire]]


@kernel(allocates=False)
def power(ring: Tables, base: int, exponent: int) -> int:
    """base^exponent."""
    result = base if exponent & 1 else 1
    while exponent > 1:
        base, exponent = scalar.multiply(ring, base, base), exponent >> 1
        if exponent & 1:
            result = scalar.multiply(ring, result, base)
    return result


@kernel(allocates=False)
def divide(ring: Tables, a: int, b: int) -> int:
    """a/b for b ≠ 0. Modulo a size that is no prime, b must be ±1."""
    if b == 1 or b == ring.prime - 1:
        return int(scalar.multiply(ring, a, b))
    return int(scalar.multiply(ring, a, scalar.inverse(ring, b)))


@kernel(allocates=False)
def gate_value(gates: Gates, wire: int, values: IntArray, spare: IntArray) -> int:
    """The value of a gate from the `values` of its operands. `spare` has room for those."""
    kind, total = gates.kind[wire], gates.low[wire]
    first, stop = gates.start[wire], gates.start[wire + 1]
    if kind == SUM:
        ring = ring_of(gates, wire)
        for k in range(first, stop):
            term = scalar.multiply(ring, gates.numbers[k], values[gates.operands[k]])
            total = scalar.add(ring, total, term)
    elif kind == PRODUCT:
        ring, total = ring_of(gates, wire), 1
        for k in range(first, stop):
            factor = power(ring, values[gates.operands[k]], gates.numbers[k])
            total = scalar.multiply(ring, total, factor)
    elif kind == LOOKUP:
        for k in range(first, stop):
            total += gates.numbers[k] * values[gates.operands[k]]
        total = gates.table[total]
    elif kind == WEIGHT:
        weight = 0
        for k in range(first, stop):
            weight += gates.numbers[k] if values[gates.operands[k]] else 0
        total = 1 if gates.low[wire] <= weight <= gates.high[wire] else 0
    elif kind == DISTINCT:
        for k in range(first, stop):
            for other in range(first, k):
                if values[gates.operands[k]] == values[gates.operands[other]]:
                    return 0
        total = 1
    elif kind == RANK:
        for k in range(first, stop):
            spare[k - first] = values[gates.operands[k]]
        ring = ring_of(gates, gates.operands[first])
        total = has_low_rank(ring, spare[: stop - first], gates.low[wire], gates.high[wire])
    elif kind == RANGE:
        total = 1 if total <= values[gates.operands[first]] <= gates.high[wire] else 0
    elif kind == DIGIT:
        prime = ring_of(gates, wire).prime
        total = values[gates.operands[first]] // prime**total % prime
    return int(total)


@kernel(allocates=False)
def has_low_rank(ring: Tables, matrix: IntArray, width: int, bound: int) -> int:
    """Whether `bound` pivots clear a flat matrix. Each takes away a matrix of rank 1."""
    for pivot in range(len(matrix)):
        if matrix[pivot]:
            if bound == 0:
                return 0
            bound, top = bound - 1, pivot - pivot % width
            scale = scalar.negative(ring, divide(ring, 1, matrix[pivot]))
            for row in range(top + width, len(matrix), width):
                times = scalar.multiply(ring, matrix[row + pivot - top], scale)
                if times:
                    for j in range(width):
                        term = scalar.multiply(ring, times, matrix[top + j])
                        matrix[row + j] = scalar.add(ring, matrix[row + j], term)
            for j in range(width):
                matrix[top + j] = 0
    return 1


@kernel(allocates=False)
def cone(gates: Gates, roots: IntArray, seen: IntArray, mark: int, order: IntArray) -> int:
    """List the wires that `roots` depend on in `order`, operands first, and return their number.

    `seen` gets `mark` for each of them. The end of `order`, twice their number, is the stack.
    """
    count, top = 0, len(order)
    for root in roots:
        if seen[root] != mark:
            seen[root], top = mark, top - 2
            order[top], order[top + 1] = root, gates.start[root]
        while top < len(order):
            wire, k = order[top], order[top + 1]
            if k == gates.start[wire + 1]:
                order[count], count, top = wire, count + 1, top + 2
                continue
            order[top + 1], operand = k + 1, gates.operands[k]
            if seen[operand] != mark:
                seen[operand], top = mark, top - 2
                order[top], order[top + 1] = operand, gates.start[operand]
    return count
