"""Equations x'·B·y = value as entries of one matrix L·R', and the way back from a fit of it.

A vector has a *role* for each line of the matrix that it gives: a row x'·P, and for each form
B = P·Q a column Q·x. Any solution of the equations is thus a fit. A fit is a solution only in a
basis in which the roles of each vector agree, and further facts may ask for a certain basis too.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import RefusalError
from fgraph.factors.forms import RARE
from fgraph.factors.restriction import some_of
from fgraph.fields import Field, null_space, row_reduce, solve
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import linear_part
from fgraph.lowrank.bases import Bases
from fgraph.lowrank.entries import Entries, Relation
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.system import matrix_graph, two_colouring
from fgraph.variables.variables import scope_scalars

Search = Callable[[FactorGraph], IntArray | None]
"""A solution of a small graph, if one is soon found."""

Oriented = tuple[list[Relation], dict[int, IntArray]]
"""Relations, and for each array that they put in another basis, the matrix that undoes that."""

_MOST_BLOCKS = 24  # so that the roles of a vector fit in the bits of an integer
_DRAWS = 12  # of a basis, for one fit
_MOST_TERMS = 2048  # of linear facts; the first few settle the basis


class Embedding:
    """The `matrix`, as a graph, that the `entries` of the graph `whole` are part of."""

    def __init__(self, whole: FactorGraph, entries: Entries) -> None:
        self.whole, self.entries, self.field = whole, entries, entries.field
        field, count = entries.field, whole.num_variables
        arrays = np.arange(len(whole.declarations)).repeat([d.size for d in whole.declarations])
        relations, self._undoing = _oriented(field, entries.relations, arrays)
        kinds = list(dict.fromkeys(r.kind for r in relations))
        forms = field.elements(kinds).reshape(len(kinds), *relations[0].form.shape)
        span = row_reduce(field, np.hstack(list(forms)).T)[0].T
        self.images = np.array([span, *(_left_quotient(field, span, b).T for b in forms)])
        """For each role, the matrix that takes a vector to its line."""
        self.rank = span.shape[1]
        rows = np.concatenate([r.first for r in relations])
        cols = np.concatenate([r.second + count * (1 + kinds.index(r.kind)) for r in relations])
        self.degrees = np.bincount(np.append(rows, cols), minlength=count * len(self.images))
        lines, height = np.cumsum(self.degrees > 0) - 1, int(np.count_nonzero(self.degrees[:count]))
        self.degrees = self.degrees.reshape(-1, count)
        shape, values = (height, int(lines[-1]) + 1 - height), [r.values for r in relations]
        data = Observations(field, shape, lines[rows], lines[cols] - height, np.concatenate(values))
        noise = np.average([r.noise for r in relations], weights=[*map(len, values)])
        self.matrix = matrix_graph(data, self.rank, float(noise))
        # Vectors with the same roles, and the same best observed one, are read off in the same way.
        present = 2 ** np.arange(len(self.images)) @ (self.degrees > 0)
        present += (arrays << len(self.images)) * bool(self._undoing)
        self._kinds = present * len(self.images) + self.degrees.argmax(axis=0)
        self._inverses = {kind: self._inverse(kind) for kind in np.unique(self._kinds).tolist()}

    def lifts(self, fit: IntArray, rng: np.random.Generator, search: Search) -> Iterator[IntArray]:
        """Flat assignments of the whole graph: in some random bases, and then in a sought one."""
        lines = np.zeros((*self.degrees.shape, self.rank), fit.dtype)
        lines[self.degrees > 0] = fit.reshape(-1, self.rank)
        trust = self.degrees * rng.uniform(0.8, 1, lines.shape[1])
        conditions, tried = [*self._agreement(lines, trust), *self._facts(lines, trust)], []
        if not conditions:
            tried.append(self._assignment(lines, np.array([np.eye(self.rank, dtype=np.int64)] * 2)))
            yield tried[-1]
        bases = Bases.every(self.field, self.rank)
        for rows, values in conditions:
            bases = bases.meeting_most(rows, values)
        for _ in range(_DRAWS):
            if (pair := bases.drawn(rng)) is not None:
                tried.append(self._assignment(lines, pair))
                yield tried[-1]
        if len(bases.directions) and (mix := self._sought(lines, bases, tried, search)) is not None:
            pair = self.field.add(bases.point, self.field.matmul(mix, bases.directions))
            yield self._assignment(lines, pair)

    def _sought(
        self, lines: IntArray, bases: Bases, tried: list[IntArray], search: Search
    ) -> IntArray | None:
        """The mix of the directions that gives a basis, and mends all that the `tried` broke."""
        whole, field, graph = self.whole, self.field, _broken_by(self.whole, tried)
        involved = np.unique(graph.edges.variable)
        domains = {whole.domain_of(variable) for variable in involved.tolist()}
        is_in_field = [domain.field for domain in domains] in ([], [field])
        if 2 * len(involved) > whole.num_variables or not is_in_field:
            return None
        mix = graph.variables("the change of basis", len(bases.directions), field)
        g, h = (mix @ bases.directions + bases.point).reshape(2, self.rank, self.rank)
        graph.require(g @ h.T == np.eye(self.rank, dtype=np.int64))
        if domains:
            slots = whole.value_slots(involved, domains.pop()).ravel()
            steps = np.array([self._assignment(lines, step)[slots] for step in bases.directions])
            start = self._assignment(lines, bases.point)[slots]
            graph.require(scope_scalars([graph.at(involved)]).ravel() == mix @ steps + start)
        found = search(graph)
        return None if found is None else found[whole.value_start[-1] :]

    def _assignment(self, lines: IntArray, pair: IntArray) -> IntArray:
        field, (_, vectors, coordinates, _) = self.field.unchecked, self.entries
        pair = pair.reshape(2, self.rank, self.rank)
        moved = np.hstack([field.matmul(own, pair[min(role, 1)]) for role, own in enumerate(lines)])
        found = np.zeros((len(moved), coordinates.max() + 1), lines.dtype)
        for kind, inverse in self._inverses.items():
            chosen = self._kinds == kind
            found[chosen, : inverse.shape[1]] = field.matmul(moved[chosen], inverse)
        return found[vectors, coordinates]

    def _inverse(self, kind: int) -> IntArray:
        """The matrix from the lines of a vector of this kind, end to end, back to the vector."""
        (present, best), count = divmod(kind, len(self.images)), len(self.images)
        roles = np.array([best, *(role for role in range(count) if present >> role & 1)])
        places = (roles[:, None] * self.rank + np.arange(self.rank)).ravel()
        images = np.hstack(list(self.images))
        chosen = places[row_reduce(self.field, images[:, places])[1]]
        inverse = np.zeros_like(images.T)
        units = np.eye(len(chosen), dtype=np.int64)
        inverse[chosen] = _left_quotient(self.field, images[:, chosen].T, units).T
        undoing = self._undoing.get(present >> count)
        return inverse if undoing is None else self.field.matmul(inverse, undoing)

    def _agreement(self, lines: IntArray, trust: np.ndarray) -> Iterator[tuple[IntArray, IntArray]]:
        """That the lines which share a vector are related as its images are."""
        field, present = self.field, self.degrees > 0
        for roles in map(list, itertools.combinations(range(len(lines)), 2)):
            both = np.flatnonzero(present[roles].all(axis=0))
            images = np.hstack(list(self.images[roles]))
            if len(both) < RARE * present[0].sum() or not len(zeros := null_space(field, images)):
                continue
            # A line with few entries may be wrong, so the best observed speak for all.
            best_first = both[np.argsort(-trust[roles][:, both].min(axis=0))]
            seen = np.hstack(list(lines[roles]))[best_first]
            seen = seen[row_reduce(field, seen.T)[1][: 2 * self.rank - len(zeros)]]
            yield self._orthogonal(roles, seen, zeros)
            if roles[0] == 0 and len(seen) + len(zeros) == 2 * self.rank:
                # A change of basis keeps products, so it maps the complements onto each other too.
                complement = np.roll(null_space(field, seen), self.rank, axis=1)
                yield self._orthogonal(roles, complement, np.roll(images, self.rank, axis=1))

    def _orthogonal(
        self, roles: list[int], pairs: IntArray, to: IntArray
    ) -> tuple[IntArray, IntArray]:
        """That these pairs of lines, in the new basis, are orthogonal to some others."""
        field, rank = self.field.unchecked, self.rank
        terms = field.multiply(pairs.reshape(-1, 1, 2, rank, 1), to.reshape(-1, 2, 1, rank))
        rows = terms.reshape(-1, 2, rank**2)
        if roles[0]:
            rows = np.stack([0 * rows[:, 0], field.sum(rows, 1)], axis=1)
        return rows.reshape(-1, 2 * rank**2), 0 * rows[:, 0, 0]

    def _facts(self, lines: IntArray, trust: np.ndarray) -> Iterator[tuple[IntArray, IntArray]]:
        """The graph's linear equations on the vectors, those on the best observed ones first."""
        if (system := linear_part(self.whole).systems.get(self.field)) is None:
            return
        field, size, count = self.field.unchecked, 2 * self.rank**2, len(system.values)
        vectors, least = self.entries.vectors[system.columns], np.full(count, np.inf)
        np.minimum.at(least, system.rows, trust.max(axis=0)[vectors])
        order = np.argsort(-least, kind="stable")[: np.count_nonzero(least)]
        order = order[np.cumsum(np.bincount(system.rows, minlength=count)[order]) <= _MOST_TERMS]
        if not len(terms := np.flatnonzero(np.isin(system.rows, order))):
            return
        vectors, coordinates = vectors[terms], self.entries.coordinates[system.columns[terms]]
        pairs = zip(self._kinds[vectors].tolist(), coordinates, strict=True)
        reading = np.array([self._inverses[kind][:, coordinate] for kind, coordinate in pairs])
        reading = field.multiply(reading, system.coefficients[terms, None])
        own = lines[:, vectors].transpose(1, 0, 2)[..., None]
        by_role = field.multiply(own, reading.reshape(len(terms), -1, 1, self.rank))
        by_side = np.stack([by_role[:, 0], field.sum(by_role[:, 1:], 1)], axis=1)
        has_term = (system.rows[terms] == order[:, None]).astype(np.int64)
        yield field.matmul(has_term, by_side.reshape(-1, size)), system.values[order]


