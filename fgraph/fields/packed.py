"""Elimination and products in characteristic 2, by the method of the Four Russians.

A 64-bit word holds several elements of GF(2^m). Adding rows is XOR, and c·row is the XOR of the
x^i·row for which bit i of c is set. So one word of coefficients selects among 64 rows over GF(2),
and eight tables, each of the 256 sums of eight of those rows, give that sum in eight look-ups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph import racing, work
from fgraph.arrays import Array, IntArray, aligned
from fgraph.clock import check_time
from fgraph.compiled import available_threads, kernel, prange, thread_team, trailing_zeros, vectors
from fgraph.fields.tables import Tables

_STRIP = 16  # words; the tables of one strip of columns stay in a core's own cache
_THREAD_WORTHY = 4000  # rows times strips


class Packing(NamedTuple):
    """How a word holds the elements of GF(2^degree). A matrix has shape (strips, rows, _STRIP)."""

    degree: int
    bits: int  # for one element: a power of two
    ones: int  # a word with 1 in every element
    overflow: int  # x^degree, as an element


class _Update(NamedTuple):
    """rows[i] += Σₖ (element k of selectors[i])·sources[start + k], for i ≥ first and k < terms."""

    rows: IntArray
    selectors: IntArray
    sources: IntArray
    first: int
    start: int
    terms: int


def packing(field: Tables) -> Packing:
    degree = field.order.bit_length() - 1
    overflow = field.exp[field.log[2] + field.log[field.order // 2]] if degree > 1 else 1
    bits = 1 << (degree - 1).bit_length()
    ones = np.uint64(sum(1 << k for k in range(0, 64, bits))).astype(np.int64)
    return Packing(degree, bits, int(ones), int(overflow))


def echelon_form(form: Packing, matrix: Array, pivots_only: bool) -> tuple[IntArray, IntArray]:
    """As `elimination.echelon_form`."""
    rows, width = _pack(form, matrix), matrix.shape[1]
    pivots = eliminate(form, rows, width, pivots_only=pivots_only)
    return _unpack(form, rows[:, : 0 if pivots_only else len(pivots)], width), pivots


def from_entries(
    form: Packing, shape: tuple[int, int], rows: IntArray, columns: IntArray, entries: IntArray
) -> IntArray:
    """A sparse matrix, packed."""
    matrix = _zeros(-(-shape[1] * form.bits // (64 * _STRIP)), shape[0], _STRIP)
    words, shifts = np.divmod(columns * form.bits, 64)
    np.bitwise_xor.at(matrix, (words // _STRIP, rows, words % _STRIP), entries << shifts)
    return matrix


def bit_columns(rows: IntArray, columns: IntArray) -> Array:
    """Some columns of a packed matrix over GF(2), in bytes."""
    strips, bits = np.divmod(columns, 64 * _STRIP)
    chosen = rows.view(np.uint8)[strips, :, bits // 8]
    chosen >>= (bits % 8).astype(np.uint8)[:, None]
    chosen &= 1
    return chosen.T


def eliminate(
    form: Packing, rows: IntArray, width: int, *, pivots_only: bool = False, pays: bool = False
) -> IntArray:
    """Reduce a packed matrix in place, one word of columns at a time. Returns the pivots.

    If it `pays` the racer for each word, it may be paused.
    """
    height, wanted = rows.shape[1], _threads(rows)
    pivots, selectors, found = np.zeros(height, np.int64), np.zeros(height, np.int64), 0
    tables = _tables(wanted)
    for word in range(-(-width * form.bits // 64)):
        check_time()
        first = found if pivots_only else 0
        if count := _find_pivots(form, rows, word, found, first, pivots, selectors):
            strips = rows[word // _STRIP :]
            if pays:
                sums = (256 + int(np.count_nonzero(selectors))) * len(strips) * _STRIP * 8
                racing.spend(work.seconds(entries=2 * height, lanes=sums))
            with thread_team(wanted) as threads:
                _add(
                    form, _Update(strips, selectors, strips, first, found, count), tables[:threads]
                )
        if (found := found + count) == height:
            break
    return pivots[:found]


def product(form: Packing, left: Array, right: Array) -> IntArray:
    """left·right."""
    return packed_product(form, _pack(form, left), right)


def packed_product(form: Packing, selectors: IntArray, right: Array) -> IntArray:
    """The same, for a left factor that is already packed."""
    sources = _pack(form, right)
    rows, per_word = _zeros(len(sources), selectors.shape[1], _STRIP), 64 // form.bits
    with thread_team(_threads(rows)) as threads:
        tables = _tables(threads)
        for word, start in enumerate(range(0, len(right), per_word)):
            check_time()
            chosen = selectors[word // _STRIP, :, word % _STRIP].copy()
            terms = min(per_word, len(right) - start)
            _add(form, _Update(rows, chosen, sources, 0, start, terms), tables)
    return _unpack(form, rows, right.shape[1])


def _zeros(*shape: int) -> IntArray:
    return aligned(shape).view(np.int64)


def _tables(threads: int) -> IntArray:
    return _zeros(threads, 8 * 256, _STRIP)


def _threads(rows: IntArray) -> int:
    return min(len(rows), available_threads()) if rows.size > _THREAD_WORTHY * _STRIP else 1


def _pack(form: Packing, matrix: Array) -> IntArray:
    height, width = matrix.shape
    strips = -(-width * form.bits // (64 * _STRIP))
    rows, columns = _zeros(strips, height, _STRIP), strips * _STRIP * 64 // form.bits
    step = 1 + 2**19 // columns
    padded = np.zeros((min(step, height), columns), np.uint16 if form.bits > 8 else np.uint8)
    for first in range(0, height, step):
        check_time()
        block: Array = padded[: min(step, height - first)]
        block[:, :width] = matrix[first : first + step]
        if form.bits == 1:
            block = np.packbits(block, axis=1, bitorder="little")
        for bits in (2, 4):
            if 1 < form.bits <= bits:
                block = block[:, ::2] | block[:, 1::2] << bits
        words = block.view(np.int64).reshape(len(block), strips, _STRIP)
        rows[:, first : first + step] = words.swapaxes(0, 1)
    return rows


def _unpack(form: Packing, rows: IntArray, width: int) -> IntArray:
    matrix, step = np.empty((rows.shape[1], width), np.int64), 1 + 2**19 // width
    for first in range(0, len(matrix), step):
        check_time()
        words = np.ascontiguousarray(rows[:, first : first + step].swapaxes(0, 1))
        block: Array = words.reshape(len(words), -1).view(np.uint16 if form.bits > 8 else np.uint8)
        if form.bits == 1:
            block = np.unpackbits(block, axis=1, count=width, bitorder="little")
        for bits in (4, 2):
            if 1 < form.bits <= bits:
                block = np.stack([block % 2**bits, block >> bits], axis=2).reshape(len(block), -1)
        matrix[first : first + step] = block[:, :width]
    return matrix


def _add(form: Packing, update: _Update, tables: IntArray) -> None:
    if len(tables) > 1 and len(update.rows) > 1:
        _add_together(form, update, tables)
    else:
        _add_strips(form, update, 0, 1, tables[0])


@kernel(allocates=False, forceinline=True)
def _times_x(form: Packing, word: int) -> int:
    """x times each element of a word."""
    top = (word >> (form.degree - 1)) & form.ones
    return ((word ^ (top << (form.degree - 1))) << 1) ^ (top * form.overflow)


@kernel
def _find_pivots(
    form: Packing,
    rows: IntArray,
    word: int,
    found: int,
    first: int,
    pivots: IntArray,
    selectors: IntArray,
) -> int:
    """Move the rows that span one word of columns up to `found`, and return their number.

    Adding the combination `selectors[i]` of them to each row i from `first` on then leaves that
    word in reduced echelon form. Only the word itself is eliminated here, over GF(2).
    """
    column = rows[word // _STRIP, :, word % _STRIP]
    basis, recipes = np.zeros(64, np.int64), np.zeros(64, np.int64)  # by their lowest bit
    leading = count = 0
    for i in range(found, len(column)):
        multiple = column[i]
        if multiple == _combination(basis, multiple & leading):
            continue
        for power in range(form.degree):
            leading = _enter(basis, recipes, leading, multiple, 1 << (count * form.bits + power))
            multiple = _times_x(form, multiple)
        _swap(rows[word // _STRIP :], found + count, i)
        count += 1
        if count * form.bits == 64:
            break
    if count:
        _select(recipes, column, first, selectors)
    leading &= form.ones
    for k in range(count):  # a pivot row cancels itself, and becomes a row of the basis
        bit = trailing_zeros(leading)
        selectors[found + k] = recipes[bit] ^ (1 << (k * form.bits))
        pivots[found + k] = (64 * word + bit) // form.bits
        leading &= leading - 1
    return count


@kernel(allocates=False, forceinline=True)
def _enter(basis: IntArray, recipes: IntArray, leading: int, word: int, recipe: int) -> int:
    """Add an independent word to a reduced basis, and return the basis's new leading bits."""
    recipe ^= _combination(recipes, word & leading)
    word ^= _combination(basis, word & leading)
    bit = trailing_zeros(word)
    for other in range(64):
        has_it = -((basis[other] >> bit) & 1)
        basis[other] ^= word & has_it
        recipes[other] ^= recipe & has_it
    basis[bit], recipes[bit] = word, recipe
    return int(leading | (1 << bit))


