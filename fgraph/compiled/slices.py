"""Moving, adding and reducing scattered slices of a flat array, which may hold 32-bit floats.

LLVM does not vectorise a sum of floats, nor a short loop, so those are written with `vectors`.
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
    for s in range(len(rows)):  # unsigned indices spare a test for negatives
        for k in range(len(first)):
            rows[s, k] = source[np.uint64(first[k] + s)]


@kernel(allocates=False)
def store(rows: FloatArray, target: Array, first: IntArray) -> None:
    """target[first[k] + s] = rows[s, k]."""
    for s in range(len(rows)):
        for k in range(len(first)):
            target[np.uint64(first[k] + s)] = rows[s, k]


@kernel(allocates=False, forceinline=True)
def add(sums: FloatArray, initial: FloatArray, source: Array, first: IntArray) -> None:
    """sums[s] = initial[s] + Σ_k source[first[k] + s], added in the order of k."""
    size = len(sums)
    for s in range(0, size - 3, 4):
        part = vectors.load(initial, s, 4)
        for k in range(len(first)):
            part = part + vectors.widen(vectors.load(source, first[k] + s, 4))
        vectors.store(sums, s, part)
    for s in range(size // 4 * 4, size):
        single = initial[np.uint64(s)]
        for k in range(len(first)):
            single += source[np.uint64(first[k] + s)]
        sums[np.uint64(s)] = single


@kernel(allocates=False, forceinline=True)
def add_multiple(
    target: FloatArray, to: int, times: float, source: Array, at: int, size: int
) -> None:
    """target[to + s] += times·source[at + s], for s below `size`."""
    for s in range(0, size - 3, 4):
        term = vectors.widen(vectors.load(source, at + s, 4))
        term = term * vectors.broadcast(times, term)
        vectors.store(target, to + s, vectors.load(target, to + s, 4) + term)
    for s in range(size // 4 * 4, size):
        target[np.uint64(to + s)] += times * source[np.uint64(at + s)]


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
