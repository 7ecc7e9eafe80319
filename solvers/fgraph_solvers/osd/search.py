"""The search, in rounds. Each ranks the symbols, makes the least reliable basic, and tries moves.

The first round ranks by reliability, which is ordered-statistics decoding (Fossorier and Lin,
1995). Later rounds add noise to it, which is information-set decoding (Lee and Brickell, 1988).
"""

from __future__ import annotations

import functools
import math

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import Kernel, kernel
from fgraph.fields import scalar
from fgraph_solvers.kernels import inlined, inner, uniform
from fgraph_solvers.osd.coset import Bounds, Sparse
from fgraph_solvers.osd.ranking import sort_by
from fgraph_solvers.osd.state import (
    FRAME,
    LOADED,
    MAX_ORDER,
    OUT_OF_WORK,
    POSITION,
    PROVED,
    RANKED,
    REPEATS,
    SETTLED,
    STEPS,
    WAITING,
    WIDTH,
    Code,
    Effort,
    Record,
    Space,
)
from fgraph_solvers.osd.tableau import Arithmetic, Tableau

_TIE = 1e-12  # costs that differ by this share are equal
_LARGEST = 1e290  # finite costs are cut to this, so that their sums stay finite
_ANY_COST = 1e300
_NOISE = 1.0  # in later rounds, as a share of the mean reliability


@inner
def _read_costs(space: Space, record: Record, frame: int) -> bool:
    """Fill `cheapest`, `costs` and `doubt`. False if some symbol has no possible value."""
    given, costs = record.costs[frame], space.tableau.costs
    for symbol in range(len(given)):
        cheapest, doubt = 0, np.inf
        for value in range(1, given.shape[1]):
            cheapest = value if given[symbol, value] < given[symbol, cheapest] else cheapest
        if given[symbol, cheapest] == np.inf:
            return False
        for value in range(given.shape[1]):
            cost = given[symbol, value]
            cost = min(cost - given[symbol, cheapest], _LARGEST) if cost < np.inf else cost
            costs[symbol, value] = cost
            doubt = doubt if value == cheapest else min(doubt, cost)
        space.tableau.cheapest[symbol], space.doubt[symbol] = cheapest, doubt
    return True


@inner
def _rank(space: Space, record: Record, frame: int) -> None:
    """Sort `ranked` by reliability, with noise after the first round. Free changes come first."""
    ranked, reliability = space.ranked[: space.cursor[RANKED]], record.reliability[frame]
    noise, state, doubtful = 0.0, record.seeds[frame:], 0
    if record.rounds[frame]:
        for symbol in ranked:
            noise += min(abs(reliability[symbol]), _LARGEST)
            doubtful += space.doubt[symbol] > 0
        noise *= _NOISE / max(doubtful, 1)
    for symbol in ranked:
        draw = uniform(state)
        key = reliability[symbol] + noise * (draw + uniform(state) - 1.0)
        space.keys[symbol] = key if space.doubt[symbol] > 0 else -1e300 * draw
    sort_by(space.keys, ranked, space.spare, space.counts)


@inner
def _list_moves(code: Code, space: Space) -> int:
    """Fill `listed`, with the likeliest moves first. Returns their number."""
    tableau, count = space.tableau, 0
    width = tableau.costs.shape[1]
    for symbol in space.ranked[: space.cursor[RANKED]]:
        for change in range(1, width if space.column_of[symbol] > 0 else 0):
            value = scalar.add(code.ring.field, tableau.cheapest[symbol], change)
            move = symbol * width + change
            space.keys[move] = tableau.costs[symbol, min(value, width - 1)]
            if space.keys[move] < np.inf:
                space.listed[count], count = move, count + 1
    if width > 2:
        sort_by(space.keys, space.listed[:count], space.spare, space.counts)
    return count


@inner
def _is_within(bounds: Bounds, word: IntArray) -> bool:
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
def _nearby_weight(short_words: Sparse, space: Space, word: IntArray, other: IntArray) -> float:
    """Σ log(1 + weight(z + c)/weight(z)) over short binary codewords c: for word, less for other.

    On a quantum code those are stabilisers, so this estimates the log of how many words are as
    good as z and have the same effect.
    """
    starts, symbols, costs, total = short_words.starts, short_words.places, space.tableau.costs, 0.0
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
def _offer(code: Code, space: Space, record: Record, frame: int, cost: float) -> None:
    """Keep `space.word` if it is within the bounds and the cheapest yet. Count a repeat.

    In a tie, the word with more weight nearby wins.
    """
    word, kept, best = space.word, record.words[frame], record.best[frame]
    if not _is_within(code.bounds, word):
        return
    for symbol in range(len(kept) if len(record.rivals) else 0):
        rivals = record.rivals[frame, symbol]
        rivals[word[symbol]] = min(rivals[word[symbol]], cost)
    if cost > best * (1 + _TIE):
        return
    is_better, is_same = cost < best * (1 - _TIE) or not record.found[frame], True
    for symbol in range(len(kept)):
        is_same &= kept[symbol] == word[symbol]
    if not (is_better or is_same):
        record.tied[frame] = 1
        is_better = _nearby_weight(code.short_words, space, word, kept) > _TIE
    for symbol in range(len(kept) if is_better else 0):
        kept[symbol] = word[symbol]
    if is_better:
        record.best[frame], record.found[frame], space.cursor[REPEATS] = cost, 1, 0
    elif is_same:
        space.cursor[REPEATS] += 1


