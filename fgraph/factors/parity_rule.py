"""The messages of x₁ + x₂ + ... = b over GF(2), from prefixes and suffixes of the sum."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray, IntArray
from fgraph.compiled import kernel, vectors
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile


def parity_rule(values: IntArray, arity: int, semiring: Semiring) -> CompiledRule:
    """The rule of x₁ + x₂ + ... = b over GF(2)."""
    if semiring == "sum":
        return CompiledRule(_sum_parity, reals=values, work=2, steps=6.0 * arity)
    return CompiledRule(_max_parity, values, work=2, logs=True, steps=6.0 * arity, on_odds=_min_sum)


@kernel
def strike_odd(scopes: IntArray, values: IntArray, frames: IntArray, alive: BoolArray) -> None:
    """Clear `alive` for each frame that breaks a parity. A word holds one bit of 32 frames."""
    for first in range(0, len(frames), 32):
        words, count, broken = np.zeros(frames.shape[1], np.int64), min(32, len(frames) - first), 0
        for row in range(count):
            frame, seen = frames[first + row], 0
            for v in range(len(words)):
                words[v] |= (frame[v] & 1) << row
                seen |= frame[v]
            alive[first + row] &= 0 <= seen <= 1
        for k in range(len(scopes)):
            total = -values[k]
            for i in range(scopes.shape[1]):
                total ^= words[np.uint64(scopes[k, i])]
            broken |= total
        for row in range(count):
            alive[first + row] &= broken >> row & 1 == 0


@kernel(allocates=False, forceinline=True)
def plus(a: float, b: float, maximum: bool) -> float:
    if maximum:
        return a if a > b else b
    return a + b


@kernel(allocates=False, forceinline=True)
def _mix(e: float, a: float, o: float, b: float, maximum: bool) -> float:
    """e·a + o·b, or on logs the larger of the two products."""
    return plus(e + a, o + b, True) if maximum else e * a + o * b


@kernel(allocates=False, forceinline=True)
def _parity(tile: Tile, maximum: bool) -> None:
    """Start each outgoing message as its prefix, and then join that to its suffix.

    (even, odd) ⊛ (m₀, m₁) = (even·m₀ + odd·m₁, even·m₁ + odd·m₀), in which nothing cancels.
    """
    lanes, last = len(tile.factors), 2 * len(tile.wanted) - 2
    incoming, outgoing = tile.incoming, tile.outgoing
    even, odd = outgoing[0], outgoing[1]
    for k in range(lanes):
        value = tile.reals[np.uint64(tile.factors[k])]
        even[k], odd[k] = (ZERO * value, ZERO * (1.0 - value)) if maximum else (1.0 - value, value)
    for row in range(0, last, 2):
        zero, one = incoming[row], incoming[row + 1]
        even, odd = outgoing[row], outgoing[row + 1]
        next_even, next_odd = outgoing[row + 2], outgoing[row + 3]
        for k in range(lanes):
            e, o, a, b = even[k], odd[k], zero[k], one[k]
            next_even[k] = _mix(e, a, o, b, maximum)
            next_odd[k] = _mix(e, b, o, a, maximum)
    suffix_even, suffix_odd = tile.work[0], tile.work[1]
    zero, one = incoming[last], incoming[last + 1]
    for k in range(lanes):
        suffix_even[k], suffix_odd[k] = zero[k], one[k]
    for row in range(last - 2, -1, -2):
        zero, one = incoming[row], incoming[row + 1]
        even, odd = outgoing[row], outgoing[row + 1]
        for k in range(lanes):
            e, o, a, b = even[k], odd[k], zero[k], one[k]
            s, t = suffix_even[k], suffix_odd[k]
            even[k], odd[k] = _mix(e, s, o, t, maximum), _mix(e, t, o, s, maximum)
            suffix_even[k] = _mix(s, a, t, b, maximum)
            suffix_odd[k] = _mix(s, b, t, a, maximum)


@kernel(allocates=False)
def _sum_parity(tile: Tile) -> None:
    _parity(tile, False)


@kernel(allocates=False)
def _max_parity(tile: Tile) -> None:
    _parity(tile, True)


@kernel(allocates=False)
def _min_sum(tile: Tile) -> None:
    """`_max_parity` on log-odds: the least of the others in size, times all their signs."""
    given, taken, lanes = tile.incoming, tile.outgoing, len(tile.factors)
    stop, signs = len(tile.wanted) * lanes, tile.work[0]
    flip = 1.0 if len(tile.wanted) % 2 == 0 else -1.0
    for k in range(lanes):
        signs[k] = flip - 2.0 * flip * tile.reals[np.uint64(tile.factors[k])]
    for k in range(0, lanes, 8):
        sign = vectors.load(signs, k, 8)
        least = second = vectors.broadcast(-ZERO, sign)
        for at in range(k, stop, lanes):
            odds = vectors.load(given, at, 8)
            sign, size = vectors.times_sign(sign, odds), vectors.magnitude(odds)
            second = vectors.minimum(second, vectors.maximum(least, size))
            least = vectors.minimum(least, size)
        to_others, to_least = vectors.times_sign(least, sign), vectors.times_sign(second, sign)
        for at in range(k, stop, lanes):
            odds = vectors.load(given, at, 8)
            sent = vectors.where_less(least, vectors.magnitude(odds), to_others, to_least)
            vectors.store(taken, at, vectors.times_sign(sent, odds))
