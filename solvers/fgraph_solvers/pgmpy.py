"""Solver `pgmpy`: that library's inference on `to_pgmpy`'s model, as a second opinion."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
import sys
from typing import Any

import attrs
import numpy as np

from fgraph import (
    Context,
    FactorGraph,
    InputError,
    Outcome,
    RefusalError,
    Solver,
    Status,
    Table,
    limits,
    to_pgmpy,
    work,
)
from fgraph.arrays import FloatArray, IntArray, end_to_end
from fgraph.interop.pgmpy import load_pgmpy
from fgraph.processes import run_apart
from fgraph.protocols import Task
from fgraph_solvers.tabular.search import HOPELESS, OrderSearch
from fgraph_solvers.tabular.tables import CONTRADICTION, skeleton

_MAX_VARIABLES, _MAX_FACTORS, _MAX_ENTRIES = 2_000, 10_000, 2**24
_IMPORT_SECONDS = 3.0
_SHORT_SECONDS = 0.5  # a job this short need not be one that can be stopped
_TRUSTED = 1e-280  # no partial result is above 1, so what underflows leaves such a total as it is


@attrs.frozen
class Pgmpy(Solver):
    """Variable elimination by pgmpy: a second opinion on small graphs.

    The library is described by Ankan and Panda (2015).
    """

    automatic = ()  # exact gives the same answers, faster

    def cost(self, graph: FactorGraph, task: Task) -> float:
        limits.check_count("variables for pgmpy", graph.num_variables, _MAX_VARIABLES)
        limits.check_count("factors for pgmpy", graph.num_factors, _MAX_FACTORS)
        entries = sum(group.count * group.table_size for group in graph.groups)
        limits.check_count("entries in pgmpy's tables", entries, _MAX_ENTRIES)
        return _IMPORT_SECONDS + _seconds(graph, task, entries)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        search = OrderSearch.begun(skeleton(graph, graph.sizes), HOPELESS)
        best = search.continued(0.1, context.spend).best
        limits.check_count("entries in pgmpy's clusters", int(best.entries), _MAX_ENTRIES)
        is_free = graph.sizes > 1
        order = np.append(np.flatnonzero(~is_free), np.flatnonzero(is_free)[best.variables])
        tables = [(g.scopes, g.log_tables(np.arange(g.count))) for g in graph.groups]
        job = graph.sizes.tolist(), tables, order.tolist(), task
        left = context.deadline.remaining()
        has_time = "pgmpy.inference" in sys.modules or left > 5 * _IMPORT_SECONDS
        is_short = _seconds(graph, task, best.entries) < min(_SHORT_SECONDS, left)
        try:
            outcome = _answer(*job) if has_time and is_short else run_apart(_answer, *job)
        except (ChildProcessError, MemoryError, ValueError) as error:
            raise RefusalError(
                f"pgmpy failed on this graph ({error}); try the solver exact"
            ) from None
        if outcome.values is None:
            return outcome
        return attrs.evolve(outcome, values=graph.values_of_states(outcome.values))


def _seconds(graph: FactorGraph, task: Task, entries: float) -> float:
    queries = graph.num_variables + 1 if task == "mar" else 1  # each eliminates afresh
    calls = 2000 + 100 * (graph.num_variables + graph.num_factors)
    return queries * work.seconds(calls=calls, entries=50 * entries)


def _answer(
    sizes: list[int], tables: list[tuple[IntArray, FloatArray]], order: list[int], task: Task
) -> Outcome:
    """The outcome for groups of scopes and log tables. Its `values` are states."""
    factors = [pair for scopes, logs in tables for pair in zip(scopes, logs, strict=True)]
    possible, states = _heaviest(_model(sizes, [(s, t > -np.inf) for s, t in factors]), order)
    if not possible:
        return CONTRADICTION
    if task == "find":
        return Outcome(Status.SOLVED, states, exact=True)
    scaled = [(scope, np.exp(logs - logs.max())) for scope, logs in factors]
    with contextlib.suppress(InputError):  # a product of tables on the same variables underflows
        if task == "map":
            weight, states = _heaviest(_model(sizes, scaled), order)
            if weight > _TRUSTED:
                return Outcome(Status.SOLVED, states, exact=True)
        elif (sums := _means(sizes, scaled, task))[0].sum() > _TRUSTED:
            peaks = [logs.max() for _, logs in factors]
            log_z = math.fsum([math.log(sums[0].sum()), *peaks, *map(math.log, sizes)])
            flat = end_to_end([row / row.sum() for row in sums[1:]], np.float64)
            return Outcome(Status.SOLVED, None, flat if task == "mar" else None, log_z, exact=True)
    reason = "the weights span more than pgmpy's floats can hold; try the solver exact"
    return Outcome(Status.NOT_FOUND if task == "map" else Status.NOT_CONVERGED, reason=reason)


def _model(sizes: list[int], factors: list[tuple[Any, Any]]) -> Any:
    """A Markov network, with one more variable that holds the constant factors."""
    graph = FactorGraph()
    *variables, extra = (graph.variable(str(v), size) for v, size in enumerate([*sizes, 1]))
    for scope, table in factors:
        graph.add(Table([variables[v] for v in scope] or [extra], np.atleast_1d(table)))
    return to_pgmpy(graph)


def _means(sizes: list[int], factors: list[tuple[Any, Any]], task: Task) -> list[FloatArray]:
    """The mean weight, which cannot overflow, and for marginals its split by each variable."""
    uniform = [([v], np.full(size, 1 / size)) for v, size in enumerate(sizes)]
    engine = load_pgmpy("inference").VariableElimination(_model(sizes, factors + uniform))
    wanted = [len(sizes), *range(len(sizes) if task == "mar" else 0)]
    return [engine.query([str(v)], show_progress=False).values for v in wanted]


def _heaviest(model: Any, order: list[int]) -> tuple[float, IntArray]:
    """The largest weight and its states. pgmpy's `map_query` would build the whole joint table."""
    place = {str(v): i for i, v in enumerate([*order, len(order)])}
    buckets: list[list[Any]] = [[] for _ in range(len(place) + 1)]

    def put(factor: Any) -> None:
        buckets[min(map(place.__getitem__, factor.variables), default=-1)].append(factor)

    for factor in model.factors:
        put(factor)
    cliques, chosen = {}, dict[str, int]()
    for name, bucket in zip(place, buckets, strict=False):
        cliques[name] = functools.reduce(operator.mul, bucket)
        put(cliques[name].maximize([name], inplace=False))
    for name, clique in reversed(cliques.items()):
        row = clique.values[tuple(chosen.get(v, slice(None)) for v in clique.variables)]
        chosen[name] = int(row.argmax())
    weight = math.prod(float(constant.values) for constant in buckets[-1])
    return weight, np.array([chosen[str(v)] for v in range(len(order))], np.int64)
