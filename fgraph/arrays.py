"""Array types, and the few index manipulations that NumPy lacks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
BoolArray: TypeAlias = NDArray[np.bool_]


def offsets(lengths: ArrayLike) -> IntArray:
    """Where each of some consecutive runs of these `lengths` starts, and then where they end."""
    given = np.asarray(lengths)
    bounds = np.zeros(given.size + 1, np.int64)
    given.cumsum(dtype=np.int64, out=bounds[1:])
    return bounds


def ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """`range(start, start + length)` for each of the `starts` and `lengths`, as one array."""
    bounds = offsets(lengths)
    return np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])


def end_to_end(parts: Iterable[Array], kind: type = np.int64) -> Array:
    """Flat arrays as one, which is of this `kind` if there are none."""
    return np.concatenate([np.zeros(0, kind), *parts])


def aligned(shape: tuple[int, ...], kind: type[np.floating] = np.float64) -> Array:
    """Zeros that start on a cache line, so that wide vector loads do not straddle two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 16, kind)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + size].reshape(shape)


def log(weights: ArrayLike) -> FloatArray:
    """The natural log of `weights`, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(weights, dtype=np.float64))


def log_sum_exp(logs: Array, axis: int | tuple[int, ...] | None = None) -> FloatArray:
    """The value log Σ exp(logs), safe for any magnitude and for sums of nothing but zeros.

    SciPy's version costs 100 µs a call and half a second to import, which `sp` would feel.
    """
    peak = np.max(logs, axis=axis, keepdims=True)
    peak[peak == -np.inf] = 0.0
    total: FloatArray = log(np.exp(logs - peak).sum(axis=axis)) + np.squeeze(peak, axis=axis)
    return total


def stable_order(keys: IntArray, bound: int) -> IntArray:
    """The stable argsort of `keys` below `bound`, in linear time: NumPy radix-sorts 16-bit keys."""
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, int(bound).bit_length(), 16):
        order = order[np.argsort((keys >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def first_alike(*arrays: Array) -> IntArray:
    """For each index, the first one at which all these arrays have the same rows."""
    rows = np.hstack([array.reshape(len(array), -1) for array in arrays])
    if rows.dtype == object:
        rows = np.unique(rows, return_inverse=True)[1].reshape(rows.shape)
    whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, firsts, which = np.unique(whole, return_index=True, return_inverse=True)
    return firsts[which]


def batches(keys: IntArray) -> list[IntArray]:
    """For each distinct item or row of `keys`, in sorted order, the indices at which it stands."""
    if (keys == keys[:1]).all():
        return [np.arange(len(keys))] if len(keys) else []
    rows = keys.reshape(len(keys), -1)
    order = np.lexsort(rows.T[::-1])
    return np.split(order, np.flatnonzero(np.diff(rows[order], axis=0).any(axis=1)) + 1)


def normalised(logs: FloatArray) -> FloatArray:
    """The message with these `logs`, scaled to sum to 1. If all are -inf, it becomes uniform."""
    total = log_sum_exp(logs)
    return logs - total if total > -np.inf else np.full(len(logs), -math.log(len(logs)))
