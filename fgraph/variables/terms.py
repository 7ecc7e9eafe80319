"""Circuits multiplied out: many sparse polynomials in flat arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from fgraph.arrays import BoolArray, IntArray, ranges
from fgraph.clock import check_time, short_steps
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.variables.circuit import Circuit
from fgraph.variables.domains import BIT
from fgraph.variables.gates import Gates, plain_ring, ring_for
from fgraph.variables.wires import INPUT, PRODUCT, SUM, check_wires

PADDING = 2**62
"""Fills a short term, with the power 0. It sorts after every unknown."""

# Multiplying out is cheap while it takes this many products of terms: for one gate, for a whole
# circuit, and beyond that for each operand.
_FOR_A_GATE, _FOR_A_CIRCUIT, _FOR_AN_OPERAND = 2**12, 2**17, 16
_COMPILED_GAIN = 16  # compiled code may take so many times the first two
_HIGHEST_POWER = 2**40  # of an unknown in a term, so that degrees fit in a machine word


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
    first, stop, monomials, coefficients, factors = _expanded(
        circuit, outputs, atoms, needed, effort
    )
    found = first[outputs] >= 0
    lengths = np.where(found, stop[outputs] - first[outputs], 0)
    check_wires(int(lengths.sum()))
    chosen, rows = ranges(first[outputs], lengths), np.repeat(np.arange(len(outputs)), lengths)
    terms = Terms(rows, coefficients[chosen], *_written_out(monomials[chosen], factors))
    if circuit.is_wide:
        found[rows[(terms.powers > _HIGHEST_POWER).any(axis=1)]] = False
        terms = terms.select(found[rows])
    return terms, found


def _expanded(
    circuit: Circuit, outputs: IntArray, atoms: BoolArray, needed: BoolArray, effort: int
) -> Any:
    """`_expand`, which over a wide field runs as plain Python, and so gets less to do."""
    domain = circuit.domain_of(outputs[0]) if len(outputs) else BIT
    is_output = np.bincount(outputs, minlength=len(circuit)) > 0
    if not circuit.is_wide:
        ring, wires = ring_for(domain), np.arange(len(circuit))
        flags = atoms, needed, is_output
        return _expand(circuit.gates, ring, *flags, wires, effort * _COMPILED_GAIN)
    is_high = circuit.totals(circuit.outline.numbers > _HIGHEST_POWER) > 0
    needed = needed & ~(is_high & (circuit.gates.kind == PRODUCT))
    gates = circuit.plain._replace(table=circuit.gates.table)  # which tells the type of an element
    in_time = (w for part in short_steps(len(circuit), 256, 16) for w in range(len(circuit))[part])
    lists = atoms.tolist(), needed.tolist(), is_output.tolist()
    *arrays, factors = _expand(gates, plain_ring(domain), *lists, in_time, effort)
    return *arrays, np.minimum(factors, PADDING).astype(np.int64)


def _written_out(monomials: IntArray, factors: IntArray) -> tuple[IntArray, IntArray]:
    """The unknowns and the powers of these monomials of `_expand`."""
    rest, columns = monomials, []
    while rest.any():
        columns.append(rest)
        rest = factors[rest, 2]
    check_wires(len(monomials) * len(columns) // 2)
    chains = np.array(columns, np.int64).reshape(len(columns), len(monomials)).T
    return factors[chains, 0], factors[chains, 1]


@kernel
def _expand(
    gates: Gates,
    ring: Tables,
    atoms: BoolArray,
    needed: BoolArray,
    is_output: BoolArray,
    wires: Iterable[int],
    effort: int,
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
    left, failures = effort * _FOR_A_CIRCUIT, 0
    for wire in wires:  # all of them, in order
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
        else:
            failures += 1
            if failures & (failures - 1) == 0:  # ever more seldom, since it reads every gate
                _spare_the_doomed(gates, atoms, needed, is_output, wire)
        left = max(0, left - max(0, done - free))
    dtype = gates.table.dtype
    return first, stop, np.array(monomials), np.array(coefficients, dtype), np.array(factors, dtype)


@kernel(allocates=False)
def _mark_operands(gates: Gates, atoms: BoolArray, needed: BoolArray) -> None:
    for wire in range(len(atoms) - 1, -1, -1):
        if needed[wire] and gates.kind[wire] <= PRODUCT:
            for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
                needed[operand] |= not atoms[operand]


@kernel
def _spare_the_doomed(
    gates: Gates, atoms: BoolArray, needed: BoolArray, is_output: BoolArray, failed: int
) -> None:
    """Need no wire that serves only outputs which cannot do without the one that has `failed`."""
    doomed = [wire == failed for wire in range(len(atoms))]
    for wire in range(failed + 1, len(atoms)):
        for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
            doomed[wire] |= doomed[operand] and not atoms[operand]
    useful = [is_output[wire] and not doomed[wire] for wire in range(len(atoms))]
    for wire in range(len(atoms) - 1, failed, -1):
        needed[wire] &= useful[wire]
        for operand in gates.operands[gates.start[wire] : gates.start[wire + 1]]:
            useful[operand] |= useful[wire] and not atoms[operand]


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
