"""The equations x'·B·y = value in a graph, whether x and y are vectors or rows of scalars."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray, ranges
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.factor import Factor
from fgraph.factors.forms import forms_in
from fgraph.factors.lowering import factors_of, is_built_in, specific
from fgraph.factors.polynomial import Polynomial
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph

_FIRST = np.zeros(1, np.int64)
_MOST_FORMS = 24  # so that the roles of a vector fit in the bits of an integer
_STRAY = 1 / 64  # of all entries


class Relation(NamedTuple):
    """The equations first[k]'·form·second[k] = values[k], on vectors given by their numbers."""

    first: IntArray
    second: IntArray
    form: IntArray
    values: IntArray
    noise: float

    @property
    def kind(self) -> tuple[int, ...]:
        return tuple(self.form.ravel().tolist())

    def take(self, chosen: np.ndarray) -> Relation:
        first, second, values = self.first[chosen], self.second[chosen], self.values[chosen]
        return Relation(first, second, self.form, values, self.noise)

    def flipped(self) -> Relation:
        return Relation(self.second, self.first, self.form.T, self.values, self.noise)

    def scaled(self, field: Field) -> Relation:
        """The same equations, with a form whose first entry that is not zero is 1."""
        scale = self.form[self.form != 0][0]
        form, values = (field.unchecked.divide(each, scale) for each in (self.form, self.values))
        return self._replace(form=form, values=values)


class Entries(NamedTuple):
    """Place p of a flat assignment is the coordinate `coordinates[p]` of the vector `vectors[p]`.

    A vector has the number of its first variable.
    """

    field: Field
    vectors: IntArray
    coordinates: IntArray
    relations: list[Relation]


def entries_of(graph: FactorGraph) -> Entries | None:
    """Those equations, if they are most of the factors that join variables."""
    # Stating one factor again is much quicker than stating all, and tells most groups apart.
    hopeful = [
        group
        for group in graph.groups
        if group.arity > 1 and (group.per_factor is None or any(_products(group.subset(_FIRST))))
    ]
    stated = [pair for group in hopeful for pair in _products(group)]
    if not stated:
        return None
    main = max((group for group, _ in stated), key=lambda group: group.count)
    stated = [(group, noise) for group, noise in stated if group.field == main.field]
    rows = [g for g, _ in stated if isinstance(main, Polynomial) and g.domains == main.domains]
    vectors = _vectors(graph, rows).repeat(np.diff(graph.value_start))
    widths, coordinates = np.bincount(vectors), np.empty_like(vectors)
    coordinates[np.argsort(vectors, kind="stable")] = ranges(np.zeros_like(widths), widths)
    entries = Entries(main.field, vectors, coordinates, [])
    width = int(widths[vectors[graph.value_start[main.scopes]]].max())
    found = [
        r._replace(noise=noise) for g, noise in stated for r in _read(graph, g, entries, width)
    ]
    if 2 * _count([relation for relation in found if not relation.noise]) >= _count(found):
        found = [relation for relation in found if not relation.noise]
    found = _common(graph, [relation for relation in found if relation.form.any()])
    joining = sum(group.count for group in graph.groups if group.arity > 1)
    is_matrix = 2 * _count(found) >= joining and len({r.kind for r in found}) <= _MOST_FORMS
    return entries._replace(relations=found) if is_matrix else None


def _products(group: Factor) -> Iterator[tuple[Bilinear | Polynomial, float]]:
    """What the group's equations come to, each with the chance that one of them is false."""
    kinds, odds = specific(group), 0.0
    if not isinstance(group, Bilinear) and group.owner and (soft := group.preferences()):
        if (soft.fails >= soft.holds).any():
            return
        kinds = [kind for _, kind in factors_of(group.owner, [(soft.constraint, None)])]
        odds = float(np.exp(soft.fails - soft.holds).mean()) or 1e-300
    for kind in kinds:
        if isinstance(kind, Bilinear | Polynomial) and is_built_in(kind):
            wrong = odds * min(kind.field.order - 1, 10**300)  # a float holds no more
            yield kind, getattr(kind, "noise", 0.0) or min(wrong / (1 + wrong), 0.999)


def _vectors(graph: FactorGraph, groups: list[Bilinear | Polynomial]) -> IntArray:
    """The vector of each variable. Scalars form one if they occur in just the same factors."""
    rng, marks = np.random.default_rng(0), np.zeros(graph.num_variables, np.int64)
    for group in groups:
        scalars = group.scopes[:, [not domain.dimension for domain in group.domains]]
        np.add.at(marks, scalars, rng.integers(2**62, size=(group.count, 1)))
    _, firsts, back = np.unique(marks, return_index=True, return_inverse=True)
    return np.where(marks != 0, firsts[back], np.arange(graph.num_variables))


def _read(
    graph: FactorGraph, group: Bilinear | Polynomial, entries: Entries, width: int
) -> Iterator[Relation]:
    places = zip(group.scopes.T, group.domains, strict=True)
    slots = np.column_stack([graph.value_slots(ids, domain) for ids, domain in places])
    vectors, coordinates = entries.vectors[slots], entries.coordinates[slots]
    first, is_second = vectors[:, 0], vectors != vectors[:, :1]
    second = vectors[np.arange(group.count), is_second.argmax(axis=1)]
    is_pair = (~is_second | (vectors == second[:, None])).all(axis=1)
    if isinstance(group, Bilinear):
        if coordinates.max() < group.dimension <= width:
            form = entries.field.elements(np.pad(group.matrix, (0, width - group.dimension)))
            yield Relation(first, second, form, group.values, 0.0).take(first != second)
    elif len(pairs := np.flatnonzero(is_pair & (coordinates < width).all(axis=1))):
        ends = (coordinates + width * is_second)[pairs]
        for rows, form, values in forms_in(group.subset(pairs), ends, width):
            yield Relation(first[pairs[rows]], second[pairs[rows]], form, values, 0.0)


def _common(graph: FactorGraph, relations: list[Relation]) -> list[Relation]:
    """Without the few entries between other arrays, which would tie the matrix to its transpose."""
    sizes = [declared.size for declared in graph.declarations]
    array, total = np.arange(len(sizes)).repeat(sizes), _count(relations)
    kept = []
    for relation in relations:
        low, high = np.sort([array[relation.first], array[relation.second]], axis=0)
        pairs = low * len(sizes) + high
        _, back, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        kept.append(relation.take(counts[back] >= _STRAY * total))
    return [r for r in (kept if _count(kept) > 0.9 * total else relations) if len(r.values)]


def _count(relations: list[Relation]) -> int:
    return sum(len(relation.values) for relation in relations)
