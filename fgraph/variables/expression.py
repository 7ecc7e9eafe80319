"""Arrays of expressions in a graph's variables, with NumPy's operators."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Self, cast

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from fgraph.arrays import IntArray
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.options import whole_number
from fgraph.variables.constants import check_product, constants, times_matrix
from fgraph.variables.constraints import Constraint, Owner, common_owner
from fgraph.variables.domains import BIT, Domain, as_domain
from fgraph.variables.mistakes import NoArrayError
from fgraph.variables.operators import Operand as Operand
from fgraph.variables.operators import Operators
from fgraph.variables.printing import typeset, written
from fgraph.variables.wires import (
    CONSTANT,
    LOOKUP,
    PRODUCT,
    SUM,
    WEIGHT,
    Shape,
    Wires,
    broadcast,
    cells,
    column,
    elementwise,
    gates,
    joined,
    leaves,
    single,
)

Axes = int | tuple[int, ...] | None


class Expression(Operators):
    """An array of values over `domain`, each computed from variables. It is indexed as in NumPy.

    Arrays broadcast. An integer is the element with that number, and -k is the negative of k, but
    arithmetic over an extension field needs `field(k)` from the characteristic on. A constant meets
    vectors as it would meet the array of their values, whose last axis holds the coordinates.
    Between two vectors, `@` is the inner product.
    """

    __hash__ = object.__hash__

    def __init__(self, graph: Owner, domain: Domain, wires: Wires) -> None:
        self.graph, self.domain = graph, domain
        self.wires = wires
        """One for each coordinate: their shape is `shape`, and then for vectors the dimension."""
        self.shape: Shape = wires.gates.shape[:-1] if domain.dimension else wires.gates.shape

    @property
    def rows(self) -> Wires:
        """The wires with a last axis of coordinates, which for scalars has length 1."""
        return self.wires if self.domain.dimension else column(self.wires)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def field(self) -> Field:
        if self.domain.field is None:
            raise InputError(
                f"arithmetic needs variables over a field, such as fgraph.Field(2); got {self!r}. "
                "Others take ==, !=, fgraph.lookup, fgraph.Function and fgraph.Table"
            )
        return self.domain.field

    @property
    def coordinates(self) -> Expression:
        """Vectors as scalars, along a further last axis: `u.coordinates[..., 0]`."""
        if not self.domain.dimension:
            raise InputError(f"only vectors have coordinates; got {self!r}")
        return Expression(self.graph, self.domain.scalar, self.wires)

    def like(self, wires: Wires) -> Expression:
        """Another expression of the same kind: scalars, or vectors along the last axis."""
        domain = self.domain
        if domain.dimension and wires.shape[-1] != domain.dimension:
            domain = as_domain(self.field ** wires.shape[-1])
        return Expression(self.graph, domain, wires)

    def operand(self, other: Operand) -> Expression:
        """`other`, which may be a constant or a list, as an expression that can meet this one."""
        if (given := stacked(other)) is None:
            return self._constant(other)
        if self.domain.field != given.domain.field and self.field != given.field:
            raise InputError(f"an equation is over one field; got {self.field} and {given.field}")
        common_owner(self.graph, given.graph)
        if len({self.domain.dimension, given.domain.dimension} - {None}) > 1:
            raise InputError(f"expected vectors of one dimension; got {self!r} and {given!r}")
        return given

    # Rearranging

    def rearranged(self, arrange: Callable[[IntArray], IntArray]) -> Self:
        """The elements that `arrange` picks from an array of this shape."""
        if not self.domain.dimension:
            return cast(Self, self.like(self.wires.at(arrange(self.wires.gates))))
        rows = self.wires.gates.reshape(-1, self.domain.width)
        return cast(Self, self.like(self.wires.at(rows[arrange(cells(self.shape))])))

    def __getitem__(self, index: Any) -> Self:
        return self.rearranged(lambda array: array[index])

    def reshape(self, *shape: Any) -> Self:
        try:
            return self.rearranged(lambda array: array.reshape(*shape))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self!r} cannot take that shape: {error}") from None

    def ravel(self) -> Self:
        return self.reshape(-1)

    def transpose(self, *axes: Any) -> Self:
        return self.rearranged(lambda array: array.transpose(*axes))

    @property
    def T(self) -> Self:
        return self.transpose()

    def __len__(self) -> int:
        if not self.shape:
            raise NoArrayError(f"{self!r} is not an array; declare one with graph.variables")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    # Arithmetic

    def sum(self, axis: Axes = None, out: None = None, *, keepdims: bool = False) -> Expression:
        """The sum along these axes of the array, or along all. Vectors add up to a vector."""
        return self._reduced(SUM, axis, keepdims)

    def prod(self, axis: Axes = None, *, keepdims: bool = False) -> Expression:
        """The product along these axes of the array, or along all."""
        return self._reduced(PRODUCT, axis, keepdims)

    def __add__(self, other: Operand) -> Expression:
        return self._plus(self._checked(other), 1, 1)

    def __sub__(self, other: Operand) -> Expression:
        return self._plus(self._checked(other), 1, -1)

    def __rsub__(self, other: Operand) -> Expression:
        return self._plus(self._checked(other), -1, 1)

    def __neg__(self) -> Expression:
        return self * (self.field.characteristic - 1)

    def __pos__(self) -> Expression:
        return self

    def __mul__(self, other: Operand) -> Expression:
        domain = self.domain.scalar
        if type(scalar := self._as_single(self._checked(other))) is int:
            return Expression(self.graph, domain, single(SUM, domain, 0, self.wires, scalar))
        if isinstance(scalar, Wires):
            wires = single(PRODUCT, domain, 0, self.wires, 1, scalar, 1)
            return Expression(self.graph, domain, wires)
        if (given := stacked(other)) is None:
            factors = constants(self.field, other)[..., None]
            return self._same_kind(elementwise(SUM, domain, [self.wires], factors))
        if self.operand(given).domain.dimension and not self.domain.dimension:
            return given * self
        theirs = given.rows if self.domain.dimension else given.wires
        return self._same_kind(elementwise(PRODUCT, domain, [self.wires, theirs]))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Operand) -> Expression:
        self.field.check_operand(other)
        if stacked(other) is not None:
            return self * self.operand(other) ** -1
        if ((divisors := constants(self.field, other)) == 0).any():
            raise InputError("an equation divides by zero")
        return self * self.field.inverse(divisors)

    def __rtruediv__(self, other: Operand) -> Expression:
        return (self**-1).__mul__(other)

    def __pow__(self, exponent: int, modulus: object = None) -> Expression:
        if modulus is not None and modulus != self.field.order:
            raise InputError(f"{self!r} is in its field already; write x ** k, with no modulus")
        exponent, field = whole_number(exponent, "an exponent in an equation"), self.field
        if exponent == 0:
            return self * 0 + 1
        reduced = (exponent - 1) % (field.order - 1) + 1
        if self.wires.shape:
            powers = elementwise(PRODUCT, self.domain.scalar, [self.wires], reduced)
        else:
            powers = single(PRODUCT, self.domain, 0, self.wires, reduced)
        if exponent < 0:
            tests = [Constraint(self.graph, self.domain, column(self.wires), equal=True).truth()]
            tests += filter(None, [self.wires.undefined])
            powers.block.undefined = gates(WEIGHT, BIT, [*map(column, tests)], low=1, high=2).block
        return self.like(powers)

    def __matmul__(self, other: Operand) -> Expression:
        if (given := stacked(other)) is None:
            return self._with_matrix(other, on_left=False)
        if self.domain.dimension != self.operand(given).domain.dimension:
            raise InputError(
                f"@ needs vectors on both sides or on neither; got {self!r} and {given!r}"
            )
        if self.domain.dimension:
            return (self * given).coordinates.sum(-1)
        check_product(self.shape, given.shape)
        if given.ndim == 1:
            return (self * given).sum(-1)
        return (self[..., None] * (given if self.ndim == 1 else given[..., None, :, :])).sum(-2)

    def __rmatmul__(self, other: Operand) -> Expression:
        listed = stacked(other)
        # `listed @ self` would come back here, since Python asks a subclass on the right first.
        return self._with_matrix(other, True) if listed is None else listed.__matmul__(self)

    # Comparing

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self._compared(other, equal=True)

    def __ne__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self._compared(other, equal=False)

    def __str__(self) -> str:
        return written(self.graph, self.wires)

    def _repr_latex_(self) -> str:
        return typeset(str(self))

    def __repr__(self) -> str:
        count = f"{' x '.join(map(str, self.shape))} expressions" if self.shape else "expression"
        return f"<{count} over {self.domain}>"

    def _constant(self, given: Operand) -> Expression:
        if self.domain.field:
            values = constants(self.field, given)
            if self.domain.dimension:
                values = np.broadcast_to(values, broadcast(values.shape, self.domain.shape))
        elif isinstance(given, Hashable) and given in (self.domain.labels or ()):
            values = self.domain.encode(given)
        else:
            values = self.domain.encode_all(given)
        return self._same_kind(leaves(CONSTANT, self.domain.scalar, values))

    def _same_kind(self, wires: Wires) -> Expression:
        if self.domain.dimension and wires.shape[-1] != self.domain.dimension:
            raise InputError(f"{self!r} cannot meet an array of shape {wires.shape}")
        return Expression(self.graph, self.domain, wires)

    def _checked(self, other: Operand) -> Operand:
        """An operand of arithmetic, which needs a field, and an integer with only one reading."""
        if self.field.degree > 1:
            self.field.check_operand(other)
        return other

    def _as_single(self, other: Operand) -> Wires | int | None:
        """The wire or the constant `other`, if it and this are scalars. Loops need that quick."""
        if self.wires.gates.ndim or self.domain.size == 1:
            return None
        if isinstance(other, Expression):
            is_alike = other.domain is self.domain and other.graph is self.graph
            return other.wires if is_alike and not other.wires.gates.ndim else None
        if type(other) is int and 0 <= other < self.domain.size and not self.domain.labels:
            return other
        if not self.domain.field:
            return None
        is_scalar = isinstance(other, int) or getattr(other, "shape", None) == ()
        return int(constants(self.field, other)) if is_scalar else None

    def _plus(self, other: Operand, mine: int, theirs: int) -> Expression:
        """mine·self + theirs·other, where each factor is 1 or −1."""
        domain, scalar = self.domain.scalar, self._as_single(other)
        m, n = (1 if mine > 0 else domain.minus_one), (1 if theirs > 0 else domain.minus_one)
        if isinstance(scalar, Wires):
            return Expression(self.graph, domain, single(SUM, domain, 0, self.wires, m, scalar, n))
        if scalar is not None:
            low = scalar if theirs > 0 else int(domain.negative(scalar))
            return Expression(self.graph, domain, single(SUM, domain, low, self.wires, m))
        left, right = on_common_labels([self, self.operand(other)])
        if left.domain.dimension != right.domain.dimension:
            raise InputError(
                f"cannot add or compare vectors and scalars: {self!r} and {right!r}; "
                "use .coordinates to see vectors as scalars"
            )
        domain = left.domain.scalar
        signs = [sign % domain.size if sign > 0 else domain.minus_one for sign in (mine, theirs)]
        return left._same_kind(elementwise(SUM, domain, [left.wires, right.wires], signs))

    def _reduced(self, kind: int, axis: Axes, keepdims: bool) -> Expression:
        try:
            axes = normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        except (TypeError, ValueError):
            raise InputError(f"{self!r} has no axis {axis!r}") from None
        moved = np.moveaxis(self.wires.gates, axes, range(-len(axes), 0))
        kept, count = moved.shape[: moved.ndim - len(axes)], math.prod(self.shape[a] for a in axes)
        result = gates(kind, as_domain(self.field), [self.wires.at(moved.reshape(*kept, count))])
        return self.like(result.at(np.expand_dims(result.gates, axes)) if keepdims else result)

    def _with_matrix(self, matrix: Operand, on_left: bool) -> Expression:
        scalars = self.coordinates if self.domain.dimension else self
        if np.ndim(matrix) > 2:
            stack = scalars.operand(matrix)
            wires = (stack @ scalars if on_left else scalars @ stack).wires
        else:
            wires = times_matrix(self.field, self.wires, matrix, on_left)
        keeps_vectors = np.ndim(matrix) > 1 or (on_left and self.ndim > 0)
        return (self if keeps_vectors else scalars).like(wires)

    def _compared(self, other: Operand, equal: bool) -> Constraint:
        difference = self._plus(other, 1, -1)
        constraint = Constraint(self.graph, difference.domain.scalar, difference.rows, equal)
        return constraint.where_defined()


def on_common_labels(parts: Sequence[Expression]) -> Sequence[Expression]:
    """Expressions that are over no field, brought to one domain with the labels of all."""
    if parts[0].domain.field or len(domains := dict.fromkeys(p.domain for p in parts)) == 1:
        return parts
    labels = {domain: domain.labels or range(domain.listable_size()) for domain in domains}
    every = dict.fromkeys(label for states in labels.values() for label in states)
    common, place = as_domain(list(every)), {label: k for k, label in enumerate(every)}
    tables = {d: np.array([place[label] for label in states]) for d, states in labels.items()}
    wires = (gates(LOOKUP, common.scalar, [p.rows], table=tables[p.domain]) for p in parts)
    return [Expression(parts[0].graph, common, each) for each in wires]


def pooled(parts: Sequence[Operand]) -> tuple[Expression, list[IntArray]]:
    """Expressions and constants in one flat expression, and where each one's elements lie in it."""
    first = next(part for part in parts if isinstance(part, Expression))
    members = on_common_labels([first.operand(part) for part in parts])
    if len({member.domain for member in members}) > 1:
        raise InputError("vectors and scalars cannot form one array; use .coordinates")
    wires = joined(members[0].domain.scalar, [member.wires for member in members])
    whole = members[0].like(wires.at(wires.gates.reshape(-1, *first.domain.shape)))
    return whole, places_of(members)


def places_of(parts: Sequence[Expression]) -> list[IntArray]:
    """Where the elements of each array lie, when all are laid end to end."""
    starts = itertools.accumulate([part.size for part in parts], initial=0)
    return [start + cells(part.shape) for part, start in zip(parts, starts, strict=False)]


def stacked(given: Operand) -> Expression | None:
    """A nested list of expressions and constants as one array, or None if it has no expression."""
    if isinstance(given, Expression):
        return given
    if not isinstance(given, (list, tuple)):
        return None
    items = [item if (inner := stacked(item)) is None else inner for item in given]
    if not any(isinstance(item, Expression) for item in items):
        return None
    whole, places = pooled(items)
    if len(shapes := {place.shape for place in places}) > 1:
        raise InputError(f"a list with items of the shapes {sorted(shapes)} forms no array")
    return whole[np.array(places)]
