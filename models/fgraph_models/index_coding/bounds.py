"""Combinatorial bounds on minrank: acyclic sets below, and explicit codes above.

A matrix *fits* if its diagonal is 1 and it is 0 wherever a receiver does not know a message. Sets
of receivers are the bits of an integer, and `knows[i]` is the set that receiver i knows.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fgraph import Field, fields
from fgraph.arrays import BoolArray, IntArray


def acyclic_sets(known: BoolArray, rng: np.random.Generator) -> Iterator[list[int]]:
    """Sets of receivers with no cycle among them, from a random walk that drifts to large ones.

    On such a set a fitting matrix is triangular, so these rows are independent.
    """
    knows = _bit_sets(known)
    current: list[int] = []
    order = np.argsort(known.sum(axis=0) * known.sum(axis=1), kind="stable").tolist()
    while True:
        chosen = 0
        for receiver in order:
            if not _shortest_cycle(knows, receiver, chosen | 1 << receiver):
                chosen |= 1 << receiver
        if chosen.bit_count() >= len(current) - (rng.random() < 0.05):
            current = list(_members(chosen))
        yield current
        shuffled = rng.permutation(len(knows)).tolist()
        order = list(dict.fromkeys([shuffled[0], *rng.permutation(current).tolist(), *shuffled]))


def cover_codes(
    field: Field, known: BoolArray, rng: np.random.Generator
) -> Iterator[tuple[int, IntArray]]:
    """Fitting matrices with their ranks, from covers by cliques and cycles.

    A clique needs only the sum of its messages, and a cycle the differences of neighbours less
    one. Filling cliques again in the order of the last ones never takes more (Culberson).
    """
    knows, mutual = _bit_sets(known), _bit_sets(known & known.T)
    order = np.argsort((known & known.T).sum(axis=1), kind="stable").tolist()
    while True:
        cliques = _first_fit(mutual, order)
        alone = [clique[0] for clique in cliques if len(clique) == 1]
        cycles = _disjoint_cycles(knows, rng.permutation(alone).tolist())
        matrix = np.zeros(known.shape, np.int64)
        for clique in cliques:
            matrix[np.ix_(clique, clique)] = 1
        for cycle in cycles:
            matrix[cycle, np.roll(cycle, -1)] = field.negative(1)
        yield len(cliques) - len(cycles), matrix
        order = [member for k in rng.permutation(len(cliques)) for member in cliques[k]]
        if rng.random() < 0.1:
            order.insert(0, order.pop(rng.integers(len(order))))


def spanning_codes(field: Field, known: BoolArray, rng: np.random.Generator) -> Iterator[IntArray]:
    """Fitting matrices, filled row by row: a random row only if those before it span none.

    That beats a cover when every receiver lacks only a few messages.
    """
    while True:
        matrix = np.where(known, field.random(rng, known.shape), np.eye(len(known), dtype=np.int64))
        sent: list[int] = []
        for receiver in np.lexsort([rng.random(len(known)), known.sum(axis=1)]):
            lacks = ~known[receiver]
            weights = fields.solve(field, matrix[sent][:, lacks].T, matrix[receiver, lacks])
            if weights is None:
                sent.append(receiver)
            else:
                matrix[receiver] = field.matmul(weights, matrix[sent])
        yield matrix


def _bit_sets(matrix: BoolArray) -> list[int]:
    rows = np.packbits(matrix, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def _shortest_cycle(knows: list[int], start: int, within: int) -> list[int]:
    """A shortest cycle through `start` inside the set `within`, or nothing."""
    layers = [1 << start]
    while layers[-1]:
        reached = 0
        for member in _members(layers[-1]):
            reached |= knows[member]
        if reached >> start & 1:
            cycle = [start]
            for layer in reversed(layers[1:]):
                cycle.append(next(m for m in _members(layer) if knows[m] >> cycle[-1] & 1))
            return cycle[::-1]
        layers.append(reached & within)
        within &= ~reached
    return []


def _first_fit(mutual: list[int], order: list[int]) -> list[list[int]]:
    """Cliques, made by putting each receiver into the first one that it can join."""
    cliques: list[int] = []
    for receiver in order:
        strangers = ~mutual[receiver]
        place = next((k for k, c in enumerate(cliques) if not c & strangers), len(cliques))
        if place == len(cliques):
            cliques.append(0)
        cliques[place] |= 1 << receiver
    return [list(_members(clique)) for clique in cliques]


def _disjoint_cycles(knows: list[int], order: list[int]) -> list[list[int]]:
    """Cycles among these receivers, the short ones first."""
    left = sum(1 << receiver for receiver in order)
    cycles = []
    for start in sorted(order, key=lambda start: len(_shortest_cycle(knows, start, left))):
        if left >> start & 1 and (cycle := _shortest_cycle(knows, start, left)):
            cycles.append(cycle)
            left -= sum(1 << member for member in cycle)
    return cycles
