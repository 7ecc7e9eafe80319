"""Recognising a matrix in a graph: bilinear factors between two sets of variables."""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import RefusalError
from fgraph.factors.bilinear import Bilinear
from fgraph.factors.lowering import is_built_in, specific
from fgraph.fields import Field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.lowrank.evidence import worth
from fgraph.lowrank.observations import Observations, degrees_of_freedom
from fgraph.protocols import Factor


class NoMatrixError(RefusalError):
    """A factor is no plain inner product."""


@attrs.frozen(eq=False, slots=False)
class BilinearSystem:
    """A graph read as the equations (L·R)[rows[k], cols[k]] = values[k], in its factors' order.

    Row i of L is the variable `left_ids[i]`, and column j of R is `right_ids[j]`. An entry may be
    listed twice. Any `unary` factors break the symmetry (L, R) → (L·G, G⁻¹·R). The vectors
    have `rank` coordinates in `field`, and `noise` is the chance that an entry is wrong.
    """

    graph: FactorGraph
    field: Field
    rank: int
    noise: float
    left_ids: IntArray
    right_ids: IntArray
    rows: IntArray
    cols: IntArray
    values: IntArray
    unary: list[Factor]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left_ids), len(self.right_ids)

    @cached_property
    def observations(self) -> Observations:
        return Observations(self.field, self.shape, self.rows, self.cols, self.values)

    @cached_property
    def variables(self) -> IntArray:
        """The variable of each line: the rows of L, and then the columns of R."""
        return np.concatenate([self.left_ids, self.right_ids])

    @property
    def instability(self) -> float:
        """Above 1, uniform messages are unstable, and the faintest start grows into a solution.

        That is the mean degree over Q/(q − 1), times the square of what noise leaves of the signal.
        """
        q, degree = self.field.order, len(self.values) / math.sqrt(max(1, math.prod(self.shape)))
        signal = 1 - self.noise / (1 - 1 / q)
        return float(degree * signal**2 * ((q - 1) / q**self.rank))

    @property
    def is_unstable(self) -> bool:
        """Whether the `instability` is safely above 1."""
        return self.instability > 1.1

    @property
    def kappa(self) -> float:
        """The observations for each degree of freedom, counted by what noise leaves of them."""
        evidence = worth(self.field.order, self.noise, len(self.values))
        return evidence / max(1, degrees_of_freedom(self.shape, self.rank))

    def nucleation_sweeps(self, handicap: float = 1.0) -> float:
        """About how many sweeps pass, over GF(2), before pins tip stable messages into a fit.

        That rises steeply at a κ which grows with the size and the rank. A weaker method needs
        `handicap` times that κ's excess over 1. `make bench ONLY=threshold` measures it again.
        """
        if self.field.order != 2 or self.instability > 1:
            return 0.0
        decades = max(0.0, math.log10(max(1, math.prod(self.shape))) / 2 - 1)
        edge = 1 + handicap * 0.009 * self.rank**2 * decades**1.5
        return float(1000 * 2 ** min((edge - self.kappa) / 0.06, 2 * handicap))

    def flat(self, vectors: IntArray) -> IntArray:
        """The flat assignment for the rows of L, followed by the columns of R."""
        values = np.empty((self.graph.num_variables, self.rank), self.field.dtype)
        values[self.variables] = vectors.reshape(values.shape)
        return values.reshape(-1)

    def require_symmetry(self) -> None:
        """Refuse a system in which a change of basis does not map solutions to solutions."""
        if self.unary:
            raise RefusalError(
                f"it chooses a basis freely, which {self.unary[0].describe()} does not allow"
            )


def bilinear_system(graph: FactorGraph) -> BilinearSystem:
    """The matrix in `graph`, whoever built it. Raises `RefusalError` if there is none."""
    known = graph.derived(_nothing_known)
    if not known:
        known.append(_recognise(graph))
    return known[0]


def matrix_graph(data: Observations, rank: int, noise: float = 0.0) -> FactorGraph:
    """The graph with variables L[i] and R[j], and a factor for each observation.

    Its `bilinear_system` shares the arrays of `data`, which saves gigabytes on a large matrix.
    """
    graph = FactorGraph()
    left = graph.variables("L", data.shape[0], data.field**rank)
    right = graph.variables("R", data.shape[1], data.field**rank)
    graph.add(Bilinear(left[data.rows], right[data.cols], data.values, noise))
    entries = data.rows, data.cols, data.values
    system = BilinearSystem(graph, data.field, rank, noise, left.ids, right.ids, *entries, [])
    vars(system)["observations"] = data
    graph.derived(_nothing_known).append(system)
    return graph


def _nothing_known(graph: FactorGraph) -> list[BilinearSystem]:
    """A place for the graph's system, which is emptied when the graph changes."""
    return []


def symmetric_system(graph: FactorGraph) -> BilinearSystem | None:
    """The matrix in `graph`, if there is one and nothing prefers one basis to another."""
    try:
        system = bilinear_system(graph)
        system.require_symmetry()
    except RefusalError:
        return None
    return system


def _recognise(graph: FactorGraph) -> BilinearSystem:
    groups = [_as_bilinear(group) for group in graph.groups if group.arity != 1]
    field = graph.domains[0].field if len(graph.domains) == 1 else None
    if field is None:
        raise RefusalError("it needs all variables to be over one field or vector space")
    if len(noises := {group.noise for group in groups}) > 1:
        raise RefusalError("it needs all factors to have the same noise")
    scopes = _joined([group.scopes for group in groups] or [np.zeros((0, 2), np.int64)])
    first, second = scopes.T
    on_right = np.zeros(graph.num_variables, np.bool_)
    on_right[second] = True
    if on_right[first].any():
        on_right = two_colouring(first, second, graph.num_variables)
        first, second = np.where(on_right[first], (second, first), (first, second))
    place = np.where(on_right, np.cumsum(on_right), np.cumsum(~on_right)) - 1
    return BilinearSystem(
        graph=graph,
        field=field,
        rank=graph.domains[0].width,
        noise=max(noises, default=0.0),
        left_ids=np.flatnonzero(~on_right),
        right_ids=np.flatnonzero(on_right),
        rows=place[first],
        cols=place[second],
        values=_joined([group.values for group in groups] or [np.zeros(0, np.int64)]),
        unary=[group for group in graph.groups if group.arity == 1],
    )


def _as_bilinear(group: Factor) -> Bilinear:
    """The group, or what its equations come to if that is one inner product for each factor."""
    kinds = specific(group) if group.arity == 2 else []
    if len(kinds) == 1 and isinstance(kind := kinds[0], Bilinear) and is_built_in(kind):
        same = kind is group or np.array_equal(np.sort(kind.scopes), np.sort(group.scopes))
        if same and kind.form is None:
            return kind
    raise NoMatrixError(f"it needs bilinear factors, and {group.describe()} is not one")


def _joined(arrays: list[IntArray]) -> IntArray:
    return np.require(arrays[0], None, ["C", "W"]) if len(arrays) == 1 else np.concatenate(arrays)


def two_colouring(first: IntArray, second: IntArray, count: int) -> np.ndarray:
    """A side for each variable. Only an odd cycle joins its two copies in the double cover."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.concatenate([first, second]), np.concatenate([second, first]) + count
    cover = coo_array((np.ones(2 * len(first), np.bool_), ends), shape=(2 * count, 2 * count))
    plain, mirrored = connected_components(cover, directed=False)[1].reshape(2, count)
    if (plain == mirrored).any():
        raise RefusalError("its factors do not run between two separate sets of variables")
    return np.asarray(plain > mirrored)
