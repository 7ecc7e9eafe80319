"""Whole numbers that depend on variables, and so have an order: weights and ranks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.variables.constraints import Constraint, Owner, common_owner
from fgraph.variables.domains import BIT
from fgraph.variables.expression import Expression, Operand
from fgraph.variables.mistakes import ARITHMETIC, BITS, NUMBERS, NoArrayError, refuses
from fgraph.variables.wires import (
    CONSTANT,
    RANK,
    WEIGHT,
    Shape,
    Wires,
    broadcast,
    cells,
    column,
    gates,
    leaves,
)

_UNBOUNDED = 2**60

Part = tuple[Wires, IntArray]


@refuses(
    f"{ARITHMETIC} {BITS} {NUMBERS}",
    "is for comparing with a whole number, in brackets, as in (weight <= 2) & (x == 1). "
    "Only weights add, subtract and scale, by integers",
)
class _Ordered(ABC):
    """The six comparisons, from one for a range."""

    __array_ufunc__ = None  # NumPy then leaves `array <= this` to `__ge__`
    __hash__ = object.__hash__

    @abstractmethod
    def _differs_by(self, other: Operand, low: int, high: int) -> Constraint:
        """That low ≤ self − other ≤ high."""

    def __le__(self, other: Operand) -> Constraint:
        return self._differs_by(other, -_UNBOUNDED, 0)

    def __lt__(self, other: Operand) -> Constraint:
        return self._differs_by(other, -_UNBOUNDED, -1)

    def __ge__(self, other: Operand) -> Constraint:
        return self._differs_by(other, 0, _UNBOUNDED)

    def __gt__(self, other: Operand) -> Constraint:
        return self._differs_by(other, 1, _UNBOUNDED)

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self._differs_by(other, 0, 0)

    def __ne__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self.__lt__(other) | self.__gt__(other)

    def __bool__(self) -> bool:
        raise InputError(f"{self!r} has no truth value; compare it, and pass that to graph.require")


class Count(_Ordered):
    """An array of integers: constant + Σ numbers·[wire ≠ 0], along each part's last axis.

    Its terms are parts, or other counts that were added. No number that it or any of its partial
    sums can take is larger in size than `bound`.
    """

    def __init__(
        self, graph: Owner, terms: Sequence[Part | Count], constant: ArrayLike, bound: int
    ) -> None:
        if bound >= _UNBOUNDED // 2:
            raise InputError("a weight with these factors could reach 2^59; scale them down")
        self.graph, self._terms, self.bound = graph, terms, bound
        self.constant: IntArray = np.asarray(constant)
        self.shape: Shape = self.constant.shape

    @staticmethod
    def of(graph: Owner, wires: Wires, numbers: ArrayLike = 1) -> Count:
        """The sum of `numbers` over the wires along the last axis that are not zero."""
        given = np.asarray(numbers, np.int64)
        part, zeros = (wires, np.full(wires.shape, given)), np.zeros(wires.shape[:-1], int)
        return Count(graph, [part], zeros, _largest(given) * wires.shape[-1])

    @property
    def parts(self) -> list[Part]:
        """All parts, in this shape. A sum only links its terms, so that a long one is quick."""
        parts, waiting = [], list(self._terms[::-1])
        while waiting:
            if isinstance(term := waiting.pop(), Count):
                waiting += term._terms[::-1]
            else:
                parts.append(_spread(term, self.shape))
        return parts

    def __reduce__(self) -> tuple[Any, ...]:
        return Count, (self.graph, self.parts, self.constant, self.bound)

    def sum(self) -> Count:
        """The total of the whole array."""
        parts = [(wires.at(wires.gates.ravel()), numbers.ravel()) for wires, numbers in self.parts]
        return Count(self.graph, parts, self.constant.sum(), self.bound * self.constant.size)

    def __len__(self) -> int:
        if not self.shape:
            raise NoArrayError(f"{self!r} is one number; compare it, as in weight <= 2")
        return self.shape[0]

    def __getitem__(self, index: Any) -> Count:
        rows, count = cells(self.shape)[index], self.constant.size
        parts = [
            (wires.at(wires.gates.reshape(count, -1)[rows]), numbers.reshape(count, -1)[rows])
            for wires, numbers in self.parts
        ]
        return Count(self.graph, parts, self.constant.ravel()[rows], self.bound)

    def __add__(self, other: Operand) -> Count:
        other = self._operand(other)
        broadcast(self.shape, other.shape)
        constant = self.constant + other.constant
        return Count(self.graph, [self, other], constant, self.bound + other.bound)

    def __mul__(self, other: ArrayLike) -> Count:
        factors = _whole_numbers(other, "the factor of a weight")
        shape = broadcast(self.shape, factors.shape)
        parts = (_spread(part, shape) for part in self.parts)
        scaled = [(wires, numbers * factors[..., None]) for wires, numbers in parts]
        constant = np.multiply(self.constant, factors)  # silent if it wraps, which is refused
        return Count(self.graph, scaled, constant, self.bound * _largest(factors))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Count:
        return self * -1

    def __sub__(self, other: Operand) -> Count:
        return self + -self._operand(other)

    def __rsub__(self, other: Operand) -> Count:
        return -self + self._operand(other)

    def __repr__(self) -> str:
        return f"<{' x '.join(map(str, self.shape))} weights>" if self.shape else "<weight>"

    def _differs_by(self, other: Operand, low: int, high: int) -> Constraint:
        other = self._operand(other)
        difference, bound = (self - other, 0) if other._terms else (self, other.constant)
        broadcast(self.shape, other.shape)
        wires, numbers = zip(*difference.parts, strict=True)
        low_, high_ = low + (bound - difference.constant), high + (bound - difference.constant)
        tests = gates(WEIGHT, BIT, wires, np.concatenate(numbers, axis=-1), low=low_, high=high_)
        return Constraint.that(self.graph, tests)

    def _operand(self, other: Operand) -> Count:
        if isinstance(other, Expression) and not other.domain.field:  # Σ label·[other = label]
            labels = other.domain.labels or range(other.domain.listable_size())
            numbers = _whole_numbers(list(labels), "each state of a variable beside a weight")
            other = Count.of(other.graph, (other[..., None] == numbers).truth(), numbers)
        if not isinstance(other, Count):
            numbers = _whole_numbers(other, "what meets a weight")
            return Count(self.graph, [], numbers, _largest(numbers))
        common_owner(self.graph, other.graph)
        return other


class Rank(_Ordered):
    """The ranks of the matrices in the last two axes of `wires`."""

    def __init__(self, graph: Owner, wires: Wires) -> None:
        self.graph, self.wires = graph, wires

    def __repr__(self) -> str:
        return f"<rank of {' x '.join(map(str, self.wires.shape))} expressions>"

    def _differs_by(self, other: Operand, low: int, high: int) -> Constraint:
        bounds = _whole_numbers(other, "the bound of a rank")
        if low == -_UNBOUNDED:
            return Constraint.that(self.graph, self._at_most(bounds + high))
        below = self._at_most(bounds + low - 1)
        enough = Constraint(self.graph, BIT, column(below), True).where_defined()
        return enough if high == _UNBOUNDED else enough & (self <= bounds + high)

    def _at_most(self, bounds: IntArray) -> Wires:
        *shape, height, width = self.wires.shape
        entries = self.wires.at(self.wires.gates.reshape(*shape, height * width))
        real = (bounds >= 0) & (bounds < min(height, width))
        if not real.any():
            return gates(WEIGHT, BIT, [entries], 0, low=bounds < 0)
        tests = gates(RANK, BIT, [entries], low=width, high=np.maximum(bounds, 0))
        if real.all():
            return tests
        possible = leaves(CONSTANT, BIT, np.asarray(bounds >= 0, np.int64))
        return gates(WEIGHT, BIT, [column(tests), column(possible)], low=2, high=2)


def _spread(part: Part, shape: Shape) -> Part:
    wires, numbers = part
    whole = (*shape, wires.shape[-1])
    if wires.shape == whole:
        return part
    return wires.at(np.broadcast_to(wires.gates, whole)), np.broadcast_to(numbers, whole)


def _largest(numbers: IntArray) -> int:
    return int(np.abs(numbers).max(initial=0)) if numbers.shape else abs(int(numbers))


def _whole_numbers(given: object, what: str) -> IntArray:
    if type(given) is int and abs(given) < 2**31:
        return np.array(given)
    array = np.asarray(None if hasattr(given, "graph") else given)
    if array.dtype.kind not in "biuf" or not (abs(array + 0.0) < 2**31).all() or (array % 1).any():
        raise InputError(f"{what} must be a whole number below 2^31; got {given!r:.80}")
    return array.astype(np.int64)
