"""The race between runs of the user's solver, each at one rank and one guess at the noise.

The ranks join from the lowest up, each once the others have had as much work as a fair try of it
takes, and a run's share shrinks once it has had more work than it should need.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

from fgraph import RefusalError, Result, Status
from fgraph.lowrank.evidence import is_telling
from fgraph.lowrank.growth.consensus import consensus_cost
from fgraph.racing import Race, Runner
from fgraph.work import seconds
from fgraph_models.matrix_completion.inputs import LIKELY_NOISE
from fgraph_models.matrix_completion.trials import Trials

# `make bench ONLY=noise` measures what these buy.
_GUESSES = {LIKELY_NOISE: 0.5, 0.0: 0.25, 0.2: 0.25}  # at an unknown noise, with their shares
_HEAD_START = 4  # quick tries that the likeliest guess has before the others join
_LEAST_WORK, _CHEAP = 0.02, 0.1  # nominal seconds
_FEW_STATES = 2**12
_LONG_SHOT = 1.4  # observations per unknown, below which solvers rarely succeed
_PLENTY = 3  # observations per unknown, from which a fit is easy, and growth copes with noise

Ending = Result | RefusalError


class _Entrant(NamedTuple):
    rank: int
    noise: float


class RankRace(Race[Ending]):
    """Runs at the `ranks`, which may be changed between turns.

    Attributes:
        work: All that may be spent.
        quick_try: The work in which easy data are fitted.
        level: The most work that all runs at once have had, for their shares.
    """

    def __init__(self, trials: Trials, ranks: range) -> None:
        super().__init__()
        self.trials, self.ranks, self.data = trials, ranks, trials.problem.observations
        self.work = _total_work(len(self.data), trials.solve.deadline.seconds)
        one_try = seconds(entries=200 * len(self.data) * self.data.slowdown)
        self.quick_try, self.level = _LEAST_WORK + one_try, 0.0
        noise = trials.problem.noise
        self._guesses = _GUESSES if isinstance(noise, str) else {noise: 1.0}
        likeliest = next(iter(self._guesses))
        self.is_telling = functools.cache(lambda rank: is_telling(self.data, rank, likeliest))
        self._entrants: dict[Runner[Ending], _Entrant] = {}
        self._end = self.work

    def stop_after(self, work: float) -> None:
        self._end = min(self.work, self.spent + work)

    def endings(self) -> Iterator[tuple[int, Ending | None]]:
        """After each turn, the rank that had it, and how its run ended if it did."""
        self._line_up()
        for runner in self.turns():
            yield self._entrants[runner].rank, runner.result if runner.is_done else None
            if self.spent >= self._end or self.trials.solve.deadline.passed():
                return
            self._line_up()

    def _line_up(self) -> None:
        """Drop the ranks that are out, set the shares of the rest, and let in one more run."""
        for runner in list(self.runners):
            if (entrant := self._entrants[runner]).rank in self.ranks:
                runner.share = self._share(entrant, runner.spent)
            else:
                self.drop(runner)
        level = min((runner.spent / runner.share for runner in self.runners), default=None)
        self.level = max(self.level, level or 0.0)
        entered = set(self._entrants.values())
        for entrant in self._eligible(self.work if level is None else level):
            if entrant not in entered:
                runner = self.add(functools.partial(self._run, entrant), self._share(entrant, 0.0))
                self._entrants[runner] = entrant
                return

    def _eligible(self, level: float) -> Iterator[_Entrant]:
        """The second rank waits only for a quick try, as the first may be just one too low."""
        guesses = list(self._guesses)[: None if level >= _HEAD_START * self.quick_try else 1]
        for place, rank in enumerate(self.ranks):
            wait = min(self.quick_try, self._fair_try(rank)) if place == 1 else self._fair_try(rank)
            if place and (level < wait or not self.is_telling(rank)):
                return
            yield from (_Entrant(rank, guess) for guess in guesses)

    def _run(self, entrant: _Entrant) -> Ending:
        try:
            result = self.trials.run(entrant.rank, entrant.noise, raced=True)
        except RefusalError as refusal:
            return refusal
        is_wrong_guess = result.status == Status.INFEASIBLE and self.trials.problem.noise
        return self.trials.not_found(entrant.rank) if is_wrong_guess else result

    def _share(self, entrant: _Entrant, spent: float) -> float:
        share, kappa = self._guesses[entrant.noise], self.data.per_unknown(entrant.rank)
        needed = share * self._fair_try(entrant.rank) * (1 + 8 * max(0.0, _PLENTY - kappa))
        if kappa < _LONG_SHOT and entrant.rank > self.ranks.start:
            share /= 4
        return share * needed / max(needed, spent)

    def _fair_try(self, rank: int) -> float:
        """Roughly the work of a hundred sweeps, each over the q^r states of every factor."""
        states = min(self.data.field.order**rank, 2**60)
        work = seconds(entries=50 * len(self.data) * states)
        if self.trials.problem.noise and self.data.per_unknown(rank) >= _PLENTY:
            # Growth lists no states. But while sweeps are cheap, they cope with more noise.
            work = min(work, max(_CHEAP * (states <= _FEW_STATES), consensus_cost(self.data, rank)))
        return max(_LEAST_WORK, work)


def _total_work(observations: int, time_limit: float | None) -> float:
    """Nominal seconds for a search: the whole of a time limit, or else more for a larger matrix."""
    if time_limit:
        return time_limit
    return min(3 + observations / 100, 30 * (1 + observations // 10**6))
