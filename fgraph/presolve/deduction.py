"""The values that equations force one after another: by a single root, or as digits of a sum.

Between guesses, that looks for a solution as a circuit computes one.
"""

from __future__ import annotations

import copy
import heapq
import itertools
import random
from collections.abc import Iterable, Iterator, Mapping, MutableMapping

from fgraph import racing, work
from fgraph.graph.factor_graph import FactorGraph
from fgraph.presolve.digits import digit_solutions
from fgraph.presolve.polynomials import Poly
from fgraph.presolve.propagator import Propagator
from fgraph.presolve.relations import Relations, relations_of


class Deduction:
    """`known` has the atoms that have one value left. `holds` is False if there is no solution."""

    def __init__(self, relations: Relations, more: Iterable[Poly] = ()) -> None:
        self.relations, self.holds = relations, True
        self.equations: MutableMapping[int, Poly] = dict(enumerate([*relations.equations, *more]))
        self.known: MutableMapping[int, int] = {}
        self.users: dict[int, list[int]] = {}
        for number, equation in self.equations.items():
            for atom in equation.atoms:
                self.users.setdefault(atom, []).append(number)
        self.waiting: list[tuple[int, int]] = []
        self.queued: set[int] = set()
        self.wake(self.equations)

    def learn(self, atom: int, value: int) -> None:
        window = self.relations.windows.get(atom)
        if atom in self.known:
            self.holds &= self.known[atom] == value
        elif window and not window.holds(value, self.relations.modulus(atom)):
            self.holds = False
        else:
            self.known[atom] = value
            self.wake(self.users.get(atom, ()))

    def wake(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            if number not in self.queued:
                self.queued.add(number)
                heapq.heappush(self.waiting, (len(self.equations[number]), number))

    def run(self, most: int = -1) -> None:
        """Visit the waiting equations, or the `most` that it may. Short ones go first."""
        terms = 0
        while self.waiting and self.holds and most:
            size, number = heapq.heappop(self.waiting)
            self.queued.discard(number)
            if any(atom in self.known for atom in self.equations[number].atoms):
                self.equations[number] = self.equations[number].at(self.known)
            self.visit(self.equations[number])
            most, terms = most - 1, terms + size + 2
            if terms > 1000 or not self.waiting:
                racing.spend(work.seconds(calls=terms))
                terms = 0

    def visit(self, equation: Poly) -> None:
        atoms = equation.atoms
        if not atoms:
            self.holds &= not equation
        elif len(atoms) == 1:
            found = self.relations.roots(equation)
            self.holds &= bool(found)
            if len(found) == 1:
                self.learn(atoms.pop(), found[0])
        elif atoms <= self.relations.windows.keys() and equation.degree == 1:
            self._read_digits(equation, sorted(atoms))

    def _read_digits(self, equation: Poly, atoms: list[int]) -> None:
        windows, prime = [self.relations.windows[atom] for atom in atoms], equation.modulus
        total, digits = self.relations.in_digits(equation), [range(w.span + 1) for w in windows]
        found, are_all = digit_solutions([total[a,] for a in atoms], digits, -total.constant, prime)
        if are_all:
            self.holds &= bool(found)
            for atom, window, *each in zip(atoms, windows, *found, strict=True):
                if len(set(each)) == 1:
                    self.learn(atom, (window.start + window.step * each[0]) % prime)


def deduce_digits(propagator: Propagator, graph: FactorGraph) -> bool:
    """Let the propagator and a `Deduction` teach each other. Returns False on a clash."""
    values = propagator.values
    if (values[propagator.form.inputs] >= 0).all():
        return True
    deduction = Deduction(relations := relations_of(graph))
    wires = [*relations.form.inputs.tolist(), *relations.gates]
    while True:
        for wire in wires:
            if values[wire] >= 0:
                deduction.learn(wire, int(values[wire]))
        deduction.run()
        wires = [wire for wire in wires if values[wire] < 0]
        news = [wire for wire in wires if wire in deduction.known]
        if not (deduction.holds and news):
            return deduction.holds
        agrees = all(propagator.assume(wire, deduction.known[wire]) for wire in news)
        if not (agrees and propagator.deduce()):
            return False


def guessed(
    start: Deduction,
    pins: Mapping[int, int],
    first: Iterable[int],
    rng: random.Random,
    boldness: float,
) -> Mapping[int, int] | None:
    """Values for the atoms in equations, with these `pins`, or None if it gets stuck.

    It guesses the atoms `first`, and then others. `boldness` is the chance that it tries a random
    value before 0 and 1. Gates are not evaluated, so check the result.
    """
    state = _assuming(start, pins)
    for atom in first:
        if state.holds and atom not in state.known:
            state = _guess(state, [atom], rng, boldness)
    while state.holds and (atoms := _frontier(state, rng)):
        state = _guess(state, atoms, rng, boldness)
    return state.known if state.holds else None


def _assuming(state: Deduction, values: Mapping[int, int]) -> Deduction:
    racing.spend(work.seconds(calls=10, entries=2 * len(state.equations)))
    twin = copy.copy(state)
    twin.equations, twin.known = dict(state.equations), dict(state.known)
    twin.waiting, twin.queued = [], set()
    for atom, value in values.items():
        twin.learn(atom, value)
    twin.run()
    return twin


def _guess(state: Deduction, atoms: list[int], rng: random.Random, boldness: float) -> Deduction:
    """The first guess that leads to no clash, or else the last."""
    for atom in atoms:
        for value in _candidates(state, atom, rng, boldness):
            if (trial := _assuming(state, {atom: value})).holds:
                return trial
    return trial


def _candidates(state: Deduction, atom: int, rng: random.Random, boldness: float) -> Iterator[int]:
    """Signals often have ranges that no window shows, so 0 and 1 are always tried."""
    modulus = state.relations.modulus(atom)
    start, step, span, listed = state.relations.windows.get(atom, (0, 1, modulus - 1, ()))
    for number in state.users.get(atom, ()):
        if state.equations[number].atoms == {atom}:
            listed = tuple(state.relations.roots(state.equations[number])) or listed
    digits = rng.sample([0, 1], 2)
    digits.insert(0 if rng.random() < boldness else 2, rng.randint(0, span))
    yield from rng.sample(listed, len(listed)) or [(start + step * d) % modulus for d in digits]


def _frontier(state: Deduction, rng: random.Random) -> list[int]:
    """Some atoms of a short equation near the newest values. Those that fix the rest go first."""
    racing.spend(work.seconds(calls=len(state.equations) / 4))
    near = (number for atom in reversed([*state.known]) for number in state.users.get(atom, ()))
    unsolved = filter(None, map(state.equations.get, itertools.chain(near, state.equations)))
    windows, nearest = state.relations.windows, itertools.islice(unsolved, rng.randint(1, 8))
    equation = min(nearest, key=lambda poly: len(poly) + 2 * rng.random(), default=())
    degrees = {atom: len(m) + rng.random() for m in sorted(equation, key=len) for atom in m}
    return sorted(degrees, key=lambda atom: (atom not in windows, -degrees[atom]))[:3]
