"""Circuits multiplied out: many sparse polynomials in flat arrays."""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray, ranges
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import BIT
from fgraph.variables.gates import Gates, ring_for
from fgraph.variables.plain import each_gate
from fgraph.variables.wires import INPUT, PRODUCT, SUM, check_wires

PADDING = 2**62
"""Fills a short term, with the power 0. It sorts after every unknown."""

# Multiplying out is cheap while it takes this many products of terms: for one gate, for a whole
# circuit, and beyond that for each operand.
_FOR_A_GATE, _FOR_A_CIRCUIT, _FOR_AN_OPERAND = 2**16, 2**21, 16
_WIDE_PRICE = 16  # a product of terms in plain Python counts as this many
_HIGHEST_POWER = 2**40  # of an unknown in a term, so that degrees fit in a machine word

Monomial = tuple[tuple[int, int], ...]
Sparse = dict[Monomial, int]


@attrs.frozen(eq=False)
class Terms:
    """Term k adds coefficients[k] · Π_w unknowns[k, w] ** powers[k, w] to polynomial rows[k].

    The terms are in the order of their rows, and the unknowns of each are in order too.
    """

    rows: IntArray
    coefficients: IntArray
    unknowns: IntArray
    powers: IntArray

    @property
    def degrees(self) -> IntArray:
        return np.asarray(self.powers.sum(axis=1))

    def select(self, chosen: IntArray | BoolArray) -> Terms:
        return Terms(*(part[chosen] for part in attrs.astuple(self, recurse=False)))

    def take(self, sources: IntArray) -> Terms:
        """Polynomial i of the result is polynomial `sources[i]`."""
        first, stop = (np.searchsorted(self.rows, sources, side) for side in ("left", "right"))
        rows = np.repeat(np.arange(len(sources)), stop - first)
        return attrs.evolve(self.select(ranges(first, stop - first)), rows=rows)

    def renamed(self, names: IntArray) -> Terms:
        """The same with `names[u]` for each unknown u, and each row's terms sorted by those."""
        unknowns = np.where(self.powers > 0, names[self.unknowns * (self.powers > 0)], PADDING)
        index = np.arange(len(unknowns))[:, None], np.argsort(unknowns, axis=1)
        terms = attrs.evolve(self, unknowns=unknowns[index], powers=self.powers[index])
        return terms.select(np.lexsort([*terms.powers.T, *terms.unknowns.T[::-1], terms.rows]))


def multiplied_out(
    circuit: Circuit, outputs: IntArray, atoms: BoolArray | None = None, effort: int = 1
) -> tuple[Terms, BoolArray]:
    """The polynomial of each output, whose unknowns are wires, and whether it has one.

    The outputs are over one domain. One has none if it needs a gate that is no sum or product, or
    more than `effort` times what is cheap. Inputs and `atoms` are unknowns, but an atom that is
    an output is multiplied out there.
    """
    check_time()
    atoms = (circuit.gates.kind == INPUT) | (False if atoms is None else atoms)
    needed = np.zeros(len(circuit), np.bool_)
    needed[outputs] = True
    _mark_operands(circuit.outline, atoms, needed)
    if circuit.is_wide:
        polynomials = _plainly_expanded(circuit.gates, atoms.tolist(), needed, effort)
        wanted = [polynomials.get(wire) for wire in outputs.tolist()]
        return _as_terms(wanted), np.array([each is not None for each in wanted], np.bool_)
    return _compiled_terms(circuit, outputs, atoms, needed, effort)


