"""A sweep of sum-product over GF(2)^r, compiled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import kernel, prange, prefetch, vectors

FREE = -1
_AT_ONCE = 8  # messages whose product stays within the range of 32 bits
_FAINTEST = 1e-12


class State(NamedTuple):
    """All floats have 32 bits. A message or a belief has a multiple of 16 entries."""

    start: IntArray  # of each line's links
    twin: IntArray  # the same observation, as a link of the line across
    signs: Array  # by link: (−1)^value, times the share of the new message that is not uniform
    messages: Array  # by link: what its line hears, with a mean of about 1
    beliefs: Array  # by line: the product of its messages, whether or not it is pinned
    states: int  # the entries of a belief that are not padding
    purities: FloatArray  # by line: ‖belief‖²
    pins: IntArray  # by line: its state, or `FREE`
    scratch: Array  # by thread
    damping: float


@kernel(allocates=False)
def update_lines(state: State, first: int, stop: int, thread: int, threads: int) -> None:
    """A line sends 1 + sign·û, with û the Walsh–Hadamard transform of its belief less that link."""
    size, scratch, count = state.beliefs.shape[1], state.scratch[thread], stop - first
    for line in range(first + count * thread // threads, first + count * (thread + 1) // threads):
        low, high = state.start[line], state.start[line + 1]
        belief, heard = state.beliefs[line], state.messages[low:high]
        state.purities[line] = _multiply(heard, belief, state.states)
        if state.pins[line] != FREE:
            belief = scratch[len(scratch) - size :]
            belief[:] = 0.0
            belief[state.pins[line]] = 1.0
        _transform_cavities(state, belief, low, high, scratch)
        _send(state, low, high, scratch)


@kernel(parallel=True)
def update_lines_together(state: State, first: int, stop: int, threads: int) -> None:
    """`update_lines` on several threads."""
    for thread in prange(threads):
        update_lines(state, first, stop, np.int64(thread), threads)


@kernel(allocates=False, forceinline=True)
def _multiply(messages: Array, belief: Array, states: int) -> float:
    """belief = Π messages, scaled to sum to 1. Returns ‖belief‖²."""
    size, scale, purity = len(belief), 1.0, 0.0
    belief[:states] = 1.0
    belief[states:] = 0.0
    for first in range(0, max(1, len(messages)), _AT_ONCE):
        total = 0.0
        for s in range(0, size, 16):
            part = _scaled(vectors.load(belief, s, 16), scale)
            for e in range(first, min(first + _AT_ONCE, len(messages))):
                part = part * vectors.load(messages, e * size + s, 16)
            vectors.store(belief, s, part)
            total += vectors.total(part)
        scale = 1.0 / total
    for s in range(0, size, 16):
        part = _scaled(vectors.load(belief, s, 16), scale)
        vectors.store(belief, s, part)
        purity += vectors.total(part * part)
    return purity


@kernel(allocates=False, forceinline=True)
def _scaled(part: Array, scale: float) -> Array:
    scaled = part * vectors.broadcast(scale, part)
    return vectors.maximum(scaled, vectors.broadcast(_FAINTEST, part))


@kernel(allocates=False, forceinline=True)
def _transform_cavities(state: State, belief: Array, low: int, high: int, out: Array) -> None:
    """out[e] = the transform of belief/message[low + e]: four stages by shuffles, then the rest."""
    size, count = len(belief), high - low
    heard, twins = state.messages[low:high], state.twin[low:high]
    for s in range(0, size, 16):
        left, right = vectors.load(belief, s, 8), vectors.load(belief, s + 8, 8)
        for e in range(count):
            prefetch(state.messages, twins[e] * size + s)
            a = left / vectors.load(heard, e * size + s, 8)
            b = right / vectors.load(heard, e * size + s + 8, 8)
            for _ in range(4):
                a, b = vectors.interleave(a + b, a - b)
            vectors.store(out, e * size + s, a)
            vectors.store(out, e * size + s + 8, b)
    stride = 16
    while stride < size:
        for pair in range(count * size // 32):
            s = 32 * pair - (16 * pair & (stride - 1))
            c, d = vectors.load(out, s, 16), vectors.load(out, s + stride, 16)
            vectors.store(out, s, c + d)
            vectors.store(out, s + stride, c - d)
        stride *= 2


@kernel(allocates=False, forceinline=True)
def _send(state: State, low: int, high: int, transforms: Array) -> None:
    """message = damping·message + (1 − damping) + sign·û/û(0), across each of these links."""
    size, twins, signs = state.beliefs.shape[1], state.twin[low:high], state.signs[low:high]
    like = vectors.load(transforms, 0, 16)
    kept, fresh = vectors.broadcast(state.damping, like), vectors.broadcast(1 - state.damping, like)
    for e in range(high - low):
        scale = vectors.broadcast(signs[e] / transforms[np.uint64(e * size)], like)
        for s in range(0, size, 16):
            old = vectors.load(state.messages, twins[e] * size + s, 16)
            new = fresh + scale * vectors.load(transforms, e * size + s, 16)
            vectors.store(state.messages, twins[e] * size + s, kept * old + new)
