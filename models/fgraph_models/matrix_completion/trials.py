"""One try at one rank. Under noise, the fits that it rejects explain a failure, or end it."""

from __future__ import annotations

import copy

import attrs

from fgraph import FactorGraph, Model, Result, Status
from fgraph.lowrank import Residuals
from fgraph.protocols import Assignment, Solve
from fgraph_models.matrix_completion.problem import Problem

_ENOUGH = 4  # attempts that end at one matrix, after which more of them are a waste


@attrs.define
class Trials:
    """Runs the user's solver on one set of data, and keeps the best rejected fit of each rank."""

    problem: Problem
    solve: Solve
    _rejected: dict[int, Residuals] = attrs.Factory(dict)
    _attempts: dict[int, int] = attrs.Factory(dict)  # that ended at that fit

    def run(self, rank: int, noise: float, raced: bool = False) -> Result:
        """The result at this rank, which the model accepts. The solver is told of this `noise`."""
        problem = self.problem.with_rank(rank)
        if not problem.noise:
            return self.solve(problem, raced=raced)
        posed = copy.copy(problem)
        posed.noise = noise
        result = self.solve(_Watched(problem, posed, self), raced=raced)
        if result.assignment is None or problem.noise == "auto":
            return result
        return result if problem.accepts(result.assignment) else _not_found(result)

    def not_found(self, rank: int) -> Result:
        """The result of runs at this rank that were stopped."""
        solve, graph = self.solve, self.problem.with_rank(rank).graph()
        return Result(
            status=Status.NOT_FOUND,
            solver=solve.name,
            task=solve.task,
            seed=solve.seed,
            graph=graph,
            reason=f"no fit was found at rank {rank}",
        )

    def reject(self, fit: Residuals) -> bool:
        """Note a rejected fit. Returns whether it is time to give up on its rank."""
        if not fit.has_too_many_errors():
            return False
        rank, fit = fit.vectors.shape[1], Residuals(fit.data, fit.vectors.copy(), "auto")
        best = self._rejected.setdefault(rank, fit)
        if (fit.wrong != best.wrong).mean() > 0.01:
            if fit.wrong.sum() < best.wrong.sum():
                self._rejected[rank], self._attempts[rank] = fit, 1
            return False
        # One matrix in another basis comes from another attempt.
        another = (fit.vectors != best.vectors).any(axis=1).mean() > 0.3
        self._rejected[rank], self._attempts[rank] = fit, self._attempts.get(rank, 1) + int(another)
        return self._attempts[rank] >= _ENOUGH and fit.is_plausible()

    def suspected_rank(self) -> int | None:
        """The rank of the fit that explains the data best, if only its errors are against it."""
        rank = max(self._rejected, key=lambda k: self._rejected[k].merit, default=None)
        return rank if rank is not None and self._rejected[rank].is_plausible() else None

    def verdict(self, result: Result, rank: int) -> Result:
        """A failed `result`, explained. More time would find the same fit, so it is no timeout."""
        reason = (
            f"a fit of rank {rank} takes {self._rejected[rank].rate:.1%} of the observations for "
            f"errors, which is far more than the noise {self.problem.noise:g} allows; "
            "what might help: more noise, noise auto, or a higher rank"
        )
        return attrs.evolve(_not_found(result), reason=reason)


def _not_found(result: Result) -> Result:
    return attrs.evolve(result, status=Status.NOT_FOUND, assignment=None, exact=False)


@attrs.frozen
class _Watched(Model):
    """A problem that reports the fits which it rejects, and lets one pass to stop the solver."""

    problem: Problem
    posed: Problem  # as the solver sees it
    trials: Trials

    def graph(self) -> FactorGraph:
        return self.posed.graph()

    def answer(self, result: Result) -> None:
        return None

    def accepts(self, assignment: Assignment) -> bool:
        fit = self.problem.residuals(assignment)
        return fit.is_plausible() or self.trials.reject(fit)
