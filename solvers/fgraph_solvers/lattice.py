"""The solver `lattice`: linear equations modulo a prime, on unknowns that lie in short ranges.

Each range is an offset from its centre. The offsets that the equations allow are a coset of a
lattice, and a solution is an unusually short vector in it. With the coset as one more row
(Kannan, 1987), the reduction of Lenstra, Lenstra and Lovász (1982) brings it to light.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from fgraph import Context, FactorGraph, Outcome, RefusalError, Solver, Status, option, racing, work
from fgraph.arrays import Array
from fgraph.graph import circuit_form, circuit_seconds
from fgraph.presolve.digits import centred
from fgraph.presolve.polynomials import eliminated
from fgraph.presolve.propagator import Propagator
from fgraph.presolve.relations import LARGE_FIELD, may_have_windows, relations_of
from fgraph.processes import run_apart
from fgraph.protocols import Task

_MOST_UNKNOWNS = 400
_ALONE = 0.5  # nominal seconds, beyond which LLL runs in a child process, as nothing interrupts it
_SPARE_BITS = 3
# Half the attempts succeed at this margin, on the models of `make bench ONLY=integers`.
_GAUSSIAN_BITS, _LOSS, _MARGIN = 1.5, 0.016, 0.4  # the second is LLL's loss with each dimension


@attrs.frozen
class Lattice(Solver):
    """Lattice reduction, for linear equations modulo a prime whose unknowns lie in ranges.

    Linear forms of the unknowns may lie in ranges too. A failure proves nothing.
    """

    tasks: ClassVar[tuple[Task, ...]] = ("find",)

    restarts: int | None = option(None, "further attempts, each in a new basis", minimum=0)

    def least_cost(self, graph: FactorGraph) -> float:
        return circuit_seconds(graph)

    def cost(self, graph: FactorGraph, task: Task) -> float:
        coset = graph.derived(_Coset)
        count = coset.enough_equations()
        shortfall = max(0.0, -coset.margin(count)) * (coset.needed + count) / 4
        return self.least_cost(graph) + coset.seconds(coset.needed, count) * 2 ** min(shortfall, 40)

    def run(self, graph: FactorGraph, task: Task, context: Context) -> Outcome:
        coset = graph.derived(_Coset)
        count, attempt = coset.enough_equations(), 0
        for attempt in context.attempts(self.restarts, 20):
            width = len(coset.free) if attempt % 2 else coset.needed
            for digits in coset.short_vectors(width, count, context):
                if (values := coset.assignment(digits)) is not None and context.accepts(values):
                    return Outcome(Status.SOLVED, values, iterations=attempt + 1)
            count = min(count + 1 + count // 4, coset.best_count())
        reason = "no short vector of the lattice is a solution, which proves nothing"
        return Outcome(Status.NOT_FOUND, iterations=attempt + 1, reason=reason)


class _Coset:
    """The linear equations, solved for as many atoms as can be in terms of some `free` digits.

    Those with a range are `bound`. With `needed` of the free ones, a solution should still exist.
    """

    def __init__(self, graph: FactorGraph) -> None:
        relations = relations_of(graph) if may_have_windows(circuit_form(graph)) else None
        prime = max(map(relations.modulus, relations.windows), default=0) if relations else 0
        if relations is None or prime < LARGE_FIELD:  # a test that must hold has a range in GF(2)
            raise RefusalError("it needs unknowns that lie in ranges, in a large prime field")
        self.relations, self.prime = relations, prime
        linear = [e for e in relations.equations if e.modulus == prime and e.degree == 1]
        atoms = sorted(set().union(*(equation.atoms for equation in linear)))
        if not linear or max(len(atoms), len(linear)) > _MOST_UNKNOWNS:
            raise RefusalError(f"it needs 1 to {_MOST_UNKNOWNS} linear equations and unknowns")
        self.spans = {a: relations.windows[a].span for a in atoms if a in relations.windows}
        atoms.sort(key=lambda atom: -self.spans.get(atom, prime))  # the widest become pivots
        in_digits = [relations.in_digits(equation) for equation in linear]
        rows = eliminated(relations.fields[prime], in_digits, [(atom,) for atom in atoms])
        self.rows = {next(iter(row))[0]: row for row in rows if row.degree}
        self.free = [atom for atom in atoms if atom in self.spans and atom not in self.rows]
        self.bound = [atom for atom in atoms[::-1] if atom in self.spans and atom in self.rows]
        if not self.bound:
            raise RefusalError("no linear equation ties its ranges together")
        bits = np.cumsum([math.log2(self.spans[atom] + 1) for atom in (*self.bound, *self.free)])
        is_short = bits[len(self.bound) :] < len(self.bound) * math.log2(prime) + _SPARE_BITS
        self.needed = min(int(is_short.sum()) + 1, len(self.free))

    def margin(self, count: int) -> float:
        """The bits by which a solution is shorter than what LLL leaves, with so many equations."""
        spans = [self.spans[atom] for atom in (*self.free[: self.needed], *self.bound[:count])]
        spread = sum(math.log2(max(1, span * (span + 2))) - math.log2(12) for span in spans) / 2
        size = len(spans) + 1
        return (count * math.log2(self.prime) - spread) / size - _GAUSSIAN_BITS - _LOSS * size

    def best_count(self) -> int:
        return max(range(1, len(self.bound) + 1), key=self.margin)

    def enough_equations(self) -> int:
        """Few equations make a small lattice."""
        best = self.best_count()
        return next((count for count in range(1, best) if self.margin(count) > _MARGIN), best)

    def seconds(self, width: int, count: int) -> float:
        size, bits = width + count + 1, self.prime.bit_length()
        return work.seconds(calls=size**2 / 2, steps=size**3 * bits * min(count, width + 1))

    def short_vectors(self, width: int, count: int, context: Context) -> Iterator[dict[int, int]]:
        """The free digits: `width` of them from `count` equations, and the rest guessed."""
        context.spend(seconds := self.seconds(width, count))
        bound, free = (context.rng.permutation(atoms).tolist() for atoms in (self.bound, self.free))
        bound = sorted(bound, key=self.spans.__getitem__)[:count]
        free.sort(key=self.spans.__getitem__, reverse=True)
        guesses = {a: (self.spans[a] + int(context.rng.integers(2))) // 2 for a in free[width:]}
        basis = np.diag(np.array([self.prime] * count + [1] * width + [0], object))
        for column, atom in enumerate(bound):
            row, monomials = self.rows[atom].at(guesses), [*((a,) for a in free[:width]), ()]
            basis[count:, column] = [centred(-row.get(m, 0), self.prime) for m in monomials]
        spans = np.array([self.spans[atom] for atom in (*bound, *free[:width])], object)
        unit = 16 * max(1, spans.max())
        scales = np.array([unit // span if span else unit * len(spans) for span in spans], object)
        basis[:, :-1] *= 2 * scales  # so that each centre is an integer
        basis[-1] = np.append(basis[-1, :-1] - spans * scales, unit // 2)
        rows = run_apart(_reduced, basis) if seconds > _ALONE else _reduced(basis)
        for vector in _in_box(rows, np.append(spans * scales, unit // 2), context):
            digits = (vector[:-1] // scales + spans) // 2
            yield guesses | dict(zip(free, digits[count:].tolist(), strict=False))

    def assignment(self, digits: dict[int, int]) -> Array | None:
        """What follows from the free digits. Whatever they leave open takes its first value."""
        values = digits | {atom: -row.at(digits).constant for atom, row in self.rows.items()}
        form, windows = self.relations.form, self.relations.windows
        for atom, span in self.spans.items():
            if values[atom] % self.prime > span:
                return None
            values[atom] = windows[atom].start + windows[atom].step * values[atom]
        racing.spend(work.seconds(calls=100 + 10 * len(form.circuit)))  # to set up and propagate
        state = Propagator(form)
        for wire in sorted(form.inputs.tolist(), key=lambda wire: wire not in values):
            first = windows[wire].start if wire in windows else 0
            if state.holds and state.values[wire] < 0:
                state.holds = state.assume(wire, values.get(wire, first) % self.prime)
        return state.values[form.inputs] if state.holds else None


def _reduced(basis: Array) -> Array:
    from flint import fmpz_mat

    entries = fmpz_mat(basis.tolist()).lll().entries()
    return np.array(list(map(int, entries)), object).reshape(basis.shape)


def _in_box(rows: Array, box: Array, context: Context) -> Iterator[Array]:
    """The rows, and the sums and differences of two, that lie in a box and end as it does."""
    level = [0 * rows[0], *(sign * row for row in rows if not row[-1] for sign in (1, -1))]
    shifts = (np.array(level) / box.clip(min=1)).astype(np.float64)
    for row in rows[np.abs(rows[:, -1]) == box[-1]]:
        context.spend(work.seconds(calls=len(row), entries=shifts.size))
        vector = row if row[-1] > 0 else -row
        sums = (vector / box.clip(min=1)).astype(np.float64) + shifts
        for near in np.flatnonzero(np.abs(sums).max(axis=1) < 1 + 1e-9):
            yield vector + level[near]
