"""Solver `osd`: how much to search, and what the search's ending means."""

from __future__ import annotations

import math
from typing import ClassVar

import attrs
import numpy as np

import fgraph
from fgraph import Context, FactorGraph, Outcome, RefusalError, Result, Solver, Status, option, work
from fgraph.arrays import FloatArray, IntArray
from fgraph.graph.circuits import circuit_seconds, unary_seconds
from fgraph.protocols import BatchResult, Outcomes, Task
from fgraph_solvers.osd.batch import decode, decode_breaking_ties
from fgraph_solvers.osd.coset import Coset, coset_of
from fgraph_solvers.osd.rank_metric import low_rank_word
from fgraph_solvers.osd.state import MAX_ORDER, OUT_OF_WORK, PROVED, WAITING, Effort, Record
from fgraph_solvers.osd.structure import Structure, structure_of
from fgraph_solvers.osd.weights import Steps, costs_of_bounds, expected_rounds

_SPARSE, _DENSE = 1.0, 4.0  # overlaps up to which BP's word is trusted, and BP is of any use
_ALONE = 10.0  # seconds of work for one problem, if neither a race nor a time limit says
_FIRST_WORD = 0.05  # seconds, after which "map" has some answer to improve on
_FRAME = 0.1  # seconds of further rounds, for each frame of a batch
_LONGEST_ROUND = work.seconds(steps=2**27)  # for the candidates of one information set
_TINY = 2**12  # words of a code that are all tried, even in a batch
_NO_WORD = Outcome(
    Status.INFEASIBLE,
    exact=True,
    reason="no word satisfies the linear equations, with the values and weights that are allowed",
)


