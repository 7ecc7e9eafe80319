"""Simulated channels. Each gives the keyword arguments with which to decode what it put out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fgraph import Field, InputError
from fgraph.arrays import IntArray
from fgraph_models.linear_code.checks import non_zero
from fgraph_models.linear_code.code import LinearCode


def received(
    rng: np.random.Generator,
    code: LinearCode,
    word: IntArray,
    ebn0: float | None,
    crossover: float | None,
    erasure: float | None,
) -> dict[str, Any]:
    """A codeword after the channel that these parameters choose, less its punctured symbols."""
    if (ebn0 is None) == (crossover is None and erasure is None):
        raise InputError("give either ebn0, in decibels, or a crossover or erasure probability")
    if ebn0 is None:
        crossover, erasure = crossover or 0, erasure or 0
        if not (0 <= crossover <= 1 and 0 <= erasure <= 1):
            raise InputError(
                f"expected a crossover and an erasure from 0 to 1; got {crossover}, {erasure}"
            )
        errors = non_zero(code.field, rng, len(word)) * (rng.random(word.shape) < crossover)
        symbols = np.where(rng.random(word.shape) < erasure, np.nan, code.field.add(word, errors))
        frame: dict[str, Any] = {"symbols": symbols, "crossover": crossover}
    else:
        rate = code.dimension / (code.length - len(code.punctured))
        frame = gaussian(rng, code.field, word, ebn0, rate)
    frame["symbols" if ebn0 is None else "llr"].reshape(code.length, -1)[code.punctured] = math.nan
    return frame


def gaussian(
    rng: np.random.Generator, field: Field, words: IntArray, ebn0: float, rate: float
) -> dict[str, Any]:
    """BPSK with white Gaussian noise, at `ebn0` decibels for each bit of the message."""
    if field.characteristic != 2:
        raise InputError(f"symbols of {field} are not made of bits; give crossover or erasure")
    if not (abs(ebn0) <= 300 and rate > 0):
        raise InputError(f"expected Eb/N0 within ±300 dB and a rate above 0; got {ebn0} and {rate}")
    if field.degree > 1:
        words = (words[..., None] >> np.arange(field.degree) & 1).reshape(*words.shape[:-1], -1)
    variance = 1 / (2 * rate * 10 ** (ebn0 / 10))
    noise = rng.normal(0.0, math.sqrt(variance), words.shape)
    return {"llr": (1 - 2 * words + noise) * (2 / variance)}
