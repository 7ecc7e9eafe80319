"""The arithmetic of a linear system in solved form: packed for GF(2), and plain for any field.

A word is the cheapest value of each symbol plus a change δ. Each row of the tableau T gives the
change of one *basic* symbol from the free ones: δ_basic[i] = T[i, 0] + Σ_c T[i, c]·δ_free[c].
Over GF(2), 64 rows share one line of integers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fgraph.arrays import FloatArray, IntArray
from fgraph.compiled import popcount, trailing_zeros
from fgraph.fields import Tables, scalar
from fgraph_solvers.kernels import inlined, inner


class Ring(NamedTuple):
    """A field, with the table of its products if that is small, and otherwise an empty one."""

    field: Tables
    products: IntArray


class Tableau(NamedTuple):
    lines: IntArray  # T
    basic: IntArray  # the symbol of each row; the number of symbols stands for one that must be 0
    free: IntArray  # the symbol of each column from 1 on
    unsettled: IntArray  # laid out as a column: the rows whose symbol may yet be exchanged
    cheapest: IntArray  # the value of each symbol where δ is 0
    costs: FloatArray  # of each symbol's values, above that of its cheapest
    row_costs: FloatArray  # over GF(2), of changing each row's symbol; last, the least but for 0
    costly: IntArray  # over GF(2), laid out as a column: the rows where that is not 0
    spare: IntArray  # as long as a line


@inlined
def entry(ring: Ring, column: IntArray, row: int) -> int:
    """column[row]."""
    return int(column[row >> 6] >> (row & 63) & 1 if ring.field.order == 2 else column[row])


@inlined
def add_entry(ring: Ring, column: IntArray, row: int, value: int) -> None:
    """column[row] += value."""
    if ring.field.order == 2:
        column[row >> 6] ^= value << (row & 63)
    else:
        column[row] = scalar.add(ring.field, column[row], value)


@inlined
def pivot_row(ring: Ring, lines: IntArray, unsettled: IntArray, column: int) -> int:
    """The first unsettled row in which a column is not zero, or −1."""
    for line in range(len(lines)):
        if ring.field.order == 2:
            bits = lines[line, column] & unsettled[line]
            if bits:
                return 64 * line + trailing_zeros(bits)
        elif unsettled[line] and lines[line, column]:
            return line
    return -1


@inner
def exchange(
    ring: Ring, lines: IntArray, solved: IntArray, width: int, row: int, column: int
) -> int:
    """Solve a row for a column's symbol, and substitute that in the others. Returns its steps."""
    if ring.field.order == 2:
        return int(_exchange_bits(lines, solved, width, row, column))
    field, steps = ring.field, 0
    inverse = scalar.inverse(field, lines[row, column])
    minus = scalar.negative(field, inverse)
    for c in range(width):
        solved[c], lines[row, c] = _times(ring, minus, lines[row, c]), 0
    solved[column], lines[row, column] = inverse, 1
    for i in range(len(lines)):
        factor = lines[i, column]
        if factor:
            lines[i, column], steps = 0, steps + 2 * width
            for c in range(np.uint64(width)):
                lines[i, c] = scalar.add(field, lines[i, c], _times(ring, factor, solved[c]))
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
def price_bits(tableau: Tableau) -> None:
    """Fill `row_costs` and `costly`."""
    least = np.inf
    tableau.costly[:] = 0
    for row, symbol in enumerate(tableau.basic):
        cost = tableau.row_costs[row] = tableau.costs[symbol, 1 - tableau.cheapest[symbol]]
        if cost > 0:
            least = min(least, cost)
            tableau.costly[row >> 6] |= 1 << (row & 63)
    tableau.row_costs[-1] = least if least < np.inf else 0.0


@inlined
def copy_column(ring: Ring, lines: IntArray, column: int, factor: int, out: IntArray) -> None:
    """out = factor·T[:, column]."""
    for line in range(len(out)):
        out[line] = (
            lines[line, column] if factor == 1 else _times(ring, factor, lines[line, column])
        )


@inlined
def add_columns(ring: Ring, left: IntArray, right: IntArray, out: IntArray) -> None:
    """out = left + right."""
    for line in range(len(out)):
        out[line] = scalar.add(ring.field, left[line], right[line])


@inlined
def cost_of(ring: Ring, tableau: Tableau, changes: IntArray, limit: float) -> float:
    """Σ costs[basic[i], cheapest + changes[i]], or any lower bound on it that is above `limit`."""
    if ring.field.order == 2:
        return float(_cost_of_bits(tableau, changes, limit))
    total, last = 0.0, tableau.costs.shape[1] - 1
    for row in range(len(changes)):
        symbol = np.uint64(tableau.basic[row])
        value = scalar.add(ring.field, tableau.cheapest[symbol], changes[row])
        total += tableau.costs[symbol, np.uint64(min(value, last))]
        if total > limit:
            break
    return total


@inlined
def _cost_of_bits(tableau: Tableau, changes: IntArray, limit: float) -> float:
    """Σ row_costs[i]·changes[i], or any lower bound on it that is above `limit`."""
    ones, costly, row_costs = 0, tableau.costly, tableau.row_costs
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


@inlined
def _times(ring: Ring, a: int, b: int) -> int:
    """a·b."""
    return int(ring.products[a, b] if len(ring.products) else scalar.multiply(ring.field, a, b))
