"""Moving, adding and reducing scattered slices of a flat array, which may hold 32-bit floats.

LLVM does not vectorise a transposition, nor keep a sum of many short rows in registers, so these
are written with `vectors`.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import Array, FloatArray, IntArray
from fgraph.compiled import vectors
from fgraph.compiled.elementary import exp, log
from fgraph.compiled.kernel import kernel


@kernel(allocates=False)
def load(rows: FloatArray, source: Array, first: IntArray) -> None:
    """rows[s, k] = source[first[k] + s]."""
    size, width = len(rows), len(first)
    for k in range(0, width - 7, 8):
        for s in range(0, size - 7, 8):
            _transpose(source, _listed(first, k, s), rows, _spaced(s * width + k, width))
    if size & 4:
        for k in range(0, width // 8 * 8, 4):
            s = size // 8 * 8
            _transpose_four(source, _four(first, k, s), rows, _spaced(s * width + k, width))
    for s in range(size):  # what the blocks left; unsigned indices spare a test for negatives
        done = width // 8 * 8 if s < size // 4 * 4 else 0
        for k in range(done, width):
            rows[s, np.uint64(k)] = source[np.uint64(first[np.uint64(k)] + s)]


@kernel(allocates=False)
def store(rows: FloatArray, target: Array, first: IntArray) -> None:
    """target[first[k] + s] = rows[s, k]."""
    size, width = len(rows), len(first)
    for k in range(0, width - 7, 8):
        for s in range(0, size - 7, 8):
            _transpose(rows, _spaced(s * width + k, width), target, _listed(first, k, s))
    if size & 4:
        for k in range(0, width // 8 * 8, 4):
            s = size // 8 * 8
            _transpose_four(rows, _spaced(s * width + k, width), target, _four(first, k, s))
    for s in range(size):
        done = width // 8 * 8 if s < size // 4 * 4 else 0
        for k in range(done, width):
            target[np.uint64(first[np.uint64(k)] + s)] = rows[s, np.uint64(k)]


@kernel(allocates=False, forceinline=True)
def add(sums: FloatArray, initial: FloatArray, source: Array, first: IntArray) -> None:
    """sums[s] = initial[s] + Σ_k source[first[k] + s], added in the order of k."""
    s, size = 0, len(sums)
    while s + 32 <= size:
        long = vectors.load(initial, s, 32)
        for k in range(len(first)):
            long = long + vectors.widen(vectors.load(source, first[k] + s, 32))
        vectors.store(sums, s, long)
        s += 32
    while s + 8 <= size:
        short = vectors.load(initial, s, 8)
        for k in range(len(first)):
            short = short + vectors.widen(vectors.load(source, first[k] + s, 8))
        vectors.store(sums, s, short)
        s += 8
    if s + 4 <= size:
        four = vectors.load(initial, s, 4)
        for k in range(len(first)):
            four = four + vectors.widen(vectors.load(source, first[k] + s, 4))
        vectors.store(sums, s, four)
        s += 4
    while s < size:
        single = vectors.load(initial, s, 1)
        for k in range(len(first)):
            single = single + vectors.widen(vectors.load(source, first[k] + s, 1))
        vectors.store(sums, s, single)
        s += 1


@kernel(allocates=False, forceinline=True)
def add_multiple(
    target: FloatArray, to: int, times: float, source: Array, at: int, size: int
) -> None:
    """target[to + s] += times·source[at + s], for s below `size`."""
    for s in range(0, size - 7, 8):
        term = vectors.widen(vectors.load(source, at + s, 8))
        term = term * vectors.broadcast(times, term)
        vectors.store(target, to + s, vectors.load(target, to + s, 8) + term)
    if size & 4:
        s = size // 8 * 8
        four = vectors.widen(vectors.load(source, at + s, 4))
        four = four * vectors.broadcast(times, four)
        vectors.store(target, to + s, vectors.load(target, to + s, 4) + four)
    for s in range(size // 4 * 4, size):
        one = vectors.widen(vectors.load(source, at + s, 1))
        one = one * vectors.broadcast(times, one)
        vectors.store(target, to + s, vectors.load(target, to + s, 1) + one)


@kernel(allocates=False, forceinline=True)
def total(values: FloatArray, at: int, size: int) -> float:
    """Σ values[at + s], for s below `size`, in eight running sums."""
    result = 0.0
    if size >= 8:
        sums = vectors.load(values, at, 8)
        for s in range(at + 8, at + size - 7, 8):
            sums = sums + vectors.load(values, s, 8)
        result = vectors.total(sums)
    for s in range(at + size // 8 * 8, at + size):
        result += values[np.uint64(s)]
    return result


@kernel(allocates=False, forceinline=True)
def peak(values: FloatArray, at: int, size: int) -> float:
    """max values[at + s], for s below `size`."""
    result = -np.inf
    if size >= 8:
        peaks = vectors.load(values, at + size - 8, 8)
        for s in range(at, at + size - 8, 8):
            peaks = vectors.maximum(peaks, vectors.load(values, s, 8))
        return vectors.peak(peaks)
    for s in range(at, at + size):
        result = max(result, values[np.uint64(s)])
    return result


@kernel(allocates=False)
def log_total(values: FloatArray, at: int, size: int) -> float:
    """log Σ exp values[at + s], for finite values and s below `size`.

    Each term is rounded to a multiple of 2⁻⁶² of their number, since integer sums vectorise.
    """
    largest, part, count = peak(values, at, size), values[at : at + size], 0
    unit = 2.0**62 / size
    for s in range(size):
        count += int(exp(part[s] - largest) * unit)
    return float(largest + log(count / unit))


@kernel(allocates=False, forceinline=True)
def _listed(first: IntArray, k: int, s: int) -> tuple[int, ...]:
    a = first[k : k + 8]
    return a[0] + s, a[1] + s, a[2] + s, a[3] + s, a[4] + s, a[5] + s, a[6] + s, a[7] + s


@kernel(allocates=False, forceinline=True)
def _four(first: IntArray, k: int, s: int) -> tuple[int, ...]:
    a = first[k : k + 4]
    return a[0] + s, a[1] + s, a[2] + s, a[3] + s


@kernel(allocates=False, forceinline=True)
def _transpose_four(source: Array, at: tuple[int, ...], target: Array, to: tuple[int, ...]) -> None:
    """`_transpose` for i and j below 4."""
    a, b = vectors.interleave(vectors.load(source, at[0], 4), vectors.load(source, at[2], 4))
    c, d = vectors.interleave(vectors.load(source, at[1], 4), vectors.load(source, at[3], 4))
    (a, b), (c, d) = vectors.interleave(a, c), vectors.interleave(b, d)
    vectors.store(target, to[0], a)
    vectors.store(target, to[1], b)
    vectors.store(target, to[2], c)
    vectors.store(target, to[3], d)


@kernel(allocates=False, forceinline=True)
def _spaced(a: int, d: int) -> tuple[int, ...]:
    return a, a + d, a + 2 * d, a + 3 * d, a + 4 * d, a + 5 * d, a + 6 * d, a + 7 * d


@kernel(allocates=False, forceinline=True)
def _transpose(source: Array, at: tuple[int, ...], target: Array, to: tuple[int, ...]) -> None:
    """target[to[i] + j] = source[at[j] + i], for i and j below 8, by three interleavings."""
    a, b = vectors.interleave(vectors.load(source, at[0], 8), vectors.load(source, at[4], 8))
    c, d = vectors.interleave(vectors.load(source, at[1], 8), vectors.load(source, at[5], 8))
    e, f = vectors.interleave(vectors.load(source, at[2], 8), vectors.load(source, at[6], 8))
    g, h = vectors.interleave(vectors.load(source, at[3], 8), vectors.load(source, at[7], 8))
    for _ in range(2):
        (a, b), (c, d), (e, f), (g, h) = (
            vectors.interleave(a, e),
            vectors.interleave(b, f),
            vectors.interleave(c, g),
            vectors.interleave(d, h),
        )
    vectors.store(target, to[0], a)
    vectors.store(target, to[1], b)
    vectors.store(target, to[2], c)
    vectors.store(target, to[3], d)
    vectors.store(target, to[4], e)
    vectors.store(target, to[5], f)
    vectors.store(target, to[6], g)
    vectors.store(target, to[7], h)
