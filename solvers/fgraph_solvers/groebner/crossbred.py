"""Enumeration over GF(2), 1,024 points at a time (Joux and Vitse, "A crossbred algorithm", 2017).

Elimination among multiples of the equations gives some that are linear in the first k unknowns.
Each value of the other unknowns then leaves a linear system, and nearly always one with no
solution. With k = 0 this is plain exhaustive search, for equations of any degree.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel, trailing_zeros
from fgraph.fields import null_space
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.estimates import Shape, node_seconds
from fgraph_solvers.groebner.points import Points
from fgraph_solvers.groebner.system import System

_LANE_BITS, _WORDS = 10, 16  # the unknowns that vary within one step, and the words that hold them
_WORD_BITS = 62  # a monomial is a word with a bit for each unknown; so is a column of coefficients
_MOST_BYTES = 2**30
_WORDS_AT_ONCE = 2**26


class Split(NamedTuple):
    """A split of the unknowns into those solved for and those enumerated, with its costs."""

    total: float
    setup: float
    kept: int  # the unknowns that are solved for, not enumerated
    degree: int  # of the multiples
    equations: int  # in each linear system


@functools.lru_cache(maxsize=1024)
def best_plan(shape: Shape) -> Split | None:
    """None if the system is not over GF(2), or is too small or too large."""
    n, top = shape.unknowns, max((degree for degree, _ in shape.degrees), default=0)
    if shape.field.order != 2 or not _LANE_BITS <= n <= _WORD_BITS or not top:
        return None
    plans = []
    for degree in (top, top + 1):
        rows = sum(count * (1 + n * (d < degree)) for d, count in shape.degrees)
        for kept in range(n - _LANE_BITS + 1):
            others = n - kept
            bad = _up_to(n, degree) - _up_to(others, degree) - kept * _up_to(others, degree - 1)
            for spare in (6, 10, 14, 18, 24):
                equations = min(kept + spare, rows - bad, _WORD_BITS)
                words = _up_to(others - _LANE_BITS, degree) * equations * (kept + 1) * _WORDS
                if equations <= kept or 8 * words + 24 * rows * bad > _MOST_BYTES:
                    break
                terms = shape.terms * rows / shape.equations + equations * _up_to(n, degree)
                setup = seconds(calls=300, entries=10 * terms + words)
                setup += product_seconds(shape.field, bad, bad, rows) * (kept > 0)
                step = seconds(lanes=_step_words(kept, degree, equations))
                survivors = 2.0 ** max(others - equations + kept, n - shape.equations)
                each = node_seconds(shape) * 3 if kept else seconds(steps=shape.terms / 4)
                total = setup + 2.0 ** (others - _LANE_BITS) * step + survivors * each
                plans.append(Split(total, setup, kept, degree, equations))
    return min(plans, default=None)


def survivors(system: System, plan: Split, effort: Effort) -> Points:
    """Values of all but the first `plan.kept` unknowns. Those of each solution are among them."""
    effort.reach(math.inf, f"an enumeration of 2^{system.unknowns - plan.kept} points")
    others = system.unknowns - plan.kept
    high = others - _LANE_BITS
    heads = np.zeros(1, np.int64)  # the monomials in the unknowns that change from step to step
    for bit in range(high):
        heads = np.concatenate([heads, heads[np.bitwise_count(heads) < plan.degree] | 1 << bit])
    table = _truth_tables(*_linear_in_kept(system, plan, effort), heads, plan, effort)
    shifts = _shifts(heads, high)
    words = _step_words(plan.kept, plan.degree, plan.equations)
    scratch = np.empty((plan.equations + 2, (plan.kept + 1) * _WORDS), np.int64)
    first, size = 0, 1
    while size := min(4 * size, 1 + _WORDS_AT_ONCE // words, 2**high - first):
        effort.spend(calls=20, lanes=size * words)
        alive = np.empty((size, _WORDS), np.int64)
        _enumerate(table, shifts, first, scratch, alive)
        codes = (first << _LANE_BITS) + _set_bits(alive.ravel())
        for part in range(0, len(codes), 4096):
            yield codes[part : part + 4096, None] >> np.arange(others) & 1
        first += size


def _shifts(heads: IntArray, unknowns: int) -> tuple[IntArray, IntArray]:
    """Where the heads with each highest unknown start, and each head without that unknown."""
    bounds = heads.searchsorted(1 << np.arange(unknowns + 1))
    highest = np.repeat([0, *1 << np.arange(unknowns)], np.diff(bounds, prepend=0))
    return bounds, heads.searchsorted(heads ^ highest)


def _set_bits(words: IntArray) -> IntArray:
    places = np.flatnonzero(words)
    bits = np.unpackbits(words[places, None].view(np.uint8), axis=1, bitorder="little")
    which, bit = bits.nonzero()
    return 64 * places[which] + bit


def _up_to(unknowns: int, degree: int) -> int:
    """The number of square-free monomials of at most this degree."""
    return sum(math.comb(unknowns, d) for d in range(degree + 1))


def _step_words(kept: int, degree: int, equations: int) -> int:
    return equations * (kept + 1) * _WORDS * (4 * degree + 2 * kept + 8) // 2


def _linear_in_kept(system: System, plan: Split, effort: Effort) -> tuple[IntArray, IntArray]:
    """Monomials, and their coefficients in equations that are linear in the kept unknowns."""
    field, (rows, terms, height) = system.field, _multiples(system, plan.degree, effort)
    monomials, columns = np.unique(terms, return_inverse=True)
    bad: BoolArray = np.bitwise_count(monomials & (1 << plan.kept) - 1) > 1
    if bad.any():
        width = int(bad.sum())
        effort.pay_for_products(field, width, width, height)
        used = min(height, width + 4 * _WORD_BITS)
        rows, columns = rows[rows < used], columns[rows < used]
        is_bad = bad[columns]
        matrix = np.zeros((width, used), np.uint8)
        np.bitwise_xor.at(matrix, ((bad.cumsum() - 1)[columns[is_bad]], rows[is_bad]), 1)
        basis = null_space(field, matrix)
    else:
        basis = np.eye(min(height, 2 * _WORD_BITS), height, dtype=np.uint8)
    mixer = field.random(effort.rng, (plan.equations, len(basis)))
    mixed = basis if len(basis) <= plan.equations else field.matmul(mixer, basis)
    coefficients = np.zeros(len(monomials), np.int64)
    np.bitwise_xor.at(coefficients, columns, ((1 << np.arange(len(mixed))) @ mixed)[rows])
    return monomials[coefficients != 0], coefficients[coefficients != 0]


def _multiples(system: System, degree: int, effort: Effort) -> tuple[IntArray, IntArray, int]:
    """The equations, and those below `degree` times each unknown: rows, terms and their height."""
    unknowns, bits = system.unknowns, 1 << np.arange(system.unknowns)
    words, low = ((system.exponents > 0) @ bits)[system.monomials], system.degrees < degree
    lifted = np.flatnonzero(low[system.rows])
    effort.spend(calls=300, entries=10 * (len(words) + unknowns * len(lifted)))
    firsts = len(system) + (low.cumsum() - 1)[system.rows[lifted], None] * unknowns
    rows = np.concatenate([system.rows, (firsts + np.arange(unknowns)).ravel()])
    terms = np.concatenate([words, (words[lifted, None] | bits).ravel()])
    return rows, terms, len(system) + unknowns * int(low.sum())


def _truth_tables(
    monomials: IntArray, coefficients: IntArray, heads: IntArray, plan: Split, effort: Effort
) -> IntArray:
    """For each head, the linear system that multiplies it, with a bit for each lane."""
    shape = len(heads), plan.equations, plan.kept + 1, _WORDS
    limits.check_memory("the tables of the enumeration", 8 * math.prod(shape))
    effort.spend(entries=math.prod(shape) + 4 * plan.equations * len(monomials))
    kept, rest = monomials & (1 << plan.kept) - 1, monomials >> plan.kept
    columns = np.where(kept, np.bitwise_count(kept - 1), plan.kept)
    terms, rows = (coefficients[:, None] >> np.arange(plan.equations) & 1).nonzero()
    table = np.zeros(shape, np.int64)
    where = heads.searchsorted(rest >> _LANE_BITS)[terms], rows, columns[terms]
    np.bitwise_xor.at(table, where, _lane_values()[rest[terms] % 2**_LANE_BITS])
    return table.reshape(len(heads), -1)


@functools.cache
def _lane_values() -> IntArray:
    """For each monomial in the unknowns of the lanes, its value in every lane."""
    codes = np.arange(2**_LANE_BITS, dtype=np.int16)
    bits = codes[:, None] & ~codes == 0
    return np.packbits(bits, axis=1, bitorder="little").view(np.int64)


@kernel(allocates=False)
def _enumerate(
    table: IntArray,
    shifts: tuple[IntArray, IntArray],
    first: int,
    scratch: IntArray,
    alive: IntArray,
) -> None:
    """alive[i] = the lanes whose linear system has a solution at step first + i.

    table[0] is the value at the present step. Counting up flips the low bits, and each flip
    substitutes x + 1 for x in the terms that have no higher unknown.
    """
    bounds, targets = shifts
    for i in range(len(alive)):
        if first + i:
            for k in range(1, bounds[trailing_zeros(first + i) + 1]):
                source, target = table[k], table[targets[k]]
                for word in range(len(target)):
                    target[word] ^= source[word]
        _solvable(table[0], scratch, alive[i])


@kernel(allocates=False)
def _solvable(system: IntArray, scratch: IntArray, alive: IntArray) -> None:
    """Gaussian elimination in every lane at once. A pivot row cancels itself too."""
    words, width, equations = len(alive), scratch.shape[1], len(scratch) - 2
    pivot, has_pivot = scratch[equations], scratch[equations + 1]
    for i in range(equations):
        row, given = scratch[i], system[i * width :]
        for word in range(width):
            row[word] = given[word]
    for column in range(0, width - words, words):
        for word in range(width):
            pivot[word] = has_pivot[word] = 0
        for i in range(equations):
            lead = scratch[i, column:]
            for later in range(column + words, width, words):
                row, chosen = scratch[i, later:], pivot[later:]
                for word in range(words):
                    chosen[word] |= row[word] & lead[word] & ~has_pivot[word]
                    row[word] ^= chosen[word] & lead[word]
            for word in range(words):
                has_pivot[word] |= lead[word]
    for word in range(words):
        alive[word] = -1
    for i in range(equations):
        constant = scratch[i, width - words :]
        for word in range(words):
            alive[word] &= ~constant[word]