@kernel(allocates=False, forceinline=True)
def _swap(rows: IntArray, i: int, j: int) -> None:
    for strip in range(len(rows)):
        upper = vectors.load(rows[strip, i], 0, _STRIP)
        vectors.store(rows[strip, i], 0, vectors.load(rows[strip, j], 0, _STRIP))
        vectors.store(rows[strip, j], 0, upper)


@kernel(forceinline=True)
def _select(recipes: IntArray, column: IntArray, first: int, selectors: IntArray) -> None:
    """selectors[i] = `_combination(recipes, column[i])` from `first` on, four bits at a time."""
    sums = np.zeros((16, 16), np.int64)
    for k in range(16):
        for bits in range(1, 16):
            sums[k, bits] = sums[k, bits & (bits - 1)] ^ recipes[4 * k + trailing_zeros(bits)]
    for i in range(first, len(column)):
        selector, entries = 0, column[i]
        for k in range(16):
            selector ^= sums[k, (entries >> (4 * k)) & 15]
        selectors[i] = selector


@kernel(allocates=False)
def _combination(words: IntArray, selector: int) -> int:
    """The XOR of words[i] over the bits i of `selector`."""
    total = 0
    while selector:
        total ^= words[trailing_zeros(selector)]
        selector &= selector - 1
    return total


