"""What a circuit form means, as short polynomial equations and the few values that they leave.

The unknowns are *atoms*: the inputs, the gates that are no short polynomial, and names for the
sums inside products. The first two have the numbers of their wires. The inputs fix all the others.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from fgraph import racing, work
from fgraph.arrays import IntArray
from fgraph.fields import roots
from fgraph.graph.circuits import CircuitForm, circuit_form
from fgraph.graph.factor_graph import FactorGraph
from fgraph.presolve.digits import Window
from fgraph.presolve.polynomials import Poly, Term
from fgraph.variables.wires import CONSTANT, INPUT, LOOKUP, PRODUCT, RANGE, SUM, WEIGHT

LARGE_FIELD = 17  # from this order on, a few values are worth telling from the rest
_ITSELF = Window(0, 1, 0)
_MOST_DEGREE = 64
_MOST_TERMS = 1024  # of a sum that is copied into others
_LARGEST_CIRCUIT = 1_000_000  # operands


def relations_of(graph: FactorGraph) -> Relations:
    """Those of the graph's circuit form. The graph remembers them."""
    return graph.derived(Relations)


def may_have_windows(form: CircuitForm) -> bool:
    """A quick test for a demand that might leave something in a large prime field few values."""
    circuit, gates = form.circuit, form.circuit.outline
    fields = [domain.field for domain in circuit.domains]
    large = [bool(f and f.degree == 1 and f.order >= LARGE_FIELD) for f in fields]
    if not any(large) or len(gates.operands) > _LARGEST_CIRCUIT:
        return False
    on_large = np.array(large)[gates.domain[gates.operands]]
    repeats = (gates.numbers > 1) | (gates.kind[gates.operands] != INPUT)
    powers = (gates.kind == PRODUCT) & (circuit.totals(on_large & repeats) > 0)
    sums = (circuit.totals(powers[gates.operands]) > 0) & (circuit.arity <= _MOST_DEGREE + 1)
    tests = np.isin(gates.kind, (LOOKUP, WEIGHT, RANGE)) & (circuit.totals(on_large) > 0)
    # If two operands must be zero, that is no choice between values.
    is_tight = (gates.kind == WEIGHT) & (gates.high < circuit.totals(gates.numbers == 1) - 1)
    is_tight &= circuit.totals(gates.numbers != 1) == 0
    demanded = np.concatenate([form.zeros, form.nonzeros[~is_tight[form.nonzeros]]])
    return bool((powers | sums)[form.zeros].any() or tests[demanded].any())


