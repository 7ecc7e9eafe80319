"""A greedy search for fully observed invertible blocks.

A block starts as one line. It then takes the parallel line that keeps the most crossing lines
fully observed, among those that are independent of it there. Ties and near ties are drawn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.lowrank.echelon import INDEPENDENT, clear, draw, element, insert
from fgraph.lowrank.observations import Links, Observations

# The places in `Block.state`.
SIZE, STARTED, LARGEST, REPEATS, FOUND = range(5)
_STEPS_PER_LINE = 5 * 10**7  # spent on choosing one line, at most
_REDUCED_FROM = 12  # lines; a smaller block is quicker to test than to keep reduced


class Block(NamedTuple):
    """A block under construction. A *slot* is an observation of its first line."""

    state: IntArray
    lines: IntArray  # the first `state[SIZE]` are independent on the slots that all of them cover
    slot: IntArray  # by crossing line, or −1
    depth: IntArray  # by slot: how many of `lines`, from the first on, cover it
    values: IntArray  # by slot and place in `lines`, up to combining the lines
    owner: IntArray  # by slot: the place that alone is not 0 there, or −1
    pivot: IntArray  # by place: the slot that it owns, or −1
    overlap: IntArray  # by line; all zero between steps
    touched: IntArray
    system: IntArray


def largest_possible(data: Observations) -> int:
    """The greatest k for which k rows and k columns have k observations each."""
    sides = np.split(data.degrees, [data.shape[0]])
    return min(int((np.sort(side)[::-1] > np.arange(len(side))).sum()) for side in sides)


def new_block(data: Observations, size: int) -> Block:
    """Room for a block of up to `size` lines."""
    slots = int(data.degrees.max(initial=0))
    return Block(
        state=np.zeros(5, np.int64),
        lines=np.zeros(size + 1, np.int64),
        slot=np.full(data.lines, -1, np.int64),
        depth=np.zeros(slots, np.int64),
        values=np.zeros((slots, size + 1), data.field.dtype),
        owner=np.zeros(slots, np.int64),
        pivot=np.zeros(size + 1, np.int64),
        overlap=np.zeros(data.lines, np.int64),
        touched=np.zeros(data.lines + 1, np.int64),
        system=np.zeros((size + 2, size + 2), data.field.dtype),
    )


@kernel(allocates=False)
def search(
    field: Tables,
    links: Links,
    block: Block,
    starts: IntArray,
    dice: IntArray,
    wanted: int,
    floor: int,
    allowed: int,
) -> int:
    """Build a block from each start in turn, until one is worth growing. Returns the steps taken.

    That is one of `wanted` lines, or a smaller one on which other lines depend, as they do if the
    data have a lower rank. Below the proved rank `floor`, that needs more than a coincidence.
    `state[FOUND]` is then its size. A block that is cut short is resumed by the next call.
    """
    state, steps = block.state, 0
    state[FOUND] = 0
    while steps < allowed and not state[FOUND] and (state[SIZE] or state[STARTED] < len(starts)):
        size = state[SIZE]
        if size == 0:
            line = starts[state[STARTED]]
            state[STARTED] += 1
            steps += 50 + _open(links, block, line)
            if not _is_independent(field, links, block, line):
                line = -1
        else:
            line, taken = _best_line(field, links, block, dice)
            steps += taken
        if line >= 0:
            _append(links, block, line)
            if size >= _REDUCED_FROM:
                steps += _reduce(field, links, block)
            state[LARGEST] = max(state[LARGEST], size + 1)
        if state[SIZE] >= wanted:
            state[FOUND], state[SIZE] = wanted, 0
        elif line < 0:
            coincidence = (1 / field.order) ** min(state[REPEATS], 20)
            if coincidence < (1.0 if size >= floor else 1e-3):
                state[FOUND] = size
            state[SIZE] = 0
    return steps


@kernel(allocates=False, forceinline=True)
def _open(links: Links, block: Block, line: int) -> int:
    """Give the slots to a new first line."""
    for e in range(links.start[block.lines[0]], links.start[block.lines[0] + 1]):
        block.slot[links.other[e]] = -1
    block.lines[0] = line
    degree: int = links.start[line + 1] - links.start[line]
    for slot in range(degree):
        block.slot[links.other[links.start[line] + slot]] = slot
        block.depth[slot], block.owner[slot] = 0, -1
    return 4 * degree


@kernel(allocates=False, forceinline=True)
def _append(links: Links, block: Block, line: int) -> None:
    size = block.state[SIZE]
    for e in range(links.start[line], links.start[line + 1]):
        slot = block.slot[links.other[e]]
        if slot >= 0 and block.depth[slot] == size:
            block.values[slot, size], block.depth[slot] = links.value[e], size + 1
    block.lines[size], block.pivot[size] = line, -1
    block.state[SIZE] = size + 1


@kernel(allocates=False, forceinline=True)
def _reduce(field: Tables, links: Links, block: Block) -> int:
    """Gauss–Jordan elimination on the covered slots. Pivots that are still covered cost little."""
    size, values, steps = block.state[SIZE], block.values, 0
    slots = links.start[block.lines[0] + 1] - links.start[block.lines[0]]
    for turn in range(2 * size):  # those pivots go first
        place = turn % size
        pivot = block.pivot[place]
        if (pivot >= 0 and block.depth[pivot] == size) != (turn < size):
            continue
        if turn >= size:
            pivot = 0
            while block.depth[pivot] != size or values[pivot, place] == 0:
                pivot += 1
            block.pivot[place], block.owner[pivot] = pivot, place
        scale = scalar.negative(field, scalar.inverse(field, values[pivot, place]))
        for other in range(size):
            if other != place and values[pivot, other]:
                times = scalar.multiply(field, scale, values[pivot, other])
                steps += slots
                for slot in range(slots):
                    if block.depth[slot] == size:
                        term = scalar.multiply(field, times, values[slot, place])
                        values[slot, other] = scalar.add(field, values[slot, other], term)
    return int(steps + size * size)


@kernel(allocates=False)
def _is_independent(field: Tables, links: Links, block: Block, line: int) -> bool:
    """Whether the block with `line` added has full rank on the slots that it still covers."""
    size, rank = block.state[SIZE], 0
    clear(block.system, size + 1)
    for owned in range(int(size > _REDUCED_FROM), -1, -1):  # those need no elimination
        for e in range(links.start[line], links.start[line + 1]):
            slot = block.slot[links.other[e]]
            if slot >= 0 and block.depth[slot] == size and (block.owner[slot] >= 0) == owned:
                block.values[slot, size] = links.value[e]
                kind = insert(field, block.system, block.values[slot, : size + 1], element(0))
                rank += kind == INDEPENDENT
                if rank > size:
                    return True
    return False


@kernel(allocates=False, forceinline=True)
def _best_line(field: Tables, links: Links, block: Block, dice: IntArray) -> tuple[int, int]:
    """The line to add, or −1, and the steps taken. Counts dependent entries in `state[REPEATS]`."""
    size, (count, steps) = block.state[SIZE], _count_overlaps(links, block)
    best, best_score, repeats, limit = -1, 0, 0, steps + _STEPS_PER_LINE
    offset, jitter = draw(dice, count), 1 + draw(dice, np.int64(3))
    for k in range(offset, offset + count):
        line = block.touched[k if k < count else k - count]
        overlap, block.overlap[line] = block.overlap[line], 0
        if overlap <= size or overlap + jitter <= best_score + 1 or steps > limit:
            continue
        score = overlap + draw(dice, jitter)
        if score > best_score:
            steps += links.start[line + 1] - links.start[line] + 20 * size
            if _is_independent(field, links, block, line):
                best, best_score = line, score
                steps += size**2 * min(size, _REDUCED_FROM) // 3
            else:
                repeats += overlap - size
                steps += (overlap - size + min(size, _REDUCED_FROM)) * size**2 // 2
    block.state[REPEATS] = repeats
    return best, steps + 2 * count


@kernel(allocates=False, forceinline=True)
def _count_overlaps(links: Links, block: Block) -> tuple[int, int]:
    """Fill `overlap` for lines outside the block. Returns the number `touched`, and the steps."""
    size, first = block.state[SIZE], links.start[block.lines[0]]
    count, steps = 0, 0
    for slot in range(links.start[block.lines[0] + 1] - first):
        if block.depth[slot] == size:
            crossing = links.other[first + slot]
            steps += links.start[crossing + 1] - links.start[crossing]
            for line in links.other[links.start[crossing] : links.start[crossing + 1]]:
                block.touched[count] = line
                count += block.overlap[line] == 0
                block.overlap[line] += 1
    for place in range(size):
        block.overlap[block.lines[place]] = 0
    return count, steps
