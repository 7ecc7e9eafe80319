"""Arrays of expressions that can be assigned to."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.variables.expression import Expression, Operand, pooled
from fgraph.variables.wires import Wires, cells

_PART = 2**32  # element k of part p is at the place p·_PART + k


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Assignable, Operand], Any]:
    def apply(self: Assignable, other: Operand) -> Assignable:
        self[...] = operation(self, other)
        return self

    return apply


class Assignable(Expression):
    """What `.copy()` gives. An expression that is made from it does not change with it.

    Whatever was ever assigned is kept in `parts`, and `places` says which element each entry is
    now. So a slice is a view just where NumPy's is, and an assignment makes no gate.
    """

    def __init__(self, parts: list[Expression], places: IntArray) -> None:
        self.graph, self.domain = parts[0].graph, parts[0].domain
        self._parts, self._places, self.shape = parts, places, places.shape
        self._seen: tuple[IntArray, Wires] | None = None

    @staticmethod
    def of(array: Expression) -> Assignable:
        if isinstance(array, Assignable):
            return Assignable(array._parts, array._places.copy())
        return Assignable([array.ravel()], cells(array.shape))

    @property
    def wires(self) -> Wires:  # type: ignore[override]
        if self._seen is None or not np.array_equal(self._seen[0], self._places):
            self._seen = self._places.copy(), self._gathered().wires
        return self._seen[1]

    def rearranged(self, arrange: Callable[[IntArray], IntArray]) -> Any:
        places = arrange(self._places)
        if isinstance(places, np.ndarray):
            return Assignable(self._parts, places)
        return self._parts[places // _PART][places % _PART]

    def __setitem__(self, index: Any, value: Operand) -> None:
        if not (isinstance(value, Assignable) and value._parts is self._parts):
            given = self.operand(value)
            if given.domain != self.domain:
                raise InputError(f"cannot assign {given!r} to {self!r}")
            now = given._gathered() if isinstance(given, Assignable) else given
            value = Assignable(self._parts, len(self._parts) * _PART + cells(now.shape))
            self._parts.append(now.ravel())
        try:
            self._places[index] = value._places
        except (ValueError, TypeError) as error:
            raise InputError(f"cannot assign {value!r} to that part of {self!r}: {error}") from None

    __copy__ = Expression.copy
    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)
    __iand__, __ior__ = _in_place(operator.and_), _in_place(operator.or_)
    __ixor__, __ipow__ = _in_place(operator.xor), _in_place(operator.pow)

    def _gathered(self) -> Expression:
        """The entries as they are now."""
        distinct, back = np.unique(self._places, return_inverse=True)
        runs = np.split(distinct, np.flatnonzero(np.diff(distinct // _PART)) + 1)
        parts = [self._parts[run.max(initial=0) // _PART][run % _PART] for run in runs]
        return (pooled(parts)[0] if parts[1:] else parts[0])[back.reshape(self.shape)]
