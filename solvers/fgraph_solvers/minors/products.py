"""Recognising the entries of L·R in a polynomial system, where they stand for a bound on a rank."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.fields import row_reduce
from fgraph.variables import PRODUCT, Circuit
from fgraph_solvers.groebner.system import System, zero_exponents

_MOST_ENTRIES = 1024


class MatrixProduct(NamedTuple):
    """`system` has the `others` of the old unknowns, and then the entries of left·right."""

    system: System
    others: IntArray
    left: IntArray
    right: IntArray

    def factored(self, point: IntArray) -> IntArray:
        """The old unknowns for a solution whose entries have a low enough rank."""
        matrix = point[len(self.others) :].reshape(len(self.left), -1)
        rows, pivots = row_reduce(self.system.field, matrix)
        old = np.zeros(len(self.others) + self.left.size + self.right.size, rows.dtype)
        old[self.others] = point[: len(self.others)]
        old[self.left[:, : len(rows)]], old[self.right[: len(rows)]] = matrix[:, pivots], rows
        return old


def may_have_product(circuit: Circuit) -> bool:
    """Whether four inputs are multiplied, and their products are not. It spares the polynomials."""
    products = np.flatnonzero(circuit.gates.kind == PRODUCT)
    inner = products[circuit.behind(circuit.gates.operands[circuit.links(products)])[products]]
    return bool((circuit.behind(products) & ~circuit.behind(inner))[circuit.inputs].sum() >= 4)


def find_product(system: System) -> MatrixProduct | None:
    """Unknowns L and R that occur only in the sums Σₜ L[i, t]·R[t, j], if there are such.

    Each t is then a connected part of the graph of their products, with its sides in order.
    """
    occurs = system.exponents > 0
    is_pair = (occurs.sum(axis=1) == 2) & (system.exponents.sum(axis=1) == 2)
    inside = occurs[is_pair].any(axis=0) & ~occurs[~is_pair].any(axis=0)
    if np.count_nonzero(inside) < 4:
        return None
    pairs = np.full((len(occurs), 2), -1)
    pairs[is_pair] = occurs[is_pair].nonzero()[1].reshape(-1, 2)
    layers = [(a, b) for a, b in _bipartite_parts(pairs[is_pair]) if inside[a + b].all()]
    if len({(len(a), len(b)) for a, b in layers}) != 1:
        return None
    left, right = np.array([a for a, _ in layers]).T, np.array([b for _, b in layers])
    if len(left) * right.shape[1] > _MOST_ENTRIES:
        return None
    return _in_entries(system, pairs, left, right)


def _in_entries(
    system: System, pairs: IntArray, left: IntArray, right: IntArray
) -> MatrixProduct | None:
    """The system in the entries, if every t has the same terms. `pairs` are each monomial's."""
    (rank, width), entries = right.shape, len(left) * right.shape[1]
    layer, place = np.full((2, system.unknowns + 1), -1)
    layer[left], layer[right] = np.arange(rank), np.arange(rank)[:, None]
    place[left], place[right] = np.arange(len(left))[:, None] * width, np.arange(width)
    layer_of, entry_of = layer[pairs[:, 0]], place[pairs].sum(axis=1)
    kinds = np.unique(system.coefficients, return_inverse=True)[1]
    terms = np.column_stack([system.rows, entry_of[system.monomials], kinds])
    by_layer = (terms[layer_of[system.monomials] == t] for t in range(rank))
    if len({rows[np.lexsort(rows.T)].tobytes() for rows in by_layer}) > 1:
        return None
    others = np.flatnonzero(layer[:-1] < 0)
    exponents = zero_exponents(len(pairs), len(others) + entries)
    exponents[:, : len(others)] = system.exponents[:, others]
    exponents[layer_of == 0, len(others) + entry_of[layer_of == 0]] = 1
    kept = layer_of[system.monomials] <= 0
    first = system.rows[kept], system.monomials[kept], system.coefficients[kept]
    in_entries = System.of(system.field, exponents, first, system.clauses)
    return MatrixProduct(in_entries, others, left, right)


def _bipartite_parts(edges: IntArray) -> list[tuple[list[int], list[int]]]:
    """The two sides of each connected part that has two, the side with the first node first."""
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph(edges.tolist())
    parts = []
    for nodes in sorted(map(sorted, nx.connected_components(graph))):
        if nx.is_bipartite(part := graph.subgraph(nodes)):
            first, second = sorted(map(sorted, nx.bipartite.sets(part)))
            parts.append((first, second))
    return parts
