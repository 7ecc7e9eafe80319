"""Systematic encoding, from H in reduced echelon form."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.fields import row_reduce
from fgraph_models.linear_code.checks import Checks

_MOST_UNPACKED = 2**22  # entries of H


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
            from fgraph.fields import packed  # it imports Numba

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

    def _parities(self, messages: IntArray, words: IntArray) -> IntArray:
        if self._is_packed:
            from fgraph.fields import packed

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
