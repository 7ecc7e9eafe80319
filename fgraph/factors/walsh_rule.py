"""The sum-product rule of Σ cᵢ·xᵢ = b over GF(2^m), one factor at a time, for 16 states or more."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel, slices, vectors
from fgraph.factors.rule import CompiledRule, Tile
from fgraph.fields import Field

RESOLUTION = 1e-15
"""A transform cannot tell a mass below this share of the total from zero. Raising all such masses
to it keeps rounding errors from ruling a state out, or from favouring one."""


def packed_equations(field: Field, coefficients: IntArray, values: IntArray) -> IntArray:
    """For each factor, where the multiples of each coefficient lie, and its value; then those."""
    distinct, which = np.unique(coefficients, return_inverse=True)
    starts = coefficients.size + len(values) + field.order * which.reshape(coefficients.shape)
    multiples = field.unchecked.multiply(distinct[:, None], np.arange(field.order))
    return np.concatenate([np.column_stack([starts, values]), multiples], axis=None)


def walsh_rule(field: Field, coefficients: IntArray, values: IntArray) -> CompiledRule:
    """It takes two transforms for each place."""
    rows, integers = (
        field.order * coefficients.shape[1],
        packed_equations(field, coefficients, values),
    )
    steps = rows * (2 * field.degree + 12)
    return CompiledRule(_rule, (), integers, 2 * rows, False, steps, RESOLUTION, by_factor=True)


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = W⁻¹(Π W(tⱼ) over j ≠ i)[b + cᵢ·x], where tⱼ is the distribution of cⱼ·xⱼ."""
    q, lanes, arity = tile.starts[1], len(tile.factors), len(tile.wanted)
    given, taken = tile.incoming.reshape(-1), tile.outgoing.reshape(-1)
    integers = tile.integers.view(np.uint64)
    spectra = tile.work.reshape(-1)[: 2 * arity * q]
    others = spectra[arity * q :]
    for k in range(lanes):
        equation = integers[tile.factors[k] * (arity + 1) :]
        for i in range(arity):
            heard, term = given[(i * lanes + k) * q :][:q], spectra[i * q : (i + 1) * q]
            multiples = integers[equation[i] :]
            for x in range(0, q, 8):
                for j in range(8):
                    term[multiples[np.uint64(x + j)]] = heard[np.uint64(x + j)]
            if not multiples[1]:
                term[:], term[0] = 0.0, slices.total(heard, 0, q)
        _transform(spectra[: arity * q], q)
        for first in range(0, q, 8):
            suffix = vectors.broadcast(1.0, vectors.load(spectra, first, 8))
            prefix = vectors.broadcast(1.0 / q, suffix)
            for at in range(first, arity * q, q):
                vectors.store(others, at, prefix)
                prefix = prefix * vectors.load(spectra, at, 8)
            for at in range(first + (arity - 1) * q, -1, -q):
                vectors.store(others, at, vectors.load(others, at, 8) * suffix)
                suffix = suffix * vectors.load(spectra, at, 8)
        for i in range(arity):
            if tile.wanted[i]:
                sums, out = others[i * q : (i + 1) * q], taken[(i * lanes + k) * q :]
                floor = vectors.broadcast(RESOLUTION * q * sums[0], prefix)  # q·sums[0] is all mass
                _transform(sums, q)
                multiples, value = integers[equation[i] :], equation[arity]
                for x in range(0, q, 8):
                    vectors.store(sums, x, vectors.maximum(vectors.load(sums, x, 8), floor))
                for x in range(0, q, 8):
                    for j in range(8):
                        out[np.uint64(x + j)] = sums[value ^ multiples[np.uint64(x + j)]]


@kernel(allocates=False, forceinline=True)
def _transform(values: FloatArray, q: int) -> None:
    """values[y] ← Σ (−1)^⟨x, y⟩·values[x], with the two lowest pairs of bits of y exchanged.

    That is for each q values in turn. Doing it twice undoes the exchange, and multiplies by q.
    """
    size = len(values)
    for at in range(0, size, 16):
        a, b = vectors.load(values, at, 4), vectors.load(values, at + 4, 4)
        c, d = vectors.load(values, at + 8, 4), vectors.load(values, at + 12, 4)
        a, b, c, d = a + b, a - b, c + d, c - d
        (a, c), (b, d) = vectors.interleave(a + c, a - c), vectors.interleave(b + d, b - d)
        (a, b), (c, d) = vectors.interleave(a, b), vectors.interleave(c, d)
        a, b, c, d = a + b, a - b, c + d, c - d
        vectors.store(values, at, a + c)
        vectors.store(values, at + 4, b + d)
        vectors.store(values, at + 8, a - c)
        vectors.store(values, at + 12, b - d)
    step = 16
    while 4 * step <= q:
        for start in range(0, size, 4 * step):
            for at in range(start, start + step, 8):
                e, f = vectors.load(values, at, 8), vectors.load(values, at + step, 8)
                g, h = (
                    vectors.load(values, at + 2 * step, 8),
                    vectors.load(values, at + 3 * step, 8),
                )
                e, f, g, h = e + f, e - f, g + h, g - h
                vectors.store(values, at, e + g)
                vectors.store(values, at + step, f + h)
                vectors.store(values, at + 2 * step, e - g)
                vectors.store(values, at + 3 * step, f - h)
        step *= 4
    if step == q:
        return
    for start in range(0, size, q):
        for at in range(start, start + step, 8):
            e, f = vectors.load(values, at, 8), vectors.load(values, at + step, 8)
            vectors.store(values, at, e + f)
            vectors.store(values, at + step, e - f)
