"""A fit of all observations: grow cores, join them in one basis, and repair what is left."""

from __future__ import annotations

import attrs
import numpy as np

from fgraph import fields
from fgraph.arrays import BoolArray, IntArray
from fgraph.lowrank.effort import OPERATION_SECONDS, Effort
from fgraph.lowrank.growth.cores import Core, Grower
from fgraph.lowrank.growth.repair import repair
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.structure import peel

_WIDEST_JOIN = 24  # joining solves for r² unknowns
_FIRST_PATIENCE = 5e-4
_SETUP_STEPS = 5 * 10**4


@attrs.frozen(eq=False)
class Fit:
    """The `vectors` of a fit, if one was found, and a proved lower bound on the rank of any."""

    vectors: IntArray | None
    floor: int
    blocks: list[IntArray] = attrs.Factory(list)
    """The parallel lines from which its cores grew. They spare a proof the search."""


def fit(data: Observations, rank: int, effort: Effort) -> Fit:
    """Look for a fit with vectors of length `rank` until `effort` is spent or none can exist."""
    nonzero = data.nonzero_counts > 0
    if (vectors := _one_line_each(data, rank, nonzero)) is not None:
        return Fit(vectors, int(nonzero.any()))
    grower = Grower(data, rank, effort)
    # A line of zeros can be the zero vector, and one with at most r equations can be placed last.
    easy = peel(data, np.where(nonzero, rank + 1, np.inf))
    last = easy[nonzero[easy]][::-1]
    hard = nonzero.copy()
    hard[easy] = False
    effort.charge(_SETUP_STEPS + 8 * len(data))
    patience = _FIRST_PATIENCE + OPERATION_SECONDS * rank * (len(data) + data.lines * rank**2)
    patience *= data.slowdown
    while grower.floor <= rank and effort.allows():
        vectors, placed, blocks = _assemble(grower, hard, patience)
        stalled = (hard & ~placed).any()
        if stalled and not effort.allows():
            break
        order = _placing_order(data, hard & ~placed, placed, last)
        is_one_core = len(blocks) == 1 and placed.all()  # whose growth has checked every entry
        if is_one_core or not (len(order) or data.misfits(vectors).any()):
            return Fit(vectors, grower.floor, blocks)
        # Lines left over make repair a long shot, so it then gets a smaller share.
        share = patience * (0.5 if stalled else 16)
        for size in sorted({max(map(len, blocks), default=rank), rank}):
            if grower.floor <= size:
                found = repair(data, vectors[:, :size], order, effort, effort.spent + share)
                if found is not None:
                    return Fit(padded(found, rank), grower.floor, blocks)
        until = effort.spent + patience
        while not stalled and grower.find(nonzero, until):
            pass  # only a contradiction is of use here, and it may lie among the easy lines
        patience *= 1.5
    return Fit(None, grower.floor)


def _one_line_each(data: Observations, rank: int, nonzero: BoolArray) -> IntArray | None:
    """The plain fit in which each row, or each column, that is not zero has its near dimension."""
    m = data.shape[0]
    for near, across in ((data.rows, m + data.cols), (m + data.cols, data.rows)):
        side = nonzero & ((np.arange(data.lines) < m) == (near is data.rows))
        if side.sum() <= rank:
            vectors, place = np.zeros((data.lines, rank), data.field.dtype), np.cumsum(side) - 1
            vectors[side, place[side]] = 1
            kept = side[near]
            vectors[across[kept], place[near[kept]]] = data.values[kept]
            return None if data.misfits(vectors).any() else vectors  # an entry may be listed twice
    return None


def _assemble(
    grower: Grower, hard: BoolArray, patience: float
) -> tuple[IntArray, BoolArray, list[IntArray]]:
    """Cores that cover many hard lines: their vectors, their lines and their first blocks."""
    data, effort = grower.data, grower.effort
    vectors = np.zeros((data.lines, grower.rank), data.field.dtype)
    placed, wanted = np.zeros(data.lines, np.bool_), hard.copy()
    blocks: list[IntArray] = []
    while wanted.any():
        # A core between two placed ones may fit neither, so those beside the placed lines go first.
        starts = wanted
        if blocks:
            effort.charge(4 * len(data))
            beside = wanted & (_contacts(data, placed) > 0)
            starts = beside if beside.any() else wanted
        best = _best_core(grower, wanted, starts, effort.spent + patience)
        if best is None:
            break
        _join(data, vectors, placed, best, effort)
        wanted[best.lines] = False
        blocks.append(best.lines[: best.width])
        if not best.closed:
            break
    return vectors, placed, blocks


