"""Trying the words that a few moves lead to from the solved form, and keeping the best."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph_solvers.kernels import inlined, inner
from fgraph_solvers.osd import state
from fgraph_solvers.osd.coset import Bounds
from fgraph_solvers.osd.state import BUCKETS, RANKED, REPEATS, STEPS, WIDTH, Effort, Record, Space
from fgraph_solvers.osd.tableau import copy_column, cost_of, entry, price_bits

_TIE = 1e-12  # costs that differ by this share are equal
_ANY_COST = 1e300
_MOST_SPELLED = 2**26  # symbols written out in one round, which cannot pause


@inlined
def cost_limit(best: float) -> float:
    """The largest cost that ties with the best. It is finite, which rules out forbidden values."""
    return float(min(best * (1 + _TIE), _ANY_COST))


@inner
def sort_by(keys: FloatArray, items: IntArray, spare: IntArray) -> None:
    """Sort `items` stably by `keys[item]`, to the first 12 binary digits of each key.

    It is a radix sort. `spare` has `BUCKETS` entries more than `items`.
    """
    bits, count, counts = keys.view(np.int64), len(items), spare[len(spare) - BUCKETS :]
    for i in range(count):  # the key, as 24 bits that rise with it, goes above the item
        top = bits[items[i]] >> 40
        spare[i] = ((top ^ (top >> 63 | 2**23)) & 2**24 - 1) << 32 | items[i]
    source, target = spare, items
    for shift in range(32, 56, 8):
        counts[:] = 0
        for i in range(np.uint64(count)):
            counts[np.uint64(source[i] >> shift & 255)] += 1
        total = 0
        for bucket in range(np.uint64(BUCKETS)):
            counts[bucket], total = total, total + counts[bucket]
        for i in range(np.uint64(count)):
            digit = np.uint64(source[i] >> shift & 255)
            target[np.uint64(counts[digit])] = source[i]
            counts[digit] += 1
        source, target = target, source
    for i in range(count):
        items[i] &= 2**32 - 1


@inner
def _list_moves(space: Space) -> int:
    """Fill `listed`, with the likeliest moves first. Returns their number."""
    width, count = space.costs.shape[1], 0
    for symbol in space.ranked[: space.cursor[RANKED]]:
        if space.column_of[symbol] <= 0:
            continue
        for change in range(1, width):
            value = scalar.add(space.field, space.cheapest[symbol], change)
            move = symbol * width + change
            space.keys[move] = space.costs[symbol, min(value, width - 1)]
            if space.keys[move] < np.inf:
                space.listed[count], count = move, count + 1
    if width > 2:
        sort_by(space.keys, space.listed[:count], space.spare)
    return count


@kernel(allocates=False)
def is_within(bounds: Bounds, word: IntArray) -> bool:
    """Whether low ≤ Σ weights·[word ≠ 0] ≤ high, for every bound."""
    starts, symbols, weights = bounds.weights
    for i in range(len(bounds.low)):
        total = 0
        for k in range(starts[i], starts[i + 1]):
            total += weights[k] * (word[symbols[k]] != 0)
        if not bounds.low[i] <= total <= bounds.high[i]:
            return False
    return True


@inner
def _nearby_weight(space: Space, word: IntArray, other: IntArray) -> float:
    """Σ log(1 + weight(z + c)/weight(z)) over short binary codewords c: for word, less for other.

    On a quantum code those are stabilisers, so this estimates the log of how many words are as
    good as z and have the same effect.
    """
    (starts, symbols, _), costs, total = space.short_words, space.costs, 0.0
    for c in range(len(starts) - 1):
        own = rival = 0.0
        for k in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
            j = np.uint64(symbols[k])
            slope = costs[j, 0] - costs[j, 1]
            own, rival = own + slope * (1 - 2 * word[j]), rival + slope * (1 - 2 * other[j])
        if own != rival and max(own, rival) < 30:
            total += math.log((1 + math.exp(own)) / (1 + math.exp(rival)))
    return total


@inner
def _offer(space: Space, record: Record, frame: int, cost: float) -> None:
    """Keep `space.word` if it is within the bounds and the cheapest yet. Count a repeat.

    In a tie, the word with more weight nearby wins.
    """
    word, kept, best = space.word, record.words[frame], record.best[frame]
    if not is_within(space.bounds, word):
        return
    if len(record.rivals):
        for symbol in range(len(kept)):
            rivals = record.rivals[frame, symbol]
            rivals[word[symbol]] = min(rivals[word[symbol]], cost)
    if cost > best * (1 + _TIE):
        return
    is_better, is_same = cost < best * (1 - _TIE) or not record.found[frame], True
    for symbol in range(len(kept)):
        is_same &= kept[symbol] == word[symbol]
    if not (is_better or is_same):
        record.tied[frame] = 1
        is_better = _nearby_weight(space, word, kept) > _TIE
    if is_better:
        for symbol in range(len(kept)):
            kept[symbol] = word[symbol]
        record.best[frame], record.found[frame], space.cursor[REPEATS] = cost, 1, 0
    elif is_same:
        space.cursor[REPEATS] += 1


@inlined
def _next_set(space: Space, depth: int, count: int, limit: float) -> tuple[int, float, int]:
    """Go on to the next set of moves that costs at most `limit` and changes no symbol twice.

    Returns its size, which is 0 if there is none, its cost, and the number of sets looked at.
    """
    chosen, listed, width, tried = space.chosen, space.listed, space.costs.shape[1], 0
    while depth:
        move = chosen[depth - 1] = chosen[depth - 1] + 1
        if move >= (count if depth == 1 else chosen[depth - 2]):
            depth -= 1
            continue
        cost, tried = space.spent[depth - 1] + space.move_costs[move], tried + 1
        is_new = cost <= limit
        if width > 2:
            for before in chosen[: depth - 1]:
                is_new &= listed[before] // width != listed[move] // width
        if is_new:
            return depth, cost, tried
    return depth, 0.0, tried


@inner
def _can_try_all(effort: Effort, space: Space, count: int, limit: float) -> bool:
    """Whether the words are few, or those that could cost `limit` or less are."""
    log_words = (space.cursor[WIDTH] - 1) * np.log(float(space.costs.shape[1]))
    size, sets, total = 0, 1.0, 1.0
    while total <= effort.proving and size < count and (size + 1) * space.least[count] <= limit:
        sets, size = sets * (count - size) / (size + 1), size + 1
        total += sets
    return bool(log_words <= np.log(effort.exhaustive) or total <= effort.proving)


@inner
def _spell(space: Space, depth: int) -> None:
    """Write out the word that the first `depth` chosen moves lead to."""
    word, field = space.word, space.field
    for symbol in range(len(word)):
        word[symbol] = space.cheapest[symbol]
    for move in space.chosen[:depth]:
        symbol, change = divmod(space.listed[move], space.costs.shape[1])
        word[symbol] = scalar.add(field, word[symbol], int(change))
    for row, symbol in enumerate(space.basic):
        word[symbol] = scalar.add(field, word[symbol], entry(space, space.sums[depth], row))


@inner
def _prepare(space: Space) -> tuple[int, float]:
    """Write out the likeliest moves. Returns their number, and a bound on the others' cost."""
    width, total = space.costs.shape[1], _list_moves(space)
    count, untried = min(total, len(space.moves)), np.inf
    for move in space.listed[count:total]:
        untried = min(untried, space.keys[move])
    if width < space.field.order and space.cursor[WIDTH] > 1:  # most moves are not listed
        untried = 0.0
    space.least[0] = np.inf
    for i in range(count):
        symbol, change = divmod(space.listed[i], width)
        copy_column(space, space.column_of[symbol], int(change), space.moves[i])
        space.move_costs[i] = space.keys[space.listed[i]]
        space.least[i + 1] = min(space.least[i], space.move_costs[i])
    copy_column(space, 0, 1, space.sums[0])
    if space.field.order == 2:
        price_bits(space)
    return count, untried


