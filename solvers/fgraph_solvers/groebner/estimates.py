"""What a system costs if it has no structure: that is, if it is semi-regular.

Its Hilbert series is then Π(1 − t^dᵢ)/(1 − t)^n, cut off before the first coefficient that is not
positive (Bardet, Faugère and Salvy, 2004). That place is the degree which F4 reaches.
`make bench ONLY=polynomials` prints the estimates beside the measured times.
"""

from __future__ import annotations

import functools
import math
import operator
from collections import Counter
from typing import NamedTuple

from fgraph import Field
from fgraph.fields.linalg import product_seconds
from fgraph.work import seconds
from fgraph_solvers.groebner.system import System, slowdown

_TOP_DEGREE = 48
SMALL_FIELD = 256
"""Up to this order, guessing may beat its estimate."""
NEVER = 1e30
"""Stands for every cost that is larger."""


class Shape(NamedTuple):
    """All that the estimates see of a system. `degrees` has each with its number of equations."""

    field: Field
    unknowns: int
    degrees: tuple[tuple[int, int], ...]
    terms: int  # rounded up to a power of two
    bits: int = 0  # a random point meets the inequations with the chance 2^−bits

    @classmethod
    def of(cls, system: System) -> Shape:
        degrees = Counter(system.equations.degrees.tolist())
        degrees.pop(0, None)
        terms = 2 ** len(system.rows).bit_length()
        lengths = Counter(system.clauses[system.clauses > 0].tolist()).values()
        bits = -sum(math.log2(1 - 1 / system.field.order ** min(length, 64)) for length in lengths)
        counts = tuple(sorted(degrees.items()))
        return cls(system.field, system.unknowns, counts, terms, round(bits))

    @property
    def is_linear(self) -> bool:
        return all(degree == 1 for degree, _ in self.degrees)

    @property
    def tries(self) -> float:
        """How many solutions of the equations it takes to meet the inequations too."""
        return min(power(2, self.bits), power(self.field.order, self.surplus))

    @property
    def equations(self) -> int:
        return sum(count for _, count in self.degrees)

    @property
    def surplus(self) -> int:
        """How many more unknowns there are than equations."""
        return max(0, self.unknowns - self.equations)

    def without(self, unknowns: int) -> Shape:
        return self._replace(unknowns=self.unknowns - unknowns)


def power(base: int, exponent: float) -> float:
    return math.exp(min(exponent * math.log(base), math.log(NEVER)))


def node_seconds(shape: Shape) -> float:
    """The cost of substituting into a system, and of looking at what is left."""
    entries = max(10, slowdown(shape.field)) * shape.terms
    return seconds(calls=150, entries=entries, steps=shape.terms * shape.unknowns / 2)


def term_seconds(field: Field, lanes: float) -> float:
    """The cost of subtracting one term from some lanes, over a wide field."""
    words = -(-field.order.bit_length() // 64)
    lane = 600 * words if field.degree > 1 else 5 if words == 1 else 25 * words
    return seconds(calls=0.5, steps=lanes * (5 * words**2 if field.characteristic == 2 else lane))


@functools.lru_cache(maxsize=4096)
def hilbert_series(shape: Shape) -> tuple[int, ...]:
    """The number of standard monomials of each degree, with x^q = x."""
    order, unknowns = shape.field.order, shape.unknowns
    factors = [(1, -unknowns), (order, unknowns)]
    factors += [each for d, m in shape.degrees for each in ((d, m), (order * d, -m))]
    series, weights = [1], list[int]()
    for degree in range(1, _TOP_DEGREE + 1):  # by the logarithmic derivative
        weights.insert(0, -sum(d * m for d, m in factors if degree % d == 0))
        if (count := sum(map(operator.mul, weights, series)) // degree) <= 0:
            break
        series.append(count)
    return tuple(series)


@functools.lru_cache(maxsize=4096)
def basis_seconds(shape: Shape) -> float:
    """The cost of the whole basis, and of reading solutions from it."""
    series, field = hilbert_series(shape), shape.field
    standard = float(min(sum(series), NEVER))
    if len(series) > _TOP_DEGREE and not shape.surplus:
        standard = math.prod(power(d, min(m, shape.unknowns)) for d, m in shape.degrees)
    unknowns = series[1] if len(series) > 1 else 0
    monomials = min(math.comb(unknowns + len(series), unknowns), 1.5 * unknowns * standard)
    speed = 1.0 if field.characteristic == 2 or (field.degree == 1 and field.order < 2**15) else 2.0
    calls = 150 * min(len(series) + 1, 2 * shape.unknowns)
    new_leads = 0.3 * min(unknowns * max(series[-2:]), monomials)
    width = min(standard + new_leads, NEVER)
    if field.is_wide:
        reducing = 0.05 * monomials * width * term_seconds(field, width)
        return min(NEVER, seconds(calls=calls) + reducing + product_seconds(field, *[width] * 3))
    lanes, entries = 0.25 * speed * monomials * width**2, 15 * width**2 + 10 * shape.terms
    entries += 100 * shape.unknowns**2
    return min(NEVER, seconds(calls=calls, lanes=lanes, entries=entries))
