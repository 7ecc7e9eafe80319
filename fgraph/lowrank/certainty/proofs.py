"""Which entries of a fit all fits of its rank share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import fields
from fgraph.arrays import BoolArray, IntArray
from fgraph.lowrank.effort import Effort
from fgraph.lowrank.growth.cores import Core, Grower
from fgraph.lowrank.observations import Observations
from fgraph.lowrank.structure import anchored
from fgraph.work import seconds

_MOST_REPEATS = 6  # of finding nothing but a closed core that is known


@attrs.frozen(eq=False)
class Proof:
    """The largest core that each line is in, or −1, and a proved lower bound on the rank.

    An entry is proved if its lines have one label, or if `structure.spanned` holds for them.
    """

    labels: IntArray
    floor: int


def proof_effort(data: Observations, rank: int) -> Effort:
    """The work that a search for proofs gets. Its seed is fixed, so that its verdicts are too."""
    passes = seconds(steps=20 * rank * (len(data) + data.lines * rank**2 / 8) * data.slowdown)
    return Effort(min(0.25, 0.004 + seconds(calls=50 * len(data))) + min(passes, 2.0))


def prove(
    data: Observations, vectors: IntArray, effort: Effort, blocks: Iterable[Sequence[int]] = ()
) -> Proof:
    """The cores at the rank of a fit. `blocks` suggest where to start, and are checked."""
    rank = vectors.shape[1]
    if rank == 0:
        return Proof(np.zeros(data.lines, np.int64), 0)
    labels, sizes = np.full(data.lines, -1, np.int64), np.zeros(data.lines, np.int64)
    wanted = data.degrees >= rank
    grower, repeats = Grower(data, rank, effort), 0
    for label, core in enumerate(_cores(grower, vectors, wanted, blocks)):
        if core.width < rank:
            continue
        better = core.lines[sizes[core.lines] < len(core.lines)]
        labels[better], sizes[better] = label, len(core.lines)
        if core.closed:
            wanted[core.lines] = False
            repeats = 0 if len(better) else repeats + 1
        if repeats > _MOST_REPEATS:
            break
    return Proof(labels, rank if sizes.any() else grower.floor)


def _cores(
    grower: Grower, vectors: IntArray, wanted: BoolArray, blocks: Iterable[Sequence[int]]
) -> Iterator[Core]:
    yield from _grown(grower, wanted, blocks)
    if not wanted.any():
        return
    possible = anchored(grower.data, vectors, grower.rank)  # no other line can be in a core
    wanted &= possible
    trial = grower.effort.limit / 8
    every = _every_block(grower.data, possible, grower.rank, trial) if wanted.any() else None
    if every is not None:
        near = ((rows, np.append(rows, grower.data.neighbours(rows[:1]))) for rows in every)
        yield from _grown(grower, wanted, (rows for rows, lines in near if wanted[lines].any()))
        return
    # Where the first tries fall well short of a whole block, more of them will not find one.
    while core := grower.find(wanted, trial):
        yield core
    while grower.floor >= grower.rank - 1 and (core := grower.find(wanted)):
        yield core


def _grown(grower: Grower, wanted: BoolArray, blocks: Iterable[ArrayLike]) -> Iterator[Core]:
    for lines in map(np.array, blocks):
        if _is_invertible(grower.data, lines, grower.rank):
            grower.floor = max(grower.floor, grower.rank)
            yield from filter(None, [grower.grow(lines, wanted)])


def _every_block(data: Observations, among: BoolArray, size: int, work: float) -> IntArray | None:
    """All sets of `size` of these rows that share as many columns, unless that is too much work."""
    m = data.shape[0]
    blocks = np.flatnonzero(among[:m])[:, None]
    if seconds(steps=40 * len(data)) > work:
        return None
    cols = data.neighbours(blocks[:, 0])  # those that all rows of the block `owner` have
    owner = np.arange(len(blocks)).repeat(data.degrees[blocks[:, 0]])
    for _ in range(size - 1):
        if seconds(steps=40 * (counts := data.degrees[cols]).sum()) > work:
            return None
        rows, owner, cols = data.neighbours(cols), owner.repeat(counts), cols.repeat(counts)
        later = (rows > blocks[owner, -1]) & among[rows]
        pairs = owner[later] * m + rows[later]
        pairs, owner, shared = np.unique(pairs, return_inverse=True, return_counts=True)
        kept = shared >= size
        blocks = np.column_stack([blocks[pairs[kept] // m], pairs[kept] % m])
        cols, owner = cols[later][kept[owner]], (np.cumsum(kept) - 1)[owner[kept[owner]]]
    return blocks if seconds(calls=100 * len(blocks)) <= work else None


def _is_invertible(data: Observations, lines: IntArray, size: int) -> bool:
    """Whether these are `size` lines that are independent on the entries that all of them have."""
    if lines.shape != (size,) or lines.dtype != np.int64:
        return False
    if not ((lines >= 0) & (lines < data.lines)).all():
        return False
    start, other, value = data.links
    crossing = other[start[lines[0]] : start[lines[0] + 1]]
    values = np.zeros((len(crossing), size), data.field.dtype)
    for place, line in enumerate(lines):
        links = slice(start[line], start[line + 1])
        crossing, kept, theirs = np.intersect1d(crossing, other[links], return_indices=True)
        values = values[kept]
        values[:, place] = value[links][theirs]
    return fields.rank(data.field, values) == size
