"""One small linear system, built an equation at a time inside a kernel.

A `system` for w unknowns has w + 1 rows and columns. Row c holds the equation whose first
coefficient, a 1, is in column c, or else has a 0 there. The last column holds the right-hand
sides, and the last row is where the next equation is put.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.lowrank.observations import Links

CONTRADICTORY, REDUNDANT, INDEPENDENT = -1, 0, 1
DRAW_MODULUS = 2**31 - 1


def new_system(width: int) -> IntArray:
    """Room for `width` unknowns, or fewer."""
    return np.zeros((width + 1, width + 1), np.int64)


@kernel(allocates=False, forceinline=True)
def clear(system: IntArray, width: int) -> None:
    """Remove all equations."""
    for c in range(width):
        system[c, c] = 0


@kernel(allocates=False)
def eliminate(field: Tables, system: IntArray, width: int, vector: IntArray, value: int) -> int:
    """Reduce ⟨x, vector⟩ = value by the equations there. Returns its first column left, or −1."""
    for c in range(width):
        system[width, c] = vector[c]
    system[width, width] = value
    for c in range(width):
        if system[width, c] == 0:
            continue
        if system[c, c] == 0:
            return c
        times = scalar.negative(field, system[width, c])
        for j in range(c + 1, width + 1):
            term = scalar.multiply(field, times, system[c, j])
            system[width, j] = scalar.add(field, system[width, j], term)
    return -1


@kernel(allocates=False)
def insert(field: Tables, system: IntArray, width: int, vector: IntArray, value: int) -> int:
    """Add the equation ⟨x, vector⟩ = value if it is independent, and say which kind it is."""
    c = eliminate(field, system, width, vector, value)
    if c < 0:
        return CONTRADICTORY if system[width, width] else REDUNDANT
    scale = scalar.inverse(field, system[width, c])
    for j in range(c, width + 1):
        system[c, j] = scalar.multiply(field, system[width, j], scale)
    return INDEPENDENT


@kernel(allocates=False)
def substitute(field: Tables, system: IntArray, width: int, x: IntArray) -> None:
    """Make `x` a solution, keeping those of its coordinates that the equations leave free."""
    for c in range(width - 1, -1, -1):
        if system[c, c]:
            rest = 0
            for j in range(c + 1, width):
                rest = scalar.add(field, rest, scalar.multiply(field, system[c, j], x[j]))
            x[c] = scalar.add(field, system[c, width], scalar.negative(field, rest))


@kernel(allocates=False)
def dot(field: Tables, a: IntArray, b: IntArray) -> int:
    """⟨a, b⟩."""
    total = 0
    for c in range(len(a)):
        total = scalar.add(field, total, scalar.multiply(field, a[c], b[c]))
    return total


@kernel(allocates=False, forceinline=True)
def impose(
    field: Tables, system: IntArray, rank: int, vector: IntArray, value: int, x: IntArray
) -> int:
    """The `rank` of a system after ⟨x, vector⟩ = value, or `CONTRADICTORY`. Full rank sets `x`."""
    width = len(vector)
    if rank == width:
        return rank if dot(field, x, vector) == value else CONTRADICTORY
    kind = insert(field, system, width, vector, value)
    if kind == CONTRADICTORY:
        return CONTRADICTORY
    if rank + kind == width:
        substitute(field, system, width, x)
    return int(rank + kind)


@kernel(allocates=False, forceinline=True)
def draw(dice: IntArray, bound: int) -> int:
    """A number below `bound`, from the Lehmer generator whose state is `dice[0]`."""
    dice[0] = dice[0] * 48271 % DRAW_MODULUS
    return int(dice[0] * bound >> 31)


@kernel(allocates=False, forceinline=True)
def insert_at_random(
    field: Tables,
    links: Links,
    vectors: IntArray,
    edges: IntArray,
    system: IntArray,
    dice: IntArray,
) -> tuple[int, int]:
    """Start `system` anew from these links' equations, in a random order, until its rank is full.

    Returns that rank and the number of equations looked at. It shuffles `edges`.
    """
    width, rank, used = vectors.shape[1], 0, 0
    clear(system, width)
    while used < len(edges) and rank < width:
        pick = used + draw(dice, len(edges) - used)
        e = edges[pick]
        edges[pick], edges[used] = edges[used], e
        vector, value = vectors[links.other[e]], np.int64(links.value[e])
        rank += insert(field, system, width, vector, value) == INDEPENDENT
        used += 1
    return rank, used


@kernel(allocates=False)
def agreement(field: Tables, links: Links, vectors: IntArray, edges: IntArray, x: IntArray) -> int:
    """The number of these links whose equation `x` satisfies."""
    total = 0
    for e in edges:
        total += dot(field, x, vectors[links.other[e]]) == links.value[e]
    return total
