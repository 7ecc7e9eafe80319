"""Graphs that ask no more than a given one, in a form that more solvers take."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.errors import RefusalError
from fgraph.factors.factor import Factor
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import linear_part
from fgraph.lowrank.embedding import Embedding, Search
from fgraph.lowrank.entries import entries_of
from fgraph.lowrank.gaps import as_completion
from fgraph.lowrank.system import bilinear_system, symmetric_system
from fgraph.presolve.descent import descended
from fgraph.presolve.parts import with_only
from fgraph.presolve.peeling import peeled
from fgraph.protocols import Task

_MOST_KINDS = 4  # of factors to leave out


class Relaxation(NamedTuple):
    """A `graph` that has a solution if the first one has. The reverse need not hold."""

    graph: FactorGraph
    lifts: Callable[[IntArray, np.random.Generator, Search], Iterable[IntArray]]
    """From one of its solutions, assignments of the first graph that are worth checking."""


class Restatement(NamedTuple):
    """A `graph` that has a solution just when the first one has, and how to map it back."""

    graph: FactorGraph
    lifted: Callable[[IntArray], IntArray]


def restated(graph: FactorGraph) -> Restatement | None:
    """A rank bound on a matrix with gaps becomes a product of two unknown matrices.

    A graph that is mostly definitions, such as a circuit with no demand, loses them.
    """
    if gaps := as_completion(graph):
        return Restatement(gaps.graph, gaps.filled)
    peeling, rng = peeled(graph, "existence"), np.random.default_rng(0)
    if peeling and 2 * peeling.core.num_factors < graph.num_factors:
        return Restatement(peeling.core, lambda values: peeling.lifted(values[None], rng)[0])
    return None


def may_simplify(graph: FactorGraph, task: Task) -> bool:
    """Soft factors are split, unless "find" would drop them. A free basis leaves nothing known."""
    if task == "find" and not any(group.may_be_zero() for group in graph.groups):
        return False
    matrix = symmetric_system(graph)
    return not (matrix and matrix.rank > 1)


def rewritten(graph: FactorGraph) -> Relaxation | None:
    """The matrix of low rank that most factors are entries of, or a graph on coefficients."""
    if (system := symmetric_system(graph)) and len(system.values):
        return Relaxation(graph, lambda values, *_: [values])
    if (entries := entries_of(graph)) is None:
        descent = descended(graph)
        return descent and Relaxation(descent.graph, lambda values, *_: [descent.lifted(values)])
    embedding = Embedding(graph, entries)
    return Relaxation(embedding.matrix, embedding.lifts)


def is_plain(graph: FactorGraph) -> bool:
    """Whether the matrix solvers can read the graph as it is, so that rewriting adds nothing."""
    with contextlib.suppress(RefusalError):
        return bool(bilinear_system(graph))
    return False


def relaxations(graph: FactorGraph) -> list[Relaxation]:
    """The graph without a few of its factors, those that keep the most first."""
    # Presolve makes better use of a part that is linear.
    nonlinear = {id(group) for group in linear_part(graph).rest if group.arity > 1}
    parts = [part for part, gone in without_a_few(graph) if nonlinear - set(map(id, gone))]
    found = [Relaxation(part, lambda values, *_: [values]) for part in parts]
    for gaps in filter(None, map(as_completion, parts)):
        found.append(Relaxation(gaps.graph, lambda values, *_, own=gaps: [own.filled(values)]))
    return found


def without_a_few(graph: FactorGraph) -> Iterator[tuple[FactorGraph, list[Factor]]]:
    """The graph without some rare kinds of factor, and those. At least half the factors stay."""
    kinds: dict[Hashable, list[Factor]] = {}
    for group in graph.groups:
        key = type(group), frozenset(group.domains), group.may_be_zero(), group.required_as
        kinds.setdefault((*key, min(group.arity, 3)), []).append(group)
    rare = sorted(kinds.values(), key=_count)[:_MOST_KINDS]
    several = [[g for kind in rare[:stop] for g in kind] for stop in range(2, len(rare) + 1)]
    for left_out in sorted(rare + several, key=_count):
        if 2 * _count(left_out) <= graph.num_factors:
            gone = set(map(id, left_out))
            yield with_only(graph, [g for g in graph.groups if id(g) not in gone]), left_out


def _count(groups: list[Factor]) -> int:
    return sum(group.count for group in groups)
