"""The solvers of an experiment: their options and labels, and one guarded run of each."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs

from fgraph import fields, plugins
from fgraph.compiled import compile_seconds
from fgraph.errors import FgraphError, InputError, RefusalError
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import options_of, parse_options
from fgraph.protocols import Model, Result, Solver
from fgraph.solving import as_solver, solve

Solvers: TypeAlias = str | Solver | Iterable[str | Solver] | Mapping[str, str | Solver]


@attrs.frozen(eq=False)
class Attempt:
    """One solver's run. `status` is its result's, or "refused" or "error" if there is none."""

    solver: str
    status: str
    seconds: float = 0.0
    iterations: int = 0
    reason: str = ""
    result: Result | None = None
    agreement: float | None = None


def entrants(solvers: Solvers) -> dict[str, Solver]:
    """Solvers by label. A text has the form `[LABEL=]NAME[:OPTION=VALUE,...]`."""
    if isinstance(solvers, Mapping):
        pairs = [(str(label), _labelled(solver)[1]) for label, solver in solvers.items()]
    else:
        many = isinstance(solvers, Iterable) and not isinstance(solvers, str)
        listed: Any = solvers if many else [solvers]
        pairs = [_labelled(solver) for solver in listed]
    labels = [label for label, _ in pairs]
    if not labels:
        raise InputError("expected at least one solver")
    for label in labels:
        if not label or not label.isprintable() or labels.count(label) > 1:
            raise InputError(
                f"each solver needs a printable label of its own, as in LABEL=NAME; got {label!r}"
            )
    return dict(pairs)


def describe(solver: Solver) -> str:
    """The solver's name, and the options that differ from their defaults."""
    changed = [
        f"{key}={getattr(solver, key)}"
        for key, (default, _) in options_of(type(solver)).items()
        if getattr(solver, key, default) != default
    ]
    return plugins.name_of(solver) + (":" + ",".join(changed) if changed else "")


def attempt(problem: Model | FactorGraph, label: str, solver: Solver, **settings: Any) -> Attempt:
    """Solve, and turn a refusal or a fault into a status. Compiling is not timed."""
    started = time.perf_counter() - compile_seconds()
    result = None
    try:
        result = solve(problem, solver, **settings)
        status, reason = str(result.status), result.reason
    except RefusalError as error:
        status = "refused"
        reason = str(error).removeprefix(f"{plugins.name_of(solver)} cannot do this: ")
    except Exception as error:
        status, reason = "error", fault_text(error)
    seconds = max(0.0, time.perf_counter() - compile_seconds() - started)
    iterations = int(result.iterations) if result else 0
    return Attempt(label, status, seconds, iterations, " ".join(reason.split()), result)


def fault_text(error: BaseException) -> str:
    """An exception on one line, with its type unless it is one of fgraph's own."""
    kind = "" if isinstance(error, FgraphError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def warm_up() -> None:
    """Run a first kernel now, so that no solver is charged for loading the linker."""
    fields.rank(fields.Field(2), [[1]])


def _labelled(given: str | Solver) -> tuple[str, Solver]:
    if not isinstance(given, str):
        solver = as_solver(given)
        return describe(solver), solver
    head, _, tail = given.partition(":")
    label, _, name = (part.strip() for part in head.rpartition("="))
    texts = {}
    for setting in filter(None, tail.split(",")):
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"a solver is [LABEL=]NAME[:OPTION=VALUE,...]; got {given!r}")
        texts[key.strip().replace("-", "_")] = value.strip()
    solver = as_solver(name, parse_options(plugins.load("solver", name), texts))
    return label or given.strip(), solver
