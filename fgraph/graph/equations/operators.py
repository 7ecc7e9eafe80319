"""The operators that variables and expressions share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fgraph.arrays import Array

if TYPE_CHECKING:
    from fgraph.graph.equations.equation import Equation
    from fgraph.graph.equations.expression import Expression


class Operators:
    """Arithmetic that builds expressions, and comparisons that build equations.

    Arrays broadcast as in NumPy. An integer is the element with that code, and -k is the negative
    of k. A constant meets vectors as it would meet the array of their values, whose last axis
    holds the coordinates. Between two vectors, `@` is the inner product.
    """

    __array_ufunc__ = None  # NumPy and galois then leave `array * x` to `__rmul__`
    __hash__ = object.__hash__

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        # SciPy's sparse matrices likewise step aside for what converts to one opaque object.
        box = np.empty((), object)
        box[()] = self
        return box

    def expression(self) -> Expression:
        """This as an array of polynomials."""
        raise NotImplementedError

    @property
    def coordinates(self) -> Expression:
        """Vectors as scalars, along a further last axis: `u.coordinates[..., 0]`."""
        return self.expression().as_scalars()

    def sum(self, axis: int | tuple[int, ...] | None = None, out: None = None) -> Expression:
        """The sum along these axes of the array, or along all. Vectors add up to a vector.

        `out` is there because `np.sum` passes it.
        """
        return self.expression().summed(axis)

    def __add__(self, other: Any) -> Expression:
        return self.expression().plus(other)

    def __radd__(self, other: Any) -> Expression:
        return self.__add__(other)

    def __neg__(self) -> Expression:
        return self * -1

    def __pos__(self) -> Expression:
        return self.expression()

    def __sub__(self, other: Any) -> Expression:
        return self.expression().plus(other, negated=True)

    def __rsub__(self, other: Any) -> Expression:
        return (-self).plus(other)

    def __mul__(self, other: Any) -> Expression:
        return self.expression().times(other)

    def __rmul__(self, other: Any) -> Expression:
        return self.__mul__(other)

    def __truediv__(self, other: Any) -> Expression:
        return self.expression().divided(other)

    def __pow__(self, exponent: int) -> Expression:
        return self.expression().power(exponent)

    def __matmul__(self, other: Any) -> Expression:
        from fgraph.graph.equations.products import matmul

        return matmul(self, other)

    def __rmatmul__(self, other: Any) -> Expression:
        from fgraph.graph.equations.products import matmul

        return matmul(other, self)

    def __eq__(self, other: Any) -> Equation:  # type: ignore[override]
        from fgraph.graph.equations.equation import Equation

        return Equation(self.expression(), other, equal=True)

    def __ne__(self, other: Any) -> Equation:  # type: ignore[override]
        from fgraph.graph.equations.equation import Equation

        return Equation(self.expression(), other, equal=False)
