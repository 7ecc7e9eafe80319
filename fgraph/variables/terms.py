"""Circuits multiplied out: many sparse polynomials in flat arrays."""

from __future__ import annotations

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
from fgraph.variables.gates import Gates, check_time_if_plain, plain_ring, ring_for
from fgraph.variables.wires import INPUT, PRODUCT, check_wires

PADDING = 2**62
"""Fills a short term, with the power 0. It sorts after every unknown."""

# Multiplying out is cheap while it takes this many products of terms: for one gate, for a whole
# circuit, and beyond that for each operand.
_FOR_A_GATE, _FOR_A_CIRCUIT, _FOR_AN_OPERAND = 2**12, 2**17, 16
_COMPILED_GAIN = 16  # compiled code may take so many times the first two
_WITH_ATOMS = 8  # and so may a caller who has given atoms, and has nothing else to try
_ONE, _FAILED, _UNTRIED = (0, 1), (-1, -1), (-2, -2)  # as spans of terms
_HIGHEST_POWER = 2**40  # of an unknown in a term, so that degrees fit in a machine word

Span = tuple[int, int]
Factor = tuple[int, int, int]
Pool = tuple[list[int], list[int], list[int], list[Factor], dict[Factor, int]]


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
    circuit: Circuit, outputs: IntArray, atoms: BoolArray | None = None, longest: int = 2**62
) -> tuple[Terms, BoolArray]:
    """The polynomial of each output, whose unknowns are wires, and whether it has one.

    The outputs are over one domain. One has none if it needs a gate that is no sum or product, or
    much work, or a product beyond degree 3 of more than `longest` pairs of terms.
    Inputs and `atoms` are unknowns, but an atom that is an output is multiplied out there.
    """
    check_time()
    roots, back = np.unique(outputs, return_inverse=True)
    effort = 1 if atoms is None else _WITH_ATOMS
    atoms = (circuit.gates.kind == INPUT) | (False if atoms is None else atoms)
    spans, monomials, coefficients, factors = _expanded(circuit, roots, atoms, effort, longest)
    first, stop = spans[back].T
    check_wires(int((stop - first).sum()))
    chosen, rows = ranges(first, stop - first), np.repeat(np.arange(len(outputs)), stop - first)
    terms = Terms(rows, coefficients[chosen], *_written_out(monomials[chosen], factors))
    if circuit.is_wide:
        first[rows[(terms.powers > _HIGHEST_POWER).any(axis=1)]] = -1
        terms = terms.select(first[rows] >= 0)
    return terms, first >= 0


def _expanded(
    circuit: Circuit, roots: IntArray, atoms: BoolArray, effort: int, longest: int
) -> Any:
    """`_expand`, which over a wide field runs as plain Python, and so gets less to do."""
    domain, kind = circuit.domain_of(roots[0]) if len(roots) else BIT, circuit.gates.kind
    if not circuit.is_wide:
        limits = effort * _COMPILED_GAIN, longest
        return _expand(circuit.gates, ring_for(domain), atoms, kind > PRODUCT, roots, limits)
    is_high = (circuit.totals(circuit.outline.numbers > _HIGHEST_POWER) > 0) & (kind == PRODUCT)
    lists = atoms.tolist(), (is_high | (kind > PRODUCT)).tolist(), roots.tolist()
    gates = circuit.plain._replace(table=circuit.gates.table)  # which tells the type of an element
    *arrays, factors = _expand(gates, plain_ring(domain), *lists, (effort, longest))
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
    blocked: BoolArray,
    roots: IntArray,
    limits: tuple[int, int],
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """The span of each root's terms, the monomials and coefficients of all terms, and `factors`.

    Monomial m is factors[m, 0] ^ factors[m, 1] times the monomial factors[m, 2]. Monomial 0 is 1,
    and monomial w + 1 is wire w. Term m is that monomial alone, for m up to the number of wires.
    The roots rise. Each is searched depth first, so no work goes into it after a gate has failed.
    """
    factors = [(m - 1 if m else PADDING, min(m, 1), 0) for m in range(len(atoms) + 1)]
    count, left = len(factors), limits[0] * _FOR_A_CIRCUIT
    pool = list(range(count)), [1] * count, [-1] * count, factors, {factors[0]: 0}
    spans = [(w + 1, w + 2) if atom else _UNTRIED for w, atom in enumerate(atoms)]
    found, cursor = np.full((len(roots), 2), -1), gates.start.copy()
    for row, root in enumerate(roots):
        if atoms[root] and gates.kind[root] != INPUT:
            spans[root] = _UNTRIED
        path = [root]
        while spans[root] == _UNTRIED:
            wire = path[-1]
            if blocked[wire]:
                spans[path.pop()] = _FAILED
            elif cursor[wire] == gates.start[wire + 1]:
                spans[path.pop()], left = _gate_terms(gates, ring, pool, spans, wire, left, limits)
            elif spans[gates.operands[cursor[wire]]] == _FAILED:
                spans[path.pop()] = _FAILED
            elif spans[gates.operands[cursor[wire]]] == _UNTRIED:
                path.append(gates.operands[cursor[wire]])
            else:
                cursor[wire] += 1
        found[row, 0], found[row, 1] = spans[root]
        if atoms[root]:
            spans[root] = root + 1, root + 2
    dtype = gates.table.dtype
    return found, np.array(pool[0]), np.array(pool[1], dtype), np.array(factors, dtype)


@kernel(forceinline=True)
def _gate_terms(
    gates: Gates,
    ring: Tables,
    pool: Pool,
    spans: list[Span],
    wire: int,
    left: int,
    limits: tuple[int, int],
) -> tuple[Span, int]:
    """The terms of a gate from those of its operands, and the work that is then `left`."""
    check_time_if_plain()
    links, begin, work = range(gates.start[wire], gates.start[wire + 1]), len(pool[0]), 0
    (effort, longest), spare = limits, left + _FOR_AN_OPERAND * len(links)
    allowed = spare - max(0, left - effort * _FOR_A_GATE)
    for k in links:
        work += spans[gates.operands[k]][1] - spans[gates.operands[k]][0]
    if work > allowed:
        return _FAILED, left
    if gates.kind[wire] != PRODUCT:
        _add_product(ring, pool, begin, _ONE, _ONE, gates.low[wire])
        for k in links:
            _add_product(ring, pool, begin, _ONE, spans[gates.operands[k]], gates.numbers[k])
        return _without_zeros(pool, begin), min(left, spare - work)
    result = _ONE
    for k in links:
        base, exponent = spans[gates.operands[k]], gates.numbers[k]
        while exponent:  # by repeated squaring
            other, begin = result if exponent & 1 else base, len(pool[0])
            size = (other[1] - other[0]) * (base[1] - base[0])
            is_dear = size > longest and _degree(pool, other) + _degree(pool, base) > 3
            if is_dear or (size > 1 and work + size > allowed):
                return _FAILED, min(left, spare - work)
            work, product = work + (size if size > 1 else 0), base
            if other != _ONE:
                _add_product(ring, pool, begin, other, base, 1)
                product = _without_zeros(pool, begin)
            result, base = (product, base) if exponent & 1 else (result, product)
            exponent = exponent - 1 if exponent & 1 else exponent >> 1
    return result, min(left, spare - work)


@kernel
def _degree(pool: Pool, span: Span) -> int:
    highest = 0
    for monomial in pool[0][span[0] : span[1]]:
        degree = 0
        while monomial:
            degree, monomial = degree + pool[3][monomial][1], pool[3][monomial][2]
        highest = max(highest, degree)
    return highest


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
