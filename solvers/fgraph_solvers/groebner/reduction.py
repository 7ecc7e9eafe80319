"""Linear algebra on F4's matrix. Each sparse row is subtracted from many dense rows at once."""

from __future__ import annotations

import contextvars
import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import attrs
import numpy as np

from fgraph import Field
from fgraph.arrays import Array, IntArray
from fgraph.clock import check_time
from fgraph.compiled import kernel, stopwatch
from fgraph.fields import Tables, row_reduce, scalar
from fgraph.fields.products import modulo
from fgraph.fields.univariate import PolynomialRows
from fgraph.fields.wide_matrices import BinaryRows
from fgraph_solvers.groebner.effort import Effort, check_dense
from fgraph_solvers.groebner.estimates import term_seconds
from fgraph_solvers.groebner.matrix import Matrix, Polynomials

_LANES = 64  # the dense rows that are reduced together
_TERMS_AT_ONCE = 2**20
_ENTRY_BYTES = 64  # of a dense row, with its copies
_THREAD_WORTHY = 10**5  # terms
_SURE_BITS = 20  # a missed row leaves the ideal smaller, which costs time and no solution


class _Digits(NamedTuple):
    """An element of GF(p^m) with a spare bit above each digit, so that adding is one addition."""

    field: Tables
    spread: Array  # each element in that form
    bits: int
    ones: int


@functools.lru_cache(maxsize=8)
def _digits(field: Field) -> _Digits:
    prime, places = field.characteristic, np.arange(field.degree)
    bits = 1 if prime == 2 else prime.bit_length() + 1
    digits = np.arange(field.order)[:, None] // prime**places % prime
    spread = (digits << (bits * places)).sum(axis=1).astype(np.int32)
    return _Digits(field.tables, spread, bits, int((1 << (bits * places)).sum()))