def _broken_by(whole: FactorGraph, assignments: list[IntArray]) -> FactorGraph:
    """The graph of the factors that any of these assignments makes zero."""
    graph = whole.copy(factors=False)
    if not assignments:
        return graph
    for group in whole.groups:
        logs = whole.log_weights(group, np.arange(group.count), np.array(assignments))
        if len(broken := np.flatnonzero((logs == -np.inf).any(axis=0))):
            graph.add(some_of(group, broken))
    return graph


def _oriented(field: Field, relations: list[Relation], arrays: IntArray) -> Oriented:
    """With the rows first: one side of the vectors or, if they have no sides, all of them."""
    with contextlib.suppress(RefusalError):
        first, second = np.hstack([(r.first, r.second) for r in relations])
        side, choices = two_colouring(first, second, len(arrays)), []
        for is_row in (~side, side):
            turned = [r.take(is_row[r.first]) for r in relations]
            turned += [r.take(~is_row[r.first]).flipped() for r in relations]
            choices.append([r.scaled(field) for r in turned if len(r.values)])
        return min(choices, key=_splits), {}
    if found := _towards_last(field, relations, arrays):
        return found
    oriented = []
    for relation in relations:
        one, other = relation.scaled(field), relation.flipped().scaled(field)
        oriented += [r for r in (one, other) if r.kind == min(one.kind, other.kind)]
    return oriented, {}


