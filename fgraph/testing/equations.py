"""Checking what a factor says it means against its weight."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.fields.wide import random_below
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Factor
from fgraph.testing.support import expect
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import each_constraint
from fgraph.variables.variables import Variables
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
    given, stated = twin.equations(scope), twin.preferences()
    if given is None and stated is None:
        return False
    constraints = [stated.constraint] if given is None and stated else each_constraint([given])
    tests = [part.truth() for constraint in constraints for part in constraint.parts]
    circuit, outputs = Circuit.of(tests)
    rows, inputs = circuit.supports(outputs[:, None])
    owners = np.concatenate(
        [outputs[:0], *(_leading_index(own.shape, group.count) for own in tests)]
    )
    owners[rows] = factors = circuit.outline.low[inputs] // STRIDE % group.count
    expect((owners[rows] == factors).all(), "an equation joins the variables of two factors")
    for number in rng.permutation(group.count)[:_MOST_FACTORS]:
        own = outputs[
            np.arange(len(outputs)) == number if stated else np.isin(owners, (number, -1))
        ]
        meant = (stated.holds[number], stated.fails[number]) if stated else (0.0, -np.inf)
        for values in _cases(group, rng):
            _compare(group, number, values, _hold(circuit, own, scope, number, values), meant)
    return True


def _compare(
    group: Factor, number: int, values: list[IntArray], holds: BoolArray, meant: tuple[float, float]
) -> None:
    """`meant` are the log weights where the equations hold, and where they fail."""
    logs = group.log_weight(np.full(len(holds), number), values)
    agrees = np.isclose(logs, np.where(holds, *meant))
    first = int(agrees.argmin())
    expect(
        agrees.all(),
        f"at {[np.asarray(value[first]).tolist() for value in values]}, the equations of "
        f"{group.describe(number)} {'hold' if holds[first] else 'fail'}, "
        f"but its weight is {np.exp(logs[first]):g}",
    )


def _leading_index(shape: tuple[int, ...], count: int) -> IntArray:
    """Whose each equation is if it has no variable left: by its first axis, or else -1."""
    by_factor = shape[:1] == (count,)
    return np.indices(shape)[0].ravel() if by_factor else np.full(math.prod(shape), -1)


def _cases(group: Factor, rng: np.random.Generator) -> Iterator[list[IntArray]]:
    """Values for each place: all of them, or else some that are dense and some that are sparse."""
    domains = group.domains
    if group.table_size <= _CASES:
        states = np.indices([domain.size for domain in domains]).reshape(group.arity, -1)
        yield [domain.values(own) for domain, own in zip(domains, states, strict=True)]
        return
    for filler in (0, 1):
        density = np.linspace(0, 1.2, _CASES) ** 2
        drawn = [random_below(rng, d.scalar.size, (*d.shape, _CASES)) for d in domains]
        kept = [np.where(rng.random(own.shape) < density, own, filler) for own in drawn]
        yield [
            own.T.astype(domain.dtype) % domain.scalar.size
            for own, domain in zip(kept, domains, strict=True)
        ]


def _hold(
    circuit: Circuit, tests: IntArray, scope: list[Variables], number: int, values: list[IntArray]
) -> BoolArray:
    wire_of = dict(zip(circuit.gates.low[circuit.inputs].tolist(), circuit.inputs, strict=True))
    inputs = [wire_of.get(unknown, -1) for place in scope for unknown in place.unknowns[number]]
    rows = np.column_stack(values)
    found = circuit.evaluate(np.tile(tests, (len(rows), 1)), np.tile(inputs, (len(rows), 1)), rows)
    return np.asarray(found.all(axis=1))
