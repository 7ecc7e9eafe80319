"""x·y = z over a field that is too large for the table of all products."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.factors.factor import Factor
from fgraph.factors.walsh_rule import RESOLUTION
from fgraph.fields import Field
from fgraph.variables.variables import Variables


class Product(Factor):
    """The constraints scope[0]·scope[1] = scope[2], with sum-product messages in O(q log q)."""

    per_factor = ()

    def __init__(self, scope: Sequence[Variables]) -> None:
        super().__init__(scope)
        self.field = scope[0].field

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        return np.asarray(self.field.unchecked.multiply(values[0], values[1]) == values[2])

    def sum_product(self, which: IntArray, incoming: list[FloatArray]) -> list[FloatArray]:
        """Logarithms add, so apart from zero the messages are cyclic convolutions."""
        x, y, z = incoming
        powers = _powers_of_generator(self.field)
        a, b, c = (np.fft.rfft(message[:, powers]) for message in incoming)
        outgoing = [np.empty_like(x) for _ in range(3)]
        for message, spectrum in zip(outgoing, (c * b.conj(), c * a.conj(), a * b), strict=True):
            sums = np.fft.irfft(spectrum, len(powers))
            message[:, powers] = np.maximum(sums, RESOLUTION * spectrum[:, :1].real)
        for message, other in ((outgoing[0], y), (outgoing[1], x)):
            message[:, 1:] += other[:, :1] * z[:, :1]
            message[:, 0] = other.sum(axis=1) * z[:, 0]
        outgoing[2][:, 0] = x[:, 0] * y.sum(axis=1) + x[:, 1:].sum(axis=1) * y[:, 0]
        return outgoing

    def is_hard(self) -> bool:
        return True


@functools.lru_cache(maxsize=4)
def _powers_of_generator(field: Field) -> IntArray:
    return field.unchecked.powers_of_generator()