@inner
def try_moves(space: Space, effort: Effort, record: Record, frame: int) -> float:
    """Offer the words within a few moves. Returns a lower bound on the cost of all others.

    It goes depth first, through falling numbers of moves, so that each set comes up once.
    """
    (count, untried), chosen, sums = _prepare(space), space.chosen, space.sums
    limit = _ANY_COST if effort.soft else cost_limit(record.best[frame])
    tries_all = _can_try_all(effort, space, count, limit)
    depth, cost = np.int64(0), 0.0  # so many moves are made, at this cost
    tried = spelled = 0
    while True:
        whole = cost + cost_of(space, sums[depth], limit - cost)
        if whole <= limit:
            _spell(space, depth)
            _offer(space, record, frame, whole)
            spelled += len(space.word)
            is_enough = record.found[frame] and (record.best[frame] == 0 or not effort.repeats)
            if spelled > _MOST_SPELLED or (is_enough and not effort.soft):
                untried = 0.0
                break
            limit = _ANY_COST if effort.soft else cost_limit(record.best[frame])
        window = count if tries_all and depth < state.MAX_ORDER else 0
        if not tries_all and depth < len(effort.windows):
            window = effort.windows[depth]
        if depth == 0 and window < count:
            untried, count = min(untried, space.least[count]), window
        if depth == 0 or chosen[0] < window:
            chosen[depth], space.spent[depth], depth = -1, cost, depth + 1
        else:
            untried = min(untried, cost + space.least[chosen[depth - 1]])
        depth, cost, passed = _next_set(space, depth, count, limit)
        tried += passed
        if depth == 0:
            break
        before, move, after = sums[depth - 1], space.moves[chosen[depth - 1]], sums[depth]
        for line in range(len(after)):
            after[line] = scalar.add(space.field, before[line], move[line])
    space.cursor[STEPS] += (tried + 4 * count) * (8 + sums.shape[1]) + 3 * spelled
    return float(untried)