class Relations:
    """The graph's circuit form holds just where all of these do.

    Attributes:
        equations: Polynomials that are zero.
        nonzeros: Polynomials that are not.
        windows: The values that some atoms over a prime field are confined to.
        gates: The operands of each atom that is a gate.
        names: What each name stands for. `equations` say so too.
        fields: The prime fields, by their orders.
    """

    def __init__(self, graph: FactorGraph) -> None:
        form = circuit_form(graph)
        self.form, self.circuit = form, form.circuit
        self.equations: list[Poly] = []
        self.nonzeros: list[Poly] = []
        self.windows: dict[int, Window] = {}
        self.gates: dict[int, list[Poly]] = {}
        self.names: dict[int, Poly] = {}
        fields = [domain.field for domain in self.circuit.domains]
        self.fields = {field.order: field for field in fields if field and field.degree == 1}
        self._lists = [column.tolist() for column in self.circuit.gates[:7]]
        self._named: dict[frozenset[Term], int] = {}
        self._polys: list[Poly] = []
        for wire in range(len(self.circuit)):
            if wire % 256 == 0:
                racing.spend(work.seconds(calls=4 * min(256, len(self.circuit) - wire)))
            self._polys.append(self._poly_of(wire))
        ranges = self._demand(form.zeros.tolist(), nonzero=False)
        ranges += self._demand(form.nonzeros.tolist(), nonzero=True)
        for equation in self.equations.copy():
            self._confine_to_roots([self._as_square(self._by_name(equation))])
        for span, poly in sorted(ranges, key=lambda pair: pair[0]):
            self._confine_to_range(poly, span)

    def gate(self, wire: int) -> tuple[int, int, int, list[int]]:
        """The kind of a wire's gate, its `low` and `high`, and the numbers of its operands."""
        kind, _, low, high, start, _, numbers = self._lists
        return kind[wire], low[wire], high[wire], numbers[start[wire] : start[wire + 1]]

    def table(self, wire: int) -> IntArray:
        """The value of a lookup, for each value of its one operand."""
        _, low, _, (stride,) = self.gate(wire)
        return self.circuit.gates.table[low::stride][: self.gates[wire][0].modulus]

    def modulus(self, atom: int) -> int:
        return self.names[atom].modulus if atom in self.names else int(self.circuit.sizes[atom])

    def in_digits(self, equation: Poly) -> Poly:
        """A linear equation in which each atom that has a window stands for its digit there."""
        terms: list[Term] = []
        for monomial, coefficient in equation.items():
            window = self.windows.get(monomial[0], _ITSELF) if monomial else _ITSELF
            terms += [(monomial, coefficient * window.step), ((), coefficient * window.start)]
        return Poly(terms, equation.modulus)

    def roots(self, poly: Poly) -> Sequence[int]:
        """Those of a polynomial in one atom, or in one monomial's worth of them."""
        coefficients = [0] * (poly.degree + 1)
        for monomial, coefficient in poly.over(poly[max(poly, key=len)]).items():
            coefficients[len(monomial)] = coefficient
        if poly.degree == 1:
            return [-coefficients[0] % poly.modulus]
        return _roots(self.fields[poly.modulus], tuple(coefficients))

    def _poly_of(self, wire: int) -> Poly:
        _, index, _, _, start, wires, _ = self._lists
        (kind, low, _, numbers), domain = self.gate(wire), self.circuit.domains[index[wire]]
        polys = [self._polys[operand] for operand in wires[start[wire] : start[wire + 1]]]
        operands = list(zip(polys, numbers, strict=True))
        is_modular = domain.field is None or domain.field.degree == 1
        if kind == CONSTANT or (kind == SUM and is_modular):
            terms = [(m, c * number) for poly, number in operands for m, c in poly.items()]
            total = Poly([*terms, ((), low)], domain.size)
            return total if len(total) <= _MOST_TERMS else self._short(total)
        if kind == PRODUCT and is_modular and (product := self._product(operands)) is not None:
            return product
        if kind != INPUT:
            self.gates[wire] = polys
        return Poly([((wire,), 1)], domain.size)

    def _product(self, operands: list[tuple[Poly, int]]) -> Poly | None:
        """Multiplied out, if that stays short."""
        factors = [(self._short(poly), power) for poly, power in operands]
        if sum(max(1, poly.degree) * power for poly, power in factors) > _MOST_DEGREE:
            return None
        product, *others = [poly for poly, power in factors for _ in range(power)]
        for other in others:
            if len(product := product.times(other)) > 2 * _MOST_DEGREE:
                return None
        return product

    def _short(self, poly: Poly) -> Poly:
        """The same as a polynomial in one atom. Multiples and shifts of one sum share its name."""
        if len(poly.atoms) <= 1:
            return poly
        scale = poly[max(poly)]
        monic = Poly(((m, c) for m, c in poly.items() if m), poly.modulus).over(scale)
        if (key := frozenset(monic.items())) not in self._named:
            self._named[key] = self._new_name(monic)
        return Poly([((self._named[key],), scale), ((), poly.constant)], poly.modulus)

    def _new_name(self, poly: Poly) -> int:
        self.names[atom := len(self.circuit) + len(self.names)] = poly
        self.equations.append(poly.plus([((atom,), -1)]))
        return atom

    def _demand(self, wires: Iterable[int], nonzero: bool) -> list[tuple[int, Poly]]:
        """Take in the demands, but for the ranges: a span each, and what lies between 0 and it."""
        ranges = []
        for wire in wires:
            (kind, low, high, numbers), poly = self.gate(wire), self._polys[wire]
            operands = self.gates.get(wire, [])
            is_prime = bool(operands) and {each.modulus for each in operands} <= self.fields.keys()
            if kind == RANGE and is_prime and 0 <= low <= high < low + operands[0].modulus - 1:
                high = min(high, operands[0].modulus - 1)
                start, end = (low, high) if nonzero else (high + 1, low - 1 + operands[0].modulus)
                ranges.append((end - start, operands[0].plus([((), -start)])))
                continue
            if nonzero and poly.modulus != 2:
                self.nonzeros.append(poly)
                continue
            self.equations.append(poly.plus([((), 1)]) if nonzero else poly)
            if kind == WEIGHT and is_prime and (low <= sum(numbers) <= high) != nonzero:
                self._confine_to_roots(operands)  # it fails unless some operand is zero
            elif kind == LOOKUP and is_prime and len(operands) == 1:
                allowed = np.flatnonzero(self.table(wire) == nonzero)
                if 0 < len(allowed) <= _MOST_DEGREE:
                    self._confine_to_roots([operands[0].plus([((), -v)]) for v in allowed.tolist()])
        return ranges

    def _by_name(self, poly: Poly) -> Poly:
        """In s² − s, the power has a name for the sum s. This uses it for the other term too."""
        raised = {atom for monomial in poly if len(monomial) > 1 for atom in monomial}
        if len(raised) != 1 or (atom := raised.pop()) not in self.names:
            return poly
        meaning = self.names[atom]
        return poly.plus([*meaning.items(), ((atom,), -1)], -poly.get(max(meaning), 0))

    def _as_square(self, poly: Poly) -> Poly:
        """A quadratic in one linear form that was multiplied out, as a quadratic in its name."""
        squares = [m for m in poly if len(m) == 2 and m[0] == m[1]]
        if len(squares) < 2 or poly.degree > 2 or poly.modulus == 2 or len(poly) > _MOST_TERMS:
            return poly
        atom, four_times = squares[0][0], 4 * poly[squares[0]]
        terms = (
            (m[1:] if m[0] == atom else m[:1], c * m.count(atom)) for m, c in poly.items() if m
        )
        slope = Poly(terms, poly.modulus)
        if (rest := poly.plus(slope.times(slope.over(four_times)).items(), -1)).degree:
            return poly
        slope = self._short(slope)
        return rest.plus(slope.times(slope.over(four_times)).items())

    def _confine_to_roots(self, polys: Sequence[Poly]) -> None:
        """One of them is zero. If they speak of one atom, that confines it."""
        if len(polys) > 1 and all(poly.atoms == polys[0].atoms for poly in polys):
            polys = [self._short(poly) for poly in polys]
        atoms = set().union(*(poly.atoms for poly in polys))
        if len(atoms) != 1 or not all(p.degree and p.modulus in self.fields for p in polys):
            return
        (atom,), prime = atoms, polys[0].modulus
        values = {root for poly in polys for root in self.roots(poly)}
        if atom in self.windows:
            values &= set(self.windows[atom].lists)
        if values:
            self.windows[atom] = _window_around(tuple(sorted(values)), prime)
        else:
            self.equations.append(Poly([((), 1)], prime))

    def _confine_to_range(self, poly: Poly, span: int) -> None:
        poly = self._short(poly)
        atom = min(poly.atoms, default=-1)
        if poly.degree != 1 or atom in self.windows or atom in self.gates:
            self.windows[self._new_name(poly)] = Window(0, 1, span)
        else:
            step = pow(poly[atom,], -1, poly.modulus)
            self.windows[atom] = Window(-poly.constant * step % poly.modulus, step, span)


_window_around = functools.lru_cache(maxsize=256)(Window.around)
_roots = functools.lru_cache(maxsize=256)(roots)
