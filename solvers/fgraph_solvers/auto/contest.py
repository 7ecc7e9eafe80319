"""The race between solvers on one graph, and its outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Self

import attrs

from fgraph import Context, LimitError, Outcome, RefusalError, Solver, Status
from fgraph.clock import within
from fgraph.protocols import Task, checked, outcome_of
from fgraph.racing import Race
from fgraph.solving.relaxed import Relaxed
from fgraph_solvers.auto import reasons
from fgraph_solvers.auto.entrant import Entrant
from fgraph_solvers.auto.estimates import (
    agree,
    best_estimate,
    break_the_same,
    is_decoded,
    is_estimate,
)
from fgraph_solvers.auto.policy import Policy
from fgraph_solvers.auto.roster import as_refusal, relaxed

Question = Callable[[Solver, Context], Outcome]
_FAIR_TRIAL = 0.03  # of the work for refining; smaller clusters would agree with BP anyway


class Contest:
    """The `solvers` on `context.graph`, which is this `share` of the whole problem.

    Each does the task or, if there is a `question`, answers that at the price of the task.
    One that refuses to look for an assignment of the whole graph may enter again with a part.
    """

    def __init__(
        self,
        solvers: Mapping[str, Solver],
        task: Task,
        context: Context,
        share: float = 1.0,
        question: Question | None = None,
    ) -> None:
        self.graph, self.task, self.context = context.graph, task, context
        self.policy = Policy.of(self.graph, "find" if question else task, context, share)
        self._question, self._race = question, Race[Outcome]()
        self._entrants: list[Entrant] = []
        self._refusals: dict[str, RefusalError] = {}
        self._winner: Entrant | None = None  # whose outcome is final
        self._holder: Entrant | None = None  # of the heaviest assignment so far
        self._heaviest, self._weight = Outcome(Status.NOT_FOUND), -math.inf
        self._is_confirmed = False  # whether two answers agree
        self._solvers, self._has_relaxed = solvers, False
        is_plain = question or context.stepwise or not context.may_relax
        self._relaxes = task in Relaxed.tasks and not is_plain
        for name, solver in solvers.items():
            if task in solver.tasks or solver.is_counter:
                self._enter(name, solver)
            elif self._relaxes:
                self._enter(name, relaxed(solver))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._race.close()

    @property
    def relaxed_solvers(self) -> dict[str, Solver]:
        """Those that have refused the whole graph, and may yet get somewhere with a part."""
        return {e.name: e.solver for e in self._running(lambda each: each.is_relaxed)}

    def run(self, admits: Callable[[Entrant], bool] = lambda _: True) -> bool:
        """Race the solvers that it `admits` while that is worth it. Returns whether one has won."""
        turns = self._race.turns()
        try:
            while not (self._winner or self.context.deadline.passed()) and self._share_out(admits):
                next(turns)
                self._note_endings()
        except TimeoutError:  # while a solver was being priced
            if not self.context.deadline.passed():
                raise
        if self.context.deadline.passed() and not self._winner:
            for runner in [each for each in self._race.runners if each.has_begun]:
                runner.advance()  # it learns that the time is up, and returns what it has
            self._note_endings()
        return self._winner is not None

    def outcome(self) -> Outcome:
        """The final outcome, or else the best. Raises `RefusalError` if nobody accepts."""
        tried = [each for each in self._entrants if each.runner and each.runner.has_begun]
        tried.sort(key=lambda each: (each is self._winner, each.work_behind_outcome))
        if not (tried or self.context.deadline.passed()):
            raise reasons.refusal(self.graph, self.task, self._refusals, self._obstacle())
        outcomes = [each.outcome or Outcome(Status.NOT_FOUND, solver=each.name) for each in tried]
        if self._winner or self._holder:
            best = outcomes[-1] if self._winner else self._heaviest
        elif estimates := [each for each in self._by_refinement() if is_estimate(each)]:
            best = best_estimate(self.graph, estimates)
        else:
            best = self._failure(tried)
        details = {**best.details, "tried": [(o.solver, o.status.value) for o in outcomes]}
        return attrs.evolve(best, iterations=sum(o.iterations for o in outcomes), details=details)

    def _enter(self, name: str, solver: Solver) -> None:
        try:
            self._entrants.append(Entrant.of(name, solver, self.graph, self.task))
        except Exception as error:
            self._refusals[name] = as_refusal(name, error)

    def _share_out(self, admits: Callable[[Entrant], bool]) -> bool:
        """Set the shares for the next turn. Returns whether there should be one."""
        leader = self._leader(admits)
        if leader is None or not self._is_worth_going_on(leader):
            return False
        others = [each for each in self._running(admits) if each is not leader]
        shares = self.policy.shares(leader, others, self._race.spent)
        for entrant in [each for each in shares if not each.is_priced]:
            self._price(entrant)  # its price may change its share, so it begins a turn later
            del shares[entrant]
        for entrant in self._entrants:
            if entrant in shares and entrant.runner is None:
                entrant.runner = self._race.add(partial(self._job, entrant))
            if entrant.runner:
                entrant.runner.share = shares.get(entrant, 0.0)
        return True

    def _running(self, admits: Callable[[Entrant], bool]) -> list[Entrant]:
        return [each for each in self._entrants if not each.has_ended and admits(each)]

    def _leader(self, admits: Callable[[Entrant], bool]) -> Entrant | None:
        """A solver is priced only if its lower bound would lead."""
        while running := self._running(admits):
            first = min(running, key=lambda each: self.policy.rank(each, self._holder))
            if first.is_priced:
                return first
            self._price(first)
        return None

    def _price(self, entrant: Entrant) -> None:
        if not (entrant.is_relaxed and self._has_relaxed):  # they all share the relaxations
            self.context.spend(entrant.cost)  # pricing may take as long as its lower bound
        self._has_relaxed |= entrant.is_relaxed
        try:
            entrant.price(self.graph, self.task, self.policy.limit)
        except Exception as error:
            refusal = as_refusal(entrant.name, error)
            self._entrants.remove(entrant)
            if not entrant.is_relaxed:
                self._refusals[entrant.name] = refusal
                if self._relaxes and refusal is error and not isinstance(error, LimitError):
                    self._enter(entrant.name, relaxed(entrant.solver))

    def _is_worth_going_on(self, leader: Entrant) -> bool:
        """With an approximation at hand, only an affordable exact answer or a finer one is."""
        outcomes = [each.outcome for each in self._entrants if each.outcome]
        answers = [each for each in outcomes if each.values is not None or is_estimate(each)]
        if self.policy.affordable is None or not answers or self.policy.is_affordable(leader):
            return True
        if self._is_confirmed or self._race.spent >= self.policy.refining:
            return False
        if self._holder and self._holder.is_anytime and self._holder.has_ended:
            return False
        if self._holder and not self._holder.has_ended:  # it may well find a heavier one
            return True
        fits = [e for e in self._running(lambda _: True) if e.cost <= self.policy.limit / 2]
        is_settled = any(answer.status == Status.SOLVED for answer in answers)
        return any(each.is_anytime or not is_settled for each in fits)

    def _job(self, entrant: Entrant) -> Outcome:
        context = attrs.evolve(
            self.context,
            solver=entrant.name,
            rng=self.context.rng.spawn(1)[0],
            is_raced=True,
            on_offer=lambda offer: self._record(entrant, checked(offer, self.task, context)),
        )
        context.notify("start")
        try:
            if self._question:
                return self._question(entrant.solver, context)
            return checked(outcome_of(entrant.solver, self.task, context), self.task, context)
        except TimeoutError:
            return Outcome(Status.TIMEOUT)
        except Exception as error:
            refusal = self._refusals[entrant.name] = as_refusal(entrant.name, error)
            return entrant.outcome or Outcome(Status.NOT_FOUND, reason=str(refusal))

    def _note_endings(self) -> None:
        for entrant in self._running(lambda each: each.runner is not None):
            assert entrant.runner
            if self.policy.is_spent(entrant):
                self._race.drop(entrant.runner)
            if entrant.runner.is_done:
                self._record(entrant, entrant.runner.result)
            entrant.has_ended = entrant.runner.is_done or entrant.runner not in self._race.runners

    def _record(self, entrant: Entrant, outcome: Outcome) -> None:
        had_answer = entrant.outcome is not None and entrant.outcome.status == Status.SOLVED
        if had_answer and outcome.status not in (Status.SOLVED, Status.INFEASIBLE):
            return
        outcome = attrs.evolve(outcome, solver=entrant.name)
        entrant.outcome, entrant.work_behind_outcome = outcome, entrant.spent
        is_best = outcome.status == Status.SOLVED and (outcome.exact or self.task == "find")
        if is_best or outcome.status == Status.INFEASIBLE:
            self._winner = entrant
        elif outcome.values is not None:
            with within(None):
                weight = self.graph.log_weight(outcome.values)
                if self._holder and self._holder is not entrant:
                    is_fit = entrant.is_relaxed or self._holder.is_relaxed
                    same = is_fit and break_the_same(self.graph, outcome, self._heaviest)
                    self._is_confirmed = same or (self._is_confirmed and weight <= self._weight)
            if weight > self._weight + 1e-12 * abs(weight):
                self._holder, self._heaviest, self._weight = entrant, outcome, weight
        elif is_decoded(self.graph, outcome):
            self._is_confirmed = True
        elif outcome.status == Status.SOLVED and entrant.spent >= self._fair_trial(entrant):
            others = [e.outcome for e in self._entrants if e.outcome and e is not entrant]
            self._is_confirmed = any(agree(self.graph, outcome, other) for other in others)

    def _fair_trial(self, entrant: Entrant) -> float:
        """The work after which its agreeing with another solver means something."""
        if not entrant.is_anytime:
            return math.inf
        return min(max(entrant.cost, _FAIR_TRIAL * self.policy.refining), self.policy.limit / 4)

    def _by_refinement(self) -> list[Outcome]:
        """The outcomes, with those of anytime solvers last, and otherwise by their work."""
        ordered = sorted(self._entrants, key=lambda e: (e.is_anytime, e.work_behind_outcome))
        return [each.outcome for each in ordered if each.outcome]

    def _obstacle(self) -> list[str]:
        refused = {name: self._solvers[name] for name in self._refusals}
        return reasons.obstacle(self.graph, self.task, refused, self.policy.limit)

    def _failure(self, tried: list[Entrant]) -> Outcome:
        is_late = self.context.deadline.passed()
        parts = ["the time limit ran out"] if is_late else []
        if tried:
            parts.append(f"tried {', '.join(each.name for each in tried)}")
        given_up = {e.name: e.outcome for e in tried if e.outcome and e.outcome.status != "timeout"}
        if cut_short := [each for each in self._entrants if each.name not in given_up]:
            parts.append(reasons.outlook(cut_short, self.policy.limit))
        elif tried and (reason := given_up[tried[-1].name].reason):
            parts.append(f"{tried[-1].name}: {reason}")
        parts += self._obstacle()
        causes = {name: str(error) for name, error in self._refusals.items()}
        causes |= {e.name: e.outcome.reason for e in tried if e.outcome and e.outcome.reason}
        status = Status.TIMEOUT if is_late else Status.NOT_FOUND
        return Outcome(status, details={"reasons": causes}, reason="; ".join(parts))
