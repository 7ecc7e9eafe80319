"""Sums and draws over a stream of solutions, by weight."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fgraph import limits, racing, work
from fgraph.arrays import FloatArray, IntArray, log_sum_exp, ranges
from fgraph.clock import check_time
from fgraph.factors.factor import Factor
from fgraph.graph.factor_graph import FactorGraph

_BATCH_ENTRIES = 2**18


def batches(graph: FactorGraph, solutions: Iterable[IntArray]) -> Iterator[IntArray]:
    """Flat assignments, stacked a few at a time. Those that came before an error are not lost."""
    size, batch = _BATCH_ENTRIES // (int(graph.value_start[-1]) + 16) + 1, []
    try:
        for values in solutions:
            if values.ndim == 2:
                yield values
                continue
            batch.append(values)
            if len(batch) == size:
                yield np.array(batch, graph.dtype)
                batch = []
                check_time()
    except Exception:
        if batch:
            yield np.array(batch, graph.dtype)
        raise
    if batch:
        yield np.array(batch, graph.dtype)


def each_row(solutions: Iterable[IntArray]) -> Iterator[IntArray]:
    """Flat assignments one by one, though some came together in the rows of an array."""
    for values in solutions:
        yield from values if np.ndim(values) == 2 else [values]


def distinct(
    graph: FactorGraph, solutions: Iterable[IntArray], over: IntArray
) -> Iterator[IntArray]:
    """The first solution with each value of the variables `over`. It keeps those values."""
    slots, seen = ranges(graph.value_start[over], np.diff(graph.value_start)[over]), set()
    most = math.prod(graph.domain_of(variable).size for variable in over.tolist())
    for values in each_row(solutions):
        if (key := tuple(np.asarray(values)[slots].tolist())) not in seen:
            seen.add(key)
            if len(seen).bit_count() == 1:
                limits.check_memory("the values seen", 2 * len(seen) * (150 + 8 * len(slots)))
            yield values
            if len(seen) == most:
                return


def shares(
    graph: FactorGraph, solutions: Iterable[IntArray]
) -> Iterator[tuple[IntArray, FloatArray, float, float]]:
    """Each batch, its rows' shares of the weight so far, the share of all before it, and log Z."""
    log_z = -math.inf
    for batch in batches(graph, solutions):
        logs, before = soft_logs(graph, batch), log_z
        log_z = float(np.logaddexp(log_z, log_sum_exp(logs)))
        yield batch, np.exp(logs - log_z), math.exp(before - log_z), log_z


def drawn(
    graph: FactorGraph, solutions: Iterable[IntArray], count: int, rng: np.random.Generator
) -> IntArray | None:
    """Independent draws: each batch replaces a draw with the batch's share of the weight so far."""
    draws = None
    for batch, own, _, _ in shares(graph, solutions):
        picks = np.searchsorted(np.cumsum(own), rng.random(count), side="right")
        if draws is None:
            draws = batch[np.minimum(picks, len(batch) - 1)]
        draws[picks < len(batch)] = batch[picks[picks < len(batch)]]
    return draws


def joint_table(
    graph: FactorGraph, solutions: Iterable[IntArray], variables: IntArray
) -> FloatArray | None:
    """The probabilities of the states of some variables, with an axis for each."""
    domains = [graph.domain_of(variable) for variable in variables.tolist()]
    table = np.zeros([domain.size for domain in domains])
    for batch, own, earlier, _ in shares(graph, solutions):
        pairs = zip(variables, domains, strict=True)
        states = [d.states(graph.values_at(batch, variable, d)) for variable, d in pairs]
        table *= earlier
        np.add.at(table, tuple(states), own)
    return table if table.any() else None


def soft_logs(graph: FactorGraph, solutions: IntArray) -> FloatArray:
    """The log weight of each row of `solutions`, which are known to satisfy the hard factors."""
    logs = np.zeros(len(solutions))
    for group, tables in graph.derived(_soft_groups):
        which = np.arange(group.count)
        if tables is None:
            racing.spend(work.seconds(entries=len(solutions) * group.scopes.size))
            logs += graph.log_weights(group, which, solutions).sum(axis=1)
        else:
            values = graph.values_at(solutions, group.scopes[:, 0], group.domains[0])
            states = group.domains[0].states(values)
            logs += tables.take(states + which * tables.shape[1]).sum(axis=1)
    return logs


def _soft_groups(graph: FactorGraph) -> list[tuple[Factor, FloatArray | None]]:
    """The groups that are not known to be hard, each with its tables if it is unary and small."""
    return [
        (group, group.log_tables(np.arange(group.count)) if _is_small(group) else None)
        for group in graph.groups
        if not group.has_equations()
    ]


def _is_small(group: Factor) -> bool:
    return group.arity == 1 and group.count * group.table_size <= _BATCH_ENTRIES
