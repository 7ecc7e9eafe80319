"""Running the turns on one graph, and saying how they ended."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs

from fgraph import Context, Outcome, Solver, Status
from fgraph.clock import Deadline, within
from fgraph.protocols import OutOfWorkError, Task, checked, outcome_of
from fgraph.racing import Runner
from fgraph_solvers.auto.candidates import Candidate, Candidates, as_refusal
from fgraph_solvers.auto.improving import best_estimate
from fgraph_solvers.auto.inference import best_first
from fgraph_solvers.auto.turns import TIME_LIMIT, Turns, by_promise

Act = Callable[[Solver, Context], Outcome]
_BEFORE_THE_END = 0.98  # of the time that is left
_HOPELESS = 1000  # times the time limit
_FAIR_TRY = 2.0  # seconds; a shorter run may have gone on setting up


class Race:
    """The candidates for `context.graph`, which is this `share` of the whole problem.

    A turn does the task, unless `act` says what it does. Improving on an answer may take this
    `portion` of the time that is left.
    """

    def __init__(
        self,
        candidates: Candidates,
        task: Task,
        context: Context,
        share: float = 1.0,
        act: Act | None = None,
        portion: float = 1.0,
    ) -> None:
        self.candidates, self.task, self.context, self.share = candidates, task, context, share
        self.act = act or (lambda solver, own: checked(outcome_of(solver, task, own), task, own))
        self.limit = share * min(context.deadline.seconds or TIME_LIMIT, 1e9)
        self.total = math.inf if context.budget is None else share * context.budget
        self.history: list[Outcome] = []
        self._improving = context.deadline.portion(_BEFORE_THE_END * portion)
        self._heaviest, self._weight = Outcome(Status.NOT_FOUND), -math.inf

    def turns(self) -> Turns:
        if self.task == "find":
            return by_promise(self.candidates, self.limit, self.total)
        is_patient = self.context.deadline.was_given
        return best_first(self.candidates, self.limit, self.share, self.total, is_patient)

    def finish(self) -> Outcome:
        """The first final outcome, or else the best. Raises `RefusalError` if nobody accepts."""
        try:
            for candidate, budget in self.turns():
                if self.take(candidate, budget) or self._deadline().passed():
                    break
        except TimeoutError:  # while a cost was being worked out
            self.history.append(Outcome(Status.TIMEOUT))
        if not self.history:
            raise self.candidates.refusal()
        return self.outcome()

    def take(self, candidate: Candidate, budget: float | None) -> bool:
        """One turn. Returns whether its outcome is final."""
        context = self.context_for(candidate, budget)
        if self._must_leave_time(candidate, budget):
            context = attrs.evolve(context, deadline=context.deadline.portion(0.5))
        try:
            with within(context.deadline):
                offers = [Outcome(Status.NOT_FOUND)]
                own = attrs.evolve(context, on_offer=offers.append, is_raced=budget is not None)
                runner = Runner(lambda: self.act(candidate.solver, own))
                try:
                    if runner.advance(math.inf if budget is None else 1.2 * budget):
                        outcome = runner.result
                    else:
                        outcome = attrs.evolve(checked(offers[-1], self.task, own), retry=True)
                finally:
                    runner.close()
        except TimeoutError:
            outcome = Outcome(Status.TIMEOUT)
        except Exception as error:
            outcome = self.failure(candidate, error)
        if outcome.status == Status.TIMEOUT and not self.context.deadline.passed():
            outcome, candidate.spent = (
                attrs.evolve(outcome, retry=True),
                candidate.spent + self.limit,
            )
        self.record(candidate, outcome)
        return self._is_final(outcome)

    def context_for(self, candidate: Candidate, budget: float | None) -> Context:
        rng = self.context.rng.spawn(1)[0]
        context = attrs.evolve(self.context, solver=candidate.name, rng=rng, budget=budget)
        context = attrs.evolve(context, deadline=self._deadline(), incumbent=self._heaviest.values)
        context.notify("start")
        return context

    def failure(self, candidate: Candidate, error: Exception) -> Outcome:
        if isinstance(error, OutOfWorkError):
            return Outcome(Status.NOT_FOUND, reason=str(error), retry=True)
        refusal = self.candidates.refusals[candidate.name] = as_refusal(candidate.name, error)
        return Outcome(Status.NOT_FOUND, reason=str(refusal))

    def record(self, candidate: Candidate, outcome: Outcome) -> None:
        candidate.outcome = attrs.evolve(outcome, solver=candidate.name)
        self.history.append(candidate.outcome)
        if self.task == "map" and outcome.values is not None and not outcome.exact:
            weight = self.context.graph.log_weight(outcome.values)
            if weight > self._weight + 1e-12 * abs(weight):
                self._heaviest, self._weight = candidate.outcome, weight
                self.candidates.leader = candidate

    def outcome(self) -> Outcome:
        """The best so far, with all turns in its details."""
        last, graph = self.history[-1], self.context.graph
        if self._is_final(last):
            best = last
        elif self._heaviest.values is not None:
            best = self._heaviest
        else:
            best = best_estimate(graph, self.history) or self._given_up()
        tried = [
            (outcome.solver, outcome.status.value) for outcome in self.history if outcome.solver
        ]
        iterations = sum(outcome.iterations for outcome in self.history)
        return attrs.evolve(best, iterations=iterations, details={**best.details, "tried": tried})

    def _deadline(self) -> Deadline:
        """With an answer at hand, it leaves time for the other parts, and to put them together."""
        answered = (o.status == Status.SOLVED or o.marginals is not None for o in self.history)
        return self._improving if any(answered) else self.context.deadline

    def _is_final(self, outcome: Outcome) -> bool:
        is_best = outcome.exact or self.task == "find"
        return outcome.status == Status.INFEASIBLE or (outcome.status == Status.SOLVED and is_best)

    def _must_leave_time(self, candidate: Candidate, budget: float | None) -> bool:
        """A short turn must not take all the time from one who has had none, if it overruns."""
        waiting = any(c.outcome is None and c is not candidate for c in self.candidates.all)
        left = self.context.deadline.remaining()
        waiting &= not candidate.is_anytime
        return waiting and budget is not None and 8 * budget < left < math.inf

    def _given_up(self) -> Outcome:
        late, every = self.context.deadline.passed(), self.candidates.all
        names = ", ".join(
            dict.fromkeys(outcome.solver for outcome in self.history if outcome.solver)
        )
        cut_short = [
            c for c in every if c.may_succeed or (c.outcome and c.outcome.status == "timeout")
        ]
        parts = ["the time limit ran out"] * late + [f"tried {names}"] * bool(names)
        if cut_short:
            parts.append(_outlook(cut_short, self.limit))
        else:
            parts += [f"{last.solver}: {last.reason}" for last in self.history[-1:] if last.reason]
        reasons = {name: str(error) for name, error in self.candidates.refusals.items()}
        reasons |= {c.name: c.outcome.reason for c in every if c.outcome and c.outcome.reason}
        return Outcome(
            Status.TIMEOUT if late else Status.NOT_FOUND,
            details={"reasons": reasons},
            reason="; ".join(parts),
            retry=bool(cut_short),
        )


def _outlook(cut_short: list[Candidate], limit: float) -> str:
    """Whether more time may help. An estimate that a fair try has disproved gives no hope."""
    hopeful = [c for c in cut_short if c.cost <= _HOPELESS * limit]
    if not hopeful:
        return "by their estimates it is far too hard for any of them"
    overdue = limit >= _FAIR_TRY and all(c.outcome and c.cost < limit for c in hopeful)
    if overdue and len(hopeful) < len(cut_short):
        names = " and ".join(c.name for c in hopeful)
        return f"{names} took more work than estimated, and it is far too hard for the others"
    return "a longer time limit gives them more work"
