"""The compiled message rules of a table.

In general the scope is split in two, which makes the table a matrix. Its product with what one
half has heard is a smaller table on the other half, which is split in turn.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from fgraph import arrays
from fgraph.arrays import FloatArray, IntArray
from fgraph.clock import short_steps
from fgraph.compiled import exp, kernel, log, prefetch, slices, vectors
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile

# Within e^±100, what underflows in a message is far too small to matter after the sum.
_TAME = 100.0
_LARGE, _FEW = 256, 4  # with so many entries, or fewer factors, loops run along one table
_LARGE_SHARED = 1024  # the same for one table that all factors share, which needs no gathering
_SUM, _MAX, _LOG_SUM = range(3)  # the last two are on logs
# The integers are the step between entries, the method, the number of splits, then the splits,
# and where each factor's table starts unless there is just one.
_HEADER, _SPLIT = 3, 8


def table_rule(
    tables: FloatArray, semiring: Semiring, are_logs: bool = True, choices: IntArray | None = None
) -> CompiledRule:
    """The rule for a stack of tables: one that all factors share, or one for each, or any few.

    In that case, `choices` says which one each factor has.
    """
    if choices is None or len(tables) in (1, len(choices)):
        choices = np.arange(len(tables) * (len(tables) > 1))
    sizes, entries = tables.shape[1:], tables[0].size
    least, most = (-_TAME, _TAME) if are_logs else (math.exp(-_TAME), math.exp(_TAME))
    function, step, starts, on_odds = _rule, 1, entries * choices, None
    if semiring == "sum" and tables.min() > least and tables.max() < most:
        method, reals, steps = _SUM, _in_steps(np.exp, tables) if are_logs else tables, 2 * entries
        if sizes == (2, 2):
            function = on_odds = _bit_pair_rule
            # Entry by entry, so that a run of factors needs no gathering.
            if len(tables) == len(choices):
                reals, step, starts = reals.reshape(-1, 4).T.copy(), len(tables), choices
        elif len(sizes) == 2 and len(tables) == 1:
            function = _shared_pair_rule
        elif len(sizes) == 2 and min(sizes) >= 8:
            function = _long_pair_rule
    else:
        method, steps = _LOG_SUM if semiring == "sum" else _MAX, table_steps(sizes, semiring)
        reals = _in_steps(lambda t: np.maximum(t if are_logs else arrays.log(t), ZERO), tables)
    splits, rows = _splits(sizes)
    return CompiledRule(
        function,
        reals,
        np.concatenate([[step, method, len(splits) // _SPLIT, *splits], starts]),
        work=rows,
        logs=method != _SUM,
        steps=steps,
        resolution=0.0,
        by_factor=function is _long_pair_rule,
        on_odds=on_odds,
    )


def table_steps(sizes: Sequence[int], semiring: Semiring) -> int:
    """The rough operations that a rule on logs takes for one table."""
    entries = math.prod(sizes)
    return (40 if semiring == "sum" else 8) * (entries + 4 * math.isqrt(entries))


@functools.lru_cache(maxsize=1024)
def _splits(sizes: tuple[int, ...]) -> tuple[tuple[int, ...], int]:
    """How to halve a scope again and again, and the rows of scratch space that this takes.

    A split is its first place, cut and stop, its own first row, and each half's first row and size.
    """
    parts, splits, rows = [(0, len(sizes), 0)] * (len(sizes) > 1), list[int](), 0
    for first, stop, own in parts:
        size = math.prod(sizes[first:stop])
        heights = {cut: math.prod(sizes[first:cut]) for cut in range(first + 1, stop)}
        cut = min(heights, key=lambda cut: 2 * heights[cut] + size // heights[cut])  # a little wide
        splits += first, cut, stop, own
        for a, b in ((first, cut), (cut, stop)):
            splits += rows, math.prod(sizes[a:b])
            if b - a > 1:
                parts.append((a, b, rows))
                rows += 2 * splits[-1]
    longest = max(splits[5:8:2], default=0)
    return tuple(splits), rows + 4 * longest


def _in_steps(function: Callable[[FloatArray], FloatArray], tables: FloatArray) -> FloatArray:
    """`function(tables)`, in pieces between which the time limit can cut in."""
    given, result = tables.reshape(-1), np.empty(tables.size)
    for part in short_steps(tables.size, longest=2**20, first=2**16):
        result[part] = function(given[part])
    return result.reshape(tables.shape)


@kernel(allocates=False, forceinline=True)
def _load_entry(tile: Tile, entry: int, row: FloatArray) -> None:
    """row[k] = this entry of the table of the tile's k-th factor."""
    first, starts = entry * tile.integers[0], tile.integers[_HEADER + _SPLIT * tile.integers[2] :]
    if len(starts):
        for k in range(len(tile.factors)):
            row[k] = tile.reals[np.uint64(starts[np.uint64(tile.factors[k])] + first)]
    else:
        shared = tile.reals[first]
        for k in range(len(tile.factors)):
            row[k] = shared