@attrs.frozen
class OSD(Solver):
    """BP and then ordered statistics, for linear equations with soft evidence, over any field.

    It also takes bounds on Hamming weights, `minimize` and noisy equations. The method is that of
    Fossorier and Lin (1995), after BP as in Panteleev and Kalachev (2021), and repeated on random
    orders as in Lee and Brickell (1988).
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find", "map", "mar")
    automatic: ClassVar[tuple[Task, ...]] = ("find", "map")
    anytime: ClassVar[tuple[Task, ...]] = ("map",)
    batch_task: ClassVar[Task | None] = "map"

    order: int | None = option(
        None, "The most reliable symbols to change at once.", minimum=0, below=MAX_ORDER
    )
    candidates: int | None = option(None, "The most sets of each size from 2 to try.", minimum=1)
    rounds: int | None = option(None, "The most orders to try; 1 is plain OSD.", minimum=1)
    repeats: int | None = option(None, "Stop when the best word has recurred so often.", minimum=1)
    max_iterations: int | None = option(None, "Sweeps of BP first; 0 for none.", minimum=0)

    def least_cost(self, graph: FactorGraph) -> float:
        return circuit_seconds(graph) + unary_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        steps = Steps.of(coset := coset_of(graph))
        if task == "mar" and not _is_plain(graph, coset):
            raise RefusalError(
                "its marginals need scalar variables over one small field, under linear equations "
                "and factors on single variables; ask for the task find or map"
            )
        if coset.ranks or _structure(graph):
            return max(self.least_cost(graph), steps.algebra * steps.seconds)  # it is set up
        if len(coset.bounds.low):
            guide, ceiling = costs_of_bounds(coset)
            changes = ceiling / guide.max() if guide.any() else 0
            rounds = expected_rounds(coset, guide, changes) * len(coset.bounds.low)
        else:
            rounds = expected_rounds(coset, coset.costs) if task == "map" else 1.0
        setup = self.least_cost(graph) + work.seconds(calls=25_000 * bool(coset.remainder))
        each = 2 * steps.elimination * steps.seconds
        return setup + each + min(each * rounds, _ALONE if task == "find" else _FIRST_WORD)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        coset = coset_of(graph)
        patience = math.inf if context.is_raced else _ALONE
        if coset.ranks:
            return _within_rank(graph, context)
        if coset.remainder or context.test:
            return self._propose(graph, task, context, patience)
        seconds = math.inf if context.deadline.seconds else patience
        if not len(coset.bounds.low):
            return _best_word(task, coset.costs, self._effort(coset, task, seconds), context)
        # First comes any word within the bounds, which their own costs lead to.
        guide, ceiling = costs_of_bounds(coset)
        guide[coset.costs == np.inf] = np.inf
        ceiling -= guide.min(axis=1).sum() if np.isfinite(guide.min(axis=1)).all() else 0
        effort = self._effort(coset, "find", seconds)._replace(ceiling=float(max(ceiling, 0.0)))
        first = _best_word("find", guide, effort, context)
        if task == "find" or first.status != Status.SOLVED:
            return first
        if (coset.costs == coset.costs[:, :1]).all():
            return attrs.evolve(first, exact=True)
        context.offer(first)
        only_better = attrs.evolve(
            context, on_offer=lambda offer: context.offer(_heavier(graph, offer, first))
        )
        second = _best_word(task, coset.costs, self._effort(coset, task, patience), only_better)
        return _heavier(graph, second, first)

    def run_batch(
        self, graph: FactorGraph, task: Task, priors: FloatArray, context: Context, early: bool
    ) -> Outcomes:
        coset = coset_of(graph)
        order, count = coset.field.order, len(priors)
        if not (count and _is_plain(graph, coset, listed=False)):
            return super().run_batch(graph, task, priors, context, early)
        tables = coset.costs[:, np.minimum(np.arange(order), coset.costs.shape[1] - 1)]
        costs = np.repeat(tables[None], count, axis=0)
        costs[:, : graph.num_variables] -= priors.reshape(count, -1, order)
        coset = coset if coset.costs.shape[1] == order else attrs.evolve(coset, costs=costs[0])
        search = decode_breaking_ties if order == 2 and coset.overlap <= _SPARSE else decode
        effort = self._effort(coset, task, _FRAME, early)
        record = search(coset, costs, effort, context, graph.derived(structure_of))
        marginals = _marginals(graph, record) if task == "mar" else None
        values, exact = _assignments(graph, record.words), record.ending == PROVED
        exact &= task == "map"
        table = BatchResult([Status.SOLVED] * count, values, record.sweeps, exact, marginals)
        failed = np.flatnonzero(record.found == 0).tolist()
        return table.but_for(graph, priors, {k: _outcome(graph, task, record, k) for k in failed})

    def _effort(self, coset: Coset, task: Task, seconds: float, early: bool = False) -> Effort:
        """With `early` speed comes first, as for frames of a code."""
        (height, length), steps, is_free = coset.shape, Steps.of(coset), self.order is None
        most = max(1, int(_LONGEST_ROUND / steps.seconds / steps.candidate))
        exhaustive = _TINY if early else min(most, seconds / steps.seconds / steps.candidate)
        dimension = length - coset.syndrome_length - height
        is_tiny = dimension * math.log(coset.field.order) <= math.log(_TINY)
        trusts = early and coset.overlap <= _SPARSE and not (is_tiny and height < 64)
        usual = max(100, int(steps.elimination / steps.candidate * (1 if early else 4)))
        order = 2 if self.order is None else self.order
        candidates = min(self.candidates or (usual if is_free else most), 1 + most // max(order, 1))
        return Effort(
            windows=np.array([_window(size + 1, candidates) for size in range(order)], np.int64),
            exhaustive=float(max(exhaustive, 1) if is_free else 1),
            proving=float(exhaustive if is_free and not early else 0),
            rounds=self.rounds or (1 if trusts and coset.field.order == 2 else 2**62),
            steps=math.inf if self.rounds else seconds / steps.seconds,
            repeats=0 if task == "find" else self.repeats or (4 if early else 20),
            sweeps=self._sweeps(coset, steps),
            trusts=trusts,
            soft=task == "mar",
        )

    def _sweeps(self, coset: Coset, steps: Steps) -> int:
        """Of BP, which needs some checks and a cost for every value."""
        if coset.costs.shape[1] < coset.field.order or not len(coset.checks.places):
            return 0
        if self.max_iterations is not None:
            return self.max_iterations
        if coset.overlap > (_DENSE if coset.field.order == 2 else _SPARSE):
            return 0
        return int(min(max(steps.elimination / steps.sweep, 5), 200))

    def _propose(self, graph: FactorGraph, task: Task, context: Context, seconds: float) -> Outcome:
        """Searches of growing length, each of whose words the rest of the problem has to accept."""
        costs = (coset := coset_of(graph)).costs.copy()
        if coset.remainder:
            if (rest := _on_remainder(context, "mar")).status == Status.INFEASIBLE:
                return Outcome(Status.INFEASIBLE, exact=True, reason="the other factors contradict")
            if rest.marginals is not None:
                chances = rest.marginals[rest.graph.at(coset.slots)]
                costs[: len(chances)] = -np.log(np.maximum(chances, 1e-30))
        costs += costs_of_bounds(coset)[0]
        best = Outcome(Status.NOT_FOUND, reason="no word that it found was accepted")
        share, rounds, noise = work.seconds(calls=5000), 0, 0.0
        while seconds > 0:
            context.spend(work.seconds(calls=5000))
            varied = costs + noise * context.rng.random(costs.shape)
            effort = self._effort(coset, "map", share)
            record = decode(coset, varied[None], effort, context, _structure(graph))
            rounds, ended = rounds + int(record.rounds[0]), record.ending[0] != OUT_OF_WORK
            if record.ending[0] == PROVED and not record.found[0]:
                return _NO_WORD
            values: IntArray | None = _assignments(graph, record.words[0])
            if coset.remainder:
                fitted = _on_remainder(context, task, record.words[0]).assignment
                values = None if fitted is None else fitted.flat
            if record.found[0] and values is not None and context.accepts(values):
                best = _heavier(graph, best, Outcome(Status.SOLVED, values))
                context.offer(best)
                if task == "find" or ended:
                    break
            seconds -= share + work.seconds(calls=5000)
            share, noise = (share, noise + 0.5) if ended else (min(2 * share, seconds), noise)
        return attrs.evolve(best, iterations=rounds, details={"rounds": rounds})


def _on_remainder(context: Context, task: Task, word: IntArray | None = None) -> Result:
    """BP on the factors that a graph's coset leaves out, with all those on one variable.

    Their marginals, which are exact on a tree, say what each symbol is likely to be. Given a word
    that the search proposes by those, it fits the variables that the checks do not decide.
    """
    coset, graph = coset_of(context.graph), context.graph.copy(factors=False)
    for group in context.graph.groups:
        if group.arity == 1 or any(group is other for other in coset.remainder):
            graph.add(group)
    linked = coset.checks.places[coset.checks.lengths[coset.checks.lines] > 1]
    decided = np.union1d(linked, coset.bounds.weights.places)
    if word is not None and len(decided := decided[decided < len(coset.slots)]):
        graph.observe(graph.at(coset.slots[decided]), word[decided])
    seconds = max(context.deadline.remaining(), 1e-9)
    return fgraph.solve(graph, "bp", task=task, time_limit=seconds, threads=1)


def _is_plain(graph: FactorGraph, coset: Coset, listed: bool = True) -> bool:
    """Whether each variable is one symbol, and the costs say all that the checks do not."""
    scalars = len(coset.slots) == graph.num_variables == graph.value_start[-1]
    has_tables = coset.costs.shape[1] == coset.field.order or not listed
    return scalars and has_tables and not (coset.remainder or coset.ranks or len(coset.bounds.low))


def _are_alike(coset: Coset) -> bool:
    """Whether all words are as good."""
    return bool(coset.is_free.all() and not coset.remainder)


def _structure(graph: FactorGraph) -> Structure | None:
    return None if _are_alike(coset_of(graph)) else graph.derived(structure_of)


def _within_rank(graph: FactorGraph, context: Context) -> Outcome:
    word, is_possible = low_rank_word(coset := coset_of(graph), context)
    if not is_possible:
        return Outcome(Status.INFEASIBLE, exact=True, reason="no error of so low a rank fits")
    if word is not None and context.accepts(values := _assignments(graph, word)):
        return Outcome(Status.SOLVED, values, exact=_are_alike(coset))
    reason = "under a bound on a rank, it decodes only Gabidulin codes, within half their distance"
    return Outcome(Status.NOT_FOUND, reason=reason)


def _window(size: int, candidates: int) -> int:
    """The most moves that make at most so many sets of this size. Single ones are all tried."""
    if size == 1:
        return 2**62
    moves = int((candidates * math.factorial(size)) ** (1 / size)) + size
    while math.comb(moves, size) > candidates:
        moves -= 1
    return moves


def _heavier(graph: FactorGraph, first: Outcome, second: Outcome) -> Outcome:
    return max(
        (first, second), key=lambda o: -math.inf if o.values is None else graph.log_weight(o.values)
    )


def _assignments(graph: FactorGraph, words: IntArray) -> IntArray:
    """Words as flat assignments. A variable of another domain is in no factor, so it gets 0."""
    slots, length = coset_of(graph).slots, graph.value_start[-1]
    if len(slots) == length:
        return words[..., :length]
    values = np.zeros((*words.shape[:-1], length), graph.dtype)
    values[..., slots] = words[..., : len(slots)]
    return values


def _outcome(graph: FactorGraph, task: Task, record: Record, row: int = 0) -> Outcome:
    """Where BP ran but no word was found, its guess is kept."""
    values, ending = _assignments(graph, record.words[row]), record.ending[row]
    sweeps, rounds = int(record.sweeps[row]), int(record.rounds[row])
    if record.found[row]:
        marginals = _marginals(graph, record)[row] if task == "mar" else None
        outcome = Outcome(Status.SOLVED, values, marginals, exact=(ending, task) == (PROVED, "map"))
    elif ending in (PROVED, WAITING):
        outcome = _NO_WORD if ending == PROVED else Outcome(Status.TIMEOUT)
    else:
        reason = f"no word was found in {rounds:,} rounds; a longer time limit allows more"
        outcome = Outcome(Status.NOT_FOUND, values if sweeps else None, reason=reason)
    return attrs.evolve(outcome, iterations=sweeps, details={"rounds": rounds})


def _best_word(task: Task, costs: FloatArray, effort: Effort, context: Context) -> Outcome:
    """Search one frame, and offer each word that is better than those before it."""
    graph, least = context.graph, math.inf

    def offer(record: Record) -> None:
        nonlocal least
        if record.found[0] and record.best[0] < least:
            least = record.best[0]
            context.offer(_outcome(graph, task, record))

    record = decode(coset_of(graph), costs[None], effort, context, _structure(graph), offer)
    return _outcome(graph, task, record)


def _marginals(graph: FactorGraph, record: Record) -> FloatArray:
    """Each value weighs as much as the best word seen with it. The word chosen wins its ties."""
    costs = np.minimum(record.rivals[:, : graph.num_variables], 1e300)
    words = record.words[:, : graph.num_variables, None]
    weights = np.exp(costs.min(axis=2, keepdims=True) - costs)
    np.put_along_axis(weights, words, 1 + 1e-6, 2)
    return np.asarray(weights / weights.sum(axis=2, keepdims=True)).reshape(len(words), -1)
