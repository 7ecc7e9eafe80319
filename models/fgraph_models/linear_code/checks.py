"""The parity-check matrix H as sparse rows, and encoding from its reduced echelon form."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import Field, InputError, limits
from fgraph.arrays import Array, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.fields import Tables, packed, row_reduce, scalar, sparse, wide
from fgraph.options import whole_number

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_MOST_UNPACKED = 2**22  # entries of H


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def tocoo(self) -> coo_array: ...


@attrs.frozen(eq=False)
class Checks:
    """H[rows[k], columns[k]] = entries[k] for the entries that are not zero, row by row."""

    field: Field
    shape: tuple[int, int]
    rows: IntArray
    columns: IntArray
    entries: IntArray
    punctured: IntArray = attrs.Factory(lambda: np.zeros(0, np.int64))  # columns that are not sent

    @classmethod
    def from_entries(
        cls,
        field: Field,
        shape: tuple[int, int],
        rows: IntArray,
        columns: IntArray,
        entries: IntArray,
    ) -> Checks:
        """H from its entries in any order. Those that are listed more than once add up."""
        if shape[1] == 0:
            raise InputError("a parity-check matrix needs at least one column")
        limits.check_count("symbols and checks in a code", sum(shape), limits.MAX_VARIABLES)
        places, entries = sparse.summed(field, [rows, columns], field.unchecked.array(entries))
        return cls(field, shape, places[0], places[1], entries)

    @classmethod
    def from_matrix(cls, field: Field, matrix: ArrayLike | SparseMatrix) -> Checks:
        """H from an array, nested lists or a SciPy sparse matrix, whose repeated entries add."""
        shape, indices, entries = sparse.non_zeros(field, matrix, "matrix entry")
        if len(shape) != 2:
            raise InputError(f"expected a parity-check matrix; got an array of shape {shape}")
        return cls.from_entries(field, (shape[0], shape[1]), indices[0], indices[1], entries)

    @classmethod
    def regular(
        cls, field: Field, length: int, per_column: int, per_row: int, rng: np.random.Generator
    ) -> Checks:
        """A random H with these degrees: a random pairing of sockets, with repeats swapped away."""
        length = whole_number(length, "the length", minimum=1)
        per_column = whole_number(per_column, "the column degree", minimum=1)
        per_row = whole_number(per_row, "the row degree", minimum=1)
        height, spare = divmod(length * per_column, per_row)
        if spare or per_row > length:
            raise InputError(
                "the row degree must divide length × column degree and be at most the length; "
                f"got {per_row}, {length} and {per_column}"
            )
        limits.check_memory("a code of this size", 64 * length * per_column)
        # Dealing the columns in turn repeats none within a row, and no swap below brings one in.
        table = (np.arange(length * per_column) % length).reshape(height, per_row)
        half = np.arange(height // 2)
        for _ in range(20 * per_row):
            first, second = rng.permutation(height)[: 2 * len(half)].reshape(2, -1)
            here, there = rng.integers(per_row, size=(2, len(half)))
            a, b = table[first, here], table[second, there]
            free = ~((table[first] == b[:, None]) | (table[second] == a[:, None])).any(axis=1)
            table[first[free], here[free]], table[second[free], there[free]] = b[free], a[free]
        rows, entries = np.arange(table.size) // per_row, non_zero(field, rng, table.size)
        return cls.from_entries(field, (height, length), rows, table.ravel(), entries)

    @property
    def starts(self) -> IntArray:
        """Where each row starts, and then where the last one ends."""
        return offsets(np.bincount(self.rows, minlength=self.shape[0]))

    def with_syndrome(self) -> Checks:
        """[H | −I], whose codewords are a word followed by its syndrome."""
        height, length = self.shape
        extra = np.arange(height)
        return self.from_entries(
            self.field,
            (height, length + height),
            np.concatenate([self.rows, extra]),
            np.concatenate([self.columns, length + extra]),
            np.concatenate([self.entries, self.field.negative(np.ones_like(extra))]),
        )

    def times(self, words: IntArray) -> IntArray:
        """H·word, along the last axis."""
        frames = np.ascontiguousarray(words.reshape(-1, self.shape[1]), self.field.dtype)
        products = np.zeros((len(frames), self.shape[0]), self.field.dtype)
        _multiply(self.field.tables, self.rows, self.columns, self.entries, frames, products)
        return products.reshape(*words.shape[:-1], self.shape[0])

    def dense(self, columns: IntArray) -> IntArray:
        """These columns of H, written out for elimination."""
        height, length = self.shape
        limits.check_memory(
            f"elimination on a {height:,} x {len(columns):,} matrix", 24 * height * len(columns)
        )
        place = np.full(length, -1)
        place[columns] = np.arange(len(columns))
        kept = place[self.columns] >= 0
        matrix = np.zeros((height, len(columns)), self.field.dtype)
        matrix[self.rows[kept], place[self.columns[kept]]] = self.entries[kept]
        return matrix


class Encoder:
    """H is eliminated from its last column on, so the message takes the earliest places that can.

    In characteristic 2, a large H stays packed, at a bit for each entry over GF(2).
    """

    def __init__(self, checks: Checks) -> None:
        self.field, (height, self.length) = checks.field, checks.shape
        backwards = np.arange(self.length)[::-1]
        is_binary = self.field.characteristic == 2 and not self.field.is_wide
        self._is_packed = is_binary and height * self.length > _MOST_UNPACKED
        if self._is_packed:
            form = packed.packing(self.field.tables)
            limits.check_memory("elimination on H", height * self.length * form.bits // 7)
            entries = checks.rows, backwards[checks.columns], checks.entries
            self._rows = packed.from_entries(form, checks.shape, *entries)
            pivots = packed.eliminate(form, self._rows, self.length)
        else:
            self._rows, pivots = row_reduce(self.field, checks.dense(backwards))
        self._bound, self.free = backwards[pivots], np.setdiff1d(backwards, backwards[pivots])
        self.free.setflags(write=False)
        if not self._is_packed:
            self._rows = self.field.negative(self._rows[:, backwards[self.free]].T)

    def encode(self, messages: IntArray) -> IntArray:
        words = np.zeros((*messages.shape[:-1], self.length), self.field.dtype)
        if words.size:
            words.T[self.free] = messages.T
            words.T[self._bound] = self._parities(messages, words).T
        return words

    def _parities(self, messages: IntArray, words: IntArray) -> Array:
        if self._is_packed:
            form, frames = packed.packing(self.field.tables), np.atleast_2d(words)
            parities = packed.packed_product(form, self._rows, frames.T[::-1])
            return parities[: len(self._bound)].T.reshape(*words.shape[:-1], -1)
        if self.field.order == 2 and messages.ndim == 1:
            parities = np.bitwise_xor.reduce(self._bits.take(messages.nonzero()[0], 0))
            return np.unpackbits(parities.view(np.uint8), count=len(self._bound))
        return self.field.matmul(messages, self._rows)

    @cached_property
    def _bits(self) -> IntArray:
        """The rows over GF(2), at 64 entries to an integer."""
        padded = np.pad(self._rows, ((0, 0), (0, -len(self._bound) % 64)))
        return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.int64)


def non_zero(field: Field, rng: np.random.Generator, count: int) -> IntArray:
    """So many random elements, of which none is zero."""
    return 1 + field.unchecked.array(wide.random_below(rng, field.order - 1, count))


@kernel(allocates=False)
def _multiply(
    field: Tables,
    rows: IntArray,
    columns: IntArray,
    entries: IntArray,
    words: IntArray,
    products: IntArray,
) -> None:
    """products[frame] += H·words[frame]."""
    for frame in range(len(words)):
        word, product = words[frame], products[frame]
        for k in range(len(rows)):
            term = word[np.uint64(columns[k])]
            if entries[k] != 1:
                term = scalar.multiply(field, entries[k], term)
            product[np.uint64(rows[k])] = scalar.add(field, product[np.uint64(rows[k])], term)