def _best_core(grower: Grower, wanted: BoolArray, starts: BoolArray, until: float) -> Core | None:
    """The first closed core that holds a wanted line, or else the largest that stalled."""
    best = None
    while core := grower.find(wanted, until, starts):
        if core.closed and wanted[core.lines].any():
            return core
        if wanted[core.lines].any() and (best is None or core.inner > best.inner):
            best = core
    return best


def _contacts(data: Observations, placed: BoolArray) -> IntArray:
    """For each line that is not placed, its observations in placed lines."""
    return data.per_line(placed[data.rows] | placed[data.shape[0] + data.cols])


def _join(
    data: Observations, vectors: IntArray, placed: BoolArray, core: Core, effort: Effort
) -> None:
    """Place a core as (L·G, G⁻¹·R), with a G under which it agrees with the placed lines."""
    new, field = padded(core.vectors, vectors.shape[1]), data.field
    size = max(core.width, int(np.flatnonzero((vectors != 0).any(0)).max(initial=0)) + 1)
    if placed.any() and size <= _WIDEST_JOIN:
        equations = _joining_equations(data, vectors[:, :size], placed, core.lines, new[:, :size])
        effort.charge(vectors.size + 4 * len(data) + equations.size * size**2)
        if (basis := _invertible_solution(field, equations, size, effort)) is not None:
            is_row = core.lines < data.shape[0]
            new[is_row, :size] = field.matmul(new[is_row, :size], basis)
            new[~is_row, :size] = field.matmul(new[~is_row, :size], fields.inverse(field, basis).T)
    fresh = ~placed[core.lines]
    vectors[core.lines[fresh]], placed[core.lines] = new[fresh], True


def _joining_equations(
    data: Observations, vectors: IntArray, placed: BoolArray, lines: IntArray, new: IntArray
) -> IntArray:
    """Equations a·G·b = c on the entries of G, one in each row, with c last.

    A shared row gives L·G = L′, a shared column G·R′ = R, and an observation between a new row and
    a placed column L·G·R′ = x. One between a placed row and a new column is not linear in G.
    """
    (m, _), size = data.shape, new.shape[1]
    unit, place = np.eye(size, dtype=np.int64), np.full(data.lines, -1)
    place[lines] = np.arange(len(lines))
    shared = lines[placed[lines]]
    rows, cols = shared[shared < m][: 2 * size], shared[shared >= m][: 2 * size]
    between = (place[data.rows] >= 0) & ~placed[data.rows] & placed[m + data.cols]
    edges = np.flatnonzero(between & (place[m + data.cols] < 0))[: 2 * size**2]
    parts = [
        (new[place[rows]].repeat(size, 0), np.tile(unit, (len(rows), 1)), vectors[rows]),
        (np.tile(unit, (len(cols), 1)), vectors[cols].repeat(size, 0), new[place[cols]]),
        (new[place[data.rows[edges]]], vectors[m + data.cols[edges]], data.values[edges]),
    ]
    a, b = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    products = data.field.multiply(a[:, :, None], b[:, None, :]).reshape(len(a), size**2)
    return np.column_stack([products, np.concatenate([part[2].ravel() for part in parts])])


def _invertible_solution(
    field: fields.Field, equations: IntArray, size: int, effort: Effort
) -> IntArray | None:
    one = fields.solve(field, equations[:, :-1], equations[:, -1]) if len(equations) else None
    if one is None:
        return None
    free = fields.null_space(field, equations[:, :-1])
    for _ in range(20):  # even over GF(2), more than a quarter of all matrices are invertible
        step = field.matmul(field.random(effort.rng, len(free)), free)
        effort.charge(free.size + size**3)
        if fields.rank(field, basis := field.add(one, step).reshape(size, size)) == size:
            return basis
    return None


def _placing_order(
    data: Observations, left: BoolArray, placed: BoolArray, last: IntArray
) -> IntArray:
    """The hard lines `left`, those that meet most placed lines first, and then `last`."""
    lines = np.flatnonzero(left)
    if len(lines):
        lines = lines[np.lexsort((-data.degrees[lines], -_contacts(data, placed)[lines]))]
    return np.concatenate([lines, last[~placed[last]]])


def padded(vectors: IntArray, width: int) -> IntArray:
    return np.hstack([vectors, np.zeros((len(vectors), width - vectors.shape[1]), vectors.dtype)])
