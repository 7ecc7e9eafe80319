"""All solutions of a MinRank problem, by narrowing its affine space until one point is left."""

from __future__ import annotations

import functools

import numpy as np

from fgraph import limits
from fgraph.fields import row_reduce
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner import estimates
from fgraph_solvers.groebner.branching import Branching
from fgraph_solvers.groebner.effort import Effort, Method, Odds, race
from fgraph_solvers.groebner.points import Points, shuffled_tuples
from fgraph_solvers.minors import determinants, kernels, support
from fgraph_solvers.minors.problem import Bound, MinRank, Size


def solutions(problem: MinRank | None, effort: Effort) -> Points:
    """Every solution once, lazily."""
    seen: set[tuple[int, ...]] = set()
    for points in _narrowed(problem, effort):
        fresh = {key: row for row in points if (key := tuple(row.tolist())) not in seen}
        seen.update(fresh)
        limits.check_memory("the solutions so far", len(seen) * (100 + 5 * points[0].nbytes))
        if fresh:
            yield np.array(list(fresh.values()))


def problem_seconds(problem: MinRank | None, only_one: bool) -> float:
    """The estimate to one solution or to all."""
    if problem is None:
        return seconds(calls=100)
    size = problem.size(_easiest(problem))
    free = 0 if only_one else max(0, problem.parameters + 1 - size.dimension) + size.spare
    return min(_first_seconds(size) * estimates.power(problem.field.order, free), estimates.NEVER)


def _first_seconds(size: Size) -> float:
    if size.dimension <= 1 or not 0 < size.rank < min(size.height, size.width):
        return seconds(calls=100)
    return min(_estimates(size).values())


@functools.lru_cache(maxsize=4096)
def _estimates(size: Size) -> dict[str, float]:
    """The cost to the first solution by each method that applies."""
    field, height, width, rank, dimension, _ = size
    node = product_seconds(field, dimension, dimension, height * width) + seconds(calls=100)
    costs = {"determinants": determinants.polynomial_seconds(size)}
    smaller = size._replace(width=width - 1, dimension=dimension - height)
    each = node + _first_seconds(smaller)
    if dimension <= height + 1:
        each = seconds(calls=1, steps=kernels.screening_steps(dimension, height, width, rank))
    tries = estimates.power(field.order, max(0, rank - size.spare)) * (1 + 1 / field.order)
    costs["kernels"] = min(node + tries * each, estimates.NEVER)
    if size.spare:
        square = size._replace(dimension=dimension - size.spare)
        costs["surplus"] = 1.6 * (node + _first_seconds(square))
    if not size.surplus:
        costs["support"] = node + support.best_degree(size)[0]
    if field.order > estimates.SMALL_FIELD and costs["kernels"] > 100 * min(costs.values()):
        del costs["kernels"]
    return costs


def _easiest(problem: MinRank) -> Bound:
    return min(problem.bounds, key=lambda b: (b.size.surplus, _first_seconds(b.size)))


def _narrowed(problem: MinRank | None, effort: Effort) -> Points:
    """Every solution, some of them more than once."""
    while problem is not None and problem.parameters:
        steps = sum(len(bound.pencil) * bound.pencil.size // 4 for bound in problem.bounds)
        effort.spend(calls=100, steps=steps)
        if (simpler := _simplified(problem)) is problem:
            break
        problem = simpler
    if problem is None:
        return iter(())
    if not problem.parameters:
        found = problem.solutions_among(np.zeros((1, 0), np.int64))
        return iter([found] if len(found) else [])
    if not problem.bounds:
        return _by_polynomials(problem, effort)
    bound, given = _easiest(problem), problem
    starts = {
        "support": lambda: _by_support(given, bound, effort),
        "kernels": lambda: _by_kernels(given, bound, effort),
        "surplus": lambda: _by_guesses(given, bound, effort),
        "determinants": lambda: _by_polynomials(given, effort),
    }
    odds = {"support": Odds.LUCKY, "surplus": Odds.GAMBLE}
    costs = _estimates(problem.size(bound)).items()
    return race([Method(cost, starts[name], odds.get(name, Odds.FAIR)) for name, cost in costs])


def _simplified(problem: MinRank) -> MinRank | None:
    """The problem less one bound that always holds or is linear; or itself, if it has none."""
    for bound in problem.bounds:
        if bound.rank >= min(bound.pencil.shape[1:]):
            return problem.replaced(bound)
        basis, coordinates = bound.span
        if len(basis) <= 1 and all(map(bound.holds, basis)):
            return problem.replaced(bound)
        if len(basis) == 1 or bound.rank == 0:
            return problem.replaced(bound).restricted(coordinates.T)
    return problem


def _by_support(problem: MinRank, bound: Bound, effort: Effort) -> Points:
    forms = support.linear_equations(bound, effort)
    equations = problem.field.unchecked.matmul(forms, bound.span[1].T)
    return _narrowed(problem.restricted(equations), effort)


def _by_kernels(problem: MinRank, bound: Bound, effort: Effort) -> Points:
    effort.reach(1, f"guesses at the kernel, with {problem.parameters} unknowns")
    for smaller in kernels.guesses(problem, bound, effort):
        yield from _narrowed(smaller, effort)


def _by_guesses(problem: MinRank, bound: Bound, effort: Effort) -> Points:
    """Try the values of as many parameters as a generic problem has to spare."""
    _, moving = row_reduce(problem.field, bound.span[1][:-1].T)
    chosen = moving[-problem.size(bound).spare :]
    equations = np.zeros((len(chosen), problem.parameters + 1), problem.field.dtype)
    equations[np.arange(len(chosen)), chosen] = 1
    for values in shuffled_tuples(problem.field.order, len(chosen), effort.rng):
        equations[:, -1] = values
        yield from _narrowed(problem.restricted(equations), effort)


def _by_polynomials(problem: MinRank, effort: Effort) -> Points:
    system, parameters = determinants.polynomial_system(problem, effort)
    for points in Branching(effort).solutions(system):
        effort.spend(calls=20 * len(points))
        if len(found := problem.solutions_among(points[:, parameters])):
            yield found
