"""NumPy's functions on variables and expressions. Importing this module registers them."""

from __future__ import annotations

import functools
import string
from collections.abc import Callable
from typing import Any

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.variables.assignable import Assignable
from fgraph.variables.expression import Expression, Operand, places_of, pooled, stacked
from fgraph.variables.operators import NUMPY_FUNCTIONS
from fgraph.variables.sets import isin
from fgraph.variables.variables import Variables
from fgraph.variables.wires import cells

Function = Callable[..., Any]


def _rearranging(function: Function, array: Expression, *rest: Any, **keywords: Any) -> object:
    """A function that only picks elements of its first argument."""
    picked, flat = function(cells(array.shape), *rest, **keywords), array.ravel()
    return [flat[part] for part in picked] if isinstance(picked, list | tuple) else flat[picked]


def _padding(function: Function, array: Expression, *rest: Any, **keywords: Any) -> Expression:
    """A function that picks elements, and puts zeros between them."""
    if keywords.keys() - {"k", "pad_width"} or len(rest) > 1:
        raise InputError("it can only fill in zeros")
    whole, (_, places) = pooled([0, array])
    return whole[function(places, *rest, **keywords)]


def _pool(parts: list[Operand]) -> tuple[Expression, list[IntArray]]:
    """As `pooled`, but variables alone stay variables, which a factor's scope can take."""
    parts = [part if (array := stacked(part)) is None else array for part in parts]
    first = parts[0]
    if all(
        isinstance(p, Variables) and (p.graph, p.domain) == (first.graph, first.domain)
        for p in parts
    ):
        ids = np.concatenate([part.ids for part in parts], axis=None)
        return Variables(first.graph, ids, first.domain), places_of(parts)
    return pooled(parts)


def _joining(function: Function, arrays: Operand, *rest: Any, **keywords: Any) -> Expression:
    """A function that picks elements from a list of arrays."""
    whole, places = _pool(list(arrays))
    return whole[function(places, *rest, **keywords)]


def _block(rows: list[Operand]) -> Expression:
    nested = isinstance(rows[0], list)
    whole, places = _pool([item for row in rows for item in row] if nested else rows)
    each = iter(places)
    return whole[np.block([[next(each) for _ in row] for row in rows] if nested else places)]


def _where(condition: Operand, chosen: Operand, otherwise: Operand) -> Expression:
    if hasattr(condition, "graph"):
        raise InputError("its condition must be constant; join equations with |, & and ~")
    whole, places = _pool([chosen, otherwise])
    return whole[np.where(condition, *places)]


def _zeros_like(array: Expression) -> Expression:
    return Assignable.of(array.operand(0).rearranged(lambda zero: np.full(array.shape, zero)))


def _both(left: Operand, right: Operand) -> tuple[Expression, Expression]:
    first = left if isinstance(left, Expression) else right
    first.field.check_operand(right if first is left else left)
    return first.operand(left), first.operand(right)


def _tensordot(a: Operand, b: Operand, axes: Any = 2) -> Expression:
    left, right = _both(a, b)
    mine, theirs = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    letters = list(string.ascii_letters)
    first, second = letters[: left.ndim], letters[left.ndim : left.ndim + right.ndim]
    for i, j in zip(np.ravel(mine), np.ravel(theirs), strict=True):
        second[j] = first[i]
    return _einsum(f"{''.join(first)},{''.join(second)}", left, right)


def _dot(a: Operand, b: Operand) -> Expression:
    left, right = _both(a, b)
    if left.domain.dimension or (0 < left.ndim <= 2 and 0 < right.ndim <= 2):
        return a @ b  # type: ignore[no-any-return]
    return (
        _tensordot(a, b, (-1, max(right.ndim - 2, 0))) if left.ndim * right.ndim else left * right
    )


def _outer(a: Operand, b: Operand) -> Expression:
    left, right = _both(a, b)
    return left.reshape(-1, 1) * right.ravel()


