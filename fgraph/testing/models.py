"""Checking a model from its problem to its answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import note
from hypothesis import strategies as st

from fgraph import plugins
from fgraph.errors import InputError
from fgraph.protocols import Model, Planted, Result, Solver, Status
from fgraph.solving import solve
from fgraph.testing.support import drawn, expect, expect_repeated, for_all


def check_model(
    model: str | type[Model] | Model | st.SearchStrategy[Model],
    verify: Callable[[Any, Any], Any] | None = None,
    *,
    solver: str | Solver = "auto",
    examples: int = 10,
    **parameters: Any,
) -> None:
    """Check a problem, a strategy of problems, or what a model's `plant(rng, **parameters)` makes.

    Each must give a graph, and the same result for a seed. A solved one must have an answer, of
    which `verify(problem, answer)` is true. A planted one must never be infeasible, and must not
    hold its truth. At least one must be solved and, if planted, scored as a success.
    """
    source = plugins.load("model", model) if isinstance(model, str) else model
    if parameters and not isinstance(source, type):
        raise InputError(f"parameters such as {min(parameters)} need a model's class or name")
    successes = []

    def check(data: st.DataObject) -> None:
        seed = data.draw(st.integers(0, 2**16), label="seed")
        planted = None
        if isinstance(source, type):
            rngs = [np.random.default_rng(seed) for _ in range(2)]
            planted, twin = (source.plant(rng, **parameters) for rng in rngs)  # type: ignore[attr-defined]
            expect(isinstance(planted, Planted), f"plant must return a Planted; got {planted!r}")
            note(f"  planted: {planted.truth!r:.500}")
            problems = planted.problem, twin.problem
        else:
            problems = (drawn(data, source, "problem"),) * 2
        expect(isinstance(problems[0], Model), f"expected a model; got {problems[0]!r}")
        result, again = (solve(each, solver, seed=seed, time_limit=10) for each in problems)
        note(f"  {result.summary()}; answer: {result.answer!r:.500}")
        expect_repeated(result, again, "assignment", "marginals")
        if result.solved:
            expect(result.answer is not None, "a solved problem has no answer")
            expect(
                verify is None or verify(problems[0], result.answer), "verify rejects the answer"
            )
        successes.append(_scored(planted, result) if planted else result.solved)

    for_all(check, examples)
    expect(any(successes), "no example was solved successfully; are they feasible, and easy?")


def _scored(planted: Planted, result: Result) -> bool:
    expect(result.status != Status.INFEASIBLE, "a planted problem is infeasible")
    if isinstance(planted.truth, np.ndarray):
        held = getattr(planted.problem, "__dict__", {}).values()
        expect(all(item is not planted.truth for item in held), "the problem holds its own truth")
    success = planted.score(result).get("success")
    expect(isinstance(success, bool | np.bool_), f"a score needs a bool, success; got {success!r}")
    return bool(success)