@attrs.frozen(eq=False)
class Reduction:
    """Reduces by the rows of one matrix."""

    field: Field
    pool: Polynomials
    matrix: Matrix
    effort: Effort

    def new_rows(self, targets: IntArray) -> IntArray:
        """The reduced echelon form of the targets' remainders.

        Most targets add nothing to the others. Once that shows, random combinations stand in for
        those that are left, until a batch of them has rows to spare.
        """
        field, rng, width = self.field, self.effort.rng, len(self.matrix.free)
        rows, size, mixing = np.zeros((0, width), field.dtype), 2 * _LANES, False
        targets = rng.permutation(targets) if len(targets) > size else targets
        spare = math.ceil(_SURE_BITS / math.log2(field.order))
        while len(targets) and (rank := len(rows)) < width:
            size = min(size, -(-(width - rank + spare) // _LANES) * _LANES)
            if is_mixed := mixing and len(targets) > size:
                more = self.remainders(targets, field.random(rng, (size, len(targets))))
            else:
                more, targets = self.remainders(np.sort(targets[:size])), targets[size:]
            check_dense(rank + len(more), width, _ENTRY_BYTES)
            self.effort.pay_for_products(field, len(more), 2 * rank + len(more), width - rank)
            rows, _ = row_reduce(field, np.concatenate([rows, more]))
            if is_mixed and len(rows) - rank <= size - spare:
                break
            mixing = is_mixed or len(rows) - rank < 0.75 * size
            size = max(2 * _LANES, len(rows) // (8 if mixing else 2) // _LANES * _LANES)
        return rows

    def remainders(self, columns: IntArray, weights: IntArray | None = None) -> IntArray:
        """What is left in the free columns of each of `columns`, or of weights·columns.

        That is the normal form of a monomial, and minus the normal form of a target.
        """
        field, matrix, count = self.field, self.matrix, len(columns if weights is None else weights)
        check_dense(count, len(matrix.free), _ENTRY_BYTES)
        firsts = range(0, count, count if field.is_wide else _LANES)

        def reduce(first: int) -> Array:
            part = slice(first, first + firsts.step)
            seeds = columns[part] if weights is None else columns
            start = np.eye(len(seeds), dtype=np.int64) if weights is None else weights[part].T
            order = np.concatenate([seeds[seeds < matrix.targets], matrix.pivots])
            return (self._wide_lanes if field.is_wide else self._lanes)(seeds, start, order).T

        lanes = len(matrix.entries) * (1.0 if field.order < 2**16 and field.degree == 1 else 1.5)
        self.effort.spend(calls=20, lanes=count * lanes, steps=count * len(matrix.words))
        if min(len(firsts), self.effort.threads) < 2 or len(matrix.entries) < _THREAD_WORTHY:
            return np.concatenate([reduce(first) for first in firsts], dtype=field.dtype)
        context, helper = contextvars.copy_context(), stopwatch.on_my_time(reduce)
        with ThreadPoolExecutor(self.effort.threads) as threads:
            parts = threads.map(lambda first: context.copy().run(helper, first), firsts)
            return np.concatenate(list(parts), dtype=field.dtype)

    def _lanes(self, seeds: IntArray, start: IntArray, order: IntArray) -> Array:
        """The free columns, once lanes that begin as `start` in `seeds` lose the rows `order`."""
        field, matrix, lanes = self.field, self.matrix, start.shape[1]
        prime = field.characteristic
        work = np.zeros((len(matrix.words), lanes), np.int32 if prime**2 < 2**31 else np.int64)
        if field.degree == 1:
            work[seeds], times = start, np.empty(lanes, np.int32)
            while len(order):
                check_time()
                order = order[_subtract_prime(prime, self.pool, matrix, order, work, times) :]
            return modulo(work[matrix.free], prime)
        digits, cache = _digits(field), (np.empty((257, lanes), np.int32), np.full(256, -1))
        work[seeds] = digits.spread[start]
        while len(order):
            check_time()
            order = order[_subtract_extension(digits, self.pool, matrix, order, work, cache) :]
        left = work[matrix.free]
        terms = ((left >> digits.bits * k) % 2**digits.bits * prime**k for k in range(field.degree))
        return left if prime == 2 else np.asarray(sum(terms))

    def _wide_lanes(self, seeds: IntArray, start: IntArray, order: IntArray) -> Array:
        """The same over a wide field."""
        field, matrix, lanes = self.field, self.matrix, start.shape[1]
        check_dense(lanes, len(matrix.words), field.order.bit_length())
        given = np.zeros((len(matrix.words), lanes), start.dtype)
        given[seeds], each, lifted = start, term_seconds(field, lanes), dict[int, Any]()
        is_binary = field.characteristic == 2
        work: Any = BinaryRows(field.tables, given) if is_binary else PolynomialRows(field, given)
        for column in order.tolist():
            if (source := matrix.sources[column]) >= 0:
                places, coefficients = _row.plain(self.pool, matrix, column)
                if source not in lifted:
                    lifted[source] = work.lifted(coefficients.tolist())
                self.effort.spend(len(places) * each)
                work.subtract(places.tolist(), lifted[source], work.rows[column])
        self.effort.pay_for_products(field, lanes, 0, len(matrix.free))
        return field.unchecked.array(work.values(matrix.free))


@kernel(allocates=False)
def _subtract_prime(
    prime: int, pool: Polynomials, matrix: Matrix, order: IntArray, work: Array, times: Array
) -> int:
    """work −= row(c)ᵀ·work[c] for the columns c in `order`, modulo p². Returns how many it did."""
    square, terms = prime * prime, 0
    for done, column in enumerate(order):
        if terms > _TERMS_AT_ONCE:
            return done
        some = 0
        for lane in range(len(times)):
            times[lane] = work[column, lane] % prime if work[column, lane] else 0
            some |= times[lane]
        terms += 10
        if not some:
            continue
        columns, coefficients = _row(pool, matrix, column)
        terms += len(columns)
        for k in range(len(columns)):
            row, coefficient = work[columns[k]], coefficients[k]
            for lane in range(len(times)):
                row[lane] -= coefficient * times[lane]
                row[lane] += square if row[lane] < 0 else 0
    return len(order)


@kernel(allocates=False)
def _subtract_extension(
    digits: _Digits, pool: Polynomials, matrix: Matrix, order: IntArray, work: Array, cache: Any
) -> int:
    """The same in GF(p^m). A row repeats its coefficients, so `cache` keeps their products."""
    (products, tags), field, terms = cache, digits.field, 0
    for done, column in enumerate(order):
        if terms > _TERMS_AT_ONCE:
            return done
        terms += 10
        if not _negated_logs(field, digits, work[column], products[256]):
            continue
        columns, coefficients = _row(pool, matrix, column)
        terms += len(columns)
        for k in range(len(columns)):
            slot, tag = coefficients[k] & 255, (column << 16) + coefficients[k]
            if tags[slot] != tag:
                tags[slot] = tag
                _multiply_lanes(field, digits, coefficients[k], products[256], products[slot])
            _add_lanes(field.prime, digits, products[slot], work[columns[k]])
    return len(order)


@kernel(allocates=False, forceinline=True)
def _row(pool: Polynomials, matrix: Matrix, column: int) -> tuple[Array, Array]:
    """The columns and the coefficients of the row that this column heads."""
    source, place = matrix.sources[column], matrix.places[column]
    coefficients = pool.coefficients[pool.start[source] : pool.start[source + 1]]
    return matrix.entries[place : place + len(coefficients)], coefficients


@kernel(allocates=False, forceinline=True)
def _negated_logs(field: Tables, digits: _Digits, lanes: Array, logs: Array) -> bool:
    """logs = log(−lanes). Returns whether any lane is not zero."""
    some = 0
    for lane in range(len(logs)):
        value = lanes[lane] + 0
        if field.prime > 2:
            rest, value, unit = value, 0, 1
            while rest:
                value += (rest & ((1 << digits.bits) - 1)) * unit
                rest, unit = rest >> digits.bits, unit * field.prime
        logs[lane], some = field.log[scalar.negative(field, value)], some | value
    return bool(some)


@kernel(allocates=False, forceinline=True)
def _multiply_lanes(field: Tables, digits: _Digits, times: int, logs: Array, out: Array) -> None:
    """out = times·exp(logs)."""
    powers = field.exp[field.log[times] :]
    for lane in range(len(logs)):
        out[lane] = digits.spread[np.uint64(powers[np.uint32(logs[lane])])]


@kernel(allocates=False, forceinline=True)
def _add_lanes(prime: int, digits: _Digits, terms: Array, lanes: Array) -> None:
    """lanes += terms. A digit that reaches p sets its spare bit once the bias is added."""
    if prime == 2:
        for lane in range(len(terms)):
            lanes[lane] ^= terms[lane]
        return
    top, ones = digits.bits - 1, digits.ones
    bias, primes = ones * ((1 << top) - prime), ones * prime
    for lane in range(len(terms)):
        total = np.int32(lanes[lane] + terms[lane])
        over = np.int32(total + bias) & (ones << top)
        lanes[lane] = total - ((over - (np.uint32(over) >> np.uint32(top))) & primes)
