"""What kernels need and Numba lacks, defined in plain Python. `lowering` has their machine code."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from fgraph.arrays import Array, IntArray

T = TypeVar("T")


def prange(count: int) -> range:
    """`range`, whose turns a kernel with `parallel=True` shares among threads."""
    return range(count)


def float_bits(value: float) -> int:
    """The 64 bits of a float, as a signed integer."""
    return int(struct.unpack("q", struct.pack("d", value))[0])


def bits_float(bits: int) -> float:
    """The float with these 64 bits."""
    return float(struct.unpack("d", struct.pack("q", bits))[0])


def popcount(word: int) -> int:
    """The number of ones among the 64 bits of `word`, for use in a kernel."""
    return (int(word) % 2**64).bit_count()


def trailing_zeros(word: int) -> int:
    """The place of the lowest one in `word`, or 64 if it has none, for use in a kernel."""
    return popcount((int(word) & -int(word)) - 1)


def prefetch(array: Array, at: int | np.int64) -> None:
    """In a kernel, start to bring `array.flat[at]` into the cache. Any `at` is safe."""


def claim(flags: IntArray, index: int) -> bool:
    """Set flags[index], and say whether it was clear. Of several threads, just one hears True."""
    before = flags[index]
    flags[index] = 1
    return bool(before != 1)


def call(kernels: Sequence[Callable[[T], None] | None], index: int, argument: T) -> None:
    """kernels[index](argument), for a `KernelList`.

    Compiled code sees only addresses, so the caller stays cached whichever plugin it calls.
    """
    kernels[index](argument)  # type: ignore[misc]
