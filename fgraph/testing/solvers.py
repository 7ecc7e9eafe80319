"""Checking a solver's claims against brute force."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from hypothesis import note
from hypothesis import strategies as st

from fgraph.arrays import IntArray
from fgraph.clock import within
from fgraph.errors import RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.plugins import name_of
from fgraph.protocols import (
    TASKS,
    Context,
    Deadline,
    Outcome,
    Solver,
    Status,
    Task,
    cost_of,
    outcome_of,
)
from fgraph.protocols.checking import checked
from fgraph.protocols.tallies import distinct, each_row, joint_table
from fgraph.solving import as_solver
from fgraph.testing import strategies, support
from fgraph.testing.constraints import constraint_graphs
from fgraph.testing.support import Truth, close, expect, expect_repeated

_MOST_LISTED = 300


def check_solver(
    solver: str | Solver,
    graphs: FactorGraph | st.SearchStrategy[FactorGraph] | None = None,
    *,
    examples: int = 50,
    time_limit: float | None = 10.0,
    **options: Any,
) -> None:
    """Check a solver on every task that it accepts, on small graphs of all kinds or on `graphs`.

    It may refuse, and it may fail to find an answer. But what it calls solved, exact or infeasible
    must be so, a seed must fix its result, and it must solve something. If it lists solutions, the
    list and what follows from it must be right too.

    `time_limit` is for each run, and the `options` are those of the solver.
    """
    instance, solved = as_solver(solver, options), set[Task]()
    kinds = [
        strategies.graphs(),
        strategies.trees(),
        strategies.graphs(hard=True),
        strategies.equation_graphs(),
        strategies.bilinear_graphs(),
        constraint_graphs(),
    ]

    def check(data: st.DataObject) -> None:
        graph = support.drawn(data, source, "graph")
        support.note_graph(graph)
        if not (tasks := [task for task in TASKS if _accepts(instance, graph, task)]):
            return
        task = data.draw(st.sampled_from(tasks), label="task")
        seed = data.draw(st.integers(0, 99), label="seed")
        truth, size = support.brute_force(graph), (graph.num_variables, graph.num_factors)
        outcome, again = (_run(instance, graph, task, seed, time_limit) for _ in range(2))
        expect((graph.num_variables, graph.num_factors) == size, "the solver changed the graph")
        note(f"  it reports {outcome.status}" + ", exact" * outcome.exact)
        check_claims(outcome, graph, task, truth)
        expect_repeated(outcome, again, "values", "marginals", "log_z", "iterations")
        if task == "find":
            check_questions(instance, graph, truth, seed, time_limit)
        if outcome.status == Status.SOLVED:
            solved.add(task)

    # A specialist may meet nothing of its own in the mixture, so it then gets each kind alone.
    sources = [st.one_of(kinds), *kinds] if graphs is None else [graphs]
    while sources and not solved:
        source = sources.pop(0)
        support.for_all(check, examples)
    expect(solved, "the solver solved no example; give the check graphs of the kind it accepts")


def _accepts(solver: Solver, graph: FactorGraph, task: Task) -> bool:
    try:
        cost = cost_of(solver, graph, task)
    except RefusalError as error:
        expect(str(error), "a refusal must give its reason")
        return False
    expect(cost >= 0, f"a cost is in seconds; got {cost!r}")
    return True


def _run(
    solver: Solver, graph: FactorGraph, task: Task, seed: int, seconds: float | None
) -> Outcome:
    """The solver's own report. `fgraph.solve` would hide a wrong assignment."""
    context = Context(graph, name_of(solver), np.random.default_rng(seed), Deadline(seconds))
    outcome = outcome_of(solver, task, context)
    checked(outcome, task, context)
    return outcome


def check_claims(outcome: Outcome, graph: FactorGraph, task: Task, truth: Truth) -> None:
    """What an outcome calls solved, exact or infeasible must be so."""
    if outcome.status == Status.INFEASIBLE:
        example = truth.solutions[:1].reshape(-1).tolist()
        expect(truth.marginals is None, f"it says infeasible, but {example} is a solution")
    if outcome.status != Status.SOLVED:
        return
    if task in ("find", "map"):
        values: IntArray = np.asarray(outcome.values, graph.dtype)
        expect(graph.satisfied(values), f"its assignment {values.tolist()} has the weight 0")
        if outcome.exact and task == "map":
            weight = graph.log_weight(values)
            expect(close(weight, truth.best), f"its best log weight is {weight}, not {truth.best}")
        return
    if outcome.marginals is not None:
        totals = np.add.reduceat(outcome.marginals, graph.state_start[:-1])
        proper = (outcome.marginals >= 0).all() and close(totals, np.ones(len(totals)))
        expect(proper, f"its marginals {outcome.marginals} are not probabilities")
    if not outcome.exact:
        return
    expect(truth.marginals is not None, "it says solved and exact, but there is no solution")
    for name in ("marginals", "log_z"):
        got, expected = getattr(outcome, name), getattr(truth, name)
        expect(got is None or close(got, expected, 1e-5), f"its {name}: {got}; exact: {expected}")


def check_questions(
    solver: Solver, graph: FactorGraph, truth: Truth, seed: int, seconds: float | None
) -> None:
    """Unless it refuses, its list, count, samples and joint marginal must be the true ones."""
    context = Context(graph, name_of(solver), np.random.default_rng(seed), Deadline(seconds))
    wanted = sorted(truth.solutions.tolist())
    if len(wanted) > _MOST_LISTED:
        return
    with contextlib.suppress(RefusalError, TimeoutError), within(context.deadline):
        listed = sorted(values.tolist() for values in each_row(solver.solutions(graph, context)))
        expect(listed == wanted, f"it lists {listed!s:.300}, and not {wanted!s:.300}")
        count = solver.count_solutions(graph, context)
        expect(count == len(wanted), f"it counts {count} solutions, and not {len(wanted)}")
        over = np.flatnonzero(context.rng.random(graph.num_variables) < 0.5)
        values = len(list(distinct(graph, truth.solutions, over)))
        count = solver.count_projected(graph, over, context)
        expect(count == values, f"it counts {count} values of the variables {over}, not {values}")
        some = list(each_row(solver.projected_solutions(graph, over, context)))
        is_each = len(some) == len(list(distinct(graph, some, over))) == values
        is_each &= all(row.tolist() in wanted for row in some)
        expect(is_each, f"it lists {some!s:.300} for the {values} values of the variables {over}")
        rows = solver.draw_samples(graph, 3, context)
        right = not wanted if rows is None else len(rows) == 3 and graph.satisfied(rows).all()
        expect(right, f"it draws {rows} from {len(wanted)} solutions")
        if graph.is_wide:
            return
        variables = context.rng.permutation(graph.num_variables)[:2]
        got = solver.joint_marginal(graph, variables, context)
        table = joint_table(graph, truth.solutions, variables)
        same = got is table if got is None or table is None else close(got, table)
        expect(same, f"its joint marginal of the variables {variables} is {got}, and not {table}")
