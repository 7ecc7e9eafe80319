"""Gauss–Jordan elimination on a graph whose hard factors are all linear over one field."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Status, limits, racing, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import within
from fgraph.fields import Field
from fgraph.graph import LinearSystem, linear_part
from fgraph.presolve.blocks import Blocks
from fgraph.presolve.elimination import OpenSystem, Substitution
from fgraph.protocols import Task, from_solutions

_SAMPLES = 1000  # random solutions to offer a model's acceptance test
_LISTABLE = 10**6  # if it takes none of those, a space of this size is searched in full
_BATCH_ENTRIES = 2**18
_SPARSE_SHARE = 0.1  # of the bound on the cost, as packed rows are skipped until they fill in
_QUICK_ELIMINATION = 0.02  # nominal seconds that `cost` may spend to learn the dimension


@attrs.frozen(eq=False)
class AffineSpace:
    """The solutions: any values at the places `free`, which are zero in the solution `start`."""

    start: IntArray
    free: IntArray
    field: Field
    substitutions: list[Substitution]

    def at(self, choices: IntArray) -> IntArray:
        """A flat assignment for each row of values for the free places."""
        rows = np.tile(self.start, (len(choices), 1))
        rows[:, self.free] = choices
        for substitution in self.substitutions:
            substitution.apply(rows)
        return rows

    def random(self, rng: np.random.Generator, count: int) -> IntArray:
        return self.at(self.field.random(rng, (count, len(self.free))))

    def blocks(self) -> Iterator[IntArray]:
        """All solutions, some rows at a time."""
        field, order, dimension = self.field.unchecked, self.field.order, len(self.free)
        step = _BATCH_ENTRIES // (len(self.start) + 1) + 1
        # The combinations of the first few free places are worked out once, and added to each row.
        inner = min(dimension, int(math.log(step, order) - 1e-9))
        shifts = field.subtract(self._numbered(np.arange(order**inner)), self.start)
        total = min(order ** min(dimension, 62), 2**62)  # no run gets beyond these
        for first in range(0, total, stride := step // len(shifts) * len(shifts)):
            racing.spend(_listing_seconds(min(stride, total - first), len(self.start)))
            rows = self._numbered(np.arange(first, min(first + stride, total), len(shifts)))
            yield field.add(rows[:, None], shifts).reshape(len(rows) * len(shifts), -1)

    def _numbered(self, numbers: IntArray) -> IntArray:
        """The solutions whose free places are the digits of these numbers."""
        choices = np.zeros((len(numbers), len(self.free)), np.int64)
        for place in range(min(len(self.free), 62)):
            numbers, choices[:, place] = np.divmod(numbers, min(self.field.order, 2**62))
        return self.at(choices)


def cost(graph: FactorGraph, task: Task) -> float:
    known, system = graph.derived(_open_system)
    seconds = system.seconds(refuse=True)
    if isinstance(system, OpenSystem) and system.is_sparse and system.field.order == 2:
        seconds *= _SPARSE_SHARE
    if task == "mar":
        if any(domain.dimension for domain in graph.domains):
            raise RefusalError("it gives the marginals of scalars only")
        limits.check_memory("the marginals", 8 * int(graph.state_start[-1]))
    if task != "find" and (soft := linear_part(graph).rest):
        if task != "map":
            raise RefusalError(f"{task} needs linear factors, and {soft[0].describe()} is not one")
        equations = sum(len(each.values) for each in linear_part(graph).systems.values())
        dimension = max(len(known) - equations, 0)
        if seconds < _QUICK_ELIMINATION:
            dimension = len(space.free) if (space := graph.derived(_solve)) else 0
        seconds += _listing_seconds(
            float(min(system.field.order ** min(dimension, 30), 2**930)), len(known)
        )
    return seconds + work.seconds(calls=50, entries=20 * len(known))


def is_uniform(graph: FactorGraph) -> bool:
    """Whether all solutions weigh the same."""
    return not linear_part(graph).rest


def space_of(graph: FactorGraph, context: Context) -> AffineSpace | None:
    """The solutions, or None if there is none."""
    with within(context.deadline):
        return graph.derived(_solve)


def _solve(graph: FactorGraph) -> AffineSpace | None:
    known, system = graph.derived(_open_system)
    if (substitutions := system.solved()) is None:
        return None
    start, is_free = np.maximum(known, 0), known < 0
    for substitution in substitutions:
        start[substitution.defined], is_free[substitution.defined] = substitution.constants, False
    return AffineSpace(start, np.flatnonzero(is_free), system.field, substitutions)


def run(graph: FactorGraph, task: Task, context: Context) -> Outcome:
    """If all solutions weigh the same, one is drawn uniformly, and Z is q^dimension."""
    if (space := space_of(graph, context)) is None:
        return Outcome(Status.INFEASIBLE, exact=True, reason="the equations imply 0 = 1")
    dimension = len(space.free)
    details = {"dimension": dimension, "rank": len(space.start) - dimension}
    if task == "map" and not is_uniform(graph):
        return attrs.evolve(from_solutions(space.blocks(), task, context), details=details)
    log_z = dimension * math.log(space.field.order) if is_uniform(graph) else None
    solved = Outcome(Status.SOLVED, log_z=log_z, exact=True, details=details)
    if task in ("mar", "pr"):
        return attrs.evolve(solved, marginals=_marginals(space) if task == "mar" else None)
    for _ in range(_SAMPLES if dimension else 1):
        (values,) = space.random(context.rng, 1)
        if context.test is None or context.test(values):
            return attrs.evolve(solved, values=values)
        context.spend(sum(substitution.seconds for substitution in space.substitutions))
    if dimension * math.log(space.field.order) <= math.log(_LISTABLE):
        return attrs.evolve(from_solutions(space.blocks(), task, context), details=details)
    reason = "the model's test rejected every solution that was tried"
    return Outcome(Status.NOT_FOUND, details=details, reason=reason)


def _marginals(space: AffineSpace) -> FloatArray:
    """On an affine space, a coordinate is either constant or uniform."""
    is_constant = np.ones(len(space.start), np.bool_)
    is_constant[space.free] = False
    for substitution in space.substitutions:
        is_constant[substitution.defined] = substitution.is_constant()
    certain = space.start[:, None] == np.arange(space.field.order)
    return np.where(is_constant[:, None], certain, 1 / space.field.order).ravel()


def _listing_seconds(solutions: float, length: int) -> float:
    return work.seconds(entries=2 * solutions * (length + 4))


def _open_system(graph: FactorGraph) -> tuple[IntArray, OpenSystem | Blocks]:
    """The values that an equation gives alone, or −1, and the system with those put in."""
    field, *others = {domain.field for domain in graph.domains} or {None}
    if field is None or others:
        raise RefusalError("a linear system needs all variables to be over one field")
    systems, rest = linear_part(graph)
    for group in rest:
        if group.may_be_zero():
            raise RefusalError(f"it needs linear factors, and {group.describe()} is not one")
    known = np.full(graph.value_start[-1], -1, field.dtype)
    system = systems.get(field) or LinearSystem(field, len(known), [])
    if blocks := Blocks.of(system):
        return known, blocks
    alone = np.bincount(system.rows)[system.rows] == 1
    values, coefficients = system.values[system.rows[alone]], system.coefficients[alone]
    known[system.columns[alone]] = field.divide(values, coefficients)
    return known, OpenSystem.of(field, system.entries, system.values, known)
