"""The linear equations in a graph, whichever factors state them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray, end_to_end
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor
from fgraph.factors.linear import Linear
from fgraph.factors.lowering import is_built_in, specific
from fgraph.factors.polynomial import Polynomial
from fgraph.factors.prior import Contradiction
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph


class _Rows(NamedTuple):
    """Equations with equally many terms, of which some may be zero."""

    columns: IntArray
    coefficients: IntArray
    values: IntArray


@attrs.frozen(eq=False, slots=False)
class LinearSystem:
    """Equations A·x = values, where A[rows[k], columns[k]] = coefficients[k].

    Column j is place j of a flat assignment, which for scalars is variable j. No entry is listed
    twice, and none is zero.
    """

    field: Field
    num_unknowns: int
    blocks: Sequence[_Rows]
    """The equations as their factors hold them. The entries are listed only when asked for."""

    @functools.cached_property
    def values(self) -> IntArray:
        return self.field.unchecked.array(end_to_end([block.values for block in self.blocks]))

    @functools.cached_property
    def rows(self) -> IntArray:
        lengths = [np.count_nonzero(block.coefficients, axis=1) for block in self.blocks]
        return np.arange(len(self.values)).repeat(end_to_end(lengths))

    @functools.cached_property
    def columns(self) -> IntArray:
        return end_to_end([block.columns[block.coefficients != 0] for block in self.blocks])

    @functools.cached_property
    def coefficients(self) -> IntArray:
        listed = [block.coefficients[block.coefficients != 0] for block in self.blocks]
        return self.field.unchecked.array(end_to_end(listed))

    @property
    def entries(self) -> tuple[IntArray, IntArray, IntArray]:
        return self.rows, self.columns, self.coefficients


class LinearPart(NamedTuple):
    """A graph as a linear system for each field that has one, times the factors `rest`."""

    systems: dict[Field, LinearSystem]
    rest: list[Factor]


_FALSE = _Rows(np.zeros((1, 0), int), np.zeros((1, 0), int), np.ones(1, int))


def linear_part(graph: FactorGraph) -> LinearPart:
    """The linear equations of any `graph`, and its other factors. The graph remembers them."""
    return graph.derived(_split)


def add_equations(
    graph: FactorGraph, starts: IntArray, ids: IntArray, entries: IntArray, values: IntArray | int
) -> None:
    """Add the rows of a sparse matrix that have any entry, as a `Linear` for each length."""
    lengths = np.diff(starts)
    for length in np.unique(lengths[lengths > 0]):
        rows = np.flatnonzero(lengths == length)
        slots, own = starts[rows, None] + np.arange(length), np.broadcast_to(values, lengths.shape)
        graph.add(Linear(graph.at(ids[slots].T), entries[slots], own[rows]))


def overlap(graph: FactorGraph) -> float:
    """The mean number of variables that two hard factors share. Messages need this to be small."""
    degrees, count = np.zeros(graph.num_variables), 0
    for group in graph.groups:
        if group.arity > 1 and group.may_be_zero():
            degrees += np.bincount(group.scopes.ravel(), minlength=len(degrees))
            count += group.count
    return float(degrees @ (degrees - 1)) / max(1, count * (count - 1))


def _split(graph: FactorGraph) -> LinearPart:
    found: dict[Field, list[_Rows]] = {}
    rest: list[Factor] = []
    for given in graph.groups:
        fields = {domain.field for domain in set(given.domains or graph.domains[:1])}
        kinds = specific(given) if len(fields) == 1 and None not in fields else [given]
        masks = [_is_linear(kind) for kind in kinds]
        if kinds and not any(map(np.any, masks)) and Contradiction not in map(type, kinds):
            rest.append(given)
            continue
        for kind, linear in zip(kinds, masks, strict=True):
            if isinstance(kind, Contradiction) and (field := next(iter(fields), None)):
                found.setdefault(field, []).append(_FALSE)
            elif not linear.all():
                rest.append(kind.subset(np.flatnonzero(~linear)) if linear.any() else kind)
            if linear.any() and (field := kind.domains[0].field):
                found.setdefault(field, []).append(_rows(graph, kind, linear))
    width = int(graph.value_start[-1])
    systems = {field: LinearSystem(field, width, own) for field, own in found.items()}
    return LinearPart(systems, rest)


def _is_linear(group: Factor) -> BoolArray:
    if not (is_built_in(group) and group.arity and group.domains[0].field):
        return np.zeros(1, np.bool_)
    if not (isinstance(group, Polynomial) and group.equal):
        return np.full(1, isinstance(group, Linear | Evidence))
    present = group.coefficients != 0
    linear = ((group.powers.sum(axis=3) == 1) | ~present).all(axis=(1, 2))
    if linear.any():  # no unknown may stand in two terms
        slots = np.sort(np.where(present, (group.slots * group.powers).sum(axis=3), -1))
        linear &= ((slots[..., 1:] != slots[..., :-1]) | (slots[..., 1:] < 0)).all(axis=(1, 2))
    return np.asarray(linear)


def _rows(graph: FactorGraph, group: Factor, linear: BoolArray) -> _Rows:
    if isinstance(group, Linear):
        are_scalars = graph.value_start[-1] == graph.num_variables
        columns = group.scopes if are_scalars else graph.value_start[group.scopes]
        return _Rows(columns, group.coefficients, group.values)
    places = zip(group.scopes.T, group.domains, strict=True)
    columns = np.column_stack([graph.value_slots(ids, domain) for ids, domain in places])
    if isinstance(group, Evidence):
        return _Rows(columns.reshape(-1, 1), np.ones((columns.size, 1), int), group.values.ravel())
    assert isinstance(group, Polynomial)
    coefficients = group.coefficients[linear]
    slots = (group.slots[linear] * group.powers[linear]).sum(axis=3) * (coefficients != 0)
    columns = columns[np.flatnonzero(linear)[:, None, None], slots]
    shape = -1, slots.shape[2]
    return _Rows(columns.reshape(shape), coefficients.reshape(shape), group.values[linear].ravel())
