"""Parts of a fit that can turn against the rest, though all their lines are well observed.

Two blocks that share fewer than r rows are an example. Changing the basis of one by I + E leaves
its own entries alone, and to first order moves an entry between the blocks by ±L_i·E·R_j. A part
is held only if the observations across its edge rule out every E, with some to spare.
"""

from __future__ import annotations

import math

import numpy as np

from fgraph import fields
from fgraph.arrays import BoolArray, IntArray
from fgraph.lowrank.certainty.rivals import GrowthOrder, WhitenedFit
from fgraph.lowrank.certainty.slack import IDLE
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.evidence import CONVINCING_BITS
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.structure import components, groups

_WIDEST = 16  # of a fit for which the r² entries of E are solved for
_MOST_STALLS = 64


def hinged_parts(
    data: Observations,
    fit: WhitenedFit,
    order: GrowthOrder,
    spare: int,
    effort: Effort,
    until: float,
) -> list[IntArray]:
    """Some parts that are not held. They lie beyond where growth fills a block and then stalls."""
    degrees = data.degrees[order.lines]
    filled = 3 * order.crossing <= np.cumsum(degrees) - degrees
    stalls = np.flatnonzero((order.deficit[1:] > 0) & (order.deficit[:-1] == 0) & filled[1:]) + 1
    used, reached = fit.roles[: len(data)] != IDLE, order.place < len(order.lines)
    for stall in stalls[:: 1 + len(stalls) // _MOST_STALLS]:
        block = order.place < stall
        # Early guesses may have strayed across the hinge.
        block &= 3 * data.per_line(data.among(block)) >= data.degrees
        loose = []
        for part in groups(components(data, reached & ~block)):
            effort.charge(4 * len(data))
            if len(part) == reached.sum() or not effort.allows(until):
                continue
            if not _is_held(data, fit, used, part, spare + 2):
                loose.append(part)
        if loose or not effort.allows(until):
            return loose
    return []


def _is_held(
    data: Observations, fit: WhitenedFit, used: BoolArray, part: IntArray, times: int
) -> bool:
    """Whether a part has equations to spare, and its edge rules out turning it `times` over."""
    m, rank = data.shape[0], fit.vectors.shape[1]
    inside = np.bincount(part, minlength=data.lines) > 0
    has_row, has_col = inside[:m][data.rows], inside[m:][data.cols]
    unknowns = (rank - fit.slack.dimension[part]).sum()
    surplus = np.count_nonzero((has_row | has_col) & used) - unknowns
    if surplus * math.log2(data.field.order) < CONVINCING_BITS:
        return False
    cut = np.random.default_rng(0).permutation(np.flatnonzero((has_row != has_col) & used))
    rows, cols = data.rows[cut], m + data.cols[cut]
    if rank > _WIDEST:  # then counting must do
        touched = min(len(np.unique(rows)), len(np.unique(cols)))
        return bool(min(len(cut) // times, touched * rank) >= rank**2)
    left, right = (fit.vectors[lines[: 32 * times * rank**2]] for lines in (rows, cols))
    return _rules_out_turns(data.field, left, right, times)


def _rules_out_turns(field: fields.Field, left: IntArray, right: IntArray, times: int) -> bool:
    """Whether so many disjoint sets of the equations left[k]·E·right[k] = 0 each force E = 0."""
    rank = left.shape[1]
    equations = field.multiply(left[:, :, None], right[:, None, :]).reshape(len(left), rank**2)
    for _ in range(times):
        basis = fields.row_reduce(field, equations.T)[1]
        if len(basis) < rank**2:
            return False
        equations = np.delete(equations, basis, axis=0)
    return True
