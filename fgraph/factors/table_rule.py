"""The compiled message rules of a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from fgraph import arrays
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.clock import short_steps
from fgraph.compiled import exp, kernel, log, prefetch, slices, vectors
from fgraph.factors.rule import ZERO, CompiledRule, Semiring, Tile

# Within e^±100, what underflows in a message is far too small to matter after the sum.
_TAME = 100.0
_LARGE = 256  # entries; from here on, a loop along one table beats a loop across several
_HEADER = 5  # integers before the starts of the tables, which are left out if there is just one


def table_rule(
    tables: FloatArray, semiring: Semiring, are_logs: bool = True, choices: IntArray | None = None
) -> CompiledRule:
    """The rule for a stack of tables: one that all factors share, or one for each, or any few.

    In that case, `choices` says which one each factor has.
    """
    if choices is None or len(tables) in (1, len(choices)):
        choices = np.arange(len(tables) * (len(tables) > 1))
    sizes, entries, summing = tables.shape[1:], tables[0].size, semiring == "sum"
    if summing and len(sizes) == 2:
        extremes = np.array([tables.min(), tables.max()])
        least, most = extremes if are_logs else arrays.log(extremes)
        if least > -_TAME and most < _TAME:
            return _on_probabilities(_in_steps(np.exp, tables) if are_logs else tables, choices)
    reals = _in_steps(lambda part: np.maximum(part if are_logs else arrays.log(part), ZERO), tables)
    height, cut = _as_matrix(sizes)
    integers = _packed(entries * choices, 1, entries, summing, cut, height)
    function, work = _log_rule, 1 + sum(sizes)
    if entries >= _LARGE:
        function, work = _matrix_rule, 2 * height + 4 * (entries // height)
    return CompiledRule(function, reals, integers, work, True, table_steps(sizes, semiring))


def _packed(starts: IntArray, step: int, *more: int) -> IntArray:
    """A rule's integers: the step between entries, its own few, and where each table starts."""
    return np.concatenate([[step, *more], np.zeros(_HEADER - 1 - len(more), np.int64), starts])


