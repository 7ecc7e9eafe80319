"""Gates in plain Python, on integers of any size.

Circuits over wide fields run on these functions. They are also the reference for the kernels in
`gates`, `simplifying` and `terms`.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fgraph import fields
from fgraph.arrays import IntArray, offsets
from fgraph.clock import check_time
from fgraph.variables.domains import Domain
from fgraph.variables.gates import Gates
from fgraph.variables.wires import (
    CONSTANT,
    DIGIT,
    DISTINCT,
    LOOKUP,
    PRODUCT,
    RANGE,
    RANK,
    SUM,
    WEIGHT,
)

Links = tuple[tuple[int, int], ...]
Gate = tuple[int, int, int, int, Links]
"""Its kind, the place of its domain, low, high, and the pairs of an operand and its number."""


class Ring(NamedTuple):
    """The arithmetic of a domain, on single values."""

    domain: Domain
    add: Callable[[int, int], int]
    multiply: Callable[[int, int], int]
    power: Callable[[int, int], int]


@functools.lru_cache(maxsize=64)
def plain_ring(domain: Domain) -> Ring:
    field, size = domain.field, domain.size
    if field is None or field.degree == 1:
        power = functools.partial(pow, mod=size)
        return Ring(domain, lambda a, b: (a + b) % size, lambda a, b: a * b % size, power)
    return Ring(
        domain,
        operator.xor if field.characteristic == 2 else lambda a, b: int(field.unchecked.add(a, b)),
        lambda a, b: a * b if a < 2 or b < 2 else int(field.unchecked.multiply(a, b)),
        lambda a, n: a if n == 1 else int(field.power(a, n)),
    )


class PlainCircuit:
    """A list of gates, whose operands come before them."""

    def __init__(self, gates: list[Gate], domains: Sequence[Domain], table: IntArray) -> None:
        self.gates, self.domains, self.table = gates, domains, table
        self.rings = [plain_ring(domain) for domain in domains]

    @staticmethod
    def of(gates: Gates, domains: Sequence[Domain]) -> PlainCircuit:
        pairs = tuple(zip(gates.operands.tolist(), gates.numbers.tolist(), strict=True))
        links = [pairs[first:stop] for first, stop in itertools.pairwise(gates.start.tolist())]
        rows = zip(*(column.tolist() for column in gates[:4]), links, strict=True)
        return PlainCircuit(list(rows), domains, gates.table)

    def as_arrays(self, like: Gates) -> Gates:
        """The same gates in arrays of the types of `like`."""
        kind, domain, low, high, links = ([gate[k] for gate in self.gates] for k in range(5))
        operands, numbers = ([pair[k] for pairs in links for pair in pairs] for k in range(2))
        columns = kind, domain, low, high, offsets(list(map(len, links))), operands, numbers
        arrays = [np.array(new, old.dtype) for new, old in zip(columns, like, strict=False)]
        return Gates._make([*arrays, *like[7:]])

    def value_of(self, gate: Gate, values: Mapping[int, int]) -> int:
        """The value of a gate from the `values` of its operands."""
        kind, domain, total, high, links = gate
        ring = self.rings[domain]
        if kind <= SUM:
            for operand, number in links:
                total = ring.add(total, ring.multiply(number, values[operand]))
            return total
        if kind == PRODUCT:
            return functools.reduce(ring.multiply, [ring.power(values[a], n) for a, n in links], 1)
        if kind == LOOKUP:
            return int(self.table[total + sum(n * values[a] for a, n in links)])
        if kind == WEIGHT:
            return int(total <= sum(n for a, n in links if values[a]) <= high)
        return self._value_in_order(gate, [values[operand] for operand, _ in links])

    def _value_in_order(self, gate: Gate, operands: list[int]) -> int:
        kind, domain, low, high, links = gate
        if kind == DISTINCT:
            return int(len(set(operands)) == len(operands))
        if kind == RANGE:
            return int(low <= operands[0] <= high)
        if kind == DIGIT:
            return int(operands[0] // self.domains[domain].size ** low % self.domains[domain].size)
        field = self.domains[self.gates[links[0][0]][1]].field
        assert kind == RANK and field
        return int(fields.rank(field, field.unchecked.array(operands).reshape(-1, low)) <= high)

    def evaluate(self, outputs: IntArray, inputs: IntArray, values: IntArray) -> list[list[int]]:
        """As `Circuit.evaluate`. What is known is kept while the rows agree on their inputs."""
        known: dict[int, int] = {}
        found = []
        for wanted, wires, row in zip(
            *(a.tolist() for a in (outputs, inputs, values)), strict=True
        ):
            given = {wire: value for wire, value in zip(wires, row, strict=True) if wire >= 0}
            if any(known.get(wire, value) != value for wire, value in given.items()):
                known.clear()
            known |= given
            waiting = wanted.copy()
            while waiting:
                gate = self.gates[wire := waiting.pop()]
                if wire in known:
                    continue
                if missing := [operand for operand, _ in gate[4] if operand not in known]:
                    waiting += [wire, *missing]
                else:
                    known[wire] = self.value_of(gate, known)
            check_time()
            found.append([known[wire] for wire in wanted])
        return found


class Simplifier(PlainCircuit):
    """Builds the simplified form of the gates `old`. `uses` is that of `simplifying.count_uses`."""

    def __init__(self, old: PlainCircuit, uses: list[int]) -> None:
        super().__init__([], old.domains, old.table)
        self.old, self.uses = old.gates, uses
        self.renamed, self.places = [0] * len(uses), dict[Gate, int]()
        folds = {SUM: self._sum, PRODUCT: self._product, LOOKUP: self._lookup, WEIGHT: self._weight}
        for wire, gate in enumerate(self.old):
            if not wire % 4096:
                check_time()
            if uses[wire] > 1:
                fold = self._place if gate[0] <= CONSTANT else folds.get(gate[0], self._in_order)
                self.renamed[wire] = fold(gate)

    def _place(self, gate: Gate) -> int:
        """The wire of an equal gate, which is added if there is none."""
        place = self.places.setdefault(gate, len(self.gates))
        if place == len(self.gates):
            self.gates.append(gate)
        return place

    def _constant(self, domain: int, value: int) -> int:
        return self._place((CONSTANT, domain, value, 0, ()))

    def _merged(self, kind: int, domain: int, low: int, numbers: dict[int, int]) -> int:
        """A sum or a product. With one operand as it is, that is the operand."""
        if 0 in numbers.values():
            numbers = {operand: number for operand, number in numbers.items() if number}
        links = tuple(sorted(numbers.items()))
        if not links:
            return self._constant(domain, low if kind == SUM else 1)
        if len(links) == 1 and links[0][1] == 1 and low == 0:
            return links[0][0]
        return self._place((kind, domain, low, 0, links))

    def _sum(self, gate: Gate) -> int:
        """It takes in the sums that only it uses."""
        _, add, multiply, _ = self.rings[domain := gate[1]]
        total, numbers, parts = 0, dict[int, int](), [(gate, 1)]
        for (_, _, low, _, links), scale in parts:
            if low:
                total = add(total, multiply(scale, low))
            for operand, given in links:
                number = given if scale == 1 else multiply(given, scale)
                if self.uses[operand] == 1:
                    parts.append((self.old[operand], number))
                elif (new := self.gates[wire := self.renamed[operand]])[0] == CONSTANT:
                    total = add(total, multiply(number, new[2]))
                else:
                    numbers[wire] = add(numbers[wire], number) if wire in numbers else number
        return self._merged(SUM, domain, total, numbers)

    def _product(self, gate: Gate) -> int:
        ring, scale, powers = self.rings[domain := gate[1]], 1, dict[int, int]()
        for operand, power in gate[4]:
            if (new := self.gates[wire := self.renamed[operand]])[0] == CONSTANT:
                scale = ring.multiply(scale, ring.power(new[2], power))
            elif power:  # x^q = x
                powers[wire] = (powers.get(wire, 0) + power - 1) % (ring.domain.size - 1) + 1
        if not powers or not scale:
            return self._constant(domain, scale)
        product = self._merged(PRODUCT, domain, 0, powers)
        return product if scale == 1 else self._merged(SUM, domain, 0, {product: scale})

    def _lookup(self, gate: Gate) -> int:
        _, domain, first, _, links = gate
        strides: dict[int, int] = {}
        for operand, stride in links:
            if (new := self.gates[wire := self.renamed[operand]])[0] == CONSTANT:
                first += stride * new[2]
            elif stride:
                strides[wire] = strides.get(wire, 0) + stride
        if not strides:
            return self._constant(domain, int(self.table[first]))
        return self._place((LOOKUP, domain, first, 0, tuple(strides.items())))

    def _weight(self, gate: Gate) -> int:
        _, domain, low, high, links = gate
        base, numbers = 0, dict[int, int]()
        for operand, number in links:
            wire, at_zero, otherwise = self._as_test(self.renamed[operand])
            base += number * at_zero
            numbers[wire] = numbers.get(wire, 0) + number * (otherwise - at_zero)
        links = tuple(sorted(pair for pair in numbers.items() if pair[1]))
        least, most = (sum(pick(n, 0) for _, n in links) for pick in (min, max))
        low, high = max(low - base, least), min(high - base, most)
        if low > high or (low, high) == (least, most):
            return self._constant(domain, int(low <= high))
        return self._place((WEIGHT, domain, low, high, links))

    def _as_test(self, wire: int) -> tuple[int, int, int]:
        """A wire a that tells whether this one is set, and the answers for a = 0 and for a ≠ 0."""
        kind, domain, low, high, links = self.gates[wire]
        if kind == CONSTANT:
            return wire, low != 0, low != 0
        if len(links) == 1 and kind == WEIGHT:
            return links[0][0], low <= 0 <= high, low <= links[0][1] <= high
        if len(links) == 1 and kind == SUM and (low == 0 or self.domains[domain].size == 2):
            return links[0][0], low, 1 - low
        return wire, 0, 1

    def _in_order(self, gate: Gate) -> int:
        """A gate whose operands keep their order and their repeats."""
        gate = (*gate[:4], tuple((self.renamed[operand], n) for operand, n in gate[4]))
        if all(self.gates[operand][0] == CONSTANT for operand, _ in gate[4]):
            values = [self.gates[operand][2] for operand, _ in gate[4]]
            return self._constant(gate[1], self._value_in_order(gate, values))
        return self._place(gate)
