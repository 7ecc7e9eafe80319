"""Eliminating the variables that only linear equations speak of."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.factors.lowering import factors_of
from fgraph.fields import Field
from fgraph.fields.sparse import Entries
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import LinearSystem, linear_part
from fgraph.presolve.blocks import Blocks
from fgraph.presolve.elimination import OpenSystem, Substitution
from fgraph.presolve.parts import with_only
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import as_domain
from fgraph.variables.wires import INPUT, STRIDE, SUM, column, elementwise, leaves, sparse_sums

_SPARE_TERMS = 2000  # the equations that remain may have this many more terms than before
_NO_TERMS = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64)


def projected(
    graph: FactorGraph, tied: BoolArray, seconds: float
) -> tuple[FactorGraph, list[Substitution]]:
    """The graph without those variables, but for the `tied` ones, and how they follow from it.

    A system stays if it would take more nominal `seconds`, or become much denser.
    """
    if tied.all():
        return graph, []
    (systems, rest), loose = linear_part(graph), ~tied
    for group in rest:
        loose[group.scopes] = False
    loose = loose.repeat(np.diff(graph.value_start))
    found = {field: _projected(system, loose, seconds) for field, system in systems.items()}
    if not any(found.values()):
        return graph, []
    definitions, equations = [], []
    for field, system in systems.items():
        own, entries, values = found[field] or ([], system.entries, system.values)
        definitions += own
        equations.append((_equations(graph, field, entries, values), None))
    return with_only(graph, [*rest, *(g for _, g in factors_of(graph, equations))]), definitions


def _projected(
    system: LinearSystem, loose: BoolArray, seconds: float
) -> tuple[list[Substitution], Entries, IntArray] | None:
    """Definitions of `loose` places, and the equations that are left on the other places."""
    false = list[Substitution](), _NO_TERMS, np.ones(1, np.int64)
    if all(loose[each.columns].all() for each in system.blocks) and (blocks := Blocks.of(system)):
        if blocks.seconds() > seconds:
            return None
        return false if (solved := blocks.solved()) is None else (solved, _NO_TERMS, _NO_TERMS[0])
    if len(system.columns) and not loose[system.columns].any():
        return None
    whole = OpenSystem.of(system.field, system.entries, system.values, np.full(len(loose), -1))
    if (whole := attrs.evolve(whole, late=~loose[whole.places])).seconds() > seconds:
        return None
    if (found := whole.projected()) is None:
        return false
    definition, pivots, (rows, columns, numbers) = found
    each, values = np.arange(len(pivots)), np.zeros(len(pivots), system.field.dtype)
    rows, columns = np.append(each, rows), np.append(pivots, columns)
    numbers, is_value = np.append(np.ones_like(each), numbers), columns == len(whole.places)
    values[rows[is_value]] = numbers[is_value]
    terms = np.flatnonzero(~is_value)[np.argsort(rows[~is_value], kind="stable")]
    if len(terms) > len(system.rows) + _SPARE_TERMS:
        return None
    return [definition], (rows[terms], whole.places[columns[terms]], numbers[terms]), values


def _equations(graph: FactorGraph, field: Field, entries: Entries, values: IntArray) -> Constraint:
    (rows, places, coefficients), domain = entries, as_domain(field)
    variables = np.searchsorted(graph.value_start, places, side="right") - 1
    unknowns = leaves(INPUT, domain, variables * STRIDE + places - graph.value_start[variables])
    sums = sparse_sums(domain, unknowns, coefficients, rows, values.shape)
    differences = elementwise(SUM, domain, [sums], low=field.negative(values))
    return Constraint(graph, domain, column(differences), equal=True)