def table_steps(sizes: Sequence[int], semiring: Semiring) -> float:
    """The rough operations that a rule on logs takes for one table."""
    entries, share = math.prod(sizes), 1.0 if semiring == "sum" else 0.2
    if entries < _LARGE:
        return share * 20 * entries * len(sizes)
    height = _as_matrix(sizes)[0]
    return share * (40 * entries + 600 * (height + entries // height))


def _as_matrix(sizes: Sequence[int]) -> tuple[int, int]:
    """The rows of a table as a matrix that is a little wide, and the places that make them up."""
    cuts = ((math.prod(sizes[:cut]), cut) for cut in range(1, len(sizes)))
    return min(cuts, key=lambda pair: 2 * pair[0] + math.prod(sizes) // pair[0], default=(1, 0))


def _in_steps(function: Callable[[FloatArray], FloatArray], tables: FloatArray) -> FloatArray:
    """`function(tables)`, in pieces between which the time limit can cut in."""
    given, result = tables.reshape(-1), np.empty(tables.size)
    for part in short_steps(tables.size, longest=2**20, first=2**16):
        result[part] = function(given[part])
    return result.reshape(tables.shape)


def _on_probabilities(weights: FloatArray, choices: IntArray) -> CompiledRule:
    """The sum-product rule for tables on two variables."""
    count, entries = len(weights), weights[0].size
    integers = _packed(entries * choices, 1)
    rule = CompiledRule(_pair_rule, weights, integers, 4, steps=2.0 * entries, resolution=0.0)
    if count == 1:
        rule = attrs.evolve(rule, function=_shared_pair_rule)
    elif min(weights.shape[1:]) >= 8:
        rule = attrs.evolve(rule, function=_long_pair_rule, by_factor=True)
    elif weights.shape[1:] == (2, 2) and count == len(choices):
        # Entry by entry, so that a run of factors needs no gathering.
        rule = attrs.evolve(
            rule, reals=weights.reshape(count, 4).T.copy(), integers=_packed(choices, count)
        )
    on_odds = _odds_pair_rule if weights.shape[1:] == (2, 2) else None
    return attrs.evolve(rule, on_odds=on_odds)


@kernel(allocates=False, forceinline=True)
def _load_entry(tile: Tile, entry: int, row: FloatArray) -> None:
    """row[k] = this entry of the table of the tile's k-th factor."""
    first, starts = entry * tile.integers[0], tile.integers[_HEADER:]
    if len(starts):
        for k in range(len(tile.factors)):
            row[k] = tile.reals[np.uint64(starts[np.uint64(tile.factors[k])] + first)]
    else:
        shared = tile.reals[first]
        for k in range(len(tile.factors)):
            row[k] = shared


@kernel(allocates=False)
def _odds_pair_rule(tile: Tile) -> None:
    """out₀ = (w₁₀·in₁(0) + w₁₁·in₁(1)) / (w₀₀·in₁(0) + w₀₁·in₁(1)), and out₁ likewise."""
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
        out, zero, one = (
            tile.outgoing[place],
            tile.incoming[2 - 2 * place],
            tile.incoming[3 - 2 * place],
        )
        a, b = weights, weights[(1 + place) * step :]
        c, d = weights[(2 - place) * step :], weights[3 * step :]
        if tile.wanted[place]:
            for k in range(lanes):
                out[k] = (c[k] * zero[k] + d[k] * one[k]) / (a[k] * zero[k] + b[k] * one[k])


@kernel(allocates=False)
def _long_pair_rule(tile: Tile) -> None:
    """`_pair_rule` by factor, with vectors along the rows of each table."""
    m, n, lanes = tile.starts[1], tile.starts[2] - tile.starts[1], len(tile.factors)
    given, taken, tables = tile.incoming.reshape(-1), tile.outgoing.reshape(-1), tile.reals
    for k in range(lanes):
        first, left, right = tile.integers[_HEADER + tile.factors[k]], k * m, m * lanes + k * n
        if tile.wanted[0]:
            for x in range(m):
                row, rest = first + x * n, 0.0
                for y in range(0, n, 8):
                    prefetch(tables, row + 2 * m * n + y)
                sums = vectors.load(tables, row, 8) * vectors.load(given, right, 8)
                for y in range(8, n - 7, 8):
                    sums = sums + vectors.load(tables, row + y, 8) * vectors.load(
                        given, right + y, 8
                    )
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
def _pair_rule(tile: Tile) -> None:
    """out₀(x) = Σ_y w(x, y)·in₁(y) and out₁(y) = Σ_x w(x, y)·in₀(x), on probabilities."""
    middle, rows = tile.starts[1], tile.starts[2]
    weight = tile.work[0]
    for row in range(rows):
        out = tile.outgoing[row]
        for k in range(len(out)):
            out[k] = 0.0
    for x in range(middle):
        for y in range(middle, rows):
            _load_entry(tile, x * (rows - middle) + y - middle, weight)
            for place, target, source in ((0, x, y), (1, y, x)):
                if tile.wanted[place]:
                    out, message = tile.outgoing[target], tile.incoming[source]
                    for k in range(len(out)):
                        out[k] += weight[k] * message[k]


@kernel(allocates=False)
def _shared_pair_rule(tile: Tile) -> None:
    """`_pair_rule` when all factors have one table, which lets a pass take four terms."""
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
    y = 2 - count % 2
    w, v = table[at], table[at + across] if y == 2 else 0.0
    for k in range(len(out)):
        out[k] = w * rows[0, k] + v * rows[y - 1, k]
    while y + 4 <= count:
        a, b, c, d = rows[y], rows[y + 1], rows[y + 2], rows[y + 3]
        w, v = table[at + y * across], table[at + (y + 1) * across]
        u, t = table[at + (y + 2) * across], table[at + (y + 3) * across]
        for k in range(len(out)):
            out[k] += w * a[k] + v * b[k] + u * c[k] + t * d[k]
        y += 4
    if y < count:
        a, b = rows[y], rows[y + 1]
        w, v = table[at + y * across], table[at + (y + 1) * across]
        for k in range(len(out)):
            out[k] += w * a[k] + v * b[k]


@kernel(allocates=False)
def _log_rule(tile: Tile) -> None:
    """outᵢ(x) = max, or log Σ exp, over entries with xᵢ = x of (w + Σⱼ inⱼ), less inᵢ(x).

    The sum takes a second pass, so that every term is measured against the largest.
    """
    starts, arity, summing = tile.starts, len(tile.wanted), tile.integers[2]
    term, lanes = tile.work[0], len(tile.factors)
    wanted = 0
    for place in range(arity):
        wanted += tile.wanted[place]
    for place in range(arity):
        for row in range(starts[place], starts[place + 1]):
            for k in range(lanes):
                tile.outgoing[row, k], tile.work[1 + row, k] = -np.inf, 0.0
                if wanted == 1 and tile.wanted[place]:
                    tile.incoming[row, k] = 0.0
    for second_pass in range(1 + summing):
        for entry in range(tile.integers[1]):
            _load_entry(tile, entry, term)
            rest = entry
            for place in range(arity - 1, -1, -1):
                rest, state = divmod(rest, starts[place + 1] - starts[place])
                message = tile.incoming[starts[place] + state]
                for k in range(lanes):
                    term[k] += message[k]
            rest = entry
            for place in range(arity - 1, -1, -1):
                rest, state = divmod(rest, starts[place + 1] - starts[place])
                peak = tile.outgoing[starts[place] + state]
                total = tile.work[1 + starts[place] + state]
                if tile.wanted[place] and second_pass:
                    for k in range(lanes):
                        total[k] += exp(term[k] - peak[k])
                elif tile.wanted[place]:
                    for k in range(lanes):
                        peak[k] = max(peak[k], term[k])
    for row in range(starts[arity]):
        out, heard, total = tile.outgoing[row], tile.incoming[row], tile.work[1 + row]
        for k in range(lanes):
            out[k] += log(max(total[k], 1.0)) - heard[k]


@kernel(allocates=False)
def _matrix_rule(tile: Tile) -> None:
    """`_log_rule` for one large table at a time, as a matrix from its first places to the rest.

    That matrix sends a message to its rows and one to its columns, and those are summed further.
    """
    entries, summing, cut, height = tile.integers[1:_HEADER]
    width, starts = entries // height, tile.integers[_HEADER:]
    into_rows, of_rows = _two_rows(tile, 0, height)
    into_columns, of_columns = _two_rows(tile, 2 * height, width)
    terms, sums = _two_rows(tile, 2 * height + 2 * width, width)
    for k in range(len(tile.factors)):
        table = tile.reals[starts[tile.factors[k]] if len(starts) else 0 :]
        _outer_sum(tile, k, 0, cut, into_rows)
        _outer_sum(tile, k, cut, len(tile.wanted), into_columns)
        for c in range(width):
            of_columns[c], sums[c] = -np.inf, 0.0
        for r in range(height):
            row, heard = table[r * width :], into_rows[r]
            for c in range(width):
                terms[c] = row[c] + into_columns[c]
            for c in range(width):
                of_columns[c] = max(of_columns[c], row[c] + heard)
            of_rows[r] = (
                slices.log_total(terms, 0, width) if summing else slices.peak(terms, 0, width)
            )
            of_rows[r] += heard
        if summing:
            for r in range(height):
                row, heard = table[r * width :], into_rows[r]
                for c in range(width):
                    sums[c] += exp(row[c] + heard - of_columns[c])
        for c in range(width):
            of_columns[c] += log(max(sums[c], 1.0)) + into_columns[c]
        _marginalise(tile, k, 0, cut, of_rows, summing)
        _marginalise(tile, k, cut, len(tile.wanted), of_columns, summing)


@kernel(allocates=False, forceinline=True)
def _two_rows(tile: Tile, start: int, length: int) -> tuple[FloatArray, FloatArray]:
    scratch = tile.work.reshape(-1)[start:]
    return scratch[:length], scratch[length : 2 * length]


@kernel(allocates=False, forceinline=True)
def _is_heard(wanted: BoolArray, place: int) -> bool:
    """Whether the incoming message at a place is set, which takes another place that is wanted."""
    others = 0
    for other in range(len(wanted)):
        others += wanted[other] and other != place
    return others > 0


@kernel(allocates=False)
def _outer_sum(tile: Tile, k: int, first: int, stop: int, sums: FloatArray) -> None:
    """sums[x_first, ..., x_last] = Σ inᵢ(xᵢ), for the k-th factor."""
    sums[0], length = 0.0, 1
    for place in range(stop - 1, first - 1, -1):
        start, size = tile.starts[place], tile.starts[place + 1] - tile.starts[place]
        for x in range(size - 1, -1, -1):
            if not _is_heard(tile.wanted, place):
                tile.incoming[start + x, k] = 0.0
            for i in range(length):
                sums[x * length + i] = sums[i] + tile.incoming[start + x, k]
        length *= size


@kernel(allocates=False)
def _marginalise(
    tile: Tile, k: int, first: int, stop: int, joint: FloatArray, summing: int
) -> None:
    """outᵢ(x) = max, or log Σ exp, of joint[..., xᵢ = x, ...], less inᵢ(x), for the k-th factor."""
    inner = len(joint)
    for place in range(first, stop):
        start, size = tile.starts[place], tile.starts[place + 1] - tile.starts[place]
        inner //= size
        if not tile.wanted[place]:
            continue
        for x in range(size):
            peak, total = -np.inf, 0.0
            for at in range(x * inner, len(joint), size * inner):
                peak = max(peak, slices.peak(joint, at, inner))
            if summing:
                for at in range(x * inner, len(joint), size * inner):
                    for i in range(at, at + inner):
                        total += exp(joint[i] - peak)
            tile.outgoing[start + x, k] = peak + log(max(total, 1.0)) - tile.incoming[start + x, k]
