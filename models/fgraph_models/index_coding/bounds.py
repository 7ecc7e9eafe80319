"""Combinatorial bounds on minrank: acyclic sets below, and explicit codes above.

A matrix *fits* if its diagonal is 1 and it is 0 wherever a receiver does not know a message. Sets
of receivers are the bits of an integer, and `knows[i]` is the set that receiver i knows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fgraph import Field, fields
from fgraph.arrays import Array, BoolArray, IntArray


def closed_cliques(known: BoolArray) -> list[list[int]]:
    """Cliques that can be taken out one after the other, each for exactly one transmission.

    In each, some receiver knows nothing else that is left, or nobody else knows its message. That
    row or column is independent of the rest of a fitting matrix, so the clique's sum is no waste.
    """
    knows, known_by, mutual = _bit_sets(known), _bit_sets(known.T), _bit_sets(known & known.T)
    cliques, left = [], (1 << len(known)) - 1
    waiting = left
    while waiting:
        receiver = next(_members(waiting))
        waiting ^= 1 << receiver
        for neighbours in (knows[receiver], known_by[receiver]):
            clique = neighbours & left | 1 << receiver
            if all(clique & ~mutual[member] == 1 << member for member in _members(clique)):
                cliques.append(list(_members(clique)))
                left ^= clique
                for member in cliques[-1]:
                    waiting = (waiting | knows[member] | known_by[member]) & left
                break
    return cliques


def matched(known: BoolArray) -> tuple[list[int], list[int]]:
    """The pairs of a large matching, side by side, and receivers with few edges among them.

    The matching is the largest between the even and the odd levels of a breadth-first search. By
    König's theorem, both are the best possible if the graph is bipartite.
    """
    from scipy.sparse import csgraph, csr_array

    mutual = known & known.T
    levels = csgraph.shortest_path(csr_array(known), unweighted=True, indices=0)
    is_even = np.nan_to_num(levels, posinf=0) % 2 == 0
    across = mutual & is_even[:, None] & ~is_even
    mate = csgraph.maximum_bipartite_matching(csr_array(across))  # of each odd receiver
    odd = np.flatnonzero(mate >= 0)
    reached = is_even & ~np.isin(np.arange(len(known)), mate)
    fresh: Array = np.flatnonzero(reached)
    while len(beyond := np.flatnonzero(across[fresh].any(axis=0) & ~reached)):
        reached[beyond] = reached[fresh := mate[beyond]] = True  # along alternating paths
    pairs = np.column_stack([odd, mate[odd]]).ravel()
    return pairs.tolist(), np.flatnonzero(reached == is_even).tolist()


def is_too_short(known: BoolArray, strangers: list[int]) -> bool:
    """Whether the zeros alone rule out a code as short as this set, which has no edge in it.

    Such a code has M[u, v] = Σ M[u, i]·M[i, v] over the set. Where a 1 on the diagonal has just one
    possible term, its factors are not 0. Where a 0 has just one, with such a factor, the other is.
    """
    fits = known | np.eye(len(known), dtype=np.bool_)
    left, right, done = fits[:, strangers], fits.T[:, strangers], np.zeros(len(known), np.bool_)
    while (counts := (left & right).sum(axis=1)).all():
        if not len(forced := np.flatnonzero((counts == 1) & ~done)):
            return False
        done[forced] = True
        for u, i in zip(forced, (left & right)[forced].argmax(axis=1), strict=True):
            for near, far, allowed in ((left, right, fits[u]), (right, left, fits[:, u])):
                far[(far[:, near[u]].sum(axis=1) == 1) & ~allowed, i] = False
    return True


def acyclic_sets(
    known: BoolArray, rng: np.random.Generator, first: Sequence[int] = ()
) -> Iterator[list[int]]:
    """Sets of receivers with no cycle among them, from a random walk that drifts to large ones.

    On such a set a fitting matrix is triangular, so these rows are independent. The walk
    begins with the receivers `first`, and then with those of low degree.
    """
    knows = _bit_sets(known)
    current: list[int] = []
    order = _by_degree(known.sum(axis=0) * known.sum(axis=1), first)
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
    field: Field, known: BoolArray, rng: np.random.Generator, first: Sequence[int] = ()
) -> Iterator[tuple[int, IntArray]]:
    """Fitting matrices with their ranks, from covers by cliques and cycles.

    A clique needs only the sum of its messages, and a cycle the differences of neighbours less
    one. Filling cliques again in the order of the last ones never takes more (Culberson).
    """
    knows, mutual = _bit_sets(known), _bit_sets(known & known.T)
    order = _by_degree((known & known.T).sum(axis=1), first)
    while True:
        cliques = _first_fit(mutual, order)
        alone = [clique[0] for clique in cliques if len(clique) == 1]
        cycles = _disjoint_cycles(knows, rng.permutation(alone).tolist())
        matrix = np.zeros(known.shape, field.dtype)
        for clique in cliques:
            matrix[np.ix_(clique, clique)] = 1
        for cycle in cycles:
            matrix[cycle, np.roll(cycle, -1)] = int(field.negative(1))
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


def _by_degree(degrees: IntArray, first: Sequence[int]) -> list[int]:
    return list(dict.fromkeys([*first, *np.argsort(degrees, kind="stable").tolist()]))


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
