"""Checking a kind of factor against its own definition."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence

import numpy as np
from hypothesis import note
from hypothesis import strategies as st
from scipy.special import softmax

from fgraph.arrays import BoolArray, FloatArray, IntArray, log
from fgraph.fields.wide import random_below
from fgraph.graph.factor_graph import FactorGraph
from fgraph.passing.rules import definition_messages, rule_messages
from fgraph.protocols import Factor, Semiring
from fgraph.testing.strategies import messages
from fgraph.testing.support import close, drawn, expect, factor_text, for_all
from fgraph.variables.circuit import Circuit
from fgraph.variables.wires import STRIDE

_LARGEST_TABLE = 2**18  # whose rules are checked
_CASES, _MOST_FACTORS = 4096, 8  # for equations; a larger table or group is sampled


def check_factor(factors: Factor | st.SearchStrategy[Factor], *, examples: int = 50) -> None:
    """Check a group of factors, or each group that a strategy makes.

    Its `equations` must hold just where `weight` is 1. A table that is too large to list is
    sampled for that, and its rules are not checked, so check a small one as well. Every rule
    that it declares, compiled or in NumPy, for sums or for maxima, must give the messages that
    `weight` defines, up to scale. What `is_hard` and `may_be_zero` claim must be true, and
    splitting and merging the group must keep each factor's weights.
    """

    def check(data: st.DataObject) -> None:
        group = drawn(data, factors, "factors")
        expect(isinstance(group, Factor) and group.count, f"expected some factors; got {group!r}")
        is_stated = _check_equations(group, np.random.default_rng(data.draw(st.integers(0, 99))))
        if is_stated and group.table_size > _LARGEST_TABLE:
            return
        each = [messages(domain.size) for domain in group.domains]
        calls = st.lists(st.tuples(st.integers(0, group.count - 1), *each), min_size=1, max_size=4)
        numbers, *given = zip(*data.draw(calls, label="factor and incoming messages"), strict=True)
        which, incoming = np.array(numbers), [np.array(rows) for rows in given]
        for number in numbers:
            note(f"  {factor_text(group, number)}")
        _check_weights(group, which)
        for semiring in ("sum", "max"):
            _check_rules(group, which, incoming, semiring)

    for_all(check, examples)


def _check_weights(group: Factor, which: IntArray) -> None:
    tables = Factor.log_tables(group, which)
    expect(close(group.log_tables(which), tables), "log_tables differs from weight")
    for number, table in zip(which, tables, strict=True):
        alone = Factor.log_tables(group, np.array([number]))[0]
        expect(close(alone, table), "a weight depends on the other factors in its batch")
    expect(group.may_be_zero() or (tables > -np.inf).all(), "may_be_zero denies a weight of 0")
    hard = np.isin(tables, (0.0, -np.inf)).all()
    expect(hard or not group.is_hard(), "is_hard is true, but a weight is neither 0 nor 1")
    if group.per_factor is None:
        return
    hint = "; does per_factor name every attribute that has a row for each factor?"
    parts = [group.subset(which[k : k + 1]) for k in range(len(which))]
    rebuilt = {"subset": group.subset(which)}
    if all(part.merge_key() == parts[0].merge_key() is not None for part in parts):
        rebuilt["merged"] = parts[0].merged(parts[1:])
    for name, twin in rebuilt.items():
        expect(np.array_equal(twin.scopes, group.scopes[which]), f"{name} changes the scopes")
        again = Factor.log_tables(twin, np.arange(len(which)))
        expect(close(again, tables), f"{name} changes the weights{hint}")


def _check_rules(
    group: Factor, which: IntArray, incoming: list[FloatArray], semiring: Semiring
) -> None:
    if not incoming:
        return
    defined = definition_messages(group, which, [log(m) for m in incoming], semiring)
    for name, outgoing in _declared_messages(group, which, incoming, semiring):
        expect(len(outgoing) == group.arity, f"{name} must give one array for each variable")
        for place, (got, logs) in enumerate(zip(outgoing, defined, strict=True)):
            expect(got.shape == logs.shape, f"{name} gives shape {got.shape}, not {logs.shape}")
            expect(np.isfinite(got).all(), f"{name} gives {got.tolist()} to variable {place}")
            # A message that is zero everywhere has no scale, so rounding may leave anything.
            possible = (logs > -np.inf).any(axis=1)
            found = got[possible] / got[possible].sum(axis=1, keepdims=True).clip(min=1e-300)
            wanted = softmax(logs[possible], axis=1)
            expect(
                close(found, wanted, 1e-5),
                f"{name} sends {found.tolist()} to variable {place}, "
                f"and the definition gives {wanted.tolist()}",
            )


def _declared_messages(
    group: Factor, which: IntArray, incoming: list[FloatArray], semiring: Semiring
) -> Iterator[tuple[str, Sequence[FloatArray]]]:
    name = f"{semiring}_product"
    if (rule := getattr(group, name)) is not None:
        given = [message.copy() for message in incoming]
        yield name, [np.asarray(message, np.float64) for message in rule(which, given)]
    if group.compiled_rule(semiring) is not None:
        logs = rule_messages(group, which, [log(message) for message in incoming], semiring)
        weights = [np.exp(m - m.max(axis=1, keepdims=True, initial=-1e300)) for m in logs]
        yield f"the compiled rule for {semiring!r}", weights


def _check_equations(group: Factor, rng: np.random.Generator) -> bool:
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
