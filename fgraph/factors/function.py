"""Factors whose weight is a plain Python function."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from fgraph import limits
from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.errors import InputError, LimitError
from fgraph.factors.factor import Factor
from fgraph.factors.rule import CompiledRule, Semiring
from fgraph.factors.snapshot import Snapshot
from fgraph.factors.table_rule import table_rule
from fgraph.variables.domains import Domain
from fgraph.variables.variables import VariablesLike

MAX_CALLS = 2**20  # to fill one table from a function that is not vectorised
_FEW_CALLS = 2**8  # for a table this small, calling is about as quick as copying what is read


class Function(Factor):
    """Factors with the weight `function(x0, x1, ...)`: a truth value, or a number of 0 or more.

    The function gets a label, an int, or an array for a vector, for each variable. If it is
    `vectorised`, it gets arrays of those along a first axis, and returns an array. Whatever else it
    reads counts as it is now. Its table is shared by the whole group.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> colour = graph.variables("colour", 3, ["red", "green"])
    >>> graph.add(fgraph.Function([colour[:-1], colour[1:]], lambda a, b: a != b))
    <Function(colour[0], colour[1]) and 1 more>
    """

    per_factor = ()
    _weights: Array | None  # made at once, if the function reads what a snapshot cannot hold
    _logs: FloatArray | None = None

    def __init__(
        self,
        scope: Sequence[VariablesLike],
        function: Callable[..., Any],
        *,
        vectorised: bool = False,
    ) -> None:
        super().__init__(scope)
        if not callable(function) or hasattr(function, "wires"):
            raise InputError(f"{self.describe()} needs a function; got {function!r}")
        self.vectorised, self._weights = vectorised, None
        self._snapshot = Snapshot(function, room=self.table_size - _FEW_CALLS)
        if not self._snapshot.is_whole and self.table_size <= MAX_CALLS and self.arity <= 60:
            sizes = [domain.size for domain in self.domains]
            states = np.indices(sizes).reshape(self.arity, self.table_size)
            values = [domain.values(row) for domain, row in zip(self.domains, states, strict=True)]
            self._weights = self._call(function, self.table_size, values).reshape(sizes)
            del self._snapshot

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> Array:
        if self._weights is None:
            return self._call(self._snapshot.function, len(which), values)
        states = (domain.states(value) for domain, value in zip(self.domains, values, strict=True))
        return np.broadcast_to(self._weights[tuple(states)], which.shape)

    def _call(self, function: Callable[..., Any], count: int, values: Sequence[IntArray]) -> Array:
        columns = [_shown(*pair) for pair in zip(self.domains, values, strict=True)]
        if self.vectorised and columns:
            results = function(*columns)
        else:
            lists = [column.tolist() if column.ndim == 1 else column for column in columns]
            results = [function(*(items[k] for items in lists)) for k in range(count)]
        try:
            weights = np.array(results)
        except ValueError:  # results of several shapes
            weights = np.array(results, object)
        if weights.dtype.kind not in "biuf":
            got = next(iter(weights.flat), results)
            raise InputError(
                f"the function of {self.describe()} must return a truth value or a number; "
                f"got {got!r}"
            )
        if weights.shape != (count,):
            raise InputError(
                f"{self.describe()} must give {count} weights; got shape {weights.shape}"
            )
        return weights

    def log_tables(self, which: IntArray) -> FloatArray:
        self.check_table_size(len(which))
        return np.repeat(self._table, len(which), axis=0)

    def check_table_size(self, copies: int = 1) -> None:
        super().check_table_size(copies)
        if not self.vectorised and self.table_size > MAX_CALLS:
            raise LimitError(
                f"the table of {self.describe()} takes {limits.count_text(self.table_size)} calls, "
                f"and the limit is {MAX_CALLS:,}; give a function of arrays, with vectorised=True"
            )

    def compiled_rule(self, semiring: Semiring) -> CompiledRule:
        return table_rule(self._table, semiring)

    def is_hard(self) -> bool:
        try:
            return bool(np.isin(self._table, (0.0, -np.inf)).all())
        except LimitError:
            return False

    def merge_key(self) -> Hashable:
        kind = type(self), self.domains, self.required_as, self.own_names is None
        if self._weights is None:
            return kind, self.vectorised, self._snapshot.key
        return kind, self._weights.astype(float).tobytes()

    @property
    def _table(self) -> FloatArray:
        if self._logs is None:  # cached_property would make every other thread wait
            self._logs = super().log_tables(np.zeros(1, np.int64))
        return self._logs


def _shown(domain: Domain, values: IntArray) -> Array:
    """Values as the user knows them, in a copy that the function is free to change."""
    if domain.labels is None:
        return values.copy()
    return np.fromiter(domain.labels, object)[values]
