"""The max-product rule of Σ cᵢ·xᵢ = b over GF(2^m), one factor at a time, for 32 states or more.

A convolution takes the states of both sides from the likeliest down, and pairs each with the whole
other side. It is exact once no pair that is left can beat its lowest entry, which is long before
all q² are tried. Stopping sooner is extended min-sum (Declercq and Fossorier, 2007).
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel, slices, vectors
from fgraph.compiled.intrinsics import bits_float, float_bits
from fgraph.factors.rule import ZERO, CompiledRule, Tile
from fgraph.fields import Field

_SIDE = 10  # rows of q numbers for one side: 8 shuffled copies, its keys, and their peaks


def min_sum_rule(field: Field, coefficients: IntArray, values: IntArray, kept: int) -> CompiledRule:
    """A convolution tries the pairs that hold one of the `kept` likeliest states of a side."""
    q, arity, tables = field.order, coefficients.shape[1], field.tables
    equations = np.column_stack([coefficients, values]).ravel()
    integers = np.concatenate([[min(kept, q), len(tables.exp)], tables.log, tables.exp, equations])
    steps = arity * q * (4 * min(kept, 3 * q**0.5) + 24)
    return CompiledRule(
        _rule, (), integers, (arity + 2 + 2 * _SIDE) * q, True, steps, by_factor=True
    )


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = (prefixᵢ ⊛ suffixᵢ)[b + cᵢ·x]. Each outgoing message starts as its prefix."""
    q, lanes, arity, kept = tile.starts[1], len(tile.factors), len(tile.wanted), tile.integers[0]
    logs, equations = tile.integers[2:], tile.integers[2 + q + tile.integers[1] :]
    given, taken = tile.incoming.reshape(-1), tile.outgoing.reshape(-1)
    scratch = tile.work.reshape(-1)
    suffix, others, terms = scratch[:q], scratch[q : 2 * q], scratch[2 * q :]
    sides = terms[arity * q :]
    for k in range(lanes):
        equation = equations[tile.factors[k] * (arity + 1) :]
        for i in range(arity):
            term, heard = terms[i * q : (i + 1) * q], given[(i * lanes + k) * q :]
            products = logs[q + logs[equation[i]] :]
            for x in range(q):
                term[np.uint64(products[np.uint64(logs[x])])] = heard[x]
            if 0 < i < arity - 1:
                prefix = taken[(i * lanes + k) * q :] if i > 1 else terms
                _convolve(prefix[:q], term, taken[((i + 1) * lanes + k) * q :], sides, kept)
        for i in range(arity - 1, -1, -1):
            out = taken[(i * lanes + k) * q :]
            prefix, later = (
                out if i > 1 else terms,
                suffix if i < arity - 2 else terms[(i + 1) * q :],
            )
            if tile.wanted[i]:
                if 0 < i < arity - 1:
                    _convolve(prefix[:q], later[:q], others, sides, kept)
                else:
                    _copy(prefix if i else later, others)
                products, value = logs[q + logs[equation[i]] :], equation[arity]
                for x in range(q):
                    out[x] = max(others[np.uint64(value ^ products[np.uint64(logs[x])])], ZERO)
            if 0 < i < arity - 1:
                _convolve(terms[i * q : (i + 1) * q], later[:q], suffix, sides, kept)


@kernel(allocates=False, forceinline=True)
def _copy(source: FloatArray, target: FloatArray) -> None:
    for at in range(0, len(target), 8):
        vectors.store(target, at, vectors.load(source, at, 8))


@kernel(allocates=False)
def _convolve(
    left: FloatArray, right: FloatArray, out: FloatArray, sides: FloatArray, kept: int
) -> None:
    """out[z] = max left[x] + right[x ^ z]. `out` may be one of the two."""
    q = len(left)
    a, b = sides[: _SIDE * q], sides[_SIDE * q :]
    _spread(left, a)
    _spread(right, b)
    for z in range(q):
        out[z] = -np.inf
    lowest, x, y = -np.inf, _pop(a, q), _pop(b, q)
    for _ in range(kept):
        if a[x] + b[y] <= lowest:
            return
        like = vectors.load(a, 0, 8)
        at_x, at_y = vectors.broadcast(a[x], like), vectors.broadcast(b[y], like)
        with_x, with_y = (x & 7) * q | x & -8, (y & 7) * q | y & -8
        x, y, deepest = _pop(a, q), _pop(b, q), vectors.broadcast(np.inf, like)
        for z in range(0, q, 8):
            pairs = vectors.maximum(
                at_x + vectors.load(b, with_x ^ z, 8), at_y + vectors.load(a, with_y ^ z, 8)
            )
            best = vectors.maximum(vectors.load(out, z, 8), pairs)
            vectors.store(out, z, best)
            deepest = vectors.minimum(best, deepest)
        lowest = -vectors.peak(vectors.broadcast(0.0, like) - deepest)


@kernel(allocates=False)
def _spread(logs: FloatArray, side: FloatArray) -> None:
    """side[j·q + x] = logs[x ^ j] for j below 8. Then come keys, whose lowest bits are x."""
    q = len(logs)
    for at in range(0, q, 16):
        for j in range(8):
            # Each interleaving brings the next bit of the place to the top, where a swap flips it.
            a, b = vectors.interleave(vectors.load(logs, at, 8), vectors.load(logs, at + 8, 8))
            for bit in range(2, -1, -1):
                a, b = vectors.interleave(b, a) if j >> bit & 1 else vectors.interleave(a, b)
            vectors.store(side, j * q + at, a)
            vectors.store(side, j * q + at + 8, b)
    keys, peaks, above = side[8 * q :], side[9 * q :], slices.peak(logs, 0, q) + 1.0
    for x in range(q):
        keys[x] = bits_float(float_bits(logs[x] - above) & -q | x)
    for block in range(q // 8):
        peaks[block] = vectors.peak(vectors.load(keys, 8 * block, 8))


@kernel(allocates=False, forceinline=True)
def _pop(side: FloatArray, q: int) -> int:
    """The likeliest state that has not been taken."""
    x = float_bits(slices.peak(side, 9 * q, q // 8)) & (q - 1)
    side[8 * q + x] = -np.inf
    side[9 * q + (x >> 3)] = vectors.peak(vectors.load(side, 8 * q + (x & -8), 8))
    return int(x)
