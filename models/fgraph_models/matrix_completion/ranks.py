"""Solving at one rank, and the search for the smallest rank that fits."""

from __future__ import annotations

import contextlib
import math

import attrs
import numpy as np

from fgraph import InputError, RefusalError, Result, Status
from fgraph.clock import within
from fgraph.limits import MAX_DIMENSION
from fgraph.lowrank import Effort, Residuals
from fgraph.lowrank.growth.cores import rank_floor
from fgraph.protocols import Assignment, Solve
from fgraph_models.matrix_completion.problem import Problem
from fgraph_models.matrix_completion.race import RankRace
from fgraph_models.matrix_completion.trials import Trials

_REVIEW_GROWTH = 4  # of the race's level, from one review of the search to the next
_LONGEST_PROOF = 1.0  # nominal seconds for one try to show that no lower rank fits
_GRACE = 0.5  # seconds that the certainties get beyond the user's time limit


class RankSearch:
    """Ranks below `floor` cannot fit, and those above `ceiling` are refused or no better.

    A `partial` fit has so many errors that it stands only if no higher rank has more `merit`.
    """

    def __init__(self, problem: Problem, solve: Solve) -> None:
        self.problem, self.solve, self.data = problem, solve, problem.observations
        self.trials, self.time_limit = Trials(problem, solve), solve.deadline.seconds
        self.floor, self.ceiling = 1, min(*problem.shape, MAX_DIMENSION)
        self.best: Result | None = None
        self.partial: Result | None = None
        self.merit = -math.inf
        self.tried: set[int] = set()
        self.refusal = ""

    @property
    def _proved_floor(self) -> int:
        return self.floor if not self.problem.noise and self.data.values.any() else 0

    def at_rank(self, rank: int) -> Result:
        """The solver's result, with advice if it failed."""
        if self.solve.task not in ("find", "map"):
            if self.problem.noise == "auto":
                raise InputError(f"the task {self.solve.task} needs the noise as a number")
            return self.solve(self.problem)
        if rank == 0:
            result = self._zero_matrix()
        elif isinstance(self.problem.noise, str):
            result = self._with_any_noise(rank)
        else:
            result = self.trials.run(rank, self.problem.noise)
        if result.solved:
            return self._answered(result, 0)
        if suspected := self.trials.suspected_rank():
            return self.trials.verdict(result, suspected)
        if result.status == Status.INFEASIBLE:
            advice = "a higher rank, no rank, or noise if some entries may be wrong"
        elif result.status == Status.TIMEOUT:
            advice = "a longer time limit, or more observations"
        elif self.problem.noise:
            advice = "more noise, " * (self.problem.noise != "auto")
            advice += "a higher rank, or more observations"
        else:
            ratio = self.data.per_unknown(rank)
            advice = f"a higher rank, noise, or more observations (now {ratio:.2f} per unknown)"
        return _with_reason(result, result.reason, f"what might help: {advice}")

    def smallest_rank(self) -> Result:
        """Race the ranks from a proved bound upwards, and after a fit the next one down."""
        if self.solve.task not in ("find", "map"):
            raise InputError(f"the task {self.solve.task} needs a rank; give one, such as rank=3")
        if (zero := self._zero_matrix()).solved:
            return self._answered(zero, 0)
        with RankRace(self.trials, range(0)) as race:
            self._raise_floor(race, race.quick_try)
            self._narrow(race)
        if self.best is not None:
            return self._answered(self.best, self._proved_floor)
        return self._answered(self.partial, 0) if self.partial else self._failure(race)

    def _narrow(self, race: RankRace) -> None:
        """Each review tries to raise the floor, and ends a search that has stopped improving."""
        race.ranks, review = self._open_ranks(race), race.quick_try
        known: tuple[int | None, float] | None = None
        for rank, ending in race.endings():
            if isinstance(ending, RefusalError):
                self._note_refusal(rank, ending)
            elif ending is None:
                self.tried.add(rank)
            elif ending.status != Status.TIMEOUT:
                self._note_result(rank, ending, race)
            if self.best is None and race.level >= review:
                before, known = known, (self._suspected_rank(), self.merit)
                if known == before and (known[0] or self.partial):
                    return
                self._raise_floor(race, review)
                review = _REVIEW_GROWTH * race.level
            race.ranks = self._open_ranks(race)

    def _open_ranks(self, race: RankRace) -> range:
        if self.best is not None:
            # Any lower fit is also one of the next rank down, and a proof there settles all below.
            return range(max(self.floor, self.ceiling), self.ceiling + 1)
        if self.problem.noise and not race.is_telling(self.floor):
            return range(0)  # it fits almost anything, and cannot be proved minimal
        return range(self.floor, self.ceiling + 1)

    def _note_refusal(self, rank: int, refusal: RefusalError) -> None:
        if not self.tried - {rank}:
            raise type(refusal)(f"{refusal} (at rank {rank}, the least that may fit)") from None
        self.ceiling, self.refusal = rank - 1, f"at rank {rank}, {refusal}"
        self.tried.discard(rank)

    def _note_result(self, rank: int, result: Result, race: RankRace) -> None:
        self.tried.add(rank)
        if result.assignment is not None and (fit := self._with_many_errors(result.assignment)):
            if fit.merit > self.merit:
                self.partial, self.merit = result, fit.merit
            self.floor = rank + 1
        elif result.solved:
            self.best = result
            self.ceiling = self._answered(result, self._proved_floor).answer.rank - 1
            # With no noise, the next rank down gets more, since it may be proved not to fit.
            more = (2 if self.problem.noise else 16) * max(race.level, race.quick_try)
            race.stop_after(min(more, _LONGEST_PROOF))
        elif result.status == Status.INFEASIBLE and not self.solve.evidence:
            self.floor = rank + 1

    def _raise_floor(self, race: RankRace, work: float) -> None:
        if not self.problem.noise:
            effort = Effort(min(work, race.work, _LONGEST_PROOF), self.solve.rng.spawn(1)[0])
            with contextlib.suppress(TimeoutError), within(self.solve.deadline):
                self.floor = max(self.floor, rank_floor(self.data, self.ceiling + 1, effort))
            race.spent += effort.spent

    def _with_any_noise(self, rank: int) -> Result:
        result = self.trials.not_found(rank)
        with RankRace(self.trials, range(rank, rank + 1)) as race:
            for _, ending in race.endings():
                if isinstance(ending, RefusalError):
                    raise ending
                if (result := ending or result).solved:
                    return result
        late = self.solve.deadline.passed()
        return attrs.evolve(result, status=Status.TIMEOUT) if late else result

    def _answered(self, result: Result, floor: int) -> Result:
        time_limit = self.time_limit and max(0.0, self.solve.deadline.remaining()) + _GRACE
        return attrs.evolve(result, answer=self.problem.answer(result, floor, time_limit))

    def _zero_matrix(self) -> Result:
        """The verdict on rank 0, which needs a solver only to take evidence into account."""
        problem, result = self.problem.with_rank(0), self.trials.not_found(0)
        result = attrs.evolve(result, solver="inspection", reason="only the zero matrix has rank 0")
        zeros = Assignment(result.graph, np.zeros(self.data.lines, self.data.field.dtype))
        fits = problem.accepts(zeros) if problem.noise else not self.data.values.any()
        if not fits:
            return result if problem.noise else attrs.evolve(result, status=Status.INFEASIBLE)
        if self.solve.evidence:
            return self.solve(problem)
        return attrs.evolve(result, status=Status.SOLVED, assignment=zeros, exact=True, reason="")

    def _suspected_rank(self) -> int | None:
        """A rank that would fit with more noise, once a higher one has done no better."""
        rank = self.trials.suspected_rank()
        return rank if rank and rank < max(self.tried, default=0) else None

    def _with_many_errors(self, assignment: Assignment) -> Residuals | None:
        """The fit, if the noise is not known and its errors may stand for missing dimensions."""
        if self.problem.noise != "auto":
            return None
        fit = self.problem.residuals(assignment)
        # One missing dimension changes (1 − 1/q)² of the entries, and a fit takes in some of that.
        many = fit.rate > 0.4 * (1 - 1 / self.data.field.order) ** 2
        return fit if many or self.merit > fit.merit else None

    def _failure(self, race: RankRace) -> Result:
        result = self.trials.not_found(max(self.tried, default=0))
        if rank := self._suspected_rank():
            return self.trials.verdict(result, rank)
        timeout = self.solve.deadline.passed()
        open_ranks = sorted(rank for rank in self.tried if rank >= self.floor)
        parts = [f"the time limit of {self.solve.deadline.seconds:g} s ran out"] if timeout else []
        if not self.problem.noise:
            parts.append(f"the rank is at least {self.floor}")
        if open_ranks:
            parts.append(f"no fit was found at rank {', '.join(map(str, open_ranks))}")
        above = max(self.floor, max(self.tried, default=0) + 1)
        if not self.refusal and not race.is_telling(above):
            parts.append(f"rank {above} would fit almost any data this thin")
        noise = "more noise, " if self.problem.noise else "noise if some entries may be wrong, "
        noise *= self.problem.noise != "auto"
        advice = f"what might help: the rank, a longer time limit, {noise}or more observations"
        status = Status.TIMEOUT if timeout else Status.NOT_FOUND
        return _with_reason(attrs.evolve(result, status=status), *parts, self.refusal, advice)


def _with_reason(result: Result, *parts: str) -> Result:
    return attrs.evolve(result, reason="; ".join(filter(None, parts)))
