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


def walsh_rule(field: Field, coefficients: IntArray, values: IntArray) -> CompiledRule:
    """It takes two transforms for each place."""
    q, arity, tables = field.order, coefficients.shape[1], field.tables
    equations = np.column_stack([coefficients, values]).ravel()
    integers = np.concatenate([[len(tables.exp)], tables.log, tables.exp, equations])
    steps = arity * q * (2 * field.degree + 12)
    return CompiledRule(
        _rule, (), integers, 2 * arity * q, False, steps, RESOLUTION, by_factor=True
    )


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = W⁻¹(Π W(tⱼ) over j ≠ i)[b + cᵢ·x], where tⱼ is the distribution of cⱼ·xⱼ."""
    q, lanes, arity = tile.starts[1], len(tile.factors), len(tile.wanted)
    equations = tile.integers[1 + q + tile.integers[0] :]
    given, taken, logs = tile.incoming.reshape(-1), tile.outgoing.reshape(-1), tile.integers[1:]
    spectra = tile.work.reshape(-1)[: 2 * arity * q]
    others = spectra[arity * q :]
    for k in range(lanes):
        equation = equations[tile.factors[k] * (arity + 1) :]
        for i in range(arity):
            heard, term = given[(i * lanes + k) * q :][:q], spectra[i * q : (i + 1) * q]
            products = logs[q + logs[equation[i]] :]
            for x in range(np.uint64(q)):
                term[np.uint64(products[np.uint64(logs[x])])] = heard[x]
            if not equation[i]:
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
                floor = RESOLUTION * q * sums[0]  # entry 0 of a spectrum is the total mass
                _transform(sums, q)
                products, value = logs[q + logs[equation[i]] :], equation[arity]
                for x in range(np.uint64(q)):
                    one = vectors.load(sums, value ^ products[np.uint64(logs[x])], 1)
                    vectors.store(out, x, vectors.maximum(one, vectors.broadcast(floor, one)))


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
    for start in range(0, size if step < q else 0, q):
        for at in range(start, start + step, 8):
            e, f = vectors.load(values, at, 8), vectors.load(values, at + step, 8)
            vectors.store(values, at, e + f)
            vectors.store(values, at + step, e - f)
