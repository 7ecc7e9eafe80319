"""Solver `anneal`: runs of growing length, each merged into the best assignment so far."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, Solver, Status, option, work
from fgraph.arrays import IntArray
from fgraph.protocols import Task
from fgraph_solvers.anneal.moves import WIDEST, Moves
from fgraph_solvers.anneal.sampling import CHAINS, LEAST_STEPS, sampled, step_seconds
from fgraph_solvers.tabular.tables import (
    CONTRADICTION,
    Tabulated,
    check_tables,
    tabulated,
    tabulating_seconds,
    variable_count,
)

_LEAST_PATIENCE, _MOST_WORK = 0.5, 30.0  # nominal seconds, for a run with no time limit
_SAMPLED = 16  # groups whose tables stand for all in an estimate
_STAGES = 24  # temperatures in a run
_FIRST_SWEEPS, _FIRST_PRICE = 200, 1.0  # of the first run of a search for any solution


@attrs.frozen
class Anneal(Solver):
    """Anytime search for a heavy assignment, and sampling, on any graph of small tables.

    It takes turns at simulated annealing (Kirkpatrick and others, 1983) of single variables and of
    large regions, which it draws exactly by elimination. For "map" it uses all of a time limit.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map", "mar")
    anytime: ClassVar[tuple[Task, ...]] = ("map", "mar")

    runs: int | None = option(None, "Runs of a search; by default as time allows.", minimum=0)
    steps: int = option(1000, "The most steps of a chain, for marginals.", minimum=2)

    def least_cost(self, graph: FactorGraph) -> float:
        return tabulating_seconds(graph) + work.seconds(calls=5000)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        check_tables(graph)
        links = sum(
            g.count * (g.gate_operands() + sum(d.size for d in g.domains)) for g in graph.groups
        )
        steps = CHAINS * LEAST_STEPS if task == "mar" else 5
        own = steps * step_seconds(variable_count(graph), 10)
        if task == "find":
            own += work.seconds(steps=3 * _FIRST_SWEEPS * links) * _ruggedness(graph)
        return self.least_cost(graph) + own

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        if (tables := tabulated(graph)) is None:
            return CONTRADICTION
        if task == "mar":
            return sampled(tables, self.steps, context)
        search = _Search(tables, task, context)
        try:
            search.descend(context.rng.integers(tables.network.sizes), 12)
            while not search.is_over() and (
                search.is_hopeful() if self.runs is None else search.runs < self.runs
            ):
                search.another_run()
        except TimeoutError:
            search.moves.weigh(search.moves.latest)  # which offers them, if they are the best
            raise
        return search.outcome()


def _ruggedness(graph: FactorGraph) -> float:
    """How many first runs it takes to meet all constraints.

    Once they take away more entropy than the variables have, a solution is isolated. Single moves
    drift towards it only if a variable's neighbours tell it enough, which is Kesten and Stigum's
    bound of 1 on the sum of their squared correlations. `make bench ONLY=auto` checks the rest.
    """
    groups = [group for group in graph.groups if group.arity > 1 and group.may_be_zero()]
    entropy, signal, step = 0.0, 0.0, 1 + len(groups) // _SAMPLED
    for group in groups[::step]:
        if group.table_size > 2**20:  # too large to read; a dense circuit may fix all its inputs
            is_dense = group.gate_operands() > 10 * group.arity
            entropy += step * group.count * math.log(2 * group.table_size) * is_dense
        elif (allowed := group.log_tables(np.arange(1)) > -np.inf).any():
            pair = allowed.reshape(*allowed.shape[1:3], -1).sum(axis=2) / allowed.sum()
            apart = np.outer(pair.sum(axis=1), pair.sum(axis=0))
            correlation = ((pair**2 / (apart + 1e-300)).sum() - 1) / max(1, min(pair.shape) - 1)
            signal += step * group.count * group.arity * (group.arity - 1) * correlation
            entropy -= step * group.count * math.log(allowed.mean())
    count, tightness = graph.num_variables, entropy / max(1.0, np.log(graph.sizes).sum())
    return 1.0 if tightness < 1 else float(count ** (2 * max(0, 1 - signal / count) / tightness))