@kernel(allocates=False)
def _add_strips(form: Packing, update: _Update, turn: int, turns: int, tables: IntArray) -> None:
    """Make the update in one of every `turns` strips."""
    for strip in range(turn, len(update.rows), turns):
        _tabulate_sums(form, update.sources[strip], update.start, update.terms, tables)
        target = update.rows[strip]
        for i in range(update.first, len(target)):
            selector = update.selectors[i]
            if selector:
                total = vectors.load(target, i * _STRIP, _STRIP)
                for byte in range(8):
                    entry = 256 * byte + ((selector >> (8 * byte)) & 255)
                    total = total ^ vectors.load(tables, entry * _STRIP, _STRIP)
                vectors.store(target, i * _STRIP, total)


@kernel(allocates=False, forceinline=True)
def _tabulate_sums(
    form: Packing, strip: IntArray, start: int, count: int, tables: IntArray
) -> None:
    """For each byte of a selector, the 256 combinations of these rows that it can select."""
    last = 0
    for bit in range(count * form.bits):
        k, power = divmod(bit, form.bits)
        table, half = bit // 8 * 256, 1 << (bit % 8)
        for j in range(_STRIP):
            entries = _times_x(form, tables[last, j]) if power else strip[start + k, j]
            tables[table + half, j] = entries
        last = table + half
        if power < form.degree:
            single = vectors.load(tables, last * _STRIP, _STRIP)
            for rest in range(1, half):
                others = vectors.load(tables, (table + rest) * _STRIP, _STRIP)
                vectors.store(tables, (last + rest) * _STRIP, single ^ others)


@kernel(parallel=True)
def _add_together(form: Packing, update: _Update, tables: IntArray) -> None:
    """The same with one thread for each set of tables."""
    for thread in prange(len(tables)):  # type: ignore[attr-defined,unused-ignore]
        _add_strips(form, update, thread, len(tables), tables[thread])