def _kron(a: Operand, b: Operand) -> Expression:
    left, right = _both(a, b)
    mine, theirs = cells(left.shape), cells(right.shape)
    first, second = np.kron(mine, np.ones_like(theirs)), np.kron(np.ones_like(mine), theirs)
    return left.ravel()[first] * right.ravel()[second]


def _trace(a: Expression, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Expression:
    return a.rearranged(lambda array: np.diagonal(array, offset, axis1, axis2)).sum(-1)


def _einsum(subscripts: str, *arrays: Operand, optimize: object = False) -> Expression:
    """Multiplies from the left, and sums over each index as soon as nothing else needs it."""
    if not isinstance(subscripts, str):
        raise InputError('expected subscripts as text, such as "ij,j->i"')
    first = next(array for array in arrays if isinstance(array, Expression))
    operands = [first.operand(array) for array in arrays]
    np.einsum(subscripts, *(np.zeros((1,) * operand.ndim) for operand in operands))  # checks them
    terms, wanted = _explicit(subscripts, [operand.ndim for operand in operands])
    result, have = None, ""
    for k, (operand, term) in enumerate(zip(operands, terms, strict=True)):
        every = "".join(dict.fromkeys(have + term))
        factor = _aligned(operand, term, every)
        result = factor if result is None else _aligned(result, have, every) * factor
        have = "".join(index for index in every if index in wanted + "".join(terms[k + 1 :]))
        if len(have) < len(every):
            result = result.sum(tuple(i for i, index in enumerate(every) if index not in have))
    assert result is not None
    return _aligned(result, have, wanted)


def _explicit(subscripts: str, dimensions: list[int]) -> tuple[list[str], str]:
    """The indices of each operand and of the result, with letters in place of `...`."""
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    terms = given.split(",")
    hidden = [
        n - len(term) + 3 if "..." in term else 0 for term, n in zip(terms, dimensions, strict=True)
    ]
    letters = "".join(sorted(set(string.ascii_letters) - set(subscripts)))[: max(hidden)]
    if not arrow:
        wanted = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    terms = [
        t.replace("...", letters[len(letters) - n :]) for t, n in zip(terms, hidden, strict=True)
    ]
    return terms, wanted.replace("...", letters)


def _aligned(array: Expression, have: str, wanted: str) -> Expression:
    """The array with its axes in the order `wanted`, and of length 1 where it lacks the index."""
    kept = "".join(index for index in wanted if index in have)
    added = tuple(i for i, index in enumerate(wanted) if index not in have)
    return array.rearranged(lambda a: np.expand_dims(np.einsum(f"{have}->{kept}", a), added))


def _register(stand_in: Function, names: str) -> None:
    for function in (getattr(np, name) for name in names.split()):
        NUMPY_FUNCTIONS[function] = functools.partial(stand_in, function)


_register(
    _rearranging,
    "array_split atleast_1d atleast_2d broadcast_to delete diagonal expand_dims flip fliplr flipud "
    "moveaxis ravel repeat reshape roll rot90 split squeeze swapaxes take take_along_axis tile "
    "transpose",
)
_register(_padding, "diag pad tril triu")
_register(_joining, "column_stack concatenate hstack stack vstack")
_register(lambda function, array: getattr(array, function.__name__), "ndim shape size")
NUMPY_FUNCTIONS.update(
    {
        np.append: lambda a, b, axis=None: _joining(np.concatenate, [a, b], axis),
        np.block: _block,
        np.copy: Assignable.of,
        np.dot: _dot,
        np.einsum: _einsum,
        np.isin: isin,
        np.kron: _kron,
        np.outer: _outer,
        np.prod: Expression.prod,
        np.sum: Expression.sum,
        np.tensordot: _tensordot,
        np.trace: _trace,
        np.where: _where,
        np.zeros_like: _zeros_like,
    }
)
