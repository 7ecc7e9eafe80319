"""Gates in plain Python, on integers of any size.

Wide circuits are simplified here, since running the kernels uncompiled would take ten times as
long. This is also the reference for those kernels.
"""

from __future__ import annotations

import itertools

import numpy as np

from fgraph.arrays import IntArray, offsets
from fgraph.clock import check_time
from fgraph.variables.gates import Gates, gate_value, power
from fgraph.variables.wires import CONSTANT, LOOKUP, PRODUCT, SUM, WEIGHT

Gate = tuple[int, int, int, int, tuple[tuple[int, int], ...]]
"""Its kind, the place of its domain, low, high, and the pairs of an operand and its number."""


def each_gate(gates: Gates) -> list[Gate]:
    pairs = tuple(zip(gates.operands.tolist(), gates.numbers.tolist(), strict=True))
    links = [pairs[first:stop] for first, stop in itertools.pairwise(gates.start.tolist())]
    return list(zip(*(column.tolist() for column in gates[:4]), links, strict=True))


def evaluated(gates: Gates, outputs: IntArray, inputs: IntArray, values: IntArray) -> IntArray:
    """As `Circuit.evaluate`, for gates in lists. What is known stays while the inputs agree."""
    known, spare = dict[int, int](), [0] * len(gates.operands)
    found = np.empty(outputs.shape, object)
    for row, wanted in enumerate(outputs.tolist()):
        check_time()
        given = dict(zip(inputs[row].tolist(), values[row].tolist(), strict=True))
        given.pop(-1, None)
        if any(known.get(wire, value) != value for wire, value in given.items()):
            known.clear()
        known |= given
        waiting = wanted.copy()
        while waiting:
            if (wire := waiting.pop()) in known:
                continue
            operands = gates.operands[gates.start[wire] : gates.start[wire + 1]]
            if missing := [operand for operand in operands if operand not in known]:
                waiting += [wire, *missing]
            else:
                known[wire] = gate_value.plain(gates, wire, known, spare)
        found[row] = [known[wire] for wire in wanted]
    return found


class Simplifier:
    """Does what `simplifying.simplified` does. `uses` is from its `count_uses`."""

    def __init__(self, arrays: Gates, uses: IntArray) -> None:
        self.arrays, self.old, self.uses = arrays, each_gate(arrays), uses.tolist()
        self.rings, self.renamed = arrays.logarithms.tolist(), [0] * len(uses)
        self.gates, self.places = list[Gate](), dict[Gate, int]()

    def simplified(self, outputs: IntArray) -> tuple[Gates, IntArray]:
        folds = {SUM: self._sum, PRODUCT: self._product, LOOKUP: self._lookup, WEIGHT: self._weight}
        for wire, gate in enumerate(self.old):
            if not wire % 4096:
                check_time()
            if self.uses[wire] > 1:
                fold = self._place if gate[0] <= CONSTANT else folds.get(gate[0])
                self.renamed[wire] = fold(gate) if fold else self._in_order(wire)
        return self._as_arrays(), np.array(self.renamed, np.int64)[outputs]

    def _as_arrays(self) -> Gates:
        header = ([gate[k] for gate in self.gates] for k in range(4))
        links = [gate[4] for gate in self.gates]
        pairs = ([pair[k] for own in links for pair in own] for k in range(2))
        columns = *header, offsets([*map(len, links)]), *pairs
        arrays = [np.array(new, old.dtype) for new, old in zip(columns, self.arrays, strict=False)]
        return Gates._make([*arrays, *self.arrays[7:]])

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
        add, multiply = self.rings[domain := gate[1]].add, self.rings[domain].multiply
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
        for operand, exponent in gate[4]:
            if (new := self.gates[wire := self.renamed[operand]])[0] == CONSTANT:
                scale = ring.multiply(scale, power.plain(ring, new[2], exponent))
            elif exponent:  # x^q = x
                powers[wire] = (powers.get(wire, 0) + exponent - 1) % (ring.order - 1) + 1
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
            return self._constant(domain, int(self.arrays.table[first]))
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
        if len(links) == 1 and kind == SUM and (low == 0 or self.rings[domain].order == 2):
            return links[0][0], low, 1 - low
        return wire, 0, 1

    def _in_order(self, wire: int) -> int:
        """A gate whose operands keep their order and their repeats."""
        kind, domain, low, high, links = self.old[wire]
        new = {operand: self.gates[self.renamed[operand]] for operand, _ in links}
        if any(gate[0] != CONSTANT for gate in new.values()):
            renamed = tuple((self.renamed[operand], number) for operand, number in links)
            return self._place((kind, domain, low, high, renamed))
        values = {operand: gate[2] for operand, gate in new.items()}
        return self._constant(domain, gate_value.plain(self.arrays, wire, values, [0] * len(links)))
