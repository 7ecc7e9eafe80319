"""The literals that stand for the value of each wire."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.graph.cnf.formula import FALSE, Formula, constant, digit_size
from fgraph.variables import Circuit, Domain


def numeral(domain: Domain) -> tuple[int, int]:
    """The radix of a domain's digits, and how many of them one value takes."""
    return (domain.field.characteristic, domain.field.degree) if domain.field else (domain.size, 1)


class WireDigits:
    """Each wire has fresh digits, or constant ones where `known` is not -1."""

    def __init__(self, circuit: Circuit, formula: Formula, known: IntArray, chunk: int) -> None:
        self.circuit, self.formula = circuit, formula
        self._place = np.empty(len(circuit), np.int64)  # among the wires of its domain
        self._digits: list[IntArray] = []
        self._indicators: dict[int, IntArray] = {}
        for index, domain in enumerate(circuit.domains):
            wires, (radix, degree) = np.flatnonzero(circuit.gates.domain == index), numeral(domain)
            self._place[wires] = np.arange(len(wires))
            digits = constant(known[wires, None] // radix ** np.arange(degree) % radix, radix)
            fresh = np.flatnonzero(known[wires] < 0)
            for part in np.array_split(fresh, len(fresh) * degree * digit_size(radix) // chunk + 1):
                digits[part] = formula.digits((len(part), degree), radix)
            self._digits.append(digits)

    def digits(self, wires: IntArray) -> IntArray:
        """Shape (..., degree, radix), for wires over one domain."""
        return self._digits[int(self.circuit.gates.domain[wires.flat[0]])][self._place[wires]]

    def indicators(self, wires: IntArray) -> IntArray:
        """A literal for each value, along a last axis, for wires over one domain."""
        index = int(self.circuit.gates.domain[wires.flat[0]])
        digits = self._digits[index]
        count, degree, radix = digits.shape
        if degree == 1:
            return self.digits(wires)[..., 0, :]
        size = radix**degree
        made = self._indicators.setdefault(index, np.zeros((count, size), np.int64))
        places = np.unique(self._place[wires])
        if len(places := places[made[places, 0] == 0]):
            made[places] = own = self.formula.literals(len(places), size)
            spelling = np.arange(size)[:, None] // radix ** np.arange(degree) % radix
            self.formula.require_all(own, digits[places][:, np.arange(degree), spelling])
            self.formula.any_of(own)
        return made[self._place[wires]]

    def non_zero(self, wires: IntArray) -> IntArray:
        """The literal that says that each wire is not zero."""
        literals, domains = np.full(wires.shape, FALSE), self.circuit.gates.domain[wires]
        for index in np.unique(domains):
            own, back = np.unique(wires[domains == index], return_inverse=True)
            zeros = self.digits(own)[..., 0]
            if zeros.shape[1] > 1:
                self.formula.require_all(is_zero := self.formula.literals(len(own)), zeros)
                zeros = is_zero[:, None]
            literals[domains == index] = -zeros[back, 0]
        return literals