class _Search:
    def __init__(self, tables: Tabulated, task: Task, context: Context) -> None:
        self.tables, self.task, self.context = tables, task, context
        self.moves, self.runs, self.is_proved = Moves(tables, context, self._offer), 0, False
        # Where any solution will do, only broken constraints have a price.
        self.ignores_weights = task == "find" and context.test is None

    def is_over(self) -> bool:
        is_best = self.is_proved or self.moves.score == (0, 0)
        return is_best or (self.task == "find" and self._fits())

    def is_hopeful(self) -> bool:
        """Whether someone else will end the search, or else an improvement was recent."""
        if self.context.deadline.was_given or (self.context.is_raced and self.moves.score[0] < 0):
            return True
        return self.moves.spent < min(_LEAST_PATIENCE + 3 * self.moves.improved_at, _MOST_WORK)

    def another_run(self) -> None:
        """Cool down from random states, or from the best. Each run is a tenth of the work so far.

        No one setting suits all graphs, so the kind of move, the heat and the price of a broken
        constraint vary from run to run.
        """
        moves, rng = self.moves, self.moves.rng
        seconds, is_fresh = max(moves.spent / 10, 0.002), self.runs % 4 < 2
        states = rng.integers(moves.network.sizes) if is_fresh else moves.best.copy()
        heat = moves.scale * math.exp(rng.uniform(-1.0, 1.5) if is_fresh else rng.uniform(-2.0, 0))
        log_zero = -max(heat, moves.scale) * math.exp(rng.uniform(1.0, 3.0))
        sweeps = math.ceil(seconds / work.seconds(steps=_STAGES * moves.sweep_steps))
        affordable = math.log2(seconds / work.seconds(steps=10 * len(states)))
        bits = min(max(affordable, 9), WIDEST) - 2 * rng.random()
        moves.aside = math.exp(rng.uniform(-4.0, -2.0))
        if moves.score[0] < 0 and self.runs % 4 in ((0, 1, 2) if self.ignores_weights else (0,)):
            self._seek(states, max(sweeps, _FIRST_SWEEPS // _STAGES))
        elif self.runs % 2 and not self.ignores_weights:
            moves.anneal(states, np.geomspace(heat, heat / 15, _STAGES), sweeps, log_zero)
        else:
            began = moves.spent
            while (progress := (moves.spent - began) / seconds) < 1:
                moves.settle(states, bits - 1, 0.5 * heat * (1 - progress), log_zero)
        self.descend(states, bits)
        if (differs := states != moves.best).any():  # the best of both, wherever they disagree
            moves.settle(states := moves.best.copy(), bits + 3, free=differs)
            moves.weigh(states)
        self.runs += 1
        self.context.notify("sweep", iteration=self.runs)

    def outcome(self) -> Outcome:
        if self._fits():
            exact = self.task == "map" and self.is_over()
            values = self.tables.values(self.moves.best)
            return Outcome(Status.SOLVED, values, exact=exact, iterations=self.runs)
        if self.is_proved and self.moves.score[0] < 0:
            return CONTRADICTION
        broken = "a hard factor" if self.moves.score[0] else "the model's test"
        reason = f"its best assignment fails {broken}"
        return Outcome(Status.NOT_FOUND, iterations=self.runs, reason=reason)

    def _offer(self) -> None:
        if self._fits():
            self.context.offer(self.outcome())

    def _fits(self) -> bool:
        if self.moves.score[0] < 0:
            return False
        return self.context.test is None or self.context.test(self.tables.values(self.moves.best))

    def _seek(self, states: IntArray, sweeps: int) -> None:
        """Sample with a price on each broken constraint, which stays long and then rises."""
        price = _FIRST_PRICE * (math.exp(self.moves.rng.uniform(-0.1, 1.3)) if self.runs > 2 else 1)
        steady, rising = np.geomspace(1, 1.4, 2 * _STAGES // 3), np.geomspace(1.6, 5, _STAGES // 3)
        hot = -1e6 * self.moves.forbidding  # at which the other weights count for nothing
        for each in price * np.append(steady, rising):
            self.moves.anneal(states, np.array([hot]), sweeps, -each * hot)
            if self.moves.weigh(states)[0] == 0:
                return

    def descend(self, states: IntArray, bits: float) -> None:
        """Exact steps until two in a row gain nothing. One on every variable is a proof."""
        moves, idle = self.moves, 0
        score = moves.weigh(states)
        while idle < 2 and not self.is_over():
            self.is_proved = moves.settle(states, bits)
            before, score = score, moves.weigh(states)
            idle = 0 if score > (before[0], before[1] + 1e-9 * moves.scale) else idle + 1