@kernel(allocates=False)
def _rule(tile: Tile) -> None:
    """First the product of the messages into each part, and then the table that is left on it."""
    method, count, lanes = tile.integers[1], tile.integers[2], len(tile.factors)
    large = _LARGE if len(tile.integers) > _HEADER + _SPLIT * count else _LARGE_SHARED
    if not count:  # a lone variable gets the table itself
        for entry in range(len(tile.outgoing)):
            _load_entry(tile, entry, tile.outgoing[entry])
    for number in range(2 * count - 1):
        split = tile.integers[_HEADER + _SPLIT * abs(count - 1 - number) :]
        left, to_left = _half(tile, split[0], split[1], split[4], split[5])
        right, to_right = _half(tile, split[1], split[2], split[6], split[7])
        if number < count - 1:
            _multiply_out(method, left, right, tile.work[split[3] :], lanes)
            continue
        entries = len(left) * len(right)
        table = -1 if number == count - 1 else split[3] + entries
        if table < 0 and (lanes < _FEW or entries >= large):
            _along(tile, left, right, to_left, to_right)
        else:
            _across(tile, table, left, right, to_left, to_right)


@kernel(allocates=False, forceinline=True)
def _multiply_out(
    method: int, left: FloatArray, right: FloatArray, rows: FloatArray, lanes: int
) -> None:
    """A row for each pair of a left and a right one, with their product."""
    for r in range(len(left)):
        for c in range(len(right)):
            a, b, out = left[r], right[c], rows[r * len(right) + c]
            for k in range(lanes):
                out[k] = a[k] * b[k] if method == _SUM else a[k] + b[k]


@kernel(allocates=False, forceinline=True)
def _half(tile: Tile, first: int, stop: int, row: int, size: int) -> tuple[FloatArray, FloatArray]:
    """The rows of what some places have heard, and those for their table if it is wanted."""
    heard, sent, is_wanted = tile.work[row:], tile.work[row + size :], False
    if stop - first == 1:
        heard, sent = tile.incoming[tile.starts[first] :], tile.outgoing[tile.starts[first] :]
    for place in range(first, stop):
        is_wanted |= tile.wanted[place]
    return heard[:size], sent[: size * is_wanted]


