"""A linear system that falls into dense blocks. Those with one matrix share its elimination."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fgraph import racing, work
from fgraph.arrays import Array, IntArray, offsets
from fgraph.compiled import kernel
from fgraph.fields import Field, row_reduce
from fgraph.fields.sparse import elimination_seconds
from fgraph.graph.linear import LinearSystem
from fgraph.presolve.elimination import DenseSubstitution, Substitution

_LEAST_TERMS, _LEAST_TERMS_A_ROW = 20_000, 6
_MOST_PADDING = 8  # entries of the blocks for each term


class SharedMatrix(NamedTuple):
    """matrix·x[places[k]] = values[k], for each k."""

    matrix: Array
    places: IntArray
    values: IntArray


class _Lines:
    """The rows, or the columns, with the `labels` of their blocks and their `ranks` in those."""

    def __init__(self, labels: IntArray, blocks: int) -> None:
        self.labels, self.sizes = labels, np.bincount(labels, minlength=blocks)
        self._order, self._start = np.argsort(labels, kind="stable"), offsets(self.sizes)
        self.ranks = np.argsort(self._order) - self._start[labels]

    def members(self, blocks: list[int]) -> IntArray:
        """A row for each of some blocks of one size."""
        return self._order[self._start[blocks, None] + np.arange(self.sizes[blocks[0]])]


class Blocks(NamedTuple):
    """It is priced and solved as an `OpenSystem` is."""

    field: Field
    shared: list[SharedMatrix]

    @classmethod
    def of(cls, system: LinearSystem) -> Blocks | None:
        """None unless there are several, and they are dense. It never lists the entries."""
        terms = sum(block.columns.size for block in system.blocks)
        if terms < max(_LEAST_TERMS, _LEAST_TERMS_A_ROW * len(system.values)):
            return None
        rows, columns = _components(system)
        sizes = rows.sizes * columns.sizes
        if np.count_nonzero(sizes) < 2 or sizes.sum() > _MOST_PADDING * terms:
            return None
        matrices, alike = _matrices(system, rows, columns), dict[object, list[int]]()
        for part in np.flatnonzero(rows.sizes).tolist():
            entries = tuple(matrices[part]) if system.field.is_wide else matrices[part].tobytes()
            alike.setdefault((rows.sizes[part], entries), []).append(part)
        shared = []
        for parts in alike.values():
            values, places = system.values[rows.members(parts)], columns.members(parts)
            matrix = matrices[parts[0]].reshape(values.shape[1], places.shape[1]).copy()
            shared.append(SharedMatrix(matrix, places, values))
        return cls(system.field, shared)

    def seconds(self, refuse: bool = False) -> float:
        return sum(self._seconds(each, refuse) for each in self.shared)

    def solved(self) -> list[Substitution] | None:
        found: list[Substitution] = []
        for each in self.shared:
            racing.spend(self._seconds(each, refuse=True))
            rows, pivots = row_reduce(self.field, np.column_stack([each.matrix, each.values.T]))
            if (pivots >= each.matrix.shape[1]).any():
                return None
            matrix, values = np.split(rows, [each.matrix.shape[1]], axis=1)
            ends = each.places[:, pivots].ravel(), np.delete(each.places, pivots, axis=1).ravel()
            rest = np.delete(matrix, pivots, axis=1), self.field.unchecked.array(values.T.flatten())
            found.append(DenseSubstitution(self.field, *ends, *rest, len(each.places)))
        return found

    def _seconds(self, each: SharedMatrix, refuse: bool) -> float:
        height, width = each.matrix.shape
        copying = work.seconds(steps=each.matrix.size * len(each.values))
        return copying + elimination_seconds(self.field, height, width + len(each.values), refuse)


def _with_rows(system: LinearSystem) -> Iterator[tuple[tuple[IntArray, ...], slice]]:
    starts = offsets([len(block.values) for block in system.blocks])
    return zip(system.blocks, map(slice, starts, starts[1:]), strict=True)


def _matrices(system: LinearSystem, rows: _Lines, columns: _Lines) -> list[Array]:
    """That of each block, flat and in the narrowest type."""
    field, start = system.field, offsets(rows.sizes * columns.sizes)
    down = start[rows.labels] + rows.ranks * columns.sizes[rows.labels]
    flat = np.zeros(start[-1], object if field.is_wide else np.min_scalar_type(field.order - 1))
    for block, own in _with_rows(system):
        (_scatter.plain if field.is_wide else _scatter)(*block[:2], down[own], columns.ranks, flat)
    return np.split(flat, start[1:-1])


def _components(system: LinearSystem) -> tuple[_Lines, _Lines]:
    """The blocks of the rows and of the columns. An empty line is a block of its own."""
    parents = np.arange(system.num_unknowns + len(system.values))
    for block, own in _with_rows(system):
        _join(block[0], block[1] != 0, system.num_unknowns + own.start, parents)
    while (parents != parents[parents]).any():
        parents = parents[parents]
    roots, labels = np.unique(parents, return_inverse=True)
    columns, rows = np.split(labels, [system.num_unknowns])
    return _Lines(rows, len(roots)), _Lines(columns, len(roots))


@kernel(allocates=False)
def _join(columns: IntArray, is_term: Array, first: int, parents: IntArray) -> None:
    """Union–find, in which the rows are the nodes from `first` on."""
    for row in range(len(columns)):
        root = first + row
        for k in range(columns.shape[1]):
            other = columns[row, k]
            if is_term[row, k] and parents[other] != root:
                while parents[other] != other:
                    parents[other] = parents[parents[other]]
                    other = parents[other]
                parents[max(root, other)], root = min(root, other), min(root, other)


@kernel(allocates=False)
def _scatter(
    columns: IntArray, coefficients: IntArray, down: IntArray, across: IntArray, flat: Array
) -> None:
    for row in range(len(columns)):
        for k in range(columns.shape[1]):
            if coefficients[row, k]:
                flat[down[row] + across[columns[row, k]]] = coefficients[row, k]
