"""Which methods apply to a system, and what each is likely to cost."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner import crossbred, estimates
from fgraph_solvers.groebner.effort import HOPELESS
from fgraph_solvers.groebner.estimates import Shape
from fgraph_solvers.groebner.system import System
from fgraph_solvers.groebner.trial import trial_seconds

_TRIVIAL = 3e-4  # nominal seconds in which nothing beats trying every point
_QUICK_RANK = 10**6  # entries
_MOST_GUESSES = 48


def first_seconds(system: System) -> float:
    """The estimate to one solution, or to the proof that there is none."""
    return min(sum(map(shape_seconds, _shapes(system))), estimates.NEVER)


def listing_seconds(system: System, each: float) -> float:
    """The estimate to all solutions, if using one takes `each` seconds."""
    total, count = 0.0, 1.0
    for shape in _shapes(system):
        total += shape_seconds(shape, wants_all=True)
        count = min(count * _points(shape) / shape.tries, estimates.NEVER)
    return min(total + each * count, estimates.NEVER)


def shape_seconds(shape: Shape, wants_all: bool = False) -> float:
    return estimates.node_seconds(shape) + min(_method_seconds(shape, wants_all).values())


def method_seconds(shape: Shape, wants_all: bool) -> dict[str, float]:
    """The cost of each method that applies: to all solutions if that is in reach, or to one."""
    costs = _method_seconds(shape, wants_all)
    return costs if min(costs.values()) < HOPELESS else _method_seconds(shape, False)


@functools.lru_cache(maxsize=4096)
def _method_seconds(shape: Shape, wants_all: bool) -> dict[str, float]:
    if (trial := trial_seconds(shape)) < _TRIVIAL:
        return {"trial": trial}
    height, width = shape.equations, shape.unknowns
    tries = _points(shape) if wants_all else shape.tries
    share = tries / _points(shape)  # of an exhaustive search
    if shape.is_linear:
        elimination = product_seconds(shape.field, height, min(height, width), width)
        costs = {"linear": elimination + tries * _point_seconds(shape)}
    else:
        costs = {"basis": estimates.basis_seconds(shape)}
        if shape.surplus:  # 1 − 1/e of the square systems have a solution
            costs["surplus"] = (tries + 0.6) * shape_seconds(shape.without(shape.surplus))
            costs["basis"] += costs["surplus"]
        if plan := crossbred.best_plan(shape):
            costs["crossbred"] = plan.setup + (plan.total - plan.setup) * share
        elif trial < HOPELESS:
            costs["trial"] = min(trial, trial * share + 10 * _TRIVIAL)
    guesses, least = best_guesses(shape)[0], min(costs.values())
    worth_it = shape.field.order <= estimates.SMALL_FIELD or guesses < 100 * least < estimates.NEVER
    if worth_it and (shape.bits or not shape.is_linear):
        costs["guesses"] = max(guesses, least) if shape.surplus else guesses
    return {name: min(cost, estimates.NEVER) for name, cost in costs.items()}


@functools.lru_cache(maxsize=4096)
def best_guesses(shape: Shape) -> tuple[float, int]:
    """The least cost of trying every value of one or more unknowns, and the number of those."""
    best = math.inf, 1
    for guessed in range(1, min(shape.unknowns, _MOST_GUESSES) + 1):
        rest, tries = shape.without(guessed), estimates.power(shape.field.order, guessed)
        if tries * estimates.node_seconds(shape) > min(best[0], estimates.NEVER / 1e6):
            break
        each = estimates.node_seconds(shape) + estimates.basis_seconds(rest)
        best = min(best, (tries * each, guessed))
    return min(best[0], estimates.NEVER), best[1]


def _points(shape: Shape) -> float:
    """About the number of solutions of the equations, or 1."""
    return estimates.power(shape.field.order, shape.surplus)


def _point_seconds(shape: Shape) -> float:
    """The cost of making one solution of linear equations, and checking it."""
    return seconds(calls=1 + shape.surplus / 16, entries=shape.unknowns, steps=shape.terms)


def _shapes(system: System) -> Iterator[Shape]:
    """Those of the independent parts. A linear one counts its independent equations."""
    for part in [part for _, part in system.parts] or [system]:
        shape = Shape.of(part)
        if shape.is_linear and 0 < shape.equations * shape.unknowns < _QUICK_RANK:
            shape = shape._replace(degrees=((1, len(part.equations.linear_consequences)),))
        yield shape