@kernel(allocates=False, forceinline=True)
def _across(
    tile: Tile,
    at: int,
    left: FloatArray,
    right: FloatArray,
    to_left: FloatArray,
    to_right: FloatArray,
) -> None:
    """to_left = M·right and to_right = left·M, for the tables, or if `at` is a row the M there.

    A sum on logs takes a second pass, so that every term is measured against the largest.
    """
    method, lanes, height = tile.integers[1], len(tile.factors), len(left)
    totals = tile.work[len(tile.work) - height - len(right) - 1 :]
    for sent, first in ((to_left, 0), (to_right, height)):
        for row in range(len(sent)):
            for k in range(lanes):
                sent[row, k], totals[first + row, k] = 0.0 if method == _SUM else -np.inf, 0.0
    for step in range(min(method, _MAX), method + 1):
        for r in range(height):
            for c in range(len(right)):
                entry = totals[-1] if at < 0 else tile.work[at + r * len(right) + c]
                if at < 0:
                    _load_entry(tile, r * len(right) + c, entry)
                if len(to_left):
                    _add_terms(step, entry, right[c], to_left[r], totals[r])
                if len(to_right):
                    _add_terms(step, entry, left[r], to_right[c], totals[height + c])
    if method == _LOG_SUM:
        for sent, first in ((to_left, 0), (to_right, height)):
            for row in range(len(sent)):
                for k in range(lanes):
                    sent[row, k] += log(max(totals[first + row, k], 1.0))


@kernel(allocates=False, forceinline=True)
def _add_terms(step: int, a: FloatArray, b: FloatArray, out: FloatArray, total: FloatArray) -> None:
    if step == _SUM:
        for k in range(len(out)):
            out[k] += a[k] * b[k]
    elif step == _MAX:
        for k in range(len(out)):
            out[k] = max(out[k], a[k] + b[k])
    else:
        for k in range(len(out)):
            total[k] += exp(a[k] + b[k] - out[k])


@kernel(allocates=False, forceinline=True)
def _along(
    tile: Tile, left: FloatArray, right: FloatArray, to_left: FloatArray, to_right: FloatArray
) -> None:
    """`_across` for one factor's table at a time, with loops along its rows."""
    method, width = tile.integers[1], len(right)
    starts, space = tile.integers[_HEADER + _SPLIT * tile.integers[2] :], tile.work.reshape(-1)
    space = space[len(space) - 4 * width :]
    heard, terms, out, totals = (
        space[:width],
        space[width:],
        space[2 * width : 3 * width],
        space[3 * width :],
    )
    for k, factor in enumerate(tile.factors):
        table = tile.reals[starts[factor] if len(starts) else 0 :]
        for c in range(width):
            heard[c], out[c], totals[c] = right[c, k], 0.0 if method == _SUM else -np.inf, 0.0
        for r in range(len(to_left)):
            to_left[r, k] = _inner_product(method, table[r * width :], heard, terms)
        if not len(to_right):
            continue
        for step in range(min(method, _MAX), method + 1):
            for r in range(len(left)):
                for c in range(width):
                    terms[c] = left[r, k]
                _add_terms(step, table[r * width :], terms, out, totals)
        for c in range(len(to_right)):
            to_right[c, k] = out[c] + log(max(totals[c], 1.0)) if method == _LOG_SUM else out[c]


@kernel(allocates=False, forceinline=True)
def _inner_product(method: int, row: FloatArray, heard: FloatArray, terms: FloatArray) -> float:
    width = len(heard)
    for c in range(width):
        terms[c] = row[c] * heard[c] if method == _SUM else row[c] + heard[c]
    if method == _LOG_SUM:
        return float(slices.log_total(terms, 0, width))
    return float(slices.peak(terms, 0, width) if method == _MAX else slices.total(terms, 0, width))


