"""Constants in an equation: integers as field elements, and products with constant matrices."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.fields import Field, sparse
from fgraph.variables.domains import as_domain
from fgraph.variables.wires import Shape, Wires, check_wires, sparse_sums


def constants(field: Field, given: Any) -> IntArray:
    """The elements meant by integers: k is the element with that code, and -k its negative."""
    if type(given) is int and 0 <= given < field.order:
        return field.unchecked.array(given)
    if np.ma.is_masked(given):
        raise InputError("a constant in an equation has masked entries; index the others")
    try:
        array = np.asarray(given)
        is_numeric = array.dtype.kind in "biuf" or all(isinstance(k, Real) for k in array.flat)
    except ValueError:
        is_numeric = False
    if not is_numeric:
        raise InputError(
            f"expected one array of variables, an expression or elements of {field}, which are "
            f"written as whole numbers, such as 1 or field(1); got {given!r:.80}"
        )
    try:
        return field.elements(given, "constant", signed=True)
    except InputError as error:
        hint = "; for a fraction, divide in the field, as in x / 2" * isinstance(given, float)
        raise InputError(f"{error}{hint}") from None


def times_matrix(field: Field, wires: Wires, matrix: Any, on_left: bool) -> Wires:
    """`matrix @ wires` or `wires @ matrix`, where only the non-zero entries give terms.

    The matrix is dense or sparse, or a vector.
    """
    if not (hasattr(matrix, "tocoo") or type(matrix) is np.ndarray):
        matrix = constants(field, matrix)
    shape, places, entries = sparse.non_zeros(field, matrix, "constant", signed=True)
    check_product(*((shape, wires.shape) if on_left else (wires.shape, shape)))
    axis = max(len(wires.shape) - 2, 0) if on_left else len(wires.shape) - 1
    if len(shape) == 1:
        length, outer, inner = 1, np.zeros_like(places[0]), places[0]
    else:
        length, (outer, inner) = (shape[0], places) if on_left else (shape[1], places[::-1])
    check_wires(len(entries) * wires.gates.size // max(wires.shape[axis], 1))
    sources = wires.at(np.moveaxis(wires.gates, axis, -1).take(inner, -1))
    sums = sparse_sums(as_domain(field), sources, entries, outer, (length,))
    return sums.at(sums.gates[..., 0] if len(shape) == 1 else np.moveaxis(sums.gates, -1, axis))


def check_product(left: Shape, right: Shape) -> None:
    """Refuse shapes that `@` cannot take."""
    if not left or not right:
        raise InputError("@ needs vectors or arrays on both sides; multiply scalars with *")
    if left[-1] != right[max(len(right) - 2, 0)]:
        raise InputError(f"cannot multiply arrays of shapes {left} and {right} with @")
