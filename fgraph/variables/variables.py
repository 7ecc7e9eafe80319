"""Handles on variables. The graph itself keeps only their numbers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.variables.constants import check_product, constants
from fgraph.variables.constraints import Constraint, Owner
from fgraph.variables.domains import Domain, remembered
from fgraph.variables.expression import Expression, Operand, stacked
from fgraph.variables.printing import shown_name
from fgraph.variables.wires import INPUT, STRIDE, Shape, Wires, broadcast, check_wires, leaves

_MANY_TERMS = 2**12  # in a product with a matrix, which is then kept whole unless it is sparse


class Variables(Expression):
    """An array of variables over one domain, indexed like a NumPy array. One variable has shape ().

    `ids` are their numbers in `graph`. Operators make expressions and equations of them.
    """

    def __init__(self, graph: Owner, ids: IntArray, domain: Domain) -> None:
        self.graph, self.ids, self.domain, self.shape = graph, ids, domain, ids.shape

    @property
    def unknowns(self) -> IntArray:
        """The number by which a circuit knows each coordinate, along a further last axis."""
        check_wires(self.ids.size * self.domain.width)
        return self.ids[..., None] * STRIDE + np.arange(self.domain.width)

    @remembered
    def wires(self) -> Wires:
        if self.domain.dimension:
            return leaves(INPUT, self.domain.scalar, self.unknowns)
        ids = self.ids if self.shape else int(self.ids)
        return leaves(INPUT, self.domain.scalar, ids * STRIDE)

    @property
    def name(self) -> str:
        """The name of a single variable."""
        if self.shape:
            raise InputError(f"{self!r} is not a single variable; index it first")
        return self.graph.name_of(int(self.ids))

    def rearranged(self, arrange: Callable[[IntArray], IntArray]) -> Variables:
        return Variables(self.graph, np.asarray(arrange(self.ids)), self.domain)

    def __getitem__(self, index: Any) -> Variables:
        return Variables(self.graph, np.asarray(self.ids[index]), self.domain)

    def __matmul__(self, other: Operand) -> Expression:
        alike = isinstance(other, Variables) and other.graph is self.graph
        if alike and self.domain.dimension and other.domain == self.domain:
            return LazyProduct(self, other, broadcast(self.shape, other.shape))
        return super().__matmul__(other)

    def __rmatmul__(self, other: Operand) -> Expression:
        is_matrix = type(other) is np.ndarray and other.ndim == 2 and not self.domain.dimension
        terms = np.count_nonzero(other) * math.prod(self.shape[1:]) if is_matrix else 0
        if terms > _MANY_TERMS and terms > other.size // 4 and self.ndim in (1, 2):
            check_product(other.shape, self.shape)
            shape = len(other), *self.shape[1:]
            return LazyProduct(constants(self.field, other).copy(), self, shape)
        return super().__rmatmul__(other)

    def __bool__(self) -> bool:
        return len(self) > 0 if self.shape else bool(self.like(self.wires))  # which refuses

    def __str__(self) -> str:
        return super().__str__() if self.shape else shown_name(self.name)

    def __repr__(self) -> str:
        if not self.shape:
            return f"<variable {self.name} over {self.domain}>"
        return f"<{' x '.join(map(str, self.shape))} variables over {self.domain}>"


class LazyProduct(Expression):
    """`left @ right`, whose gates are written out only if they are needed.

    Both are vector variables, or `left` is a constant matrix and `right` has scalar variables.
    """

    __hash__ = Expression.__hash__

    def __init__(self, left: Variables | IntArray, right: Variables, shape: Shape) -> None:
        self.graph, self.domain, self.shape = right.graph, right.domain.scalar, shape
        self.left, self.right = left, right

    @remembered
    def wires(self) -> Wires:
        return self.right.like(self.right.wires).__rmatmul__(self.left).wires

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        if stacked(other) is not None:
            return super().__eq__(other)
        return ProductEquation(self, constants(self.field, other).copy())


class ProductEquation(Constraint):
    """`left @ right == values`, which may have millions of terms. It needs no gates either."""

    def __init__(self, product: LazyProduct, values: IntArray) -> None:
        self.graph, self.domain, self.equal = product.graph, product.domain, True
        self.product, self.values = product, values
        self.shape = broadcast(product.shape, values.shape)

    @remembered
    def wires(self) -> Wires:
        return (self.product - self.values).rows


def scope_of(graph: Owner, ids: IntArray) -> Sequence[Variables] | Variables:
    """The scope with a row of `ids` for each factor. Each column has one domain."""
    domains = [graph.domains[k] for k in graph.domain_index[ids[0]].tolist()]
    if len(set(domains)) == 1:  # one array is quickest for a wide scope
        return Variables(graph, ids.T, domains[0])
    return [Variables(graph, *pair) for pair in zip(ids.T, domains, strict=True)]


def scope_unknowns(scope: Sequence[Variables]) -> IntArray:
    """The coordinates of a group's scope as unknowns, end to end in a row for each factor."""
    runs = itertools.groupby(scope, lambda member: member.domain)
    arrays = (Variables(scope[0].graph, np.array([m.ids for m in run]).T, d) for d, run in runs)
    return np.hstack([array.unknowns.reshape(len(array), -1) for array in arrays])


def scope_scalars(scope: Sequence[Variables]) -> Expression:
    """The same as an expression, if all are over one field or of one size."""
    domain = scope[0].domain.scalar
    return Expression(scope[0].graph, domain, leaves(INPUT, domain, scope_unknowns(scope)))


VariablesLike: TypeAlias = Variables | Sequence["VariablesLike"]


def as_scope(scope: Iterable[VariablesLike] | Variables) -> list[Variables]:
    """What fills each place of a scope. One variable on its own is a scope of one place."""
    if not isinstance(scope, Iterable) or (isinstance(scope, Variables) and not scope.shape):
        scope = [scope]
    return [as_variables(member) for member in scope]


def as_variables(item: VariablesLike) -> Variables:
    """`item` itself, or a list of variables over one domain as an array."""
    if isinstance(item, Variables):
        return item
    if not isinstance(item, list | tuple) or not item:
        hint = "; declare a variable t for it, and add graph.require(t == expression)"
        raise InputError(
            f"expected a variable, or an array or list of variables; got {item!r}"
            + hint * isinstance(item, Expression)
        )
    first, *others = parts = [as_variables(part) for part in item]
    for other in others:
        if (other.graph, other.domain, other.shape) != (first.graph, first.domain, first.shape):
            raise InputError(f"{first!r} and {other!r} cannot form one array of variables")
    return Variables(first.graph, np.array([part.ids for part in parts]), first.domain)
