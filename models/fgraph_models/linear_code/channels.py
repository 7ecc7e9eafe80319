"""Simulated channels. Each gives the keyword arguments with which to decode what it put out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fgraph import Field, InputError
from fgraph.arrays import IntArray


def gaussian(
    rng: np.random.Generator, field: Field, words: IntArray, ebn0: float, rate: float
) -> dict[str, Any]:
    """BPSK with white Gaussian noise, at `ebn0` decibels for each bit of the message."""
    if field.characteristic != 2:
        raise InputError(f"symbols of {field} are not made of bits; give crossover or erasure")
    if not (abs(ebn0) <= 300 and rate > 0):
        raise InputError(f"expected Eb/N0 within ±300 dB and a rate above 0; got {ebn0} and {rate}")
    bits = (words[..., None] >> np.arange(field.degree) & 1).reshape(*words.shape[:-1], -1)
    variance = 1 / (2 * rate * 10 ** (ebn0 / 10))
    return {"llr": rng.normal(1 - 2 * bits, math.sqrt(variance)) * (2 / variance)}


def symmetric(
    rng: np.random.Generator, field: Field, words: IntArray, crossover: float, erasure: float
) -> dict[str, Any]:
    """Each symbol is changed with probability `crossover`, then lost with probability `erasure`."""
    if not (0 <= crossover < 1 and 0 <= erasure <= 1):
        raise InputError(
            f"expected a crossover in [0, 1) and an erasure in [0, 1]; got {crossover}, {erasure}"
        )
    errors = rng.integers(1, field.order, words.shape) * (rng.random(words.shape) < crossover)
    symbols = np.where(rng.random(words.shape) < erasure, np.nan, field.add(words, errors))
    return {"symbols": symbols, "crossover": crossover}
