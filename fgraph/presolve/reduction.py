"""A graph as what is known, what is free, what follows linearly, and some independent parts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from fgraph import limits, racing
from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.factors.factor import Factor
from fgraph.factors.lowering import factors_of
from fgraph.factors.prior import Contradiction
from fgraph.fields.wide import random_below
from fgraph.graph.circuits import circuit_form, circuit_seconds, circuit_size
from fgraph.graph.factor_graph import FactorGraph
from fgraph.presolve.deduction import deduce_digits
from fgraph.presolve.elimination import Substitution
from fgraph.presolve.narrowing import NarrowPart, narrowed
from fgraph.presolve.parts import Part, chosen, split, with_only
from fgraph.presolve.projection import projected
from fgraph.presolve.propagator import Propagator
from fgraph.presolve.relations import may_have_windows, relations_of
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint
from fgraph.variables.wires import CONSTANT, STRIDE

_LARGEST_CIRCUIT = 5_000_000  # operands; a larger graph is only split
_ELIMINATION_SECONDS = 10.0  # nominal
_LONG = 6  # variables in the mean factor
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
    tied = np.zeros(graph.num_variables, np.bool_) if keep is None else keep
    simpler, last = with_only(graph, groups), list[Substitution]()
    if links >= _LONG * simpler.num_factors:  # propagation learns little from long sums
        simpler, last = projected(simpler, tied, circuit_seconds(graph))
    values, has_windows = _propagated(source := simpler if last else graph)
    if values is None:
        return None
    widths = np.diff(graph.value_start)
    known = np.diff(offsets(values >= 0)[graph.value_start]) == widths
    values = np.maximum(values, 0)
    simpler, log_weight = _substituted(simpler, known, values)
    simpler, first = projected(simpler, known | tied, _ELIMINATION_SECONDS)
    if log_weight == -math.inf or any(isinstance(g, Contradiction) for g in simpler.groups):
        return None
    parts, definitions = split(graph, simpler.groups, known, values), [*first, *last]
    if parts and has_windows and keep is None and (known.any() or relations_of(source).windows):
        parts = [narrowed(part) for part in parts]
    is_free = ~known.repeat(widths)
    for taken in [*(part.slots for part in parts), *(each.defined for each in definitions)]:
        is_free[taken] = False
    return Reduction(graph, parts, known, values, np.flatnonzero(is_free), definitions, log_weight)


def _propagated(graph: FactorGraph) -> tuple[IntArray | None, bool]:
    """The value of each place or −1, unless there is a clash, and whether any may have a window."""
    hard = [group for group in graph.groups if group.may_be_zero()]
    if not hard or circuit_size(graph, hard) > _LARGEST_CIRCUIT:
        return np.full(graph.value_start[-1], -1, graph.dtype), False
    racing.spend(circuit_seconds(graph))
    state = Propagator(circuit_form(graph))
    has_windows = may_have_windows(state.form)
    holds = state.deduce() and (not has_windows or deduce_digits(state, graph))
    return state.values[state.form.inputs].astype(graph.dtype) if holds else None, has_windows


def _substituted(
    graph: FactorGraph, known: BoolArray, values: IntArray
) -> tuple[FactorGraph, float]:
    """The graph with the `known` variables at their `values`, and the log weight that is settled.

    Equations are written again without those variables. Any other factor keeps them in its
    scope, and with them its own message rule.
    """
    kept: list[Factor] = []
    rewritten: list[tuple[Constraint, str | None]] = []
    settled = 0.0
    for group in graph.groups:
        fixed = known[group.scopes].sum(axis=1)
        done, touched = fixed == group.arity, fixed > 0
        if group.per_factor is None:  # it cannot be divided
            done[:], touched[:] = done.all(), touched.any()
        if done.any():
            settled += float(graph.log_weights(group, np.flatnonzero(done), values).sum())
        if touched.any() and group.has_equations():
            for part in chosen(group, touched & ~done):
                simpler = (_with_values(graph, c, known, values) for c in part.constraints() or ())
                rewritten += [(constraint, group.required_as) for constraint in simpler]
            done |= touched
        kept += chosen(group, ~done)
    return with_only(graph, kept + [g for _, g in factors_of(graph, rewritten)]), settled


def _with_values(
    graph: FactorGraph, constraint: Constraint, known: BoolArray, values: IntArray
) -> Constraint:
    circuit, outputs = Circuit.of([constraint.wires])
    variables, coordinates = np.divmod(circuit.outline.low[circuit.inputs], STRIDE)
    given, is_known = values[graph.value_start[variables] + coordinates], known[variables]
    circuit = circuit.with_leaves(circuit.inputs[is_known], CONSTANT, given[is_known])
    wires = circuit.wires().at(outputs.reshape(constraint.wires.shape))
    return Constraint(graph, constraint.domain, wires, constraint.equal)
