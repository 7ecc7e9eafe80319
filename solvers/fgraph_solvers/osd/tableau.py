"""The arithmetic of a linear system in solved form: packed for GF(2), and plain for any field.

A word is the cheapest value of each symbol plus a change δ. Each row of the tableau T gives the
change of one *basic* symbol from the free ones: δ_basic[i] = T[i, 0] + Σ_c T[i, c]·δ_free[c].
Over GF(2), 64 rows share one line of integers.
"""

from __future__ import annotations

import numpy as np

from fgraph.arrays import IntArray
from fgraph.compiled import popcount, trailing_zeros
from fgraph.fields import scalar
from fgraph_solvers.kernels import inlined, inner
from fgraph_solvers.osd.state import Space


@inlined
def entry(space: Space, column: IntArray, row: int) -> int:
    """column[row]."""
    return int(column[row >> 6] >> (row & 63) & 1 if space.field.order == 2 else column[row])


@inlined
def add_entry(space: Space, column: IntArray, row: int, value: int) -> None:
    """column[row] += value."""
    if space.field.order == 2:
        column[row >> 6] ^= value << (row & 63)
    else:
        column[row] = scalar.add(space.field, column[row], value)


@inlined
def pivot_row(space: Space, column: int) -> int:
    """The first unsettled row in which a column is not zero, or −1."""
    lines, unsettled = space.lines, space.unsettled
    for line in range(len(lines)):
        if space.field.order == 2:
            bits = lines[line, column] & unsettled[line]
            if bits:
                return 64 * line + trailing_zeros(bits)
        elif unsettled[line] and lines[line, column]:
            return line
    return -1


@inner
def exchange(space: Space, width: int, row: int, column: int) -> int:
    """Solve a row for a column's symbol, and substitute that in the others. Returns its steps."""
    field, lines, solved, steps = space.field, space.lines, space.word, 0
    if field.order == 2:
        return int(_exchange_bits(lines, solved, width, row, column))
    inverse = scalar.inverse(field, lines[row, column])
    minus = scalar.negative(field, inverse)
    for c in range(width):
        solved[c], lines[row, c] = scalar.multiply(field, minus, lines[row, c]), 0
    solved[column], lines[row, column] = inverse, 1
    for i in range(len(lines)):
        factor = lines[i, column]
        if factor:
            lines[i, column], steps = 0, steps + 2 * width
            for c in range(np.uint64(width)):
                term = scalar.multiply(field, factor, solved[c])
                lines[i, c] = scalar.add(field, lines[i, c], term)
    return steps


@inner
def _exchange_bits(lines: IntArray, masks: IntArray, width: int, row: int, column: int) -> int:
    """T[i, c] += T[i, column]·T[row, c] for i ≠ row and c ≠ column. Returns its steps."""
    own, shift, steps = row >> 6, row & 63, width // 4
    for c in range(np.uint64(width)):
        masks[c] = -(lines[own, c] >> shift & 1)
    masks[column] = 0
    for line in range(len(lines)):
        bits = lines[line, column] & ~(1 << shift if line == own else 0)
        if bits:
            steps += 4 + width // 4
            for c in range(np.uint64(width)):
                lines[line, c] ^= bits & masks[c]
    return steps


@inner
def price_bits(space: Space) -> None:
    """Fill `row_costs` and `costly`."""
    least = np.inf
    space.costly[:] = 0
    for row, symbol in enumerate(space.basic):
        cost = space.row_costs[row] = space.costs[symbol, 1 - space.cheapest[symbol]]
        if cost > 0:
            least = min(least, cost)
            space.costly[row >> 6] |= 1 << (row & 63)
    space.row_costs[-1] = least if least < np.inf else 0.0


@inlined
def copy_column(space: Space, column: int, factor: int, out: IntArray) -> None:
    """out = factor·T[:, column]."""
    for line in range(len(out)):
        own = space.lines[line, column]
        out[line] = own if factor == 1 else scalar.multiply(space.field, factor, own)


@inlined
def cost_of(space: Space, changes: IntArray, limit: float) -> float:
    """Σ costs[basic[i], cheapest + changes[i]], or any lower bound on it that is above `limit`."""
    if space.field.order == 2:
        return float(_cost_of_bits(space, changes, limit))
    total, last = 0.0, space.costs.shape[1] - 1
    for row in range(len(changes)):
        symbol = np.uint64(space.basic[row])
        value = scalar.add(space.field, space.cheapest[symbol], changes[row])
        total += space.costs[symbol, np.uint64(min(value, last))]
        if total > limit:
            break
    return total


@inlined
def _cost_of_bits(space: Space, changes: IntArray, limit: float) -> float:
    """Σ row_costs[i]·changes[i], or any lower bound on it that is above `limit`."""
    ones, costly, row_costs = 0, space.costly, space.row_costs
    for line in range(len(changes)):
        ones += popcount(changes[line] & costly[line])
    total = ones * row_costs[len(row_costs) - 1]
    if total <= limit:
        total = 0.0
        for line in range(len(changes)):
            bits = changes[line] & costly[line]
            while bits and total <= limit:
                total += row_costs[np.uint64(64 * line + trailing_zeros(bits))]
                bits &= bits - 1
    return float(total)
