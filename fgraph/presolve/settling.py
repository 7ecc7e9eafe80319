"""Rules which prove that any two solutions that agree on some atoms agree on others.

Those atoms are *settled*. The rules follow the tools Ecne and Picus.
"""

from __future__ import annotations

import collections
import copy
import itertools
import math
from collections.abc import Iterable, MutableMapping
from typing import Any

import numpy as np

from fgraph import racing, work
from fgraph.presolve.deduction import Deduction
from fgraph.presolve.digits import digit_solutions
from fgraph.presolve.polynomials import Poly, Term, eliminated
from fgraph.presolve.relations import Relations
from fgraph.variables.wires import LOOKUP, PRODUCT, SUM

_VISITS_IN_A_CASE = 2000
_MOST_ELIMINATED = 500  # equations
_NEARBY_EQUATIONS, _MOST_TERMS, _MOST_DEGREE = 24, 200, 16  # in the search for a contradiction


class Settling(Deduction):
    """What follows from the `given` atoms, and where two solutions might differ if not all does.

    Attributes:
        settled: The settled atoms, in the order in which they were found.
        collisions: Two values for each of some atoms, between which a settled sum cannot tell.
    """

    def __init__(self, relations: Relations, given: Iterable[int], goal: Iterable[int]) -> None:
        super().__init__(relations)
        self._goal = set(goal)
        self.settled: MutableMapping[int, None] = {}
        self._divisors: dict[frozenset[Term], Poly] = {}
        self._waiting_for: dict[frozenset[Term], set[int]] = {}
        self.collisions: dict[tuple[int, ...], dict[int, tuple[int, int]]] = {}
        self._nonzeros = {poly.key() for poly in relations.nonzeros}
        self._gates_at = collections.defaultdict(list)
        for wire, operands in relations.gates.items():
            for atom in {wire}.union(*(poly.atoms for poly in operands)):
                self._gates_at[atom].append(wire)
        self._unsent: list[int] = []  # settled atoms that the gates have not seen
        self._settle(given)

    def prove(self) -> bool:
        """Whether the rules settle the goal. The cheapest goes on for as long as it can."""
        tried: set[frozenset[Term]] = set()
        size = -1
        while True:
            self.run()
            if not self.holds or self._are_settled(self._goal):
                return True
            if untried := [key for key in self._divisors if key not in tried]:
                tried.update(untried)
                for key in untried:
                    self._split(key)
            elif size < (size := len(self.settled) + len(self._nonzeros)):
                tried.clear()
                self._eliminate()
                self._refute_divisors()
            else:
                return False

    def open_divisors(self) -> list[Poly]:
        """Settled polynomials that would settle more, if they were not zero."""
        keys = (key for key, atoms in self._waiting_for.items() if any(map(self._matters, atoms)))
        return [self._divisors[key] for key in keys if key not in self._nonzeros]

    def _are_settled(self, atoms: Iterable[int]) -> bool:
        return all(atom in self.settled for atom in atoms)

    def _matters(self, atom: int) -> bool:
        is_used = atom in self._goal or atom in self._gates_at or len(self.users.get(atom, ())) > 1
        return is_used and atom not in self.settled

    def run(self, most: int = -1) -> None:
        super().run(most)
        while self._unsent and self.holds:
            for wire in self._gates_at.get(self._unsent.pop(), ()):
                self._visit_gate(wire)
            super().run(most)

    def learn(self, atom: int, value: int) -> None:
        super().learn(atom, value)
        self._settle([atom])

    def visit(self, equation: Poly) -> None:
        if len(atoms := equation.atoms) <= 1:
            super().visit(equation)
        self._solve(equation, atoms)

    def _solve(self, equation: Poly, atoms: set[int]) -> None:
        """Use that its value is settled, whatever that is."""
        unsettled = sorted([atom for atom in atoms if atom not in self.settled])
        if len(unsettled) == 1:
            self._solve_for(equation, unsettled[0])
        elif unsettled and all(atom in self.relations.windows for atom in unsettled):
            self._compare_digits(equation, unsettled)

    def _settle(self, atoms: Iterable[int]) -> None:
        for atom in atoms:
            if atom not in self.settled:
                self.settled[atom] = None
                self.wake(self.users.get(atom, ()))
                self._unsent += [atom] * (atom in self._gates_at)

    def _solve_for(self, equation: Poly, atom: int) -> None:
        """c·x^k settles x, if c is not zero and no two elements have one k-th power."""
        if len(powers := {monomial.count(atom) for monomial in equation} - {0}) > 1:
            return
        if math.gcd(powers.pop(), equation.modulus - 1) > 1:
            return
        terms = [(tuple([a for a in m if a != atom]), c) for m, c in equation.items() if atom in m]
        factor = Poly(terms, equation.modulus)
        if not factor.degree or (key := factor.key()) in self._nonzeros:
            self._settle([atom])
        else:
            self._divisors[key] = factor
            self._waiting_for.setdefault(key, set()).add(atom)

    def _compare_digits(self, equation: Poly, atoms: list[int]) -> None:
        """A settled sum settles its terms, if no change of their digits leaves it as it is."""
        if any(len(m) > 1 and not self._are_settled(m) for m in equation):
            return
        windows, prime = [self.relations.windows[atom] for atom in atoms], equation.modulus
        weights = [equation[a,] * w.step % prime for a, w in zip(atoms, windows, strict=True)]
        changes = [range(-window.span, window.span + 1) for window in windows]
        found, are_all = digit_solutions(weights, changes, 0, prime)
        if are_all:
            self._settle([atom for atom, *each in zip(atoms, *found, strict=True) if not any(each)])
        if change := next(filter(any, found), None):
            self.collisions[tuple(atoms)] = {
                atom: ((start + step * max(d, 0)) % prime, (start + step * max(-d, 0)) % prime)
                for atom, (start, step, _, _), d in zip(atoms, windows, change, strict=True)
                if d
            }

    def _visit_gate(self, wire: int) -> None:
        """Operands settle a gate. A gate that can be undone settles its last operand."""
        operands = self.relations.gates[wire]
        kind, _, _, numbers = self.relations.gate(wire)
        racing.spend(work.seconds(calls=len(operands)))
        left = [poly for poly in operands if not self._are_settled(poly.atoms)]
        if not left:
            self._settle([wire])
        if len(left) != 1 or wire not in self.settled:
            return
        poly, is_one_to_one = left[0], kind == SUM
        if kind == PRODUCT and len(operands) == 1:
            is_one_to_one = math.gcd(numbers[0], poly.modulus - 1) == 1
        elif kind == LOOKUP and len(operands) == 1:
            is_one_to_one = len(np.unique(self.relations.table(wire))) == poly.modulus
        if is_one_to_one and len(atoms := [a for a in poly.atoms if a not in self.settled]) == 1:
            self._solve_for(poly, atoms[0])

    def _split(self, key: frozenset[Term]) -> None:
        """Keep what is settled both where a divisor is zero, and where it is not."""
        self.run()
        if key in self._nonzeros or not self.holds:
            return
        zero = self._where_zero(self._divisors[key])
        if not zero.holds:
            self._rule_out(key)
        elif gained := list(zero.settled.maps[0]):  # type: ignore[attr-defined]
            other = self._case()
            other._rule_out(key)
            other.run(_VISITS_IN_A_CASE)
            self._settle([atom for atom in gained if atom in other.settled or not other.holds])

    def _rule_out(self, key: frozenset[Term]) -> None:
        self._nonzeros.add(key)
        self.wake(self.users.get(max(key)[0][0], ()))

    def _case(self) -> Settling:
        """A copy for further assumptions."""
        case = copy.copy(self)
        case.equations = collections.ChainMap({}, self.equations)
        case.known = collections.ChainMap({}, self.known)
        case.settled = collections.ChainMap({}, self.settled)
        case._divisors, case._waiting_for, case.collisions = {}, {}, {}
        case._nonzeros = self._nonzeros.copy()
        case.waiting, case.queued, case._unsent = [], set(), []
        return case

    def _where_zero(self, divisor: Poly) -> Settling:
        """The case in which each settled coefficient loses its multiple of the divisor."""
        case, lead = self._case(), max(divisor)
        monic, numbers = divisor.over(divisor[lead]), self.users.get(lead[0], [])
        racing.spend(work.seconds(calls=50 + 20 * len(numbers)))
        for number in numbers:
            coefficients = self.equations[number].coefficients(self.settled).items()
            rests = [(m, c.plus(monic.items(), -c.get(lead, 0))) for m, c in coefficients]
            terms = [(tuple(sorted(m + n)), c) for m, rest in rests for n, c in rest.items()]
            case.equations[number] = Poly(terms, divisor.modulus)
        case.wake(numbers)
        case.visit(divisor.at(self.known))
        case.run(_VISITS_IN_A_CASE)
        return case

    def _eliminate(self) -> None:
        """Combine the equations that are linear in what is not settled."""
        for prime, field in self.relations.fields.items():
            rows, first = [], set()
            for equation in self.equations.values():
                own = [m for m in equation if not self._are_settled(m)]
                if own and equation.modulus == prime and all(len(m) == 1 for m in own):
                    rows.append(Poly([(m, equation[m]) for m in own], prime))
                    first.update(own)
            if 1 < len(rows) <= _MOST_ELIMINATED and len(first) <= 10 * _MOST_ELIMINATED:
                order = sorted(first, key=lambda m: (m[0] in self.relations.windows, m))
                for row in eliminated(field, rows, order):
                    self._solve(row, row.atoms)

    def _refute_divisors(self) -> None:
        self.run()
        for divisor in self.open_divisors():
            if self._has_no_root(divisor):
                self._rule_out(divisor.key())

    def _has_no_root(self, divisor: Poly) -> bool:
        """Whether the equations near a zero divisor reduce each other to one that cannot hold."""
        from flint import fmpz_mod_mpoly_ctx

        case, polys, seen = self._where_zero(divisor), [divisor], set[int]()
        for poly in polys:
            for number in (n for atom in sorted(poly.atoms) for n in self.users.get(atom, ())):
                near = case.equations[number]
                is_new = number not in seen and len(polys) < _NEARBY_EQUATIONS
                if is_new and self._are_settled(near.atoms):
                    seen.add(number)
                    polys += [near] * (len(near) <= _MOST_TERMS)
        known = [atom for atom in divisor.atoms if atom in case.known]
        polys += [Poly([((a,), 1), ((), -case.known[a])], divisor.modulus) for a in known]
        used = set().union(*(poly.atoms for poly in polys))
        atoms = [atom for atom in self.settled if atom in used][::-1]  # each before what defines it
        ring = fmpz_mod_mpoly_ctx.get(("x", len(atoms)), divisor.modulus, "lex")
        basis = [
            ring.from_dict({tuple(map(m.count, atoms)): c for m, c in p.items()}) for p in polys
        ]
        for _ in range(4):
            for i, j in itertools.permutations(range(len(basis)), 2):
                if all(map(_is_short, (basis[i], basis[j]))):
                    racing.spend(work.seconds(calls=len(basis[i]) * len(basis[j]) + 5))
                    basis[i] %= basis[j]
        return not case.holds or any(self._is_rootless(p.to_dict(), divisor.modulus) for p in basis)

    def _is_rootless(self, terms: dict[tuple[int, ...], int], prime: int) -> bool:
        """Whether a polynomial is one in a single monomial, and has no root as such."""
        powers = {math.gcd(*map(int, row)): (row, int(c)) for row, c in terms.items()}
        bases = {tuple(e // power for e in row) for power, (row, _) in powers.items() if power}
        if not terms or len(powers) < len(terms) or len(bases) > 1 or max(powers) > _MOST_DEGREE:
            return False
        poly = Poly([((0,) * power, c) for power, (_, c) in powers.items()], prime)
        return not (bases and self.relations.roots(poly))


def _is_short(poly: Any) -> bool:
    return bool(0 < len(poly) <= _MOST_TERMS and poly.total_degree() <= _MOST_DEGREE)
