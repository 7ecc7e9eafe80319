"""The sum-product rule of Σ cᵢ·xᵢ = b over GF(2^m), one factor at a time, for 16 states or more."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel, vectors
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
        _rule, (), integers, (arity + 1) * q, False, steps, RESOLUTION, by_factor=True
    )


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = W⁻¹(Π W(tⱼ) over j ≠ i)[b + cᵢ·x], where tⱼ is the distribution of cⱼ·xⱼ."""
    q, lanes, arity = tile.starts[1], len(tile.factors), len(tile.wanted)
    equations = tile.integers[1 + q + tile.integers[0] :]
    given, taken = tile.incoming.reshape(-1), tile.outgoing.reshape(-1)
    scratch = tile.work.reshape(-1)
    suffix, spectra = scratch[:q], scratch[q:]
    for k in range(lanes):
        equation = equations[tile.factors[k] * (arity + 1) :]
        for i in range(arity):  # each outgoing message starts as the product of the earlier spectra
            term = spectra[i * q : (i + 1) * q]
            _scale(tile, given[(i * lanes + k) * q :], equation[i], term)
            _transform(term)
            out, earlier = taken[(i * lanes + k) * q :], taken[(max(i - 1, 0) * lanes + k) * q :]
            last = spectra[max(i - 1, 0) * q :]
            for x in range(q):
                out[x] = earlier[x] * last[x] if i else 1.0 / q
        for x in range(q):
            suffix[x] = 1.0
        for i in range(arity - 1, -1, -1):
            out, term = taken[(i * lanes + k) * q :], spectra[i * q : (i + 1) * q]
            for x in range(q):  # the term's spectrum gives way to that of the others
                term[x], suffix[x] = out[x] * suffix[x], suffix[x] * term[x]
            if tile.wanted[i]:
                _send(tile, term, equation[i], equation[arity], out)


@kernel(allocates=False, forceinline=True)
def _scale(tile: Tile, heard: FloatArray, coefficient: int, term: FloatArray) -> None:
    """term = the distribution of coefficient·x, where x has the distribution `heard`."""
    logs, q = tile.integers[1:], len(term)
    for x in range(q):
        term[x] = heard[x] if coefficient == 1 else 0.0
    if coefficient != 1:
        products = logs[q + logs[coefficient] :]
        for x in range(q):
            term[np.uint64(products[np.uint64(logs[x])])] += heard[x]


@kernel(allocates=False, forceinline=True)
def _send(tile: Tile, others: FloatArray, coefficient: int, value: int, out: FloatArray) -> None:
    """out[x] = W⁻¹(others)[value + coefficient·x]."""
    logs, q = tile.integers[1:], len(others)
    floor = RESOLUTION * q * others[0]  # entry 0 of a spectrum is the total mass
    _transform(others)
    if coefficient == 1 and value == 0:
        for x in range(q):
            out[x] = others[x] if others[x] > floor else floor
    else:
        products = logs[q + logs[coefficient] :]
        for x in range(q):
            out[x] = max(others[np.uint64(value ^ products[np.uint64(logs[x])])], floor)


@kernel(allocates=False)
def _transform(values: FloatArray) -> None:
    """values[y] ← Σ (−1)^⟨x, y⟩·values[x], with the two lowest pairs of bits of y exchanged.

    Doing it twice undoes the exchange, and multiplies by the length.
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
    while 4 * step <= size:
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
    if step < size:
        for at in range(0, step, 8):
            e, f = vectors.load(values, at, 8), vectors.load(values, at + step, 8)
            vectors.store(values, at, e + f)
            vectors.store(values, at + step, e - f)