def _compiled_terms(
    circuit: Circuit, outputs: IntArray, atoms: BoolArray, needed: BoolArray, effort: int
) -> tuple[Terms, BoolArray]:
    ring = ring_for(circuit.domain_of(outputs[0]) if len(outputs) else BIT)
    first, stop, monomials, coefficients, factors = _expand(
        circuit.gates, ring, atoms, needed, effort
    )
    found = first[outputs] >= 0
    lengths = np.where(found, stop[outputs] - first[outputs], 0)
    check_wires(int(lengths.sum()))
    chosen = ranges(first[outputs], lengths)
    rest, columns = monomials[chosen], []
    while rest.any():
        columns.append(rest)
        rest = factors[rest, 2]
    check_wires(len(chosen) * len(columns) // 2)
    chains = np.array(columns, np.int64).reshape(len(columns), len(chosen)).T
    rows = np.repeat(np.arange(len(outputs)), lengths)
    return Terms(rows, coefficients[chosen], factors[chains, 0], factors[chains, 1]), found


def _plainly_expanded(
    gates: Gates, atoms: list[bool], needed: BoolArray, effort: int
) -> dict[int, Sparse]:
    """The polynomials of those wires `needed` that have a cheap one."""
    found: dict[int, Sparse] = {}
    rows, left = each_gate(gates), effort * _FOR_A_CIRCUIT // _WIDE_PRICE
    for wire in np.flatnonzero(needed).tolist():
        check_time()
        kind, domain, low, _, links = rows[wire]
        if kind == INPUT:
            found[wire] = {((wire, 1),): 1}
        elif kind <= PRODUCT and all(atoms[a] or a in found for a, _ in links):
            parts: list[tuple[Sparse, int]]
            parts = [({((a, 1),): 1} if atoms[a] else found[a], n) for a, n in links]
            free = _FOR_AN_OPERAND * len(links)
            allowed = free + min(left, effort * _FOR_A_GATE // _WIDE_PRICE)
            ring = gates.logarithms[domain]
            spent, result = (
                _product(ring, parts, allowed)
                if kind == PRODUCT
                else _sum(ring, parts, low, allowed)
            )
            if result is not None:
                found[wire] = result
            left = max(0, left - max(0, spent - free))
    return found


def _sum(
    ring: Any, parts: list[tuple[Sparse, int]], constant: int, allowed: int
) -> tuple[int, Sparse | None]:
    """The work done, and constant + Σ number·part if that takes no more than is `allowed`."""
    if (size := sum(len(part) for part, _ in parts)) > allowed:
        return 0, None
    terms = [(m, ring.multiply(number, c)) for part, number in parts for m, c in part.items()]
    return size, _collected(ring, [((), constant), *terms])


def _product(ring: Any, parts: list[tuple[Sparse, int]], allowed: int) -> tuple[int, Sparse | None]:
    """The same for Π part^number, by repeated squaring."""
    result: Sparse = {(): 1}
    spent, order = 0, ring.order
    for part, number in parts:
        if number * max((n for monomial in part for _, n in monomial), default=0) > _HIGHEST_POWER:
            return spent, None
        while number:
            other = result if number & 1 else part
            if (size := len(other) * len(part)) > 1 and spent + size > allowed:
                return spent, None
            pairs = itertools.product(other.items(), part.items())
            terms = [(_times(a, b, order), ring.multiply(c, d)) for (a, c), (b, d) in pairs]
            product, spent = _collected(ring, terms), spent + size * (size > 1)
            result, part = (product, part) if number & 1 else (result, product)
            number = number - 1 if number & 1 else number >> 1
    return spent, result


def _times(a: Monomial, b: Monomial, order: int) -> Monomial:
    if not a or not b or a[-1][0] < b[0][0]:
        return a + b
    powers = dict(a)
    for wire, power in b:
        powers[wire] = (powers.get(wire, 0) + power - 1) % (order - 1) + 1
    return tuple(sorted(powers.items()))


def _collected(ring: Any, terms: list[tuple[Monomial, int]]) -> Sparse:
    total: Sparse = {}
    for monomial, term in terms:
        total[monomial] = ring.add(total[monomial], term) if monomial in total else term
    return {m: c for m, c in total.items() if c} if 0 in total.values() else total


def _as_terms(polynomials: list[Sparse | None]) -> Terms:
    each = [polynomial or {} for polynomial in polynomials]
    monomials = [monomial for polynomial in each for monomial in polynomial]
    lengths = np.array([len(monomial) for monomial in monomials], np.int64)
    present = np.arange(lengths.max(initial=0)) < lengths[:, None]
    check_wires(present.size // 2)
    unknowns, powers = np.full(present.shape, PADDING), np.zeros(present.shape, np.int64)
    unknowns[present] = [wire for monomial in monomials for wire, _ in monomial]
    powers[present] = [power for monomial in monomials for _, power in monomial]
    rows = np.arange(len(each)).repeat([len(polynomial) for polynomial in each])
    return Terms(rows, np.array([c for p in each for c in p.values()], object), unknowns, powers)


@kernel
def _expand(
    gates: Gates, ring: Tables, atoms: BoolArray, needed: BoolArray, effort: int
) -> tuple[IntArray, IntArray, IntArray, IntArray, IntArray]:
    """Where each wire's terms start and stop, their monomials and coefficients, and `factors`.

    Monomial m is factors[m, 0] ^ factors[m, 1] times the monomial factors[m, 2]. Monomial 0 is 1,
    and monomial w + 1 is wire w. Term m is that monomial alone, for m up to the number of wires.
    A call for each gate would count references to the whole pool, and take half as long again.
    """
    count = len(atoms)
    factors = [(m - 1 if m else PADDING, min(m, 1), 0) for m in range(count + 1)]
    monomials, coefficients, place = list(range(count + 1)), [1] * (count + 1), [-1] * (count + 1)
    pool = monomials, coefficients, place, factors, {factors[0]: 0}
    first, stop = np.full(count, -1), np.full(count, -1)
    left = effort * _FOR_A_CIRCUIT
    for wire in range(count):
        kind, begin = gates.kind[wire], len(monomials)
        if kind == INPUT:
            first[wire], stop[wire] = wire + 1, wire + 2
        if not needed[wire] or kind == INPUT or kind > PRODUCT:
            continue
        links = range(gates.start[wire], gates.start[wire + 1])
        free = _FOR_AN_OPERAND * len(links)
        allowed, spent, done, result = free + min(left, effort * _FOR_A_GATE), 0, 0, (0, 1)
        if kind != PRODUCT:
            _add_product(ring, pool, begin, (0, 1), (0, 1), gates.low[wire])
        for k in links:
            operand, number = gates.operands[k], gates.numbers[k]
            part = (operand + 1, operand + 2) if atoms[operand] else (first[operand], stop[operand])
            spent += allowed + 1 if part[0] < 0 else part[1] - part[0]
            if kind == SUM and spent <= allowed:
                _add_product(ring, pool, begin, (0, 1), part, number)
                done = spent
            while kind == PRODUCT and number and spent <= allowed:  # by repeated squaring
                other = result if number & 1 else part
                size = (other[1] - other[0]) * (part[1] - part[0])
                spent += size if size > 1 else 0
                if spent <= allowed:
                    begin, done = len(monomials), spent
                    _add_product(ring, pool, begin, other, part, 1)
                    product = _without_zeros(pool, begin)
                    result, part = (product, part) if number & 1 else (result, product)
                    number = number - 1 if number & 1 else number >> 1
        if kind != PRODUCT:
            result = _without_zeros(pool, begin)
        if spent <= allowed:
            first[wire], stop[wire] = result
        left = max(0, left - max(0, done - free))
    return first, stop, np.array(monomials), np.array(coefficients), np.array(factors)


@kernel(allocates=False)
def _mark_operands(gates: Gates, atoms: BoolArray, needed: BoolArray) -> None:
    for wire in range(len(atoms) - 1, -1, -1):
        if needed[wire] and gates.kind[wire] <= PRODUCT:
            for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
                needed[operand] |= not atoms[operand]


Span = tuple[int, int]
Factor = tuple[int, int, int]
Pool = tuple[list[int], list[int], list[int], list[Factor], dict[Factor, int]]


@kernel
def _add_product(ring: Tables, pool: Pool, begin: int, a: Span, b: Span, scale: int) -> None:
    """Add scale·a·b to the polynomial whose terms run from `begin` to the end of the pool."""
    monomials, coefficients, place, _, _ = pool
    for i in range(a[0], a[1]):
        times = scalar.multiply(ring, scale, coefficients[i])
        for j in range(b[0], b[1]):
            monomial = monomials[j]
            if monomials[i]:
                monomial = _monomial_product(pool, monomials[i], monomial, ring.order)
            term, at = scalar.multiply(ring, times, coefficients[j]), place[monomial]
            if begin <= at < len(monomials) and monomials[at] == monomial:
                coefficients[at] = scalar.add(ring, coefficients[at], term)
            else:
                place[monomial] = len(monomials)
                monomials.append(monomial)
                coefficients.append(term)


@kernel
def _without_zeros(pool: Pool, begin: int) -> Span:
    monomials, coefficients, end = pool[0], pool[1], begin
    for i in range(begin, len(monomials)):
        if coefficients[i]:
            monomials[end], coefficients[end], end = monomials[i], coefficients[i], end + 1
    return begin, end


@kernel
def _monomial_product(pool: Pool, a: int, b: int, order: int) -> int:
    """Merge two chains of factors, each in the order of its wires, with x^order = x."""
    _, _, place, factors, numbers = pool
    front = [factors[0]]
    while a and b:
        mine, theirs = factors[a], factors[b]
        wire, exponent = min(mine[0], theirs[0]), 0
        if mine[0] == wire:
            exponent, a = exponent + mine[1], mine[2]
        if theirs[0] == wire:
            exponent, b = exponent + theirs[1], theirs[2]
        front.append((wire, (exponent - 1) % (order - 1) + 1, 0))
    rest = a + b
    while len(front) > 1:
        wire, exponent, _ = front.pop()
        factor = wire, exponent, rest
        if exponent == 1 and rest == 0:
            rest = wire + 1
        elif factor in numbers:
            rest = numbers[factor]
        else:
            rest = numbers[factor] = len(factors)
            factors.append(factor)
            place.append(-1)
    return rest