@inner
def _few_sets(moves: int, cheapest: float, limit: float, most: float) -> bool:
    """Whether at most `most` sets of these moves can cost `limit` or less."""
    size, sets, total = 0, 1.0, 1.0
    while total <= most and size < moves and (size + 1) * cheapest <= limit:
        sets, size = sets * (moves - size) / (size + 1), size + 1
        total += sets
    return total <= most


@inner
def _ending(effort: Effort, cursor: IntArray, record: Record, frame: int, untried: float) -> int:
    """How a frame stands after a round that passed over no word cheaper than `untried`."""
    best, found = record.best[frame], record.found[frame]
    if untried > _limit(best) or (found and untried >= best):
        return PROVED
    if found and cursor[REPEATS] >= effort.repeats:
        return SETTLED
    has_more = record.rounds[frame] < effort.rounds and cursor[STEPS] < effort.steps
    return WAITING if has_more else OUT_OF_WORK


@functools.cache
def searcher(arithmetic: Arithmetic) -> Kernel:
    """The kernel `advance`, for one way to store a column."""
    entry, add_entry, pivot_row, exchange, price_rows, copy_column, add, cost_of = arithmetic

    @inner
    def load(code: Code, space: Space) -> None:
        """Start from the checks as they are: each row's basic symbol is its error, to be made 0."""
        tableau, field, length = space.tableau, code.ring.field, len(space.doubt)
        lines, (starts, rows, entries), width = tableau.lines, code.columns, 1
        lines[:] = 0
        tableau.basic[:] = length
        for row in range(len(code.targets)):
            add_entry(code.ring, lines[:, 0], row, scalar.negative(field, code.targets[row]))
        for symbol in range(length):
            value, can_change = tableau.cheapest[symbol], space.doubt[symbol] < np.inf
            can_change |= value > 0 and tableau.costs.shape[1] < field.order
            for k in range(starts[symbol], starts[symbol + 1]):
                term = scalar.multiply(field, entries[k], value)
                add_entry(code.ring, lines[:, 0], rows[k], term)
                add_entry(code.ring, lines[:, width], rows[k], entries[k] * can_change)
            if can_change:
                tableau.free[width], space.column_of[symbol] = symbol, width
                space.ranked[width - 1], width = symbol, width + 1
        space.cursor[WIDTH], space.cursor[RANKED] = width, width - 1

    @inner
    def eliminate(code: Code, space: Space, allowance: float) -> int:
        """Make basic each ranked symbol that those before it allow. Returns its steps."""
        tableau, cursor, column_of = space.tableau, space.cursor, space.column_of
        lines, steps, minus = tableau.lines, 0, code.ring.field.prime - 1
        if cursor[POSITION] == 0:
            tableau.unsettled[:] = 0
            for row in range(len(tableau.basic)):
                add_entry(code.ring, tableau.unsettled, row, 1)
        while cursor[POSITION] < cursor[RANKED] and steps < allowance:
            symbol = space.ranked[cursor[POSITION]]
            cursor[POSITION], steps = cursor[POSITION] + 1, steps + 20 + len(lines)
            column = column_of[symbol]
            row = pivot_row(lines, tableau.unsettled, column) if column > 0 else -1 - column
            if row < 0:
                continue
            add_entry(code.ring, tableau.unsettled, row, minus)
            if column < 0:
                continue
            steps += exchange(code.ring, lines, tableau.spare, cursor[WIDTH], row, column)
            leaving, tableau.basic[row], column_of[symbol] = tableau.basic[row], symbol, -1 - row
            if leaving == len(space.doubt):  # it stays 0, so the last column takes its place
                cursor[WIDTH] -= 1
                leaving = leaving if column == cursor[WIDTH] else tableau.free[cursor[WIDTH]]
                for line in range(len(lines)):
                    lines[line, column] = lines[line, cursor[WIDTH]]
            tableau.free[column], column_of[leaving] = leaving, column
        return steps

    @inner
    def is_consistent(tableau: Tableau) -> bool:
        """Whether each check that depends on the others agrees with them."""
        for row in range(len(tableau.basic)):
            if tableau.basic[row] == len(tableau.costs) - 1 and entry(tableau.lines[:, 0], row):
                return False
        return True

    @inner
    def spell(code: Code, space: Space, depth: int) -> None:
        """Write out the word that the first `depth` chosen moves lead to."""
        tableau, word, field = space.tableau, space.word, code.ring.field
        for symbol in range(len(word)):
            word[symbol] = tableau.cheapest[symbol]
        for move in space.chosen[:depth]:
            symbol, change = divmod(space.listed[move], tableau.costs.shape[1])
            word[symbol] = scalar.add(field, word[symbol], change)
        for row, symbol in enumerate(tableau.basic):
            word[symbol] = scalar.add(field, word[symbol], entry(space.sums[depth], row))

    @inner
    def try_moves(code: Code, effort: Effort, space: Space, record: Record, frame: int) -> float:
        """Offer the words within a few moves. Returns a lower bound on the cost of all others.

        It goes depth first, through falling numbers of moves, so that each set comes up once.
        """
        tableau, ring, moves, sums = space.tableau, code.ring, space.moves, space.sums
        chosen, spent, least, listed = space.chosen, space.spent, space.least, space.listed
        width, total = tableau.costs.shape[1], _list_moves(code, space)
        count, untried = min(total, len(moves)), np.inf
        for move in listed[count:total]:
            untried = min(untried, space.keys[move])
        if width < ring.field.order and total:
            untried = 0.0
        least[0] = np.inf
        for i in range(count):
            symbol, change = divmod(listed[i], width)
            copy_column(ring, tableau.lines, space.column_of[symbol], change, moves[i])
            space.move_costs[i] = space.keys[listed[i]]
            least[i + 1] = min(least[i], space.move_costs[i])
        copy_column(ring, tableau.lines, 0, 1, sums[0])
        price_rows(tableau)
        tries_all = (space.cursor[WIDTH] - 1) * np.log(float(width)) <= np.log(effort.exhaustive)
        limit = _ANY_COST if len(record.rivals) else _limit(record.best[frame])
        tries_all |= _few_sets(count, least[count], limit, effort.proving)
        depth, cost = np.int64(0), 0.0  # so many moves are made, at this cost
        tried = offered = 0
        while True:
            whole = cost + cost_of(ring, tableau, sums[depth], limit - cost)
            if whole <= limit:
                spell(code, space, depth)
                _offer(code, space, record, frame, whole)
                offered += 1
                if not len(record.rivals):
                    limit = _limit(record.best[frame])
                    if record.found[frame] and (record.best[frame] == 0 or not effort.repeats):
                        untried = 0.0
                        break
            window = count if tries_all and depth < MAX_ORDER else effort.windows[depth]
            if depth == 0 and window < count:
                untried, count = min(untried, least[count]), window
            if depth == 0 or chosen[0] < window:
                chosen[depth], spent[depth], depth = -1, cost, depth + 1
            else:
                untried = min(untried, cost + least[chosen[depth - 1]])
            while depth:  # on to the next set of moves that is cheap enough
                move = chosen[depth - 1] = chosen[depth - 1] + 1
                if move >= (count if depth == 1 else chosen[depth - 2]):
                    depth -= 1
                    continue
                cost, tried = spent[depth - 1] + space.move_costs[move], tried + 1
                is_new = cost <= limit
                for before in chosen[: depth - 1 if width > 2 else 0]:
                    is_new &= listed[before] // width != listed[move] // width
                if is_new:
                    add(ring, sums[depth - 1], moves[move], sums[depth])
                    break
            if depth == 0:
                break
        space.cursor[STEPS] += (tried + 4 * count) * (8 + sums.shape[1])
        space.cursor[STEPS] += offered * 3 * len(space.word)
        return float(untried)

    @kernel(allocates=False)
    def advance(code: Code, effort: Effort, space: Space, record: Record, allowance: float) -> bool:
        """Search the waiting frames for about `allowance` steps. Returns whether all are done."""
        cursor = space.cursor
        while cursor[FRAME] < len(record.ending) and allowance > 0:
            frame = cursor[FRAME]
            if record.ending[frame] != WAITING:
                cursor[FRAME], cursor[LOADED] = frame + 1, 0
                continue
            if not cursor[LOADED]:
                cursor[LOADED], cursor[POSITION], cursor[REPEATS], cursor[STEPS] = 1, 0, 0, 0
                if not _read_costs(space, record, frame):
                    record.ending[frame] = PROVED
                    continue
                load(code, space)
            before = cursor[STEPS]
            if cursor[POSITION] == 0:
                _rank(space, record, frame)
                cursor[STEPS] += 1000
            cursor[STEPS] += eliminate(code, space, allowance)
            if cursor[POSITION] == cursor[RANKED]:
                cursor[POSITION], untried = 0, np.inf
                if is_consistent(space.tableau):
                    untried = try_moves(code, effort, space, record, frame)
                record.rounds[frame] += 1
                record.ending[frame] = _ending(effort, cursor, record, frame, untried)
            allowance -= cursor[STEPS] - before
        return bool(cursor[FRAME] == len(record.ending))

    return advance


@inlined
def _limit(best: float) -> float:
    """The largest cost that ties with the best. It is finite, which rules out forbidden values."""
    return float(min(best * (1 + _TIE), _ANY_COST))