@kernel(allocates=False)
def _bit_pair_rule(tile: Tile) -> None:
    """out₀(x) = w(x, 0)·in₁(0) + w(x, 1)·in₁(1), and out₁ likewise; or in one row, their odds."""
    factors, lanes = tile.factors, len(tile.factors)
    weights, step = tile.reals[factors[0] :], tile.integers[0]
    # Factors come in order. If any is repeated, then so is the first or the last.
    is_run = (
        factors[-1] - factors[0] == lanes - 1 > 0
        and factors[0] < factors[1]
        and factors[-2] < factors[-1]
    )
    if not (is_run and step > 1):
        for entry in range(4):
            _load_entry(tile, entry, tile.work[entry])
        weights, step = tile.work.reshape(-1), lanes
    for place in range(2):
        zero, one = tile.incoming[2 - 2 * place], tile.incoming[3 - 2 * place]
        a, b = weights, weights[(1 + place) * step :]
        c, d = weights[(2 - place) * step :], weights[3 * step :]
        if tile.wanted[place] and len(tile.outgoing) == 4:
            for k in range(lanes):
                tile.outgoing[2 * place, k] = a[k] * zero[k] + b[k] * one[k]
                tile.outgoing[2 * place + 1, k] = c[k] * zero[k] + d[k] * one[k]
        elif tile.wanted[place]:
            out = tile.outgoing[place]
            for k in range(lanes):
                out[k] = (c[k] * zero[k] + d[k] * one[k]) / (a[k] * zero[k] + b[k] * one[k])


@kernel(allocates=False)
def _long_pair_rule(tile: Tile) -> None:
    """The sums of tables on two variables, by factor, with vectors along their rows."""
    m, n, lanes = tile.starts[1], tile.starts[2] - tile.starts[1], len(tile.factors)
    given, taken, tables = tile.incoming.reshape(-1), tile.outgoing.reshape(-1), tile.reals
    for k in range(lanes):
        first, left, right = (
            tile.integers[_HEADER + _SPLIT + tile.factors[k]],
            k * m,
            m * lanes + k * n,
        )
        if tile.wanted[0]:
            for x in range(m):
                row, rest = first + x * n, 0.0
                for y in range(0, n, 8):
                    prefetch(tables, row + 2 * m * n + y)
                sums = vectors.load(tables, row, 8) * vectors.load(given, right, 8)
                for y in range(8, n - 7, 8):
                    heard = vectors.load(given, right + y, 8)
                    sums = sums + vectors.load(tables, row + y, 8) * heard
                for y in range(n // 8 * 8, n):
                    rest += tables[np.uint64(row + y)] * given[np.uint64(right + y)]
                taken[np.uint64(left + x)] = vectors.total(sums) + rest
        if tile.wanted[1]:
            for start in range(0, n, 8):
                y = min(start, n - 8)
                sums = vectors.broadcast(0.0, vectors.load(tables, first, 8))
                for x in range(m):
                    share = vectors.broadcast(given[np.uint64(left + x)], sums)
                    sums = sums + share * vectors.load(tables, first + x * n + y, 8)
                vectors.store(taken, right + y, sums)


@kernel(allocates=False)
def _shared_pair_rule(tile: Tile) -> None:
    """The sums of one table on two variables that all factors share. A pass takes four terms."""
    starts = tile.starts
    for place in range(2):
        first, count = starts[1 - place], starts[2 - place] - starts[1 - place]
        down, across = (count, 1) if place == 0 else (1, starts[2] - starts[1])
        if tile.wanted[place]:
            for x in range(starts[place + 1] - starts[place]):
                out, rows = tile.outgoing[starts[place] + x], tile.incoming[first:]
                _weighted_sum(out, rows, count, tile.reals, x * down, across)


@kernel(allocates=False, forceinline=True)
def _weighted_sum(
    out: FloatArray, rows: FloatArray, count: int, table: FloatArray, at: int, across: int
) -> None:
    """out = Σ table[at + y·across]·rows[y] over y < count."""
    for k in range(len(out)):
        out[k] = 0.0
    for y in range(count % 4):
        w = table[at + y * across]
        for k in range(len(out)):
            out[k] += w * rows[y, k]
    for y in range(count % 4, count, 4):
        a, b, c, d = rows[y], rows[y + 1], rows[y + 2], rows[y + 3]
        w, v = table[at + y * across], table[at + (y + 1) * across]
        u, t = table[at + (y + 2) * across], table[at + (y + 3) * across]
        for k in range(len(out)):
            out[k] += w * a[k] + v * b[k] + u * c[k] + t * d[k]
