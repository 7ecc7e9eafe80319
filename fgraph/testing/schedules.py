"""Checking a schedule: what it yields, and that belief propagation works with it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis import note
from hypothesis import strategies as st

from fgraph import plugins
from fgraph.errors import RefusalError
from fgraph.graph.edges import Edges
from fgraph.options import configure
from fgraph.protocols import Schedule, Solver
from fgraph.solving import solve
from fgraph.testing import strategies
from fgraph.testing.support import brute_force, close, expect, for_all, note_graph

Sweep = list[list[int]]

_UNDAMPED: dict[str, Any] = {"damping": 0.0, "max_iterations": 1000}
_MAX_SWEEPS = 500
_MAX_BATCHES = 10_000  # in one sweep of a graph with a few dozen edges


def check_schedule(
    schedule: str | Schedule, *, solver: str | Solver = "bp", examples: int = 50, **options: Any
) -> None:
    """Check a schedule on small graphs with and without loops. It may refuse some.

    Its sweeps must end, name only edges that exist, depend on nothing but their arguments, and
    reach every edge sooner or later. With it, `solver` must give the exact marginals of a tree.

    The `options` are those of the schedule.
    """
    given = plugins.load("schedule", schedule)() if isinstance(schedule, str) else schedule
    expect(isinstance(given, Schedule), f"expected a schedule or its name; got {schedule!r}")
    instance, accepted = configure(given, f"the schedule {plugins.name_of(given)}", options), []

    def check(data: st.DataObject) -> None:
        is_tree = data.draw(st.booleans(), label="is a tree")
        graph = data.draw(strategies.trees() if is_tree else strategies.graphs(), label="graph")
        note_graph(graph)
        try:
            _check_sweeps(instance, graph.edges, data.draw(st.integers(0, 99), label="seed"))
        except RefusalError:
            return
        accepted.append(True)
        if is_tree and (exact := brute_force(graph).marginals) is not None:
            run = solve(graph, solver, task="mar", schedule=instance, **_UNDAMPED)
            expect(run.solved, f"on a tree, the run ends as {run.summary()}")
            got = run.marginals and run.marginals.flat
            expect(close(got, exact, 1e-4), f"the marginals of a tree are {got}; exact: {exact}")

    for_all(check, examples)
    expect(accepted, "the schedule refused every example")


def _check_sweeps(schedule: Schedule, edges: Edges, seed: int) -> None:
    first, again = (list(itertools.islice(_sweeps(schedule, edges, seed), 3)) for _ in range(2))
    note(f"  its first sweep: {first[0]!r:.400}")
    expect(first == again, "two runs with one seed differ; draw only from rng, and keep no state")
    if schedule.fixed:
        other = next(_sweeps(schedule, edges, seed + 1))
        expect(all(sweep == other for sweep in first), "it is marked fixed, but its sweeps differ")
    waiting = set(range(len(edges)))
    for sweep in itertools.islice(_sweeps(schedule, edges, seed), _MAX_SWEEPS):
        waiting.difference_update(*sweep)
        if not waiting:
            return
    raise AssertionError(f"{_MAX_SWEEPS} sweeps never updated the edges {sorted(waiting)}")


def _sweeps(schedule: Schedule, edges: Edges, seed: int) -> Iterator[Sweep]:
    """The schedule's sweeps, with residuals that are made up and shrink as real ones would."""
    rng, noise = np.random.default_rng(seed).spawn(2)
    residuals = np.full(len(edges), np.inf)
    shown = residuals.copy()
    while True:
        sweep: Sweep = []
        for given in schedule.sweep(edges, shown, rng):
            batch = np.asarray(given)
            integers = batch.ndim <= 1 and (batch.dtype.kind in "iu" or not batch.size)
            expect(integers, f"a batch must be an array of edge numbers; got {given!r}")
            batch = batch.astype(np.int64).reshape(-1)
            inside = ((batch >= 0) & (batch < len(edges))).all()
            expect(inside, f"the edges are numbered 0 to {len(edges) - 1}; got {batch.tolist()}")
            expect(np.array_equal(shown, residuals), "a schedule must not change the residuals")
            expect(len(sweep) < _MAX_BATCHES, "a sweep does not end")
            residuals[batch] = np.minimum(residuals[batch], 1) * noise.random(len(batch)) / 2
            shown[batch] = residuals[batch]
            sweep.append(batch.tolist())
        yield sweep
