"""Checking a kind of factor against its own definition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from hypothesis import note
from hypothesis import strategies as st
from scipy.special import softmax

from fgraph.arrays import FloatArray, IntArray, log
from fgraph.passing.rules import definition_messages, rule_messages
from fgraph.protocols import Factor, Semiring
from fgraph.testing.equations import check_equations
from fgraph.testing.strategies import messages
from fgraph.testing.support import close, drawn, expect, factor_text, for_all

_LARGEST_TABLE = 2**18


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
        is_stated = check_equations(group, np.random.default_rng(data.draw(st.integers(0, 99))))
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
