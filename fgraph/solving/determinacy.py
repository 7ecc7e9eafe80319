"""Whether some variables fix others: by cheap rules, and then by solving two copies of the rest."""

from __future__ import annotations

import functools
import itertools
import operator
import random

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray, ranges
from fgraph.errors import RefusalError
from fgraph.graph.circuits import circuit_seconds
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.linear import linear_part
from fgraph.presolve.deduction import Deduction, guessed
from fgraph.presolve.parts import chosen
from fgraph.presolve.relations import relations_of
from fgraph.presolve.settling import Settling
from fgraph.protocols import Assignment, Context, Outcome, Solver, Status
from fgraph.protocols.listing import Sieve
from fgraph.racing import Race
from fgraph.solving.questions import Evidence, Problem, Question, Some

_MOST_CASES = 16
_GUESSES = 100
_HEAD_START = 0.1  # nominal seconds of guessing, which finds most missing constraints
_MOST_NAMED = 8


@attrs.frozen
class Determinacy:
    """The answer of `determined`. It is true if there is a proof, and else has a counterexample."""

    counterexample: tuple[Assignment, Assignment] | None = None
    """Two verified solutions, which agree on what is given and differ on what was asked for."""

    def __bool__(self) -> bool:
        return self.counterexample is None

    def __repr__(self) -> str:
        return "<determined>" if self else "<not determined: two solutions differ>"


