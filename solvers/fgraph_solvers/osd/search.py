"""The search, in rounds. Each ranks the symbols, makes the least reliable basic, and tries moves.

The first round ranks by reliability, which is ordered-statistics decoding (Fossorier and Lin,
1995). Later rounds add noise to it, which is information-set decoding (Lee and Brickell, 1988).
"""

from __future__ import annotations

import functools

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import Kernel, kernel
from fgraph_solvers.kernels import inner, uniform
from fgraph_solvers.osd.elimination import consistency_test, eliminator, loader
from fgraph_solvers.osd.moves import cost_limit, mover
from fgraph_solvers.osd.ranking import sort_by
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
    Code,
    Effort,
    Record,
    Space,
)
from fgraph_solvers.osd.tableau import Arithmetic

_LARGEST = 1e290  # finite costs are cut to this, so that their sums stay finite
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
def _ending(effort: Effort, cursor: IntArray, record: Record, frame: int, untried: float) -> int:
    """How a frame stands after a round that passed over no word cheaper than `untried`."""
    best, found = record.best[frame], record.found[frame]
    if untried > cost_limit(best) or (found and untried >= best):
        return PROVED
    if found and cursor[REPEATS] >= effort.repeats:
        return SETTLED
    has_more = record.rounds[frame] < effort.rounds and cursor[STEPS] < effort.steps
    return WAITING if has_more else OUT_OF_WORK


@functools.cache
def searcher(arithmetic: Arithmetic) -> Kernel:
    """The kernel `advance`, for one way to store a column."""
    load, eliminate = loader(arithmetic), eliminator(arithmetic)
    is_consistent, try_moves = consistency_test(arithmetic), mover(arithmetic)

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
