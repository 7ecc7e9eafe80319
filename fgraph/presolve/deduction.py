"""The values that equations force one after another: by a single root, or as digits of a sum."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, MutableMapping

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
        if not (
            all(propagator.assume(w, deduction.known[w]) for w in news) and propagator.deduce()
        ):
            return False
