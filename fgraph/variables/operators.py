"""How expressions meet Python's bit operators and NumPy, and what they refuse."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fgraph.arrays import Array
from fgraph.errors import InputError
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import Domain
from fgraph.variables.mistakes import ARITHMETIC, NUMBERS, ORDER, refuses

Operand: TypeAlias = Any  # an expression, or whatever NumPy makes an array of

NUMPY_FUNCTIONS: dict[Callable[..., object], Callable[..., object]] = {}
"""What stands in for each NumPy function that takes expressions. `numpy_functions` fills it."""

_BRACKETS = "to join equations, put each in brackets, as in (x == 0) | (y == 1)"


@refuses(
    ORDER,
    "has no order, so only == and != compare it; for a range write np.isin(x, range(3)), and to "
    "bound how many entries are not zero, fgraph.hamming_weight(x) <= 2",
)
@refuses(
    ARITHMETIC,
    "takes +, -, *, /, ** with a whole number, and @, all in its field. For its bits use "
    "fgraph.coefficients(x), and for any other function of a value fgraph.lookup(table, x)",
)
@refuses(
    NUMBERS,
    "is no number until the graph is solved; for table[x] write fgraph.lookup(table, x), and read "
    "a solution from fgraph.solve(graph).assignment",
)
@refuses("call", "is no function; index it as x[1], and write a product with *")
@refuses("setitem", "cannot be assigned to; take an array that can from its .copy()")
@refuses(
    "bool",
    "has no truth value; write graph.require(expression != 0), and use &, | and ~ for and, or, not",
)
class Operators:
    """The part of `Expression` that needs no gates of its own."""

    __array_priority__ = 1000  # NumPy and galois then leave `array * x` to `__rmul__`
    domain: Domain

    def __xor__(self: Any, other: Operand) -> Any:
        return self + self._bits(other, "^")

    def __and__(self: Any, other: Operand) -> Any:
        return self * self._bits(other, "&")

    def __or__(self: Any, other: Operand) -> Any:
        return ~(~self * (self.operand(self._bits(other, "|")) + 1))

    def __invert__(self: Any) -> Any:
        return self + self._bits(1, "~")

    __rxor__, __rand__, __ror__ = __xor__, __and__, __or__

    def __mod__(self: Any, modulus: object) -> Any:
        """Over GF(p), `% p` changes nothing, so code on integers may keep it."""
        field = self.domain.field
        if field and field.degree == 1 and np.isscalar(modulus) and modulus == field.order:
            return self * 1
        raise InputError(f"{self!r} takes only % p, over GF(p); for others, use fgraph.lookup")

    def __format__(self, spec: str) -> str:
        try:
            return format(str(self), spec)
        except ValueError:
            raise InputError(f"{self!r} is no number yet; format result.value(x)") from None

    def _bits(self, other: Operand, operator: str) -> Operand:
        """The operand of a bit operator, as arithmetic takes it."""
        if isinstance(other, Constraint):
            raise InputError(f"{operator} cannot join {self!r} and an equation; {_BRACKETS}")
        field = self.domain.field
        if field is None or (field.characteristic if operator == "^" else field.order) != 2:
            wanted = (
                "a field of characteristic 2 (a power is **)"
                if operator == "^"
                else "fgraph.Field(2)"
            )
            raise InputError(
                f"{operator} needs {wanted}; got {self!r}. For the bits of an element use "
                f"fgraph.coefficients, and {_BRACKETS}"
            )
        if not (isinstance(other, int | np.integer) or type(other) is np.ndarray):
            return other
        if np.asarray(other).dtype.kind == "i" and (negative := np.less(other, 0)).any():
            if field.order > 2 or np.min(other) < -2:
                raise InputError(f"{operator} takes no negative number over {field}; got {other}")
            other = other + 2 * negative  # on Python's integers, ~0 is -1 and ~1 is -2
        return other if type(other) is int and 0 <= other < 2 else field(other)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        # SciPy's sparse matrices leave `matrix @ x` to us only if x converts to one opaque object.
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            raise InputError(
                f"NumPy cannot hold {self!r} in an array, index by it or apply a ufunc to it; use "
                "the operators (a ^ b for np.bitwise_xor), np.stack to join expressions, .copy() "
                "for an array to assign to, and fgraph.lookup for tables and other functions"
            )
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_function__(
        self, function: Callable[..., object], types: object, arguments: Any, keywords: Any
    ) -> object:
        if function not in NUMPY_FUNCTIONS:
            known = ", ".join(sorted({known.__name__ for known in NUMPY_FUNCTIONS}))
            raise InputError(f"NumPy's {function.__name__} takes no expressions; these do: {known}")
        try:
            return NUMPY_FUNCTIONS[function](*arguments, **keywords)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(f"NumPy's {function.__name__} on {self!r}: {error}") from None

    def copy(self) -> Any:
        """An array of the same expressions that can be assigned to, as a NumPy array can."""
        return NUMPY_FUNCTIONS[np.copy](self)
