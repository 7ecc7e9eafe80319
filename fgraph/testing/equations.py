"""Checking what a factor says it means against its weight."""

from __future__ import annotations

import copy
import math

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.fields.wide import random_below
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Factor
from fgraph.testing.support import expect
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import STRIDE

_CASES = 4096  # a larger table is sampled
_MOST_FACTORS = 8


def check_equations(group: Factor, rng: np.random.Generator) -> bool:
    """Compare `equations` or `preferences` with `weight`. Returns whether there are any."""
    if not group.arity:
        return False
    # On variables of their own, each equation can be traced to its factor.
    graph = FactorGraph()
    scope = [graph.variables(f"place {i}", group.count, d) for i, d in enumerate(group.domains)]
    twin = copy.copy(group)
    twin.owner, twin.scopes = graph, np.column_stack([place.ids for place in scope])
    hard = twin.constraints()
    stated = twin.preferences() if hard is None else None
    if hard is None and stated is None:
        return False
    tests = [each.truth() for each in ([stated.constraint] if stated else hard or [])]
    circuit, outputs = Circuit.of(tests)
    rows, inputs = circuit.supports(outputs[:, None])
    owners = np.concatenate([outputs[:0], *(_first_axis(own.shape, group.count) for own in tests)])
    owners[rows] = factors = circuit.outline.low[inputs] // STRIDE % group.count
    expect((owners[rows] == factors).all(), "an equation joins the variables of two factors")
    for number in rng.permutation(group.count)[:_MOST_FACTORS]:
        values, own = _cases(group, rng), outputs[np.isin(owners, (number, -1))]
        holds = _hold(circuit, own, np.concatenate([v.unknowns[number] for v in scope]), values)
        logs = group.log_weight(np.full(len(holds), number), values)
        meant = (stated.holds[number], stated.fails[number]) if stated else (0.0, -np.inf)
        if not (agrees := np.isclose(logs, np.where(holds, *meant))).all():
            case = agrees.argmin()
            raise AssertionError(
                f"at {[np.asarray(value[case]).tolist() for value in values]}, the equations of "
                f"{group.describe(number)} {'hold' if holds[case] else 'fail'}, "
                f"but its weight is {np.exp(logs[case]):g}"
            )
    return True


def _first_axis(shape: tuple[int, ...], count: int) -> IntArray:
    """Whose each equation is if it has no variable left: by its first axis, or else -1."""
    by_factor = shape[:1] == (count,)
    return np.indices(shape)[0].ravel() if by_factor else np.full(math.prod(shape), -1)


def _cases(group: Factor, rng: np.random.Generator) -> list[IntArray]:
    """Values for each place: all of them, or else some that range from random to all 0 or all 1."""
    if group.table_size <= _CASES:
        states = np.indices([domain.size for domain in group.domains]).reshape(group.arity, -1)
        return [domain.values(own) for domain, own in zip(group.domains, states, strict=True)]
    density, filler = np.linspace(0, 1.2, 2 * _CASES) ** 2, np.arange(2 * _CASES) % 2
    values = []
    for domain in group.domains:
        drawn = random_below(rng, domain.scalar.size, (*domain.shape, 2 * _CASES))
        mixed = np.where(rng.random(drawn.shape) < density, drawn, filler)
        values.append(mixed.T.astype(domain.dtype) % domain.scalar.size)
    return values


def _hold(
    circuit: Circuit, tests: IntArray, unknowns: IntArray, values: list[IntArray]
) -> BoolArray:
    wire_of = dict(zip(circuit.gates.low[circuit.inputs].tolist(), circuit.inputs, strict=True))
    inputs, rows = [wire_of.get(unknown, -1) for unknown in unknowns], np.column_stack(values)
    found = circuit.evaluate(np.tile(tests, (len(rows), 1)), np.tile(inputs, (len(rows), 1)), rows)
    return np.asarray(found.all(axis=1))
