"""F4's matrix: some multiples of polynomials, and a reducer for each monomial that has one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph import LimitError, limits
from fgraph.arrays import Array, IntArray
from fgraph.compiled import kernel
from fgraph_solvers.groebner.effort import Effort
from fgraph_solvers.groebner.monomials import TOP_BITS, descending, divides

_TERMS_AT_ONCE = 2**22  # counted once for each word of a monomial
_BYTES_PER_COLUMN = 600  # in the lanes of one thread
_MIXER = 0x2545_F491_4F6C_DD1D


class Polynomials(NamedTuple):
    """Polynomials end to end, each from its lead down. `monomials` refers to `words`."""

    words: IntArray
    start: IntArray
    monomials: Array
    coefficients: Array


class Matrix(NamedTuple):
    """Column c is the monomial words[c]. It heads a multiple of the polynomial sources[c], or −1.

    That row has the polynomial's coefficients, in the columns from entries[places[c]] on. The
    first `targets` columns only name the rows to be reduced, and no row has an entry in them.
    """

    words: IntArray
    sources: IntArray
    places: IntArray
    entries: Array
    targets: int
    pivots: IntArray  # the other columns that head a row, in descending order
    free: IntArray  # and those that do not


def preprocessed(
    pool: Polynomials,
    reducers: tuple[IntArray, IntArray],
    targets: tuple[IntArray, IntArray],
    effort: Effort,
    times: IntArray,
) -> Matrix:
    """Symbolic preprocessing. Both tuples hold polynomials and words: their leads, or multiples'.

    A target that is its own reducer gets the source −1. Unless the monomial `times` is empty,
    each free column c also brings in its product with that, as the column places[c].
    """
    (count, width), none = targets[1].shape, np.zeros(0, np.int64)
    matrix = Matrix(targets[1], targets[0], targets[0], np.empty(0, np.int32), count, none, none)
    longest, done, filled = int(np.diff(pool.start).max()), 0, 0
    slots, cofactor = matrix.entries, np.empty(width, np.int64)
    while done < count:
        matrix = _with_room(matrix, count + longest, filled + longest, effort.threads)
        if len(slots) < 2 * len(matrix.words):
            slots = np.zeros(1 << (2 * len(matrix.words)).bit_length(), np.int32)
            _index(matrix.words[:count], slots, matrix.targets)
        state = (done, count, filled, longest)
        done, count, filled = _expand(pool, reducers, matrix, times, slots, cofactor, state)
        if count < 0:
            raise LimitError("the degrees grow beyond 32,767")
        searched = (done - state[0]) * len(reducers[0])
        effort.spend(calls=30, steps=searched + (filled - state[2]) * (4 + 2 * width))
    order = matrix.targets + descending(matrix.words[matrix.targets : count])
    has_row = matrix.sources[order] >= 0
    matrix = matrix._replace(words=matrix.words[:count], entries=matrix.entries[:filled])
    return matrix._replace(pivots=order[has_row], free=order[~has_row])


def _with_room(matrix: Matrix, columns: int, entries: int, threads: int) -> Matrix:
    """The same with room for more than this many columns and entries."""
    size = 24 * entries + 2 * columns * (48 * matrix.words.shape[1] + threads * _BYTES_PER_COLUMN)
    if size > 2 * 10**7 and (columns >= len(matrix.words) or entries > len(matrix.entries)):
        limits.check_memory("the next matrix of the Gröbner basis", size)
    if columns >= len(matrix.words):
        longer = (np.resize(array, (2 * columns + 64, *array.shape[1:])) for array in matrix[:3])
        matrix = Matrix._make([*longer, *matrix[3:]])
    if entries > len(matrix.entries):
        roomier = np.empty(2 * entries + 1024, np.int32)
        roomier[: len(matrix.entries)] = matrix.entries
        matrix = matrix._replace(entries=roomier)
    return matrix


@kernel(allocates=False)
def _index(words: IntArray, slots: Array, first: int) -> None:
    """Enter the columns from `first` on in an empty hash table."""
    for column in range(first, len(words)):
        _column(words, slots, column)


@kernel(allocates=False)
def _expand(
    pool: Polynomials,
    reducers: tuple[IntArray, IntArray],
    matrix: Matrix,
    times: IntArray,
    slots: Array,
    cofactor: IntArray,
    state: tuple[int, int, int, int],
) -> tuple[int, int, int]:
    """Give each column the row (column/lead)·g, for the first g whose lead divides it.

    It stops when room or a share of time runs out, and returns the columns done, the columns
    found (or −1 if an exponent overflows) and the entries filled. `slots` is a hash table.
    """
    (done, count, filled, longest), words, work = state, matrix.words, 0
    while done < count and count + longest < len(words) and filled + longest <= len(matrix.entries):
        source = _reducer(reducers, words[done])
        if done < matrix.targets:
            source = -1 if source == matrix.sources[done] else matrix.sources[done]
        matrix.sources[done], matrix.places[done] = source, filled
        if source >= 0:
            terms = pool.monomials[pool.start[source] : pool.start[source + 1]]
            for k in range(len(cofactor)):
                cofactor[k] = words[done, k] - pool.words[terms[0], k]
            for term in terms:
                for k in range(len(cofactor)):
                    words[count, k] = cofactor[k] + pool.words[term, k]
                column = _column(words, slots, count)
                matrix.entries[filled], filled, count = column, filled + 1, max(count, column + 1)
            work += len(terms) * len(cofactor)
        elif len(times) and done >= matrix.targets:
            for k in range(len(times)):
                words[count, k] = words[done, k] + times[k]
            column = _column(words, slots, count)
            matrix.places[done], count = column, max(count, column + 1)
        for k in range(len(cofactor)):
            if words[done, k] & TOP_BITS:
                return done, -1, filled
        done, work = done + 1, work + len(reducers[0]) // 4 + len(cofactor)
        if work > _TERMS_AT_ONCE:
            break
    return done, count, filled


@kernel(allocates=False, forceinline=True)
def _reducer(reducers: tuple[IntArray, IntArray], monomial: IntArray) -> int:
    """The first polynomial whose lead divides the monomial, or −1."""
    polynomials, leads = reducers
    for i in range(len(leads)):
        if divides(leads[i], monomial):
            return int(polynomials[i])
    return -1


@kernel(allocates=False, forceinline=True)
def _column(words: IntArray, slots: Array, new: int) -> int:
    """The first column that equals words[new]. If that is `new`, the hash table now has it."""
    code, width = 0, words.shape[1]
    for k in range(width):
        code = (code ^ (code >> 29) ^ words[new, k]) * _MIXER
    slot = (((code ^ (code >> 32)) * _MIXER) >> 32) & (len(slots) - 1)
    while slots[slot]:
        column, difference = slots[slot] - 1, 0
        for k in range(width):
            difference |= words[column, k] ^ words[new, k]
        if difference == 0:
            return int(column)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = new + 1
    return new
