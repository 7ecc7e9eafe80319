"""Constants that know their field, so that Python's operators on them are the field's own."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError


def _operator(method: str, *, reflected: bool = False) -> Callable[[Elements, Any], Elements]:
    def apply(self: Elements, other: Any) -> Any:
        if _has_variables(other):
            return NotImplemented
        self.field.check_operand(other)
        operands = (other, self.numbers) if reflected else (self.numbers, other)
        return self.field(getattr(self.field, method)(*operands))

    return apply


def _has_variables(given: object) -> bool:
    nested = isinstance(given, list | tuple) and any(map(_has_variables, given))
    return nested or hasattr(given, "graph")


def _are_numbers(given: object) -> bool:
    array = np.asarray(given)
    if array.dtype.hasobject:
        return all(isinstance(entry, Real | Elements) for entry in array.flat)
    return array.dtype.kind in "biuf"


class Elements:
    """`field(k)`: one constant, or an array that is indexed as in NumPy.

    `int` and `np.asarray` give the numbers back.
    """

    __array_ufunc__ = None  # NumPy then leaves `array * constant` to `__rmul__`

    def __init__(self, field: Any, numbers: IntArray) -> None:
        self.field, self.numbers = field, numbers

    __add__, __radd__ = _operator("add"), _operator("add")
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply")
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", reflected=True)

    def __xor__(self, other: Any) -> Any:
        if _has_variables(other):
            return NotImplemented
        if self.field.characteristic != 2:
            raise InputError(f"^ needs a field of characteristic 2; over {self.field}, use + or **")
        return self + self.field(self.field.elements(other))

    __rxor__ = __xor__

    def _is_no_integer(self, other: object = None) -> Any:
        if _has_variables(other):
            return NotImplemented
        raise InputError(f"{self!r} has no order, bits or remainder; int(...) gives its number")

    __lt__ = __le__ = __gt__ = __ge__ = __and__ = __or__ = __invert__ = _is_no_integer
    __rand__ = __ror__ = __mod__ = __floordiv__ = __lshift__ = __rshift__ = _is_no_integer

    def __neg__(self) -> Elements:
        return self._like(self.field.negative(self.numbers))

    def __pos__(self) -> Elements:
        return self

    def __pow__(self, exponent: Any) -> Elements:
        return self._like(self.field.power(self.numbers, exponent))

    def sum(self, axis: int | None = None) -> Elements:
        """The sum along this axis, or of all."""
        terms = self.numbers.ravel() if axis is None else self.numbers
        return self._like(self.field.sum(terms, axis or 0))

    def __eq__(self, other: Any) -> Any:
        if _has_variables(other) or not _are_numbers(other):
            return NotImplemented
        same = np.asarray(self.numbers == self.field(other).numbers)
        return same if same.ndim else bool(same)

    def __ne__(self, other: Any) -> Any:
        same = self.__eq__(other)
        return same if same is NotImplemented else same ^ True

    def __hash__(self) -> int:
        return hash(int(self))

    def __bool__(self) -> bool:
        return bool(self.numbers)

    def __index__(self) -> int:
        return operator.index(self.numbers[()])

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Elements]:
        return map(self._like, self.numbers)

    def __getitem__(self, index: Any) -> Elements:
        return self._like(self.numbers[index])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.numbers.shape

    @property
    def T(self) -> Elements:
        return self._like(self.numbers.T)

    def reshape(self, *shape: Any) -> Elements:
        return self._like(self.numbers.reshape(*shape))

    def tolist(self) -> Any:
        return self.numbers.tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.numbers, dtype, copy=copy)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if not all(issubclass(kind, Elements | np.ndarray) for kind in types):
            return NotImplemented
        if function is np.sum:
            return self.sum(*arguments[1:], **keywords)
        if function in (np.shape, np.ndim, np.size, np.array_equal):
            return function(*(a.numbers if isinstance(a, Elements) else a for a in arguments))
        raise InputError(
            f"NumPy's {function.__name__} would take constants of {self.field} for integers; use "
            "the operators, or apply it to np.asarray(constants) and pass the result to field(...)"
        )

    def __repr__(self) -> str:
        return f"{self.field!r}({np.array2string(self.numbers, separator=', ')})"

    def _like(self, numbers: Any) -> Elements:
        return Elements(self.field, np.asarray(numbers, self.numbers.dtype))
