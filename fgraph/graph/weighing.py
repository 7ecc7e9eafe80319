"""The weight of assignments, by the definitions of the factors. Every answer is checked here."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.factors.factor import Factor
from fgraph.graph.numbering import Numbering

_MANY = 128  # frames, which are checked together


class Weighing(Numbering):
    """The part of `FactorGraph` that reads its factors."""

    @property
    def groups(self) -> list[Factor]:
        raise NotImplementedError

    def log_weights(self, group: Factor, which: IntArray, values: IntArray) -> FloatArray:
        """The log weight of the factors `which` of a `group`, for each row of `values`."""
        frames = math.prod(values.shape[:-1])
        scopes = group.scopes.take(which, axis=0).T
        if group.arity > 32 and len(self.domains) == 1:  # one gather serves every place
            every = np.moveaxis(self.values_at(values, scopes, self.domains[0]), values.ndim - 1, 0)
            columns = list(every.reshape(group.arity, -1, *self.domains[0].shape))
        else:
            pairs = zip(scopes, group.domains, strict=True)
            columns = [self.values_at(values, ids, d).reshape(-1, *d.shape) for ids, d in pairs]
        logs = group.log_weight(np.tile(which, frames), columns)
        return logs.reshape(*values.shape[:-1], len(which))

    def log_weight(self, values: IntArray) -> float:
        """The log of the product of all factors at `values`, a flat assignment."""
        return math.fsum(
            self.log_weights(g, which, values).sum() for g, which in self._chunks(self.groups)
        )

    def satisfied(self, values: IntArray) -> BoolArray:
        """Whether no factor is zero, by its definition, for each flat assignment in `values`."""
        frames = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
        alive, groups = np.ones(len(frames), np.bool_), self.groups
        if values.ndim > 1 and len(self.domains) == 1 and not self.domains[0].shape:
            groups = [group for group in groups if not group.strike_out(frames, alive)]
            if groups and len(frames) >= _MANY:
                parts = np.array_split(frames, len(frames) // _MANY)
                alive &= np.concatenate([self._all_satisfied(groups, part) for part in parts])
                groups = []
        for group, which in self._chunks(groups):
            if not alive.any():
                break
            if group.may_be_zero():
                left = frames if alive.all() else frames[alive]
                alive[alive] = (self.log_weights(group, which, left) > -np.inf).all(axis=1)
        return alive.reshape(values.shape[:-1])

    def _all_satisfied(self, groups: list[Factor], frames: IntArray) -> BoolArray:
        """`satisfied` for many frames of scalars. A row for each variable is quick to take."""
        rows, alive = frames.T.copy(), np.ones(len(frames), np.bool_)
        for group in (group for group in groups if group.may_be_zero()):
            step = 1 + min(255, 2**14 // (1 + group.arity))
            for start in range(0, group.count, step):
                which = np.arange(start, min(group.count, start + step))
                columns = [rows.take(ids, axis=0).ravel() for ids in group.scopes[which].T]
                logs = group.log_weight(which.repeat(len(frames)), columns)
                alive &= logs.reshape(len(which), -1).min(axis=0) > -np.inf
        return alive

    def _chunks(self, groups: list[Factor]) -> Iterator[tuple[Factor, IntArray]]:
        """Their factors. The first chunk is small, as a wrong assignment usually fails there."""
        for group in groups:
            start, step = 0, 128
            while start < group.count:
                yield group, np.arange(start, min(group.count, start + step))
                start, step = start + step, 2**20 // (1 + sum(d.width for d in group.domains)) + 1
