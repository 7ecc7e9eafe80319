"""A variable that is a function of others, with messages at the cost of the function's table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fgraph.arrays import BoolArray, FloatArray, IntArray, first_alike
from fgraph.compiled import exp, kernel, log
from fgraph.factors.factor import Factor
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile
from fgraph.variables.variables import Variables

_HEADER = 2


class Lookup(Factor):
    """The last variable of factor k is in the state `tables[choices[k], states of the others]`.

    The other axes of `tables` are flattened, and -1 there forbids those states.
    """

    per_factor = ("choices",)

    def __init__(self, scope: Sequence[Variables], tables: IntArray, choices: IntArray) -> None:
        super().__init__(scope)
        self.tables, self.choices = tables, choices

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        *states, result = (d.states(v) for d, v in zip(self.domains, values, strict=True))
        entries = np.ravel_multi_index(states, [domain.size for domain in self.domains[:-1]])
        return np.asarray(self.tables[self.choices[which], entries] == result)

    def compiled_rule(self, semiring: Semiring) -> CompiledRule:
        return lookup_rule(
            [domain.size for domain in self.domains], self.tables, self.choices, semiring
        )

    def is_latin(self) -> bool:
        return _pairs_off([domain.size for domain in self.domains], self.tables)

    def is_hard(self) -> bool:
        return True

    def table_choices(self) -> IntArray:
        return first_alike(self.choices)


def lookup_rule(
    sizes: Sequence[int], tables: IntArray, choices: IntArray, semiring: Semiring
) -> CompiledRule:
    """The rule of a `Lookup` on variables of these sizes."""
    if _pairs_off(sizes, tables):
        return bijection_rule(tables, choices)
    entries = tables.shape[1]
    firsts = _HEADER + len(choices) + entries * choices
    integers = np.concatenate([[entries, semiring == "sum"], firsts, tables.ravel()])
    steps = (30.0 if semiring == "sum" else 6.0) * entries * len(sizes)
    return CompiledRule(_rule, integers=integers, work=2 + sum(sizes), logs=True, steps=steps)


def are_bijections(tables: IntArray) -> bool:
    """Whether each row holds each of its own indices."""
    return bool((np.sort(tables) == np.arange(tables.shape[1])).all())


def bijection_rule(tables: IntArray, choices: IntArray) -> CompiledRule:
    """For sums and maxima of second = tables[choices[k], first], which only reorders a message."""
    size = tables.shape[1]
    integers = np.concatenate([len(choices) + size * choices, tables.ravel()])
    function = _by_factor if size >= 8 else _by_lane
    return CompiledRule(function, (), integers, logs=True, steps=8.0 * size, by_factor=size >= 8)


def _pairs_off(sizes: Sequence[int], tables: IntArray) -> bool:
    return len(sizes) == 2 and sizes[0] == sizes[1] and are_bijections(tables)


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """outᵢ(x) = max, or log Σ exp, over the entries with xᵢ = x of Σⱼ inⱼ, less inᵢ(x).

    The sum takes a second pass, so that every term is measured against the largest.
    """
    starts, last, lanes = tile.starts, len(tile.wanted) - 1, len(tile.factors)
    term, image, totals = tile.work[0], tile.work[1].view(np.int64), tile.work[2:]
    wanted = 0
    for place in range(last + 1):
        wanted += tile.wanted[place]
    for place in range(last + 1):
        for row in range(starts[place], starts[place + 1]):
            for k in range(lanes):
                if wanted == 1 and tile.wanted[place]:
                    tile.incoming[row, k] = 0.0
                tile.outgoing[row, k], totals[row, k] = tile.incoming[row, k] + 2 * ZERO, 0.0
    for second_pass in range(1 + tile.integers[1]):
        for entry in range(tile.integers[0]):
            for k in range(lanes):
                state = tile.integers[tile.integers[_HEADER + tile.factors[k]] + entry]
                image[k] = starts[last] + max(state, 0)
                term[k] = tile.incoming[image[k], k] + (ZERO if state < 0 else 0.0)
            for adding in (True, False):
                rest = entry
                for place in range(last - 1, -1, -1):
                    rest, state = divmod(rest, starts[place + 1] - starts[place])
                    row = starts[place] + state
                    if adding:
                        for k in range(lanes):
                            term[k] += tile.incoming[row, k]
                    elif tile.wanted[place]:
                        _gather(tile.outgoing[row], totals[row], term, lanes, second_pass)
            if tile.wanted[last]:
                for k in range(lanes):
                    if second_pass:
                        totals[image[k], k] += exp(term[k] - tile.outgoing[image[k], k])
                    else:
                        tile.outgoing[image[k], k] = max(tile.outgoing[image[k], k], term[k])
    for row in range(starts[last + 1]):
        out, heard, total = tile.outgoing[row], tile.incoming[row], totals[row]
        for k in range(lanes):
            out[k] += log(max(total[k], 1.0)) - heard[k]


@kernel(allocates=False, forceinline=True)
def _gather(
    peak: FloatArray, total: FloatArray, term: FloatArray, lanes: int, summing: int
) -> None:
    if summing:
        for k in range(lanes):
            total[k] += exp(term[k] - peak[k])
    else:
        for k in range(lanes):
            peak[k] = max(peak[k], term[k])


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
