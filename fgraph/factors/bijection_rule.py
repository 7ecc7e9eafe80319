"""The rule of a factor that pairs off the states of two variables: it only reorders a message."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.factors.rule import CompiledRule, Tile


def are_bijections(tables: IntArray) -> bool:
    """Whether each row holds each of its own indices."""
    return bool((np.sort(tables) == np.arange(tables.shape[1])).all())


def bijection_rule(tables: IntArray, choices: IntArray) -> CompiledRule:
    """The rule, for sums and for maxima, of: second = tables[choices[k], first]."""
    size = tables.shape[1]
    integers = np.concatenate([len(choices) + size * choices, tables.ravel()])
    function = _by_factor if size >= 8 else _by_lane
    return CompiledRule(function, (), integers, logs=True, steps=8.0 * size, by_factor=size >= 8)


@kernel(allocates=False)
def _by_lane(tile: Tile) -> None:
    """out₀(x) = in₁(f(x)) and out₁(f(x)) = in₀(x)."""
    size = tile.starts[1]
    for x in range(size):
        for k in range(len(tile.factors)):
            image = size + tile.integers[tile.integers[tile.factors[k]] + x]
            tile.outgoing[x, k] = tile.incoming[image, k]
            tile.outgoing[image, k] = tile.incoming[x, k]


@kernel(allocates=False)
def _by_factor(tile: Tile) -> None:
    """out₀(x) = in₁(f(x)) and out₁(f(x)) = in₀(x), with one message after another."""
    size, lanes = tile.starts[1], len(tile.factors)
    given, taken = tile.incoming.reshape(-1), tile.outgoing.reshape(-1)
    for k in range(lanes):
        images = tile.integers[tile.integers[tile.factors[k]] :].view(np.uint64)
        from_first, from_second = given[k * size :], given[(lanes + k) * size :]
        to_first, to_second = taken[k * size :], taken[(lanes + k) * size :]
        for x in range(np.uint64(size)):
            image = images[x]
            to_first[x], to_second[image] = from_second[image], from_first[x]