def determined(
    problem: Problem,
    of: Some,
    given: Some = (),
    *,
    solver: str | Solver = "auto",
    evidence: Evidence = None,
    seed: int | None = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Determinacy:
    """Whether any two solutions that agree on the variables `given` agree on those `of` too.

    Both are names, variables or lists of them, and the keywords are those of `count`. With no
    solution at all, everything is determined.

    Raises:
        RefusalError: It is undecided. The message names the variables that are not settled.

    Example:
        >>> import fgraph
        >>> graph = fgraph.FactorGraph()
        >>> x, y = (graph.variable(name, fgraph.Field(7)) for name in "xy")
        >>> graph.require(y == x * x)
        >>> fgraph.determined(graph, y, given=x), fgraph.determined(graph, x, given=y)
        (<determined>, <not determined: two solutions differ>)
    """
    asked = Question(problem, solver, evidence, seed, time_limit, threads, "decide")
    graph = asked.graph
    goal, is_settled = np.zeros((2, graph.num_variables), np.bool_)
    goal[asked.numbers(of)] = is_settled[asked.numbers(given)] = True
    try:
        with asked.answering(counts=False) as context:
            settling = Settling(relations_of(graph), _wires(graph, is_settled), _wires(graph, goal))
            if settling.prove():
                return Determinacy()
            is_settled = np.isin(relations_of(graph).form.inputs, [*settling.settled])
            is_settled = np.logical_and.reduceat(is_settled, graph.value_start[:-1])
            rows = _Copies(asked, context, settling, is_settled, goal).two_solutions()
    except RefusalError as error:
        error.args = (f"undecided for {_names(graph, goal & ~is_settled)}; {error}",)
        raise
    if rows is None:
        return Determinacy()
    first, second = asked.verified(rows)
    return Determinacy((first, second))


def _wires(graph: FactorGraph, chosen: BoolArray) -> list[int]:
    return [*relations_of(graph).form.inputs[chosen.repeat(np.diff(graph.value_start))].tolist()]


def _names(graph: FactorGraph, chosen: BoolArray) -> str:
    more = int(chosen.sum()) - _MOST_NAMED
    names = map(graph.name_of, np.flatnonzero(chosen)[:_MOST_NAMED].tolist())
    return ", ".join(names) + f" and {more:,} more" * (more > 0)


class _Copies:
    """The variables of a graph, and after them a second copy of those that are not settled."""

    def __init__(
        self,
        asked: Question,
        context: Context,
        settling: Settling,
        is_settled: BoolArray,
        goal: BoolArray,
    ) -> None:
        self.asked, self.context, self.settling = asked, context, settling
        graph = self.graph = asked.graph
        both = self.open_part = graph.copy(factors=False)
        self.seconds, differences = np.arange(graph.num_variables), []
        for index, domain in enumerate(graph.domains):
            ids = np.flatnonzero(~is_settled & (graph.domain_index == index))
            self.seconds[ids] = both.variables(f"copy over domain {index}", len(ids), domain).ids
            if len(ids := ids[goal[ids]]):
                differences.append((both.at(ids) != both.at(self.seconds[ids])).any())
        both.require(functools.reduce(operator.or_, differences))
        settled = []
        for group in (group for group in graph.groups if group.may_be_zero()):
            is_open = np.asarray(~is_settled[group.scopes].all(axis=1))
            for own in chosen(group, is_open):
                both.add(own)
                both.add(own.moved(both, self.seconds))
            settled += chosen(group, ~is_open)
        self.whole = both.copy() if settled else both
        for group in settled:
            self.whole.add(group)
        second = ranges(both.value_start[self.seconds], np.diff(graph.value_start))
        self.slots = np.array([np.arange(len(second)), second])

    def two_solutions(self) -> IntArray | None:
        """Race the whole question against its open part, and guessing."""
        with Race[Outcome]() as race:
            if linear_part(self.graph).rest:  # or else elimination is quicker
                guessing = race.add(self._guess, 2)
                if guessing.advance(_HEAD_START + 20 * circuit_seconds(self.graph)):
                    race.drop(guessing)
                    if guessing.result.values is not None:
                        return guessing.result.values[self.slots]
            proofs = [whole := race.add(functools.partial(self._outcome, self.whole))]
            if self.open_part is not self.whole:
                proofs.append(race.add(functools.partial(self._outcome, self.open_part), 0.5))
            for runner in race.finishers():
                if runner.result.status == Status.INFEASIBLE and runner in proofs:
                    return None
                if runner.result.values is not None and runner not in proofs[1:]:
                    return runner.result.values[self.slots]
        self.context.spend(0)
        raise RefusalError(whole.result.reason if whole.is_done else "the memory ran short")

    def _guess(self) -> Outcome:
        """Guess freely, at each zero of a divisor, and with both readings of each ambiguous sum."""
        relations, divisors = self.settling.relations, self.settling.open_divisors()[:_MOST_CASES]
        plain, rng = Deduction(relations), random.Random(int(self.context.rng.integers(2**62)))
        cases = [(plain, pairs) for pairs in (*self.settling.collisions.values(), {})]
        # In a large field, no free guess would hit the few inputs at which a divisor is zero.
        cases += [(Deduction(relations, [divisor]), {}) for divisor in divisors]
        plans = itertools.cycle(itertools.product((0, 0.5, 0, 1), cases))
        for boldness, (start, pairs) in itertools.islice(plans, _GUESSES):
            values = self._two_guesses(start, pairs, rng, boldness)
            if values is not None and self._context(self.whole).accepts(values):
                return Outcome(Status.SOLVED, values)
        return Outcome(Status.NOT_FOUND)

    def _two_guesses(
        self, start: Deduction, pairs: dict[int, tuple[int, int]], rng: random.Random, bold: float
    ) -> IntArray | None:
        """One assignment, and another with the same settled values. They take the `pairs`."""
        settled, relations = self.settling.settled, start.relations
        start.run()
        divisors = itertools.islice(start.equations.values(), len(relations.equations), None)
        order = [*(atom for divisor in divisors for atom in divisor.atoms), *settled]
        pins = {atom: x for atom, (x, _) in pairs.items()}
        if (first := guessed(start, pins, order, rng, bold)) is None:
            return None
        pins = {a: first[a] for a in settled} | {a: y for a, (_, y) in pairs.items()}
        if (second := guessed(start, pins, (), rng, bold)) is None:
            return None
        values = np.zeros(self.whole.value_start[-1], self.whole.dtype)
        inputs = [(wire, relations.modulus(wire)) for wire in relations.form.inputs.tolist()]
        for slots, known in zip(self.slots[::-1], (second, first), strict=True):
            values[slots] = [known.get(wire, rng.randrange(size)) for wire, size in inputs]
        return values

    def _context(self, graph: FactorGraph) -> Context:
        sieve, rng = self.asked.solver, self.context.rng.spawn(1)[0]
        test = (lambda x: all(map(sieve.test, x[self.slots]))) if isinstance(sieve, Sieve) else None
        return attrs.evolve(self.context, graph=graph, rng=rng, test=test)

    def _outcome(self, graph: FactorGraph) -> Outcome:
        try:
            return self.asked.search(self._context(graph))
        except RefusalError as error:
            return Outcome(Status.NOT_FOUND, reason=str(error))
