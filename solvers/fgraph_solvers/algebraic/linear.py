"""Gauss–Jordan elimination on a graph of linear factors and evidence."""

from __future__ import annotations

import math

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Status, limits
from fgraph.arrays import BoolArray, IntArray
from fgraph.fields import Field, row_reduce
from fgraph.graph.linear import linear_system
from fgraph.protocols import Task

_SAMPLES = 1000  # random solutions to offer a model's acceptance test


@attrs.frozen(eq=False)
class _Core:
    """What is left to eliminate once the variables that an equation gives alone are substituted.

    Those are `fixed`, at their values in `start`. The entries refer to the other variables that
    occur, `unknowns`, by their place in that list.
    """

    field: Field
    fixed: BoolArray
    start: IntArray
    unknowns: IntArray
    rows: IntArray
    columns: IntArray
    coefficients: IntArray
    values: IntArray
    consistent: bool  # whether the equations with no unknown left hold


class _OutOfTimeError(Exception):
    pass


def cost(graph: FactorGraph, task: Task) -> float:
    core = graph.derived(_substitute)
    height, width = len(core.values), len(core.unknowns)
    limits.check_memory(f"elimination on a {height:,} x {width:,} matrix", 24 * height * width)
    if task == "mar":
        limits.check_memory("the marginals", 8 * int(graph.state_start[-1]))
    step = 4e-12 if core.field.order == 2 else 2e-9  # bits are added 256 at a time
    return 2e-4 + 1e-7 * graph.num_variables + height * width * (1e-8 + step * min(height, width))


def run(graph: FactorGraph, task: Task, context: Context) -> Outcome:
    """All solutions weigh the same, so one is drawn uniformly, and Z is q^dimension."""
    core = graph.derived(_substitute)
    field, width = core.field, len(core.unknowns)
    contradiction = Outcome(Status.INFEASIBLE, exact=True, reason="the equations imply 0 = 1")
    if not core.consistent:
        return contradiction
    try:
        reduced, pivots = _eliminate(core, context)
    except _OutOfTimeError:
        return Outcome(Status.TIMEOUT)
    if width in pivots:
        return contradiction

    free = ~core.fixed
    free[core.unknowns[pivots]] = False
    dimension = int(free.sum())
    details = {"dimension": dimension, "rank": graph.num_variables - dimension}
    log_z = dimension * math.log(field.order)
    solved = Outcome(Status.SOLVED, log_z=log_z, exact=True, details=details)
    if task == "pr":
        return solved
    bound, loose = core.unknowns[pivots], np.flatnonzero(free[core.unknowns])
    dependence = reduced[:, loose]

    def sample() -> IntArray:
        values = np.where(free, field.random(context.rng, len(free)), core.start)
        shift = field.dot(dependence, values[core.unknowns[loose]])
        values[bound] = field.subtract(reduced[:, width], shift)
        return values

    if task == "mar":  # on an affine space, a coordinate is either constant or uniform
        constant = core.fixed.copy()
        constant[bound] = ~dependence.any(axis=1)
        certain = sample()[:, None] == np.arange(field.order)
        marginals = np.where(constant[:, None], certain, 1 / field.order)
        return attrs.evolve(solved, marginals=marginals.ravel())
    for _ in range(_SAMPLES if dimension else 1):
        values = sample()
        if context.test is None or context.test(values):
            return attrs.evolve(solved, values=values)
        if context.deadline.passed():
            return Outcome(Status.TIMEOUT, details=details)
    reason = "the model's test rejected every solution that was tried"
    return Outcome(Status.NOT_FOUND, details=details, reason=reason)


def _eliminate(core: _Core, context: Context) -> tuple[IntArray, IntArray]:
    def poll() -> None:
        if context.deadline.passed():
            raise _OutOfTimeError

    matrix = np.zeros((len(core.values), len(core.unknowns) + 1), np.int64)
    matrix[core.rows, core.columns], matrix[:, -1] = core.coefficients, core.values
    return row_reduce(core.field, matrix, poll)


def _substitute(graph: FactorGraph) -> _Core:
    system = linear_system(graph)
    field, rows, columns = system.field, system.rows, system.columns
    alone = np.bincount(rows, minlength=len(system.values))[rows] == 1
    fixed, start = np.zeros(system.num_unknowns, np.bool_), np.zeros(system.num_unknowns, np.int64)
    fixed[columns[alone]] = True
    start[columns[alone]] = field.divide(system.values[rows[alone]], system.coefficients[alone])
    terms = field.multiply(system.coefficients, start[columns])
    values = field.subtract(system.values, _row_sums(field, rows, terms, len(system.values)))
    left = ~fixed[columns]
    open_rows, new_rows = np.unique(rows[left], return_inverse=True)
    unknowns, new_columns = np.unique(columns[left], return_inverse=True)
    return _Core(
        field=field,
        fixed=fixed,
        start=start,
        unknowns=unknowns,
        rows=new_rows,
        columns=new_columns,
        coefficients=system.coefficients[left],
        values=values[open_rows],
        consistent=not np.delete(values, open_rows).any(),
    )


def _row_sums(field: Field, rows: IntArray, terms: IntArray, height: int) -> IntArray:
    """The sum of the terms in each row. Elements add digit by digit."""
    prime = field.characteristic
    units = prime ** np.arange(field.degree)
    digits = np.zeros((height, field.degree), np.int64)
    np.add.at(digits, rows, terms[:, None] // units % prime)
    return digits % prime @ units
