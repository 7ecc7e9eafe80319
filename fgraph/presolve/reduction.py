"""A graph as what is known, what is free, what follows linearly, and some independent parts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from fgraph import limits, racing
from fgraph.arrays import BoolArray, IntArray
from fgraph.factors.factor import Factor
from fgraph.factors.lowering import factors_of
from fgraph.factors.prior import Contradiction
from fgraph.fields.wide import random_below
from fgraph.graph.circuits import circuit_form, circuit_seconds, circuit_size
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import linear_part
from fgraph.presolve.blocks import Blocks
from fgraph.presolve.deduction import deduce_digits
from fgraph.presolve.elimination import Substitution
from fgraph.presolve.narrowing import NarrowPart, narrowed
from fgraph.presolve.parts import Part, split
from fgraph.presolve.projection import equations_of, projected
from fgraph.presolve.propagator import Propagator
from fgraph.presolve.relations import may_have_windows
from fgraph.presolve.substitution import substituted

_LARGEST_CIRCUIT = 5_000_000  # operands; a larger graph is only split
_ITEM_BYTES = 64  # at the peak, for each place of a flat assignment and each link of the graph


@attrs.frozen(eq=False)
class Reduction:
    """One solution of each part, and any values at the places `free`, give one of `graph`.

    Each solution of `graph` arises once in that way. Its log weight is `log_weight` plus theirs.

    Attributes:
        parts: Graphs that share no unknown variable.
        known: Which variables have only one possible value.
        values: A flat assignment with those values.
        free: The places of a flat assignment that nothing constrains.
        definitions: How the remaining places follow from the others.
        log_weight: That of the factors on known variables alone.
    """

    graph: FactorGraph
    parts: Sequence[Part]
    known: BoolArray
    values: IntArray
    free: IntArray
    definitions: Sequence[Substitution]
    log_weight: float

    @property
    def free_sizes(self) -> IntArray:
        """The number of values of each free place."""
        graph = self.graph
        variables = np.searchsorted(graph.value_start, self.free, side="right") - 1
        sizes = [d.scalar.size if d.field else min(d.size, 2**62) for d in graph.domains]
        return np.array(sizes, graph.dtype)[graph.domain_index[variables]]

    @property
    def free_log_size(self) -> float:
        sizes, counts = np.unique(self.free_sizes, return_counts=True)
        return float(np.dot([math.log(size) for size in sizes], counts))

    def random_free(self, rng: np.random.Generator, count: int) -> IntArray:
        """Some rows of values for the free places."""
        return random_below(rng, self.free_sizes, (count, len(self.free)))

    @property
    def is_unchanged(self) -> bool:
        """Whether the graph is its own one part."""
        if len(self.parts) != 1 or isinstance(self.parts[0], NarrowPart):
            return False
        return not (self.known.any() or len(self.free) or self.definitions)

    def lifted(self, solutions: Sequence[IntArray], free: IntArray) -> IntArray:
        """Flat assignments of the graph, from as many rows for each part and for `free`."""
        rows = np.tile(self.values, (len(free), 1))
        rows[:, self.free] = free
        for part, values in zip(self.parts, solutions, strict=True):
            rows[:, part.slots] = part.in_whole(values)
        for definitions in self.definitions:
            definitions.apply(rows)
        return rows


def presolve(
    graph: FactorGraph, *, weights: bool = True, keep: BoolArray | None = None
) -> Reduction | None:
    """Propagate what is known, eliminate what is linear, and split what is independent.

    It gives None if it proves that there is no solution. Without `weights`, the factors that are
    nowhere zero are dropped first. The variables in `keep` are not eliminated.
    """
    groups = [group for group in graph.groups if weights or group.may_be_zero()]
    links = sum(group.scopes.size for group in groups)
    limits.check_memory("simplifying the graph", _ITEM_BYTES * (int(graph.value_start[-1]) + links))
    widths, values = np.diff(graph.value_start), np.full(graph.value_start[-1], -1, graph.dtype)
    hard = [group for group in groups if group.may_be_zero()]
    has_windows = False
    if hard and circuit_size(graph, hard) <= _LARGEST_CIRCUIT and not _is_blocks(graph, keep):
        racing.spend(circuit_seconds(graph))
        propagator = Propagator(circuit_form(graph))
        if not propagator.deduce():
            return None
        has_windows = may_have_windows(propagator.form)
        if has_windows and not deduce_digits(propagator, graph):
            return None
        values[:] = propagator.values[propagator.form.inputs]
    known = np.diff(np.cumsum(np.append(0, values >= 0))[graph.value_start]) == widths
    values = np.maximum(values, 0)
    groups, log_weight = substituted(graph, groups, known, values)
    groups, definitions = _eliminated(graph, groups, known if keep is None else known | keep)
    if log_weight == -math.inf or any(isinstance(group, Contradiction) for group in groups):
        return None
    parts = split(graph, groups, known, values)
    if has_windows and keep is None:
        parts = [narrowed(part) for part in parts]
    is_free = ~known.repeat(widths)
    for taken in [*(part.slots for part in parts), *(each.defined for each in definitions)]:
        is_free[taken] = False
    return Reduction(graph, parts, known, values, np.flatnonzero(is_free), definitions, log_weight)


def _is_blocks(graph: FactorGraph, keep: BoolArray | None) -> bool:
    """Whether elimination alone does all, in less time than it takes to make the circuit."""
    systems, rest = linear_part(graph)
    return keep is None and not rest and any(map(Blocks.of, systems.values()))


def _eliminated(
    graph: FactorGraph, groups: list[Factor], tied: BoolArray
) -> tuple[list[Factor], list[Substitution]]:
    if tied.all():
        return groups, []
    simpler = graph.copy(factors=False)
    for group in groups:
        simpler.add(group)
    systems, rest = linear_part(simpler)
    loose = ~tied
    for group in rest:
        loose[group.scopes] = False
    loose = loose.repeat(np.diff(graph.value_start))
    found = {field: projected(graph, system, loose) for field, system in systems.items()}
    if not any(found.values()):
        return groups, []
    definitions, equations = [], []
    for field, system in systems.items():
        own, left = found[field] or ([], equations_of(graph, field, system.entries, system.values))
        definitions += own
        equations.append(left)
    remaining = factors_of(graph, [(constraint, None) for constraint in equations])
    return [*rest, *(group for _, group in remaining)], definitions
