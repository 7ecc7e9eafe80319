"""Eliminating the variables that only linear equations speak of."""

from __future__ import annotations

import numpy as np

from fgraph import racing
from fgraph.arrays import BoolArray, IntArray
from fgraph.fields import Field
from fgraph.fields.frontal import SparseRows
from fgraph.fields.sparse import Entries, echelon, elimination_seconds
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import LinearSystem
from fgraph.presolve.blocks import Blocks
from fgraph.presolve.elimination import (
    DenseSubstitution,
    OpenSystem,
    SparseSubstitution,
    Substitution,
)
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import as_domain
from fgraph.variables.wires import INPUT, STRIDE, SUM, column, elementwise, leaves, sparse_sums

_SECONDS = 10.0  # nominal
_SPARE_TERMS = 2000  # the equations that remain may have this many more terms than before


def projected(
    graph: FactorGraph, system: LinearSystem, loose: BoolArray
) -> tuple[list[Substitution], Constraint] | None:
    """The system as definitions of `loose` places, and equations on the other places alone.

    It gives None if that would take long or make it much denser.
    """
    field, nothing = system.field, np.zeros(0, np.int64)
    if all(loose[block.columns].all() for block in system.blocks):
        solvable = Blocks.of(system) or _open(system)
        if solvable.seconds() > _SECONDS:
            return None
        definitions = solvable.solved()
        values = np.ones(int(definitions is None), np.int64)  # 0 = 1
        return definitions or [], equations_of(graph, field, (nothing,) * 3, values)
    if not loose[system.columns].any() or not (found := _split(_open(system), loose)):
        return None
    definition, entries, values = found
    if len(entries[0]) > len(system.rows) + _SPARE_TERMS:
        return None
    return [definition], equations_of(graph, field, entries, values)


def _open(system: LinearSystem) -> OpenSystem:
    return OpenSystem.of(
        system.field, system.entries, system.values, np.full(system.num_unknowns, -1)
    )


def _split(system: OpenSystem, loose: BoolArray) -> tuple[Substitution, Entries, IntArray] | None:
    field, late = system.field, ~loose[system.places]
    seconds = elimination_seconds(field, len(system.values), len(late))
    if frontal := system.frontal(late, seconds):
        return (
            _sparse_split(system, late, *frontal.echelon())
            if frontal.seconds() <= _SECONDS
            else None
        )
    if seconds > _SECONDS:
        return None
    racing.spend(seconds)
    order, (rows, columns, numbers) = np.argsort(late, kind="stable"), system.entries
    entries, places = (rows, np.argsort(order)[columns], numbers), system.places[order]
    reduced, pivots = echelon(field, entries, system.values, len(places))
    split = int(np.searchsorted(pivots, np.count_nonzero(~late)))
    rest = np.delete(reduced[:split], pivots[:split], axis=1)
    definition = DenseSubstitution.of_echelon(field, rest, pivots[:split], places[None])
    rows, columns = np.nonzero(reduced[split:, :-1])
    return definition, (rows, places[columns], reduced[split:][rows, columns]), reduced[split:, -1]


def _sparse_split(
    system: OpenSystem, late: BoolArray, pivots: IntArray, echelon: SparseRows
) -> tuple[Substitution, Entries, IntArray]:
    field, places, stays = system.field, system.places, np.append(late, True)[pivots]
    defining, left = (echelon.take(np.flatnonzero(chosen)) for chosen in (~stays, stays))
    each = np.arange(np.count_nonzero(stays))
    rows = np.append(each, each.repeat(np.diff(left.start)))
    columns = np.append(pivots[stays], left.columns)
    numbers, values = np.append(np.ones_like(each), left.numbers), np.zeros(len(each), field.dtype)
    is_value = columns == len(places)
    values[rows[is_value]] = numbers[is_value]
    terms = np.flatnonzero(~is_value)[np.argsort(rows[~is_value], kind="stable")]
    entries = rows[terms], places[columns[terms]], numbers[terms]
    return SparseSubstitution(field, places, pivots[~stays], defining), entries, values


def equations_of(
    graph: FactorGraph, field: Field, entries: Entries, values: IntArray
) -> Constraint:
    (rows, places, coefficients), domain = entries, as_domain(field)
    variables = np.searchsorted(graph.value_start, places, side="right") - 1
    unknowns = leaves(INPUT, domain, variables * STRIDE + places - graph.value_start[variables])
    sums = sparse_sums(domain, unknowns, coefficients, rows, values.shape)
    differences = elementwise(SUM, domain, [sums], low=field.negative(values))
    return Constraint(graph, domain, column(differences), equal=True)
