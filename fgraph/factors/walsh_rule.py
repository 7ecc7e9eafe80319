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


def packed_terms(
    field: Field, coefficients: IntArray, values: IntArray, with_negatives: bool = False
) -> IntArray:
    """For each edge, where its term at each state lies, and perhaps its negative next; then those.

    The term tᵢ is cᵢ·x, and the first one also takes in −b, so that they add up to 0.
    """
    arithmetic, keys = field.unchecked, coefficients.astype(np.int64) * field.order
    keys[:, 0] += values
    distinct, which = np.unique(keys, return_inverse=True)
    slopes, offsets = np.divmod(distinct[:, None], field.order)
    terms = arithmetic.subtract(arithmetic.multiply(slopes, np.arange(field.order)), offsets)
    if with_negatives:
        terms = np.hstack([terms, arithmetic.negative(terms)])
    return np.concatenate([keys.size + terms.shape[1] * which, terms], axis=None)


def walsh_rule(field: Field, coefficients: IntArray, values: IntArray) -> CompiledRule:
    """It takes two transforms for each place."""
    rows, terms = field.order * coefficients.shape[1], packed_terms(field, coefficients, values)
    steps = rows * (2 * field.degree + 12)
    return CompiledRule(_rule, (), terms, 2 * rows, False, steps, RESOLUTION, by_factor=True)


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = W⁻¹(Π W(pⱼ) over j ≠ i)[tᵢ], where pⱼ is the distribution of the term tⱼ."""
    q, lanes, arity = tile.starts[1], len(tile.factors), len(tile.wanted)
    given, taken = tile.incoming.reshape(-1), tile.outgoing.reshape(-1)
    work, terms, size = tile.work.reshape(-1), tile.integers, arity * q
    for k in range(lanes):
        firsts = terms[tile.factors[k] * arity :]
        for i in range(arity):
            _scatter(given, (i * lanes + k) * q, work, i * q, terms, firsts[i], q)
        _transform(work, size, q)
        _multiply_others(work, size, q)
        _transform_back(work, size, q)
        for i in range(arity):
            if tile.wanted[i]:
                _gather(work, i * q, taken, (i * lanes + k) * q, terms, firsts[i], q)


@kernel(allocates=False, forceinline=True)
def _scatter(
    source: FloatArray, at: int, target: FloatArray, to: int, terms: IntArray, first: int, q: int
) -> None:
    """target[to + t] = Σ source[at + x] over the x whose term is t. Slices would be slower."""
    for x in range(q >> 4):
        for j in range(16):
            t = terms[np.uint64(first + 16 * x + j)]
            target[np.uint64(to + t)] = source[np.uint64(at + 16 * x + j)]
    if t == terms[np.uint64(first)]:  # the coefficient is 0
        target[to : to + q], target[to + t] = 0.0, slices.total(source, at, q)


@kernel(allocates=False, forceinline=True)
def _gather(
    source: FloatArray, at: int, target: FloatArray, to: int, terms: IntArray, first: int, q: int
) -> None:
    """target[to + x] = source[at + t], where t is the term of x."""
    for x in range(q >> 4):
        for j in range(16):
            t = terms[np.uint64(first + 16 * x + j)]
            target[np.uint64(to + 16 * x + j)] = source[np.uint64(at + t)]


@kernel(allocates=False, forceinline=True)
def _multiply_others(spectra: FloatArray, size: int, q: int) -> None:
    """Replace each spectrum by the product of the others, over q. The prefixes go after `size`."""
    for first in range(0, q, 16):
        product, at = vectors.broadcast(1.0 / q, vectors.load(spectra, first, 16)), first
        while at < size:
            vectors.store(spectra, size + at, product)
            product, at = product * vectors.load(spectra, at, 16), at + q
        product = vectors.broadcast(1.0, product)
        while at > first:
            at -= q
            own = vectors.load(spectra, at, 16)
            vectors.store(spectra, at, product * vectors.load(spectra, size + at, 16))
            product = product * own


@kernel(allocates=False, forceinline=True)
def _transform_back(values: FloatArray, size: int, q: int) -> None:
    """`_transform`, with each result raised to the `RESOLUTION`. The floors go after `size`."""
    at = 0
    while at < size:  # the first entry of a spectrum is all its mass
        values[np.uint64(size + at)], at = RESOLUTION * q * values[np.uint64(at)], at + q
    _transform(values, size, q)
    for at in range(0, size, 16):
        sums, floor = vectors.load(values, at, 16), values[np.uint64(size + (at & -q))]
        vectors.store(values, at, vectors.maximum(sums, vectors.broadcast(floor, sums)))


@kernel(allocates=False, forceinline=True)
def _transform(values: FloatArray, size: int, q: int) -> None:
    """values[y] ← Σ (−1)^⟨x, y⟩·values[x], for each q of the first `size` in turn.

    Doing it twice multiplies by q.
    """
    for at in range(0, size, 16):
        a, b = vectors.load(values, at, 8), vectors.load(values, at + 8, 8)
        # Each round takes the highest of four bits, and makes it the lowest.
        a, b = vectors.interleave(a + b, a - b)
        a, b = vectors.interleave(a + b, a - b)
        a, b = vectors.interleave(a + b, a - b)
        a, b = vectors.interleave(a + b, a - b)
        vectors.store(values, at, a)
        vectors.store(values, at + 8, b)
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
