"""The functions of the equation language. One of an array acts along its last axis."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fgraph import fields
from fgraph.arrays import Array, IntArray
from fgraph.errors import InputError
from fgraph.fields import Field, as_field, field_of
from fgraph.variables.circuit import Circuit
from fgraph.variables.constants import constants
from fgraph.variables.constraints import Constraint, common_owner, each_constraint
from fgraph.variables.domains import BIT, Domain, Owner, as_domain
from fgraph.variables.expression import Expression, Operand, stacked
from fgraph.variables.integers import Count, Rank
from fgraph.variables.wires import DIGIT, DISTINCT, LOOKUP, Wires, column, gates


def lookup(table: ArrayLike, *indices: Expression, field: Field | int | None = None) -> Expression:
    """The entry `table[index]` for each element of an expression, such as an S-box.

    Args:
        table: Whole numbers, with an axis for each index, as long as that index has states. One
            more axis makes the entries vectors.
        *indices: Variables or expressions over any domains. They broadcast.
        field: The field of the entries. The default is that of a galois table, or else of the
            first index. With no field, the entries are plain states.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> x = graph.variable("x", fgraph.Field(4))
    >>> graph.require(fgraph.lookup([2, 0, 3, 1], x + 1) == 3)
    >>> fgraph.solve(graph).assignment
    {'x': 3}
    """
    arrays = [_array(index, "lookup") for index in indices]
    if not arrays or hasattr(table, "graph"):
        raise InputError("lookup takes a constant table and then its index, as in lookup(sbox, x)")
    first, sizes = arrays[0], tuple(array.domain.size for array in arrays)
    field = as_field(field, table) if field or field_of(table) else first.domain.field
    entries = constants(field or Field(2**31 - 1), table)
    if (
        entries.shape[: len(sizes)] != sizes
        or entries.ndim > len(sizes) + bool(field)
        or not entries.size
    ):
        raise InputError(f"lookup needs a table of shape {sizes}; got {entries.shape}")
    if field is None and (least := np.asarray(table).min()) < 0:
        raise InputError(f"lookup needs entries that are 0 or more; got {least}")
    domain = as_domain(field or max(int(entries.max()) + 1, first.domain.size))
    for array in arrays:
        common_owner(first.graph, array.graph)
    if field is None or entries.ndim == len(sizes):
        return Expression(first.graph, domain, looked_up(domain, arrays, entries[None], 0))
    tables, places = np.moveaxis(entries, -1, 0), np.arange(entries.shape[-1])
    wires = looked_up(domain, [array[..., None] for array in arrays], tables, places)
    return Expression(first.graph, as_domain(field ** len(places)), wires)


def looked_up(domain: Domain, indices: Sequence[Expression], tables: Array, choices: Any) -> Wires:
    """The entries of `tables[choices]` at the states of the indices."""
    digits = [index.domain.scalar.size for index in indices for _ in range(index.domain.width)]
    size, entries = tables[0].size, tables.astype(domain.dtype).ravel()
    strides = [size // count for count in itertools.accumulate(digits, operator.mul)]
    rows = [index.rows for index in indices]
    return gates(LOOKUP, domain, rows, strides, low=choices * size, table=entries)


def coefficients(array: Operand) -> Any:
    """The m coefficients over GF(p) of each element of GF(p^m), lowest first, on a new last axis.

    Those of constants are constants. `rank(coefficients(e))` is the weight of e in the rank metric.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> graph.require(fgraph.coefficients(graph.variable("x", fgraph.Field(9))) == [2, 1])
    >>> fgraph.solve(graph).assignment
    {'x': 5}
    """
    if stacked(array) is None and (known := field_of(array)):
        prime = known.characteristic
        units = known.unchecked.array([prime**k for k in range(known.degree)])
        return Field(prime)(known.elements(array)[..., None] // units % prime)
    array = _array(array, "coefficients")
    array = array.coordinates if array.domain.dimension else array
    field, domain = array.field, as_domain(Field(array.field.characteristic))
    if field.degree == 1:
        return array[..., None]
    digits = gates(DIGIT, domain, [column(column(array.wires))], low=np.arange(field.degree))
    return Expression(array.graph, domain, digits)


def hamming_weight(array: Operand) -> Count:
    """The number of entries along the last axis that are not zero, or of constraints that hold.

    One vector on its own counts its coordinates. Weights take `<=`, `==`, `>=` and the like, `+`,
    `-`, `*` by an integer and `.sum()`, and `FactorGraph.minimize` takes them too.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> e = graph.variables("e", 4, fgraph.Field(3))
    >>> graph.require(fgraph.hamming_weight(e) <= 1)
    >>> fgraph.count(graph)
    9
    """
    if isinstance(array, list | tuple) and array and isinstance(array[0], Constraint):
        first, *rest = (Count.of(c.graph, column(c.truth())) for c in each_constraint(array))
        return sum(rest, first)
    if isinstance(array, Constraint):
        graph, wires = array.graph, array.truth()
    else:
        array = _array(array, "hamming_weight")
        if array.domain.labels is not None and 0 not in array.domain.labels:
            raise InputError(
                f"{array!r} has no zero; count a comparison, as in hamming_weight(x == 'a')"
            )
        as_they_are = array.domain.labels is None and not (array.domain.dimension and array.shape)
        graph, wires = array.graph, array.wires if as_they_are else (array != 0).truth()
    return Count.of(graph, wires if wires.shape else column(wires))


def all_different(array: Operand, *more: object) -> Constraint:
    """That no two entries along the last axis are equal, over any domain."""
    if more:
        raise InputError("all_different takes one array or list, as in all_different([x, y, z])")
    array = _array(array, "all_different", axes=1)
    if array.domain.dimension:
        first, second = np.triu_indices(array.shape[-1], 1)
        pairs: Constraint = array[..., first] != array[..., second]
        return pairs.all(-1)
    return Constraint.that(array.graph, gates(DISTINCT, BIT, [array.wires]))


def rank(matrix: Operand) -> Rank:
    """The rank of a matrix over a field, which takes `<=`, `==`, `>=` and the like.

    The matrix is the last two axes of an array, an array of vectors that are its rows, or a nested
    list of expressions and constants. The solver `minors` is for `<=`.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> x = graph.variable("x", fgraph.Field(7))
    >>> graph.require(fgraph.rank([[1, 2], [3, x]]) <= 1)
    >>> fgraph.solve(graph).assignment
    {'x': 6}
    """
    array = _array(matrix, "rank")
    array = _array(array.coordinates if array.domain.dimension else array, "rank", axes=2)
    return Rank(array.graph, (array * 1).wires)  # the product refuses a domain that is no field


def value_of(item: Any, look_up: Callable[[Owner, IntArray], IntArray]) -> Any:
    """What a user sees of `item`, when `look_up` gives the values of its graph's unknowns."""

    def values(wires: Wires) -> IntArray:
        if wires.undefined and values(wires.undefined).any():
            raise InputError("the expression divides by zero at this assignment")
        circuit, outputs = Circuit.as_written([wires])
        given = look_up(item.graph, circuit.gates.low[circuit.inputs].astype(np.int64))
        found = circuit.evaluate(outputs[None], circuit.inputs[None], given[None])
        return found.reshape(wires.shape)

    found: Any
    if isinstance(item, list | tuple):
        return [value_of(each, look_up) for each in item]
    if isinstance(item, Expression):
        found = values(item.wires)
        if item.domain.labels is not None:
            found = np.fromiter(item.domain.labels, object)[found.ravel()].reshape(found.shape)
    elif isinstance(item, Constraint):
        found = values(item.truth()) != 0
    elif isinstance(item, Count):
        found = item.constant + sum(((values(w) != 0) * n).sum(axis=-1) for w, n in item.parts)
    elif isinstance(item, Rank):
        matrices, field = values(item.wires), item.wires.block.domains[0].field
        assert field is not None
        shape = matrices.shape[:-2]
        found = np.reshape([fields.rank(field, matrices[at]) for at in np.ndindex(shape)], shape)
    else:
        raise InputError(f"expected an expression or a constraint; got {item!r:.80}")
    return found if np.ndim(found) else np.asarray(found).item()


def _array(given: Operand, function: str, axes: int = 0) -> Expression:
    if (array := stacked(given)) is None:
        hint = "; for a constant matrix, use fgraph.fields.rank" * (function == "rank")
        raise InputError(f"{function} needs variables or expressions; got {given!r:.80}{hint}")
    if array.ndim < axes:
        wanted = "a matrix" if axes > 1 else "an array"
        raise InputError(f"{function} needs {wanted}; got {array!r}")
    return array
