"""One search from start to end: listed inputs first, then the others, then the opaque factors."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fgraph import Context, FactorGraph
from fgraph.arrays import FloatArray, IntArray, offsets
from fgraph.graph import CircuitForm
from fgraph.presolve.propagator import Propagator
from fgraph.variables import LOOKUP
from fgraph_solvers.search import descent
from fgraph_solvers.search.descent import DEPTH, LEAVES, NODES, RESTART_AT, SEED, SearchTree
from fgraph_solvers.search.roots import Brancher

_FIRST_RESTART = 100  # clashes
_MOST_GUESSES = 2**16  # at a wide unknown, if there is no time limit
_NEVER = 2**62


class Walk:
    """The solutions of a form. With `logs`, as from `weighted_form`, `improve` raises the bar."""

    def __init__(
        self,
        graph: FactorGraph,
        form: CircuitForm,
        context: Context,
        logs: FloatArray | None = None,
    ) -> None:
        self.graph, self.form = graph, form
        self.state = Propagator(form)
        self.state.deduce()
        patience = _MOST_GUESSES if context.deadline.seconds is None else math.inf
        self.brancher = Brancher(self.state, context.rng, patience)
        net, inputs = self.state.net, form.inputs
        listed = inputs[self.state.is_listed[inputs]]
        self.tree = SearchTree(
            inputs=listed,
            decisions=np.zeros((len(listed) + 1, 3), np.int64),
            blame=np.diff(net.user_start) + context.rng.random(len(form.circuit)) + 1e-9,
            hints=np.full(len(form.circuit), -1),
            counters=np.zeros(7, np.int64),
            soft=form.kept,
            logs=np.zeros(0) if logs is None else logs,
            best=np.full(1, -math.inf),
        )
        self.tree.counters[[RESTART_AT, SEED]] = _NEVER, context.rng.integers(1, 2**31 - 1)
        self._firsts = offsets(form.circuit.sizes[form.kept].astype(np.int64))
        self._hint_best_states()

    @property
    def nodes(self) -> int:
        return int(self.tree.counters[NODES])

    def allow_restarts(self) -> None:
        """Restarts find a first solution sooner. The search stays complete, but may repeat one."""
        self.tree.counters[RESTART_AT] = _FIRST_RESTART

    def improve(self) -> bool:
        """If the last solution is the heaviest so far, look only for heavier ones, near it."""
        values = np.where(self.state.is_listed, self.state.values, -1).astype(np.int64)
        weight = self.tree.logs[self._firsts[:-1] + values[self.form.kept]].sum()
        if is_heaviest := bool(weight > self.tree.best[0]):
            self.tree.best[0], self.tree.hints[:] = weight, values
        return is_heaviest

    def count(self) -> int:
        """The number of solutions. Where every leaf is one, the kernel counts without stopping."""
        only_counts = not (len(self.brancher.inputs) or self.form.opaque)
        listed = sum(1 for _ in self._solutions(only_counts))
        return int(self.tree.counters[LEAVES]) if only_counts else listed

    def __iter__(self) -> Iterator[IntArray]:
        return self._solutions(False)

    def listing(self) -> Iterator[IntArray]:
        """The solutions for a caller who may stop at any one, so that each renews the patience."""
        for values in self:
            self.brancher.guesses = 0
            yield values

    def _solutions(self, only_counts: bool) -> Iterator[IntArray]:
        while self.state.holds:
            status = descent.descend(self.state.net, self.tree, self.state.next_pause, only_counts)
            self.state.spend(calls=3)
            if status == descent.EXHAUSTED:
                return
            if status == descent.LEAF:
                yield from self._completions() if len(self.brancher.inputs) else self._checked()

    def _completions(self) -> Iterator[IntArray]:
        """Every way to fix the inputs that are not listed."""
        stack: list[tuple[int, Iterator[int], int]] = []
        holds = True
        while True:
            if holds and (choices := self.brancher.choices()):
                stack.append((choices[0], iter(choices[1]), self.state.mark))
                self.state.spend(calls=15)
            elif holds:
                yield from self._checked()
            while stack and (value := next(stack[-1][1], -1)) < 0:
                stack.pop()
            if not stack:
                return
            self.state.spend(calls=6)
            self.tree.counters[NODES] += 1
            self.state.undo(stack[-1][2])
            holds = self.state.assume(stack[-1][0], value)

    def _checked(self) -> Iterator[IntArray]:
        """The assignment, unless an opaque factor rejects it: then jump back to its cause."""
        graph, values, blamed = self.graph, self.state.values[self.form.inputs], math.inf
        values = values.astype(graph.dtype, copy=False)
        for group in self.form.opaque:
            self.state.spend(calls=10 + 3 * group.arity + group.count // 10)
            failed = graph.log_weights(group, np.arange(group.count), values) == -np.inf
            if failed.any():
                times = np.take(self.state.net.fixed_at, self.form.inputs)
                latest = np.maximum.reduceat(times, graph.value_start[:-1])[group.scopes[failed]]
                blamed = min(blamed, latest.max(axis=1).min())
        if blamed == math.inf:
            yield values
        elif not len(self.brancher.inputs):
            tops = self.tree.decisions[: self.tree.counters[DEPTH], 2]
            self.tree.counters[DEPTH] = np.searchsorted(tops, blamed, side="right")

    def _hint_best_states(self) -> None:
        """Let a variable with a soft factor of its own try that factor's best state first."""
        circuit, kept = self.form.circuit, self.form.kept
        gates = circuit.gates
        for term in np.flatnonzero(circuit.arity[kept] == 1).tolist():
            wire = kept[term]
            best = self.tree.logs[self._firsts[term] : self._firsts[term + 1]].argmax()
            operand = gates.operands[gates.start[wire]]
            if gates.kind[wire] == LOOKUP:
                self.tree.hints[operand] = min(best, circuit.sizes[operand] - 1)
            elif best == (gates.low[wire] <= 0 <= gates.high[wire]):
                self.tree.hints[operand] = 0