def _towards_last(field: Field, relations: list[Relation], arrays: IntArray) -> Oriented | None:
    """With each array in the basis in which its form with the last one is the inner product.

    Different forms round a triangle of arrays would otherwise give blocks that share no line.
    """
    size = len(arrays)
    joined = np.hstack([np.unique(arrays[r.first] * size + arrays[r.second]) for r in relations])
    if len(joined) > _MOST_BLOCKS or (joined // size == joined % size).any():
        return None
    blocks: list[tuple[int, int, Relation]] = []
    for r in [*relations, *(r.flipped() for r in relations)]:
        ends = arrays[[r.first, r.second]].T
        for a, b in np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0).tolist():
            blocks.append((a, b, r.take((ends == (a, b)).all(axis=1)).scaled(field)))
    last, units = max(b for _, b, _ in blocks), np.eye(len(relations[0].form), dtype=np.int64)
    inverses = {a: solve(field, r.form, units) for a, b, r in blocks if b == last}
    undoing = {a: inverse for a, inverse in inverses.items() if inverse is not None} | {last: units}
    is_joined = all(a in undoing and b in undoing for a, b, _ in blocks)
    if not is_joined or all((r.form == units).all() for r in relations):
        return None
    forms = (field.matmul(field.matmul(undoing[a], r.form), undoing[b].T) for a, b, r in blocks)
    pairs = zip(blocks, forms, strict=True)
    return [r._replace(form=form).scaled(field) for (*_, r), form in pairs], undoing


def _splits(relations: list[Relation]) -> int:
    """The columns beyond one for each vector. With fewer, the matrix hangs together better."""
    kinds = [r.kind for r in relations]
    ends = np.hstack([r.second * len(kinds) + kinds.index(r.kind) for r in relations])
    columns = np.unique(ends)
    return len(columns) - len(np.unique(columns // len(kinds)))


def _left_quotient(field: Field, matrix: IntArray, product: IntArray) -> IntArray:
    quotient = solve(field, matrix, product)
    assert quotient is not None
    return quotient
