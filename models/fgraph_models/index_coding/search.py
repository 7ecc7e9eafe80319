"""Closing the gap between the bounds, for each strongly connected component."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from fgraph import Bilinear, FactorGraph, Field, Model, RefusalError, Result, Status, fields
from fgraph.arrays import BoolArray, IntArray
from fgraph.protocols import Deadline, Solve
from fgraph.racing import Race, Runner
from fgraph_models.index_coding import bounds

_MAX_ROUNDS = 1000  # of the combinatorial bounds


@attrs.frozen(eq=False)
class CodeOfLength(Model):
    """The fitting matrices of at most this rank: ⟨u[i], v[j]⟩ is 1 if i = j and 0 if i lacks j.

    Rows of u that must be `independent` can be made unit vectors by a change of basis. Fixing
    them loses no code, and spares a proof of infeasibility from trying every basis.
    """

    field: Field
    known: BoolArray
    length: int
    independent: Sequence[int] = ()

    def graph(self) -> FactorGraph:
        graph = FactorGraph()
        u, v = (graph.variables(name, len(self.known), self.field**self.length) for name in "uv")
        rows, columns = np.nonzero(~self.known)
        graph.add(Bilinear(u[rows], v[columns], rows == columns))
        if self.independent:
            graph.observe(
                u[self.independent], np.eye(len(self.independent), self.length, dtype=int)
            )
        return graph

    def answer(self, result: Result) -> IntArray:
        assert result.assignment is not None
        return self.field.matmul(result.assignment["u"], result.assignment["v"].T)


class Component:
    """Receivers who can be served apart. The minrank of a graph is the sum of theirs."""

    def __init__(self, field: Field, known: BoolArray, members: IntArray) -> None:
        self.field, self.members, self.known = field, members, known[np.ix_(members, members)]
        self.matrix, self.upper = np.eye(len(members), dtype=field.dtype), len(members)
        if self.known.sum() == len(members) * (len(members) - 1):
            self.matrix[:], self.upper = 1, 1
        self.acyclic, self.lower = [0], 1
        self.refusal, self._judged = "", 0

    def next_lengths(self) -> list[int]:
        """Those at which a code, or a proof that there is none, would move a bound by one."""
        return sorted({self.upper - 1, self.lower}, reverse=True) if self.lower < self.upper else []

    def bound(self, rng: np.random.Generator, deadline: Deadline) -> None:
        """Tighten both bounds by combinatorics, for a number of rounds that the size fixes."""
        if self.lower == self.upper:
            return
        size, (pairs, strangers) = len(self.members), bounds.matched(self.known)
        self.acyclic = next(bounds.acyclic_sets(self.known, rng, strangers))
        self.upper, self.matrix = next(bounds.cover_codes(self.field, self.known, rng, pairs))
        sets = bounds.acyclic_sets(self.known, rng)
        covers = bounds.cover_codes(self.field, self.known, rng)
        spans = bounds.spanning_codes(self.field, self.known, rng)
        most_lacked = size - int(self.known.sum(axis=1).min())
        for turn in range(min(size**2, _MAX_ROUNDS, 2 + 4 * 10**6 // size**2)):
            self._raise_lower()
            if self.lower == self.upper or (turn and deadline.passed()):
                return
            self.acyclic = max(self.acyclic, next(sets), key=len)
            rank, matrix = next(covers)
            if rank < self.upper:
                self.matrix, self.upper = matrix, rank
            if turn % 50 == 1 and most_lacked < self.upper + 2 and size * most_lacked < 20_000:
                self._offer(next(spans))
        self._raise_lower()

    def ask(self, solve: Solve, length: int) -> Result | None:
        """Look for a code of this length, and move the bounds. None if the solver refuses."""
        # A solver that chooses its own basis refuses a graph in which one is fixed.
        for independent in (self.acyclic, ()):
            question = CodeOfLength(self.field, self.known, length, independent)
            try:
                result = solve(question, raced=True)
            except RefusalError as error:
                refusal = str(error)
                continue
            if result.solved:
                self._offer(question.answer(result))
            elif result.status == Status.INFEASIBLE:
                self.lower = length + 1
            return result
        self.refusal = refusal
        return None

    def _raise_lower(self) -> None:
        if (size := len(self.acyclic)) > self._judged:
            has_edges = self.known[np.ix_(self.acyclic, self.acyclic)].any()
            is_short = not has_edges and bounds.is_too_short(self.known, self.acyclic)
            self.lower, self._judged = size + is_short, size

    def _offer(self, matrix: IntArray) -> None:
        if (rank := fields.rank(self.field, matrix)) < self.upper:
            self.matrix, self.upper = matrix, rank


def components(field: Field, known: BoolArray) -> list[Component]:
    """Closed cliques and strongly connected parts, smallest first. Other edges are of no use."""
    from scipy.sparse.csgraph import connected_components

    parts, pending = [], [np.arange(len(known))]
    while pending:
        members = pending.pop()
        cliques = bounds.closed_cliques(known[np.ix_(members, members)])
        parts += [members[clique] for clique in cliques]
        members = np.delete(members, [member for clique in cliques for member in clique])
        count, labels = connected_components(known[np.ix_(members, members)], connection="strong")
        (parts if count == 1 else pending).extend(members[labels == k] for k in range(count))
    return [Component(field, known, members) for members in sorted(parts, key=len)]


def narrow_all(parts: list[Component], solve: Solve) -> Result | None:
    """Race the next lengths of all components, with equal shares. Returns the last result."""
    asked: dict[Runner[Result | None], tuple[Component, int]] = {}
    last = None

    def line_up(part: Component) -> None:
        lengths = part.next_lengths()
        runners = {length: runner for runner, (owner, length) in asked.items() if owner is part}
        for length in runners.keys() - lengths:
            race.drop(runners[length])
        for length in lengths:
            if length not in runners:
                asked[race.add(functools.partial(part.ask, solve, length))] = part, length

    with Race[Result | None]() as race:
        for part in parts:
            line_up(part)
        for runner in race.finishers():
            last = runner.result or last
            if solve.deadline.passed():
                break
            line_up(asked[runner][0])
    return last
