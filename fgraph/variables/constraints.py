"""Constraints: what a comparison gives, and `|`, `&` and `~` between them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from fgraph.errors import InputError
from fgraph.variables.domains import BIT, Domain
from fgraph.variables.domains import Owner as Owner
from fgraph.variables.mistakes import ARITHMETIC, NUMBERS, ORDER, NoArrayError, refuses
from fgraph.variables.printing import joined, typeset, written
from fgraph.variables.wires import (
    CONSTANT,
    WEIGHT,
    Shape,
    Wires,
    broadcast,
    column,
    gates,
    leaves,
    non_zero,
    single,
)

BY_NAME = 'take each from the same graph, as graph["x"]'


def common_owner(first: Owner, second: Owner) -> Owner:
    if first is not second:
        raise InputError(f"the variables of an equation must belong to one graph; {BY_NAME}")
    return first


@refuses(
    f"{ARITHMETIC} {ORDER} {NUMBERS}",
    "is no number; join equations with &, | and ~, and count those that hold with "
    "fgraph.hamming_weight([x == 0, y == 1])",
)
class Constraint:
    """An array of constraints, for `FactorGraph.require`. It is indexed like a NumPy array.

    Each says that its row of `wires`, which are over `domain`, is all zero, or with `equal` false
    that it is not.
    """

    __array_ufunc__ = None  # NumPy then leaves `array & constraint` to `__rand__`

    def __init__(self, graph: Owner, domain: Domain, wires: Wires, equal: bool) -> None:
        self.graph, self.domain, self.wires, self.equal = graph, domain, wires, equal
        self.shape: Shape = wires.gates.shape[:-1]

    @staticmethod
    def that(graph: Owner, tests: Wires) -> Constraint:
        """The constraints that these tests give 1."""
        return Constraint(graph, BIT, column(tests), equal=False).where_defined()

    @property
    def parts(self) -> Sequence[Constraint]:
        """Constraints that together say the same, none of them made by `&`."""
        return [self]

    def truth(self) -> Wires:
        """A test for each constraint."""
        low = int(not self.equal)
        if self.wires.shape == (1,):
            tests = single(WEIGHT, BIT, low, self.wires, 1)
        else:
            tests = gates(WEIGHT, BIT, [self.wires], low=low, high=low * self.wires.shape[-1])
        tests.block.undefined = None  # a comparison has a truth value everywhere
        return tests

    def where_defined(self) -> Constraint:
        """The same, but false where it divides by zero."""
        if (undefined := self.wires.undefined) is None:
            return self
        return self & Constraint(self.graph, BIT, undefined, equal=True)

    def any(self, axis: int | None = None) -> Constraint:
        """That at least one along this axis holds, or at least one of all."""
        if axis is not None and not -len(self.shape) <= axis < len(self.shape):
            raise InputError(f"{self!r} has no axis {axis}")
        tests = self.truth()
        rows = tests.gates.ravel() if axis is None else np.moveaxis(tests.gates, axis, -1)
        return Constraint.that(self.graph, non_zero(tests.at(rows)))

    def all(self, axis: int | None = None) -> Constraint:
        """That every one along this axis holds, or every one of all."""
        return ~(~self).any(axis)

    def __or__(self, other: Constraint | bool) -> Constraint:
        return _Junction(self, self._operand(other), is_all=False)

    def __and__(self, other: Constraint | bool) -> Constraint:
        return _Junction(self, self._operand(other), is_all=True)

    def __xor__(self, other: Constraint | bool) -> Constraint:
        tests = [column(side.truth()) for side in (self, self._operand(other))]
        return Constraint.that(self.graph, gates(WEIGHT, BIT, tests, low=1, high=1))

    __ror__, __rand__, __rxor__ = __or__, __and__, __xor__

    def __invert__(self) -> Constraint:
        return Constraint(self.graph, self.domain, self.wires, not self.equal)

    def __getitem__(self, index: Any) -> Constraint:
        rows = np.arange(self.wires.gates.size).reshape(self.wires.shape)[..., 0][index]
        chosen = self.wires.gates.ravel()[rows[..., None] + np.arange(self.wires.shape[-1])]
        return Constraint(self.graph, self.domain, self.wires.at(chosen), self.equal)

    def __len__(self) -> int:
        if not self.shape:
            raise NoArrayError(f"{self!r} is not an array; pass it to graph.require as it is")
        return self.shape[0]

    def __iter__(self) -> Iterator[Constraint]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        raise InputError(
            "an equation has no truth value, so it cannot be used with if, and, or, not, in or "
            "a == b == c; join equations with &, | and ~, write np.isin(x, values) for in, and "
            "pass them to graph.require"
        )

    def __array_function__(
        self, function: Callable[..., object], types: object, arguments: Any, keywords: Any
    ) -> Constraint:
        if function not in (np.all, np.any) or len(arguments) > 2 or set(keywords) - {"axis"}:
            raise InputError(
                f"NumPy's {function.__name__} takes no equations; join them with &, |, ~, any and "
                "all, or count the entries that are not zero with fgraph.hamming_weight"
            )
        return (self.all if function is np.all else self.any)(*arguments[1:], **keywords)

    def __str__(self) -> str:
        parts = self.parts if 0 < len(self.parts) <= 20 else [self]
        return joined([written(self.graph, part.wires, part.equal) for part in parts], "&")

    def _repr_latex_(self) -> str:
        return typeset(str(self))

    def __repr__(self) -> str:
        return f"<{' x '.join(map(str, self.shape))} equations>" if self.shape else f"<{self}>"

    def _operand(self, other: object) -> Constraint:
        if isinstance(other, Constraint):
            common_owner(self.graph, other.graph)
            return other
        if isinstance(other, bool | np.bool_ | np.ndarray) and np.asarray(other).dtype == np.bool_:
            return Constraint.that(self.graph, leaves(CONSTANT, BIT, np.asarray(other, np.int64)))
        raise InputError(
            f"|, & and ^ join equations, each in brackets, as in (x == 0) | (y == 1); got {other!r}"
        )


class _Junction(Constraint):
    """`left | right`, or `left & right`. A chain of either becomes one test, as a clause is."""

    def __init__(self, left: Constraint, right: Constraint, is_all: bool) -> None:
        self.graph, self.domain, self.equal, self.is_all = left.graph, BIT, False, is_all
        self.shape = broadcast(left.shape, right.shape)
        self.sides: list[tuple[Constraint, Wires]] = []  # with their wires, so that none recurses
        for side in (left, right):
            is_chain = isinstance(side, _Junction) and side.is_all == is_all
            self.sides += cast(_Junction, side).sides if is_chain else [(side, side.wires)]

    @functools.cached_property
    def wires(self) -> Wires:  # type: ignore[override]
        tests, count = [column(side.truth()) for side, _ in self.sides], len(self.sides)
        return column(gates(WEIGHT, BIT, tests, low=count if self.is_all else 1, high=count))

    @property
    def parts(self) -> Sequence[Constraint]:
        """`require` takes `&` apart, so that each side keeps its own kind."""
        return [side for side, _ in self.sides if 0 not in self.shape] if self.is_all else [self]


def each_constraint(items: Iterable[object]) -> Iterator[Constraint]:
    """The constraints among `items`, which may be nested in lists or generators."""
    for item in items:
        if isinstance(item, Constraint):
            yield item
        elif isinstance(item, bool | np.bool_):
            raise InputError(
                f"expected an equation; got {item}, so neither side of the comparison was a "
                "variable or an expression; write np.isin(x, values) for in, and ~(a ^ b) to say "
                "that two equations hold together or fail together"
            )
        elif isinstance(item, Iterable) and not (isinstance(item, str) or hasattr(item, "graph")):
            yield from each_constraint(item)
        else:
            raise InputError(f"expected an equation, such as x + y == 1; got {item!r:.80}")
