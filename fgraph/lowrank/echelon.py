"""One small linear system, built an equation at a time inside a kernel.

A `system` for w unknowns has w + 1 rows and columns. Row c holds the equation whose first
coefficient, a 1, is in column c, or else has a 0 there. The last column holds the right-hand
sides, and the last row is where the next equation is put.

Over a wide field these kernels, and all that call them, run as plain Python on object arrays.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import kernel
from fgraph.fields import scalar
from fgraph.fields.tables import Tables
from fgraph.lowrank.effort import DRAW_MODULUS, OPERATIONS_PER_CALL
from fgraph.lowrank.observations import Links, Observations

CONTRADICTORY, REDUNDANT, INDEPENDENT = -1, 0, 1


class Workspace(NamedTuple):
    """What a kernel needs to solve for one line from the `vectors` of those across it."""

    field: Tables
    links: Links
    vectors: IntArray
    system: IntArray
    operations: int  # that one call may take


def workspace(data: Observations, vectors: IntArray) -> Workspace:
    dtype, operations = data.field.dtype, int(OPERATIONS_PER_CALL / data.slowdown)
    vectors = np.require(vectors, dtype, ["C", "W"])
    system = np.zeros((vectors.shape[1] + 1,) * 2, dtype)
    return Workspace(data.field.tables, data.links, vectors, system, operations)


@kernel(allocates=False, forceinline=True)
def element(number: int) -> int:
    """A number in the one type that elements have, so that a kernel is compiled only once."""
    return int(np.int64(number))


element.plain = int


@kernel(allocates=False, forceinline=True)
def clear(system: IntArray, width: int) -> None:
    """Remove all equations."""
    for c in range(width):
        system[c, c] = 0


@kernel(allocates=False)
def eliminate(field: Tables, system: IntArray, vector: IntArray, value: int) -> int:
    """Reduce ⟨x, vector⟩ = value by the equations there. Returns its first column left, or −1."""
    width = len(vector)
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
def insert(field: Tables, system: IntArray, vector: IntArray, value: int) -> int:
    """Add the equation ⟨x, vector⟩ = value if it is independent, and say which kind it is."""
    width, c = len(vector), eliminate(field, system, vector, value)
    if c < 0:
        return CONTRADICTORY if system[width, width] else REDUNDANT
    scale = scalar.inverse(field, system[width, c])
    for j in range(c, width + 1):
        system[c, j] = scalar.multiply(field, system[width, j], scale)
    return INDEPENDENT


@kernel(allocates=False)
def substitute(field: Tables, system: IntArray, x: IntArray) -> None:
    """Make `x` a solution, keeping those of its coordinates that the equations leave free."""
    width = len(x)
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


dot.plain = lambda field, a, b: field.dot(a.tolist(), b.tolist())  # it reduces only once


@kernel(allocates=False, forceinline=True)
def holds(space: Workspace, link: int, x: IntArray) -> bool:
    """Whether `x` satisfies the equation of a link."""
    across = space.vectors[space.links.other[link]]
    return bool(dot(space.field, x, across) == space.links.value[link])


@kernel(allocates=False, forceinline=True)
def insert_link(space: Workspace, link: int) -> int:
    """`insert` the equation of a link."""
    across, value = space.vectors[space.links.other[link]], element(space.links.value[link])
    return int(insert(space.field, space.system, across, value))


@kernel(allocates=False, forceinline=True)
def extend_span(space: Workspace, link: int) -> int:
    """Add the vector across a link to a homogeneous system. Returns by how much its rank rose."""
    across = space.vectors[space.links.other[link]]
    return int(insert(space.field, space.system, across, element(0)))


@kernel(allocates=False, forceinline=True)
def is_outside(space: Workspace, vector: IntArray) -> bool:
    """Whether a vector lies outside the span of the system."""
    return bool(eliminate(space.field, space.system, vector, element(0)) >= 0)


@kernel(allocates=False, forceinline=True)
def impose(space: Workspace, rank: int, link: int, x: IntArray) -> int:
    """The `rank` of the system after a link's equation, or `CONTRADICTORY`. Full rank sets `x`."""
    if rank == len(x):
        return rank if holds(space, link, x) else CONTRADICTORY
    kind = insert_link(space, link)
    if kind == CONTRADICTORY:
        return CONTRADICTORY
    if rank + kind == len(x):
        substitute(space.field, space.system, x)
    return int(rank + kind)


@kernel(allocates=False, forceinline=True)
def draw(dice: IntArray, bound: int) -> int:
    """A number below `bound`, from the Lehmer generator whose state is `dice[0]`."""
    dice[0] = dice[0] * 48271 % DRAW_MODULUS
    return int(int(dice[0]) * bound >> 31)


@kernel(allocates=False, forceinline=True)
def insert_at_random(space: Workspace, edges: IntArray, dice: IntArray) -> tuple[int, int]:
    """Start the system anew from these links, in a random order, until its rank is full.

    Returns that rank and the number of equations looked at. It shuffles `edges`.
    """
    width, rank, used = space.vectors.shape[1], 0, 0
    clear(space.system, width)
    while used < len(edges) and rank < width:
        pick = used + draw(dice, len(edges) - used)
        edges[pick], edges[used] = edges[used], edges[pick]
        rank += insert_link(space, edges[used]) == INDEPENDENT
        used += 1
    return rank, used


@kernel(allocates=False)
def agreement(space: Workspace, edges: IntArray, x: IntArray) -> int:
    """The number of these links whose equation `x` satisfies."""
    total = 0
    for e in edges:
        total += holds(space, e, x)
    return total
