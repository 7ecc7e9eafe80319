"""The search, in rounds. Each ranks the symbols, makes the least reliable basic, and tries moves.

The first round ranks by reliability, which is ordered-statistics decoding (Fossorier and Lin,
1995). Later rounds add noise to it, which is information-set decoding (Lee and Brickell, 1988).
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph_solvers.kernels import inner, uniform
from fgraph_solvers.osd.beliefs import LARGEST, above_cheapest, cheapest_value
from fgraph_solvers.osd.moves import cost_limit, sort_by, try_moves
from fgraph_solvers.osd.state import (
    FRAME,
    LOADED,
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
from fgraph_solvers.osd.tableau import Tableau, add_entry, entry, exchange, pivot_row

_NOISE = 1.0  # in later rounds, as a share of the mean reliability


@inner
def _read_costs(space: Space, record: Record, frame: int) -> bool:
    """Fill `cheapest`, `costs` and `doubt`. False if some symbol has no possible value."""
    given, costs = record.costs[frame], space.tableau.costs
    for symbol in range(len(given)):
        cheapest = space.tableau.cheapest[symbol] = cheapest_value(given, symbol)
        if given[symbol, cheapest] == np.inf:
            return False
        space.doubt[symbol] = above_cheapest(given, symbol, LARGEST, costs)
    return True


@inner
def _rank(space: Space, record: Record, frame: int) -> None:
    """Sort `ranked` by reliability, with noise after the first round. Free changes come first."""
    ranked, reliability = space.ranked[: space.cursor[RANKED]], record.reliability[frame]
    noise, state, doubtful = 0.0, record.seeds[frame:], 0
    if record.rounds[frame]:
        for symbol in ranked:
            noise += min(abs(reliability[symbol]), LARGEST)
            doubtful += space.doubt[symbol] > 0
        noise *= _NOISE / max(doubtful, 1)
    for symbol in ranked:
        draw = uniform(state)
        key = reliability[symbol] + noise * (draw + uniform(state) - 1.0)
        space.keys[symbol] = key if space.doubt[symbol] > 0 else -1e300 * draw
    sort_by(space.keys, ranked, space.spare, space.counts)


@inner
def _load(code: Code, space: Space) -> None:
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
            if can_change:
                add_entry(code.ring, lines[:, width], rows[k], entries[k])
        if can_change:
            tableau.free[width], space.column_of[symbol] = symbol, width
            space.ranked[width - 1], width = symbol, width + 1
    space.cursor[WIDTH], space.cursor[RANKED] = width, width - 1


@inner
def _eliminate(code: Code, space: Space, allowance: float) -> int:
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
        row = pivot_row(code.ring, lines, tableau.unsettled, column) if column > 0 else -1 - column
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
def _is_consistent(code: Code, tableau: Tableau) -> bool:
    """Whether each check that depends on the others agrees with them."""
    for row in range(len(tableau.basic)):
        if tableau.basic[row] == len(tableau.costs) - 1 and entry(
            code.ring, tableau.lines[:, 0], row
        ):
            return False
    return True


@inner
def _ending(effort: Effort, cursor: IntArray, record: Record, frame: int, untried: float) -> int:
    """How a frame stands after a round that passed over no word cheaper than `untried`."""
    best, found = record.best[frame], record.found[frame]
    if untried > cost_limit(best) or (found and untried >= best):
        return PROVED
    if found and cursor[REPEATS] >= effort.repeats:
        return SETTLED
    has_more = record.rounds[frame] < effort.rounds and cursor[STEPS] < effort.steps
    return WAITING if has_more else OUT_OF_WORK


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
            _load(code, space)
        before = cursor[STEPS]
        if cursor[POSITION] == 0:
            _rank(space, record, frame)
            cursor[STEPS] += 1000
        cursor[STEPS] += _eliminate(code, space, allowance)
        if cursor[POSITION] == cursor[RANKED]:
            cursor[POSITION], untried = 0, np.inf
            if _is_consistent(code, space.tableau):
                untried = try_moves(code, effort, space, record, frame)
            record.rounds[frame] += 1
            record.ending[frame] = _ending(effort, cursor, record, frame, untried)
        allowance -= cursor[STEPS] - before
    return bool(cursor[FRAME] == len(record.ending))
