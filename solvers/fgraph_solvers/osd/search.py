"""The search, in rounds. Each ranks the symbols, makes the least reliable basic, and tries moves.

The first round ranks by reliability, which is ordered-statistics decoding (Fossorier and Lin,
1995). Later rounds add noise to it, which is information-set decoding (Lee and Brickell, 1988).
"""

from __future__ import annotations

import numpy as np

from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph_solvers.kernels import inner, uniform
from fgraph_solvers.osd import state
from fgraph_solvers.osd.moves import cost_limit, sort_by, try_moves
from fgraph_solvers.osd.state import FRAME, LOADED, POSITION, RANKED, STEPS, WIDTH, Record, Space
from fgraph_solvers.osd.tableau import add_entry, entry, exchange, pivot_row

_NOISE = 1.0  # in later rounds, as a share of the mean reliability


@inner
def _rank(space: Space, record: Record, frame: int) -> None:
    """Sort `ranked` by reliability, with noise after the first round. Free changes come first."""
    ranked, reliability = space.ranked[: space.cursor[RANKED]], record.reliability[frame]
    noise, seed, doubts, doubtful = 0.0, record.seeds[frame:], record.doubts[frame], 0
    if record.rounds[frame]:
        for symbol in ranked:
            noise += min(abs(reliability[symbol]), state.LARGEST)
            doubtful += doubts[symbol] > 0
        noise *= _NOISE / max(doubtful, 1)
    for symbol in ranked:
        draw = uniform(seed)
        key = reliability[symbol] + noise * (draw + uniform(seed) - 1.0)
        space.keys[symbol] = key if doubts[symbol] > 0 else -1e300 * draw
    sort_by(space.keys, ranked, space.spare)


@inner
def _load(space: Space, record: Record, frame: int) -> None:
    """Start from the checks as they are: each row's basic symbol is its error, to be made 0."""
    field, length = space.field, len(space.ranked)
    lines, (starts, rows, entries), width = space.lines, space.columns, 1
    lines[:] = 0
    space.basic[:] = length
    for row in range(len(space.targets)):
        add_entry(space, lines[:, 0], row, scalar.negative(field, space.targets[row]))
    for symbol in range(length):
        value = space.cheapest[symbol] = int(record.cheapest[frame, symbol])
        for other in range(space.costs.shape[1]):
            space.costs[symbol, other] = record.costs[frame, symbol, other]
        can_change = record.doubts[frame, symbol] < np.inf
        can_change |= value > 0 and space.costs.shape[1] < field.order
        for k in range(starts[symbol], starts[symbol + 1]):
            term = scalar.multiply(field, entries[k], value)
            add_entry(space, lines[:, 0], rows[k], term)
            if can_change:
                add_entry(space, lines[:, width], rows[k], entries[k])
        if can_change:
            space.free[width], space.column_of[symbol] = symbol, width
            space.ranked[width - 1], width = symbol, width + 1
    space.cursor[WIDTH], space.cursor[RANKED] = width, width - 1


@inner
def _eliminate(space: Space, allowance: float) -> int:
    """Make basic each ranked symbol that those before it allow. Returns its steps."""
    cursor, column_of = space.cursor, space.column_of
    lines, steps, minus = space.lines, 0, space.field.prime - 1
    if cursor[POSITION] == 0:
        space.unsettled[:] = 0
        for row in range(len(space.basic)):
            add_entry(space, space.unsettled, row, 1)
    while cursor[POSITION] < cursor[RANKED] and steps < allowance:
        symbol = space.ranked[cursor[POSITION]]
        cursor[POSITION], steps = cursor[POSITION] + 1, steps + 20 + len(lines)
        column = column_of[symbol]
        row = pivot_row(space, column) if column > 0 else -1 - column
        if row < 0:
            continue
        add_entry(space, space.unsettled, row, minus)
        if column < 0:
            continue
        steps += exchange(space, cursor[WIDTH], row, column)
        leaving, space.basic[row], column_of[symbol] = space.basic[row], symbol, -1 - row
        if leaving == len(space.ranked):  # it stays 0, so the last column takes its place
            cursor[WIDTH] -= 1
            leaving = leaving if column == cursor[WIDTH] else space.free[cursor[WIDTH]]
            for line in range(len(lines)):
                lines[line, column] = lines[line, cursor[WIDTH]]
        space.free[column], column_of[leaving] = leaving, column
    return steps


@inner
def _is_consistent(space: Space) -> bool:
    """Whether each check that depends on the others agrees with them."""
    for row in range(len(space.basic)):
        if space.basic[row] == len(space.ranked) and entry(space, space.lines[:, 0], row):
            return False
    return True


@kernel(allocates=False)
def advance(space: Space, effort: state.Effort, record: Record, allowance: float) -> None:
    """Search the waiting frames for about `allowance` steps."""
    cursor = space.cursor
    while cursor[FRAME] < len(record.ending) and allowance > 0:
        frame = cursor[FRAME]
        if record.ending[frame] != state.WAITING:
            cursor[FRAME], cursor[LOADED] = frame + 1, 0
            continue
        if not cursor[LOADED]:
            cursor[LOADED], cursor[POSITION:] = 1, 0
            _load(space, record, frame)
        before = cursor[STEPS]
        if cursor[POSITION] == 0:
            _rank(space, record, frame)
            cursor[STEPS] += 1000
        cursor[STEPS] += _eliminate(space, allowance)
        if cursor[POSITION] == cursor[RANKED]:
            cursor[POSITION], untried = 0, np.inf  # the least cost of a word that is passed over
            if _is_consistent(space):
                untried = try_moves(space, effort, record, frame)
            record.rounds[frame] += 1
            best, found = record.best[frame], record.found[frame]
            if untried > cost_limit(best) or (found and untried >= best):
                record.ending[frame] = state.PROVED
            elif found and cursor[state.REPEATS] >= effort.repeats:
                record.ending[frame] = state.SETTLED
            elif record.rounds[frame] >= effort.rounds or cursor[STEPS] >= effort.steps:
                record.ending[frame] = state.OUT_OF_WORK
        allowance -= cursor[STEPS] - before
