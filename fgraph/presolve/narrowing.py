"""A part whose unknowns have few values or lie in ranges, written again on small domains."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np

from fgraph import racing, work
from fgraph.arrays import IntArray, ranges
from fgraph.factors.factor import Factor
from fgraph.graph.circuits import circuit_form
from fgraph.graph.factor_graph import FactorGraph
from fgraph.presolve.diagrams import ONE, Diagram, Piece, Tally, TooWideError, added
from fgraph.presolve.digits import Window, best_scale
from fgraph.presolve.parts import Part
from fgraph.presolve.polynomials import Monomial, Poly, eliminated
from fgraph.presolve.propagator import MOST_LISTED
from fgraph.presolve.relations import LARGE_FIELD, Relations, may_have_windows, relations_of
from fgraph.variables.wires import DISTINCT, LOOKUP, PRODUCT, RANGE, WEIGHT

_SHORT_RANGE = 16  # a longer range is written in bits
_CASES_TO_WEIGH = 50  # that take as long as one call of a factor
_MOST_ELIMINATED = 200
_LARGEST_LOG = 600  # of a weight that a table holds


class NarrowPart(Part):
    """A graph on small domains, with one solution of the same weight for each one of a part."""

    def __init__(self, part: Part, diagram: Diagram, inputs: list[tuple[Tally, int]]) -> None:
        super().__init__(part.whole, part.numbers[:0])
        self.numbers, self.slots = part.numbers, part.slots
        self._variable_of, self._inputs = diagram.write(self), inputs

    name_of = FactorGraph.name_of

    def in_whole(self, rows: IntArray) -> IntArray:
        states = rows[:, self._variable_of].T
        columns = [
            sum(np.array(values, object)[states[node]] for node, values in tally.items()) % modulus
            for tally, modulus in self._inputs
        ]
        return np.column_stack(columns)


def narrowed(part: Part) -> Part:
    """The part on small domains, or as it is if they would not be small."""
    form = circuit_form(part)
    if form.opaque or not may_have_windows(form) or not (relations := relations_of(part)).windows:
        return part
    try:
        narrowing = _Narrowing(relations)
        inputs = [(narrowing.tallies[w,], relations.modulus(w)) for w in form.inputs.tolist()]
        for group in part.groups:
            if not group.is_hard():
                for which in range(group.count):
                    _weigh(narrowing.diagram, part, group, which, inputs)
    except (TooWideError, RecursionError):  # the latter, from hundreds of nested tests
        return part
    return NarrowPart(part, narrowing.diagram, inputs)


def _weigh(
    diagram: Diagram, part: Part, group: Factor, which: int, inputs: list[tuple[Tally, int]]
) -> None:
    """Add one soft factor."""
    scope, values = group.scopes[which], np.zeros(len(inputs), part.dtype)
    slots = ranges(part.value_start[scope], part.value_start[scope + 1] - part.value_start[scope])

    def weight(*given: int) -> float:
        diagram.pay(_CASES_TO_WEIGH)
        values[slots] = given
        (log,) = part.log_weights(group, np.array([which]), values)
        if _LARGEST_LOG < abs(log) < math.inf:
            raise TooWideError
        return math.exp(log)

    diagram.weigh(diagram.apply(weight, *(diagram.single(*inputs[slot]) for slot in slots)))


class _Narrowing:
    """Gives each atom a tally, from its window or from an equation, and requires what is left."""

    def __init__(self, relations: Relations) -> None:
        self.relations, self.diagram = relations, Diagram()
        self.tallies: dict[Monomial, Tally] = {(): {ONE: (1,)}}
        unknowns = [*relations.form.inputs.tolist(), *relations.names]
        for atom in unknowns:
            if atom in relations.windows:
                self.tallies[atom,] = self._digits(relations.windows[atom], relations.modulus(atom))
            elif relations.modulus(atom) < LARGE_FIELD:
                self.tallies[atom,] = self.diagram.choice(range(relations.modulus(atom)))
        equations = self._define(relations.equations)
        if waiting := [(atom,) for atom in unknowns if (atom,) not in self.tallies]:
            equations = self._define(self._eliminated(equations, waiting))
        if any((atom,) not in self.tallies for atom in unknowns):
            raise TooWideError
        for equation in equations:
            self._require(equation)
        for poly in relations.nonzeros:
            self.diagram.weigh(self._is_nonzero(poly))

    def _digits(self, window: Window, prime: int) -> Tally:
        start, step, span, listed = window
        if listed or span < _SHORT_RANGE:
            values = listed or [(start + step * d) % prime for d in range(span + 1)]
            return self.diagram.choice(values)
        bits = [self.diagram.choice([0, 1 << place]) for place in range(span.bit_length())]
        number = {node: values for bit in bits for node, values in bit.items()}
        self.diagram.require_within(number, span, 8 * span)
        return added([*added(number.items(), prime, step).items(), (ONE, (start,))], prime)

    def _define(self, equations: list[Poly]) -> list[Poly]:
        """Solve equations for their last atom with no tally. Returns those that are not used up."""
        left, users = dict(enumerate(equations)), collections.defaultdict(list)
        lacking = {number: self._lacking(equation) for number, equation in left.items()}
        for number, atoms in lacking.items():
            for atom in atoms:
                users[atom].append(number)
        for number in (ready := [number for number in left if len(lacking[number]) == 1]):
            if len(lacking[number]) != 1:
                continue
            (atom,), equation = lacking[number], left[number]
            rest = Poly(((m, c) for m, c in equation.items() if m != (atom,)), equation.modulus)
            if not self._lacking(rest):
                self.tallies[atom,] = self._tally(rest.over(-left.pop(number)[atom,]))
                for user in users[atom]:
                    lacking[user].discard(atom)
                    ready += [user] * (len(lacking[user]) == 1)
        return list(left.values())

    def _lacking(self, poly: Poly) -> set[int]:
        """The atoms with no tally that it depends on, through gates too."""
        atoms = [atom for atom in poly.atoms if (atom,) not in self.tallies]
        seen = set(atoms)
        for atom in atoms:
            for operand in self.relations.gates.get(atom, ()):
                atoms += (new := [a for a in operand.atoms - seen if (a,) not in self.tallies])
                seen.update(new)
        racing.spend(work.seconds(calls=len(atoms)))
        return seen - self.relations.gates.keys()

    def _eliminated(self, equations: list[Poly], waiting: Sequence[Monomial]) -> list[Poly]:
        prime = self.relations.modulus(waiting[0][0])
        if prime not in self.relations.fields or len(waiting) > _MOST_ELIMINATED:
            raise TooWideError
        wanted = {each for each in waiting if self.relations.modulus(each[0]) == prime}
        rows = [equation for equation in equations if not wanted.isdisjoint(equation)]
        others = [equation for equation in equations if wanted.isdisjoint(equation)]
        return others + eliminated(self.relations.fields[prime], rows, waiting)

    def _tally(self, poly: Poly) -> Tally:
        terms = [(self._monomial(monomial, poly.modulus), c) for monomial, c in poly.items()]
        pieces = ((n, tuple([c * v for v in values])) for t, c in terms for n, values in t.items())
        return added([(ONE, (0,)), *pieces], poly.modulus)

    def _monomial(self, monomial: Monomial, modulus: int) -> Tally:
        if monomial not in self.tallies:
            if len(monomial) == 1:
                self.tallies[monomial] = dict([self._gate(monomial[0])])
            else:
                left, right = (self._monomial(m, modulus) for m in (monomial[:-1], monomial[-1:]))
                self.tallies[monomial] = self.diagram.product(left, right, modulus)
        return self.tallies[monomial]

    def _gate(self, wire: int) -> Piece:
        if test := self._as_range(wire):
            return self.diagram.within(*test)
        (kind, low, _, numbers), prime = self.relations.gate(wire), self.relations.modulus(wire)
        table = self.relations.circuit.gates.table

        def value(*operands: int) -> int:
            pairs = zip(operands, numbers, strict=True)
            if kind == LOOKUP:
                return int(table[low + sum(a * n for a, n in pairs)])
            if kind == PRODUCT and prime in self.relations.fields:
                return math.prod(pow(a, n, prime) for a, n in pairs) % prime
            raise TooWideError

        polys = self.relations.gates[wire]
        pieces = [self.diagram.single(self._tally(poly), poly.modulus) for poly in polys]
        return self.diagram.apply(value, *pieces)

    def _as_range(self, wire: int) -> tuple[Tally, int, int] | None:
        """A test as a tally, the span that it must lie within, and a modulus."""
        (kind, low, high, numbers), operands = self.relations.gate(wire), self.relations.gates[wire]
        if kind == RANGE:
            poly = operands[0].plus([((), -low)])
            return self._tally(poly), min(high, poly.modulus - 1) - low, poly.modulus
        if kind == WEIGHT:
            counted = list(zip(operands, numbers, strict=True))
        elif kind == DISTINCT and MOST_LISTED < operands[0].modulus in self.relations.fields:
            counted = [(a.plus(b.items(), -1), 1) for a, b in itertools.combinations(operands, 2)]
            low = high = len(counted)
        else:
            return None
        modulus = 8 * sum(abs(number) for _, number in counted)  # so large that nothing wraps
        flags = [(self._is_nonzero(poly), number) for poly, number in counted]
        pieces = [(node, tuple([number * v for v in values])) for (node, values), number in flags]
        return added([*pieces, (ONE, (-low,))], modulus), high - low, modulus

    def _require(self, equation: Poly) -> None:
        wire = min(equation.atoms, default=-1)
        is_test = wire in self.relations.gates and equation == {(wire,): 1, (): 1}
        test = self._as_range(wire) if is_test and equation.modulus == 2 else None
        self.diagram.require_within(*test or self._as_zero(equation))

    def _is_nonzero(self, poly: Poly) -> Piece:
        node, values = self.diagram.within(*self._as_zero(poly))
        return node, tuple([1 - value for value in values])

    def _as_zero(self, poly: Poly) -> tuple[Tally, int, int]:
        """As `_as_range`, with the polynomial's multiple whose terms are lightest."""
        tally, modulus = self._tally(poly), poly.modulus
        steps = [value - values[0] for values in tally.values() for value in set(values)]
        scale = best_scale(steps, modulus) if modulus in self.relations.fields else 1
        return added(tally.items(), modulus, scale), 0, modulus
